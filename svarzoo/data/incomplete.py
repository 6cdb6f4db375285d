"""From frames with missing values, and series of a lower frequency, to a sample with gaps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from svarzoo.arguments import position, positions
from svarzoo.arrays import Array
from svarzoo.data import units
from svarzoo.data.annotations import annotations_of, converted, stamped
from svarzoo.data.checks import numeric_frame, trim
from svarzoo.data.dates import align, check_regular, frequency, show_date, span, wall_clock
from svarzoo.data.gaps import Layout, fill_smoothly
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, DataWarning, SpecificationError, listing, warn

AGGREGATIONS = ("mean", "sum", "last", "growth")
_MONTHS = {"M": 1, "Q": 3, "Y": 12}


def plain_layouts(frame: pd.DataFrame) -> tuple[list[Layout], list[Array]]:
    """Those of the columns, and their observations."""
    if (empty := frame.isna().all()).any():
        raise DataError(f"Column {empty.idxmax()!r} has no values in {span(frame.index)}. Drop it.")
    layouts = [Layout(str(name), np.flatnonzero(x.notna())) for name, x in frame.items()]
    return layouts, [x.dropna().to_numpy() for _, x in frame.items()]


def _weights(how: str, period: int) -> Array:
    ones = np.ones(period)
    growth = np.convolve(ones, ones) / period
    return {"mean": ones / period, "sum": ones, "last": ones[:1], "growth": growth}[how]


def _periods(index: pd.Index, role: str) -> pd.PeriodIndex:
    """The months, quarters or years that the dates stand for."""
    if isinstance(index, pd.DatetimeIndex) and (unit := frequency(index.sort_values())):
        index = wall_clock(index, role)
        place = (index.month - 1) % _MONTHS[unit]
        if not ((place == _MONTHS[unit] - 1) | ((place == 0) & (index.day < 25))).all():
            raise DataError(
                f"{role} is dated like {show_date(index[0])}, which neither begins nor ends a "
                f"calendar period. Say which months each covers: frame.to_period('{unit}') for "
                f"calendar ones, or '{unit}-JUN' and the like for fiscal ones."
            )
        index = index.to_period(unit)
    if not isinstance(index, pd.PeriodIndex) or index.freqstr[0] not in _MONTHS:
        raise DataError(
            f"The dates of {role} must be months, quarters or years for the two frequencies to "
            f"nest, and are like {show_date(index[0])}."
        )
    if index.has_duplicates:
        raise DataError(f"{role} has two dates in {index[index.duplicated()][0]}.")
    return index


def _coarse(low: pd.DataFrame, high: pd.PeriodIndex) -> pd.PeriodIndex:
    """Quarters or years, which may be given by their first or their last month or quarter."""
    index = _periods(low.index, "low_frequency")
    for unit in "YQ" if index.freqstr == high.freqstr and len(index) > 1 else "":
        longer = index.asfreq(unit)
        if unit != high.freqstr[0] and any(
            (longer.asfreq(high.freq, how) == index).all() for how in ("start", "end")
        ):
            return longer
    return index


def _aggregates(
    low: pd.DataFrame, aggregation: Mapping[str, str], index: pd.Index
) -> tuple[list[Layout], list[Array], pd.DataFrame]:
    """Their layouts and observations on these dates, and their frame by period."""
    high = _periods(index, "data")
    coarse = _coarse(low, high)
    first, last = (coarse.asfreq(high.freq, how) for how in ("start", "end"))
    period = _MONTHS[coarse.freqstr[0]] // _MONTHS[high.freqstr[0]]
    even = (np.diff(high.astype("int64")) == 1).all()
    if period < 2 or not even or (first.asfreq("M", "start") != coarse.asfreq("M", "start")).any():
        raise DataError(
            f"The dates of {listing(low)} ({coarse.freqstr}) do not nest those of the data "
            f"({high.freqstr}): each must cover several of them, wholly."
        )
    ends, layouts, outside = np.asarray(last.astype("int64")) - high[0].ordinal, [], []
    low, observations = low.set_axis(coarse), []
    for name in low:
        weights, seen = _weights(aggregation[name], period), low[name].notna().to_numpy()
        inside = (ends >= len(weights) - 1) & (ends < len(high))
        if not (seen & inside).any():
            raise DataError(
                f"{name!r} has no value that lies within the data's dates, {span(high)}."
            )
        if len(lost := coarse[seen & ~inside]):
            dates = ", ".join(map(str, lost)) if len(lost) <= 4 else f"{len(lost)} values"
            outside.append(f"{dates} of {name!r}")
        layouts.append(Layout(name, ends[seen & inside], weights, period))
        observations.append(low[name].to_numpy()[seen & inside])
    if outside:
        warn(
            f"Left out {'; '.join(outside)}: they reach outside the data's dates, {span(high)}. To "
            "use them, add rows of NaN to the data.",
            DataWarning,
        )
    return layouts, observations, low


def check_aggregation(aggregation: object, names: list[str]) -> dict[str, str]:
    """How each of these series is made from the higher frequency. One word serves for all."""
    if isinstance(aggregation, str):
        aggregation = dict.fromkeys(names, aggregation)
    if not isinstance(aggregation, Mapping):
        aggregation = {}
    given = {str(name): how for name, how in aggregation.items()}
    positions(given, names, "aggregation")
    if lacking := [name for name in names if name not in given]:
        raise SpecificationError(
            f"aggregation must say what {listing(lacking)} is of the higher frequency, as in "
            f"{{{lacking[0]!r}: 'mean'}}. Choose from {listing(AGGREGATIONS)}."
        )
    return {
        name: AGGREGATIONS[position(given[name], AGGREGATIONS, "aggregation")] for name in names
    }


def sample_with_gaps(
    data: object, trend: str, exog: object, low: pd.DataFrame | None, aggregation: Mapping[str, str]
) -> tuple[Sample, pd.DataFrame | None]:
    """Check a user's frames and join them by date. Also returns ``low`` by period."""
    frame = numeric_frame(data, "data")
    check_regular(frame.index, "data")
    finer = converted(
        annotations_of(low), lambda x, unit: units.disaggregated(unit, aggregation[x])
    )
    annotations = annotations_of(frame) | finer
    if exog is not None:  # regressors have no law from which to draw their gaps
        frame = frame.loc[trim(align(numeric_frame(exog, "exog"), frame.index, "exog")).index]
    layouts, observations = plain_layouts(frame)
    if low is not None:
        if taken := [name for name in low if name in frame]:
            raise DataError(
                f"{listing(taken)} is in both data and low_frequency. Drop it from one."
            )
        if (empty := low.isna().all()).any():
            raise DataError(f"Column {empty.idxmax()!r} of low_frequency has no values. Drop it.")
        more, values, low = _aggregates(
            low.dropna(how="all").sort_index(), aggregation, frame.index
        )
        layouts, observations = layouts + more, observations + values
    for layout in layouts:
        if len(layout.rows) < 2:
            raise DataError(f"{layout.name!r} has one value, too few to scale its prior. Drop it.")
    table, gaps = fill_smoothly(layouts, observations, len(frame))
    filled = pd.DataFrame(table, frame.index, [layout.name for layout in layouts])
    return replace(Sample.build(stamped(filled, annotations), trend, exog), gaps=gaps), low
