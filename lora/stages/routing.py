"""Stages that route runoff, calibrate the routing, and score it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from lora import files, records
from lora.arrays import Axes, FloatArray, IntArray, TimeArray, blank_where_missing, present_mean
from lora.basins.aggregation import aggregated_flow, values_at
from lora.basins.catchments import Catchments
from lora.basins.domain import Domain
from lora.basins.roles import Roles
from lora.config.model import Period
from lora.config.routing import Routing
from lora.config.simulated import SimulatedSource
from lora.errors import note
from lora.grid import FLOW_PER_RUNOFF_KM2, SECONDS_PER_DAY, Land, days_in, days_of
from lora.mosaic.fitting import Product
from lora.mosaic.netcdf import pack, write_grids
from lora.parallel import Workers
from lora.progress import counted, progress
from lora.readers.gauges.catalogue import Gauges
from lora.readers.grids.opening import open_field
from lora.readers.grids.store import open_store
from lora.rivers.channels import Channels, make_channels
from lora.rivers.forcing import Forcing, spun_up_router
from lora.rivers.parameters import tuned_by_region, write_parameters
from lora.stages.flows import NamedFlow
from lora.validation.cross_validation import first_half


@dataclass(frozen=True)
class RouteOptions:
    """The flags of `lora route`, which Snakemake takes as the config key `route`."""

    member: str | None = None
    calibrate: bool = False


@dataclass(frozen=True)
class Routed:
    """Flows at the kept gauges, and the observations that they may be scored on."""

    subject: str | None
    observed: Annotated[FloatArray, Axes("gauge", "month", units="m3 s-1")]
    series: Annotated[dict[str, FloatArray], Axes("gauge", "month", units="m3 s-1")]


def route_member(
    domain: Domain,
    basins: Catchments,
    runoff: Path,
    name: str,
    period: Period,
    routing: Routing,
    flows: Path,
    workers: Workers,
) -> None:
    """Give a member discharge at the gauges, by routing its runoff."""
    assert domain.network is not None
    months = period.months
    forcing = Forcing(months, open_store(runoff).months)
    router = spun_up_router(
        domain, make_channels(domain.network, routing), routing, forcing, workers.threads
    )
    fields = counted(router.monthly(forcing.periods()), len(months), "months")
    records.save(flows, NamedFlow(name, values_at(fields, basins.cell).astype(np.float32)))


def _forcing(
    runoff: Path,
    members: dict[Path, SimulatedSource],
    land: Land,
    months: TimeArray,
    remapping: str,
    least_days: float,
) -> Forcing:
    if not members:
        return Forcing.of_product(runoff, land, months)
    stores = list(map(open_store, members))

    def mean() -> Iterator[FloatArray]:
        for fields in zip(*(store.months() for store in stores), strict=True):
            yield present_mean(np.array(fields), 0)

    if (
        len(members) == 1
        and not (field := open_field(next(iter(members.values())).given, "runoff")).is_monthly
    ):
        return Forcing(
            months, mean, lambda: field.on_land(land, days_of(months), remapping, least_days)
        )
    return Forcing(months, mean)


def _calibrate(
    domain: Domain,
    channels: Channels,
    routing: Routing,
    forcing: Forcing,
    sites: IntArray,
    observed: FloatArray,
    cache: Path,
    threads: int,
) -> FloatArray:
    from lora.rivers.calibration import Cascade

    assert domain.network is not None
    # A spare last column of zeros stands for the network's cells beyond the grid.
    flows = np.zeros((len(forcing.months), domain.land.size + 1), np.float32)
    for row, runoff in zip(flows, forcing.monthly(), strict=True):
        row[:-1] = np.nan_to_num(runoff) * domain.land.area_km2 * FLOW_PER_RUNOFF_KM2
    column = np.full(domain.network.land.size, -1)
    column[domain.on_network] = np.arange(domain.land.size)

    def inflow(cells: IntArray) -> FloatArray:
        return np.ascontiguousarray(flows[:, column[cells]], float)

    cascade = Cascade(
        domain.network, channels, sites, inflow, days_in(forcing.months) * SECONDS_PER_DAY, routing
    )
    return cascade.calibrate(observed, cache, threads, progress(len(sites), "gauges calibrated"))


def _write_discharge(
    path: Path,
    domain: Domain,
    channels: Channels,
    routing: Routing,
    forcing: Forcing,
    title: str,
    cells: IntArray,
    threads: int,
) -> FloatArray:
    """Write discharge.nc, and return the discharge of these cells."""
    land, months, at_cells = domain.land, forcing.months, []
    router = spun_up_router(domain, channels, routing, forcing, threads)
    present = sum(~np.isnan(runoff) * 1.0 for runoff in forcing.monthly())
    share = router.data_share(np.asarray(present) / len(months))

    def chunks() -> Iterator[list[bytes]]:
        for flow in counted(router.monthly(forcing.periods()), len(months), "months"):
            at_cells.append(flow[cells])
            yield [pack(flow, land)]

    labels = {
        "long_name": "share of the upstream area with runoff data, mean over months",
        "units": "1",
    }
    maps = {"upstream_data_fraction": (land.to_map(share.astype(np.float32)), labels)}
    write_grids(path, land.grid, months, ["dis"], chunks(), {"title": title}, maps)
    return np.where(cells[:, None] >= 0, np.array(at_cells).T, np.nan)


def route_rivers(
    domain: Domain,
    gauges: Gauges,
    basins: Catchments,
    roles: Roles,
    product: Product,
    runoff: Path,
    members: list[Path],
    entries: list[SimulatedSource],
    options: RouteOptions,
    name: str,
    remapping: str,
    routing: Routing,
    coverage: float,
    least_days: float,
    discharge: Path,
    table: Path,
    routed: Path,
    workers: Workers,
) -> None:
    """Route the product or a member, calibrating first if asked, and write its discharge."""
    assert domain.network is not None
    subject, calibrate, kept = options.member, options.calibrate, roles.kept
    chosen = {
        path: own
        for path, own in zip(members, entries, strict=True)
        if subject in (own.name, "mean")
    }
    forcing = _forcing(runoff, chosen, domain.land, gauges.times, remapping, least_days)
    channels, cells, threads = (
        make_channels(domain.network, routing),
        basins.cell[kept],
        workers.threads,
    )
    if not (routing.river_length and routing.river_slope):
        note("Where `routing` names no map, river length and slope are the documented defaults.")
    series = {"unrouted": aggregated_flow(forcing.monthly(), basins, coverage)[kept]}
    observed, default = gauges.observed[kept], [1.0, routing.slow_store_days]
    parameters = np.tile(default, (len(product.main), 1))
    if calibrate:
        from lora.rivers.calibration import carried_over, fitted_reservoir

        router = spun_up_router(domain, channels, routing, forcing, threads)
        series["default"] = values_at(router.monthly(forcing.periods()), cells)
        usable = ~np.isnan(observed + series["unrouted"])
        early = np.where(usable & first_half(usable), observed, np.nan)
        series["reservoir"] = fitted_reservoir(series["unrouted"], early)
        fitted = _calibrate(
            domain,
            channels,
            routing,
            forcing,
            basins.site[kept],
            early,
            routed.parent / "calibration",
            threads,
        )
        parameters = carried_over(fitted, [fit.donors for fit in product.main], default)
        channels = tuned_by_region(channels, domain, product.regions.of_cell, parameters, routing)
        observed = np.where(np.isnan(early), observed, np.nan)
    label = "calibrated" if calibrate else "default"
    title = f"{name}: discharge routed from {subject or 'the merged runoff'}, {label} parameters"
    series[label] = _write_discharge(
        discharge, domain, channels, routing, forcing, title, cells, threads
    )
    write_parameters(table, product.regions.names, parameters, calibrate)
    # No score where too little of the basin has runoff.
    scored = {key: blank_where_missing(flow, series["unrouted"]) for key, flow in series.items()}
    records.save(routed, Routed(subject, observed, scored))


def score_routing(
    gauges: Gauges,
    basins: Catchments,
    roles: Roles,
    routed: Routed,
    rivals: list[NamedFlow],
    name: str,
    formats: list[str],
    page: Path,
    summary: Path,
    notes: list[str],
    workers: Workers,
) -> None:
    """Score the routed flow against the unrouted one and the rivals, and write its report."""
    from lora.report.benchmark_page import Brief, summary_lines, write_benchmark
    from lora.validation.benchmark import Matched
    from lora.validation.scoring import score_products

    kept, subject, observed, series = roles.kept, routed.subject, routed.observed, routed.series
    remarks = [
        f"Routed here: {subject or 'the merged runoff, which was itself fitted to these gauges'}."
    ]
    if "calibrated" in series:
        remarks.append(
            "Scores are for the later half of each record. “calibrated”, and "
            "“reservoir”, which is one "
            "linear store per basin, were fitted on the earlier half."
        )
    for rival in rivals:
        series[f"rival {rival.name}" if rival.name in series else rival.name] = rival.discharge[
            kept
        ]
    ids, names = (gauges.column(key)[kept].tolist() for key in ("id", "name"))
    lat, lon = basins.positions(gauges, kept)
    matched = Matched(ids, names, lat, lon, gauges.times, observed, series)
    results = score_products(ids, gauges.times, observed, series, 12)
    brief = Brief(
        f"{name}, routing",
        "discharge",
        "unrouted",
        remarks,
        notes,
        formats=formats,
    )
    written = write_benchmark(page.parent, matched, results, brief, workers.threads)
    files.write_text(summary, "\n".join(summary_lines(written, results)))
