"""The last stage of a run: recording what made it."""

from pathlib import Path
from typing import Any

from lora import files
from lora.config.loading import validate
from lora.config.model import Config
from lora.parallel import Workers
from lora.release.provenance import make_records


def record_run(
    outputs: list[Path],
    settings: dict[str, Any],
    folder: str,
    stamps: dict[str, str],
    provenance: Path,
    record: Path,
    workers: Workers,
) -> None:
    """Write the public provenance, and a private record of where the inputs lie."""
    config = validate(Config, settings, Path(folder, "config"))
    public, private = make_records(config, stamps, provenance.parent, outputs, workers.threads)
    files.write_json(record, private)
    files.write_json(provenance, public)
