"""Preparing a run that was started with `snakemake` itself."""

from pathlib import Path
from typing import Any

from lora.config.loading import load_config
from lora.errors import InputError
from lora.files import bundled
from lora.stages.demo import DEMO_NAME, ensure_world
from lora.stages.jobs import prepare
from lora.stages.running import check_inputs, default_out


def prepare_by_hand(file: Path, out: str | None) -> tuple[Path, dict[str, Any]]:
    """The folder to work in, and the plan."""
    try:
        config = load_config(file)
        if config.name == DEMO_NAME and file.resolve() == bundled("config.yaml"):
            ensure_world(file.parent / "inputs", len(config.period.months) // 12, print)
        folder = Path(out or default_out(config.name)).resolve()
        check_inputs(config, folder, print)
        return folder / "work", prepare(config, folder / "work")
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
