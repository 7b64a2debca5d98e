"""The stage that fits every region."""

from collections import Counter
from dataclasses import replace

import numpy as np

from lora import files
from lora.errors import InputError
from lora.mosaic.ensemble import Ensemble, open_ensemble
from lora.mosaic.fitting import FitInputs, Product, fit_product, note_remarks
from lora.mosaic.tables import donor_names, write_partial_weights, write_weights
from lora.parallel import Workers
from lora.readers.maps.climate import GROUP_NAMES
from lora.stages import paths
from lora.weighting.settings import FitSettings


def load_scene(stores: dict[str, str], rules: FitSettings) -> FitInputs:
    roles = files.load(paths.ROLES)
    if not len(roles.kept):
        kinds = Counter(reason.partition(":")[0] for reason in roles.reason)
        raise InputError(
            "no usable gauge: every station was dropped "
            f"({', '.join(f'{count} {kind}' for kind, count in kinds.most_common())}). "
            f"{paths.GAUGES.resolve()} gives each reason. Add gauges, or relax `screening`."
        )
    gauges, basins = files.load(paths.LOCATED)
    return FitInputs(
        domain=files.load(paths.DOMAIN),
        landscape=files.load(paths.LANDSCAPE),
        ensemble=open_ensemble(map(paths.store, stores.values())),
        gauges=gauges,
        basins=basins,
        flows=files.load(paths.FLOWS),
        roles=roles,
        rules=rules,
    )


def _region_table(scene: FitInputs, product: Product) -> dict[str, object]:
    regions, landscape = product.regions, scene.landscape
    table: dict[str, object] = {
        "region": regions.names,
        "region_index": np.arange(len(regions.names)),
        "role": regions.roles,
        "donors": [donor_names(product, fit) for fit in product.main],
        "area_km2": regions.areas.sum(axis=1),
        "climate_group": np.array(GROUP_NAMES)[
            landscape.group_shares(regions.areas).argmax(axis=1)
        ],
    }
    for name, values in zip(
        landscape.names, landscape.basin_attributes(regions.areas).T, strict=True
    ):
        taken = name.lower() in {*map(str.lower, table), "fid", "geom", "geometry"}
        table[f"{name}_attribute" if taken else name] = values
    return table


def fit_regions(method: str, stores: dict[str, str], rules: FitSettings, workers: Workers) -> None:
    scene = load_scene(stores, rules)
    fitted = scene.method(method)
    product = fit_product(scene, scene.regions, fitted, workers)
    note_remarks(product.layout.fits, product.layout.region_of_fit, product.regions.names, "In")
    write_weights(paths.WEIGHTS, product, list(stores))
    write_partial_weights(paths.PARTIAL_WEIGHTS, product, list(stores))
    files.save(paths.PRODUCT, product)
    # Without the stores, whose absolute paths would not survive a move of the folder.
    mosaic = replace(scene.mosaic(fitted, product.layout), ensemble=Ensemble([]))
    files.save(paths.MOSAIC, mosaic)
    files.save(paths.REGION_TABLE, (product.regions.of_cell, _region_table(scene, product)))
