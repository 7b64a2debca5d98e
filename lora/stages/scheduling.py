"""Driving Snakemake, and turning what its jobs report into progress and one clear error."""

import os
import re
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from lora.errors import InputError, RunError, describe_failure
from lora.files import bundled
from lora.parallel import die_with_parent
from lora.stages import events, paths

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def _command(work: Path, targets: Sequence[str], cores: int, extra: Sequence[str]) -> list[str]:
    # `--profile slurm` stands for the profile that comes with LORA.
    shipped = {path.name: str(path) for path in bundled("workflow/profiles").glob("*")}
    extra = [
        shipped.get(word, word) if before == "--profile" and not Path(word).exists() else word
        for before, word in zip(["", *extra], extra, strict=False)
    ]
    return [
        *(sys.executable, "-m", "snakemake", *targets),
        *("--snakefile", str(bundled("Snakefile")), "--directory", str(work)),
        *("--configfile", str(work / paths.PLAN), "--cores", str(cores)),
        *("--rerun-triggers", "mtime", "--scheduler", "greedy", "--nolock", "--rerun-incomplete"),
        *extra,
    ]


def _label(job: str) -> str:
    rule, _, subject = job.partition(".")
    return " ".join(filter(None, (rule.replace("_", " "), subject.replace("_", " ", 1))))


def _logged_errors(work: Path, since: float) -> list[dict[str, Any]]:
    """Errors of jobs that ran on other machines, whose standard output does not reach here."""
    logs = [path for path in (work / "logs").glob("*.log") if path.stat().st_mtime >= since]
    found = [
        (p.stem, re.search(r"(?ms)^error (\d): (.*)", p.read_text(errors="replace"))) for p in logs
    ]
    return [{"job": job, "status": int(m[1]), "message": m[2].strip()} for job, m in found if m]


def _failure(
    work: Path, errors: list[dict[str, Any]], unfinished: set[str], output: Sequence[str]
) -> Exception:
    if faults := [error["message"] for error in errors if error["status"] == 2]:
        return InputError("\n".join(dict.fromkeys(faults)))
    if errors:
        return RunError(f"{_label(errors[0]['job'])} failed: {errors[0]['message']}")
    tail = "".join(output).strip()
    if (cause := describe_failure(OSError(tail), work.parent)).startswith("no space"):
        return RunError(cause)
    if unfinished:
        return RunError(
            f"{', '.join(map(_label, sorted(unfinished)))} was killed, perhaps for lack of memory. "
            "Run the same command again to resume."
        )
    if usage := re.search(r"(?m)^\S+: error: (.*)", tail):
        return InputError(f"Snakemake refused the arguments after `--`: {usage[1]}")
    return RunError(f"the workflow stopped. Run the same command again to resume.\n{tail}")


def run_snakemake(
    work: Path,
    targets: Sequence[str],
    cores: int,
    extra: Sequence[str],
    lock: int,
    say: Callable[[str], None],
) -> int:
    """Bring the targets up to date and return the number of jobs that ran."""
    environment = (
        os.environ
        | dict.fromkeys(_ONE_THREAD, "1")
        | {"LORA_EVENTS": "1", "PYTHONIOENCODING": "utf-8"}
    )
    errors, unfinished, done, started = [], set(), 0, time.time()
    output: deque[str] = deque(maxlen=15)
    with subprocess.Popen(
        _command(work, targets, cores, extra),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=environment,
        pass_fds=[lock],
        preexec_fn=die_with_parent,
    ) as process:
        assert process.stdout
        try:
            for line in process.stdout:
                if (event := events.parse(line)) is None:
                    if line.strip():
                        output.append(line)
                        if extra:
                            say(line.rstrip())
                elif event["kind"] == "start":
                    unfinished.add(event["job"])
                    say(f"[{time.time() - started:5.1f} s] {_label(event['job'])}")
                elif event["kind"] == "progress":
                    say(f"[{time.time() - started:5.1f} s] {_label(event['job'])}: {event['text']}")
                elif event["kind"] == "error":
                    errors.append(event)
                else:
                    unfinished.discard(event["job"])
                    done += 1
        except KeyboardInterrupt:
            process.kill()
            raise
    if process.returncode:
        raise _failure(work, errors or _logged_errors(work, started), unfinished, output)
    return done
