"""Finding latitude and longitude in a file, and the edges of its cells."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray
from lora.errors import InputError, note
from lora.readers.grids.containers import Container, Variable

LATITUDE_NAMES = ("lat", "latitude", "nav_lat", "lats")
LONGITUDE_NAMES = ("lon", "longitude", "long", "nav_lon", "lons")


@dataclass(frozen=True)
class Axis:
    """The cells along one direction, in the order stored, as (low, high) edges in degrees."""

    low: FloatArray
    high: FloatArray

    @property
    def centres(self) -> FloatArray:
        return (self.low + self.high) / 2

    @property
    def step(self) -> float:
        return float(np.median(self.high - self.low))

    def __len__(self) -> int:
        return len(self.low)

    def matches(self, other: "Axis") -> bool:
        return len(self) == len(other) and np.allclose(self.low, other.low, 0, self.step / 100)


def axis_from_centres(centres: FloatArray, lone_step: float = 1.0) -> Axis:
    """Edges halfway between centres. A jump, as in a cut across 0°, widens no cell."""
    order = np.argsort(centres)
    ordered = centres[order]
    gaps = np.diff(ordered)
    usual = float(np.median(gaps)) if len(gaps) else lone_step
    halves = np.concatenate([[usual], np.where(gaps > 1.9 * usual, usual, gaps), [usual]]) / 2
    low, high = np.empty_like(ordered), np.empty_like(ordered)
    low[order], high[order] = ordered - halves[:-1], ordered + halves[1:]
    return Axis(low, high)


def _by_metadata(variable: Variable) -> str | None:
    units = variable.attribute("units").lower().replace("degrees", "degree")
    standard = variable.attribute("standard_name")
    if standard == "latitude" or units in ("degree_north", "degree_n", "degreen"):
        return "y"
    if standard == "longitude" or units in ("degree_east", "degree_e", "degreee"):
        return "x"
    return variable.attribute("axis").lower() or None


def _direction(variable: Variable) -> str | None:
    name = variable.name.lower()
    named = "y" if name in LATITUDE_NAMES else "x" if name in LONGITUDE_NAMES else None
    labelled = _by_metadata(variable)
    if named and labelled in ("x", "y") and named != labelled:
        peers = "longitude" if named == "x" else "latitude"
        note(
            f"{variable.path.name}: `{variable.name}` is labelled {variable.attribute('units')}, "
            f"against its name. It was read as {peers}."
        )
    return named or labelled or {"x": "x", "y": "y"}.get(name)


def horizontal_coordinates(container: Container, variable: Variable) -> dict[str, Variable]:
    """The one-dimensional coordinates that a variable has along `y` and `x`."""
    found: dict[str, Variable] = {}
    candidates = [v for v in container.variables.values() if len(v.dims) == 1]
    for candidate in sorted(candidates, key=lambda v: v.name.lower() in ("x", "y")):
        if candidate.dims[0] in variable.dims and (way := _direction(candidate)) in ("x", "y"):
            found.setdefault(str(way), candidate)
    return found if len({v.dims for v in found.values()}) == 2 else {}


def is_projected(container: Container, variable: Variable, y: Variable) -> bool:
    mapping = container.variables.get(variable.attribute("grid_mapping"))
    kind = mapping.attribute("grid_mapping_name") if mapping else ""
    return (
        kind not in ("", "latitude_longitude")
        or y.attribute("standard_name") in ("grid_latitude", "projection_y_coordinate")
        or y.attribute("units").lower() in ("m", "km", "metre", "meter", "metres", "meters")
    )


def read_axes(container: Container, y: Variable, x: Variable) -> tuple[Axis, Axis]:
    centres = [y.read().astype(float), x.read().astype(float)]
    spacing = [abs(values[1] - values[0]) for values in centres if len(values) > 1]
    axes = []
    for coordinate, values in zip((y, x), centres, strict=True):
        if not np.isfinite(values).all() or len(np.unique(values)) < len(values):
            raise InputError(
                f"{container.path}: `{coordinate.name}` has missing or repeated values. "
                "Write the file again with one value for each row or column."
            )
        axis = axis_from_centres(values, spacing[0] if spacing else 0.0)
        bounds = container.variables.get(coordinate.attribute("bounds"))
        if bounds is not None and bounds.shape == (len(values), 2):
            edges = np.sort(bounds.read().astype(float), axis=1)
            # Stale bounds, left behind when longitudes were shifted, miss their own centres.
            if ((edges[:, 0] <= values) & (values <= edges[:, 1]) & (np.ptp(edges, 1) < 180)).all():
                axis = Axis(edges[:, 0], edges[:, 1])
        axes.append(axis)
    return axes[0], axes[1]


def require_degrees(path: Path, y: Axis, x: Axis) -> None:
    if np.abs(y.centres).max() > 90.001 or np.abs(x.centres).max() > 720 or not y.step * x.step:
        raise InputError(
            f"{path}: latitudes run from {y.centres.min():g} to {y.centres.max():g} and longitudes "
            f"from {x.centres.min():g} to {x.centres.max():g}, which is no grid in degrees. "
            "Check that the two are not swapped, or regrid the file to latitude and longitude."
        )
