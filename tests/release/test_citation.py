import datetime
import json
from importlib import resources
from types import SimpleNamespace

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from lora.config.release import Release
from lora.release import citation, licences
from lora.release.description import Description

SCHEMA = json.loads(
    resources.files("check_jsonschema")
    .joinpath("builtin_schemas/vendor/citation-file-format.json")
    .read_text("utf-8")
)
# From the table "Deposit metadata" at developers.zenodo.org.
ZENODO_REQUIRED = {
    *("upload_type", "publication_date", "title", "creators", "description", "access_right")
}
ZENODO_OPTIONAL = {"license", "doi", "keywords", "notes", "references", "version"}


def about(**release):
    config = SimpleNamespace(
        name="synthetic",
        release=Release(summary="Made up.", **release),
        grid=SimpleNamespace(resolution=0.5),
        period=SimpleNamespace(start="2000-01", end="2000-12"),
        method="lora",
        members=["a"],
    )
    return Description(config, "1e3", datetime.datetime(2020, 1, 2))


def valid_cff(**release):
    """Read as YAML 1.2, as the format requires."""
    found = YAML(typ="safe", pure=True).load(citation.citation_cff(about(**release)))
    jsonschema.validate(found, SCHEMA, jsonschema.Draft7Validator)
    return found


def test_the_list_of_licences_is_the_schemas():
    assert licences._cff_identifiers() == set(SCHEMA["definitions"]["license-enum"]["enum"])


@pytest.mark.parametrize(
    ("written", "fields", "zenodo"),
    [
        ("cc-by-4.0", {"license": "CC-BY-4.0"}, "cc-by-4.0"),
        ("CC BY-NC 4.0", {"license": "CC-BY-NC-4.0"}, "cc-by-nc-4.0"),
        ("mit or odbl-1.0", {"license": ["MIT", "ODbL-1.0"]}, "mit"),
        (
            "dl-de-by-2.0",
            {"license-url": "https://spdx.org/licenses/DL-DE-BY-2.0.html"},
            "dl-de-by-2.0",
        ),
        ("https://example.org/terms", {"license-url": "https://example.org/terms"}, None),
        ("Research use only", {}, None),
        (None, {}, None),
    ],
)
def test_any_licence_gives_a_valid_file_and_never_cc0_by_default(written, fields, zenodo, notes):
    found = valid_cff(licence=written)
    assert {key: found[key] for key in found if key.startswith("license")} == fields
    assert ("Licence: Research use only" in found["abstract"]) == (written == "Research use only")
    deposit = citation.zenodo_metadata(about(licence=written))
    assert (deposit.get("license"), deposit["access_right"]) == (
        zenodo,
        "open" if zenodo else "closed",
    )
    citation.note_doubts(about(licence=written))
    assert any("closed access" in note for note in notes) == (zenodo is None)


@pytest.mark.parametrize(
    ("creator", "author"),
    [
        ({"name": "University of California, Irvine"}, None),
        ({"name": "Example Hydrology, Inc."}, None),
        ({"name": "Ministerio de Agua, Lima"}, None),
        ({"name": "Examplia, Delft", "kind": "organisation"}, None),
        (
            {"name": "van Family, Given A."},
            {"family-names": "van Family", "given-names": "Given A."},
        ),
        (
            {"name": "Family, Given, Jr."},
            {"family-names": "Family", "given-names": "Given", "name-suffix": "Jr."},
        ),
        (
            {"name": "Service, Given", "kind": "person"},
            {"family-names": "Service", "given-names": "Given"},
        ),
    ],
)
def test_people_and_organisations_are_told_apart(creator, author, notes):
    assert valid_cff(creators=[creator])["authors"] == [author or {"name": creator["name"]}]
    citation.note_doubts(about(creators=[creator], licence="MIT"))
    said = f"as {'a person' if author else 'an organisation'} “{creator['name']}”"
    assert [said in note for note in notes] == ([] if "kind" in creator else [True])


TEXT = st.sampled_from(["", " ", ",", "A,", "A, B", "09", "1e3", "0o7", "no", "a: b"]) | st.text()
CREATOR = st.fixed_dictionaries(
    {"name": TEXT},
    optional={
        "affiliation": TEXT,
        "kind": st.sampled_from(["person", "organisation"]),
        "orcid": st.sampled_from(["0000-0000-0000-000X", "٠٠٠٠-0000-0000-0001"]),
    },
)


@given(
    creators=st.lists(CREATOR, max_size=3).map(lambda some: some * 2),
    licence=st.none() | TEXT,
    doi=st.sampled_from([None, "10.5072/example.1", "10.1/a<b>#"]),
    keywords=st.lists(TEXT, max_size=3),
)
def test_whatever_the_config_accepts_gives_valid_metadata(**release):
    found = valid_cff(**release)
    assert found["version"] == "1e3"
    deposit = citation.zenodo_metadata(about(**release))
    assert ZENODO_REQUIRED <= set(deposit) <= ZENODO_REQUIRED | ZENODO_OPTIONAL
    assert deposit["creators"]
    for creator in deposit["creators"]:
        assert creator["name"].strip() and set(creator) <= {"name", "affiliation", "orcid"}
