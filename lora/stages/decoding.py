"""The stage that decodes one gridded source. It runs once per member, so it imports little."""

from lora import files
from lora.config.model import Period
from lora.errors import about
from lora.parallel import Workers
from lora.readers.grids.opening import open_field
from lora.readers.grids.store import decode, write_store
from lora.stages import events, paths
from lora.stages.jobs import Input


def decode_source(
    entry: Input, period: Period, remapping: str, least_days: float, workers: Workers
) -> None:
    land, months = files.load(paths.DOMAIN).land, period.months
    with about(entry.key):
        field = open_field(entry.given, entry.quantity)
        field.require_months(months, least_days)
        decoded = decode(field, land, months, remapping, least_days, workers)
        decoded = events.counted(decoded, f"decode_source.{entry.slug}", len(months), "months")
        write_store(paths.store(entry.slug), decoded, land.size)
