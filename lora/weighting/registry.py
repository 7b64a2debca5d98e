"""The methods, by the name that configs, commands, scores and releases use.

This module imports no numerical library, since every command reads it at start-up.
"""

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lora.weighting.method import Method


@dataclass(frozen=True)
class MethodEntry:
    """Where a method's class is, as `module:Class`, and what it is in a few words."""

    location: str
    summary: str

    def load(self) -> "type[Method]":
        """Import the method's class."""
        return pkgutil.resolve_name(self.location)


METHODS = {
    "lora": MethodEntry("lora.weighting.published:Published", "the published method"),
    "lora-plus": MethodEntry(
        "lora.weighting.plus.method:Plus", "seasonal corrections, kriged between gauges"
    ),
}
