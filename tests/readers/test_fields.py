"""The same synthetic runoff, stored in every way that a provider might, must read the same."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

from lora.errors import InputError
from lora.grid import Grid
from tests.support.grids import dataset, months, read

GRID = Grid(-1, 2, 0.5, 3, 4)
LAT, LON = np.array([1.75, 1.25, 0.75]), np.array([-0.75, -0.25, 0.25, 0.75])
MONTHS = months("2000-01", 24)
DAYS = np.array(
    [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
)
RATE = np.random.default_rng(0).uniform(1e-6, 5e-5, (24, 3, 4))
RATE[:, 0, 0] = np.nan


def base(values=RATE, times=MONTHS, **options):
    return dataset(values, times, LAT, LON, **options)


def numbered(values, units, calendar="standard"):
    return base(times=xr.Variable("time", values, {"units": units, "calendar": calendar}))


def with_bounds():
    ends = np.cumsum(DAYS)
    data = numbered(ends, "days since 2000-01-01")
    data.time.attrs["bounds"] = "edges"
    return data.assign(edges=(("time", "two"), np.c_[ends - DAYS, ends]))


def with_expver():
    final = np.where(np.arange(24)[:, None, None] < 20, RATE, np.nan)
    return xr.concat(
        [base(final), base(np.where(np.isnan(final), RATE, np.nan))], "expver"
    ).assign_coords(expver=[1, 5])


def undeclared(fill):
    data = base(np.nan_to_num(RATE, nan=fill).astype("f4"))
    data.runoff.encoding["_FillValue"] = None
    return data


def daily():
    days = np.arange("2000-01-01", "2002-01-01", dtype="M8[D]")
    wobble = np.concatenate([np.linspace(0.5, 1.5, count) for count in DAYS])[:, None, None]
    return base(RATE.repeat(DAYS, 0) * wobble * 86400, days, units="mm/day")


NOLEAP = np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 2)
FORMS = {
    "south up": (lambda: base().sortby("lat"), {}),
    "longitude 0 to 360": (lambda: base().assign_coords(lon=LON % 360).sortby("lon"), {}),
    "dimensions shuffled": (lambda: base().transpose("lon", "time", "lat"), {}),
    "X, Y and time_counter": (lambda: base().rename(lon="X", lat="Y", time="time_counter"), {}),
    "valid_time": (lambda: base().rename(time="valid_time", lat="latitude", lon="longitude"), {}),
    "a level of one": (lambda: base().expand_dims("level", 1), {}),
    "expver": (with_expver, {}),
    "time backwards": (lambda: base().isel(time=slice(None, None, -1)), {}),
    "noleap": (lambda: numbered(np.cumsum(NOLEAP) - 15, "days since 2000-01-01", "noleap"), {}),
    "360_day": (lambda: numbered(np.arange(24) * 30 + 15, "days since 2000-01-01", "360_day"), {}),
    "months since": (lambda: numbered(np.arange(24) + 1188.0, "months since 1901-1-1"), {}),
    "last day": (lambda: numbered(np.cumsum(DAYS) - 1, "days since 2000-01-01"), {}),
    "end, with bounds": (with_bounds, {}),
    "end, stated": (
        lambda: numbered(np.cumsum(DAYS), "days since 2000-01-01"),
        {"time_stamp": "end"},
    ),
    "no dates": (lambda: base().drop_vars("time"), {"first_month": "2000-01"}),
    "daily": (daily, {}),
    "undeclared -9999": (lambda: undeclared(-9999), {}),
    "undeclared 1e20": (lambda: undeclared(1e20), {}),
    "mm/month": (lambda: base(RATE * 86400 * DAYS[:, None, None], units="mm/month"), {}),
    "m per year": (lambda: base(RATE * 31556.926, units="m yr-1"), {}),
    "LaTeX units": (lambda: base(units="$[kg m^{-2} s^{-1} ]$"), {}),
    "two parts": (
        lambda: base(RATE * 0.25, name="fast").merge(
            base(RATE * 0.75 * 86400, name="slow", units="mm d-1")
        ),
        {"variable": ["fast", "slow"]},
    ),
    "earth2observe": (lambda: base(-RATE, name="Runoff"), {"preset": "earth2observe"}),
    "isimip": (lambda: base(name="qtot").merge(base(name="qs")), {"preset": "isimip"}),
    "cmip": (lambda: base(name="mrro").merge(base(name="mrros")), {"preset": "cmip"}),
    "gldas": (
        lambda: xr.merge(
            [base(RATE * 5400, name=name, units="kg m-2") for name in ("Qs_acc", "Qsb_acc")]
        ),
        {"preset": "gldas"},
    ),
    "era5-monthly": (lambda: base(RATE * 86.4, name="ro", units="m"), {"preset": "era5-monthly"}),
    "grun": (lambda: base(RATE * 86400, name="Runoff", units=None), {"preset": "grun"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rates(form, tmp_path):
    make, options = FORMS[form]
    make().to_netcdf(tmp_path / "a.nc")
    assert_allclose(read(tmp_path / "a.nc", GRID, MONTHS, **options), RATE, rtol=1e-5)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    base().to_zarr(tmp_path / "a.zarr", zarr_format=version, consolidated=False)
    assert_allclose(read(tmp_path / "a.zarr", GRID, MONTHS), RATE, rtol=1e-6)


def test_monthly_files_that_are_each_packed_differently(tmp_path):
    for month in range(24):
        packing = {
            "dtype": "i2",
            "scale_factor": 1e-9 * (1 + month / 20),
            "add_offset": 2.5e-5,
            "_FillValue": -32767,
        }
        base().isel(time=[month]).to_netcdf(tmp_path / f"{month}.nc", encoding={"runoff": packing})
    assert_allclose(read(tmp_path / "*.nc", GRID, MONTHS), RATE, atol=1.2e-9)


def write_tiff(path, values):
    shape = {"width": 4, "height": 3, "count": len(values), "dtype": "float32", "nodata": -1}
    with rasterio.open(
        path, "w", "GTiff", transform=rasterio.Affine(0.5, 0, -1, 0, -0.5, 2), **shape
    ) as file:
        file.write(np.nan_to_num(values, nan=-1))


def test_geotiff_bands_are_months_and_a_missing_year_is_noticed(tmp_path):
    write_tiff(tmp_path / "q2000.tif", RATE[:12])
    write_tiff(tmp_path / "q2001.tif", RATE[12:])
    options = {"units": "mm/s", "first_month": "2000-01"}
    assert_allclose(read(tmp_path / "*.tif", GRID, MONTHS, **options), RATE, rtol=1e-6)
    (tmp_path / "q2001.tif").rename(tmp_path / "q2002.tif")
    with pytest.raises(InputError, match="would be read as 2001-01"):
        read(tmp_path / "*.tif", GRID, MONTHS, **options)


def test_gaps_are_reported_and_stay_missing(tmp_path, notes):
    daily().drop_isel(time=[*range(31, 45), 70]).to_netcdf(tmp_path / "a.nc")
    values = read(tmp_path / "a.nc", GRID, MONTHS)
    assert np.isnan(values[1]).all() and np.isfinite(values[2, 1:]).all()
    assert "too few days, for 2000-02" in notes[0] and "absent in 2000-03" in notes[1]


def test_daily_stamps_that_close_the_day(tmp_path):
    data = daily()
    data.assign_coords(time=data.time + np.timedelta64(1, "D")).to_netcdf(tmp_path / "a.nc")
    assert_allclose(read(tmp_path / "a.nc", GRID, MONTHS, time_stamp="end"), RATE, rtol=1e-5)


REFUSED = {
    "a depth with no period": (lambda: base(units="mm"), {}),
    "states no units": (lambda: base(units=None), {}),
    "not a unit of runoff": (lambda: base(units="s m-1"), {}),
    "holds several variables": (lambda: base().merge(base(name="other")), {}),
    "may mark the end of the month before": (
        lambda: numbered(np.cumsum(DAYS), "days since 2000-01-01"),
        {},
    ),
    "2000-01 is given twice": (lambda: base().isel(time=[0, *range(24)]), {}),
    "no complete month": (lambda: base(times=months("1950-01", 24)), {}),
    "steps of about 36": (lambda: numbered(np.arange(24) * 365.25, "days since 2000-01-01"), {}),
    "2 entries along `depth`": (lambda: base().expand_dims(depth=2), {}),
    "single time step": (lambda: base().isel(time=[0]), {}),
    "covers no land cell": (lambda: base().assign_coords(lat=LAT + 40), {}),
    "but preset `grun` expects": (lambda: base(name="Runoff"), {"preset": "grun"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_safely_is_refused(message, tmp_path):
    make, options = REFUSED[message]
    make().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=message) as raised:
        read(tmp_path / "a.nc", GRID, MONTHS, **options)
    assert "a.nc" in str(raised.value)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_file_is_never_read_as_zeros(tmp_path, kind):
    base().to_netcdf(path := tmp_path / "a.nc", format=kind)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated or damaged"):
        read(path, GRID, MONTHS)


@pytest.mark.parametrize(
    ("file", "options", "month", "factor"),
    [
        ("ERA5-Land_runoff_200001.nc", {"preset": "era5-monthly"}, "2000-01", 1 / 86.4),
        ("sampledata-2013-era5.nc", {"preset": "era5-monthly"}, "2013-01", 1 / 86.4),
    ],
)
def test_real_daily_files_match_the_netcdf_library(shared, file, options, month, factor):
    path = shared / "formats/grids" / file
    with netCDF4.Dataset(path) as data:
        expected = data["ro"][:31].filled(np.nan).mean(axis=0) * factor
        lat, lon = data["latitude"][:], data["longitude"][:]
    step = round(float(lon[1] - lon[0]), 4)
    grid = Grid(float(lon[0]) - step / 2, float(lat[0]) + step / 2, step, len(lat), len(lon))
    assert_allclose(
        read(path, grid, months(month, 1), **options)[0], expected, rtol=1e-4, atol=1e-12
    )
