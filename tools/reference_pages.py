"""The reference pages of the commands and of the Python API, made from the code."""

import argparse
import inspect
import re
from collections.abc import Iterator
from typing import Any

import lora
import lora.bmi
from lora.cli import make_parser

_GENERATED = "<!-- Generated from the code by `make generated`. -->"


def _argument(action: argparse.Action) -> str:
    value = action.metavar or ("{" + ",".join(action.choices) + "}" if action.choices else None)
    value = "" if action.nargs == 0 else str(value or action.dest.upper())
    return " ".join(filter(None, [*action.option_strings, value + "…" * (action.nargs == "+")]))


def _command(name: str, parser: argparse.ArgumentParser) -> str:
    actions = [action for action in parser._actions if action.dest != "help"]
    usage = (
        _argument(a) if a.required else f"[{_argument(a)}]"
        for a in actions
        if a.required or not a.option_strings
    )
    rows = (f"| `{_argument(a)}` | {(a.help or '').replace('%%', '%')} |" for a in actions)
    parts = [
        f"## lora {name}",
        inspect.cleandoc(parser.description or ""),
        f"    lora {name} {' '.join(usage)}".rstrip()
        + " [options]" * any(a.option_strings and not a.required for a in actions),
        "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows]).replace(
            "<name>", "&lt;name&gt;"
        ),
        parser.epilog,
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def commands_page() -> str:
    """Every command with its arguments."""
    (commands,) = (a.choices for a in make_parser()._actions if isinstance(a.choices, dict))
    introduction = (
        f"# Commands\n\n{_GENERATED}\n\nA default stands in brackets after its option. "
        "The exit status is 0 when done, 2 when the input\nis at fault, and 1 otherwise.\n"
    )
    return "\n".join([introduction, *(_command(*entry) for entry in commands.items())])


def _signature(name: str, function: Any) -> str:
    """Without annotations, whose text differs between library versions."""
    own = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    return f"    {name}{own.replace(parameters=bare, return_annotation=own.empty)}"


def _prose(item: Any) -> str:
    """A docstring, with NumPy's underlined headings made bold."""
    return re.sub(r"(?m)^(\w.*)\n-{3,}$", r"**\1**\n", inspect.getdoc(item) or "")


def _entries(module: Any) -> Iterator[str]:
    for name in module.__all__:
        item, full = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.isfunction(item):
            yield f"### {full}\n\n{_signature(full, item)}\n\n{_prose(item)}\n"
        elif inspect.isclass(item):
            takes = f"{_signature(full, item.__init__)}\n\n" if "__init__" in vars(item) else ""
            yield f"### {full}\n\n{takes}{_prose(item)}\n"
            is_plain = item.__bases__ == (object,)  # others follow an interface of their own
            for method in (own for own in vars(item) if is_plain and not own.startswith("_")):
                function = getattr(item, method)
                yield f"{_signature(f'{name}.{method}', function)}\n\n{_prose(function)}\n"
        elif not name.startswith("_"):
            yield f"### {full}\n\nThe variable name `{item}`.\n"


def api_page() -> str:
    """Every exported name, with its signature and docstring."""
    introduction = (
        f"# Python API\n\n{_GENERATED}\n\nThese names, and `lora.__version__`, are the whole "
        "public API. They keep working in later releases;\n"
        "anything else in the package may change.\n"
    )
    sections = ([f"## {module.__name__}\n", *_entries(module)] for module in (lora, lora.bmi))
    return "\n".join([introduction, *(entry for section in sections for entry in section)])
