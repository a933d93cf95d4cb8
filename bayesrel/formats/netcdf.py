"""ArviZ data as netCDF."""

import io
from pathlib import Path

import h5netcdf
import h5py
import xarray as xr


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    """xarray writes the frame and h5py the draws, since xarray's time grows with the square of the variables."""
    draws = {
        group.path: [name for name, x in group.dataset.variables.items() if _is_plain(name, x, group)]
        for group in tree.subtree
    }
    content = io.BytesIO()  # built in memory: HDF5 does not fail cleanly when the disk fills
    with h5netcdf.File(content, "w") as file:
        for node in tree.subtree:
            # Not `to_netcdf`, which takes a second to import Dask only to choose a lock.
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w", lock=False)
            node.to_dataset(inherit=False).drop_vars(draws[node.path]).dump_to_store(store)
    with h5py.File(content, "r+") as file:
        for key, names in draws.items():
            group, variables = file[key], tree[key].dataset.variables
            for name in names:
                stored = group.create_dataset(name, data=variables[name].values)
                for axis, dimension in zip(stored.dims, variables[name].dims, strict=True):
                    axis.attach_scale(group[dimension])
    path.write_bytes(content.getbuffer())


def _is_plain(name: object, variable: xr.Variable, group: xr.DataTree) -> bool:
    """Whether it is data that need no encoding, along coordinates that the frame holds."""
    return (
        name not in group.coords
        and variable.dtype.kind in "fi"
        and all(d in group.coords for d in variable.dims)
    )


def read_netcdf(path: Path) -> xr.DataTree:
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return tree.load()
