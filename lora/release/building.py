"""`lora release`: a finished run as a folder that is ready to publish."""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from lora import files
from lora.config.loading import validate
from lora.config.model import Config
from lora.errors import InputError, note
from lora.fingerprint import file_stamp
from lora.release.checksums import write_checksums
from lora.release.description import Description, release_time
from lora.release.grids import write_yearly_files, write_zarr
from lora.release.provenance import FILE_NAME, RUN_FILES, require_releasable
from lora.report.public_copy import without_observations

_COPIED = (
    "gauges.csv",
    "weights.csv",
    "weights_partial.csv",
    "regions.gpkg",
    "validation/scores.csv",
)


def write_yaml(path: Path, content: Any) -> None:
    files.write_text(path, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def _require_free(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists, and a release is never overwritten. Choose a new --out.")


@contextmanager
def _staged(out: Path) -> Iterator[Path]:
    """A folder that gets the name `out` only when it is whole."""
    staging = out.with_name(files.PARTIAL_PREFIX + out.name)
    try:
        staging.mkdir(parents=True, exist_ok=True)
        handle = os.open(staging, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"cannot write beside {out}: {error.strerror}. Choose another --out."
        ) from None
    try:
        if not files.try_lock(handle, fcntl.LOCK_EX):
            raise InputError(f"another release is being written to {out}. Choose another --out.")
        try:
            for left_over in staging.iterdir():
                shutil.rmtree(left_over) if left_over.is_dir() else left_over.unlink()
            yield staging
            _require_free(out)
            staging.rename(out)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
    finally:
        os.close(handle)


def _write_contents(
    run: Path,
    folder: Path,
    provenance: dict[str, Any],
    description: Description,
    zarr: bool,
    observed: bool,
) -> None:
    write_yearly_files(run / "runoff.nc", folder, description)
    if zarr:
        write_zarr(run / "runoff.nc", folder / f"{description.stem}.zarr", description)
    for name in _COPIED:
        shutil.copyfile(run / name, folder / Path(name).name)
    if observed:
        (folder / "validation").mkdir()
        shutil.copyfile(run / "validation/series.nc", folder / "validation/series.nc")
    report = (run / "report.html").read_text("utf-8")
    files.write_text(folder / "report.html", report if observed else without_observations(report))
    about = {
        "version": description.version,
        "created": description.created.isoformat(timespec="seconds"),
    }
    files.write_json(folder / FILE_NAME, provenance | {"release": about})
    write_yaml(folder / "config.yaml", provenance["config"])
    write_yaml(folder / "CITATION.cff", description.citation())
    files.write_json(folder / ".zenodo.json", description.zenodo())
    files.write_text(
        folder / "README.md",
        description.readme(files.read_csv(folder / "scores.csv"), zarr, observed),
    )


def build_release(run: Path, version: str, out: Path, zarr: bool, observed: bool) -> int:
    """Returns the number of files released."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._+-]*", version):
        raise InputError(f"--version {version!r} cannot be part of a file name. Use one like 1.0.")
    out = out.resolve()
    _require_free(out)
    provenance = require_releasable(run)
    stamps = [file_stamp(run / name) for name in RUN_FILES]
    config = validate(Config, provenance["config"], run / FILE_NAME)
    if config.name.strip().lower() == "lora":
        raise InputError(
            "files named LORA_v… would pass for the authors' dataset. Change `name`, and run again."
        )
    if lacking := [key for key in ("creators", "licence") if not getattr(config.release, key)]:
        note(
            f"The run's config had no {' or '.join(lacking)} under `release`, which archives "
            "require. Add them, and run it again before releasing."
        )
    with _staged(out) as folder:
        _write_contents(
            run, folder, provenance, Description(config, version, release_time()), zarr, observed
        )
        if stamps != [file_stamp(run / name) for name in RUN_FILES]:
            raise InputError(
                f"{run} changed while it was being released. Let its run finish first."
            )
        return write_checksums(folder)
