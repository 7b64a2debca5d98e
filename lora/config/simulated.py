"""The members' and rivals' sources, one by one."""

import hashlib
import re
from typing import Literal

from lora.config.grids import Source
from lora.config.model import Config
from lora.config.sources import Section


class SimulatedSource(Section):
    """A member's or a rival's runoff or discharge."""

    role: Literal["member", "rival"]
    name: str
    quantity: Literal["runoff", "discharge"]
    source: Source | None  # None for discharge that LORA routes

    @property
    def key(self) -> str:
        """Where it stands in the config."""
        section = "members" if self.role == "member" else "validation.rivals"
        return f"{section}.{self.name}.{self.quantity}"

    @property
    def given(self) -> Source:
        """The files, of a source that has some."""
        assert self.source is not None
        return self.source

    @property
    def slug(self) -> str:
        """Safe as a file name and a wildcard, also where file names ignore case."""
        return f"{self.quantity if self.source else 'routed'}_{safe_name(self.name)}"


def safe_name(name: str) -> str:
    """The name if it is plain, or else a plain form with a digest that keeps it distinct."""
    plain = re.sub(r"[^a-z0-9-]+", "_", name.lower())[:60]
    return plain if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def simulated_sources(config: Config) -> list[SimulatedSource]:
    """Every source of runoff or discharge, members first, in the config's order."""
    return [
        SimulatedSource(
            role=role,
            name=name,
            quantity=quantity,
            source=source if isinstance(source, Source) else None,
        )
        for role, entries in (("member", config.members), ("rival", config.validation.rivals))
        for name, entry in entries.items()
        for quantity in ("runoff", "discharge")
        if (source := getattr(entry, quantity))
    ]
