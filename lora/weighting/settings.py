"""The settings that a fit depends on. Kept apart so that planning jobs imports no solver."""

from dataclasses import dataclass

from lora.config.model import Transfer, Weighting


@dataclass(frozen=True)
class FitSettings:
    weighting: Weighting
    transfer: Transfer
    min_months: int
