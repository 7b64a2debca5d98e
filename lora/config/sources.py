"""What all sections of the configuration share: paths, months and strictness."""

import datetime
import glob
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from lora.errors import InputError


def _month(value: object) -> str:
    text = value.isoformat()[:7] if isinstance(value, datetime.date) else str(value).strip()
    match = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])(-\d\d)?", text)
    if not match:
        raise ValueError(f"{value!r} is not a month. Write it as 1981-01.")
    return f"{match[1]}-{int(match[2]):02}"


def _anchored(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path.cwd()) / path.expanduser()


Fraction = Annotated[float, Field(ge=0, le=1)]
Month = Annotated[str, BeforeValidator(_month)]
InputPath = Annotated[Path, AfterValidator(_anchored)]


def matching_files(pattern: Path) -> list[Path]:
    """The files that a path or glob names, with the numbers in their names in counting order."""
    if pattern.exists():
        return [pattern]
    # Folders that exist are taken literally: their names may hold brackets.
    root = next(parent for parent in pattern.absolute().parents if parent.exists())
    found = glob.glob(str(pattern.absolute().relative_to(root)), root_dir=root, recursive=True)
    if not found:
        raise InputError(
            f"no file matches {pattern}. Check the path; in a config it is relative to that file."
        )
    found.sort(key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name))
    return [root / name for name in found]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )


class FileSection(Section):
    """A section that a bare path can stand for."""

    path_key: ClassVar[str] = "path"

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return {cls.path_key: value} if isinstance(value, str | Path) else value
