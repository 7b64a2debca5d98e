"""Stages from decoded members to fitted regions."""

from functools import partial

import numpy as np

from lora import files
from lora.arrays import FloatArray
from lora.basins.aggregation import aggregated_flow, values_at
from lora.basins.catchments import Catchments
from lora.basins.flows import Flows, table_flows
from lora.basins.plausibility import magnitude_problem, scale_problems, sign_problem
from lora.basins.roles import assign_roles
from lora.basins.screening import screen
from lora.config.model import Checks, Screening, Transfer
from lora.errors import InputError, about, note
from lora.mosaic.tables import write_gauges
from lora.parallel import Workers
from lora.readers.gauges.catalogue import Gauges
from lora.readers.grids.store import Store, open_store
from lora.stages import paths
from lora.stages.jobs import Input


def _grid_flows(basins: Catchments, coverage: float, source: tuple[str, Store]) -> FloatArray:
    quantity, store = source
    if quantity == "runoff":
        return aggregated_flow(store.months(), basins, coverage).astype(np.float32)
    return values_at(store.months(), basins.cell)


def flows_at_gauges(
    entries: list[Input],
    gauges: Gauges,
    basins: Catchments,
    coverage: float,
    least_days: float,
    workers: Workers,
) -> dict[tuple[str, str], FloatArray]:
    """(gauge, month) flows by name and quantity."""
    grids = [entry for entry in entries if entry.is_grid]
    stores = [(entry.quantity, open_store(paths.store(entry.slug))) for entry in grids]
    found = dict(
        zip(
            (e.key for e in grids),
            workers.map(partial(_grid_flows, basins, coverage), stores),
            strict=True,
        )
    )
    for entry in entries:
        if not entry.is_grid:
            with about(entry.key):
                found[entry.key] = table_flows(
                    entry.given, gauges.column("id").tolist(), gauges.times, least_days
                )
    return {(entry.name, entry.quantity): found[entry.key] for entry in entries}


def _require_plausible(
    members: list[Input], gauges: Gauges, basins: Catchments, checks: Checks
) -> None:
    """The checks that were made on a sample, now on all months."""
    means = np.stack([open_store(paths.store(member.slug)).mean for member in members], axis=1)
    problems = [
        f"{member.key}: {problem}"
        for member, mean in zip(members, means.T, strict=True)
        for test in (sign_problem, magnitude_problem)
        if (problem := test(mean, str(member.given.path)))
    ]
    cell_km2 = files.load(paths.DOMAIN).land.area_km2
    far = scale_problems(means, cell_km2, basins, gauges.observed, checks.max_runoff_ratio)
    problems = problems or [f"{members[k].key} ({members[k].given.path}): {why}" for k, why in far]
    if problems:
        raise InputError("\n".join(problems))


def aggregate_members(
    members: list[Input], checks: Checks, coverage: float, least_days: float, workers: Workers
) -> None:
    gauges, basins = files.load(paths.LOCATED)
    runoff = [member for member in members if member.quantity == "runoff"]
    _require_plausible(runoff, gauges, basins, checks)
    found = flows_at_gauges(members, gauges, basins, coverage, least_days, workers)
    names = [member.name for member in runoff]
    ragg = np.stack([found.pop((name, "runoff")) for name in names], axis=2)
    discharge = {names.index(name): flows for (name, _), flows in found.items()}
    files.save(paths.FLOWS, Flows(names, ragg, discharge))


def screen_gauges(screening: Screening, large_basin_km2: float, transfer: Transfer) -> None:
    gauges, basins = files.load(paths.LOCATED)
    flows, landscape = files.load(paths.FLOWS), files.load(paths.LANDSCAPE)
    dropped = screen(gauges, basins, flows.ensemble_mean, landscape.disturbed, screening)
    roles = assign_roles(dropped, gauges, basins, flows, landscape, large_basin_km2, transfer)
    large = roles.kept[basins.area_km2[roles.kept] >= large_basin_km2]
    flows.note_doubtful_discharge(large, gauges.column("id").tolist())
    if len(large) and len(flows.discharge) < 2:
        note(
            "Fewer than two members have discharge, so all take part at large basins "
            "through runoff."
        )
    write_gauges(paths.GAUGES, gauges, basins, roles)
    files.save(paths.ROLES, roles)
