"""Time and memory with ten times the months, gauges or cells, on a synthetic workload."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import yaml
from measuring import lora

STEP, RIVER_CELLS, MEMBERS = 0.1, 20, 6


def write_grid(path: Path, rows: int, columns: int, fields, months: int | None = None) -> None:
    with netCDF4.Dataset(path, "w") as dataset:
        axes = {"lat": STEP * (np.arange(rows) + 0.5), "lon": STEP * (np.arange(columns) + 0.5)}
        axes = ({"time": np.arange(months)} if months else {}) | axes
        for name, values in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,))[:] = values
        chunks = (1, rows, columns)[-len(axes) :]
        variable = dataset.createVariable(
            "value", "f4", tuple(axes), zlib=True, complevel=1, chunksizes=chunks
        )
        if months:
            dataset["time"].units, variable.units = "months since 1700-01-01", "mm/day"
        for position, field in enumerate(fields):
            variable[position if months else slice(None)] = field


def write_workload(folder: Path, rows: int, columns: int, months: int, gauges: int) -> Path:
    """Short parallel rivers that flow east, some with a gauge at the mouth."""
    rng, shape = np.random.default_rng(0), (rows, columns)
    weather = rng.gamma(4, 0.25, months)
    for member in range(MEMBERS):
        fields = (wet * rng.lognormal(0, 0.2) * rng.uniform(0.5, 1.5, shape) for wet in weather)
        write_grid(folder / f"m{member}.nc", *shape, fields, months)
    is_mouth = np.arange(columns) % RIVER_CELLS == RIVER_CELLS - 1
    write_grid(folder / "network.nc", *shape, [np.where(is_mouth, 5, 6) * np.ones(shape)])
    write_grid(folder / "attribute.nc", *shape, [rng.random(shape)])
    row, river = np.divmod(rng.choice(rows * is_mouth.sum(), gauges, replace=False), is_mouth.sum())
    lat, lon = STEP * (row + 0.5), STEP * ((river + 1) * RIVER_CELLS - 0.5)
    area = RIVER_CELLS * (111.2 * STEP) ** 2 * np.cos(np.radians(lat))
    stations = np.column_stack([np.arange(gauges), lat, lon, area])
    np.savetxt(
        folder / "stations.csv", stations, "%g", ",", header="id,lat,lon,area_km2", comments=""
    )
    flows = weather[:, None] * area / 86.4 * rng.lognormal(0, 0.1, (months, gauges))
    dates = np.column_stack([1700 + np.arange(months) // 12, np.arange(months) % 12 + 1])
    header = ",".join(["year", "month", *map(str, range(gauges))])
    np.savetxt(
        folder / "flows.csv", np.hstack([dates, flows]), "%.5g", ",", header=header, comments=""
    )
    config = {
        "name": "synthetic-scaling",
        "period": {"start": "1700-01", "end": f"{1699 + months // 12}-12"},
        "grid": {
            "resolution": STEP,
            "bounds": {"west": 0, "south": 0, "east": columns * STEP, "north": rows * STEP},
        },
        "members": {f"m{member}": {"runoff": f"m{member}.nc"} for member in range(MEMBERS)},
        "gauges": {"stations": "stations.csv", "series": "flows.csv"},
        "network": {"flow_direction": {"path": "network.nc", "convention": "ldd"}},
        "attributes": {"noise": "attribute.nc"},
        "screening": {"min_area_km2": 0},
        "checks": {"land_mask": False},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


if __name__ == "__main__":
    cases = {
        "60,000 cells, 240 months, 250 gauges": (200, 300, 240, 250),
        "10 × months": (200, 300, 2400, 250),
        "10 × gauges": (200, 300, 240, 2500),
        "10 × cells": (600, 1000, 240, 250),
    }
    print(
        "| Workload | Product, s | Peak MB | Whole run, s | Peak MB |\n| --- | --- | "
        "--- | --- | --- |"
    )
    for label, size in cases.items():
        with tempfile.TemporaryDirectory() as name:
            config = write_workload(Path(name), *size)
            runs = (
                lora("run", config, Path(name, "a"), "--product-only"),
                lora("run", config, Path(name, "b")),
            )
            cells = (f"{run.seconds:.0f} | {run.peak_mb:.0f}" for run in runs)
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
