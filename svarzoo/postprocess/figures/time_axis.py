"""The ticks of an axis of horizons or dates, and the periods that are shaded on it."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from svarzoo.data.annotations import annotations_of
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import as_timestamps, days_to_periods, show_date
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.figures.grid import Legend
from svarzoo.postprocess.figures.style import ink

Periods: TypeAlias = Sequence[tuple[object, object]] | pd.Series | pd.DataFrame
Shade: TypeAlias = Periods | Mapping[str, Periods] | None
Spans = dict[str, list[tuple[float, float]]]  # in the axis' own numbers
_FORM = (
    "shade takes pairs of a first and a last date, as in [('2008Q1', '2009Q2')], a series of 0 "
    "and 1, or a dict of those by their names in the legend."
)
_HATCHES = (None, "///", "...", "xxx")


def _edges(date: object, dated: bool) -> tuple[float, float]:
    """Where a date begins and ends. A text stands for the whole period that it names."""
    is_number = isinstance(date, numbers.Real) and not isinstance(date, bool)
    if not dated and isinstance(date, numbers.Real) and np.isfinite(float(date)):
        return float(date) - 0.5, float(date) + 0.5
    try:
        if not dated:
            raise ValueError
        named = isinstance(date, str | pd.Period) or is_number
        period = pd.Period(str(date) if is_number else date, None if named else "D")
        first, last = dates.date2num(as_timestamps(pd.period_range(period, periods=2)).to_numpy())
    except (ValueError, TypeError):
        kind = "date" if dated else "row number, and the data have no dates"
        raise SpecificationError(f"shade: {date!r} is no {kind}.") from None
    return first, last


def _pairs(series: pd.Series | pd.DataFrame) -> list[tuple[object, object]]:
    """The first and the last date of each run of ones."""
    frame = numeric_frame(series, "shade").sort_index()
    if frame.shape[1] > 1 or not frame.iloc[:, 0].dropna().isin([0, 1]).all():
        raise SpecificationError(_FORM)
    index = frame.index
    index = days_to_periods(index) if isinstance(index, pd.DatetimeIndex) else index
    steps = np.diff(np.r_[0, frame.iloc[:, 0].fillna(0), 0])
    return list(zip(index[steps[:-1] > 0], index[steps[1:] < 0], strict=True))


def _spans(periods: object, dated: bool) -> list[tuple[float, float]]:
    pairs = _pairs(periods) if isinstance(periods, pd.Series | pd.DataFrame) else periods
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise SpecificationError(_FORM)
    found = []
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise SpecificationError(_FORM)
        found.append((_edges(pair[0], dated)[0], _edges(pair[1], dated)[1]))
        if found[-1][0] >= found[-1][1]:
            first, last = map(show_date, pair)
            raise SpecificationError(
                f"shade: {first} comes after {last}. Put the first date first."
            )
    return found


def _shift(index: pd.Index) -> float:
    """From the middle of a period to where it is drawn, so that its shade is centred on it."""
    drawn = as_timestamps(index[:8])
    periods = (
        days_to_periods(as_timestamps(index)) if isinstance(index, pd.DatetimeIndex) else index
    )
    middles = [np.mean(_edges(period, True)) for period in periods[:8]]
    return (
        0.0
        if periods.has_duplicates
        else float(np.mean(dates.date2num(drawn.to_numpy()) - middles))
    )


def parse_shade(shade: object, index: pd.Index) -> Spans:
    """The spans by their names, for a plot along these dates."""
    if not isinstance(shade, Mapping):
        names = [own.name for own in annotations_of(shade).values()]
        shade = {next(filter(None, names), ""): shade}
    dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    shift = _shift(index) if dated else 0.0
    spans = {str(name): _spans(periods, dated) for name, periods in shade.items()}
    return {name: [(a + shift, b + shift) for a, b in own] for name, own in spans.items()}


def draw_shade(axes: Axes, spans: Spans) -> Legend:
    """Behind all else, and without widening the axis."""
    (low, high), legend = axes.get_xlim(), {}
    for i, (name, own) in enumerate(spans.items()):
        look: dict[str, Any] = {"color": ink(), "alpha": 0.1, "linewidth": 0, "zorder": 0}
        for first, last in ((a, b) for a, b in own if a < high and b > low):
            patch = axes.axvspan(first, last, hatch=_HATCHES[i % len(_HATCHES)], **look)
            legend.update({name: patch} if name else {})
    axes.set_xlim(low, high)
    return dict(legend)


def set_horizon_ticks(axes: Axes, period: str) -> None:
    """Whole years, where the horizons span several."""
    steps, length = (
        {"quarter": (4, 8, 20), "month": (6, 12, 24)}.get(period, ()),
        np.ptp(axes.get_xlim()),
    )
    step = next((x for x in steps if 2 * x <= length <= 7 * x), 0)
    usual = MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10])
    axes.xaxis.set_major_locator(MultipleLocator(step) if step else usual)


def set_date_ticks(axes: Axes, index: pd.Index, period: str) -> None:
    """Years, or over a short time the quarters or months, so many that they do not touch."""
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=index.dtype.kind in "iu"))
        return
    months = np.ptp(axes.get_xlim()) / 30.4
    if period == "year" or months > 40:
        step = next((x for x in (1, 2, 5, 10, 20, 50, 100) if months <= 96 * x), 500)
        axes.xaxis.set_major_locator(dates.YearLocator(step))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y"))
    elif period in ("month", "quarter"):
        step = next(
            x for x in (1, 2, 3, 6, 12) if months <= 6 * x and (x >= 3 or period == "month")
        )
        freq = index.freqstr if isinstance(index, pd.PeriodIndex) else period[0].upper()
        first = as_timestamps(index)[0].month - 1 if period == "quarter" else 0
        axes.xaxis.set_major_locator(dates.MonthLocator(range(1 + first % 3, 13, step)))
        label = FuncFormatter(lambda x, _: str(pd.Period(dates.num2date(x).date(), freq)))
        axes.xaxis.set_major_formatter(label)
    else:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
