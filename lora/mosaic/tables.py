"""The tables that describe a product: gauges and weights."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lora.basins.catchments import Catchments
from lora.basins.roles import Roles
from lora.files import write_csv
from lora.mosaic.fitting import Product
from lora.readers.gauges.catalogue import Gauges
from lora.weighting.weights import Fit

WEIGHT_COLUMNS = (
    "region",
    "role",
    "member",
    "weight",
    "bias_ratio",
    "alpha",
    "beta",
    "donors",
    "region_index",
)


def write_gauges(path: Path, gauges: Gauges, basins: Catchments, roles: Roles) -> None:
    columns = {
        "id": gauges.column("id").tolist(),
        "name": gauges.column("name").tolist(),
        "status": roles.status,
        "reason": roles.reason,
        "lat": gauges.column("lat").tolist(),
        "lon": gauges.column("lon").tolist(),
        "cell_lat": basins.lat.tolist(),
        "cell_lon": basins.lon.tolist(),
        "reported_area_km2": gauges.column("area_km2").tolist(),
        "mapped_area_km2": basins.mapped_km2.round(1).tolist(),
        "cells": np.diff(basins.areas.indptr).tolist(),
        "months": (~np.isnan(gauges.observed)).sum(axis=1).tolist(),
        "source": gauges.source.tolist(),
    }
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    write_csv(path, list(columns), rows)


def donor_names(product: Product, fit: Fit) -> str:
    return ";".join(product.regions.names[donor] for donor in fit.donors)


def _fit_rows(
    product: Product, region: int, fit: Fit, members: list[str]
) -> Iterator[dict[str, object]]:
    shared = {
        "region": product.regions.names[region],
        "role": product.regions.roles[region],
        "alpha": fit.alpha,
        "beta": fit.beta,
        "donors": donor_names(product, fit),
        "region_index": region,
    } | fit.extra_columns()
    columns = zip(
        members, fit.members.tolist(), fit.weights.tolist(), fit.bias_ratios.tolist(), strict=True
    )
    for member, used, weight, bias_ratio in columns:
        if used:
            yield shared | {"member": member, "weight": weight, "bias_ratio": bias_ratio}


def write_weights(path: Path, product: Product, members: list[str]) -> None:
    rows = (
        row
        for region, fit in enumerate(product.main)
        for row in _fit_rows(product, region, fit, members)
    )
    write_csv(path, (*WEIGHT_COLUMNS, *product.main[0].extra_columns()), rows)


def write_partial_weights(path: Path, product: Product, members: list[str]) -> None:
    """The fits of cells and months whose members differ from their region's."""
    layout = product.layout
    rows = (
        row | {"available": ";".join(np.array(members)[available])}
        for fit, region, available in zip(
            layout.fits, layout.region_of_fit.tolist(), layout.available, strict=True
        )
        if fit is not product.main[region]
        for row in _fit_rows(product, region, fit, members)
    )
    write_csv(path, (*WEIGHT_COLUMNS, *product.main[0].extra_columns(), "available"), rows)
