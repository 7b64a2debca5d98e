"""One linear reservoir between a basin's runoff and its gauge."""

import numpy as np
from numpy.typing import ArrayLike

from lora.arrays import FloatArray, blank_where_missing, present_mean

DELAYS_MONTHS = np.array([0, 0.15, 0.3, 0.5, 0.75, 1, 1.4, 2, 3, 4.5, 7, 12])
# The longest delay has decayed to e⁻¹⁰ by then, so the transform does not wrap around.
_PADDING = 120
# Undoing a reservoir magnifies quick changes. This caps the magnification at about 1.2.
_UNDOING_DAMPING = 0.3


def _padded(count: int) -> int:
    return -(-(count + _PADDING) // 64) * 64


def _response(length: int, months: ArrayLike) -> np.ndarray:
    """The reservoir's frequency response H, on a new last axis."""
    k = np.maximum(months, 1e-12)[..., None]
    back, kept = np.exp(-2j * np.pi * np.fft.rfftfreq(length)), np.exp(-1 / k)
    held = k * (1 - kept)  # the share of a month's input that is still in store at its end
    return np.asarray((1 - held + (held - kept) * back) / (1 - kept * back))


def delayed(runoff: FloatArray, months: ArrayLike) -> FloatArray:
    """Monthly mean outflow of dS/dt = runoff − S/k, for runoff that is steady within a month.

    Time is the last axis, and `months` (k) broadcasts against the others. The store starts at
    the mean flow. A gap is bridged with the mean, and stays a gap.
    """
    gaps, count = np.isnan(runoff), runoff.shape[-1]
    has_gaps, length = gaps.any(), _padded(count)
    mean = (present_mean(runoff, -1) if has_gaps else runoff.mean(axis=-1))[..., None]
    departures = np.where(gaps, 0, runoff - mean) if has_gaps else runoff - mean
    spectrum = np.fft.rfft(departures, length) * _response(length, months)
    flow = np.fft.irfft(spectrum, length)[..., :count]
    flow += blank_where_missing(mean, runoff) if has_gaps else mean
    return flow


def undelayed(change: FloatArray, months: ArrayLike) -> FloatArray:
    """The change of runoff that would cause this change of flow: `delayed` undone, with damping.

    It is the Wiener filter (1 + λ) H* / (|H|² + λ). A gap counts as no change, and stays a gap.
    """
    count = change.shape[-1]
    response = _response(_padded(count), months)
    undoing = (1 + _UNDOING_DAMPING) * response.conj() / (abs(response) ** 2 + _UNDOING_DAMPING)
    spectrum = np.fft.rfft(np.nan_to_num(change), _padded(count)) * undoing
    return blank_where_missing(np.fft.irfft(spectrum, _padded(count))[..., :count], change)
