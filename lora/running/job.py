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
from pathlib import Path
from typing import Any

from lora import ownership, paths, progress
from lora.errors import InputError, collected_notes, describe_failure
from lora.parallel import Workers
from lora.running.folder import JOBS_LOCK
from lora.running.logs import BAD_INPUT, FAILURE, LogWriter, inside, notes_behind
from lora.temporary import remove_temporary_folders

# LORA divides its work itself, and its sums must not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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


def _out_of(job: Any) -> Path:
    return Path(str(job.log[0])).parents[len(paths.LOGS.parts)]


def stage_arguments(stage: Callable[..., Any], job: Any) -> dict[str, Any]:
    """The stage's arguments, from Snakemake's description of the job."""
    out, arguments = _out_of(job), dict[str, Any]()
    files = dict(job.input.items()) | dict(job.output.items())
    values = dict(job.params.items()) | dict(job.wildcards.items())
    for name, parameter in inspect.signature(stage, eval_str=True).parameters.items():
        if name in files:
            arguments[name] = _from_files(files[name], parameter.annotation)
        elif name in values:
            arguments[name] = _from_setting(values[name], parameter.annotation)
        elif name == "workers":
            # Not a param: where a job runs is no reason to run it again.
            arguments[name] = Workers(
                job.threads, (job.config.get("cluster") or {}).get("scheduler")
            )
        elif name == "notes":
            arguments[name] = notes_behind(out, inside(out, job.input))
        elif hasattr(parameter.annotation, "__dataclass_fields__"):
            arguments[name] = parameter.annotation(**stage_arguments(parameter.annotation, job))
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


def perform(stage: Callable[..., None], job: Any, log: LogWriter) -> list[str]:
    """Run the stage and log what it read, wrote and noted. Returns its notes."""
    out = _out_of(job)
    (out / ownership.LEDGER).mkdir(exist_ok=True)
    for name in inside(out, job.input):
        log.write("input", name)
    for name in inside(out, job.output):
        log.write("output", name)
        ownership.remove_own(*(out / stale for stale in paths.MADE_FROM.get(Path(name), ())))
    with collected_notes() as notes:
        stage(**stage_arguments(stage, job))
    for message in notes:
        log.write("note", " ".join(message.split()))
    return notes


def _exit_status(location: str, job: Any) -> int:
    started, log, out = time.perf_counter(), LogWriter(Path(job.log[0])), _out_of(job)
    log.write("stage", location)

    class ProgressToLog(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            log.write("progress", record.getMessage())

    progress.log.setLevel(logging.INFO)
    progress.log.addHandler(ProgressToLog())
    # Held until exit, so that the next run can wait for the jobs of a killed one.
    with contextlib.suppress(OSError):
        fcntl.flock(os.open(out / JOBS_LOCK, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_SH)
    try:
        perform(_imported(location), job, log)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        log.write(BAD_INPUT, str(error))
        return 2
    except Exception as error:
        log.write("traceback", traceback.format_exc())
        log.write(FAILURE, describe_failure(error, out.absolute()))
        return 1
    log.write("took", f"{time.perf_counter() - started:.2f} s, {_peak_memory_mb():.0f} MB")
    return 0


def run_stage(location: str, snakemake: Any) -> typing.NoReturn:
    """Run the stage at `module:function` for a rule's script, and end the process."""
    os.environ.update(_ONE_THREAD)
    status = _exit_status(location, snakemake)
    remove_temporary_folders()
    # Everything is closed by now. Tearing the interpreter down takes as long as a small job, and
    # HDF5 can crash in it after a failed write.
    os._exit(status)
