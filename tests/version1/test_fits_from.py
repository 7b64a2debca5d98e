"""The fits of folders that version 1 wrote, applied again."""

import pytest
import xarray as xr

import lora
from tests.support.running import run_in_process


@pytest.mark.parametrize("source", ["release", "run-plus"])
def test_the_stored_grid_comes_back_from_its_tables(stored, source):
    config = stored / "inputs/config.yaml"
    run_in_process(config, stored / "again", "write_regions", fits_from=str(stored / source))
    with lora.open_product(stored / source) as then, lora.open_product(stored / "again") as now:
        names = [name for name in then if name.startswith("mrro")]
        xr.testing.assert_allclose(now[names], then[names], rtol=1e-5, atol=1e-12)
