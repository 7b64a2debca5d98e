"""A gridded source, in one file or many, as monthly or daily means on land cells in SI units."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lora.arrays import FloatArray, IntArray, TimeArray, group_indices
from lora.errors import InputError, note, some
from lora.grid import Land, days_in, month_spans
from lora.readers.grids.layers import Layer
from lora.readers.grids.remapping import Remapper, Sampler
from lora.readers.grids.times import Steps
from lora.readers.units import Conversion, Quantity


@dataclass(frozen=True)
class VariableSteps:
    """One variable through all of its files. The arrays have one entry per step."""

    layers: list[Layer]
    conversions: list[Conversion]
    units: str
    file: IntArray
    index: IntArray
    steps: Steps

    def read(self, chosen: Sequence[int], remapper: Sampler) -> Iterator[FloatArray]:
        """The window's pixels in SI units, for each chosen step."""
        for file, group in itertools.groupby(chosen, key=lambda step: self.file[step]):
            steps, convert = list(group), self.conversions[file]
            days = days_in(self.steps.month[steps].astype("M8[M]"))
            pixels = self.layers[file].read_pixels(self.index[steps].tolist(), remapper.window)
            for values, length in zip(pixels, days.tolist(), strict=True):
                values *= convert.factor / (length if convert.per_month else 1)
                yield values

    def periods(self, times: TimeArray) -> tuple[list[IntArray], FloatArray]:
        """The steps inside each month or day, and the share of its period that each step covers."""
        steps = self.steps
        months = steps.month.astype("M8[M]")
        if times.dtype == months.dtype:
            inside, share = group_indices(steps.month), steps.share_of_month
        elif steps.day is None:
            raise InputError(f"{self.layers[0].label} is monthly, so it cannot give daily values.")
        else:
            real = steps.day < days_in(months)
            dates = np.where(
                real, months.astype("M8[D]").astype(int) + steps.day.astype(int), 2**40
            )
            inside, share = group_indices(dates), np.full(len(dates), steps.days)
        return [inside.get(time, np.empty(0, int)) for time in times.astype(int).tolist()], share

    def means(self, times: TimeArray, remapper: Sampler, least: float) -> Iterator[FloatArray]:
        periods, share = self.periods(times)
        least = max(least - 1e-6, 1e-6)
        periods = [steps if share[steps].sum() >= least else steps[:0] for steps in periods]
        stream = self.read(np.concatenate(periods).tolist(), remapper)
        for steps in periods:
            if len(steps) == 1:
                yield next(stream)
                continue
            total, covered = np.zeros((2, len(remapper.window.rows)))
            for step in steps:
                values = next(stream)
                present = ~np.isnan(values)
                total += np.where(present, values, 0) * share[step]
                covered += present * share[step]
            yield (total / np.where(covered >= least, covered, np.nan)).astype(np.float32)


@dataclass(frozen=True)
class Field:
    """The sum of one or more tracks on one grid."""

    tracks: list[VariableSteps]
    quantity: Quantity

    @property
    def first(self) -> Layer:
        return self.tracks[0].layers[0]

    @property
    def is_monthly(self) -> bool:
        return any(track.steps.day is None for track in self.tracks)

    def remapper(self, land: Land, how: str) -> Remapper:
        y, x = self.first.y, self.first.x
        if self.quantity == "discharge":
            how = "largest"
            cells = land.grid.resolution / y.step
            shift = (y.low[0] - land.grid.north) / y.step, (x.low[0] - land.grid.west) / x.step
            if cells < 0.99 or (cells < 1.01 and any(abs(s - round(s)) > 0.05 for s in shift)):
                raise InputError(
                    f"{self.first.label} has {y.step:g}° cells that neither match nor refine the "
                    f"{land.grid.resolution:g}° grid, and discharge cannot be interpolated. "
                    "Give it as a table by gauge."
                )
        remapper = Remapper(y, x, land, how)
        if not remapper.overlaps:
            raise InputError(
                f"{self.first.label} ({self.extent}) covers no land cell of the grid. "
                "Check its coordinates and `grid.bounds`."
            )
        return remapper

    def on_land(
        self, land: Land, times: TimeArray, how: str = "conservative", least: float = 1
    ) -> Iterator[FloatArray]:
        return self.means(times, self.remapper(land, how), least)

    @property
    def extent(self) -> str:
        y, x = self.first.y, self.first.x
        return (
            f"{len(y)} × {len(x)} cells of {y.step:.4g}°, latitude {y.low.min():.4g} to "
            f"{y.high.max():.4g}, longitude {x.low.min():.4g} to {x.high.max():.4g}"
        )

    @property
    def description(self) -> str:
        track = self.tracks[0]
        months = track.steps.month.astype("M8[M]")
        step = "monthly" if self.is_monthly else "daily" if track.steps.days > 0.9 else "sub-daily"
        sign = ", sign reversed" if track.conversions[0].factor < 0 else ""
        names = " + ".join(track.layers[0].name for track in self.tracks)
        return (
            f"{names} in {track.units}{sign}; {step}, {months.min()} to {months.max()}; "
            f"{self.extent}; {len(track.layers)} file(s)"
        )

    def means(self, times: TimeArray, remapper: Sampler, least: float) -> Iterator[FloatArray]:
        """One land vector for each month or day. A period covered less than `least` is NaN."""
        streams = [track.means(times, remapper, least) for track in self.tracks]
        for parts in zip(*streams, strict=True):
            yield remapper(sum(parts[1:], parts[0]))

    def sample(self, months: TimeArray, remapper: Sampler, count: int = 4) -> FloatArray:
        """A few single steps from different seasons and years, as (step, cell)."""
        total: FloatArray | None = None
        for track in self.tracks:
            month = track.steps.month
            steps = np.flatnonzero(np.isin(month, months.astype(int)))
            steps = steps if len(steps) else np.arange(len(month))
            picks = []
            for turn in range(count):
                season = steps[month[steps] % 12 == turn * 12 // count]
                pool = season if len(season) else steps
                picks.append(int(pool[(2 * turn + 1) * len(pool) // (2 * count)]))
            values = np.stack(list(track.read(picks, remapper)))
            total = values if total is None else total + values
        assert total is not None
        return np.stack([remapper(step) for step in total])

    def require_months(self, months: TimeArray, least: float) -> None:
        """Report the months of the period that the files do not fill; fail if they fill none."""
        filled = np.ones(len(months))
        for track in self.tracks:
            periods, share = track.periods(months)
            filled = np.minimum(filled, [share[steps].sum() for steps in periods])
        lacking = filled < max(least - 1e-6, 1e-6)
        if lacking.all():
            raise InputError(
                f"{self.first.path} has no complete month from {months[0]} to {months[-1]}; it "
                f"holds {self.description}. Change `period`, or add the missing files."
            )
        name = self.first.path.name
        if lacking.any():
            note(f"{name}: no data, or too few days, for {some(month_spans(months[lacking]))}.")
        if (partial := ~lacking & (filled < 0.99)).any():
            spans = some(month_spans(months[partial]))
            note(f"{name}: some steps are absent in {spans}; the rest were averaged.")
