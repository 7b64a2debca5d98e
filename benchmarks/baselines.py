"""What LORA is timed against: baselines.py floor FILE… | halves FILE | xarray OUT FILE…"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial


def read_steps(path: str, name: str = "runoff", first: int = 0, stride: int = 1) -> None:
    import netCDF4

    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        for step in range(first, len(dataset["time"]), stride):
            dataset[name][step]


def floor(*paths: str) -> None:
    """Read every value with netCDF4 in two processes, and do nothing with it."""
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(read_steps, reversed(paths)))  # the large files come last, and go first


def floor_by_halves(path: str) -> None:
    """The same for one file, of which each process reads every second step."""
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(read_steps, path, "mrro", stride=2), (0, 1)))


def plain_xarray(out: str, *paths: str) -> None:
    """The ensemble mean and deviation, as most people would write them."""
    import xarray

    members = [xarray.open_dataset(path, chunks={"time": 12}).runoff for path in paths]
    members = [m.coarsen(lat=2, lon=2).mean() if m.sizes["lon"] > 720 else m for m in members]
    ensemble = xarray.concat(members, "member", join="override")
    result = xarray.Dataset({"mrro": ensemble.mean("member"), "mrro_sd": ensemble.std("member")})
    result.to_netcdf(out, encoding={name: {"zlib": True, "complevel": 1} for name in result})


if __name__ == "__main__":
    {"floor": floor, "halves": floor_by_halves, "xarray": plain_xarray}[sys.argv[1]](*sys.argv[2:])
