"""One linear reservoir between a basin's runoff and its gauge."""

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, present_mean

DELAYS_MONTHS = np.array([0, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 2, 3, 4.5, 7, 12])
# The longest delay has decayed to e⁻¹⁰ by then, so the transform does not wrap around.
_PADDING = 120


def delayed(runoff: FloatArray, months: ArrayLike) -> FloatArray:
    """Monthly mean outflow of dS/dt = runoff − S/k, for runoff that is steady within a month.

    Time is the last axis, and `months` (k) broadcasts against the others. The store starts at
    the mean flow. A gap is bridged with the mean, and stays a gap.
    """
    k = np.maximum(np.asarray(months, float), 1e-12)[..., None]
    mean, count = present_mean(runoff, -1)[..., None], runoff.shape[-1]
    length = -(-(count + _PADDING) // 64) * 64
    back = np.exp(-2j * np.pi * np.fft.rfftfreq(length))
    kept = np.exp(-1 / k)
    held = k * (1 - kept)  # the share of a month's input that is still in store at its end
    response = (1 - held + (held - kept) * back) / (1 - kept * back)
    anomaly = np.fft.irfft(np.fft.rfft(np.nan_to_num(runoff - mean), length) * response, length)
    return mean + anomaly[..., :count] + 0 * runoff
