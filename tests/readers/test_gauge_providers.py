import csv

import numpy as np
import pytest
import xarray as xr

from lora.config.gauges import GaugeSource
from lora.errors import InputError
from lora.readers.gauges.catalogue import read_source
from lora.readers.gauges.records import Station
from tests.support.grids import months
from tests.support.running import cli

GRDC = """# Title: GRDC STATION DATA FILE
# GRDC-No.: 0042
# River: SYNTHETIC
# Station: NOWHERE
# Latitude (DD): 1.5
# Longitude (DD): -2.5
# Catchment area (km²): -999.0
# Data Set Content: MEAN {} DISCHARGE
# Unit of measure: m³/s
#     Flag - percentage of valid values
# Data lines: {}
# DATA
YYYY-MM-DD;hh:mm; {}
"""
JANUARY = np.arange("1990-01", "1990-02", dtype="M8[D]")


def read(path, content=None, **options):
    if content:
        path.write_bytes(content.encode("cp1252"))
    return read_source(GaugeSource(series=path, **options), 0.8)


def test_real_files_give_the_independent_values(shared):
    with (shared / "formats/expected.csv").open() as file:
        for row in csv.DictReader(file):
            printed = csv.DictReader(
                line for line in cli("gauges", shared / "formats" / row["file"]).splitlines()
            )
            (found,) = [r for r in printed if (r["id"], r["month"]) == (row["id"], row["month"])]
            assert float(found["discharge_m3s"]) == pytest.approx(
                float(row["discharge_m3s"]), rel=1e-5
            )


def test_real_netcdf(shared):
    amazon = read(shared / "formats/dai_50_rivers.nc")[0]
    assert amazon.station.id == "Amazon" and 1.9e5 < amazon.values.mean() < 2.3e5
    broken = shared / "formats/broken/GRDC-Monthly.nc"
    with pytest.raises(InputError, match="`time` has no units.*`first_month`"):
        read(broken)
    assert read(broken, first_month="1879-01")[0].station.name == "CONGO RIVER at KINSHASA"


def test_grdc_monthly_prefers_the_original_and_heeds_completeness(tmp_path):
    rows = "1990-01-00;--:--;5;6;100\n1990-02-00;--:--;-999;7;90\n1990-03-00;--:--;-999;8;30\n"
    (series,) = read(tmp_path / "a", GRDC.format("MONTHLY", 3, "Original; Calculated; Flag") + rows)
    assert series.values.tolist() == [5, 7]
    assert repr(series.station) == repr(Station("0042", "SYNTHETIC at NOWHERE", 1.5, -2.5))


@pytest.mark.parametrize(
    ("columns", "values"),
    [("Value", "4"), ("Calculated", "4"), ("Original; Calculated; Flag", "3;4;1")],
)
def test_grdc_daily(tmp_path, columns, values):
    rows = "".join(f"{day};--:--;{values}\n" for day in JANUARY)
    assert read(tmp_path / "a", GRDC.format("DAILY", 31, columns) + rows)[0].values.tolist() == [4]
    with pytest.raises(InputError, match="31 of the 40 rows"):
        read(tmp_path / "a", GRDC.format("DAILY", 40, columns) + rows)


def test_one_station_in_a_daily_and_a_monthly_file_is_one_series(tmp_path):
    read(
        tmp_path / "a",
        GRDC.format("DAILY", 31, "Value") + "".join(f"{day};--:--;4\n" for day in JANUARY),
    )
    read(tmp_path / "b", GRDC.format("MONTHLY", 1, "Original") + "1990-02-01;--:--;9\n")
    assert [series.values.tolist() for series in read(tmp_path / "*")] == [[4, 9]]


def test_hydat_levels_are_not_flow(tmp_path):
    rows = [
        f"X1,{kind},{str(day).replace('-', '/')},{value},"
        for kind, value in ((1, 5), (2, 300))
        for day in JANUARY
    ]
    assert read(tmp_path / "a", "\n".join([" ID,PARAM,Date,Value,SYM", *rows]))[
        0
    ].values.tolist() == [5]
    with pytest.raises(InputError, match="holds no discharge"):
        read(tmp_path / "a", "\n".join([" ID,PARAM,Date,Value,SYM", *rows[31:]]))


def test_usgs_with_two_sites_a_stage_column_and_ice(tmp_path):
    text = ""
    for site, flow in (("01", 100), ("02", 1000)):
        text += "#\nagency_cd\tsite_no\tdatetime\t1_00065_00003\t2_00060_00003\t2_00060_00003_cd\n"
        text += "5s\t15s\t20d\t14n\t14n\t10s\n"
        text += "".join(
            f"USGS\t{site}\t{day}\t7\t{flow if n else 'Ice'}\tA\n" for n, day in enumerate(JANUARY)
        )
    found = {series.station.id: series.values[0] for series in read(tmp_path / "a", text)}
    assert found == pytest.approx({"01": 2.8316847, "02": 28.316847})


FLOW = np.array([[1.0, 2, 3], [4, 5, 6]])
TIMES = months("1990-01", 3).astype("M8[s]")
PLACES = {"lat": ("station", [1.0, 2]), "lon": ("station", [3.0, 4])}
CF_IDS = {"code": ("station", np.array([b"01", b"02"]), {"cf_role": "timeseries_id"})}
LAYOUTS = {
    "orthogonal": {"q": (("station", "time"), FLOW, {"units": "m3 s-1"}), "time": TIMES, **CF_IDS},
    "ragged": {
        "q": ("obs", FLOW.ravel(), {"units": "m3 s-1"}),
        "time": ("obs", np.tile(TIMES, 2)),
        "size": ("station", [3, 3], {"sample_dimension": "obs"}),
        **CF_IDS,
    },
    "indexed": {
        "q": ("obs", FLOW.T.ravel(), {"units": "m3 s-1"}),
        "time": ("obs", TIMES.repeat(2)),
        "which": ("obs", [0, 1] * 3, {"instance_dimension": "station"}),
        **CF_IDS,
    },
    "Dai and Trenberth": {
        "FLOW": (("time", "station"), FLOW.T, {"units": "m3/s"}),
        "time": [199001, 199002, 199003],
        "id": ("station", ["01", "02"]),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf_layouts(tmp_path, layout):
    xr.Dataset(LAYOUTS[layout] | PLACES).to_netcdf(tmp_path / "a.nc")
    found = read(tmp_path / "a.nc")
    assert [(s.station.id, s.station.lat, str(s.times[0])) for s in found] == [
        ("01", 1, "1990-01"),
        ("02", 2, "1990-01"),
    ]
    np.testing.assert_array_equal([series.values for series in found], FLOW)


@pytest.mark.parametrize(
    ("header", "flow", "level", "separator"),
    [
        ("Daily Discharge (PARAM = 1), Water Level (PARAM = 2)\n ID,PARAM,Date,Value", 1, 2, ","),
        ("ID;PARAM;Date;Value", 1, 2, ";"),
        ("STATION_NUMBER,Parameter,Date,Value", "Flow", "Level", ","),
    ],
)
def test_other_exports_that_mix_flow_and_level(tmp_path, header, flow, level, separator):
    rows = [
        separator.join(map(str, ("X1", kind, day, value)))
        for kind, value in ((flow, 5), (level, 300))
        for day in JANUARY
    ]
    assert read(tmp_path / "a", "\n".join([header, *rows]))[0].values.tolist() == [5]
    with pytest.raises(InputError, match="holds no discharge"):
        read(tmp_path / "a", "\n".join([header, *rows[31:]]))


def test_a_grdc_station_with_no_data_does_not_stop_the_others(tmp_path):
    with pytest.raises(InputError, match="holds no usable value"):
        read(tmp_path / "a", GRDC.format("DAILY", 0, "Value"))
    other = GRDC.format("MONTHLY", 1, "Original").replace("0042", "0043")
    read(tmp_path / "b", other + "1990-02-01;--:--;9\n")
    found = {series.station.id: series.values.tolist() for series in read(tmp_path / "*")}
    assert found == {"0042": [], "0043": [9]}


def test_two_places_with_one_id_are_never_merged(tmp_path):
    text = GRDC.format("MONTHLY", 1, "Original") + "1990-02-01;--:--;9\n"
    read(tmp_path / "a", text)
    read(tmp_path / "b", text.replace("1.5", "41.5"))
    with pytest.raises(InputError, match="also used for another place"):
        read(tmp_path / "*")


def test_a_netcdf_file_of_one_station_with_daily_values(tmp_path):
    variables = {"flow": ("time", np.full(31, 100.0), {"units": "ft3 s-1"}), "lat": 1.0, "lon": 2.0}
    variables["station"] = ((), "007", {"cf_role": "timeseries_id"})
    xr.Dataset(variables, {"time": JANUARY.astype("M8[s]") + 43200}).to_netcdf(tmp_path / "a.nc")
    (series,) = read(tmp_path / "a.nc")
    assert (series.station.id, series.station.lon) == ("007", 2)
    assert series.values == pytest.approx([2.8316847])
