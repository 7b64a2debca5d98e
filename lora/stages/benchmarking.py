"""`lora benchmark`."""

from pathlib import Path

from lora.config.benchmark import Benchmark
from lora.errors import InputError, collected_notes
from lora.fingerprint import all_files
from lora.report.benchmark_page import Brief, summary_lines, write_benchmark
from lora.stages import paths
from lora.stages.locking import exclusive
from lora.stages.running import Say
from lora.validation.benchmark import match
from lora.validation.scoring import score_products

_WRITTEN = ("report.html", "scores.csv", "comparisons.csv", "series.nc", "extent.csv")


def run_benchmark(config: Benchmark, out: Path, cores: int, say: Say) -> None:
    if (out / "work" / paths.PLAN).exists():
        raise InputError(
            f"{out} holds a run, whose report would be replaced. Choose another --out."
        )
    for path in all_files(config):
        if path.resolve() in [(out / name).resolve() for name in _WRITTEN]:
            raise InputError(f"{path} is an input, and would be overwritten. Choose another --out.")
    with exclusive(out, say), collected_notes() as notes:
        say("Reading observations and simulations")
        matched = match(config)
        results = score_products(
            matched.ids, matched.times, matched.observed, matched.series, config.min_steps
        )
        say("Writing scores and report")
        wet_fraction = config.wet_fraction if config.variable == "area" else None
        brief = Brief(
            config.name, config.variable, config.baseline, notes=notes, wet_fraction=wet_fraction
        )
        (out / "extent.csv").unlink(missing_ok=True)
        page = write_benchmark(out, matched, results, brief, cores)
    for line in [*(f"Note: {message}" for message in notes), "", *summary_lines(page, results)]:
        say(line)
    say(f"Files    {out}: {', '.join(name for name in _WRITTEN if (out / name).exists())}")
