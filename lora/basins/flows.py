"""What each member and rival says the flow is at each gauge."""

from dataclasses import dataclass

import numpy as np

from lora.arrays import FloatArray, IntArray, TimeArray, present_mean, ratio
from lora.config.gauges import GaugeSource, TableOptions
from lora.config.grids import Source
from lora.errors import InputError, note, some
from lora.readers.gauges.catalogue import read_source

_DOUBTFUL_DISCHARGE_RATIO = 5


@dataclass(frozen=True)
class Flows:
    """In m3 s-1, NaN where a member has none."""

    members: list[str]
    ragg: FloatArray  # (gauge, month, member)
    discharge: dict[int, FloatArray]  # (gauge, month), for the members that have it

    def of(self, gauges: IntArray) -> "Flows":
        return Flows(
            self.members, self.ragg[gauges], {k: x[gauges] for k, x in self.discharge.items()}
        )

    @property
    def ensemble_mean(self) -> FloatArray:
        return np.array([present_mean(gauge.astype(float), axis=1) for gauge in self.ragg])

    def note_doubtful_discharge(self, gauges: IntArray, ids: list[str]) -> None:
        """A model whose river runs through another cell gives a tributary's flow at the gauge."""
        for member, routed in self.discharge.items():
            factor = ratio(present_mean(routed, 1), present_mean(self.ragg[:, :, member], 1))[
                gauges
            ]
            far = (factor > _DOUBTFUL_DISCHARGE_RATIO) | (factor < 1 / _DOUBTFUL_DISCHARGE_RATIO)
            if far.any():
                note(
                    f"The discharge of {self.members[member]} is over {_DOUBTFUL_DISCHARGE_RATIO} "
                    f"times off its own runoff at {some(np.array(ids)[gauges[far]])}. If "
                    "its river runs "
                    "through another cell there, give its discharge as a table by gauge."
                )


def table_flows(
    source: Source, ids: list[str], times: TimeArray, least_days: float, quantity: str = "discharge"
) -> FloatArray:
    """(gauge, time) from simulated series in any gauge format, matched by id."""
    if isinstance(source.variable, list) or source.sign == -1:
        raise InputError(f"{source.path} is a table: it takes one `variable` and no `sign`.")
    options = {key: getattr(source, key) for key in (*TableOptions.model_fields, "first_month")}
    table = GaugeSource(series=source.path, variable=source.variable, units=source.units, **options)
    unit = np.datetime_data(times.dtype)[0]
    found = {series.station.id: series for series in read_source(table, least_days, unit, quantity)}
    blank = np.full(len(times), np.nan)
    values = np.array([found[id].on(times) if id in found else blank for id in ids])
    if np.isnan(values).all():
        raise InputError(
            f"{source.path} has no value for any gauge from {times[0]} to {times[-1]}. Its ids are "
            f"{some(found, 3)}; the gauges' are {some(ids, 3)}. Make the ids and the period match."
        )
    return values
