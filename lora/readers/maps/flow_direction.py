"""Flow-direction maps, as the cell that each cell drains to."""

from dataclasses import replace

import numpy as np

from lora.arrays import IntArray
from lora.config.maps import FlowDirection
from lora.errors import InputError, some
from lora.grid import Grid, Land
from lora.readers.maps.attributes import open_map

# Steps (south, east), clockwise from east.
_MOVES = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
_DIRECTIONS = {
    "ldd": (6, 3, 2, 1, 4, 7, 8, 9),
    "d8": (1, 2, 4, 8, 16, 32, 64, 128),
    "ddm30": (1, 2, 3, 4, 5, 6, 7, 8),
}
_OUTLETS = {"ldd": (5, -1), "d8": (0, -1, 255), "ddm30": (0, -1)}
_SEA = {"ldd": (255,), "d8": (247,), "ddm30": (-9,)}
MAX_NETWORK_PIXELS = 30_000_000


def _codes_of(convention: str) -> list[int]:
    return [*_DIRECTIONS[convention], *_OUTLETS[convention], *_SEA[convention]]


def read_flow_direction(source: FlowDirection, target: Grid) -> tuple[Land, IntArray]:
    """The map's own land, which may reach beyond the target, and each cell's receiver or −1."""
    layer = open_map(source)
    y, x, step = layer.y, layer.x, target.resolution
    rows, columns = (target.north - y.high) / step, (x.low - target.west) / step
    offsets = np.concatenate([rows, columns, (y.high - y.low) / step - 1])
    if layer.crs or abs(x.step / step - 1) > 0.01 or np.abs(offsets - offsets.round()).max() > 0.05:
        raise InputError(
            f"{layer.label} has cells of {y.step:g} × {x.step:g} that do not line up with the "
            f"{step:g}° grid, and directions cannot be regridded. Set `grid.resolution` and "
            "`grid.bounds` to match it, use a network made for this grid, or give `basins`."
        )
    rows, columns = rows.round().astype(int), columns.round().astype(int)
    around = round(360 / step)
    # Start after the widest gap in longitude, so that a map cut across 0° or 180° stays whole.
    ring = np.unique(columns % around)
    west = int(ring[np.argmax(np.diff(ring, prepend=ring[-1] - around))])
    columns = (columns - west) % around
    grid = Grid(
        (target.west + west * step + 180) % 360 - 180,
        target.north - int(rows.min()) * step,
        step,
        int(np.ptp(rows)) + 1,
        int(columns.max()) + 1,
    )
    if grid.size > MAX_NETWORK_PIXELS:
        raise InputError(
            f"{layer.label} has {grid.size:,} cells; the limit is {MAX_NETWORK_PIXELS:,}. Crop it."
        )
    codes = np.full(grid.shape, np.nan, np.float32)
    everything = slice(None)
    layer = replace(layer, packing=replace(layer.packing, valid=(-np.inf, np.inf)))
    codes[np.ix_(rows - rows.min(), columns)] = layer.read_box(everything, everything, everything)[
        0
    ]
    codes[np.isin(codes, _SEA[source.convention])] = np.nan
    if source.convention == "ldd" and (codes == 9).any():  # so not DDM30, whose outlets are 0
        codes[codes == 0] = np.nan
    land = Land(grid, np.flatnonzero(~np.isnan(codes)))
    values = codes.ravel()[land.cells]
    found = np.unique(values)
    if len(unknown := np.setdiff1d(found, _codes_of(source.convention))):
        fits = [name for name in _DIRECTIONS if np.isin(found, _codes_of(name)).all()]
        raise InputError(
            f"{layer.label} holds {some(f'{code:g}' for code in unknown)}, which "
            f"`{source.convention}` does not use. "
            + (
                f"Its codes fit `convention: {fits[0]}`."
                if fits
                else "Declare the sea as the file's fill value, or choose another variable."
            )
        )
    receiver = np.full(land.size, -1)
    for code, (south, east) in zip(_DIRECTIONS[source.convention], _MOVES, strict=True):
        flows = values == code
        receiver[flows] = grid.shifted(land.cells[flows], south, east)
    return land, land.position(receiver)
