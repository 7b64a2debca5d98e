"""Runs one job of the workflow: `python -m lora.stages SETTINGS THREADS [SCHEDULER]`."""

import contextlib
import fcntl
import gc
import importlib
import inspect
import os
import resource
import sys
import time
import traceback
from pathlib import Path

from lora.errors import InputError, collected_notes, describe_failure
from lora.parallel import Workers
from lora.stages import events, paths
from lora.stages.jobs import read_settings

MODULE_OF_RULE = {
    "build_domain": "inputs",
    "read_maps": "inputs",
    "locate_gauges": "inputs",
    "decode_source": "decoding",
    "aggregate_members": "product",
    "screen_gauges": "product",
    "fit_regions": "fitting",
    "write_runoff": "outputs",
    "write_regions": "outputs",
    "cross_validate": "validating",
    "score_products": "validating",
    "write_report": "reporting",
    "record_run": "recording",
    "route_member": "routing",
    "route_rivers": "routing",
    "score_routing": "routing",
}


def _run(job: str, workers: Workers) -> None:
    rule = job.partition(".")[0]
    # Imports allocate a great deal and free nothing, so collecting during them is wasted.
    gc.disable()
    stage = getattr(importlib.import_module(f"lora.stages.{MODULE_OF_RULE[rule]}"), rule)
    arguments = read_settings(job)
    gc.freeze()
    gc.enable()
    if "workers" in inspect.signature(stage).parameters:
        arguments["workers"] = workers
    stage(**arguments)


def _peak_memory_mb() -> float:
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main(job: str, threads: str, scheduler: str = "") -> int:
    started = time.perf_counter()
    events.emit("start", job)
    try:
        # Held until exit, so that the next run can wait for the jobs of a killed one.
        with contextlib.suppress(OSError):
            fcntl.flock(os.open(paths.JOBS_LOCK, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_SH)
        with collected_notes() as notes:
            _run(job, Workers(int(threads), scheduler or None))
        lines = [f"note: {' '.join(message.split())}" for message in notes]
        lines.append(f"took: {time.perf_counter() - started:.2f} s, {_peak_memory_mb():.0f} MB")
        print("\n".join(lines), file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        status = 2 if isinstance(error, InputError) else 1
        message = describe_failure(error, Path.cwd().parent)
        events.emit("error", job, status=status, message=message)
        with contextlib.suppress(OSError):
            print(
                f"{'' if status == 2 else traceback.format_exc()}error {status}: {message}",
                file=sys.stderr,
                flush=True,
            )
        return status
    events.emit("done", job)
    return 0


if __name__ == "__main__":
    # Everything is closed by now. Tearing the interpreter down takes as long as a small job, and
    # HDF5 can crash in it after a failed write.
    os._exit(main(Path(sys.argv[1]).name, *sys.argv[2:]))
