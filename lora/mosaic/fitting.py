"""From screened gauges to a fit for every region."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from lora.arrays import BoolArray, FloatArray, IntArray, TimeArray, ratio
from lora.basins.aggregation import basin_means
from lora.basins.catchments import Catchments
from lora.basins.domain import Domain
from lora.basins.flows import Flows
from lora.basins.landscape import Landscape
from lora.basins.regions import Regions, form_regions, smallest_holder
from lora.basins.roles import Roles
from lora.errors import note, some
from lora.grid import FLOW_PER_RUNOFF_KM2, calendar_month, unit_vectors
from lora.mosaic.ensemble import Ensemble
from lora.mosaic.layout import Layout, Mosaic, lay_out
from lora.parallel import Workers
from lora.readers.gauges.catalogue import Gauges
from lora.weighting.method import FirstPass, Method
from lora.weighting.registry import METHODS
from lora.weighting.sample import Places, Sample
from lora.weighting.settings import FitSettings
from lora.weighting.weights import Fit


@dataclass(frozen=True)
class FitInputs:
    """Everything that a fit starts from. Its properties speak of the kept gauges only."""

    domain: Domain
    landscape: Landscape
    ensemble: Ensemble
    gauges: Gauges
    basins: Catchments
    flows: Flows
    roles: Roles
    rules: FitSettings

    @property
    def months(self) -> TimeArray:
        return self.gauges.times

    @cached_property
    def ids(self) -> list[str]:
        return [self.gauges.stations[gauge].id for gauge in self.roles.kept]

    @cached_property
    def areas(self) -> sparse.csr_array:
        return self.basins.areas[self.roles.kept]

    @cached_property
    def flow_per_runoff(self) -> FloatArray:
        """(gauge, 1): what turns a basin's depth into m3 s-1."""
        return self.basins.area_km2[self.roles.kept, None] * FLOW_PER_RUNOFF_KM2

    @cached_property
    def _spreads(self) -> FloatArray:
        land = (
            np.ones(self.domain.land.size, bool) if self.domain.network else self.ensemble.has_data
        )
        if not self.landscape.names:
            note("No `attributes` given: donors were chosen by distance.")
        return self.landscape.spreads(self.rules.transfer.max_aridity_index, land)

    def places(self, areas: sparse.csr_array) -> Places:
        scaled = (self.landscape.basin_attributes(areas) / self._spreads)[
            :, ~np.isnan(self._spreads)
        ]
        centre = areas @ unit_vectors(*self.domain.land.centres)
        centre = ratio(centre, np.linalg.norm(centre, axis=1, keepdims=True), 0)
        return Places(scaled, centre, areas.sum(axis=1), basin_means(areas, self.ensemble.means))

    @cached_property
    def sample(self) -> Sample:
        kept, per_runoff = self.roles.kept, self.flow_per_runoff
        flows, holds = self.flows.of(kept), self.basins.holds[kept][:, kept]
        np.divide(
            flows.ragg, per_runoff[..., None], out=flows.ragg
        )  # in place: it is the largest array
        return Sample(
            observed=self.gauges.observed[kept] / per_runoff,
            ragg=flows.ragg,
            discharge={member: x / per_runoff for member, x in flows.discharge.items()},
            places=replace(self.places(self.areas), area_km2=self.basins.area_km2[kept]),
            is_donor=self.roles.is_donor[kept],
            is_mixed=self.roles.only_heterogeneous[kept],
            holds=holds,
            calendar_month=calendar_month(self.months),
        )

    @cached_property
    def regions(self) -> Regions:
        kept = self.roles.kept
        gauged = smallest_holder(
            self.areas, self.basins.mapped_km2[kept], self.domain.land.area_km2
        )
        roles = [self.roles.status[gauge] for gauge in kept]
        return form_regions(
            self.domain,
            self.landscape,
            self.ensemble.has_data,
            gauged,
            self.ids,
            roles,
            self.rules.transfer,
        )

    def method(self, name: str) -> Method:
        return METHODS[name].load()(self.sample, self.rules)

    def mosaic(self, method: Method, layout: Layout) -> Mosaic:
        table = method.coefficients(layout.fits)
        return Mosaic(
            self.ensemble, table, layout.fit_of_slot, layout.cells, calendar_month(self.months)
        )


@dataclass(frozen=True)
class Product:
    regions: Regions
    layout: Layout
    main: list[Fit]  # of each region: a gauge's own fit, or a receptor's most used one


def gauge_fitter(
    method: Method, gauge: int, observed: FloatArray, own: Fit
) -> Callable[[BoolArray], Fit]:
    """The gauge's own fit wherever its members have data, and a new one where some do not."""

    def fit_for(available: BoolArray) -> Fit:
        return own if available[own.members].all() else method.for_gauge(gauge, available, observed)

    return fit_for


def fit_product(scene: FitInputs, regions: Regions, method: Method, workers: Workers) -> Product:
    observed, count = scene.sample.observed, len(scene.ids)
    places, everyone = scene.places(regions.areas), np.ones(len(scene.flows.members), bool)
    own = [method.for_gauge(gauge, everyone, observed[gauge]) for gauge in range(count)]

    def fitter(region: int, available: BoolArray) -> Fit:
        if region >= count:
            return method.at_place(places[region], available)
        return gauge_fitter(method, region, observed[region], own[region])(available)

    layout = lay_out(scene.ensemble, regions.of_cell, fitter)
    by_use = np.argsort(layout.usage(scene.ensemble), kind="stable")
    most_used = {layout.region_of_fit[number]: layout.fits[number] for number in by_use}
    main = own + [most_used[region] for region in range(count, len(regions.names))]
    mosaic, with_data = (
        scene.mosaic(method, layout),
        sparse.diags_array(scene.ensemble.has_data * 1.0),
    )
    means = partial(mosaic.basin_runoff, workers=workers)
    finished = method.finish(
        FirstPass(main, regions.of_cell, regions.areas @ with_data, scene.areas @ with_data, means)
    )
    final = [finished(region, fit) for region, fit in enumerate(main)]
    fits = [
        final[region] if fit is main[region] else finished(region, fit)
        for fit, region in zip(layout.fits, layout.region_of_fit.tolist(), strict=True)
    ]
    return Product(regions, replace(layout, fits=fits), final)


def note_remarks(fits: list[Fit], region_of_fit: IntArray, names: list[str], context: str) -> None:
    """One note for each kind of special case, naming where it arose."""
    where: dict[str, dict[str, None]] = defaultdict(dict)
    for fit, region in zip(fits, region_of_fit, strict=True):
        lone = (
            ()
            if fit.has_spread
            else ("the members have no spread, so uncertainty is in proportion to runoff",)
        )
        for remark in (*fit.remarks, *lone):
            where[remark][names[region]] = None
    for remark, regions in where.items():
        note(f"{context} {len(regions)} region(s) {remark} ({some(regions, 3)}).")
