"""Measures of monetary shocks that need no VAR, by the date of each meeting."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from svarzoo.arguments import positions
from svarzoo.arrays import regress
from svarzoo.data.checks import check_independent, numeric_frame
from svarzoo.data.dates import as_timestamps, show_date
from svarzoo.errors import DataError, DataWarning, listing, warn

QUARTERS = ("-1", "0", "1", "2")  # ahead of a meeting
LONGEST_BREAK = pd.Timedelta(days=7)  # between two trading days


def _by_day(data: object, role: str, single: bool = True) -> pd.DataFrame:
    frame = numeric_frame(data, role).sort_index()
    days = as_timestamps(frame.index)
    coarse = isinstance(frame.index, pd.PeriodIndex) and frame.index.freqstr[0] not in "DB"
    if coarse or not isinstance(days, pd.DatetimeIndex) or days.normalize().has_duplicates:
        raise DataError(f"{role} needs days in its index, each of them once.")
    if single and frame.shape[1] > 1:
        raise DataError(f"{role} must be one series.")
    return frame.set_axis(days.normalize())


def _report(shocks: pd.Series, reason: str) -> pd.Series:
    if len(lacking := shocks.index[shocks.isna()]) == len(shocks):
        raise DataError(f"All dates lack {reason}.")
    if len(lacking):
        warn(
            f"The shock is NaN on {listing(map(show_date, lacking), most=5)}, which lack {reason}.",
            DataWarning,
        )
    return shocks


def kuttner(current: pd.Series, following: pd.Series, dates: Iterable[object]) -> pd.Series:
    """The surprise in the funds rate on the day of each announcement (Kuttner 2001).

    A contract settles on its month's mean rate. So on day d of s, the change in the current one is
    multiplied by s / (s - d). In the last three days that of the next month serves instead, and on
    a month's first trading day the price before is that of what was then the next contract.

    Parameters
    ----------
    current, following
        By trading day, the rates that the futures for this month and the next imply: 100 less their
        prices.
    dates
        The days on which the market could first respond.
    """
    pair = _by_day(current, "current"), _by_day(following, "following")
    both = pd.concat(pair, axis=1, sort=True).dropna(how="all").set_axis(["now", "next"], axis=1)
    if (both.median() > 50).any():
        raise DataError("These look like prices. Pass the rates, which are 100 less them.")
    # A month that opens on a holiday filled from the day before still has the old contracts.
    repeats = (both == both.shift()).all(axis=1) & (both["now"] != both["next"])
    both = both[~repeats.groupby(both.index.to_period("M")).cummin()]
    days, before = both.index, both.shift()
    left, new = days.days_in_month - days.day, days.month != np.roll(days.month, 1)
    scaled = (both["now"] - before["next"].where(new, before["now"])) * days.days_in_month
    surprise = (scaled / np.maximum(left, 1)).where(left >= 3, both["next"] - before["next"])
    surprise = surprise.where(days.to_series().diff() <= LONGEST_BREAK)
    several = isinstance(dates, Iterable) and not isinstance(dates, str)
    listed = pd.Index(list(dates) if several else [dates])
    listed = pd.to_datetime(listed) if listed.inferred_type == "string" else listed
    wanted = _by_day(pd.Series(0.0, listed), "dates").index
    return _report(
        surprise.reindex(wanted).rename("kuttner"), "a price on that day or the one before"
    )


def _revisions(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each forecast less that of the meeting before for the same quarter."""
    moved = np.diff(forecasts.index.year * 4 + forecasts.index.quarter, prepend=np.nan)
    earlier, revised = forecasts.shift(), {}
    for ahead in QUARTERS:
        columns = [str(int(ahead) + int(x)) if np.isfinite(x) else "" for x in moved]
        old = [
            row.get(name, np.nan)
            for name, (_, row) in zip(columns, earlier.iterrows(), strict=True)
        ]
        revised[ahead] = forecasts[ahead] - old
    return pd.DataFrame(revised)


def romer_romer(
    change: pd.Series,
    rate: pd.Series,
    *,
    growth: pd.DataFrame,
    inflation: pd.DataFrame,
    unemployment: pd.Series,
    revisions: pd.DataFrame | None = None,
) -> pd.Series:
    """The change in the intended rate that the central bank's own forecasts do not explain (Romer
    and Romer 2004). All arguments are indexed by the day of the meeting.

    Parameters
    ----------
    change, rate
        The change in the intended rate, and its level before the meeting.
    growth, inflation
        Forecasts, in columns that are named by the quarters ahead, -1 to 2.
    unemployment
        Its forecast for the current quarter.
    revisions
        Of those eight forecasts since the last meeting. By default they follow from ``growth`` and
        ``inflation``, which then need the column 3 too.
    """
    outcome = _by_day(change, "change").iloc[:, 0]
    parts = {"rate": _by_day(rate, "rate"), "unemployment": _by_day(unemployment, "unemployment")}
    for role, given in {"growth": growth, "inflation": inflation}.items():
        frame = _by_day(given, role, single=False)
        positions([*QUARTERS, *["3"] * (revisions is None)], list(frame), role)
        parts[role] = frame[list(QUARTERS)]
        if revisions is None:
            parts[f"revised {role}"] = _revisions(frame)
    if revisions is not None:
        parts["revisions"] = _by_day(revisions, "revisions", single=False)
        if parts["revisions"].shape[1] != 2 * len(QUARTERS):
            raise DataError("revisions needs eight columns: four of growth, and four of inflation.")
    x = pd.concat({k: part.reindex(outcome.index) for k, part in parts.items()}, axis=1)
    whole = x.notna().all(axis=1) & outcome.notna()
    if whole.sum() < x.shape[1] + 10:
        raise DataError(f"Only {whole.sum()} meetings have all values, for {x.shape[1] + 1} terms.")
    design, y = np.c_[np.ones(whole.sum()), x[whole]], outcome[whole]
    check_independent(design, ["a constant", *(f"{role} {name!r}" for role, name in x)])
    shocks = (y - design @ regress(y.to_numpy(), design)).reindex(outcome.index)
    return _report(shocks.rename("romer_romer"), "a forecast, its revision or the rate")
