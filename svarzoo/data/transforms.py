"""Transforms that most studies need before a model: frequency, joins, trends, FRED's codes, and
measures of monetary shocks."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer, position
from svarzoo.arrays import regress
from svarzoo.data import units
from svarzoo.data.annotations import Annotation, annotations_of, converted, stamped
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, check_regular, days_to_periods, following
from svarzoo.data.policy_shocks import kuttner, romer_romer
from svarzoo.data.sample import TRENDS
from svarzoo.errors import DataError, DataWarning, SpecificationError, listing, warn

__all__ = [
    "aggregate",
    "apply_codes",
    "detrend",
    "join",
    "kuttner",
    "over_trend",
    "purge",
    "romer_romer",
    "seasonal_dummies",
]

Series: TypeAlias = pd.DataFrame | pd.Series
DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2}  # by code; a growth rate counts as one
_FREQUENCIES = "YQMWBD"


def _dated(data: Series, role: str) -> pd.DataFrame:
    frame = numeric_frame(data, role).sort_index()
    if isinstance(frame.index, pd.DatetimeIndex):
        frame.index = days_to_periods(frame.index)
    if not isinstance(frame.index, pd.PeriodIndex) or frame.index.has_duplicates:
        raise DataError(f"{role} needs dates in its index, at most one a day.")
    return frame


def _gapless(frame: pd.DataFrame) -> pd.DataFrame:
    """With a row for every period, unless those are days."""
    index = frame.index
    if index.freqstr[0] in "BD":
        return frame
    return frame.reindex(pd.period_range(index[0], index[-1], name=index.name))


def _all(data: Series, frame: pd.DataFrame) -> dict[str, Annotation]:
    """The annotations of the data, with empty ones for the other columns of their frame."""
    return dict.fromkeys(frame, Annotation()) | annotations_of(data)


def aggregate(data: Series, freq: str, *, how: str = "mean", partial: bool = False) -> pd.DataFrame:
    """Convert to a lower frequency.

    Parameters
    ----------
    freq
        ``"M"``, ``"Q"`` or ``"Y"``.
    how
        ``"mean"``, ``"sum"``, ``"first"`` or ``"last"``.
    partial
        Use whatever a period has, as suits surprises on announcement days. By default a period
        that lacks a month or a quarter, or more than seven days in a row, is NaN, with a warning.
        A period without any value is always NaN.
    """
    position(freq, ("Y", "Q", "M"), "freq")
    position(how, ("mean", "sum", "first", "last"), "how")
    frame = _dated(data, "data")
    own = frame.index.freqstr[0]
    if _FREQUENCIES.find(own) <= _FREQUENCIES.index(freq):
        raise SpecificationError(f"freq={freq!r} is not below the data's frequency, {own!r}.")
    periods = frame.index.asfreq(freq)
    counts = frame.groupby(periods).count()
    result = frame.groupby(periods).agg(how).where(counts > 0)
    if not partial:
        unit, longest = ("D", 7) if own in "WBD" else (frame.index.freqstr, 0)
        every = pd.period_range(
            periods[0].asfreq(unit, "start"), periods[-1].asfreq(unit), freq=unit
        )
        absent = frame.set_axis(frame.index.asfreq(unit)).reindex(every).isna()
        groups = every.asfreq(freq)
        runs = absent.groupby(groups).transform(lambda x: x.rolling(longest + 1).sum())
        short = (runs.groupby(groups).max() > longest).reindex(result.index) & (counts > 0)
        if short.any(axis=None):
            warn(
                f"Set incomplete periods to NaN in {listing(short.columns[short.any()])}: "
                f"{listing(map(str, short.index[short.any(axis=1)]), 6)}. partial=True keeps them.",
                DataWarning,
            )
        result = result.mask(short)
    period = units.period_of(frame.index)
    annotations = converted(annotations_of(data), lambda _, x: units.aggregated(x, how, period))
    return stamped(_gapless(result), annotations)


def join(*sources: Series, how: str = "outer") -> pd.DataFrame:
    """Put series of one frequency side by side by date, whichever day of a period stands for it.

    ``how="outer"`` keeps all dates, and ``"inner"`` those that every source has.
    """
    position(how, ("outer", "inner"), "how")
    if not sources:
        raise SpecificationError("join needs at least one frame.")
    frames = [_dated(source, f"source {i}") for i, source in enumerate(sources, 1)]
    if len({frame.index.freqstr for frame in frames}) > 1:
        found = listing(frame.index.freqstr for frame in frames)
        raise DataError(f"The frequencies differ: {found}. Convert with sz.transforms.aggregate.")
    joined = pd.concat(frames, axis=1, join=how, sort=True)
    if joined.columns.has_duplicates:
        repeated = listing(joined.columns[joined.columns.duplicated()])
        raise DataError(f"More than one source has {repeated}. Rename or drop those.")
    if joined.empty:
        raise DataError("The sources have no date in common.")
    annotations = {name: x for source in sources for name, x in annotations_of(source).items()}
    return stamped(_gapless(joined) if how == "outer" else joined, annotations)


def detrend(data: Series, trend: str = "ct") -> pd.DataFrame:
    """Remove a constant (``"c"``), a linear (``"ct"``) or a quadratic (``"ctt"``) trend.

    Each series is fitted by least squares on its own dates, and missing values stay missing.
    """
    terms = position(trend, TRENDS, "trend")
    frame = numeric_frame(data, "data")
    check_regular(frame.index, "data")
    powers = np.vander(np.linspace(-1, 1, len(frame)), terms)
    for name in frame:
        seen = frame[name].notna().to_numpy()
        if seen.sum() <= terms:
            raise DataError(f"Column {name!r} has too few values for this trend: {seen.sum()}.")
        frame[name] -= powers @ regress(frame[name].to_numpy()[seen], powers[seen])
    return stamped(frame, converted(annotations_of(data), lambda _, x: units.detrended(x, terms)))


def over_trend(data: Series, output: str | pd.Series, trend: str = "ctt") -> pd.DataFrame:
    """Levels as fractions of trend output (Gordon and Krenn 2010), so that multipliers need no
    ratio.

    The trend is fitted to the log of ``output``, a column's name or a series, as in ``detrend``.
    """
    frame, terms = numeric_frame(data, "data"), position(trend, TRENDS, "trend")
    check_regular(frame.index, "data")
    if isinstance(output, str):
        output = frame.iloc[:, position(output, list(frame), "output")]
    level = align(numeric_frame(output, "output"), frame.index, "output").to_numpy()
    seen = ~np.isnan(level[:, 0])
    if level.shape[1] > 1 or not 0 < terms < seen.sum() or (level <= 0).any():
        raise DataError(
            "output must be one positive level, with more values than its trend has terms."
        )
    powers = np.vander(np.linspace(-1, 1, len(frame)), terms)
    shares = frame / np.exp(powers @ regress(np.log(level[seen]), powers[seen]))
    return stamped(shares, converted(_all(data, frame), lambda *_: "fraction of trend output"))


def purge(proxies: Series, data: Series, lags: int) -> pd.DataFrame:
    """The part of each proxy that the past of the data does not predict.

    It is the least squares residual of m_t on a constant and y_{t-1}, ..., y_{t-lags}.

    Parameters
    ----------
    proxies
        One series or several, joined to ``data`` by date. Each is fitted on its own dates.
    data
        The series of the VAR.
    lags
        How many of their lags enter. Take those of the VAR.

    Returns
    -------
    DataFrame
        The residuals on the dates of ``data``. They are NaN where a proxy or a lag is missing, and
        so in the first ``lags`` rows.
    """
    frame = numeric_frame(data, "data")
    check_regular(frame.index, "data")
    lags = check_integer(lags, "lags", least=1)
    purged = align(numeric_frame(proxies, "proxies"), frame.index, "proxies").copy()
    n_regressors = 1 + frame.shape[1] * lags
    has_lags = frame.notna().all(axis=1).rolling(lags).sum().shift() == lags
    for name in purged:
        n_dates = (purged[name].notna() & has_lags).sum()
        if n_dates < 2 * n_regressors:
            raise DataError(
                f"{name!r} has {n_dates} dates on which all lags are observed, and its "
                f"{n_regressors} regressors need {2 * n_regressors}. Lower `lags`."
            )
    past = np.column_stack([np.ones(len(frame)), *(frame.shift(lag) for lag in range(1, lags + 1))])
    for name in purged:
        seen = (purged[name].notna() & has_lags).to_numpy()
        proxy = purged[name].to_numpy()
        purged[name] = proxy - past @ regress(proxy[seen], past[seen])
    return stamped(purged, annotations_of(proxies))


def seasonal_dummies(data: Series, *, ahead: int = 0) -> pd.DataFrame:
    """For a model's ``exog``: one for each month or quarter but the first, which the constant has.

    They are centred, so that the constant stays the yearly mean, and go on for so many periods
    ``ahead``, for forecasts.
    """
    index = numeric_frame(data, "data").index
    check_regular(index, "data")
    index = index.append(following(index, check_integer(ahead, "ahead", least=0)))
    periods = days_to_periods(index) if isinstance(index, pd.DatetimeIndex) else index
    unit = {"M": "month", "Q": "quarter"}.get(getattr(periods, "freqstr", " ")[0])
    if not unit:
        raise DataError("Seasonal dummies need monthly or quarterly dates in the index of data.")
    count, season = (12 if unit == "month" else 4), np.asarray(getattr(periods, unit))
    return pd.DataFrame(
        {f"{unit}_{i}": (season == i) - 1 / count for i in range(2, count + 1)}, index
    )


def apply_codes(data: Series, codes: Mapping[str, int] | None = None) -> pd.DataFrame:
    """Apply the transformation codes of FRED-MD and FRED-QD (McCracken and Ng 2016).

    1 is the level, 2 and 3 its first and second difference, 4 the log, 5 and 6 its first and second
    difference, and 7 the first difference of the growth rate. Rows lost to differences are NaN.
    ``codes`` adds to, or overrides, those that ``sz.read`` left in ``data.attrs["transform"]``.
    """
    frame = numeric_frame(data, "data")
    check_regular(frame.index, "data")
    if "applied" in data.attrs:
        raise DataError("The codes have been applied to this frame already.")
    for name in codes or {}:
        position(name, list(frame.columns), "codes")
    codes = {**data.attrs.get("transform", {}), **(codes or {})}
    if lacking := [name for name in frame if codes.get(name) not in range(1, 8)]:
        raise SpecificationError(f"No code from 1 to 7 for {listing(lacking)}. Pass codes={{...}}.")
    columns = {}
    for name, series in frame.items():
        code = int(codes[name])
        if code >= 4 and (bad := series == 0 if code == 7 else series <= 0).any():
            raise DataError(
                f"Code {code} is undefined for {name!r}, which is {series[bad].iloc[0]:g} in "
                f"{bad.idxmax()}. Give it another with codes={{...}}."
            )
        if code > 3:
            series = series / series.shift() - 1 if code == 7 else np.log(series)
        for _ in range(DIFFERENCES[code] - (code == 7)):
            series = series.diff()
        columns[name] = series
    annotations = converted(_all(data, frame), lambda x, unit: units.coded(unit, int(codes[x])))
    result = stamped(pd.DataFrame(columns), annotations)
    result.attrs["applied"] = {name: int(codes[name]) for name in frame}
    return result
