"""Routing runoff through a domain's rivers, period by period."""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lora.arrays import FloatArray, present_mean
from lora.basins.domain import Domain
from lora.grid import FLOW_PER_RUNOFF_KM2
from lora.rivers import kernel
from lora.rivers.channels import Channels

# Runoff on the land cells in kg m-2 s-1, and the seconds for which it holds.
Period = tuple[FloatArray, float]
# Small enough for a batch's state to stay in the processor's cache through a month.
_BATCH_CELLS = 4000


class ChannelWater:
    """The water in a set of channels. Flows are m3 s-1, in the channels' order."""

    def __init__(self, channels: Channels, step_seconds: float) -> None:
        self.channels, self._step_seconds = channels, step_seconds
        self._state = np.zeros((len(channels.cells), 5))
        self._nothing = np.zeros(len(channels.cells))

    @property
    def storage_m3(self) -> float:
        return float(self._state[:, kernel.STORES].sum())

    def settle(self, runoff: FloatArray, entering: FloatArray | None = None) -> None:
        """Fill the stores as endless steady input would."""
        own, state, runoff = self.channels, self._state, np.maximum(runoff, 0)
        flow = kernel.accumulate(own.downstream, runoff + (0 if entering is None else entering))
        state[:, kernel.SLOW] = own.slow_fraction * runoff * own.slow_seconds
        state[:, kernel.TRIBUTARY], state[:, kernel.TRIBUTARY_ROOT] = (
            own.tributary * runoff**0.6,
            runoff**0.2,
        )
        state[:, kernel.CHANNEL], state[:, kernel.CHANNEL_ROOT] = own.channel * flow**0.6, flow**0.2

    def advance(
        self, runoff: FloatArray, seconds: float, entering: FloatArray | None = None
    ) -> FloatArray:
        own, steps = self.channels, math.ceil(seconds / self._step_seconds - 1e-9)
        direct = self._nothing if entering is None else entering
        geometry = own.downstream, own.channel, own.tributary, own.slow_seconds, own.slow_fraction
        return kernel.advance(self._state, *geometry, runoff, direct, float(seconds), max(steps, 1))


class Router:
    """All rivers that drain the domain, followed beyond its edge in case they return."""

    def __init__(
        self, domain: Domain, channels: Channels, step_hours: float, threads: int = 1
    ) -> None:
        network = domain.network
        assert network is not None and domain.on_network is not None
        self._network, self._on_network = network, domain.on_network
        self._flow_per_runoff = domain.land.area_km2 * FLOW_PER_RUNOFF_KM2
        fed = np.flatnonzero(
            network.accumulate(self.inflow(np.ones(domain.land.size)))[channels.cells] > 0
        )
        _, river, sizes = np.unique(
            network.outlet[channels.cells[fed]], return_inverse=True, return_counts=True
        )
        batch = (np.cumsum(sizes) // _BATCH_CELLS)[river]
        self._batches = [
            ChannelWater(channels.part(fed[batch == number]), 3600 * step_hours)
            for number in np.unique(batch)
        ]
        self._pool = ThreadPoolExecutor(threads)

    @property
    def storage_m3(self) -> float:
        return sum(batch.storage_m3 for batch in self._batches)

    def inflow(self, runoff: FloatArray) -> FloatArray:
        """m3 s-1 on the network's cells. A cell with no data adds no water."""
        flow = np.zeros(self._network.land.size)
        flow[self._on_network] = np.nan_to_num(runoff) * self._flow_per_runoff
        return flow

    def spin_up(self, periods: Sequence[Period]) -> None:
        """Start from the steady state of these periods' mean, and run through them once."""
        mean = self.inflow(present_mean(np.array([runoff for runoff, _ in periods]), 0))
        for batch in self._batches:
            batch.settle(mean[batch.channels.cells])
        for runoff, seconds in periods:
            if not np.isnan(runoff).all():
                self.advance(runoff, seconds)

    def advance(self, runoff: FloatArray, seconds: float) -> FloatArray:
        """The mean discharge out of each land cell over the period."""
        inflow, outflow = self.inflow(runoff), np.zeros(self._network.land.size)

        def step(batch: ChannelWater) -> None:
            outflow[batch.channels.cells] = batch.advance(inflow[batch.channels.cells], seconds)

        list(self._pool.map(step, self._batches))
        return outflow[self._on_network]

    def monthly(self, months: Iterable[Sequence[Period]]) -> Iterator[FloatArray]:
        """Mean discharge of each month, given its periods. A month with no data at all is NaN."""
        for periods in months:
            if all(np.isnan(runoff).all() for runoff, _ in periods):
                yield np.full(len(self._on_network), np.nan)
            else:
                volume = sum(self.advance(runoff, seconds) * seconds for runoff, seconds in periods)
                yield np.asarray(volume) / sum(seconds for _, seconds in periods)

    def data_share(self, has_data: FloatArray) -> FloatArray:
        """The share of each land cell's upstream area that has data."""
        covered = self._network.accumulate(self.inflow(has_data)) / FLOW_PER_RUNOFF_KM2
        return (covered / self._network.upstream_area_km2)[self._on_network]
