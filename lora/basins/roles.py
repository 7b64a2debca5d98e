"""Whether a kept gauge may lend its weights to ungauged basins."""

from dataclasses import dataclass

import numpy as np

from lora.arrays import BoolArray, FloatArray, IntArray, has_any
from lora.basins.catchments import Catchments
from lora.basins.flows import Flows
from lora.basins.landscape import Landscape
from lora.config.model import Transfer
from lora.readers.gauges.catalogue import Gauges
from lora.skill import Pair

HETEROGENEOUS = "heterogeneous: large, and spans several climate groups"


@dataclass(frozen=True)
class Roles:
    """One entry per station."""

    status: list[str]
    reason: list[str]

    @property
    def kept(self) -> IntArray:
        return np.flatnonzero(np.array(self.status) != "dropped")

    @property
    def is_donor(self) -> BoolArray:
        return np.array(self.status) == "donor"


def participating_flow(
    ragg: FloatArray, discharge: dict[int, FloatArray], gauge: int, is_large: bool
) -> FloatArray:
    """(month, member): discharge at a large basin where two members have it, else Ragg."""
    if is_large and len(discharge) >= 2:
        routed = np.full(ragg.shape, np.nan)
        for member, flows in discharge.items():
            routed[:, member] = flows[gauge] + 0 * ragg[:, member]
        if has_any(routed, 0).sum() >= 2:
            return routed
    return ragg


def assign_roles(
    dropped: list[str],
    gauges: Gauges,
    basins: Catchments,
    flows: Flows,
    landscape: Landscape,
    large_basin_km2: float,
    rules: Transfer,
) -> Roles:
    mixed = landscape.is_heterogeneous(basins.areas, basins.area_km2, rules)

    def role(gauge: int) -> tuple[str, str]:
        override = basins.overrides[gauge]
        if dropped[gauge]:
            return "dropped", dropped[gauge]
        if override.role:
            return override.role, f"set by override: {override.reason or 'no reason given'}"
        if mixed[gauge]:
            return "non-donor", HETEROGENEOUS
        is_large = basins.area_km2[gauge] >= large_basin_km2
        flow = participating_flow(flows.ragg[gauge], flows.discharge, gauge, is_large)
        best = np.nan_to_num(Pair.of(flow.T, gauges.observed[gauge]).correlation, nan=-1).max()
        if best < rules.min_donor_correlation:
            return "non-donor", f"poorly simulated: the best member correlates at {best:.2f}"
        return "donor", ""

    status, reason = zip(*map(role, range(len(dropped))), strict=True)
    return Roles(list(status), list(reason))
