"""From a source in the config to a field: its variables, dates, units and grid, all checked."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lora.config.grids import Source
from lora.config.sources import matching_files
from lora.errors import InputError, note, some
from lora.readers.grids.axes import require_degrees
from lora.readers.grids.fields import Field, VariableSteps
from lora.readers.grids.layers import Layer, open_layers
from lora.readers.grids.presets import Recipe, recipe_for
from lora.readers.grids.times import Stamps, place_steps
from lora.readers.units import Conversion, Quantity, measures, to_si

MAX_PIXELS = 120_000_000


def _counted_stamps(layers: list[Layer], first_month: str) -> list[Stamps]:
    """Consecutive months through the files, checked against any dates in their names."""
    start, stamps = int(np.datetime64(first_month).astype(int)), []
    dated = [re.search(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)?(?!\d)", x.path.stem) for x in layers]
    named = [(int(m[1]) - 1970) * 12 + int(m[2] or 1) - 1 for m in dated if m]
    distinct, first = len(set(named)) == len(layers) > 1, start
    for position, layer in enumerate(layers):
        if distinct and named[position] - named[0] != start - first:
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


def _require_no_overlap(track: VariableSteps) -> None:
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


def _track(
    layers: list[Layer], source: Source, recipe: Recipe, quantity: Quantity
) -> VariableSteps:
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
    track = VariableSteps(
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
