"""Make the product, validate it and write the report."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lora.commands._options import add_run_options, say
from lora.weighting.registry import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Arguments after `--` go to Snakemake, as in `-- --dry-run`."
    parser.add_argument("config", type=Path, metavar="CONFIG")
    add_run_options(parser, "outputs/<name>")
    parser.add_argument("--method", choices=METHODS, help="in place of the config's method")
    parser.add_argument(
        "--assimilate",
        action="store_true",
        default=None,
        help="correct each month of the grid with that month's gauges",
    )
    parser.add_argument("--product-only", action="store_true", help="skip validation and report")


def main(arguments: Namespace) -> None:
    from lora.config.loading import load_config
    from lora.running.folder import default_out
    from lora.running.run import run_workflow

    config = load_config(arguments.config)
    out = arguments.out or default_out(config.name)
    run_workflow(
        config,
        out,
        arguments.cores,
        say,
        product_only=arguments.product_only,
        overrides={"method": arguments.method, "assimilate": arguments.assimilate},
        extra=arguments.snakemake,
    )
