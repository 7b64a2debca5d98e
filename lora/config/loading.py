"""Reading a YAML file into a validated model, with errors that a user can act on."""

import difflib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from lora.config.model import Config
from lora.errors import InputError
from lora.text import read_text

Model = TypeVar("Model", bound=BaseModel)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # Plain YAML lets a repeated key replace the first, which would drop a member unseen.
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"`{key.value}` is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: "
            f"{getattr(error, 'problem', None) or error}. Mend the YAML there: indent with "
            "spaces, give each key once, and quote text that starts with a symbol."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. `lora init` writes a config to start from.")
    return content


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)


def _keys_beside(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    for part in location[:-1]:
        if part in model.model_fields:
            model = next(models_in(model.model_fields[str(part)].annotation), model)
    return list(model.model_fields)


def _explain(model: type[BaseModel], problem: Any) -> str:
    # Pydantic names the branch of a union in the location; users never wrote that.
    location = tuple(p for p in problem["loc"] if "[" not in str(p) and p not in ("str", "Source"))
    key = ".".join(map(str, location))
    if problem["type"] == "extra_forbidden":
        known = _keys_beside(model, location)
        near = difflib.get_close_matches(str(location[-1]).lower(), known, n=1, cutoff=0.5)
        remedy = f"Did you mean `{near[0]}`?" if near else f"The keys are: {', '.join(known)}."
        return f"{key}: unknown key. {remedy}"
    if problem["type"] == "missing":
        return f"{key}: this key is required. Add it."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    if problem["type"] == "model_type":
        keys = ", ".join(_keys_beside(model, (*location, "")))
        return f"{key}: found {problem['input']!r}. Give a mapping, with keys from: {keys}."
    return f"{key}: found {problem['input']!r}. {problem['msg']}."


def validate(model: type[Model], content: dict[str, Any], path: Path) -> Model:
    """`content` as a model, with its paths taken relative to the file at `path`."""
    try:
        return model.model_validate(content, context={"folder": path.absolute().parent.resolve()})
    except ValidationError as error:
        problems = error.errors()
        # Of the branches of a union, the one that got furthest is the one the user meant.
        problems = [p for p in problems if "[" not in str(p["loc"][-1:])] or problems[:1]
        lines = dict.fromkeys(_explain(model, problem) for problem in problems)
        raise InputError(f"{path}:\n  " + "\n  ".join(lines)) from None


def load_config(path: str | Path) -> Config:
    """Read and validate a run configuration. Raises InputError, listing every problem."""
    return validate(Config, read_yaml(Path(path)), Path(path))
