"""What well-known archives call their variables, and how they store them."""

from dataclasses import dataclass

from lora.config.grids import Source
from lora.errors import InputError


@dataclass(frozen=True)
class Recipe:
    """Each entry of `choices` is a set of variables to sum; the first that exists is read."""

    choices: tuple[tuple[str, ...], ...] = ()
    units: str | None = None
    sign: int = 1


_PRESETS = {
    ("earth2observe", "runoff"): Recipe((("Runoff",),), "kg m-2 s-1", -1),
    ("earth2observe", "discharge"): Recipe((("RivOut",), ("Dis",)), "m3 s-1"),
    ("isimip", "runoff"): Recipe((("qtot",),), "kg m-2 s-1"),
    ("isimip", "discharge"): Recipe((("dis",),), "m3 s-1"),
    ("cmip", "runoff"): Recipe((("mrro",),), "kg m-2 s-1"),
    ("gldas", "runoff"): Recipe((("Qs_acc", "Qsb_acc"),), "kg m-2/(3 h)"),
    ("era5-monthly", "runoff"): Recipe((("ro",),), "m/day"),
    ("grun", "runoff"): Recipe((("Runoff",),), "mm/day"),
    ("lora", "runoff"): Recipe((("mrro",),), "kg m-2 s-1"),
    ("lora", "discharge"): Recipe((("dis",),), "m3 s-1"),
}


def recipe_for(source: Source, quantity: str) -> Recipe:
    """The source's preset, overruled by whatever the source states itself."""
    preset = _PRESETS.get((source.preset, quantity)) if source.preset else Recipe()
    if preset is None:
        raise InputError(
            f"preset `{source.preset}` has no {quantity}. Remove it and set `variable` instead."
        )
    stated = [source.variable] if isinstance(source.variable, str) else source.variable
    choices = (tuple(stated),) if stated else preset.choices
    return Recipe(choices, source.units or preset.units, source.sign or preset.sign)
