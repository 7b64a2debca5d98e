import json
import re

import numpy as np
import pytest

from tests.support.tiny import Tiny


@pytest.mark.slow
def test_one_gauge_and_one_method_across_180_degrees_with_an_odd_member(tmp_path):
    tiny = Tiny(tmp_path / "inputs", west=177.5)
    tiny.keep_gauges("d1")
    tiny.members["d"][:, 1] /= 20
    tiny.config |= {"method": "lora-plus", "validation": {"methods": ["lora-plus"]}}
    tiny.config["checks"] = {"max_runoff_ratio": 100}
    notes = tiny.run("write_report")
    assert re.search(r"The mean of d is far .* d1 \(0.\d+ times", notes)
    html = (tiny.out / "report.html").read_text()
    assert "With only 1 site, none" in html and "The mean of d is far" in html
    assert "lora-plus/out" in html and not re.search(r">lora/|lora, as if", html)
    drawn = json.loads(re.search(r'id="data" type="application/json">(.*)</script>', html)[1])
    np.testing.assert_allclose(drawn["map"]["extent"], [177.25, 182.75, -0.25, 4.25])
