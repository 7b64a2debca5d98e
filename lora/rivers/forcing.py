"""The runoff that a router is fed, and a router made ready for it."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, TimeArray
from lora.basins.domain import Domain
from lora.config.grids import Source
from lora.config.routing import Routing
from lora.grid import SECONDS_PER_DAY, Land, days_in
from lora.readers.grids.opening import open_field
from lora.rivers.channels import Channels
from lora.rivers.router import Period, Router

Stream = Callable[[], Iterator[FloatArray]]


@dataclass(frozen=True)
class Forcing:
    """Streams of runoff on the land cells; each call starts again at the first month."""

    months: TimeArray
    monthly: Stream
    daily: Stream | None = None

    @classmethod
    def of_product(cls, runoff: Path, land: Land, months: TimeArray) -> "Forcing":
        field = open_field(Source(path=runoff.absolute(), variable="mrro"), "runoff")
        return cls(months, lambda: field.on_land(land, months))

    def monthly_periods(self) -> Iterator[Period]:
        return zip(self.monthly(), (days_in(self.months) * SECONDS_PER_DAY).tolist(), strict=True)

    def periods(self) -> Iterator[list[Period]]:
        """Each month as one period, or as its days. A missing day takes the month's mean."""
        days = self.daily() if self.daily else None
        for mean, seconds in self.monthly_periods():
            if days is None:
                yield [(mean, seconds)]
            else:
                own = itertools.islice(days, round(seconds / SECONDS_PER_DAY))
                yield [(np.where(np.isnan(day), mean, day), SECONDS_PER_DAY) for day in own]


def spun_up_router(
    domain: Domain, channels: Channels, routing: Routing, forcing: Forcing, threads: int
) -> Router:
    router = Router(domain, channels, routing.step_hours, threads)
    filled = (period for period in forcing.monthly_periods() if not np.isnan(period[0]).all())
    if first := list(itertools.islice(filled, 12 * routing.spin_up_years)):
        router.spin_up(first)
    return router
