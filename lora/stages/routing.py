"""Stages that route runoff, calibrate the routing, and score it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lora import files
from lora.arrays import FloatArray, IntArray, TimeArray, present_mean
from lora.basins.aggregation import aggregated_flow, values_at
from lora.basins.domain import Domain
from lora.config.model import Period
from lora.config.routing import Routing
from lora.errors import note
from lora.grid import FLOW_PER_RUNOFF_KM2, SECONDS_PER_DAY, Land, days_in, days_of
from lora.mosaic.netcdf import pack, write_grids
from lora.parallel import Workers
from lora.readers.grids.opening import open_field
from lora.readers.grids.store import open_store, write_store
from lora.rivers.channels import Channels, make_channels
from lora.rivers.forcing import Forcing, spun_up_router
from lora.rivers.parameters import tuned_by_region, write_parameters
from lora.stages import events, paths
from lora.stages.jobs import Input, job_notes
from lora.validation.cross_validation import first_half

_JOB = "route_rivers"


def route_member(
    runoff: str, routed: str, period: Period, routing: Routing, workers: Workers
) -> None:
    domain, months = files.load(paths.DOMAIN), period.months
    forcing = Forcing(months, open_store(paths.store(runoff)).months)
    router = spun_up_router(
        domain, make_channels(domain.network, routing), routing, forcing, workers.threads
    )
    flows = events.counted(
        router.monthly(forcing.periods()), f"route_member.{routed}", len(months), "months"
    )
    write_store(paths.store(routed), flows, domain.land.size)


def _forcing(
    members: list[Input], land: Land, months: TimeArray, remapping: str, least_days: float
) -> Forcing:
    if not members:
        return Forcing.of_product(paths.RUNOFF, land, months)
    stores = [open_store(paths.store(member.slug)) for member in members]

    def mean() -> Iterator[FloatArray]:
        for fields in zip(*(store.months() for store in stores), strict=True):
            yield present_mean(np.array(fields), 0)

    if len(members) == 1 and not (field := open_field(members[0].given, "runoff")).is_monthly:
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
    return cascade.calibrate(
        observed, paths.CALIBRATION, threads, events.progress(_JOB, len(sites), "gauges calibrated")
    )


def _write_discharge(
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
        for flow in events.counted(router.monthly(forcing.periods()), _JOB, len(months), "months"):
            at_cells.append(flow[cells])
            yield [pack(flow, land)]

    labels = {
        "long_name": "share of the upstream area with runoff data, mean over months",
        "units": "1",
    }
    maps = {"upstream_data_fraction": (land.to_map(share.astype(np.float32)), labels)}
    write_grids(paths.DISCHARGE, land.grid, months, ["dis"], chunks(), {"title": title}, maps)
    return np.where(cells[:, None] >= 0, np.array(at_cells).T, np.nan)


def route_rivers(
    name: str,
    subject: str | None,
    members: list[Input],
    remapping: str,
    routing: Routing,
    calibrate: bool,
    coverage: float,
    least_days: float,
    workers: Workers,
) -> None:
    domain, product, kept = (
        files.load(paths.DOMAIN),
        files.load(paths.PRODUCT),
        files.load(paths.ROLES).kept,
    )
    gauges, basins = files.load(paths.LOCATED)
    forcing = _forcing(members, domain.land, gauges.times, remapping, least_days)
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
        fitted = _calibrate(domain, channels, routing, forcing, basins.site[kept], early, threads)
        parameters = carried_over(fitted, [fit.donors for fit in product.main], default)
        channels = tuned_by_region(channels, domain, product.regions.of_cell, parameters, routing)
        observed = np.where(np.isnan(early), observed, np.nan)
    label = "calibrated" if calibrate else "default"
    title = f"{name}: discharge routed from {subject or 'the merged runoff'}, {label} parameters"
    series[label] = _write_discharge(domain, channels, routing, forcing, title, cells, threads)
    write_parameters(paths.ROUTING_PARAMETERS, product.regions.names, parameters, calibrate)
    blank = 0 * series["unrouted"]  # no score where too little of the basin has runoff
    files.save(
        paths.ROUTED, (subject, observed, {key: flow + blank for key, flow in series.items()})
    )


def score_routing(
    name: str,
    rivals: list[Input],
    coverage: float,
    least_days: float,
    formats: list[str],
    workers: Workers,
) -> None:
    from lora.report.benchmark_page import Brief, summary_lines, write_benchmark
    from lora.stages.product import flows_at_gauges
    from lora.validation.benchmark import Matched
    from lora.validation.scoring import score_products

    gauges, basins = files.load(paths.LOCATED)
    kept, (subject, observed, series) = files.load(paths.ROLES).kept, files.load(paths.ROUTED)
    remarks = [
        f"Routed here: {subject or 'the merged runoff, which was itself fitted to these gauges'}."
    ]
    if "calibrated" in series:
        remarks.append(
            "Scores are for the later half of each record. “calibrated”, and "
            "“reservoir”, which is one "
            "linear store per basin, were fitted on the earlier half."
        )
    for (rival, _), values in flows_at_gauges(
        rivals, gauges, basins, coverage, least_days, workers
    ).items():
        series[f"rival {rival}" if rival in series else rival] = values[kept]
    ids, names = (gauges.column(key)[kept].tolist() for key in ("id", "name"))
    lat, lon = basins.positions(gauges, kept)
    matched = Matched(ids, names, lat, lon, gauges.times, observed, series)
    results = score_products(ids, gauges.times, observed, series, 12)
    brief = Brief(
        f"{name}, routing",
        "discharge",
        "unrouted",
        remarks,
        job_notes(Path(), [_JOB]),
        formats=formats,
    )
    page = write_benchmark(paths.ROUTING, matched, results, brief, workers.threads)
    files.write_text(paths.ROUTING_SUMMARY, "\n".join(summary_lines(page, results)))
