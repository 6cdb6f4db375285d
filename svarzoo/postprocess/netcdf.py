"""Draws in netCDF files, which know neither periods nor time zones."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.data.dates import as_timestamps
from svarzoo.files import write_whole
from svarzoo.limits import require_memory


def write_draws(draws: xr.DataArray, label: str, target: Path) -> None:
    """See ``Draws.to_netcdf``."""
    require_memory(2 * draws.nbytes, "Saving", "Select less first.")
    attrs, groups = dict(draws.attrs), {}
    if isinstance(attrs.get("past"), pd.DataFrame):
        # A group inherits the root's coordinates, so its dims need other names.
        past = xr.DataArray(attrs.pop("past").rename_axis(index="past_time", columns="series"))
        groups["past"] = _plain_dates(past).to_dataset(name="past")
    plain = _plain_dates(draws).drop_attrs(deep=False).assign_attrs(attrs, label=label)
    groups["/"] = plain.to_dataset(name="draws" if draws.name is None else str(draws.name))
    write_whole(target, xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def _plain_dates(draws: xr.DataArray) -> xr.DataArray:
    for name, coord in list(draws.coords.items()):
        index = pd.Index(np.ravel(coord).tolist()) if coord.dtype == object else None
        if coord.dims == (name,):
            index = draws.get_index(name)
        if isinstance(index, pd.PeriodIndex):
            attrs = {"freq": index.freqstr}
        elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            attrs = {"time_zone": str(index.tz)}
        else:
            continue
        stamps = as_timestamps(index).to_numpy().reshape(coord.shape)
        draws = draws.assign_coords({name: (coord.dims, stamps, attrs)})
    return draws
