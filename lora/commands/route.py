"""Route the product through the river network."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lora.commands._options import add_run_options, say
from lora.weighting.registry import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    add_run_options(parser, "outputs/<name>")
    parser.add_argument("--method", choices=METHODS, help="of the product (as last run)")
    parser.add_argument("--member", metavar="NAME", help="route this member, or `mean`, instead")
    parser.add_argument("--calibrate", action="store_true", help="fit the routing to the gauges")


def main(arguments: Namespace) -> None:
    from lora.config.loading import load_config
    from lora.stages.running import default_out, run_routing

    config = load_config(arguments.config)
    out = arguments.out or default_out(config.name)
    run_routing(
        config, out, arguments.cores, arguments.member, arguments.calibrate, say, arguments.method
    )
