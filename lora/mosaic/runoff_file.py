"""The merged grid, written block by block."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from lora.arrays import IntArray, TimeArray
from lora.grid import SECONDS_PER_YEAR, Land, days_in
from lora.mosaic.layout import Mosaic
from lora.mosaic.netcdf import pack, write_grids
from lora.parallel import Workers

_KM3_PER_MM_KM2 = 1e-6


def _packed_block(mosaic: Mosaic, land: Land, months: range) -> list[tuple[list[bytes], float]]:
    area = land.area_km2
    return [
        ([pack(values, land) for values in fields], float(np.nan_to_num(fields[0]) @ area))
        for fields in mosaic.fields(months)
    ]


def write_runoff(
    path: Path,
    mosaic: Mosaic,
    land: Land,
    months: TimeArray,
    region_of_cell: IntArray,
    attributes: Mapping[str, str],
    workers: Workers,
) -> float:
    """Write the product and return its total runoff in km³/yr, over the months with data."""
    totals = []

    def chunks() -> Iterator[list[bytes]]:
        for block in workers.map(partial(_packed_block, mosaic, land), mosaic.blocks()):
            for packed, total in block:
                totals.append(total)
                yield packed

    labels = {"long_name": "region of the cell: `region_index` in weights.csv and regions.gpkg"}
    maps = {"region": (land.to_map(region_of_cell.astype(np.int32), -1), labels)}
    write_grids(path, land.grid, months, mosaic.coefficients.fields, chunks(), attributes, maps)
    has_data = (mosaic.fit_of_slot.max(axis=1) >= 0)[mosaic.ensemble.epoch_of_month]
    return (
        float(np.average(totals, weights=days_in(months) * has_data))
        * SECONDS_PER_YEAR
        * _KM3_PER_MM_KM2
    )
