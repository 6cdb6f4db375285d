"""Shock series, and their correlations with other series."""

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.errors import DataError, ModelWarning, SpecificationError, listing, warn
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.reduced import Reduced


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
            f"{shares.max():.0%} of the dates. That biases it. Use dates that have all series.",
            ModelWarning,
        )


def correlation(shocks: Array, series: pd.Series) -> Array:
    """Correlations of shocks, shape (..., time, shock), with a series on its observed dates."""
    seen = check_benchmark(series).notna().to_numpy()
    values = series.to_numpy()[seen] - series.mean()
    centred = shocks[..., seen, :] - shocks[..., seen, :].mean(axis=-2, keepdims=True)
    lengths = np.linalg.norm(values) * np.linalg.norm(centred, axis=-2)
    return np.asarray(values @ centred / lengths)


def shocks(svar: Identified) -> Draws:
    """See ``Structural.shocks``."""
    reduced, names = svar.reduced, list(svar.shock_names)
    size = len(reduced.observed) * len(names)
    values = svar.each(lambda *own: svar.by_date(*own)[1], reduced.observed.size, size)
    return reduced.draws(values, "shocks", time=reduced.dates, shock=names)


def correlate(svar: Identified, series: pd.Series | pd.DataFrame) -> Draws:
    """See ``Structural.correlate``."""
    reduced = svar.reduced
    frame = align(numeric_frame(series, "series"), reduced.dates, "series")
    check_seen(reduced, frame.notna().any(axis=1).to_numpy(), "The correlation")

    def correlations(batch: Reduced, impact: Array) -> Array:
        shocks = svar.by_date(batch, impact)[1]
        return np.stack([correlation(shocks, frame[name]) for name in frame], axis=1)

    values = svar.each(correlations, reduced.observed.size, frame.shape[1] * len(svar.shock_names))
    return reduced.draws(values, "correlation", series=list(frame), shock=list(svar.shock_names))


def most_correlated(
    svar: Identified, series: pd.Series, count: int | range, shock: str | None
) -> Identified:
    """See ``Structural.most_correlated``."""
    chosen = svar if shock is None else svar.select(shock=[shock])
    values = np.ravel(correlate(chosen, series))
    if len(values) > len(svar.impact):
        raise SpecificationError("most_correlated takes one series and one shock: pass shock=.")
    ranks = count if isinstance(count, range) else range(check_integer(count, "count", least=1))
    ends = [ranks[0], ranks[-1]] if ranks else [0, -1]
    if min(ends) < -len(values) or max(ends) >= len(values) or min(ends) < 0 <= max(ends):
        raise SpecificationError(f"count is {count}, but there are {len(values)} draws.")
    rule = (
        f"ranks {ends[0]} to {ends[1]} by correlation"
        if ranks is count
        else "the most correlated draws"
    )
    return svar.take(np.argsort(-values, kind="stable")[ranks], rule)


def largest_shocks(svar: Identified, count: int) -> pd.DataFrame:
    """See ``Structural.largest_shocks``."""
    table = shocks(svar).summary()
    order = table["median"].abs().sort_values(ascending=False, kind="stable").index
    largest = table.loc[order].groupby("shock").head(check_integer(count, "count", least=1))
    return largest.set_index(["shock", "time"]).loc[list(svar.shock_names)]
