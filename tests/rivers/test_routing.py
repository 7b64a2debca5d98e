import numpy as np
import pytest
from numpy.testing import assert_allclose

from lora.basins.domain import network_domain
from lora.basins.network import Network
from lora.config.maps import MapSource
from lora.config.routing import Routing
from lora.grid import Grid
from lora.rivers import calibration
from lora.rivers.channels import Channels, make_channels
from lora.rivers.router import ChannelWater, Router
from tests.support.grids import all_land, dataset, months
from tests.support.running import cli, jobs_in

GRID = Grid(0, 3, 0.5, 6, 20)
MONTH = 30 * 86400.0


@pytest.fixture(scope="module")
def network():
    """A random tree that drains to the last cell."""
    row, column = np.divmod(np.arange(GRID.size), GRID.columns)
    goes_south = (row < 5) & ((column == 19) | (np.random.default_rng(0).random(GRID.size) < 0.3))
    downstream = np.arange(GRID.size) + np.where(goes_south, GRID.columns, 1)
    downstream[-1] = -1
    return Network.from_receivers(all_land(GRID), downstream)


def router(network, hours=24):
    return Router(network_domain(network, GRID), make_channels(network, Routing()), hours, 2)


def runoff(count):
    return np.random.default_rng(1).gamma(0.7, 2e-5, (count, 1)) * np.random.default_rng(2).random(
        GRID.size
    )


def test_inflow_equals_outflow_plus_storage_with_losses_and_gaps(network):
    water, fields = router(network), runoff(12) - 1e-6
    fields[:, 7] = np.nan
    water.spin_up([(fields[0], MONTH)])
    before = water.storage_m3
    outflow = np.array([water.advance(field, MONTH) for field in fields])
    inflow = np.nansum(fields * network.land.area_km2) * 1000 * MONTH
    assert outflow[:, -1].sum() * MONTH + water.storage_m3 - before == pytest.approx(
        inflow, rel=1e-10
    )
    assert outflow.min() >= 0


def test_steady_input_gives_accumulated_runoff_from_empty_rivers(network):
    water, field, expected = router(network), runoff(1)[0], np.zeros(GRID.size)
    for source, flow in enumerate(field * network.land.area_km2 * 1000):
        while source >= 0:
            expected[source] += flow
            source = network.downstream[source]
    water.advance(field, 30 * MONTH)
    assert_allclose(water.advance(field, MONTH), expected, rtol=1e-6)


def test_a_small_wave_travels_at_the_kinematic_celerity():
    count, length, width, slope, n, base = 100, 2000.0, 100.0, 4e-4, 0.03, 500.0
    depth = (base * n / (width * slope**0.5)) ** 0.6
    celerity = 5 / 3 * base / (width * depth)
    coefficient = np.full(count, length * width * depth / base**0.6)
    cells, ones = np.arange(count), np.ones(count)
    river = ChannelWater(
        Channels(cells, np.append(cells[1:], -1), coefficient, ones, ones, 0.0), 300
    )
    head, nothing = base * (cells == 0), np.zeros(count)
    river.settle(nothing, head)
    arrived = np.array([river.advance(nothing, 300, 1.01 * head)[-1] for _ in range(600)])
    half_way = 300 * np.searchsorted(arrived, 1.005 * base)
    assert half_way == pytest.approx(count * length / celerity, rel=0.015)


def test_mapped_length_and_slope_give_mannings_storage(network, tmp_path, notes):
    for name, value, units in (("length", 80.0, "km"), ("slope", 0.04, "%")):
        values = np.full(GRID.shape, value)
        values[0, 0] = np.nan
        dataset(values, None, GRID.lat, GRID.lon, units=units).to_netcdf(tmp_path / f"{name}.nc")
    maps = {
        f"river_{name}": MapSource(path=tmp_path / f"{name}.nc") for name in ("length", "slope")
    }
    width = 0.5 * network.land.area_km2.sum() ** 0.5
    depth = (500 * 0.03 / (width * 0.02)) ** 0.6
    assert make_channels(network, Routing(**maps)).channel[-1] * 500**0.6 == pytest.approx(
        80_000 * width * depth, rel=1e-5
    )
    assert "no usable value in 1 cells" in notes[0]


def test_halving_the_step_barely_changes_monthly_means(network):
    flows = []
    for water in (router(network, 24), router(network, 12)):
        water.spin_up([(field, MONTH) for field in runoff(12)])
        flows.append(np.array([water.advance(field, MONTH) for field in runoff(24)]))
    assert (np.abs(flows[0] - flows[1]).mean(axis=0) / flows[1].mean(axis=0)).max() < 0.005


def test_the_cascade_finds_known_parameters_and_resumes(network, tmp_path, monkeypatch):
    channels, fields, sites = make_channels(network, Routing()), runoff(48), np.array([119, 110])
    truth = Router(network_domain(network, GRID), channels.tuned(1, 200), 24)
    truth.spin_up([(field, MONTH) for field in fields[:24]])
    observed = np.array([truth.advance(field, MONTH)[sites] for field in fields]).T
    flows = fields * network.land.area_km2 * 1000
    cascade = calibration.Cascade(
        network, channels, sites, lambda c: flows[:, c].copy(), np.full(48, MONTH), Routing()
    )
    found = cascade.calibrate(observed, tmp_path, 2, lambda: None)
    assert_allclose(found[:, 1], 200, rtol=0.3)
    monkeypatch.setattr(calibration, "fit_reach", lambda *_: (7.0, 7.0))
    assert (cascade.calibrate(observed, tmp_path, 2, lambda: None) == found).all()
    observed[0] *= 2
    assert cascade.calibrate(observed, tmp_path, 2, lambda: None).tolist() == [
        [7, 7],
        found[1].tolist(),
    ]


def test_receptors_take_the_geometric_mean_of_their_donors():
    found = calibration.carried_over(np.array([[1.0, 10], [4, 40]]), [(), (), (0, 1), ()], [1, 30])
    assert_allclose(found[2:], [[2, 20], [1, 30]])


def test_a_routed_member_takes_part_at_large_basins(tiny):
    tiny.config["weighting"] = {"large_basin_km2": 20_000}
    tiny.discharge = dict.fromkeys("bd", "routed")
    assert "route member routed b" in jobs_in(
        cli("run", tiny.write(), "--out", tiny.out, "--product-only")
    )
    table = tiny.weights("d0")
    assert list(table.index) == ["b", "d"]
    assert table.bias_ratio["b"] == pytest.approx(
        1 - tiny.records["d0"].mean() / tiny.flow(tiny.members["b"], 0, 7).mean(), abs=0.01
    )


def test_a_daily_member_is_routed_by_day_and_gaps_show_in_the_share(tiny):
    tiny.members["a"][:, 7, :5] = np.nan
    tiny.config["routing"] = {"slow_fraction": 0}
    path = tiny.write()
    days = np.arange("2000-01", "2010-01", dtype="M8[D]")
    is_last = (days + 1).astype("M8[M]") != days.astype("M8[M]")
    burst = (
        tiny.members["a"][(days.astype("M8[M]") - months("2000-01", 1)).astype(int)]
        * is_last[:, None, None]
        * 30
    )
    dataset(burst, days, tiny.lat, tiny.lon).to_netcdf(tiny.folder / "a.nc")
    cli("route", path, "--out", tiny.out, "--member", "a")
    routed, fallen = tiny.load("discharge.nc"), tiny.flow(tiny.members["a"], 0, 9)
    assert routed.upstream_data_fraction[7, [4, 9]].values == pytest.approx([0, 0.5])
    # All runoff comes on the last day, so much of it leaves in the next month. Spread evenly,
    # only about a tenth would.
    shares = np.linalg.lstsq(np.c_[fallen[1:], fallen[:-1]], routed.dis[1:, 0, 9])[0]
    assert shares[1] > 0.3 and shares.sum() == pytest.approx(1, abs=0.03)
    assert "not a member" in cli("route", path, "--out", tiny.out, "--member", "z", status=2)
