"""Routing parameters by region: their table, and their spread over a network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, IntArray
from lora.basins.domain import Domain
from lora.config.routing import Routing
from lora.errors import InputError
from lora.files import read_csv, write_csv
from lora.rivers.channels import Channels

_COLUMNS = ("region", "region_index", "calibrated", "roughness_multiplier", "slow_store_days")


def write_parameters(
    path: Path, names: Sequence[str], parameters: FloatArray, calibrated: bool
) -> None:
    rows = (
        [name, index, calibrated, *own]
        for index, (name, own) in enumerate(zip(names, parameters.tolist(), strict=True))
    )
    write_csv(path, _COLUMNS, (dict(zip(_COLUMNS, row, strict=True)) for row in rows))


def read_calibrated(path: Path) -> FloatArray:
    rows = read_csv(path) if path.exists() else []
    if not rows or rows[0]["calibrated"] != "True":
        raise InputError(f"{path} holds no calibration. Run `lora route --calibrate` first.")
    return np.array([[float(row[key]) for key in _COLUMNS[-2:]] for row in rows])


def tuned_by_region(
    channels: Channels,
    domain: Domain,
    region_of_cell: IntArray,
    parameters: FloatArray,
    routing: Routing,
) -> Channels:
    """A cell in no region, such as one beyond the grid, keeps the defaults."""
    region = np.full(len(channels.cells), -1)
    region[domain.on_network] = region_of_cell
    roughness, slow_days = np.vstack([parameters, [1, routing.slow_store_days]])[
        region[channels.cells]
    ].T
    return channels.tuned(roughness, slow_days)
