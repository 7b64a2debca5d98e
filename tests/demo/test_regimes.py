"""lora-plus where it has least to gain: synthetic small basins with calibrated members."""

import pandas as pd

from lora.demo.world import Recipe, write_world
from lora.stages.demo import demo_config
from tests.support.running import run_in_process

# Medians within this of each other are level: the report shows two decimals.
LEVEL = 0.005


def test_it_is_no_worse_than_lora_or_the_mean_with_many_gauges_or_few(tmp_path):
    recipe = Recipe(years=10, seed=1, gauges=60, basin_km2=(8500, 60_000), bias_scale=0)
    write_world(tmp_path / "inputs", recipe, print)
    (tmp_path / "config.yaml").write_text(demo_config(recipe.years))
    stations = pd.read_csv(tmp_path / "inputs/stations.csv")
    for count in (60, 4):
        stations[:count].to_csv(tmp_path / "inputs/stations.csv", index=False)
        run_in_process(tmp_path / "config.yaml", tmp_path / "out", "score_products")
        scores = pd.read_csv(tmp_path / "out/validation/scores.csv")
        medians = scores.groupby("product")[["kge", "nse"]].median()
        for test in ("out", "split"):
            best_other = medians.loc[["mean", f"lora/{test}"]].max()
            assert (medians.loc[f"lora-plus/{test}"] >= best_other - LEVEL).all(), medians
