"""A gridded source, in one file or many, as monthly or daily means on land cells in SI units."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lora.arrays import FloatArray, IntArray, TimeArray, group_indices
from lora.config.sources import Source, matching_files
from lora.errors import InputError, note, some
from lora.grid import Land, days_in, month_spans
from lora.readers.axes import require_degrees
from lora.readers.layers import Layer, open_layers
from lora.readers.presets import Recipe, recipe_for
from lora.readers.remapping import Remapper, Sampler
from lora.readers.times import Stamps, Steps, place_steps
from lora.readers.units import Conversion, Quantity, measures, to_si

MAX_PIXELS = 120_000_000


@dataclass(frozen=True)
class Track:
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

    tracks: list[Track]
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


def _counted_stamps(layers: list[Layer], first_month: str) -> list[Stamps]:
    """Consecutive months through the files, checked against any dates in their names."""
    start, stamps = int(np.datetime64(first_month).astype(int)), []
    dated = [re.search(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)?(?!\d)", x.path.stem) for x in layers]
    named = [(int(m[1]) - 1970) * 12 + int(m[2] or 1) - 1 for m in dated if m]
    for position, layer in enumerate(layers):
        distinct = len(set(named)) == len(layers) > 1
        if distinct and named[position] - named[0] != sum(x.count for x in layers[:position]):
            raise InputError(
                f"{layer.path} would be read as {np.datetime64(start, 'M')}, counting from "
                "`first_month`, but its name suggests a missing or extra file before it. "
                "Make the files consecutive."
            )
        stamps.append(Stamps.of_months(start + np.arange(layer.count)))
        start += layer.count
    return stamps


def _stamps(layers: list[Layer], source: Source) -> list[Stamps]:
    stated = [layer.stamps for layer in layers if isinstance(layer.stamps, Stamps)]
    if source.first_month:
        counted = _counted_stamps(layers, source.first_month)
        if len(stated) == len(layers):
            months = np.concatenate([part.month for part in stated])
            if (np.diff(months) != 1).any():
                raise InputError(
                    f"{layers[0].path} has dates of its own, and they are not consecutive months. "
                    "Remove `first_month`."
                )
            if months[0] != counted[0].month[0]:
                note(f"{layers[0].path.name}: `first_month` replaces the file's own dates.")
        return counted
    for layer in layers:
        if isinstance(layer.stamps, InputError):
            raise layer.stamps
    return stated


def _require_no_overlap(track: Track) -> None:
    steps = track.steps
    moment = steps.month * 32.0 + (0 if steps.day is None else steps.day)
    order = np.argsort(moment, kind="stable")
    clash = np.flatnonzero(np.diff(moment[order]) < (0.5 if steps.day is None else steps.days / 2))
    if len(clash):
        pair = order[clash[0] : clash[0] + 2]
        paths = dict.fromkeys(str(track.layers[file].path) for file in track.file[pair])
        raise InputError(
            f"time steps overlap: {steps.month[pair[0]].astype('M8[M]')} is given twice, in "
            f"{' and '.join(paths)}. Narrow the glob, or remove the repeated steps."
        )


def _conversion(layer: Layer, source: Source, recipe: Recipe, quantity: Quantity) -> Conversion:
    units = recipe.units or layer.units
    convert = to_si(units, quantity, layer.label)
    own = measures(layer.units, quantity) if layer.units else None
    if own and not (np.isclose(own.factor, convert.factor) and own.per_month == convert.per_month):
        if not source.units:
            raise InputError(
                f"{layer.label} is in {layer.units!r}, but preset `{source.preset}` expects "
                f"{units!r}. Set `units` to the one that is right."
            )
        note(f"{layer.path.name} says {layer.units!r}; it was read as {units!r}, as configured.")
    return replace(convert, factor=convert.factor * recipe.sign)


def _track(layers: list[Layer], source: Source, recipe: Recipe, quantity: Quantity) -> Track:
    if quantity == "runoff":
        # No runoff is exactly 9999 in any unit, though a discharge can be.
        layers = [
            replace(x, packing=replace(x.packing, sentinels=(*x.packing.sentinels, 9999, 99999)))
            if x.packing.sentinels and x.packing.scale == 1
            else x
            for x in layers
        ]
    first = layers[0]
    conversions = [_conversion(layer, source, recipe, quantity) for layer in layers]
    steps = place_steps(_stamps(layers, source), first.path, source.time_stamp, source.time_step)
    if steps.day is not None and first.attrs.get("GRIB_stepType") == "accum":
        if source.preset == "era5-monthly" or steps.days < 0.9:
            note(f"{first.path.name} holds accumulations; each was taken to cover one step only.")
        elif source.time_stamp is None and (steps.day % 1 == 0).all():
            note(
                f"{first.path.name}: midnight stamps were taken as the start of each day. If they "
                "close the day before, as in raw ERA5-Land, set `time_stamp: end`."
            )
    track = Track(
        layers,
        conversions,
        str(recipe.units or first.units),
        np.repeat(np.arange(len(layers)), [layer.count for layer in layers]),
        np.concatenate([np.arange(layer.count) for layer in layers]),
        steps,
    )
    _require_no_overlap(track)
    return track


def _require_one_regular_grid(layers: list[Layer]) -> None:
    first = layers[0]
    if first.crs:
        raise InputError(f"{first.label} is projected. Regrid it to latitude and longitude.")
    require_degrees(first.path, first.y, first.x)
    if len(first.y) * len(first.x) > MAX_PIXELS:
        raise InputError(
            f"{first.label} has {len(first.y):,} × {len(first.x):,} cells; the limit is "
            f"{MAX_PIXELS:,}. Coarsen or crop it."
        )
    for layer in layers[1:]:
        if not (layer.y.matches(first.y) and layer.x.matches(first.x)):
            raise InputError(
                f"{layer.label} is on another grid than {first.path.name}. "
                "Narrow the glob, or bring the files to one grid."
            )


def _layers_by_variable(paths: list[Path], recipe: Recipe) -> list[list[Layer]]:
    wanted = [name for choice in recipe.choices for name in choice]
    found: dict[str, list[Layer]] = {}
    for path in paths:
        for name, layer in open_layers(path, wanted, dated=True).items():
            found.setdefault(name, []).append(layer)
    for choice in recipe.choices or ([tuple(found)] if len(found) == 1 else []):
        if all(name in found for name in choice):
            return [found[name] for name in choice]
    raise InputError(
        f"{paths[0]}{' and the other files' if paths[1:] else ''}: found {some(found)}, but "
        f"expected {' + '.join(wanted) or 'one variable'}. Set `variable`, or change the glob."
    )


def open_field(source: Source, quantity: Quantity) -> Field:
    """Read the headers of a source's files. No values are decoded yet."""
    recipe = recipe_for(source, quantity)
    groups = _layers_by_variable(matching_files(source.path), recipe)
    _require_one_regular_grid([layer for layers in groups for layer in layers])
    return Field([_track(layers, source, recipe, quantity) for layers in groups], quantity)
