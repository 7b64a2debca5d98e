"""What LORA is timed against: baselines.py floor FILE… | baselines.py xarray OUT FILE…"""

import sys
from concurrent.futures import ProcessPoolExecutor


def read_all(path: str) -> None:
    import netCDF4

    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        for month in range(len(dataset["time"])):
            dataset["runoff"][month]


def floor(*paths: str) -> None:
    """Read every value with netCDF4 in two processes, and do nothing with it."""
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(read_all, reversed(paths)))  # the large files come last, and go first


def plain_xarray(out: str, *paths: str) -> None:
    """The ensemble mean and deviation, as most people would write them."""
    import xarray

    members = [xarray.open_dataset(path, chunks={"time": 12}).runoff for path in paths]
    members = [m.coarsen(lat=2, lon=2).mean() if m.sizes["lon"] > 720 else m for m in members]
    ensemble = xarray.concat(members, "member", join="override")
    result = xarray.Dataset({"mrro": ensemble.mean("member"), "mrro_sd": ensemble.std("member")})
    result.to_netcdf(out, encoding={name: {"zlib": True, "complevel": 1} for name in result})


if __name__ == "__main__":
    {"floor": floor, "xarray": plain_xarray}[sys.argv[1]](*sys.argv[2:])
