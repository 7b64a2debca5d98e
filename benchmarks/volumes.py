"""How closely a run's grid has the observed mean flow at its gauges. volumes.py RUN_DIR"""

import contextlib
import sys

import numpy as np

from lora import files
from lora.basins.aggregation import aggregated_flow
from lora.rivers.forcing import Forcing
from lora.stages import paths

if __name__ == "__main__":
    with contextlib.chdir(f"{sys.argv[1]}/work"):
        (gauges, basins), kept = files.load(paths.LOCATED), files.load(paths.ROLES).kept
        product = Forcing.of_product(paths.RUNOFF, files.load(paths.DOMAIN).land, gauges.times)
        flow, observed = (
            aggregated_flow(product.monthly(), basins, 0.8)[kept],
            gauges.observed[kept],
        )
    closeness = np.nansum(flow + 0 * observed, axis=1) / np.nansum(observed + 0 * flow, axis=1)
    close = np.abs(closeness - 1) <= 0.05
    # Non-negative runoff allows a match unless the gauges just upstream observe more already.
    holds = basins.holds[kept][:, kept].toarray() > 0
    np.fill_diagonal(holds, False)
    just_above = holds & ~(holds @ holds)
    volume = np.nanmean(observed, axis=1) * (basins.mapped_km2 / basins.area_km2)[kept]
    allowed = just_above @ volume <= volume
    print(f"Within 5 %: {close.mean():.1%} of {len(kept)} kept gauges")
    print(
        f"{close[allowed].mean():.1%} of the {allowed.sum()} that observe at least what the "
        "gauges just above them do"
    )
