"""The parts of the configuration that point at users' files."""

import datetime
import glob
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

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


Month = Annotated[str, BeforeValidator(_month)]
InputPath = Annotated[Path, AfterValidator(_anchored)]
Preset = Literal["earth2observe", "isimip", "cmip", "gldas", "era5-monthly", "grun", "lora"]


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


class TableOptions(FileSection):
    encoding: str | None = Field(None, description="Text encoding of a table, such as `cp1251`.")
    decimal: Literal[".", ","] | None = Field(
        None, description="Decimal mark, where a table leaves it in doubt."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read dates such as 01/02/1990."
    )
    sheet: str | None = Field(None, description="Sheet of a workbook that has several.")


class Source(TableOptions):
    path: InputPath = Field(description="File, glob or Zarr store.")
    variable: str | list[str] | None = Field(
        None, description="Variable to read. A list is summed."
    )
    units: str | None = Field(None, description="Units, in place of those in the file.")
    sign: Literal[1, -1] | None = Field(None, description="−1 where runoff is stored as a loss.")
    first_month: Month | None = Field(
        None, description="Month of the first step, for monthly files with no usable dates."
    )
    preset: Preset | None = Field(None, description="Variable, units and sign of a known archive.")
    time_stamp: Literal["start", "end"] | None = Field(
        None, description="Which end of its period a midnight stamp marks, if there are no bounds."
    )
    time_step: Literal["day", "month"] | None = Field(
        None, description="Length of a step, where the stamps do not show it."
    )


class GaugeSource(TableOptions):
    path_key: ClassVar[str] = "series"

    series: InputPath = Field(description="File or glob of gauge records, in any known format.")
    stations: InputPath | None = Field(
        None, description="Table of id, name, position and area, if the records lack them."
    )
    variable: str | None = Field(None, description="Column or variable that holds the values.")
    units: str | None = Field(None, description="Units, in place of those in the file.")
    first_month: Month | None = Field(
        None, description="Month of the first step, for monthly NetCDF with no usable dates."
    )
    id_prefix: str = Field("", description="Put before each id, where two agencies share ids.")


class MapSource(FileSection):
    path: InputPath = Field(description="NetCDF, GeoTIFF or Zarr map.")
    variable: str | None = Field(None, description="Variable to read, if there are several.")
    units: str | None = Field(None, description="Units, in place of those in the file.")


class FlowDirection(MapSource):
    convention: Literal["ldd", "d8", "ddm30"] = Field(
        description="Keypad codes, ESRI's powers of two, or ISIMIP's 1 to 8 clockwise from east."
    )


class ClimateZones(FileSection):
    path: InputPath = Field(description="Map or polygons of climate classes.")
    variable: str | None = Field(None, description="Variable, or the polygons' class column.")
    legend: Literal["beck", "groups"] | dict[int, str] | None = Field(
        None, description="What the codes mean, if the file does not say."
    )


class Polygons(FileSection):
    path: InputPath = Field(description="GeoJSON, shapefile or GeoPackage, or a glob of them.")
    id_column: str | None = Field(None, description="Column that names each polygon.")
    layer: str | None = Field(None, description="Layer, if there are several.")
