"""The synthetic world, whose truth is known, run from installed copies of the package."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lora.demo.runoff import MEMBERS

CHECKOUT = Path(__file__).parents[2]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder):
    """`lora` in a new environment that borrows this one's libraries, but not the checkout."""
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    site = next(folder.glob("lib/*/site-packages"))
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin/python"
    call(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        source,
        cwd=folder,
    )
    assert str(site) in call(python, "-c", "import lora; print(lora.__file__)", cwd=folder)
    return folder / "bin/lora"


@pytest.fixture
def sources(tmp_path):
    names = (
        "lora",
        "workflow",
        "basins",
        "Snakefile",
        "config.yaml",
        "pyproject.toml",
        "README.md",
        "LICENSE",
        ".gitignore",
    )
    (copy := tmp_path / "sources").mkdir()
    for name in names:
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(
            CHECKOUT / name, copy / name
        )
    return copy


def test_from_a_wheel_the_demo_beats_every_member_and_their_mean(sources, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, sources)
    lora = install(next(tmp_path.glob("*.whl")), tmp_path / "env")
    shutil.rmtree(sources)
    assert "Every input of this run is synthetic" in call(lora, "demo", cwd=tmp_path)
    out = tmp_path / "outputs/demo"
    assert "Nothing to do" in call(lora, "run", out / "config.yaml", "--out", out, cwd=tmp_path)
    product, gauges = xr.load_dataset(out / "runoff.nc"), pd.read_csv(out / "gauges.csv")
    land = product.region.notnull().values
    is_gauged = product.region.values[land] < (gauges.status != "dropped").sum()
    truth, *members = (
        xr.load_dataset(out / f"inputs/{name}.nc").mrro.values[:, land]
        for name in ("truth", *MEMBERS)
    )
    errors = [
        ((field - truth) ** 2).mean(axis=0)
        for field in (product.mrro.values[:, land], sum(members) / 6, *members)
    ]
    for cells in (is_gauged, ~is_gauged):
        assert np.argmin([error[cells].mean() for error in errors]) == 0
    assert (
        gauges.reason.str.startswith("heterogeneous").any() and (gauges.status == "dropped").any()
    )


def test_from_a_git_url_demo_and_run_work(sources, tmp_path, tiny):
    identity = {
        f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
    }
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call("git", *words, cwd=sources, env=os.environ | identity)
    lora = install(f"git+{sources.as_uri()}", tmp_path / "env")
    shutil.rmtree(sources)
    call(lora, "demo", "--years", 2, "--out", "short", cwd=tmp_path)
    said = call(lora, "floods", "short/inputs/daily/config.yaml", cwd=tmp_path)
    assert "The simulation finds" in said and "No return levels" in said
    call(lora, "run", tiny.write(), "--product-only", cwd=tmp_path)
    assert (tmp_path / "short/report.html").exists() and (
        tmp_path / "outputs/synthetic-tiny/runoff.nc"
    ).exists()
