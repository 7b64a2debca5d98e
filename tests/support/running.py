import contextlib
import importlib
import inspect
import os
import subprocess
import sys

from lora.config.loading import load_config
from lora.errors import collected_notes
from lora.parallel import Workers
from lora.stages.__main__ import MODULE_OF_RULE
from lora.stages.jobs import job_arguments, prepare

LORA = (sys.executable, "-m", "lora")
_ORDER = (
    *("build_domain", "read_maps", "locate_gauges", "decode_source", "route_member"),
    *("aggregate_members", "screen_gauges", "fit_regions", "write_runoff", "write_regions"),
    *("cross_validate", "score_products", "write_report"),
)


def cli(*arguments, status=0, env=None, **options):
    """The real command in a real process. Returns everything that it printed."""
    done = subprocess.run(
        [*LORA, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    return done.stdout + done.stderr


def jobs_in(output):
    return sorted(line.partition("s] ")[2] for line in output.splitlines() if "s] " in line)


def run_stage(job, arguments):
    rule = job.partition(".")[0]
    stage = getattr(importlib.import_module(f"lora.stages.{MODULE_OF_RULE[rule]}"), rule)
    stage(
        **arguments,
        **({"workers": Workers()} if "workers" in inspect.signature(stage).parameters else {}),
    )


def run_in_process(path, out, until):
    """The stages in order with no scheduler: the same results, without a start-up for each job."""
    config = load_config(path)
    prepare(config, out / "work")
    with contextlib.chdir(out / "work"), collected_notes() as notes:
        for rule in _ORDER[: _ORDER.index(until) + 1]:
            for job, arguments in job_arguments(config).items():
                if job.partition(".")[0] == rule:
                    run_stage(job, arguments)
    return "\n".join(notes)
