"""The geometry of each cell's main channel and tributary."""

from dataclasses import dataclass, replace

import numpy as np

from lora.arrays import FloatArray, IntArray
from lora.basins.network import Network
from lora.config.maps import MapSource
from lora.config.routing import Routing
from lora.errors import InputError, about, note
from lora.grid import EARTH_RADIUS_KM, SECONDS_PER_DAY, unit_vectors
from lora.readers.maps.attributes import open_map, read_map
from lora.readers.units import conversion, to_si

SINUOSITY = 1.3
LEAST_SLOPE = 1e-5
# The one tributary stands for several, each draining about this share of the cell.
_TRIBUTARY_SHARE = 0.25


def width_m(area_km2: FloatArray) -> FloatArray:
    return np.maximum(0.5 * np.sqrt(area_km2), 2)


def default_slope(area_km2: FloatArray) -> FloatArray:
    return 0.02 * area_km2**-0.35


def storage_coefficient(
    length_m: FloatArray, width: FloatArray, slope: FloatArray, n: float
) -> FloatArray:
    """a in V = a Q^0.6, from Manning's equation for a wide rectangular channel."""
    return length_m * (n * width ** (2 / 3) / np.sqrt(slope)) ** 0.6


@dataclass(frozen=True)
class Channels:
    """Some cells of a network, ordered so that each comes after all that drain to it."""

    cells: IntArray  # positions in the network
    downstream: IntArray  # among these cells, or −1
    channel: FloatArray  # storage coefficients
    tributary: FloatArray
    slow_seconds: FloatArray
    slow_fraction: float

    def part(self, chosen: IntArray) -> "Channels":
        """These of the cells, given in order. Flow to any other cell leaves."""
        position = np.full(len(self.cells) + 1, -1)
        position[chosen] = np.arange(len(chosen))
        own = {
            name: getattr(self, name)[chosen]
            for name in ("cells", "channel", "tributary", "slow_seconds")
        }
        return replace(self, downstream=position[self.downstream[chosen]], **own)

    def tuned(self, roughness: FloatArray | float, slow_days: FloatArray | float) -> "Channels":
        """With Manning's n multiplied by `roughness`, and another time constant."""
        factor = np.asarray(roughness) ** 0.6
        seconds = np.full(len(self.cells), SECONDS_PER_DAY) * slow_days
        return replace(
            self,
            channel=self.channel * factor,
            tributary=self.tributary * factor,
            slow_seconds=seconds,
        )


def _mapped(
    source: MapSource | None, name: str, network: Network, default: FloatArray
) -> FloatArray:
    if source is None:
        return default
    with about(f"routing.{name}"):
        layer = open_map(source)
        if name == "river_length":
            factor = to_si(layer.units, "length", layer.label).factor
        else:
            units = "1" if layer.units in (None, "", "-") else str(layer.units)
            if "deg" in units or (convert := conversion(units, ("1", 1.0))) is None:
                raise InputError(f"{layer.label} is in {units!r}. Give a ratio, such as m/m.")
            factor = convert.factor
        values = read_map(source, network.land) * factor
    lacking = ~(values > 0 if name == "river_length" else values >= 0)
    if lacking.any():
        note(
            f"{layer.path.name} has no usable value in {lacking.sum():,} cells; the "
            "default is used."
        )
    return np.where(lacking, default, values)


def make_channels(network: Network, routing: Routing) -> Channels:
    area, upstream = network.land.area_km2, network.upstream_area_km2
    places, side_m = unit_vectors(*network.land.centres), 1000 * np.sqrt(area)
    apart_m = 1000 * EARTH_RADIUS_KM * np.linalg.norm(places - places[network.downstream], axis=1)
    straight = np.where(network.downstream < 0, side_m / 2, apart_m)
    length = _mapped(routing.river_length, "river_length", network, SINUOSITY * straight)
    slope = np.maximum(
        _mapped(routing.river_slope, "river_slope", network, default_slope(upstream)), LEAST_SLOPE
    )
    drained, n = _TRIBUTARY_SHARE * area, routing.manning_n
    unordered = Channels(
        np.arange(network.land.size),
        network.downstream,
        storage_coefficient(length, width_m(upstream), slope, n),
        storage_coefficient(
            side_m / 2,
            width_m(drained) / _TRIBUTARY_SHARE,
            np.maximum(slope, default_slope(drained)),
            n,
        ),
        np.full(network.land.size, routing.slow_store_days * SECONDS_PER_DAY),
        routing.slow_fraction,
    )
    return unordered.part(np.concatenate(network.levels))
