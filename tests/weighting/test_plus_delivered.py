"""What lora-plus delivers, worked from the equations of its page. All data is synthetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from lora.config.model import Transfer, Weighting
from lora.grid import unit_vectors
from lora.weighting.plus.method import Plus
from lora.weighting.sample import Places, Sample
from lora.weighting.settings import FitSettings

CALENDAR = np.arange(240) % 12


@pytest.mark.parametrize(
    ("region", "row", "columns"),
    [("u0", 0, slice(0, 4)), ("d0", 0, slice(4, 8)), ("outlet_0.25N_14.75E", 7, slice(0, 10))],
)
def test_the_grid_follows_from_the_table_of_weights(tiny, region, row, columns):
    tiny.config["method"] = "lora-plus"
    tiny.records = {id: flow**1.3 / flow.mean() ** 0.3 for id, flow in tiny.records.items()}
    tiny.records["u0"] *= 1.3
    tiny.run()
    table, product = tiny.weights(region), tiny.load().isel(lat=row, lon=columns)
    fit = table.iloc[0]
    mixed = sum(
        own.weight * (1 - own.bias_ratio) * tiny.members[name][:, row, columns]
        for name, own in table.iterrows()
    )
    season = np.array([fit[f"season_{month % 12 + 1:02}"] for month in range(120)])
    mean = mixed.mean(axis=0)
    unclosed = np.maximum(mean + fit.gain * (season[:, None] * mixed - mean), 0)
    error = stats.lognorm(fit.log_sd, loc=-mean / 2, scale=unclosed + mean / 2)
    low, high = sorted([fit.closure, 1])
    assert (fit.closure < 0.95) == (region == "d0") and (fit.gain > 1) == (row == 7)
    assert_allclose(product.mrro, fit.closure * unclosed, rtol=1e-4)
    assert_allclose(product.mrro_sd, high * error.std(), rtol=1e-4)
    assert_allclose(product.mrro_lower90, low * error.ppf(0.05).clip(0), rtol=1e-4, atol=1e-10)
    assert_allclose(product.mrro_upper90, high * error.ppf(0.95), rtol=1e-4)


def test_the_interval_holds_nine_tenths_of_unseen_observations(tiny):
    tiny.config["method"] = "lora-plus"
    tiny.run("score_products")
    series = tiny.load("validation/series.nc").sel(product=["lora-plus/split", "lora-plus/out"])
    inside = (series.lower90 <= series.observed) & (series.observed <= series.upper90)
    assert_allclose(inside.mean(["gauge", "time"]), 0.9, atol=0.04)


def carried_over(observe, lat=45.0):
    """The fit at a basin beside the first of twenty donors, whose records `observe` makes."""
    simulated = np.random.default_rng(0).gamma(4, 0.25, (20, 240))

    def places(lat, lon):
        position, count = unit_vectors(np.full(len(lon), lat), lon), len(lon)
        return Places(np.empty((count, 0)), position, np.full(count, 1e4), np.ones((count, 1)))

    sample = Sample(
        observed=observe(simulated),
        ragg=simulated[..., None],
        discharge={},
        places=places(45.0, np.arange(20.0) * 2),
        is_donor=np.ones(20, bool),
        is_mixed=np.zeros(20, bool),
        holds=sparse.eye_array(20, format="csr"),
        calendar_month=CALENDAR,
    )
    method = Plus(sample, FitSettings(Weighting(), Transfer(), 60))
    return method.at_place(places(lat, np.array([0.1]))[0], np.ones(1, bool))


@pytest.mark.parametrize(("lat", "wettest"), [(45, 4), (-45, 10)])
def test_a_northern_may_is_a_southern_november(lat, wettest):
    fit = carried_over(lambda flow: flow * np.where(CALENDAR == 4, 2, 1), lat)
    assert fit.season.argmax() == wettest and fit.season.max() > 1.5


def test_the_gain_restores_the_variability_that_the_members_lack():
    assert carried_over(lambda flow: flow).gain == 1
    assert carried_over(lambda flow: 1 + 1.2 * (flow - 1)).gain == pytest.approx(1.2, abs=0.05)


def test_one_emptied_river_does_not_dry_its_neighbour():
    factors = 2 * np.exp(0.3 * np.sin(np.arange(20) / 3))
    factors[0] = 0.1
    assert carried_over(lambda flow: flow * factors[:, None]).volume == pytest.approx(2, rel=0.25)
