"""The settings of maps, river networks and basin outlines."""

from typing import Literal

from pydantic import Field

from lora.config.sources import FileSection, InputPath, Section


class MapSource(FileSection):
    path: InputPath = Field(description="NetCDF, GeoTIFF or Zarr map.")
    variable: str | None = Field(None, description="Variable to read, if there are several.")
    units: str | None = Field(None, description="Units, in place of those in the file.")


class FlowDirection(MapSource):
    convention: Literal["ldd", "d8", "ddm30"] = Field(
        description="Keypad codes, ESRI's powers of two, or ISIMIP's 1 to 8 clockwise from east."
    )


class ClimateZones(FileSection):
    path: InputPath = Field(description="Map or polygons of climate classes.")
    variable: str | None = Field(None, description="Variable, or the polygons' class column.")
    legend: Literal["beck", "groups"] | dict[int, str] | None = Field(
        None, description="What the codes mean, if the file does not say."
    )


class Polygons(FileSection):
    path: InputPath = Field(description="GeoJSON, shapefile or GeoPackage, or a glob of them.")
    id_column: str | None = Field(None, description="Column that names each polygon.")
    layer: str | None = Field(None, description="Layer, if there are several.")


class NetworkSettings(Section):
    flow_direction: FlowDirection = Field(description="Flow directions at the grid's resolution.")


class BasinPolygons(Section):
    gauges: Polygons = Field(description="One polygon per gauge id.")
    receptors: Polygons | None = Field(
        None, description="Ungauged basins. A cell in none is a receptor by itself."
    )


class Allocation(Section):
    search_radius_cells: int = Field(
        1, ge=0, le=10, description="Cells searched on each side of a gauge; 1 is 3 × 3."
    )
    overrides: InputPath | None = Field(
        None, description="Table that pins a gauge's cell or role, or excludes it."
    )
