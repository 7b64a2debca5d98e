"""`lora demo` and `lora init`."""

import re
from pathlib import Path

from lora import files, paths
from lora.config.loading import load_config
from lora.errors import InputError
from lora.running.folder import Say, exclusive
from lora.running.run import run_workflow
from lora.version import __version__

DEMO_NAME = "synthetic-demo"
_MARK = "SYNTHETIC.txt"
_LENGTH = re.compile(r"end: \d{4}-12|min_months: \d+")


def _template() -> str:
    return files.bundled("config.yaml").read_text(encoding="utf-8")


def write_starting_config(folder: Path) -> Path:
    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already. Move it, or name another folder.")
    text = _template().replace(
        "The configuration of the synthetic demo, and a start for your own.",
        "Replace the files under inputs/ with your own.",
    )
    text = text.replace(f"name: {DEMO_NAME}", "name: my-runoff")
    files.write_text(path, text.replace("synthetic-", "model-"))
    return path


def ensure_world(folder: Path, years: int, say: Say) -> None:
    """Generate the synthetic inputs, unless these very ones are there."""
    mark = folder / _MARK
    text = (
        f"Synthetic data: {years} years, made by lora {__version__}. truth.nc is the true runoff.\n"
    )
    if mark.exists() and mark.read_text() == text:
        return
    if not mark.exists() and folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds files that the demo did not make. Choose another --out.")
    from lora.demo.world import Recipe, write_world

    files.write_text(mark, "Synthetic data, incomplete.\n")
    write_world(folder, Recipe(years), say)
    files.write_text(mark, text)


def demo_config(years: int) -> str:
    from lora.demo.world import FIRST_YEAR

    text = _template().replace("end: 2012-12", f"end: {FIRST_YEAR + years - 1}-12")
    return text.replace("min_months: 60", f"min_months: {min(60, 6 * years)}")


def run_demo(out: Path | None, cores: int | None, years: int, say: Say) -> None:
    out = out or Path("outputs/demo")
    path, text = out / "config.yaml", demo_config(years)
    if path.exists() and _LENGTH.sub("", path.read_text("utf-8", "replace")) != _LENGTH.sub(
        "", text
    ):
        raise InputError(
            f"{path} is not the demo's config. Run it with `lora run`, or choose another --out."
        )
    with exclusive(out, say, paths.WRITTEN_BY_TARGET["all"]):
        ensure_world(out / "inputs", years, say)
        files.write_text(path, text)
    run_workflow(load_config(path), out, cores, say)
    say("Every input of this run is synthetic.")
