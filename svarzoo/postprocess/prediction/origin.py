"""Where a forecast starts from: the end of the sample, or that of later data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, check_regular, following, show_date, through
from svarzoo.data.sample import shifted
from svarzoo.errors import DataError, DataWarning, SpecificationError, listing, warn
from svarzoo.inference.blocks.volatility import Dated, Process
from svarzoo.postprocess.prediction.conditions import regressors
from svarzoo.postprocess.reduced import Reduced

DRAWN_PAST = 120  # dates before a forecast that are kept for each draw, where they have gaps


@dataclass(frozen=True, eq=False)
class Origin:
    """``index`` runs from the sample's first date to the forecast's last, with the regressors ``x``
    and the ``offset`` on it. ``known`` has the outputs as far as the data go, with NaN for gaps.

    The recursion starts after ``end`` rows. Those of later data may have a ragged end beyond,
    whose values are conditions.
    """

    index: pd.Index
    x: Array
    offset: Array
    known: Array
    end: int
    later: bool

    @classmethod
    def of(cls, reduced: Reduced, horizon: int, exog: object, data: object = None) -> "Origin":
        """That of a forecast over ``horizon`` periods."""
        check_integer(horizon, "horizon", least=1)
        index, known = reduced.sample.index, reduced.known
        known = reduced.panel.data.to_numpy() if reduced.panel else known
        end = first = len(index)
        if data is not None and reduced.is_drifting:
            raise SpecificationError(
                "data: later rows would say where the parameters have drifted. Fit the model to "
                "them, or hold the parameters with fit.at(date).forecast(..., data=...)."
            )
        if data is not None:
            index, known = _joined(reduced, known, data)
            _check_revealing(reduced, index, known)
            end = _last_whole_window(reduced, known)
            first = min(first, end) if _is_latent(reduced) else end
            first -= (reduced.lags + reduced.leads) * bool(reduced.offset.any())
        index = index.append(following(index, horizon))
        x = np.nan_to_num(regressors(reduced.source, index, exog, first, len(known)))
        offset = x @ reduced.offset_coefs if reduced.offset.any() else np.zeros((len(x), 1))
        # The reduced form has these regressors, none of them, or one more constant for proxies.
        x = np.c_[x, np.ones(len(x))][:, : reduced.exog_coefs.shape[2]]
        return cls(index, x, offset, known, end, data is not None)

    @property
    def dates(self) -> pd.Index:
        """Those of the forecast."""
        return self.index[len(self.known) :].rename("time")

    @property
    def ragged(self) -> Array:
        """The known rows after the recursion's start."""
        return self.known[self.end :]

    def restarted(self, reduced: Reduced) -> Reduced:
        """Draws whose ``values`` end where the recursion starts."""
        if not self.later:
            return reduced
        observed = self.known[: self.end, : len(reduced.names)].copy()
        proxies = observed[:, : reduced.unlagged]
        proxies[np.isnan(proxies)] = 0  # they move nothing
        values, x = observed - self.offset[: self.end], self.x[: self.end]
        sample = replace(reduced.sample, values=values, exog=x, gaps=None)
        return replace(reduced, sample=sample, observed=observed, gap_values=None)

    def scales(self, reduced: Reduced, periods: int, rng: Generator) -> Array:
        """Draw the volatility of the errors after the last one that the start determines."""
        law, seen = reduced.errors, self.end - len(reduced.observed)
        if seen > 0 and law.path:
            return law.after(self.restarted(reduced).residuals()[:, -seen:], periods, rng)
        ahead = law.ahead(periods, rng)
        if not (seen and law.path):
            return ahead
        parts = law.scales()[:, seen:], ahead
        shape = len(reduced), 1, max(part.shape[2] for part in parts)
        return np.concatenate([part * np.ones(shape) for part in parts], axis=1)[:, :periods]

    def past(self, reduced: Reduced, ragged: Array, rows: list[int]) -> xr.DataArray:
        """The outputs at ``rows`` before the forecast, with each draw's values in recent gaps."""
        names, known = [reduced.outputs[i] for i in rows], self.known[:, rows]
        if not (len(self.ragged) or (reduced.gap_values is not None and not self.later)):
            return xr.DataArray(known, {"response": names}, ("time", "response"))
        recent = max(DRAWN_PAST, 3 * len(self.dates), len(self.ragged))
        values = np.tile(known[-recent:], (len(reduced), 1, 1))
        if self.later:
            values[:, -len(self.ragged) :] = ragged
        else:
            for part, batch in reduced.batches(reduced.observed.size):
                values[part] = (batch.values + batch.offset)[:, -recent:, rows]
        drawn = reduced.labelled(values, "past", time=range(values.shape[1]), response=names)
        return drawn.drop_vars("time")


def _is_latent(reduced: Reduced) -> bool:
    """Whether later errors say something of the volatility."""
    return isinstance(reduced.errors.path, Process) and not isinstance(reduced.errors.path, Dated)


def _joined(reduced: Reduced, known: Array, data: object) -> tuple[pd.Index, Array]:
    """The dates up to the last of the data, and the outputs on them. Each of its rows replaces the
    sample's."""
    sample, panel, frame = reduced.sample, reduced.panel, numeric_frame(data, "data")
    if coarse := [x.name for x in sample.gaps.layouts if x.period > 1] if sample.gaps else []:
        raise SpecificationError(
            f"data: later rows revise what the fit has drawn for {listing(coarse)}, which is never "
            "observed at the higher frequency. Fit the model to the later data."
        )
    check_regular(frame.index, "data")
    factors, n = list(panel.weights) if panel else [], len(reduced.names)
    proxies = () if _is_latent(reduced) else reduced.names[: reduced.unlagged]
    if lacking := [x for x in reduced.outputs if x not in (*frame, *factors, *proxies)]:
        raise DataError(f"data lacks the columns {listing(lacking)}.")
    if panel and "transform" in getattr(data, "attrs", {}):
        raise DataError(
            "data must be transformed like model.panel. Pass it through sz.transforms.apply_codes, "
            "with the model's codes."
        )
    index = through(sample.index, frame.index, "data")
    if len(index) < len(known):
        warn(
            f"data ends in {show_date(index[-1])}, before the fit's own. The parameters have seen "
            "the dates that are forecast. For an honest test, use sz.backtest.",
            DataWarning,
        )
    old = pd.DataFrame(known, columns=reduced.outputs).reindex(range(len(index))).set_axis(index)
    given = align(pd.DataFrame({"row": 1.0}, frame.index), index, "data")["row"].notna()
    new = align(frame, index, "data").reindex(columns=reduced.outputs)
    if panel:
        used = new[panel.weights.index]
        new[factors] = ((used - panel.center) @ panel.weights).fillna(old[factors])
        if (holes := given & new.iloc[:, :n].isna().any(axis=1))[len(known) :].any():
            date = holes[len(known) :].idxmax()
            absent = new.drop(columns=factors).loc[date].isna()
            raise DataError(
                f"The factors need the whole panel, and data lacks {listing(absent.index[absent])} "
                f"in {show_date(date)}. End it earlier and pass what is known as `given`, or fit "
                "the model to the later data with missing='estimate'."
            )
    own = pd.DataFrame(known, columns=reduced.outputs)
    _check_units(*(x.drop(columns=factors) for x in (old[given], new[given], own)))
    return index, np.where(given.to_numpy()[:, None], new, old)


def _check_units(old: pd.DataFrame, new: pd.DataFrame, own: pd.DataFrame) -> None:
    """Warn of series that are nothing like the fit's ``own``, or its ``old`` ones on their
    dates."""
    low, high = own.min(), own.max()
    outside = ((new - (low + high) / 2).abs() > 10 * (high - low)).sum() > new.count() / 2
    revised = ((new - old).abs() > own.std()).sum() > (new - old).count() / 2
    if (unlike := outside | revised).any():
        warn(
            f"The values of {listing(unlike.index[unlike])} in data are far from the fit's own. "
            "They must have its units and transformations.",
            DataWarning,
        )


def _check_revealing(reduced: Reduced, index: pd.Index, known: Array) -> None:
    """Raise unless the later errors are known wherever the volatility has to follow them."""
    if not _is_latent(reduced) or len(known) <= (count := len(reduced.observed)):
        return
    first = count - reduced.lags - reduced.leads
    holes = np.isnan(known[first:, : len(reduced.names)])
    holes[: count - first, : reduced.unlagged] = False
    for row, column in np.argwhere(holes)[:1]:
        raise DataError(
            f"data lacks {reduced.names[column]!r} in {show_date(index[first + row])}, and the "
            "volatility can follow whole rows only. Fit the model to the later data, with "
            "missing='estimate'."
        )


def _last_whole_window(reduced: Reduced, known: Array) -> int:
    """The number of rows up to the last date that has all its lags and leads."""
    order, own = reduced.lags + reduced.leads, known[:, reduced.unlagged : len(reduced.names)]
    whole = ~np.isnan(shifted(own, order - 1)).any(axis=1) if len(own) >= order else np.zeros(0)
    if not whole.any():
        raise DataError(
            f"data has no {order} rows in a row with all variables, from which a forecast could "
            "start. Fit the model to these data with missing='estimate'."
        )
    return int(np.flatnonzero(whole)[-1] + order)
