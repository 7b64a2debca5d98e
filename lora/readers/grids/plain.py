"""The proof that a NetCDF file is plain, so that nothing in it needs a library's decoding."""

from dataclasses import replace

from lora.readers.grids.axes import LATITUDE_NAMES, LONGITUDE_NAMES
from lora.readers.grids.containers import Container, Variable

_DECODED_ATTRIBUTES = frozenset(
    ("scale_factor", "add_offset", "_Unsigned", "valid_range", "valid_min", "valid_max")
)


def _axis(container: Container, names: tuple[str, ...], role: str, units: str) -> str | None:
    """The one coordinate variable of such a name, if none of its attributes casts doubt on it."""
    found = [v for v in container.variables.values() if v.name.lower() in names]
    if len(found) != 1 or found[0].dims != (found[0].name,):
        return None
    is_plain = found[0].attribute("units") in ("", units)
    return found[0].name if is_plain and found[0].attribute("standard_name") in ("", role) else None


def _is_plain(variable: Variable, grid: tuple[str | None, str | None]) -> bool:
    if variable.attribute("grid_mapping_name") not in ("", "latitude_longitude"):
        return False
    if len(variable.dims) < 2 or variable.dtype.kind not in "fiu":
        return True
    if variable.dims[-2:] == grid:
        return len(variable.dims) <= 3 and _DECODED_ATTRIBUTES.isdisjoint(variable.attrs)
    return len(variable.dims) == 2 and variable.shape[1] == 2 and variable.dims[1] not in grid


def as_plain(container: Container) -> Container | None:
    """The container marked as plain, or None.

    A plain file has latitude and longitude axes and no projection. Apart from bounds, its arrays
    are unpacked maps or (step, latitude, longitude) stacks, with no valid range.
    """
    grid = (
        _axis(container, LATITUDE_NAMES, "latitude", "degrees_north"),
        _axis(container, LONGITUDE_NAMES, "longitude", "degrees_east"),
    )
    is_plain = all(grid) and all(_is_plain(v, grid) for v in container.variables.values())
    return replace(container, is_plain=True) if is_plain else None
