"""The settings that a fit depends on. Kept apart so that planning jobs imports no solver."""

from dataclasses import dataclass

from lora.config.model import Transfer, Weighting


@dataclass(frozen=True)
class FitSettings:
    """The sections of the config that a fit reads, and the shortest record in months."""

    weighting: Weighting
    transfer: Transfer
    min_months: int
