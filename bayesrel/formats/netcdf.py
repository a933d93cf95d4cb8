"""ArviZ data as netCDF."""

from pathlib import Path

import xarray as xr


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    # Built in memory: HDF5 does not fail cleanly when the disk fills.
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def read_netcdf(path: Path) -> xr.DataTree:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()
