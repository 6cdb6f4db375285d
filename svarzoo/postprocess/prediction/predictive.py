"""Predictive checks: statistics of the data against those of simulated data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.postprocess.bands import sample_dims
from svarzoo.postprocess.draws import Draws, Label, PlotOptions, captioned
from svarzoo.postprocess.prediction.simulation import simulations
from svarzoo.postprocess.reduced import Reduced
from svarzoo.runtime import Seed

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
    stacked = xr.Dataset(found).to_dataarray("statistic", "Changes from period to period")
    return stacked.transpose(..., "statistic")


@dataclass(frozen=True, repr=False)
class PredictiveCheck:
    """What ``fit.predictive_check()`` returns, by response and statistic.

    Attributes
    ----------
    simulated, observed
        The statistics of each simulated data set, and of the data in each draw of any gaps.
    """

    simulated: Draws
    observed: Draws

    def __repr__(self) -> str:
        return self.summary().round(3).to_string(index=False)

    def sel(self, **labels: Label) -> Self:
        """Select as in ``Draws.sel``."""
        return type(self)(self.simulated.sel(**labels), self.observed.sel(**labels))

    def summary(self) -> pd.DataFrame:
        """The 90% bands, the observed values, and ``p``, the share of simulations above those.

        A ``p`` near 0 or 1 marks a feature of the data that the model cannot produce.
        """
        draws, observed = self.simulated.draws, self.observed.median()
        above = (draws > observed).mean(sample_dims(draws))
        table = self.simulated.summary(bands=0.9)
        return table.assign(observed=np.ravel(observed), p=np.ravel(above))

    def plot(self, **options: Unpack[PlotOptions]) -> "Figure":
        """Histograms of the simulated statistics, with the observed ones. See ``Draws.plot``."""
        return self.simulated.plot(self.observed, **options)


def predictive_check(reduced: Reduced, draws: int, seed: Seed) -> PredictiveCheck:
    """See ``Fit.predictive_check``."""
    later = {"time": slice(reduced.lags, None)}
    with np.errstate(over="ignore", invalid="ignore"):  # a prior's explosive draws
        simulated = simulations(reduced, draws, seed).draws
        found = statistics(simulated[later]).fillna(np.inf)
    data = (
        reduced.few(draws).values + reduced.offset
        if reduced.sample.gaps
        else reduced.observed[None]
    )
    observed: xr.DataArray = simulated[:, : len(data)].copy(data=data[None])
    both = Draws(found, "Simulated"), Draws(statistics(observed[later]), "Data")
    return PredictiveCheck(*(captioned(x, reduced.caption.of(found.name)) for x in both))
