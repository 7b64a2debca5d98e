"""Timing commands, for the other scripts in this folder."""

import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from lora.config.loading import load_config

CORES = 2
BASELINES = Path(__file__).with_name("baselines.py")


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_mb: float  # of the largest single process
    output: str


def timed(*command: object) -> Timing:
    os.sync()  # so that the last command's writes do not slow this one
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed:\n{output}")
    return Timing(time.perf_counter() - started, usage.ru_maxrss / 1024, output)


def lora(command: str, config: Path, out: Path, *flags: str) -> Timing:
    started = time.time()
    whole = timed(
        sys.executable, "-m", "lora", command, config, "--out", out, "--cores", CORES, *flags
    )
    # Preloaded jobs are not the command's own children, so their memory is taken from their logs.
    peaks = [peak_mb for _, peak_mb in stage_costs(out, started).values()]
    return replace(whole, peak_mb=max([whole.peak_mb, *peaks]))


def changed_config(source: Path, target: Path, **sections: object) -> Path:
    """A copy elsewhere, with absolute paths and some sections replaced."""
    content = load_config(source).model_dump(mode="json", exclude_unset=True)
    target.write_text(yaml.safe_dump(content | sections, sort_keys=False))
    return target


def stage_costs(out: Path, since: float = 0) -> dict[str, tuple[float, float]]:
    """Each rule's seconds, summed over its jobs less their interpreters' start, and its peak MB."""
    costs: dict[str, tuple[float, float]] = defaultdict(lambda: (0, 0))
    for log in sorted((out / "work/logs").glob("*.log"), key=lambda path: path.stat().st_mtime):
        took = re.search(r"took: ([\d.]+) s, (\d+) MB", log.read_text())
        if took and log.stat().st_mtime >= since:
            seconds, peak_mb = costs[rule := log.name.partition(".")[0]]
            costs[rule] = seconds + float(took[1]), max(peak_mb, float(took[2]))
    return costs


def stage_seconds(out: Path) -> dict[str, float]:
    return {rule: seconds for rule, (seconds, _) in stage_costs(out).items()}
