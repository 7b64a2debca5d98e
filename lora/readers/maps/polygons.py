"""Polygons in any CRS, and the exact share of each grid cell that they cover."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from scipy import sparse

from lora.arrays import FloatArray
from lora.config.maps import Polygons
from lora.config.sources import matching_files
from lora.errors import InputError, note, some
from lora.grid import EARTH_RADIUS_KM, Grid, Land

ID_COLUMNS = ("id", "grdc_no", "gauge_id", "station_id", "hybas_id", "site_no", "gage_id", "name")
_LONGEST_EDGE_M = 5000
_SNAP_CELLS = 2.0**-22


@dataclass(frozen=True)
class Shapes:
    """Valid polygons in degrees within ±180°, one for each distinct label."""

    labels: list[str]
    geometry: np.ndarray

    def only(self, wanted: set[str]) -> "Shapes":
        keep = [number for number, label in enumerate(self.labels) if label in wanted]
        return Shapes([self.labels[number] for number in keep], self.geometry[keep])

    def areas_on(self, land: Land) -> sparse.csr_array:
        """(polygon, land cell): the km² that they share."""
        shares = cell_fractions(self.geometry, land.grid)[:, land.cells]
        return sparse.csr_array(shares @ sparse.diags_array(land.area_km2)).sorted_indices()

    @property
    def area_km2(self) -> FloatArray:
        def equal_area(points: FloatArray) -> FloatArray:
            lon, lat = np.radians(points).T
            return EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat)])

        return shapely.area(shapely.transform(shapely.segmentize(self.geometry, 0.1), equal_area))


def _label(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if whole else value).strip()


def _unwrapped(polygon: shapely.Polygon) -> shapely.Polygon:
    """Rings that jump across 180° made continuous."""
    rings = [np.array(ring.coords)[:, :2] for ring in (polygon.exterior, *polygon.interiors)]
    for ring in rings:
        lon = np.unwrap(ring[:, 0], period=360)
        # An edge along the whole width of the map, as in a band of latitude, is no jump.
        if lon[0] == lon[-1] and not (np.abs(np.diff(ring[:, 0])) == 360).any():
            ring[:, 0] = lon - 360 * np.round((lon.mean() - rings[0][:, 0].mean()) / 360)
    return shapely.Polygon(rings[0], rings[1:])


def mended(geometry: Any) -> Any:
    """A polygon in degrees, made valid and cut at 180°."""
    west, _, east, _ = geometry.bounds
    if east - west <= 180 and west >= -180 and east <= 180 and geometry.is_valid:
        return geometry
    pieces = []
    for part in shapely.get_parts(shapely.get_parts(geometry)):
        if isinstance(part, shapely.Polygon):
            whole = shapely.make_valid(_unwrapped(part), method="structure", keep_collapsed=False)
            for turn in (-360, 0, 360):
                moved = shapely.transform(whole, lambda xy, turn=turn: xy + np.array([turn, 0]))
                pieces.extend(
                    shapely.get_parts(moved.intersection(shapely.box(-180, -90, 180, 90)))
                )
    return shapely.union_all([piece for piece in pieces if piece.area > 0])


def in_degrees(outlines: geopandas.GeoSeries) -> geopandas.GeoSeries:
    if not outlines.crs.is_geographic:
        # Straight edges in a projection are curves in degrees.
        metres = outlines.crs.axis_info[0].unit_conversion_factor
        outlines = outlines.segmentize(_LONGEST_EDGE_M / metres)
    return outlines.to_crs("EPSG:4326")


def _read_frame(path: Path, layer: str | None) -> geopandas.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's advice on speed
            names = geopandas.list_layers(path).dropna()["name"].tolist()
            if layer is None and len(names) > 1:
                raise InputError(f"{path} has several layers. Set `layer` to one of {some(names)}.")
            frame = geopandas.read_file(path, layer=layer, on_invalid="fix")
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(
            f"{path} cannot be read as polygons ({error}). Give a whole GeoJSON file, GeoPackage, "
            "or shapefile with its .shx, .dbf and .prj."
        ) from None
    if (
        not isinstance(frame, geopandas.GeoDataFrame)
        or not (shapely.area(frame.geometry) > 0).any()
    ):
        kinds = getattr(frame, "geom_type", None)
        if kinds is None or not kinds.str.contains("Polygon").any():
            raise InputError(f"{path} holds no polygons. Give outlines, not points or a table.")
    if frame.crs is not None:
        frame = frame.set_geometry(in_degrees(frame.geometry))
    if not (np.abs(frame.total_bounds) <= [540, 90.001, 540, 90.001]).all():
        raise InputError(
            f"{path} has coordinates that are not degrees, and no CRS that explains them. "
            "Add its .prj file, or assign the right CRS."
        )
    if frame.crs is None:
        note(f"{path.name} states no CRS and was read as longitude and latitude.")
    return frame


def read_polygons(source: Polygons, columns: tuple[str, ...], key: str = "id_column") -> Shapes:
    """Polygons labelled by `id_column`, or else by the first of `columns` that the file has."""
    parts: dict[str, list[Any]] = {}
    for path in matching_files(source.path):
        frame = _read_frame(path, source.layer)
        present = {name.lower(): name for name in frame.columns if name != frame.geometry.name}
        wanted = [source.id_column.lower()] if source.id_column else columns
        column = next((present[name] for name in wanted if name in present), None)
        if column is None:
            raise InputError(
                f"{path} has no column `{wanted[0]}`. Set `{key}` to one of "
                f"{some(present.values(), 15)}."
            )
        blank = frame.geometry.isna() | frame.geometry.is_empty | frame[column].isna()
        if blank.any():
            note(f"{path.name}: {blank.sum()} feature(s) with no outline or no label were skipped.")
        frame = frame[~blank]
        if invalid := int((~frame.is_valid).sum()):
            note(f"{path.name}: {invalid} invalid polygon(s) were repaired.")
        for label, geometry in zip(frame[column], frame.geometry, strict=True):
            parts.setdefault(_label(label), []).append(mended(geometry))
    merged = {
        label: shapely.union_all(found) if found[1:] else found[0] for label, found in parts.items()
    }
    merged = {label: geometry for label, geometry in merged.items() if geometry.area > 0}
    return Shapes(list(merged), np.array(list(merged.values()), object))


def _in_cell_units(geometry: np.ndarray, grid: Grid, turn: int) -> geopandas.GeoDataFrame:
    """Snapped, because exactextract fails on a vertex within rounding of a cell's edge."""
    corner = np.array([grid.west + turn, grid.lat_edges[-1]])
    scaled = shapely.transform(geometry, lambda points: (points - corner) / grid.resolution)
    snapped = shapely.set_precision(
        shapely.make_valid(scaled, method="structure", keep_collapsed=False), _SNAP_CELLS
    )
    frame = geopandas.GeoDataFrame(geometry=list(snapped), crs="EPSG:4326")
    return frame[~frame.is_empty]


def cell_fractions(geometry: np.ndarray, grid: Grid) -> sparse.csr_array:
    """(polygon, grid cell): the share of the cell inside the polygon."""
    total = sparse.csr_array((len(geometry), grid.size))
    raster = NumPyRasterSource(np.zeros(grid.shape, np.float32), 0, 0, grid.columns, grid.rows)
    # A grid that runs past 180° meets the polygons a second time, one turn to the west.
    for turn in (0, -360) if grid.lon_edges[-1] > 180 else (0,):
        if (frame := _in_cell_units(geometry, grid, turn)).empty:
            continue
        found = exact_extract(raster, frame, ["cell_id", "coverage"], output="pandas")
        rows = np.repeat(frame.index, [len(cells) for cells in found["cell_id"]])
        cells = np.concatenate([*found["cell_id"], []]).astype(int)
        shares = np.concatenate([*found["coverage"], []]).astype(float)
        real = shares > 1e-9
        total += sparse.csr_array((shares[real], (rows[real], cells[real])), shape=total.shape)
    return total
