"""The `lora` command. Each command imports what it needs, so that start-up stays quick."""

import argparse
import contextlib
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from lora.errors import InputError, RunError, describe_failure
from lora.version import __version__

Arguments = argparse.Namespace
METHODS = ("lora", "lora-plus")


def _say(line: str) -> None:
    print(line, flush=True)


def _run(arguments: Arguments) -> None:
    from lora.config.loading import load_config
    from lora.stages.running import default_out, run_workflow

    config = load_config(arguments.config)
    out = arguments.out or default_out(config.name)
    run_workflow(
        config,
        out,
        arguments.cores,
        arguments.product_only,
        arguments.snakemake,
        _say,
        arguments.method,
    )


def _demo(arguments: Arguments) -> None:
    from lora.stages.demo import run_demo

    run_demo(arguments.out, arguments.cores, arguments.years, _say)


def _init(arguments: Arguments) -> None:
    from lora.stages.demo import write_starting_config

    path = write_starting_config(arguments.folder)
    _say(f"Wrote {path}. Point it at your files, then run: lora check {path}")


def _check(arguments: Arguments) -> None:
    from lora.config.loading import load_config
    from lora.stages.checking import check

    found = check(load_config(arguments.config))
    _say("\n".join([*found.readings, *(f"Note: {message}" for message in found.notes)]))
    found.require_none()
    _say("No problem found.")


def _gauges(arguments: Arguments) -> None:
    import csv

    from lora.config.loading import validate
    from lora.config.sources import GaugeSource, matching_files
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


def _route(arguments: Arguments) -> None:
    from lora.config.loading import load_config
    from lora.stages.running import default_out, run_routing

    config = load_config(arguments.config)
    out = arguments.out or default_out(config.name)
    run_routing(
        config, out, arguments.cores, arguments.member, arguments.calibrate, _say, arguments.method
    )


def _benchmark(arguments: Arguments) -> None:
    from lora.config.benchmark import load_benchmark
    from lora.stages.benchmarking import run_benchmark
    from lora.stages.running import default_cores, default_out

    config = load_benchmark(arguments.config, arguments.baseline)
    out = arguments.out or default_out(f"{config.name}-benchmark")
    run_benchmark(config, out, arguments.cores or default_cores(), _say)


def _release(arguments: Arguments) -> None:
    from lora.release.building import build_release

    count = build_release(
        arguments.run, arguments.version, arguments.out, arguments.zarr, arguments.include_observed
    )
    _say(f"Released {count} files in {arguments.out}. Check them with: lora verify {arguments.out}")


def _verify(arguments: Arguments) -> None:
    from lora.release.checksums import verify_release

    _say(f"{arguments.folder}: all {verify_release(arguments.folder)} files are intact.")


def _diff(arguments: Arguments) -> None:
    from lora.release.differences import describe_differences

    _say("\n".join(describe_differences(arguments.first, arguments.second)))


def _rebuild(arguments: Arguments) -> None:
    from lora.stages.rebuilding import rebuild

    rebuild(arguments.release, arguments.inputs, arguments.out, arguments.cores, _say)


def _positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _fraction(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lora", description="Merge gridded runoff models into one product with uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"lora {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Callable[[Arguments], None], summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later would break the scripts that use them.
        sub = commands.add_parser(
            action.__name__[1:], help=summary, description=summary, allow_abbrev=False
        )
        sub.set_defaults(action=action)
        return sub

    def add_run_options(sub: argparse.ArgumentParser, default: str) -> None:
        sub.add_argument("--out", type=Path, metavar="DIR", help=f"output folder ({default})")
        sub.add_argument("--cores", type=_positive, metavar="N", help="cores to use (all)")

    demo = command(_demo, "generate a synthetic world and run it")
    add_run_options(demo, "outputs/demo")
    demo.add_argument("--years", type=_positive, default=12, metavar="N", help="its length (12)")

    init = command(_init, "write a commented config to start from")
    init.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")

    check = command(_check, "say what each input is read as, and list every problem")
    check.add_argument("config", type=Path, metavar="CONFIG")

    run = command(_run, "make the product, validate it and write the report")
    run.epilog = "Arguments after `--` go to Snakemake, as in `-- --dry-run`."
    run.add_argument("config", type=Path, metavar="CONFIG")
    add_run_options(run, "outputs/<name>")
    run.add_argument("--method", choices=METHODS, help="in place of the config's method")
    run.add_argument("--product-only", action="store_true", help="skip validation and report")

    gauges = command(_gauges, "print gauge files as CSV of monthly discharge")
    gauges.add_argument("files", type=Path, nargs="+", metavar="FILE")
    gauges.add_argument("--min-days-fraction", type=_fraction, default=0.8, help="of a month (0.8)")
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
        gauges.add_argument(f"--{key}", help=f"as `{key.replace('-', '_')}` in a gauge source")

    benchmark = command(_benchmark, "score simulations against observations and a baseline")
    benchmark.add_argument("config", type=Path, metavar="CONFIG", help="a benchmark's, or a run's")
    benchmark.add_argument("--baseline", metavar="NAME", help="in place of the config's baseline")
    add_run_options(benchmark, "outputs/<name>-benchmark")

    route = command(_route, "route the product through the river network")
    route.add_argument("config", type=Path, metavar="CONFIG")
    add_run_options(route, "outputs/<name>")
    route.add_argument("--method", choices=METHODS, help="of the product (as last run)")
    route.add_argument("--member", metavar="NAME", help="route this member, or `mean`, instead")
    route.add_argument("--calibrate", action="store_true", help="fit the routing to the gauges")

    release = command(_release, "package a finished run as a dataset")
    release.add_argument("run", type=Path, metavar="RUN_DIR")
    release.add_argument("--version", required=True, metavar="V")
    release.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    release.add_argument("--zarr", action="store_true", help="add a Zarr store")
    release.add_argument("--include-observed", action="store_true", help="add observed discharge")

    verify = command(_verify, "name any missing, extra or altered file in a release")
    verify.add_argument("folder", type=Path, metavar="DIR")

    diff = command(_diff, "say what changed between two runs or releases")
    diff.add_argument("first", type=Path, metavar="A")
    diff.add_argument("second", type=Path, metavar="B")

    rebuild = command(
        _rebuild, "run a release again from its provenance and your copy of the inputs"
    )
    rebuild.add_argument("release", type=Path, metavar="RELEASE_DIR")
    rebuild.add_argument(
        "--inputs", type=Path, nargs="+", required=True, metavar="DIR", help="folders to search"
    )
    add_run_options(rebuild, "outputs/<name>-rebuilt")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    arguments = _parser().parse_args(words[:split])
    arguments.snakemake = words[split + 1 :]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack ³ or °
    logging.basicConfig(format="Note: %(message)s")
    try:
        arguments.action(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("\nInterrupted. The same command resumes.", file=sys.stderr)
        return 1
    except (InputError, RunError, OSError, MemoryError) as error:
        print(
            f"error: {describe_failure(error, getattr(arguments, 'out', None) or Path())}",
            file=sys.stderr,
        )
        return 2 if isinstance(error, InputError) else 1
    return 0
