"""Telling totals that run on through the day, as in hourly ERA5-Land, from totals of one step.

ERA5 and ERA5-Land have the same attributes, so the values are asked: a running total never falls,
except when it starts again.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from lora.arrays import BoolArray, FloatArray, IntArray, group_indices, ratio
from lora.config.grids import Source
from lora.errors import InputError, note
from lora.readers.grids.layers import Layer
from lora.readers.grids.pixels import Window

_SAMPLE_SIDE = 64
_MOST_SAMPLES = 12
# Changes to see before judging, at each time of day.
_ENOUGH_CHANGES = 20
# GRIB packs each step by itself, so a steady total wobbles by this share of the step's largest.
_PACKING_NOISE = 2e-4
# With fewer steps a day, a daily cycle of melt looks the same as a running total.
_LONGEST_TELLING_STEP = 6 / 24


def _sampled_days(layers: list[Layer], end: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The end times and (step, pixel) values of pairs of days, spread over the record."""
    file = np.repeat(np.arange(len(layers)), [layer.count for layer in layers])
    index = np.concatenate([np.arange(layer.count) for layer in layers])
    sides = (len(layers[0].y), len(layers[0].x))
    lines = (np.unique(np.linspace(0, side - 1, _SAMPLE_SIDE).astype(int)) for side in sides)
    window = Window(*(each.ravel() for each in np.meshgrid(*lines)))
    pairs = list(group_indices(((end - end.min()) // 2).astype(int)).values())
    for place in np.unique(np.linspace(0, len(pairs) - 1, _MOST_SAMPLES).astype(int)):
        steps = pairs[place][np.argsort(end[pairs[place]])]
        values: list[FloatArray] = []
        for own, group in itertools.groupby(steps, key=lambda step: file[step]):
            values += layers[own].read_pixels(index[list(group)].tolist(), window)
        yield end[steps], np.array(values)


def _changes(layers: list[Layer], end: FloatArray, days: float) -> tuple[IntArray, IntArray]:
    """How many pixels rose and how many fell, for each step of the day; 0 starts at midnight."""
    per_day = round(1 / days)
    rises, falls = np.zeros((2, per_day), int)
    quantum = max(abs(layer.packing.scale) if layer.packing.is_scaled else 0 for layer in layers)
    for times, values in _sampled_days(layers, end):
        values = np.abs(values)  # runoff may be stored as a loss
        change = np.diff(values, axis=0)
        noise = max(_PACKING_NOISE * np.fmax.reduce(values, None, initial=0), 1.5 * quantum)
        adjacent = np.abs(np.diff(times) / days - 1) < 0.2
        slot = np.floor(times[:-1] % 1 * per_day + 0.25).astype(int)[adjacent] % per_day
        np.add.at(rises, slot, (change[adjacent] > noise).sum(axis=1))
        np.add.at(falls, slot, (change[adjacent] < -noise).sum(axis=1))
        if (rises + falls).min() >= _ENOUGH_CHANGES and times[-1] - end.min() > 2:
            break
    return rises, falls


def _restarts(rises: IntArray, falls: IntArray) -> BoolArray | None:
    """The steps of the day at which running totals start again; None if they are not running."""
    restarts = ratio(falls, rises + falls, 0) > 0.5
    rising, falling = rises[~restarts].sum(), falls[~restarts].sum()
    # Lakes can lose water, so a few totals do fall.
    keeps_rising = falling < 0.05 * rising and (rises[~restarts] > 0).mean() > 0.7
    is_a_daily_cycle = (restarts & np.roll(restarts, 1)).any()
    return restarts if keeps_rising and not is_a_daily_cycle else None


def are_running_totals(layers: list[Layer], end: FloatArray, days: float, source: Source) -> bool:
    """Whether sub-daily depths accumulate from midnight, by `accumulation` or else by the values.

    `end` is each step's stamp and `days` their spacing.
    """
    name, label = layers[0].path.name, layers[0].label
    if days > _LONGEST_TELLING_STEP * 1.01:
        if source.accumulation is None and layers[0].attrs.get("GRIB_stepType") == "accum":
            raise InputError(
                f"{label} holds accumulations, too far apart to show where they start. Set "
                "`accumulation: daily` if they run from 00 UTC, as in ERA5-Land, or "
                "`accumulation: step` if each covers the time since the one before."
            )
        return source.accumulation == "daily"
    rises, falls = _changes(layers, end, days)
    restarts = _restarts(rises, falls)
    from_midnight = restarts is not None and np.flatnonzero(restarts).tolist() == [0]
    if source.accumulation == "daily" and restarts is None and falls[1:].sum() > 0.3 * rises.sum():
        raise InputError(
            f"{label} often falls in the course of a day, so it holds no running totals. "
            "Remove `accumulation: daily`."
        )
    if source.accumulation == "step" and from_midnight:
        note(f"{name} looks like running totals, but was read by `accumulation: step`.")
    if restarts is not None and not from_midnight and source.accumulation != "step":
        if source.accumulation == "daily" and not restarts.any() and not rises[0]:
            return True  # the record is too short to cross a midnight
        hours = ", ".join(f"{hour:g} h" for hour in np.flatnonzero(restarts) * days * 24)
        raise InputError(
            f"{label} only rises{f', except after {hours}' if hours else ''}, so it seems to hold "
            "running totals that do not start at each midnight. Give the differences between "
            "steps. If each value does cover one step, set `accumulation: step`."
        )
    if from_midnight and source.accumulation is None:
        note(f"{name} holds running totals from 00 UTC, so the last one of each day was used.")
        return True
    return source.accumulation == "daily"
