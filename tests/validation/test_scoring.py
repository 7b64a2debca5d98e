from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lora.validation.scoring import score_products, write_scores, write_series
from lora.validation.series_file import read_series
from tests.support.compliance import complaints

IDS = ["007", "Río nan, =1", "=c"]
MONTHS = np.arange("2000-01", "2000-05", dtype="M8[M]")
OBSERVED = np.array([[1.0, 2, 3, 4], [10, np.nan, 30, 20], [4, 3, 2, 1]])


def scored(series, predictions=None, times=MONTHS, **options):
    return score_products(IDS, times, OBSERVED, series, 2, predictions, **options)


@pytest.fixture
def results():
    centre, ones = OBSERVED + np.array([0, 0, 0, 2]), np.ones((3, 4))
    prediction = SimpleNamespace(
        lower90=centre - 1,
        upper90=centre + 1,
        sd=ones / 2,
        crps=ones * [1, 2, 3, 4],
        probability_below=ones * [0.5, 0.31, 0.79, 0.001],
        fitted_variance=np.full(3, 2.0),
    )
    return scored({"a": 2 * OBSERVED, "lora/out": centre}, {"lora/out": prediction})


def test_interval_scores_by_hand(results, tmp_path):
    write_scores(tmp_path / "scores.csv", results)
    table = pd.read_csv(tmp_path / "scores.csv", dtype={"gauge": str})
    assert table.gauge.tolist()[::2] == ["007", "Río nan, =1", "'=c"]
    expected = {"months": 4, "mse": 1, "coverage90": 0.75, "width90": 2, "crps": 2.5, "ncrps": 1}
    expected |= {"variance_ratio": 4, "error_ratio": 0.5}
    assert table.loc[1, list(expected)].to_dict() == pytest.approx(expected)
    assert np.isnan(table.crps[0]) and table.crps[3] == pytest.approx(8 / 3)
    inside = results.coverage["lora/out"][[1, 7, 17]]  # the central 10, 40 and 90 %
    assert inside == pytest.approx(np.array([3, 5, 8]) / 11)


def test_the_series_file_keeps_its_names_and_values(results, tmp_path):
    write_series(tmp_path / "series.nc", results, "synthetic")
    found = xr.load_dataset(tmp_path / "series.nc")
    assert set(found) == {"observed", "scored", "discharge", "lower90", "upper90", "sd"}
    assert list(found.coords) == ["product", "gauge", "time"]
    assert found.discharge.sel(product="a", gauge=IDS[1], time="2000-03-01") == 60
    assert found.upper90.sel(product="lora/out", gauge="007").values.tolist() == [2, 3, 4, 7]
    assert found.sd.sel(product="a").isnull().all() and found.scored.sum() == 11
    np.testing.assert_array_equal(found.observed, OBSERVED)
    again = read_series(tmp_path / "series.nc", IDS, MONTHS, ["a", "lora/out"], ["lora/out"])
    np.testing.assert_array_equal(again.series["a"], 2 * OBSERVED)
    assert again.bands["lora/out"].upper90[0].tolist() == [2, 3, 4, 7]


@pytest.mark.parametrize(
    ("variable", "units"), [("discharge", "m3 s-1"), ("level", "m"), ("area", "1")]
)
def test_the_series_file_follows_the_cf_version_that_it_claims(results, tmp_path, variable, units):
    write_series(tmp_path / "series.nc", results, "synthetic", variable, units)
    assert not complaints(tmp_path / "series.nc", "CF-1.8")


def by_site(*factors):
    return OBSERVED * np.array(factors)[:, None]


def test_a_mean_far_from_all_the_others_is_named(notes):
    scored({"a": by_site(1, 1, 1), "b": by_site(2, 2, 2), "odd": by_site(0.004, 3, 40)})
    (note,) = notes
    assert note.startswith("The mean of odd is far") and IDS[1] not in note
    assert "2 site(s): 007 (0.004 times the nearest), =c (20 times the nearest)" in note


def test_of_two_simulations_only_the_one_far_from_the_record_is_named(notes):
    scored({"a": by_site(1, 1, 1), "odd": by_site(1, 1, 0)})
    assert [note.split(" is far")[0] for note in notes] == ["The mean of odd"]


def test_a_mean_of_the_members_does_not_hide_the_odd_one_and_levels_have_no_scale(notes):
    series = {"a": by_site(1, 1, 1), "odd": by_site(1, 1, 99), "both": by_site(1, 1, 50)}
    scored(series, derived=["both"], variable="level")
    assert not notes
    scored(series, derived=["both"])
    assert "=c (99 times the nearest)" in notes[0]
