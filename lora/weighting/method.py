"""What every method provides, so that all share one mosaic and one validation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lora.arrays import BoolArray, FloatArray
from lora.config.model import Transfer, Weighting
from lora.weighting.sample import Place, Sample
from lora.weighting.weights import Fit

NO_DONOR = "no donor has these members, so their plain mean and spread are used"


@dataclass(frozen=True)
class Rules:
    weighting: Weighting
    transfer: Transfer
    min_months: int


class Method(ABC):
    def __init__(self, sample: Sample, rules: Rules) -> None:
        self.sample, self.rules = sample, rules

    @abstractmethod
    def at_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit | None:
        """A fit of the available members to a record at the gauge; None if none takes part."""

    @abstractmethod
    def at_place(self, place: Place, available: BoolArray, hidden: int | None = None) -> Fit:
        """A fit carried over from donors, without the `hidden` gauge and those nested with it."""

    @abstractmethod
    def coefficients(self, fits: Sequence[Fit]) -> Any:
        """The fits as tables, with `fields` and `blend` as in `blend.Coefficients`."""

    def for_gauge(self, gauge: int, available: BoolArray, observed: FloatArray) -> Fit:
        """As `at_gauge`, but cells whose members all miss the gauge count as ungauged."""
        fit = self.at_gauge(gauge, available, observed)
        return fit or self.at_place(self.sample.places[gauge], available, gauge)
