"""What every method provides, so that all share one mosaic and one validation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from lora.arrays import BoolArray, FloatArray, IntArray
from lora.weighting.forecasts import Forecast
from lora.weighting.sample import Place, Sample
from lora.weighting.settings import FitSettings
from lora.weighting.weights import Fit

NO_DONOR = "no donor has these members, so their plain mean is used"


class Blend(Protocol):
    """Takes (member, cell) runoff with zeros in the gaps; no fit uses a member where it has one."""

    def runoff(self, values: FloatArray, calendar_month: int) -> FloatArray: ...

    def fields(self, values: FloatArray, calendar_month: int) -> tuple[FloatArray, ...]: ...


class Coefficients(Protocol):
    """Fits as tables. `fields` names what a blend's `fields` returns."""

    fields: tuple[str, ...]

    def blend(self, fit_of_cell: IntArray, member_means: FloatArray) -> Blend:
        """`member_means` is each cell's long-term runoff, as (cell, member)."""


@dataclass(frozen=True)
class FirstPass:
    """The mosaic as first fitted. The gauges' regions come first."""

    main: list[Fit]  # of each region
    region_of_cell: IntArray
    region_areas: sparse.csr_array  # (region, cell), cells with data only
    gauge_areas: sparse.csr_array  # (gauge, cell), likewise
    means: Callable[[sparse.csr_array], FloatArray]  # of the merged field, as (row, month)


@dataclass(frozen=True)
class BasinPart:
    """A basin, or the part of it in one climate group, under one set of fits."""

    share: float
    ragg: FloatArray  # (month, member)
    runoff: FloatArray  # (month,), the merged field's mean
    fit_for: Callable[[BoolArray], Fit]


class Method(ABC):
    def __init__(self, sample: Sample, rules: FitSettings) -> None:
        self.sample, self.rules = sample, rules

    @abstractmethod
    def at_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit | None:
        """A fit of the available members to a record at the gauge; None if none takes part."""

    @abstractmethod
    def at_place(self, place: Place, available: BoolArray, hidden: int | None = None) -> Fit:
        """A fit carried over from donors, without the `hidden` gauge and those nested with it."""

    @abstractmethod
    def coefficients(self, fits: Sequence[Fit]) -> Coefficients: ...

    @abstractmethod
    def finish(self, draft: FirstPass) -> Callable[[int, Fit], Fit]:
        """What turns each of a region's fits into its final one, now that the mosaic is known."""

    @abstractmethod
    def forecasts(self, parts: Sequence[BasinPart], whole: Fit) -> dict[str, Forecast]:
        """A basin's flow as a depth, by form. `whole` is the fit for the undivided basin.

        The form "" is the grid's mean over the basin, and `RIVER` includes travel to the gauge.
        """

    def for_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit:
        """As `at_gauge`, but cells whose members all miss the gauge count as ungauged."""
        fit = self.at_gauge(gauge, available, observed)
        return fit or self.at_place(self.sample.places[gauge], available, gauge)
