"""The settings of a source of gauge records."""

from typing import ClassVar, Literal

from pydantic import Field

from lora.config.sources import FileSection, InputPath, Month


class TableOptions(FileSection):
    encoding: str | None = Field(None, description="Text encoding of a table, such as `cp1251`.")
    decimal: Literal[".", ","] | None = Field(
        None, description="Decimal mark, where a table leaves it in doubt."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read dates such as 01/02/1990."
    )
    sheet: str | None = Field(None, description="Sheet of a workbook that has several.")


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
