"""How a release describes its dataset."""

from typing import Literal

from pydantic import Field

from lora.config.sources import Section


class Creator(Section):
    """Someone to cite."""

    name: str = Field(description="A person, as `Family, Given`, or an organisation.")
    kind: Literal["person", "organisation"] | None = Field(
        None, description="Which of the two it is; else judged from the name."
    )
    affiliation: str | None = Field(None, description="Institution.")
    orcid: str | None = Field(
        None, pattern=r"^\d{4}-\d{4}-\d{4}-\d{3}[\dX]$", description="ORCID, digits only."
    )


class Release(Section):
    """What a release says about itself."""

    title: str | None = Field(None, description="Title of the dataset; else made from `name`.")
    summary: str | None = Field(None, description="Abstract; else a generated one.")
    creators: list[Creator] = Field([], description="Who to cite.")
    licence: str | None = Field(None, description="SPDX identifier such as `CC-BY-4.0`, or a URL.")
    doi: str | None = Field(
        None, pattern=r"^10\.\d+/\S+$", description="Reserved DOI, as `10.5281/zenodo.123`."
    )
    keywords: list[str] = Field([], description="Added to the standard keywords.")
