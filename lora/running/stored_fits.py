"""What a run takes over from the run or release whose fits it applies."""

from pathlib import Path

from lora import paths
from lora.config.model import Config
from lora.errors import InputError
from lora.weighting.registry import METHODS


def _method_of(folder: Path) -> str:
    import netCDF4

    grids = [folder / paths.RUNOFF, *sorted(folder.glob(paths.YEARLY_FILES))]
    for path in filter(Path.is_file, grids):
        with netCDF4.Dataset(path) as grid:
            if (method := getattr(grid, "method", None)) in METHODS:
                return str(method)
    raise InputError(f"fits_from: {folder} holds no product of LORA. Name a run or a release.")


def with_stored_method(config: Config, asked: str | None = None) -> Config:
    """The config, with the method that made its stored fits if it has any.

    `asked` is a method from the command line, which must then be that one.
    """
    if config.fits_from is None:
        return config
    method = _method_of(config.fits_from)
    if asked not in (None, method):
        raise InputError(f"the fits in {config.fits_from} are {method}'s. Leave out --method.")
    return config.model_copy(update={"method": method})
