"""A program written against version 1, using each of its public names. It must never need an edit.

Run it in a folder where the synthetic archive is unpacked. It prints what it found, as JSON.
"""

import json
from pathlib import Path

import numpy as np
import shapely

import lora
from lora.bmi import DISCHARGE, RUNOFF, RUNOFF_SD, CellMapping, RouterModel, RunoffModel

found = {"version": isinstance(lora.__version__, str)}

observed = np.arange(1.0, 121) % 12 + 1
members = np.column_stack([2 * observed + np.cos(np.arange(120)), observed + np.arange(120) % 5])
fit = lora.fit_weights(members, observed, min_months_per_member=10)
merged, sd = lora.apply_weights(fit, members)
found["fit"] = [*fit.weights, *fit.bias_ratios, fit.alpha, fit.beta, len(fit.remarks)]
found["fit"] += [int(fit.members.sum()), merged[7], sd[7]]
found["scores"] = {name: float(value) for name, value in lora.score(merged, observed).items()}

config = lora.load_config("inputs/config.yaml")
found["config"] = [config.name, config.method, *config.members]
try:
    lora.run("no-such-config.yaml", "out", cores=1, product_only=True)
except (lora.InputError, lora.RunError) as error:
    found["error"] = type(error).__name__

Path("coupling.yaml").write_text(
    "{config: inputs/config.yaml, run: run, step: month, spin_up: true, calibrated: false}"
)
runoff, router = RunoffModel(), RouterModel()
for model in (runoff, router):
    model.initialize("coupling.yaml")
values = np.empty(runoff.get_grid_size(0))
runoff.update()
found["sd"] = runoff.get_value(RUNOFF_SD, values).sum()
router.set_value(RUNOFF, runoff.get_value(RUNOFF, values))
router.update()
found["discharge"] = router.get_value(DISCHARGE, values.copy()).max()
polygons = CellMapping(runoff, [shapely.box(10, 0, 11, 1)], "EPSG:4326", whole_cells=False)
raster = CellMapping.to_raster(runoff, (1, 0, 10, 0, -1, 1), (1, 2), "EPSG:4326")
found["inflow"] = [*polygons.inflow(values), *raster.inflow(values)]
for model in (runoff, router):
    model.finalize()

print(json.dumps(found))
