"""The settings of a gridded source, such as a member's runoff."""

from typing import Literal

from pydantic import Field

from lora.config.gauges import TableOptions
from lora.config.sources import InputPath, Month

Preset = Literal["earth2observe", "isimip", "cmip", "gldas", "era5-monthly", "grun", "lora"]


class Source(TableOptions):
    """A grid through time, in one file or many; for discharge, also a table by gauge."""

    path: InputPath = Field(description="File, archive, glob or Zarr store.")
    variable: str | list[str] | None = Field(
        None, description="Variable to read. A list is summed."
    )
    units: str | None = Field(None, description="Units, in place of those in the file.")
    sign: Literal[1, -1] | None = Field(None, description="−1 where runoff is stored as a loss.")
    first_month: Month | None = Field(
        None, description="Month of the first step, for files with no usable dates."
    )
    preset: Preset | None = Field(None, description="Variable, units and sign of a known archive.")
    time_stamp: Literal["start", "end"] | None = Field(
        None, description="Which end of its period a midnight stamp marks, if there are no bounds."
    )
    time_step: Literal["day", "month"] | None = Field(
        None, description="Length of a step, where the stamps do not show it."
    )
    accumulation: Literal["step", "daily"] | None = Field(
        None,
        description="Whether depths are totals over each step, or running totals since 00 UTC.",
    )
    crs: str | None = Field(
        None, description="Projection of a grid that names none, such as `EPSG:3035`."
    )
