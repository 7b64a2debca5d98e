"""lora-plus where it has least to gain: synthetic small basins with calibrated members."""

import contextlib
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from lora.stages.demo import demo_config
from lora.stages.jobs import read_settings

import lora
from lora.demo.world import Recipe, write_world
from lora.parallel import Workers
from lora.stages.fitting import load_scene
from lora.validation.cross_validation import split_sample, ungauged
from tests.support.running import run_in_process

pytestmark = pytest.mark.xdist_group("regimes")
# Medians within this of each other are level: the report shows two decimals.
LEVEL = 0.005


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    recipe = Recipe(years=10, seed=1, gauges=60, basin_km2=(8500, 60_000), bias_scale=0)
    write_world(folder / "inputs", recipe, print)
    (folder / "config.yaml").write_text(demo_config(recipe.years))
    run_in_process(folder / "config.yaml", folder, "screen_gauges")
    with contextlib.chdir(folder / "work"):
        return load_scene(
            **{k: v for k, v in read_settings("fit_regions").items() if k != "method"}
        )


@pytest.mark.parametrize(("size", "networks"), [(60, 1), (4, 8)])
def test_it_is_no_worse_than_lora_or_the_mean(scene, size, networks):
    """A median of four gauges is mostly chance, so several networks of four are pooled."""
    scores = defaultdict(list)
    for network in range(networks):
        status = [
            own if n // size == network else "dropped" for n, own in enumerate(scene.roles.status)
        ]
        few = replace(scene, roles=replace(scene.roles, status=status))
        series = {"mean": few.flows.of(few.roles.kept).ensemble_mean}
        for name in ("lora", "lora-plus"):
            for test in (ungauged, split_sample):
                series[name, test] = test(few, few.method(name), Workers())[""].discharge
        for key, values in series.items():
            found = lora.score(values, few.gauges.observed[few.roles.kept])
            scores[key].append([found["kge"], found["nse"]])
    medians = {key: np.median(np.hstack(parts), axis=1) for key, parts in scores.items()}
    for test in (ungauged, split_sample):
        assert (
            medians["lora-plus", test] >= np.maximum(medians["mean"], medians["lora", test]) - LEVEL
        ).all()
