"""LORA: merge gridded runoff models into one gauge-constrained product with uncertainty."""

import importlib
from typing import TYPE_CHECKING, Any

from lora.errors import InputError, RunError
from lora.version import __version__

if TYPE_CHECKING:
    from lora.config.loading import load_config
    from lora.running.run import run
    from lora.series.merging import merge_basins
    from lora.series.opening import open_product
    from lora.validation.metrics import score
    from lora.weighting.weights import apply_weights, fit_weights

__all__ = [
    "InputError",
    "RunError",
    "__version__",
    "apply_weights",
    "fit_weights",
    "load_config",
    "merge_basins",
    "open_product",
    "run",
    "score",
]

# Imported on first use: every job of a run starts an interpreter.
_MODULES = {
    "apply_weights": "lora.weighting.weights",
    "fit_weights": "lora.weighting.weights",
    "load_config": "lora.config.loading",
    "merge_basins": "lora.series.merging",
    "open_product": "lora.series.opening",
    "run": "lora.running.run",
    "score": "lora.validation.metrics",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lora' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
