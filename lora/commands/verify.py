"""Name any missing, extra or altered file in a release."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lora.commands._options import say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def main(arguments: Namespace) -> None:
    from lora.release.checksums import verify_release

    say(f"{arguments.folder}: all {verify_release(arguments.folder)} files are intact.")
