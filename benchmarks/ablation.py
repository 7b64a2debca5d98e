"""What each part of lora-plus adds: scores with one part off at a time. ablation.py RUN_DIR"""

import contextlib
import dataclasses
import sys

import numpy as np
from lora.stages.jobs import read_settings

import lora
from lora.parallel import Workers
from lora.stages.fitting import load_scene
from lora.validation.cross_validation import split_sample, ungauged
from lora.weighting.plus.fit import Ablation
from lora.weighting.plus.method import Plus


def summary(prediction, observed) -> list[str]:
    scores = lora.score(prediction.discharge, observed)
    inside = (prediction.lower90 <= observed) & (observed <= prediction.upper90)
    crps = np.nanmean(prediction.crps, axis=1) / np.nanmean(observed, axis=1)
    return [
        *(f"{np.median(scores[name]):.2f}" for name in ("kge", "nse")),
        f"{np.quantile(scores['nse'], 0.1):.1f}",
        f"{np.median(crps):.3f}",
        f"{100 * inside.sum() / np.isfinite(observed).sum():.0f}",
    ]


if __name__ == "__main__":
    with contextlib.chdir(f"{sys.argv[1]}/work"):
        scene = load_scene(
            **{k: v for k, v in read_settings("fit_regions").items() if k != "method"}
        )
    observed = scene.gauges.observed[scene.roles.kept]
    methods = {"lora": scene.method("lora"), "lora-plus": scene.method("lora-plus")}
    for part in dataclasses.fields(Ablation):
        methods[f"without {part.name}"] = Plus(
            scene.sample, scene.rules, Ablation(**{part.name: False})
        )
    print("| | Out: KGE | NSE | NSE p10 | CRPS | Inside, % | Split: KGE | NSE | NSE p10 |")
    print("| --- " * 9 + "|")
    for name, method in methods.items():
        out, split = (
            summary([*test(scene, method, Workers(2)).values()][-1], observed)
            for test in (ungauged, split_sample)
        )
        print(f"| {name} | {' | '.join([*out, *split[:3]])} |", flush=True)
