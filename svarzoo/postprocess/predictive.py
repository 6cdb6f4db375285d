"""Predictive checks: statistics of the data against those of simulated data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.postprocess.bands import sample_dims
from svarzoo.postprocess.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def statistics(series: xr.DataArray) -> xr.DataArray:
    """Moments of each series' changes from period to period, along a new dim ``statistic``."""
    changes = series.diff("time")
    centred = changes - changes.mean("time")
    sd = np.sqrt((centred**2).mean("time"))
    found = {
        "standard deviation": sd,
        "autocorrelation": (centred * centred.shift(time=1, fill_value=0)).mean("time") / sd**2,
        "skewness": ((centred / sd) ** 3).mean("time"),
        "kurtosis": ((centred / sd) ** 4).mean("time"),
    }
    return (
        xr.Dataset(found)
        .to_dataarray("statistic", "Changes from period to period")
        .transpose(..., "statistic")
    )


@dataclass(frozen=True, repr=False)
class PredictiveCheck:
    """What ``fit.predictive_check()`` returns, by response and statistic.

    Attributes
    ----------
    simulated, observed
        The statistics of each simulated data set, and of the data.
    """

    simulated: Draws
    observed: Draws

    def __repr__(self) -> str:
        return self.summary().round(3).to_string(index=False)

    def sel(self, **labels: Any) -> Self:
        """Select as in ``Draws.sel``."""
        return type(self)(self.simulated.sel(**labels), self.observed.sel(**labels))

    def summary(self) -> pd.DataFrame:
        """The 90% bands, the observed values, and ``p``, the share of simulations above those.

        A ``p`` near 0 or 1 marks a feature of the data that the model cannot produce.
        """
        draws, observed = self.simulated.draws, self.observed.median()
        above = (draws > observed).mean(sample_dims(draws))
        return self.simulated.summary(bands=0.9).assign(
            observed=np.ravel(observed), p=np.ravel(above)
        )

    def plot(self, **options: Any) -> "Figure":
        """Histograms of the simulated statistics, with the observed ones. See ``Draws.plot``."""
        return self.simulated.plot(self.observed, **options)
