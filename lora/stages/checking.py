"""`lora check`: sample every input, say what it was read as, and collect every problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from lora.arrays import BoolArray, FloatArray, has_any, present_mean
from lora.basins.catchments import Catchments, locate
from lora.basins.domain import Domain, read_domain
from lora.basins.flows import table_flows
from lora.basins.plausibility import magnitude_problem, mask_problem, scale_problems, sign_problem
from lora.basins.screening import require_distinct_ids
from lora.config.grids import Source
from lora.config.model import Config
from lora.config.sources import matching_files
from lora.errors import InputError, collected_notes, some
from lora.grid import SECONDS_PER_YEAR, Land
from lora.readers.gauges.catalogue import Gauges, gather, read_source
from lora.readers.grids.fields import Field
from lora.readers.grids.layers import is_grid
from lora.readers.grids.opening import open_field
from lora.readers.maps.attributes import read_fraction, read_map
from lora.readers.maps.climate import GROUP_NAMES, read_climate_groups
from lora.stages.jobs import sources_of

# A few steps can mislead in a small or dry region, so a doubt is settled on more of them.
_SECOND_SAMPLE = 48


@dataclass
class Findings:
    readings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @contextmanager
    def checking(self, key: str | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(f"{key}: {error}" if key else str(error))

    def require_none(self) -> None:
        if len(self.problems) > 1:
            raise InputError(
                f"{len(self.problems)} problems\n" + "\n".join(f"- {p}" for p in self.problems)
            )
        if self.problems:
            raise InputError(self.problems[0])


class _Checker:
    def __init__(self, config: Config) -> None:
        self.config, self.found = config, Findings()
        self.grid, self.months = config.grid.target, config.period.months
        self.least_days = config.completeness.min_days_fraction
        self.everywhere = Land(self.grid, np.arange(self.grid.size))
        self.domain: Domain | None = None
        self.gauges: Gauges | None = None
        self.basins: Catchments | None = None
        self.land_mask: BoolArray | None = None
        self.runoff: dict[str, tuple[Field, FloatArray]] = {}

    @property
    def land(self) -> Land:
        return self.domain.land if self.domain else self.everywhere

    def say(self, key: str, reading: str) -> None:
        self.found.readings.append(f"{key}: {reading}")

    def check_domain(self) -> None:
        self.say(
            "grid", f"{self.grid.rows} × {self.grid.columns} cells of {self.grid.resolution:g}°"
        )
        with self.found.checking(None):
            self.domain = read_domain(self.grid, self.config.network, self.config.basins)
            if self.domain.network:
                rivers = len(np.unique(self.domain.river))
                self.say("network", f"{self.land.size:,} land cells in {rivers:,} river basins")
                self.land_mask = self.land.to_map(np.ones(self.land.size, bool), False)
            else:
                self.say("basins", f"{len(self.domain.polygon_names):,} receptor polygons")
                with collected_notes():
                    self.land_mask = read_climate_groups(None, self.everywhere) > 0

    def check_maps(self) -> None:
        config = self.config
        maps = [
            (f"attributes.{name}", source, read_map) for name, source in config.attributes.items()
        ]
        for name in ("irrigated", "urban"):
            if source := getattr(config.screening, name):
                maps.append((f"screening.{name}", source, read_fraction))
        for name in ("river_length", "river_slope"):
            if source := getattr(config.routing, name):
                maps.append((f"routing.{name}", source, read_map))
        for key, source, read in maps:
            with self.found.checking(key):
                values = read(source, self.land)
                self.say(
                    key,
                    f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g}, "
                    f"on {np.mean(~np.isnan(values)):.0%} of the land",
                )
        with self.found.checking("climate_zones"):
            groups = read_climate_groups(config.climate_zones, self.land)
            shares = zip(GROUP_NAMES, np.bincount(groups) / len(groups), strict=False)
            self.say(
                "climate_zones", ", ".join(f"{share:.0%} {name}" for name, share in shares if share)
            )

    def check_gauges(self) -> None:
        sources = []
        for number, source in enumerate(self.config.gauges):
            with self.found.checking(key := f"gauges.{number}"):
                sources.append(read_source(source, self.least_days))
                filled = [series for series in sources[-1] if len(series.times)]
                if not any((~np.isnan(series.on(self.months))).any() for series in filled):
                    raise InputError(
                        f"{source.series} has no complete month from {self.months[0]} to "
                        f"{self.months[-1]}. Change `period`, or give other records."
                    )
                self.say(
                    key,
                    f"{len(sources[-1]):,} stations, {len(filled):,} with values; "
                    f"{some(dict.fromkeys(f'({series.read_as})' for series in filled))}; "
                    f"{min(s.times[0] for s in filled)} to {max(s.times[-1] for s in filled)}",
                )
        if len(sources) == len(self.config.gauges):
            with self.found.checking(None):
                self.gauges = gather(sources, self.months)
                require_distinct_ids(self.gauges)
                if self.domain:
                    self.basins = locate(
                        self.gauges, self.domain, self.config.allocation, self.config.basins
                    )
                    if not (self.basins.site >= 0).any():
                        raise InputError(
                            "gauges: no station could be placed "
                            f"({some(set(self.basins.unplaced))}). "
                            "Give a `stations` table with id, lat and lon in degrees."
                        )

    def check_source(self, key: str, quantity: str, source: Source) -> None:
        if quantity == "discharge" and not is_grid(matching_files(source.path)[0]):
            if self.gauges:
                flows = table_flows(
                    source, self.gauges.column("id").tolist(), self.months, self.least_days
                )
                self.say(key, f"a table with {has_any(flows, 1).sum():,} of the gauges")
            return
        source_field, file = open_field(source, quantity), str(source.path)
        sample = source_field.sample(
            self.months, source_field.remapper(self.everywhere, self.config.grid.remapping)
        )
        mean, area = present_mean(sample[:, self.land.cells], 0), self.land.area_km2
        depth = np.nansum(mean * area) / max(area[~np.isnan(mean)].sum(), 1e-30) * SECONDS_PER_YEAR
        level = (
            f"mean {depth:.4g} mm/yr"
            if quantity == "runoff"
            else f"up to {np.nan_to_num(mean).max():.4g} m3/s"
        )
        self.say(
            key,
            f"{source_field.description}; {level} on {np.mean(~np.isnan(mean)):.0%} of the "
            "land, in a sample",
        )
        source_field.require_months(self.months, self.least_days)
        problem = sign_problem(sample[:, self.land.cells], file)
        if self.land_mask is not None and self.config.checks.land_mask and quantity == "runoff":
            problem = problem or mask_problem(sample, self.land_mask, self.grid, file)
        if not problem and quantity == "runoff" and magnitude_problem(mean, file):
            mean = self._second_sample(source_field)
            problem = magnitude_problem(mean, file)
        if problem:
            raise InputError(problem)
        if quantity == "runoff":
            self.runoff[key] = source_field, mean

    def _second_sample(self, source: Field) -> FloatArray:
        remapper = source.remapper(self.land, self.config.grid.remapping)
        return present_mean(source.sample(self.months, remapper, _SECOND_SAMPLE), 0)

    def check_scales(self) -> None:
        def far(means: list[FloatArray]) -> list[tuple[int, str]]:
            observed = self.gauges.observed if self.gauges else np.empty((0, 0))
            limit = self.config.checks.max_runoff_ratio
            return list(
                scale_problems(np.stack(means, 1), self.land.area_km2, self.basins, observed, limit)
            )

        if self.runoff and far([mean for _, mean in self.runoff.values()]):
            keys, sources = list(self.runoff), [source for source, _ in self.runoff.values()]
            with self.found.checking(None):
                for number, why in far([self._second_sample(source) for source in sources]):
                    self.found.problems.append(
                        f"{keys[number]} ({sources[number].first.path}): {why}"
                    )


def check(config: Config) -> Findings:
    checker = _Checker(config)
    with collected_notes() as checker.found.notes:
        checker.check_domain()
        checker.check_gauges()
        entries = sources_of("members", config.members) + sources_of(
            "validation.rivals", config.validation.rivals
        )
        for key, _, quantity, source in entries:
            with checker.found.checking(key):
                checker.check_source(key, quantity, source)
        checker.check_scales()
        checker.check_maps()
    return checker.found
