import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import lora
from lora import fingerprint
from lora.files import bundled
from lora.stages.jobs import prepare
from tests.support.running import cli, jobs_in

AFTER_SCREENING = ["fit regions", "screen gauges", "write regions", "write runoff"]


def test_only_what_depends_on_a_change_runs_again(tiny):
    tiny.members = {name: tiny.members[name] for name in "ab"}
    tiny.config["gauges"][0]["series"] = "discharge*.csv"
    later = {"d5": tiny.records.pop("d5")}
    path = tiny.write()

    def rerun():
        return jobs_in(cli("run", path, "--out", tiny.out, "--product-only"))

    assert lora.run(path, tiny.out) == tiny.out and (tiny.out / "report.html").exists()
    assert "Nothing to do" in cli("run", path, "--out", tiny.out)

    tiny.config["screening"] = {"min_area_km2": 15_000}
    tiny.write_config()
    assert rerun() == AFTER_SCREENING and tiny.reasons()["u0"].startswith("small area")
    assert (
        not (tiny.out / "report.html").exists()
        and not (tiny.out / "validation/scores.csv").exists()
    )

    before, status = tiny.weights("d0").bias_ratio["a"], (tiny.folder / "a.nc").stat()
    tiny.write_grid("a", 2 * tiny.members["a"])
    os.utime(tiny.folder / "a.nc", ns=(status.st_atime_ns, status.st_mtime_ns - 10**15))
    assert rerun() == ["aggregate members", "decode source runoff a", *AFTER_SCREENING]
    assert 1 - tiny.weights("d0").bias_ratio["a"] == pytest.approx((1 - before) / 2)

    tiny.write_series("discharge-2.csv", later)
    assert rerun() == sorted(["aggregate members", "locate gauges", *AFTER_SCREENING])
    assert tiny.reasons()["d5"] == ""


def test_another_software_version_changes_every_jobs_settings(tiny, monkeypatch):
    config = lora.load_config(tiny.write())

    def settings():
        prepare(config, tiny.out)
        return [path.read_bytes() for path in sorted((tiny.out / "settings").iterdir())]

    before = settings()
    monkeypatch.setattr(fingerprint, "__version__", "99")
    monkeypatch.setattr(fingerprint, "_software", fingerprint._software.__wrapped__)
    assert all(old != new for old, new in zip(before, settings(), strict=True))


def test_snakemake_by_hand_in_a_checkout(tiny):
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "product",
        "--cores",
        "2",
        "--snakefile",
        bundled("Snakefile"),
    ]
    subprocess.run(
        [*command, "--configfile", tiny.write(), "--config", f"out={tiny.out}"],
        check=True,
        cwd=tiny.folder,
        capture_output=True,
    )
    assert np.isfinite(tiny.load().mrro).all()


def test_the_slurm_profile_plans_every_rule_with_threads_and_memory(tiny, tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    output = cli("run", tiny.write(), "--out", tiny.out, "--", "--profile", "slurm", "--dry-run")
    planned = re.findall(r"(?m)^rule (\w+):\n((?: .*\n)+)", output)
    assert len(planned) >= 17 and all(
        "mem_mb=" in body and "runtime=" in body for name, body in planned if name != "all"
    )
    rules = "".join(path.read_text() for path in bundled("workflow/rules").glob("*.smk"))
    assert (
        rules.count("\n    threads:")
        == rules.count("mem_mb=")
        == len(re.findall(r"(?m)^rule ", rules))
    )
    assert not (tiny.out / "runoff.nc").exists()


def test_a_flag_that_snakemake_lacks_is_the_users_fault(tiny):
    output = cli("run", tiny.write(), "--out", tiny.out, "--", "--no-such-flag", status=2)
    assert "Snakemake refused the arguments" in output


def test_an_input_is_never_overwritten(tiny):
    tiny.config["gauges"][0]["stations"] = "gauges.csv"
    path = tiny.write()
    shutil.copy(tiny.folder / "stations.csv", tiny.folder / "gauges.csv")
    assert "is an input" in cli("run", path, "--out", tiny.folder, status=2)
