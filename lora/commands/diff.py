"""Say what changed between two runs or releases."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lora.commands._options import say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("first", type=Path, metavar="A")
    parser.add_argument("second", type=Path, metavar="B")


def main(arguments: Namespace) -> None:
    from lora.release.differences import describe_differences

    say("\n".join(describe_differences(arguments.first, arguments.second)))
