"""How a release describes itself: NetCDF attributes, README, citation and Zenodo metadata."""

import datetime
import html
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from lora.arrays import present_median
from lora.config.model import Config
from lora.config.release import Creator
from lora.errors import InputError

PAPER = (
    "Hobeichi, S., Abramowitz, G., Evans, J. and Beck, H. E. (2019): Linear Optimal Runoff "
    "Aggregate (LORA): a global gridded synthesis runoff product. Hydrology and Earth "
    "System Sciences."
)
INDEPENDENT = (
    "It was made with lora-runoff, an independent implementation of the method of Hobeichi et al. "
    "(2019). It is not their LORA v1.0 dataset, and they have not endorsed it."
)


def release_time() -> datetime.datetime:
    if (epoch := os.environ.get("SOURCE_DATE_EPOCH")) is None:
        return datetime.datetime.now(datetime.UTC)
    if not re.fullmatch(r"\d{1,11}", epoch):
        raise InputError(
            f"SOURCE_DATE_EPOCH is {epoch!r}. Set it to seconds since 1970, or unset it."
        )
    return datetime.datetime.fromtimestamp(int(epoch), datetime.UTC)


def _stated(entries: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value not in (None, "")}


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_<>\[\]|&])", r"\\\1", " ".join(text.split()))


@dataclass(frozen=True)
class Description:
    config: Config
    version: str
    created: datetime.datetime

    @property
    def stem(self) -> str:
        return f"{self.config.name}_v{self.version}"

    @property
    def title(self) -> str:
        own = self.config.release.title or f"{self.config.name}: merged monthly runoff"
        return f"{own} (independent implementation of the LORA method)"

    @property
    def summary(self) -> str:
        config = self.config
        generated = (
            f"Monthly runoff and its uncertainty on a {config.grid.resolution:g} degree grid from "
            f"{config.period.start} to {config.period.end}, merged by the "
            f"{config.method} method from "
            f"{', '.join(config.members)} and constrained by river gauges."
        )
        return f"{config.release.summary or generated} {INDEPENDENT}"

    @property
    def keywords(self) -> list[str]:
        return list(
            dict.fromkeys(["runoff", "hydrology", "uncertainty", *self.config.release.keywords])
        )

    @property
    def creators(self) -> list[Creator]:
        return self.config.release.creators or [Creator(name="Creators not stated")]

    def attributes(self, first_day: object, last_day: object) -> dict[str, Any]:
        """CF and ACDD global attributes."""
        release, grid = self.config.release, self.config.grid.target
        created = self.created.strftime("%Y-%m-%dT%H:%M:%SZ")
        institutions = dict.fromkeys(c.affiliation for c in release.creators if c.affiliation)
        return _stated(
            {
                "Conventions": "CF-1.8, ACDD-1.3",
                "title": self.title,
                "summary": self.summary,
                "keywords": ", ".join(self.keywords),
                "id": release.doi or "_".join(self.stem.split()),
                "product_version": self.version,
                "method": self.config.method,
                "history": f"{created} lora release",
                "date_created": created,
                "references": PAPER,
                "creator_name": "; ".join(creator.name for creator in release.creators),
                "institution": "; ".join(institutions),
                "license": release.licence or "not stated",
                "geospatial_lat_min": grid.lat[-1],
                "geospatial_lat_max": grid.lat[0],
                "geospatial_lon_min": grid.lon[0],
                "geospatial_lon_max": grid.lon[-1],
                "time_coverage_start": f"{first_day}T00:00:00Z",
                "time_coverage_end": f"{last_day}T00:00:00Z",
                "time_coverage_resolution": "P1M",
            }
        )

    def citation(self) -> dict[str, Any]:
        """Citation File Format 1.2."""

        def author(creator: Creator) -> dict[str, Any]:
            family, comma, given = creator.name.partition(",")
            person = {
                "family-names": family.strip(),
                "given-names": given.strip(),
                "affiliation": creator.affiliation,
            }
            orcid = creator.orcid and f"https://orcid.org/{creator.orcid}"
            return _stated((person if comma else {"name": creator.name}) | {"orcid": orcid})

        return _stated(
            {
                "cff-version": "1.2.0",
                "message": f"Please cite this dataset, and the method: {PAPER}",
                "type": "dataset",
                "title": self.title,
                "abstract": self.summary,
                "authors": [author(creator) for creator in self.creators],
                "version": self.version,
                "date-released": self.created.date().isoformat(),
                "doi": self.config.release.doi,
                "license": self.config.release.licence,
                "keywords": self.keywords,
            }
        )

    def zenodo(self) -> dict[str, Any]:
        licence = self.config.release.licence
        return _stated(
            {
                "upload_type": "dataset",
                "title": self.title,
                "description": html.escape(self.summary),  # Zenodo reads this field as HTML
                "creators": [_stated(creator.model_dump()) for creator in self.creators],
                "version": self.version,
                "publication_date": self.created.date().isoformat(),
                "doi": self.config.release.doi,
                "license": licence and licence.lower(),
                "keywords": self.keywords,
                "references": [PAPER],
            }
        )

    def readme(self, scores: list[dict[str, str]], has_zarr: bool, has_observed: bool) -> str:
        def skill(product: str) -> str:
            rows = [row for row in scores if row["product"] == product and row["kge"]]
            kge, nse = (
                present_median([float(row[key] or "nan") for row in rows]) for key in ("kge", "nse")
            )
            return f"{len(rows)} | {kge:.2f} | {nse:.2f}"

        environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
        environment.filters["text"] = _markdown
        template = environment.from_string(Path(__file__).with_name("readme.md").read_text("utf-8"))
        return template.render(
            about=self,
            release=self.config.release,
            skill=skill,
            has_zarr=has_zarr,
            has_observed=has_observed,
            paper=PAPER,
        )
