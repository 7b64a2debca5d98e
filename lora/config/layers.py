"""A config that Snakemake has merged from several files and the command line."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lora.config.loading import Model, read_yaml, validate
from lora.config.sources import LocatedText

Keys = tuple[object, ...]


def _texts(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, str]]:
    if isinstance(value, str):
        yield keys, value
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(item, (*keys, key))


def _located(value: Any, folders: dict[tuple[Keys, str], Path], keys: Keys = ()) -> Any:
    if isinstance(value, dict):
        return {key: _located(item, folders, (*keys, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_located(item, folders, (*keys, n)) for n, item in enumerate(value)]
    if isinstance(value, str):
        return LocatedText(value, folders.get((keys, value), Path.cwd()))
    return value


def validate_layered(
    model: type[Model], merged: dict[str, Any], files: Sequence[Path], folder: str | None = None
) -> Model:
    """Each relative path starts at the last file that gives it, or else the working directory.

    `folder` is where the config counts as lying; by default, with the last file that has members.
    """
    folders: dict[tuple[Keys, str], Path] = {}
    main = Path(folder or ".", "config")
    for file in files:
        content = read_yaml(file)
        main = file if "members" in content else main
        for keys, text in _texts(content):
            # A parent workflow may keep LORA's config under a key of its own.
            for start in range(len(keys)):
                folders[keys[start:], text] = file.absolute().parent.resolve()
    return validate(model, _located(merged, folders), main)
