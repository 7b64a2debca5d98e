import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from lora.config.maps import ClimateZones, MapSource
from lora.errors import InputError
from lora.grid import Grid, Land
from lora.readers.maps.attributes import read_fraction, read_map
from lora.readers.maps.climate import groups_of, read_climate_groups
from tests.support.grids import all_land, dataset

GRID = Grid(0, 3, 1, 3, 3)
GLOBE = Grid(-180, 90, 0.5, 360, 720)


def write_map(path, values, lat=GRID.lat, lon=GRID.lon, units=None):
    dataset(np.array(values, float), None, lat, lon, units=units).to_netcdf(path)
    return path


def test_real_swapped_units(shared, notes):
    amazon = Land(GLOBE, GLOBE.cell_at([-3.25], [-60.25]))
    assert read_map(MapSource(path=shared / "formats/broken/basins_swapped_units.nc"), amazon) == 0
    assert "against its name" in notes[0]


def test_a_projected_map(tmp_path):
    x = np.arange(-50, 400) * 1000 + 500.0
    lon = pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform(x, 0 * x)[0]
    layout = {"width": 450, "height": 450, "count": 1, "dtype": "float64", "crs": "EPSG:3857"}
    with rasterio.open(
        tmp_path / "a.tif",
        "w",
        "GTiff",
        transform=rasterio.Affine(1000, 0, -5e4, 0, -1000, 4e5),
        **layout,
    ) as file:
        file.write(np.tile(lon, (450, 1)), 1)
    np.testing.assert_allclose(
        read_map(MapSource(path=tmp_path / "a.tif"), all_land(GRID)),
        [0.5, 1.5, 2.5] * 3,
        atol=0.005,
    )


def test_percent_is_never_taken_for_a_fraction(tmp_path):
    path = write_map(tmp_path / "a.nc", np.full((3, 3), 30))
    with pytest.raises(InputError, match="Set `units: percent`"):
        read_fraction(MapSource(path=path), all_land(GRID))
    assert read_fraction(MapSource(path=path, units="percent"), all_land(GRID)) == pytest.approx(
        0.3
    )


def test_koppen_groups_follow_the_ruling():
    assert groups_of(
        ["Af", "Am", "Aw", "BWh", "Cfc", "Dfb", "Dfc", "Dwd", "ET", "Highlands"], ""
    ) == [1, 1, 3, 3, 2, 2, 4, 4, 4, 5]


def test_a_finer_climate_map_gives_the_majority_not_the_mean(tmp_path):
    path = write_map(tmp_path / "a.nc", [[1, 29], [29, 29]], [0.75, 0.25], [0.25, 0.75])
    cell = all_land(Grid(0, 1, 1, 1, 1))
    assert read_climate_groups(ClimateZones(path=path, legend="beck"), cell) == [4]
    with pytest.raises(InputError, match="Set `legend`"):
        read_climate_groups(ClimateZones(path=path), cell)


def test_climate_polygons_and_the_packaged_map(tmp_path, notes):
    zones = {
        "climate": ["Tropical Wet", "Highlands"],
        "geometry": [shapely.box(0, 0, 1.2, 3), shapely.box(1.2, 0, 2, 3)],
    }
    geopandas.GeoDataFrame(zones, crs=4326).to_file(tmp_path / "a.gpkg")
    assert (
        read_climate_groups(ClimateZones(path=tmp_path / "a.gpkg"), all_land(GRID)).tolist()
        == [1, 5, 0] * 3
    )
    # Yakutsk, Paris, the Sahara and the western Amazon
    places = Land(GLOBE, GLOBE.cell_at([62, 48.8, 24, -2], [129.7, 2.3, 10, -70]))
    assert read_climate_groups(None, places).tolist() == [4, 2, 3, 1]
    assert "packaged" in notes[0]
