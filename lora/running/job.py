"""Running a stage as a Snakemake job.

Each parameter of the stage is filled by name:

- from an input: a path or list of paths, or else the record that the file holds;
- from an output: a path;
- from a param or wildcard: its value, as the annotated type, such as a section of the config;
- `workers`: the job's threads, or the cluster;
- `notes`: what the jobs before this one noted;
- any other dataclass: its fields, by these same rules.
"""

import contextlib
import fcntl
import gc
import inspect
import logging
import os
import pkgutil
import resource
import sys
import time
import traceback
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lora import ownership, paths, progress
from lora.errors import InputError, collected_notes, describe_failure
from lora.parallel import Workers
from lora.running.folder import JOBS_LOCK
from lora.running.logs import BAD_INPUT, FAILURE, LogWriter, inside, notes_behind
from lora.running.preloading import hand_over
from lora.temporary import remove_temporary_folders

# LORA divides its work itself, and its sums must not depend on the number of cores.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Job:
    """What Snakemake says of a job, in plain values."""

    stage: str  # `module:function`
    inputs: list[str]
    outputs: list[str]
    files: dict[str, str | list[str]]  # the inputs and outputs, by name
    values: dict[str, Any]  # the params and wildcards
    log: str
    threads: int
    scheduler: str | None

    @classmethod
    def of(cls, stage: str, snakemake: Any) -> "Job":
        """From the object that a rule's script is given."""
        return cls(
            stage,
            list(snakemake.input),
            list(snakemake.output),
            dict(snakemake.input.items()) | dict(snakemake.output.items()),
            dict(snakemake.params.items()) | dict(snakemake.wildcards.items()),
            snakemake.log[0],
            snakemake.threads,
            # Not a param: where a job runs is no reason to run it again.
            (snakemake.config.get("cluster") or {}).get("scheduler"),
        )

    @property
    def out(self) -> Path:
        """The run's folder."""
        return Path(self.log).parents[len(paths.LOGS.parts)]


def _from_files(files: Any, annotation: Any) -> Any:
    if isinstance(annotation, types.UnionType):  # `X | None`: an input that only some runs have
        annotation = typing.get_args(annotation)[0]
        if not files:
            return None
    if typing.get_origin(annotation) is list:
        listed = [files] if isinstance(files, str) else files
        return [_from_files(file, typing.get_args(annotation)[0]) for file in listed]
    path = Path(str(files if isinstance(files, str) else files[0]))
    if annotation is Path:
        return path
    from lora.records import load

    return load(path, annotation)


def _from_setting(value: Any, annotation: Any) -> Any:
    if isinstance(value, dict) and value.keys() == {"key", "value"}:  # see `Plan.setting`
        value = value["value"]
    if type(value) is annotation:
        return value
    from pydantic import TypeAdapter

    return TypeAdapter(annotation).validate_python(value)


def _arguments(stage: Callable[..., Any], job: Job) -> dict[str, Any]:
    arguments = dict[str, Any]()
    for name, parameter in inspect.signature(stage, eval_str=True).parameters.items():
        if name in job.files:
            arguments[name] = _from_files(job.files[name], parameter.annotation)
        elif name in job.values:
            arguments[name] = _from_setting(job.values[name], parameter.annotation)
        elif name == "workers":
            arguments[name] = Workers(job.threads, job.scheduler)
        elif name == "notes":
            arguments[name] = notes_behind(job.out, inside(job.out, job.inputs))
        elif hasattr(parameter.annotation, "__dataclass_fields__"):
            arguments[name] = parameter.annotation(**_arguments(parameter.annotation, job))
    return arguments


def _peak_memory_mb() -> float:
    processes = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(who).ru_maxrss for who in processes)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _imported(location: str) -> Any:
    # Imports allocate a great deal and free nothing, so collecting during them is wasted.
    gc.disable()
    try:
        return pkgutil.resolve_name(location)
    finally:
        gc.freeze()
        gc.enable()


def perform(stage: Callable[..., None], job: Job, log: LogWriter) -> None:
    """Run the stage and log what it read, wrote and noted."""
    out = job.out
    (out / ownership.LEDGER).mkdir(exist_ok=True)
    for name in inside(out, job.inputs):
        log.write("input", name)
    for name in inside(out, job.outputs):
        log.write("output", name)
        ownership.remove_own(*(out / stale for stale in paths.MADE_FROM.get(Path(name), ())))
    with collected_notes() as notes:
        stage(**_arguments(stage, job))
    for message in notes:
        log.write("note", " ".join(message.split()))


def exit_status(job: Job) -> int:
    """Do the job in this process, which must then end. Any failure goes into the job's log."""
    started, log = time.perf_counter(), LogWriter(Path(job.log))
    log.write("stage", job.stage)

    class ProgressToLog(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            log.write("progress", record.getMessage())

    progress.log.setLevel(logging.INFO)
    progress.log.addHandler(ProgressToLog())
    # Held until exit, so that the next run can wait for the jobs of a killed one.
    with contextlib.suppress(OSError):
        fcntl.flock(os.open(job.out / JOBS_LOCK, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_SH)
    try:
        perform(_imported(job.stage), job, log)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        log.write(BAD_INPUT, str(error))
        return 2
    except Exception as error:
        log.write("traceback", traceback.format_exc())
        log.write(FAILURE, describe_failure(error, job.out.absolute()))
        return 1
    finally:
        remove_temporary_folders()
    log.write("took", f"{time.perf_counter() - started:.2f} s, {_peak_memory_mb():.0f} MB")
    return 0


def run_stage(location: str, snakemake: Any) -> typing.NoReturn:
    """Run the stage at `module:function` for a rule's script, and end the process."""
    os.environ.update(ONE_THREAD)
    job = Job.of(location, snakemake)
    status = hand_over(vars(job))
    # Everything is closed by then. Tearing the interpreter down takes as long as a small job, and
    # HDF5 can crash in it after a failed write.
    os._exit(exit_status(job) if status is None else status)
