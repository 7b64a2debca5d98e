"""The public coupling interface. It stands apart from `lora` because it loads numba and GDAL."""

from lora.rivers.mapping import CellMapping
from lora.rivers.models import DISCHARGE, RUNOFF, RUNOFF_SD, RouterModel, RunoffModel

__all__ = ["DISCHARGE", "RUNOFF", "RUNOFF_SD", "CellMapping", "RouterModel", "RunoffModel"]
