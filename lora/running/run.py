"""A whole run: take the folder, bring a target of the workflow up to date, and sum up."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lora import files, paths
from lora.config.loading import load_config, read_yaml, validate
from lora.config.model import Config
from lora.errors import InputError, log
from lora.fingerprint import local_files
from lora.running.folder import Say, default_cores, default_out, exclusive, require_no_clash
from lora.running.launching import run_snakemake
from lora.running.stored_fits import with_stored_method
from lora.running.summary import summary_lines

_LAUNCH = paths.WORK / "config.json"
_CHOICES = paths.WORK / "choices.json"
# The keys that a flag can override, and that decide which product a folder holds.
_PRODUCT_KEYS = ("method", "assimilate")


def _with_every_problem(config: Config, first: InputError) -> InputError:
    """A run reads each input once and stops at a problem. Only then is all checked, to list all."""
    from lora.running.checking import check

    try:
        # A download that has just failed is not tried again.
        if all(path.exists() for path in config.downloads):
            check(config).require_none()
    except InputError as every:
        return every
    return first


def load_for_folder(path: Path, out: Path | None) -> tuple[Config, Path]:
    """A config and its output folder, with the `--fits-from` that the folder was last run with."""
    content = read_yaml(path)
    out = out or default_out(str(content.get("name")))
    with contextlib.suppress(OSError, ValueError, KeyError):
        if not content.get("fits_from") and (out / paths.RUNOFF).exists():
            content["fits_from"] = json.loads((out / _CHOICES).read_text())["fits_from"]
    return validate(Config, content, path), out


def as_last_run(config: Config, out: Path) -> dict[str, Any]:
    """The overrides that keep the product in `out`, for a command that only builds on it.

    The product's own attributes say how it was made. A key edited in the config since then wins.
    """
    import netCDF4

    try:
        with netCDF4.Dataset(out / paths.RUNOFF) as product:
            made = {"method": product.method, "assimilate": "assimilated" in product.ncattrs()}
            has_stored_fits = "fits_from" in product.ncattrs()
    except (OSError, AttributeError):
        return {}
    configured = {key: getattr(config, key) for key in _PRODUCT_KEYS}
    with contextlib.suppress(OSError, ValueError):
        configured |= json.loads((out / _CHOICES).read_text())
    if has_stored_fits and not config.fits_from:
        if not configured.get("fits_from"):
            raise InputError(
                f"the product in {out} was made with stored fits, and would be replaced by a new "
                "fit. Name their folder in the config, as `fits_from`."
            )
        return {"fits_from": configured["fits_from"], "assimilate": False}
    return {key: made[key] for key in _PRODUCT_KEYS if configured[key] == getattr(config, key)}


def run_target(
    config: Config,
    out: Path,
    target: str,
    cores: int | None,
    say: Say,
    *,
    overrides: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    extra: Sequence[str] = (),
) -> bool:
    """Bring a target of the workflow up to date. Returns False if Snakemake only planned it.

    `overrides` replace keys of the config, unless None. `options` are the workflow's own keys,
    such as `route`. `extra` are arguments for Snakemake.
    """
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    chosen = validate(Config, config.as_written() | given, config.folder / "config")
    chosen = with_stored_method(chosen, given.get("method"))
    outputs = paths.WRITTEN_BY_TARGET[target]
    if chosen.fits_from and chosen.fits_from.resolve() == out.resolve():
        raise InputError(f"{out} holds the fits, and would be replaced. Choose another --out.")
    try:
        inputs = local_files(chosen)
    except InputError as error:
        raise _with_every_problem(chosen, error) from None
    require_no_clash(out, outputs, inputs)
    with exclusive(out, say) as lock:
        launch = {"out": ".", "launched_from": str(config.folder)}
        files.write_json(out / _LAUNCH, chosen.as_written() | dict(options or {}) | launch)
        folder, cores = out.resolve(), cores or default_cores()
        try:
            outcome = run_snakemake(
                folder, folder / _LAUNCH, target, cores, extra, lock, say, say != log.info
            )
        except InputError as error:
            raise _with_every_problem(chosen, error) from None
        if any(str(paths.RUNOFF) in job.entries["output"] for job in outcome.jobs):
            choices = {key: getattr(config, key) for key in _PRODUCT_KEYS}
            files.write_json(
                out / _CHOICES, choices | {"fits_from": chosen.fits_from and str(chosen.fits_from)}
            )
    if not outcome.jobs and not outcome.is_dry:
        say("Nothing to do: the outputs are up to date.")
    return not outcome.is_dry


def run_workflow(
    config: Config,
    out: Path,
    cores: int | None,
    say: Say,
    *,
    product_only: bool = False,
    overrides: Mapping[str, Any] | None = None,
    extra: Sequence[str] = (),
) -> None:
    """`lora run`: the product, with its validation and report, and a summary through `say`."""
    target = "product" if product_only else "all"
    if run_target(config, out, target, cores, say, overrides=overrides, extra=extra):
        for line in summary_lines(out):
            say(line)


def run(
    config: Config | str | Path,
    out: str | Path | None = None,
    *,
    cores: int | None = None,
    product_only: bool = False,
) -> Path:
    """Run a configuration, or the file that holds one, and return the output folder.

    Raises InputError if the input is at fault, and RunError for any other failure.
    """
    loaded = config if isinstance(config, Config) else load_config(config)
    folder = default_out(loaded.name) if out is None else Path(out)
    run_workflow(loaded, folder, cores, log.info, product_only=product_only)
    return folder
