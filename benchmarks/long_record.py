"""Peak memory of a whole run on the full-size workload, repeated ten times in time."""

import argparse
import csv
import shutil
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from measuring import changed_config, lora, stage_costs

from lora.config.loading import load_config

REPEATS = 10


def shifted_copy(source: Path, target: Path, months: np.ndarray) -> None:
    shutil.copyfile(source, target)
    with netCDF4.Dataset(target, "r+") as dataset:
        dataset["time"].setncatts({"units": "days since 1970-01-01", "calendar": "standard"})
        dataset["time"][:] = months.astype("M8[D]").astype(float) + 14


def repeated_table(source: Path, target: Path, months: np.ndarray) -> None:
    with source.open() as file:
        header, *rows = csv.reader(file)
    own = {row[0][:7]: row[1:] for row in rows}
    records = [own[str(month)] for month in months[: len(months) // REPEATS]] * REPEATS
    with target.open("w") as file:
        csv.writer(file).writerows(
            [header, *([m, *r] for m, r in zip(months, records, strict=True))]
        )


def main(path: Path, folder: Path, flags: list[str]) -> None:
    config = load_config(path)
    months = config.period.months[0] + np.arange(REPEATS * len(config.period.months))
    for name, member in config.members.items():
        for number, own in enumerate(np.split(months, REPEATS)):
            shifted_copy(member.runoff.path, folder / f"{name}_{number}.nc", own)
    repeated_table(config.gauges[0].series, folder / "flows.csv", months)
    longer = changed_config(
        path,
        folder / "config.yaml",
        period={"start": str(months[0]), "end": str(months[-1])},
        members={name: {"runoff": f"{name}_?.nc"} for name in config.members},
        gauges={"stations": str(config.gauges[0].stations), "series": "flows.csv"},
    )
    whole = lora("run", longer, folder / "out", *flags)
    print(f"{len(months):,} months: {whole.seconds:.0f} s, largest process {whole.peak_mb:.0f} MB")
    for stage, (seconds, peak_mb) in stage_costs(folder / "out").items():
        print(f"{stage}: {seconds:.0f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=f"{__doc__} It needs 40 GB of temporary space. Other flags go to `lora run`."
    )
    parser.add_argument("config", type=Path, help="of the full-size workload")
    arguments, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.config, Path(scratch), flags)
