"""A whole run: check the inputs, bring the outputs up to date, and sum up."""

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from lora import files
from lora.config.loading import load_config
from lora.config.model import Config
from lora.errors import InputError, log
from lora.fingerprint import all_files, fingerprint
from lora.stages import paths
from lora.stages.jobs import job_notes, planned_jobs, prepare, routing_jobs
from lora.stages.locking import exclusive
from lora.stages.scheduling import run_snakemake

Say = Callable[[str], None]
_NOT_READ_BY_CHECKS = ("name", "method", "screening", "weighting", "transfer", "release", "cluster")


def default_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_out(name: str) -> Path:
    return Path("outputs") / name


def _require_inputs_apart(config: Config, out: Path) -> None:
    work = out.resolve() / "work"
    written = [work, *((work / path).resolve() for path in paths.OUTPUTS)]
    for path in map(Path.resolve, all_files(config)):
        if any(path.is_relative_to(place) for place in written):
            raise InputError(
                f"{path} is an input, and a run into {out} would overwrite it. Choose "
                "another --out."
            )


def check_inputs(config: Config, out: Path, say: Say) -> None:
    """Skipped while the inputs are those that passed last time."""
    read = {key: value for key, value in vars(config).items() if key not in _NOT_READ_BY_CHECKS}
    passed = out / "work" / "checked"
    try:
        digest = fingerprint([read, config.screening.irrigated, config.screening.urban])
    except InputError:
        digest = ""  # a file is missing; the check says which, with every other problem
    if not digest or not passed.exists() or passed.read_text() != digest:
        from lora.stages.checking import check

        say("Checking the inputs")
        check(config).require_none()
        files.write_text(passed, digest)
    _require_inputs_apart(config, out)


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in Counter(counts).most_common())


def _summary(out: Path, product_only: bool) -> list[str]:
    work = out / "work"
    totals = json.loads((work / paths.TOTALS).read_text())
    gauges = files.read_csv(work / paths.GAUGES)
    dropped = Counter(
        row["reason"].partition(":")[0] for row in gauges if row["status"] == "dropped"
    )
    written = [p for p in paths.OUTPUTS if (work / p).is_file() or any((work / p).glob("*.*"))]
    return [
        *(f"Note: {message}" for message in job_notes(work, planned_jobs(work, product_only))),
        "",
        f"Gauges   {len(gauges) - dropped.total():,} kept, {dropped.total():,} dropped"
        + (f" ({_counted(dropped)})" if dropped else ""),
        f"Regions  {_counted(totals['regions'])}",
        f"Runoff   {totals['runoff_km3_per_year']:,.0f} km³/yr over "
        f"{totals['cells_with_data']:,} cells "
        f"({totals['area_km2']:,.0f} km²)",
        *([] if product_only else [f"Verdict  {(work / paths.VERDICT).read_text('utf-8')}"]),
        f"Files    {out}: {', '.join(path.name for path in written)}",
    ]


def _with_method(config: Config, out: Path, method: str | None) -> Config:
    files.write_text(out / "work" / paths.METHOD_FLAG, method or "")
    return config.model_copy(update={"method": method}) if method else config


def run_workflow(
    config: Config,
    out: Path,
    cores: int | None,
    product_only: bool,
    extra: Sequence[str],
    say: Say,
    method: str | None = None,
) -> None:
    with exclusive(out, say) as lock:
        config = _with_method(config, out, method)
        check_inputs(config, out, say)
        work = out.resolve() / "work"
        prepare(config, work)
        target = "product" if product_only else "all"
        ran = run_snakemake(work, [target], cores or default_cores(), extra, lock, say)
        if extra and not ran:  # a dry run, or another of Snakemake's own modes
            return
        if not ran:
            say("Nothing to do: the outputs are up to date.")
        if (work / (paths.TOTALS if product_only else paths.VERDICT)).exists():
            for line in _summary(out, product_only):
                say(line)


def run_routing(
    config: Config,
    out: Path,
    cores: int | None,
    member: str | None,
    calibrate: bool,
    say: Say,
    method: str | None,
) -> None:
    with exclusive(out, say) as lock:
        # Or routing would replace a product that was made with --method by another.
        flag = out / "work" / paths.METHOD_FLAG
        config = _with_method(config, out, method or (flag.read_text() if flag.exists() else None))
        check_inputs(config, out, say)
        work, jobs = out.resolve() / "work", routing_jobs(config, member, calibrate)
        prepare(config, work, jobs)
        if not run_snakemake(work, ["rivers"], cores or default_cores(), (), lock, say):
            say("Nothing to do: the outputs are up to date.")
        for message in job_notes(work, jobs):
            say(f"Note: {message}")
        say("\n" + (work / paths.ROUTING_SUMMARY).read_text("utf-8"))
        say(f"Files    {out}: {paths.DISCHARGE.name}, {paths.ROUTING.name}/report.html")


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
    run_workflow(loaded, folder, cores, product_only, (), log.info)
    return folder
