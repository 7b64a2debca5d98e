"""Fitting roughness and the slow store to each gauge, from upstream down (Alfieri et al. 2020)."""

import hashlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution

from lora.arrays import FloatArray, IntArray, group_indices
from lora.basins.network import Network
from lora.config.routing import Routing
from lora.files import write_json
from lora.grid import SECONDS_PER_DAY
from lora.rivers.channels import Channels
from lora.rivers.router import ChannelWater
from lora.skill import kge
from lora.version import __version__
from lora.weighting.plus.delay import delayed

ROUGHNESS_RANGE = (0.3, 50.0)
SLOW_DAYS_RANGE = (1.0, 1000.0)
# The implicit scheme keeps a wave's mean delay at any step, so monthly means allow a longer one.
_STEP_SECONDS = 3.1 * SECONDS_PER_DAY
_POPULATION_PER_PARAMETER = 6
_PATIENCE_GENERATIONS, _WORTHWHILE_KGE = 5, 0.001


@dataclass(frozen=True)
class GaugedStretch:
    """The cells between a gauge and the gauges above it. The gauge's own cell is the last."""

    channels: Channels
    runoff: FloatArray  # (month, cell), m3 s-1
    upstream: dict[int, FloatArray]  # calibrated monthly flow that enters at a cell
    seconds: FloatArray
    spin_up_months: int

    def flow(self, roughness: float, slow_days: float, months: int) -> FloatArray:
        """Monthly discharge at the gauge over the first `months`."""
        water = ChannelWater(self.channels.tuned(roughness, slow_days), _STEP_SECONDS)
        entering = np.zeros(self.runoff.shape)
        for cell, flow in self.upstream.items():
            entering[:, cell] = flow
        warm = min(self.spin_up_months, len(self.seconds))
        water.settle(self.runoff[:warm].mean(axis=0), entering[:warm].mean(axis=0))
        order = [*range(warm), *range(months)]
        return np.array(
            [water.advance(self.runoff[t], self.seconds[t], entering[t])[-1] for t in order]
        )[warm:]


def fit_reach(reach: GaugedStretch, observed: FloatArray, routing: Routing) -> tuple[float, float]:
    """The roughness multiplier and time constant with the best KGE over the observed months."""
    if np.isnan(observed).all():
        return 1.0, routing.slow_store_days
    months, history = int(np.flatnonzero(~np.isnan(observed))[-1]) + 1, []

    def misfit(logs: FloatArray) -> float:
        roughness, slow_days = np.exp(logs)
        return float(
            np.nan_to_num(
                1 - kge(reach.flow(roughness, slow_days, months), observed[:months]), nan=1e9
            )
        )

    def has_stalled(intermediate_result: OptimizeResult) -> bool:
        history.append(intermediate_result.fun)
        return (
            len(history) > _PATIENCE_GENERATIONS
            and history[-1 - _PATIENCE_GENERATIONS] - history[-1] < _WORTHWHILE_KGE
        )

    best = differential_evolution(
        misfit,
        np.log([ROUGHNESS_RANGE, SLOW_DAYS_RANGE]),
        x0=np.log(
            [
                1,
                np.clip(
                    routing.slow_store_days, 1.01 * SLOW_DAYS_RANGE[0], 0.99 * SLOW_DAYS_RANGE[1]
                ),
            ]
        ),
        popsize=_POPULATION_PER_PARAMETER,
        maxiter=routing.max_generations,
        tol=1e-4,
        polish=False,
        callback=has_stalled,
        rng=routing.seed,
    )
    roughness, slow_days = np.exp(best.x).tolist()
    return roughness, slow_days


def _remembered_fit(
    reach: GaugedStretch, observed: FloatArray, routing: Routing, folder: Path
) -> tuple[float, float]:
    """Kept under a digest of all that it depends on, so that an interrupted run resumes."""
    arrays = [
        *map(np.asarray, vars(reach.channels).values()),
        reach.runoff,
        *reach.upstream.values(),
        observed,
    ]
    digest = hashlib.sha256(f"{__version__} {routing!r} {list(reach.upstream)}".encode())
    for array in arrays:
        digest.update(array.tobytes())
    path = folder / f"{digest.hexdigest()}.json"
    if not path.exists():
        write_json(path, fit_reach(reach, observed, routing))
    roughness, slow_days = json.loads(path.read_text())
    return roughness, slow_days


@dataclass(frozen=True)
class Cascade:
    network: Network
    channels: Channels
    sites: IntArray  # each gauge's cell in the network
    inflow: Callable[[IntArray], FloatArray]  # (month, cell) m3 s-1 for cells of the network
    seconds: FloatArray
    routing: Routing

    @property
    def gauge_of_cell(self) -> IntArray:
        """The first gauge at or below each cell of the network, or −1."""
        return self.network.first_site_below(self.sites)

    def calibrate(
        self, observed: FloatArray, folder: Path, threads: int, done: Callable[[], None]
    ) -> FloatArray:
        """(gauge, 2): the roughness multiplier and the time constant in days."""
        own_cells = group_indices(self.gauge_of_cell[self.channels.cells])
        parameters, size = (
            np.empty((len(self.sites), 2)),
            self.network.upstream_area_km2[self.sites],
        )

        def calibrate_river(gauges: Sequence[int]) -> None:
            arriving: dict[int, FloatArray] = {}
            for gauge in sorted(gauges, key=lambda gauge: size[gauge]):
                part = self.channels.part(own_cells[gauge])
                upstream = {
                    n: arriving[cell]
                    for n, cell in enumerate(part.cells.tolist())
                    if cell in arriving
                }
                reach = GaugedStretch(
                    part,
                    self.inflow(part.cells),
                    upstream,
                    self.seconds,
                    12 * self.routing.spin_up_years,
                )
                parameters[gauge] = roughness, slow_days = _remembered_fit(
                    reach, observed[gauge], self.routing, folder
                )
                below = int(self.network.downstream[self.sites[gauge]])
                arriving[below] = arriving.get(below, 0) + reach.flow(
                    roughness, slow_days, len(self.seconds)
                )
                done()

        rivers = [
            gauges.tolist() for gauges in group_indices(self.network.outlet[self.sites]).values()
        ]
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(calibrate_river, sorted(rivers, key=lambda gauges: -size[gauges].max())))
        return parameters


def carried_over(
    at_gauges: FloatArray, donors: Sequence[Sequence[int]], default: Sequence[float]
) -> FloatArray:
    """(region, 2): a gauge's own parameters, or the geometric mean of a receptor's donors'."""
    borrowed = [
        np.exp(np.log(at_gauges[list(own)]).mean(axis=0)) if own else default
        for own in donors[len(at_gauges) :]
    ]
    return np.array([*at_gauges, *borrowed])


def fitted_reservoir(unrouted: FloatArray, observed: FloatArray) -> FloatArray:
    """The yardstick for calibration: one linear reservoir per basin, chosen by KGE."""
    trials = (delayed(flow, np.append(0, np.geomspace(0.1, 12, 30))) for flow in unrouted)
    pairs = zip(trials, observed, strict=True)
    return np.array(
        [flows[np.nan_to_num(kge(flows, record), nan=-np.inf).argmax()] for flows, record in pairs]
    )
