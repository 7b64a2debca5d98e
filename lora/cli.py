"""The `lora` command: its parser, and one clear line for any failure."""

import argparse
import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

from lora import commands
from lora.errors import InputError, RunError, describe_failure
from lora.version import __version__

# As a user meets them. A command that is not listed here comes last.
_HELP_ORDER = (
    *("demo", "tutorial", "init", "check", "gauges", "run", "extract"),
    *("route", "floods", "inundate", "benchmark", "release", "verify", "diff", "rebuild"),
)


def make_parser() -> argparse.ArgumentParser:
    """The parser of `lora`, with a subcommand for each module of `lora.commands`."""
    parser = argparse.ArgumentParser(
        prog="lora", description="Merge gridded runoff models into one product with uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"lora {__version__}")
    subcommands = parser.add_subparsers(required=True, metavar="COMMAND")
    found = [name for _, name, _ in pkgutil.iter_modules(commands.__path__)]
    for name in dict.fromkeys([*(name for name in _HELP_ORDER if name in found), *found]):
        if not name.startswith("_"):
            module = importlib.import_module(f"lora.commands.{name}")
            about = str(module.__doc__)
            # No abbreviations: a flag added later would break the scripts that use them.
            sub = subcommands.add_parser(
                name, help=about.partition("\n")[0], description=about, allow_abbrev=False
            )
            module.add_arguments(sub)
            sub.set_defaults(action=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 2 if the input is at fault, and otherwise 1."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    arguments = make_parser().parse_args(words[:split])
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
