"""The runoff product and the router as Basic Model Interface components."""

import netCDF4
import numpy as np

from lora.arrays import FloatArray
from lora.config.grids import Source
from lora.errors import InputError
from lora.grid import SECONDS_PER_DAY
from lora.readers.grids.opening import open_field
from lora.rivers.channels import make_channels
from lora.rivers.forcing import Forcing, spun_up_router
from lora.rivers.interface import GriddedModel
from lora.rivers.parameters import read_calibrated, tuned_by_region
from lora.rivers.router import Router

RUNOFF = "land_surface_water__runoff_mass_flux"
RUNOFF_SD = "land_surface_water__standard_deviation_of_runoff_mass_flux"
DISCHARGE = "channel_exit_water__volume_flow_rate"


class RunoffModel(GriddedModel):
    """Plays back a run's runoff.nc."""

    outputs = (RUNOFF, RUNOFF_SD)
    units = dict.fromkeys(outputs, "kg m-2 s-1")

    def get_component_name(self) -> str:
        return "LORA runoff"

    def start(self) -> None:
        path = self.settings.run / "runoff.nc"
        fields = [
            open_field(Source(path=path, variable=name), "runoff") for name in ("mrro", "mrro_sd")
        ]
        fields[0].require_months(self.months, 1)
        self._stream = zip(
            *(field.on_land(self.domain.land, self.months) for field in fields), strict=True
        )
        self._read = -1
        for name, values in self.advance(0, 0).items():
            self.put(name, values)

    def advance(self, month: int, days: float) -> dict[str, FloatArray]:
        while self._read < month:
            self._current, self._read = next(self._stream), self._read + 1
        return dict(zip(self.outputs, self._current, strict=True))

    def finalize(self) -> None:
        self._stream = zip((), strict=True)  # closes the file
        super().finalize()


class RouterModel(GriddedModel):
    """Routes whatever runoff is set on it. Runoff stays as set until it is set again."""

    inputs = (RUNOFF,)
    outputs = (DISCHARGE,)
    units = {RUNOFF: "kg m-2 s-1", DISCHARGE: "m3 s-1"}  # noqa: RUF012

    def get_component_name(self) -> str:
        return "LORA router"

    def start(self) -> None:
        domain, routing, run = self.domain, self.config.routing, self.settings.run
        if domain.network is None:
            raise InputError(f"{self.settings.config} has no `network`, which routing needs.")
        channels = make_channels(domain.network, routing)
        if self.settings.calibrated:
            parameters = read_calibrated(run / "routing" / "parameters.csv")
            with netCDF4.Dataset(run / "runoff.nc") as product:
                region = np.ma.filled(product["region"][:], -1).ravel()[domain.land.cells]
            channels = tuned_by_region(channels, domain, region, parameters, routing)
        if self.settings.spin_up:
            forcing = Forcing.of_product(run / "runoff.nc", domain.land, self.months)
            self._router = spun_up_router(domain, channels, routing, forcing, 1)
        else:
            self._router = Router(domain, channels, routing.step_hours)
        for name in self.units:
            self.put(name, np.zeros(domain.land.size))

    def advance(self, month: int, days: float) -> dict[str, FloatArray]:
        return {DISCHARGE: self._router.advance(self.on_land(RUNOFF), days * SECONDS_PER_DAY)}
