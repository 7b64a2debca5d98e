"""One linear reservoir between a basin's runoff and its gauge."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, present_mean

DELAYS_MONTHS = np.array([0, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 2, 3, 4.5, 7, 12])
# The longest delay has decayed to e⁻¹⁰ by then, so the transform does not wrap around.
_PADDING = 120


@lru_cache(maxsize=64)
def _responses(length: int, months: tuple[float, ...]) -> np.ndarray:
    k = np.maximum(months, 1e-12)[:, None]
    back, kept = np.exp(-2j * np.pi * np.fft.rfftfreq(length)), np.exp(-1 / k)
    held = k * (1 - kept)  # the share of a month's input that is still in store at its end
    return np.asarray((1 - held + (held - kept) * back) / (1 - kept * back))


def delayed(runoff: FloatArray, months: ArrayLike) -> FloatArray:
    """Monthly mean outflow of dS/dt = runoff − S/k, for runoff that is steady within a month.

    Time is the last axis, and `months` (k) broadcasts against the others. The store starts at
    the mean flow. A gap is bridged with the mean, and stays a gap.
    """
    gaps, count = np.isnan(runoff), runoff.shape[-1]
    mean = (present_mean(runoff, -1) if gaps.any() else runoff.mean(axis=-1))[..., None]
    length = -(-(count + _PADDING) // 64) * 64
    response = _responses(length, tuple(np.ravel(months).tolist())).reshape(*np.shape(months), -1)
    spectrum = np.fft.rfft(np.where(gaps, 0, runoff - mean), length)
    return np.fft.irfft(spectrum * response, length)[..., :count] + np.where(gaps, np.nan, mean)
