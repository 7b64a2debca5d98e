"""What the report of a run draws on."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from lora.arrays import FloatArray, IntArray, TimeArray, ratio
from lora.config.grids import Source
from lora.grid import SECONDS_PER_YEAR, Land, calendar_month, days_in
from lora.mosaic.fitting import Product
from lora.readers.grids.opening import open_field
from lora.report.comparing import Sites
from lora.validation.scoring import Results

SEASONS = ("December to February", "March to May", "June to August", "September to November")
_PAPERS_MONTH = np.datetime64("2003-05")


@dataclass(frozen=True)
class FieldSummary:
    """One variable of runoff.nc on the land cells, in mm/yr."""

    seasons: FloatArray
    annual: FloatArray
    example: FloatArray
    example_month: np.datetime64

    @classmethod
    def read(cls, path: Path, variable: str, land: Land, months: TimeArray) -> "FieldSummary":
        field = open_field(Source(path=path, variable=variable), "runoff")
        chosen = _PAPERS_MONTH if _PAPERS_MONTH in months else months[len(months) // 2]
        totals, days = np.zeros((2, 4, land.size))
        example = np.full(land.size, np.nan)
        fields = field.on_land(land, months)
        for values, month, season, length in zip(
            fields, months, (calendar_month(months) + 1) % 12 // 3, days_in(months), strict=True
        ):
            present = ~np.isnan(values)
            totals[season] += np.where(present, values, 0) * length
            days[season] += present * length
            example = values if month == chosen else example
        seasons, annual = ratio(totals, days), ratio(totals.sum(axis=0), days.sum(axis=0))
        return cls(
            seasons * SECONDS_PER_YEAR,
            annual * SECONDS_PER_YEAR,
            example * SECONDS_PER_YEAR,
            chosen,
        )


@dataclass(frozen=True)
class RunView:
    """Arrays by gauge hold the kept gauges, in the order of `results.ids`."""

    name: str
    method: str
    members: list[str]
    subset: str | None
    results: Results
    product: Product
    land: Land
    runoff: FieldSummary
    sd: FieldSummary
    sites: Sites
    names: list[str]
    area_km2: FloatArray
    areas: sparse.csr_array
    group: IntArray
    stations: list[dict[str, str]]  # the rows of gauges.csv

    def test(self, name: str) -> str:
        return f"{self.method}/{name}"

    @property
    def references(self) -> list[str]:
        """The products that are neither a member nor a method: mean, subset and rivals."""
        return [
            p
            for p in self.results.scores
            if p not in self.members and "/" not in p and p != "mean-river"
        ]

    def label(self, gauge: int) -> str:
        return self.names[gauge] or self.results.ids[gauge]
