"""Print gauge files as CSV of monthly discharge."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lora.commands._options import fraction


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--min-days-fraction", type=fraction, default=0.8, help="of a month (0.8)")
    for key in (
        "stations",
        "variable",
        "units",
        "first-month",
        "encoding",
        "decimal",
        "date-order",
        "sheet",
    ):
        parser.add_argument(f"--{key}", help=f"as `{key.replace('-', '_')}` in a gauge source")


def main(arguments: Namespace) -> None:
    import csv

    from lora.config.gauges import GaugeSource
    from lora.config.loading import validate
    from lora.config.sources import matching_files
    from lora.files import csv_cell
    from lora.readers.gauges.catalogue import read_source

    paths = [path for pattern in arguments.files for path in matching_files(pattern)]
    options = {k: v for k, v in vars(arguments).items() if k in GaugeSource.model_fields and v}
    name = paths[0] if len(paths) == 1 else Path(f"{len(paths)} files")
    source = validate(GaugeSource, options | {"series": name}, Path("options"))
    found = read_source(source, arguments.min_days_fraction, paths=paths)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["id", "month", "discharge_m3s"])
    for series in found:
        rows = zip(series.times, series.values.tolist(), strict=True)
        writer.writerows(
            [csv_cell(series.station.id), month, csv_cell(flow)] for month, flow in rows
        )
