"""The monthly indices of the Global Streamflow Indices and Metadata archive."""

import re
from collections.abc import Iterator

import numpy as np

from lora.readers.gauges.formats.commented import Block, header_station
from lora.readers.gauges.records import Format, GaugeFile, Record


def _read(file: GaugeFile) -> Iterator[Record]:
    if file.quantity != "discharge":
        raise file.lacks_series("GSIM has indices of discharge only")
    if "MONTHLY GSIM" not in file.text[:2000].upper():
        raise file.lacks_series("it has GSIM's yearly or seasonal indices", "Use the .mon file.")
    data = Block.of(file.path, file.text, ",")
    available, missing = data.numbers("n.available"), data.numbers("n.missing")
    station = header_station(file.path, file.text, r"gsim\.no", "area")
    share = available / np.maximum(available + missing, 1)
    yield Record(
        station, file.path, "GSIM", data.dates("M"), data.numbers("mean"), ("m3/s",), share
    )


FORMAT = Format(lambda file: re.search(r"(?m)^#\s*gsim\.no", file.text[:20_000]), _read)
