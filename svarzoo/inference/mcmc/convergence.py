"""R-hat and effective sample size of every parameter."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.compat import arviz

SMALLEST_ESS = 400
FEWEST_DRAWS = 8


def convergence_table(
    posterior: xr.Dataset, skip: Collection[str] = (), fixed: Collection[str] = ()
) -> pd.DataFrame:
    """Rank-normalised R-hat and bulk ESS by parameter, without the entries fixed at zero.

    The variables in ``fixed`` may have entries fixed at any number. Any other entry that a chain
    never moves has an infinite R-hat. One chain is judged by its halves.
    """
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    labels, blocks = [], [np.empty((chains, draws, 0))]
    for name, variable in posterior.data_vars.items():
        if name in skip:
            continue
        values = variable.to_numpy().reshape(chains, draws, -1)
        keep = values.any(axis=(0, 1))
        if name in fixed:
            keep = np.ptp(values, axis=(0, 1)) > 1e-12 * abs(values).max(axis=(0, 1))
        if name == "error_cov":
            keep &= np.tri(variable.shape[-1], dtype=bool).ravel()
        blocks.append(values[..., keep])
        coords = [variable.get_index(dim).astype(str) for dim in variable.dims[2:]]
        for entry in np.argwhere(keep.reshape(variable.shape[2:] or 1)):
            where = ", ".join(str(coord[i]) for coord, i in zip(coords, entry, strict=False))
            labels.append(f"{name}[{where}]" if coords else str(name))

    values = np.concatenate(blocks, axis=-1)
    table = pd.DataFrame({"rhat": np.inf, "ess": 0.0}, index=pd.Index(labels, name="parameter"))
    moving = np.ptp(values, axis=1).all(axis=0)
    if draws >= FEWEST_DRAWS and moving.any():
        values = values[..., moving]
        if chains == 1:
            values = values[:, draws % 2 :].reshape(2, draws // 2, -1)
        index = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        dataset = xr.Dataset({"x": (("chain", "draw", "entry"), values)}, index)
        table.loc[moving, "rhat"] = arviz().rhat(dataset)["x"].to_numpy()
        table.loc[moving, "ess"] = arviz().ess(dataset)["x"].to_numpy()
    return table
