"""Shock series, their correlations with other series, and the historical decomposition."""

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import Names, as_names, check_integer
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.errors import DataError, SpecificationError, listing, warn
from svarzoo.postprocess.bands import BASELINE, OTHER
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.moving_average import recurse, recurse_backward
from svarzoo.postprocess.reduced import Reduced


def _series(reduced: Reduced, impact: Array) -> Array:
    """The unit-variance shocks with these impact columns, shape (draw, time, shock)."""
    return np.asarray(reduced.residuals() @ np.linalg.solve(reduced.error_cov, impact))


def check_benchmark(series: pd.Series) -> pd.Series:
    """A series on the shocks' dates, if a correlation with it exists."""
    if series.count() < 3 or series.nunique() < 2:
        raise DataError(f"{series.name!r} does not vary on three or more of the shocks' dates.")
    return series


def check_seen(reduced: Reduced, dates: Array, what: str) -> None:
    """Warn if on these dates much of the shocks is drawn, and so knows of no outside series."""
    shares = np.isnan(reduced.known[reduced.rows][dates]).mean(axis=0)
    if unseen := [reduced.names[i] for i in np.flatnonzero(shares > 0.1)]:
        warn(
            f"{what} takes the drawn shocks for data, but {listing(unseen)} lacks up to "
            f"{shares.max():.0%} of the dates. That biases it. Use dates that have all series."
        )


def correlation(shocks: Array, series: pd.Series) -> Array:
    """Correlations of shocks, shape (..., time, shock), with a series on its observed dates."""
    seen = check_benchmark(series).notna().to_numpy()
    values = series.to_numpy()[seen] - series.mean()
    centred = shocks[..., seen, :] - shocks[..., seen, :].mean(axis=-2, keepdims=True)
    lengths = np.linalg.norm(values) * np.linalg.norm(centred, axis=-2)
    return np.asarray(values @ centred / lengths)


def component_names(reduced: Reduced, shocks: tuple[str, ...]) -> list[str]:
    """The names of the parts that ``decompose`` returns."""
    other = [OTHER] if len(shocks) < len(reduced.names) else []
    return [*shocks, *other, *BASELINE[: 3 if reduced.leads else 2]]


def decompose(reduced: Reduced, impact: Array) -> Array:
    """Parts that add up to the data, shape (draw, time, n, component).

    Each goes forward through the lag polynomial and then backward through the lead polynomial.
    """
    (draws, n, identified), rows, sample = impact.shape, reduced.rows, reduced.sample
    errors = reduced.residuals()
    shocks = errors @ np.linalg.solve(reduced.error_cov, impact)
    baseline = identified + (identified < n)
    path = np.zeros((draws, len(sample.values), n, baseline + (3 if reduced.leads else 2)))
    path[:, rows, :, :identified] = shocks[:, :, None] * impact[:, None]
    if identified < n:
        path[:, rows, :, identified] = errors - shocks @ impact.mT
    path[:, rows, :, baseline] = sample.exog[rows] @ reduced.exog_coefs.mT
    path[:, : rows.start, :, baseline + 1] = reduced.without_leads()[:, : rows.start]
    recurse(reduced.lag_coefs, path[:, : rows.stop])
    if reduced.leads:
        path[:, rows.stop :, :, -1] = reduced.values[:, rows.stop :]
        path = recurse_backward(reduced.lead_coefs, path)
    path[..., baseline] += reduced.offset
    return path[:, rows]


def shocks(svar: Identified) -> Draws:
    """See ``Structural.shocks``."""
    reduced, names = svar.reduced, list(svar.shock_names)
    values = svar.each(_series, reduced.observed.size, len(reduced.observed) * len(names))
    return reduced.draws(values, "shocks", time=reduced.dates, shock=names)


def correlate(svar: Identified, series: pd.Series | pd.DataFrame) -> Draws:
    """See ``Structural.correlate``."""
    reduced = svar.reduced
    frame = align(numeric_frame(series, "series"), reduced.dates, "series")
    check_seen(reduced, frame.notna().any(axis=1).to_numpy(), "The correlation")

    def correlations(batch: Reduced, impact: Array) -> Array:
        shocks = _series(batch, impact)
        return np.stack([correlation(shocks, frame[name]) for name in frame], axis=1)

    values = svar.each(correlations, reduced.observed.size, frame.shape[1] * len(svar.shock_names))
    return reduced.draws(values, "correlation", series=list(frame), shock=list(svar.shock_names))


def most_correlated(
    svar: Identified, series: pd.Series, count: int, shock: str | None
) -> Identified:
    """See ``Structural.most_correlated``."""
    chosen = svar if shock is None else svar.select(shock=[shock])
    values = np.ravel(correlate(chosen, series))
    if len(values) > len(svar.impact):
        raise SpecificationError("most_correlated takes one series and one shock: pass shock=.")
    if check_integer(count, "count", least=1) > len(values):
        raise SpecificationError(f"count is {count}, but there are {len(values)} draws.")
    return svar.take(np.argsort(-values, kind="stable")[:count], "the most correlated draws")


def history(svar: Identified, only: Names | None, without: Names | None) -> Draws:
    """See ``Structural.history``."""
    if only is not None and without is not None:
        raise SpecificationError("Give either `only` or `without`, not both.")
    chosen = without if only is None else only
    svar = svar if chosen is None else svar.select(shock=chosen)
    reduced = svar.reduced
    parts = component_names(reduced, svar.shock_names)
    size = reduced.observed.size * len(parts)
    coords = {"time": reduced.dates, "response": list(reduced.names)}
    if chosen is None:
        values = svar.each(decompose, size, size)
        names = list(as_names(parts, "The decomposition (rename that shock)"))
        return reduced.draws(values, "history", **coords, shock=names)

    own = np.arange(len(parts)) < len(svar.shock_names)
    kept = ~own if only is None else own | np.isin(parts, BASELINE)
    values = svar.each(lambda *batch: decompose(*batch) @ kept, size, reduced.observed.size)
    path = reduced.labelled(values, "path", **coords)
    path.coords["data"] = xr.Variable(list(coords), reduced.known[reduced.rows])
    shocks = ", ".join(svar.shock_names)
    return Draws(path, f"Without {shocks} shocks" if only is None else f"Only {shocks} shocks")
