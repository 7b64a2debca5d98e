"""What each job of the workflow is given, and therefore all that it can depend on.

A job's settings file changes exactly when its arguments, the files that they name, or the
software do. Snakemake reruns what is older than its settings.
"""

import hashlib
import json
import pickle
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lora import files
from lora.config.grids import Source
from lora.config.model import Config
from lora.config.sources import matching_files
from lora.errors import InputError, about
from lora.fingerprint import all_files, file_stamp, fingerprint
from lora.stages import paths
from lora.weighting.registry import METHODS
from lora.weighting.settings import FitSettings


@dataclass(frozen=True)
class Input:
    """A member's or rival's runoff or discharge."""

    key: str  # in the config
    name: str
    quantity: str
    source: Source | None  # None for discharge that LORA routes
    is_grid: bool

    @property
    def given(self) -> Source:
        assert self.source is not None
        return self.source

    @property
    def slug(self) -> str:
        """Safe as a file name and a wildcard, also where file names ignore case."""
        plain = re.sub(r"[^a-z0-9-]+", "_", self.name.lower())[:60]
        unique = (
            "" if plain == self.name else "_" + hashlib.sha256(self.name.encode()).hexdigest()[:8]
        )
        return f"{self.quantity if self.source else 'routed'}_{plain}{unique}"


def _input(key: str, name: str, quantity: str, source: Source) -> Input:
    from lora.readers.grids.layers import is_grid

    with about(key):
        gridded = quantity == "runoff" or is_grid(matching_files(source.path)[0])
    return Input(key, name, quantity, source, gridded)


def sources_of(section: str, entries: dict[str, Any]) -> list[tuple[str, str, str, Source]]:
    return [
        (f"{section}.{name}.{quantity}", name, quantity, source)
        for name, entry in entries.items()
        for quantity in ("runoff", "discharge")
        if isinstance(source := getattr(entry, quantity), Source)
    ]


def job_arguments(config: Config) -> dict[str, dict[str, Any]]:
    """Keyword arguments of each job's function. A job is named `rule` or `rule.wildcard`."""
    members = [_input(*entry) for entry in sources_of("members", config.members)]
    rivals = [_input(*entry) for entry in sources_of("validation.rivals", config.validation.rivals)]
    members += [
        Input(f"members.{name}.discharge", name, "discharge", None, True)
        for name, member in config.members.items()
        if member.discharge == "routed"
    ]
    screening, least_days = config.screening, config.completeness.min_days_fraction
    stores = {member.name: member.slug for member in members if member.quantity == "runoff"}
    fitting = {
        "stores": stores,
        "rules": FitSettings(config.weighting, config.transfer, screening.min_months),
    }
    aggregating = {"coverage": screening.min_coverage_fraction, "least_days": least_days}
    jobs: dict[str, dict[str, Any]] = {
        "build_domain": {"grid": config.grid, "network": config.network, "basins": config.basins},
        "read_maps": {
            "attributes": config.attributes,
            "climate_zones": config.climate_zones,
            "disturbed": {"irrigated": screening.irrigated, "urban": screening.urban},
        },
        "locate_gauges": {
            "sources": config.gauges,
            "period": config.period,
            "least_days": least_days,
            "allocation": config.allocation,
            "basins": config.basins,
        },
        "aggregate_members": {"members": members, "checks": config.checks, **aggregating},
        "screen_gauges": {
            "screening": screening,
            "large_basin_km2": config.weighting.large_basin_km2,
            "transfer": config.transfer,
        },
        "fit_regions": {"method": config.method, **fitting},
        "write_runoff": {
            "name": config.name,
            "method": config.method,
            "period": config.period,
            "stores": stores,
        },
        "write_regions": {},
        **{f"cross_validate.{method}": {"method": method, **fitting} for method in METHODS},
        "score_products": {
            "name": config.name,
            "rivals": rivals,
            "subset": config.validation.subset,
            "min_months": screening.min_months,
            **aggregating,
        },
        "write_report": {
            "name": config.name,
            "method": config.method,
            "members": list(stores),
            "subset": config.validation.subset and config.validation.subset.name,
            "formats": config.validation.figure_formats,
        },
    }
    for entry in members + rivals:
        if entry.source is None:
            arguments = {"runoff": stores[entry.name], "routed": entry.slug}
            jobs[f"route_member.{entry.slug}"] = arguments | {
                "period": config.period,
                "routing": config.routing,
            }
        elif entry.is_grid:
            jobs[f"decode_source.{entry.slug}"] = {
                "entry": entry,
                "period": config.period,
                "remapping": config.grid.remapping,
                "least_days": least_days,
            }
    jobs["record_run"] = {
        "config": config.model_copy(update={"cluster": None}),
        "stamps": {str(path): file_stamp(path) for path in all_files(config)},
    }
    return jobs


def routing_jobs(config: Config, member: str | None, calibrate: bool) -> dict[str, dict[str, Any]]:
    """The jobs that only `lora route` runs."""
    if config.network is None:
        raise InputError(
            "routing needs flow directions, and the config has polygons. Give `network`."
        )
    if member not in (None, "mean", *config.members):
        raise InputError(
            f"{member!r} is not a member. Choose `mean`, or one of {', '.join(config.members)}."
        )
    jobs = job_arguments(config)
    runoff = [entry for entry in jobs["aggregate_members"]["members"] if entry.quantity == "runoff"]
    scoring = {
        key: jobs["score_products"][key] for key in ("name", "rivals", "coverage", "least_days")
    }
    return {
        "route_rivers": {
            "name": config.name,
            "subject": member,
            "members": [entry for entry in runoff if member in (entry.name, "mean")],
            "remapping": config.grid.remapping,
            "routing": config.routing,
            "calibrate": calibrate,
            "coverage": scoring["coverage"],
            "least_days": scoring["least_days"],
        },
        "score_routing": scoring | {"formats": config.validation.figure_formats},
    }


def read_settings(job: str) -> dict[str, Any]:
    return pickle.loads(paths.settings(job).read_bytes().partition(b"\n")[2])


def _refresh(path: Path, arguments: dict[str, Any]) -> None:
    digest = fingerprint(arguments).encode()
    if not path.exists() or path.read_bytes().partition(b"\n")[0] != digest:
        with files.atomic(path) as partial:
            partial.write_bytes(digest + b"\n" + pickle.dumps(arguments))


def prepare(
    config: Config, work: Path, extra: dict[str, dict[str, Any]] | None = None
) -> dict[str, Any]:
    """Bring the settings files up to date, and return what the rules need to know."""
    jobs = job_arguments(config)
    for job, arguments in (jobs | (extra or {})).items():
        _refresh(work / paths.settings(job), arguments)
    members, rivals = jobs["aggregate_members"]["members"], jobs["score_products"]["rivals"]
    grid = config.grid.target
    plan = {
        "jobs": list(jobs),
        "methods": list(METHODS),
        "member_sources": [entry.slug for entry in members if entry.is_grid],
        "rival_sources": [entry.slug for entry in rivals if entry.is_grid],
        "scheduler": config.cluster.scheduler if config.cluster else "",
        "grid_cells": grid.size,
        "member_count": len(config.members),
    }
    files.write_json(work / paths.PLAN, plan)
    return plan


def job_notes(work: Path, jobs: Iterable[str]) -> list[str]:
    """What these jobs noted, whether they ran now or earlier."""
    logs = [work / paths.log(job) for job in jobs]
    text = "\n".join(log.read_text("utf-8", "replace") for log in logs if log.exists())
    return list(dict.fromkeys(re.findall(r"(?m)^note: (.*)", text)))


def planned_jobs(work: Path, product_only: bool = False) -> list[str]:
    later = (
        ("cross_validate", "score_products", "write_report", "record_run") if product_only else ()
    )
    plan = json.loads((work / paths.PLAN).read_text("utf-8"))
    return [job for job in plan["jobs"] if not job.startswith(later)]
