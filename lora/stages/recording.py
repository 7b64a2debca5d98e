"""The last stage of a run: recording what made it."""

from lora import files
from lora.config.model import Config
from lora.parallel import Workers
from lora.release.provenance import make_records
from lora.stages import paths


def record_run(config: Config, stamps: dict[str, str], workers: Workers) -> None:
    public, private = make_records(config, stamps, paths.OUT, workers.threads)
    files.write_json(paths.RECORD, private)
    files.write_json(paths.PROVENANCE, public)
