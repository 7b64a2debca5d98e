"""The compiled kinematic wave (Wu et al. 2014, section 2.2.2).

A reach stores V = a Q^0.6, with a = length · (n · width^(2/3) / √slope)^0.6. The implicit step is
Δt Q + a Q^0.6 = V_old + Δt · inflow. With u = Q^0.2 that is a polynomial, so Newton's method
needs no power. The new storage is what the outflow leaves, so no water is lost to its tolerance.
"""

import numba
import numpy as np

from lora.arrays import FloatArray, IntArray

SLOW, TRIBUTARY, TRIBUTARY_ROOT, CHANNEL, CHANNEL_ROOT = range(5)
STORES = [SLOW, TRIBUTARY, CHANNEL]
_TOLERANCE = 1e-4  # on the last Newton step, which leaves an error of about its square
_DRY_M3 = 1e-6


@numba.njit(inline="always", error_model="numpy")
def _outflow_root(water: float, a: float, step: float, u: float) -> float:
    """The u ≥ 0 with step · u⁵ + a · u³ = water, starting from the last step's."""
    if water <= _DRY_M3:
        return 0.0
    held = u * u * u * (step * u * u + a)
    if not 0.25 * water < held < 8 * water:
        u = min((water / step) ** 0.2, (water / a) ** (1 / 3))
    for _ in range(40):
        square = u * u
        change = (square * u * (step * square + a) - water) / (square * (5 * step * square + 3 * a))
        u -= change
        if abs(change) < _TOLERANCE * u:
            break
    return u


@numba.njit(nogil=True, cache=True, error_model="numpy")
def advance(
    state: FloatArray,
    downstream: IntArray,
    channel: FloatArray,
    tributary: FloatArray,
    slow_seconds: FloatArray,
    slow_fraction: float,
    runoff: FloatArray,
    entering: FloatArray,
    seconds: float,
    steps: int,
) -> FloatArray:
    """Move `state` on by `seconds` of steady input, and return each cell's mean outflow.

    Cells are ordered upstream first. `runoff` and `entering`, which joins the main channel
    directly, are in m3 s-1. Negative runoff builds a deficit that later water must fill.
    """
    count, step = len(downstream), seconds / steps
    mean, arriving = np.zeros(count), np.empty(count + 1)
    release = 1 / (slow_seconds + step)
    for _ in range(steps):
        arriving[:count], arriving[count] = entering, 0.0
        for cell in range(count):
            slow = state[cell, SLOW] + step * slow_fraction * runoff[cell]
            seeping = slow * release[cell]
            state[cell, SLOW] = slow - step * seeping
            water = state[cell, TRIBUTARY] + step * ((1 - slow_fraction) * runoff[cell] + seeping)
            if water < 0:  # a loss, such as a lake's evaporation, draws on the main channel
                arriving[cell] += water / step
                water = 0.0
            u = _outflow_root(water, tributary[cell], step, state[cell, TRIBUTARY_ROOT])
            lateral = u * u * u * u * u
            state[cell, TRIBUTARY], state[cell, TRIBUTARY_ROOT] = water - step * lateral, u
            arriving[cell] += lateral
        for cell in range(count):
            water = state[cell, CHANNEL] + step * arriving[cell]
            u = _outflow_root(water, channel[cell], step, state[cell, CHANNEL_ROOT])
            outflow = u * u * u * u * u
            state[cell, CHANNEL], state[cell, CHANNEL_ROOT] = water - step * outflow, u
            arriving[downstream[cell]] += outflow  # −1 is the spare last entry
            mean[cell] += outflow
    return mean / steps


@numba.njit(nogil=True, cache=True)
def accumulate(downstream: IntArray, inflow: FloatArray) -> FloatArray:
    total = np.append(inflow, 0.0)
    for cell in range(len(downstream)):
        total[downstream[cell]] += total[cell]
    return total[:-1]
