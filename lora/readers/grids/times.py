"""The names that gauge files use to read a time axis."""

from lora.readers.grids.calendars import Stamps
from lora.readers.grids.time_axis import read_stamps, time_coordinate
from lora.readers.grids.time_steps import Steps, place_steps

__all__ = ["Stamps", "Steps", "place_steps", "read_stamps", "time_coordinate"]
