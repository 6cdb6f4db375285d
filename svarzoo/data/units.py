"""What becomes of a unit when its series is differenced, summed or moved by a shock.

A unit is the user's own text, and ``""`` if it is unknown. Only its first words are understood.
"""

import re

import pandas as pd

from svarzoo.data.dates import days_to_periods

_PERIODS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "day"}
_LOGARITHM, _TIMES = r"(log|ln)\b(?! (change|diff|points))", r"(\bx|[*\u00d7]|\btimes) ?"
_HUNDRED_LOG = re.compile(
    rf"100 ?(x|[*\u00d7]|times)? ?{_LOGARITHM}|{_LOGARITHM}.*{_TIMES}100\b", re.I
)
_LOG = re.compile(rf"{_LOGARITHM}(?!.*{_TIMES}\d)", re.I)
_PERCENT = re.compile(r"(?:per ?cent\b|%)( of [^,]*)?", re.I)
_LEVELS = {"percent change": "100 log", "log change": "log", "relative change": "log", "change": ""}
_HUNDREDFOLD = {
    "log": "100 log",
    "log points": "percent",
    "log change": "percent change",
    "share of variance": "percent of variance",
}


def period_of(index: pd.Index) -> str:
    """What one step of these dates is called."""
    if isinstance(index, pd.DatetimeIndex):
        if len(index) < 2 or index.normalize().has_duplicates:
            return "period"
        periods = days_to_periods(index.tz_localize(None))
    elif isinstance(index, pd.PeriodIndex):
        periods = index
    else:
        return "period"
    steps = pd.Series(periods.astype("int64")).diff()
    return _PERIODS.get(periods.freqstr[0], "period") if steps.median() == 1 else "period"


def is_change(unit: str) -> bool:
    """Whether it is that of a difference from one date to the next."""
    return unit in _LEVELS or unit.startswith("change in ")


def differenced(unit: str) -> str:
    """That of the first difference."""
    if _HUNDRED_LOG.match(unit):
        return "percent change"
    if _LOG.match(unit):
        return "log change"
    return f"change in {unit}" if unit else "change"


def coded(unit: str, code: int) -> str:
    """That after a transformation code of FRED-MD."""
    unit = "relative change" if code == 7 else "log" if code > 3 else unit
    for _ in range(1 if code == 7 else (code - 1) % 3):
        unit = differenced(unit)
    return unit


def detrended(unit: str, terms: int) -> str:
    """That after removing a polynomial with so many terms."""
    if not terms or (terms == 1 and is_change(unit)):
        return unit
    move = of_move(unit)
    return move and f"{move} from {'trend' if terms > 1 else 'the mean'}"


def of_move(unit: str) -> str:
    """That of a gap between two paths of the series, such as a response."""
    unit = unit.removesuffix(", cumulated")
    if (gap := re.sub(r" from (trend|the mean)$", "", unit)) != unit:
        return gap
    if unit.startswith("change in "):
        return of_move(unit.removeprefix("change in "))
    if _HUNDRED_LOG.match(unit):
        return "percent"
    if _LOG.match(unit) or unit.startswith("log change"):
        return "log points"
    if share := _PERCENT.match(unit):
        return "percentage points" + (share[1] or "")
    return "" if unit == "change" else unit


def of_response(unit: str, sums: int) -> str:
    """That of a response which was cumulated so many times."""
    for _ in range(sums):
        unit = _LEVELS.get(unit, unit.removeprefix("change in "))
    return ", ".join(filter(None, [of_move(unit), "cumulated" * bool(sums)]))


def of_change(unit: str, periods: int, times: float, period: str) -> str:
    """That of ``Draws.change``, which is unknown for a factor that has no usual meaning."""
    move = of_move("" if unit == "cumulated" else unit)
    if move == "log points" and times in (100, 100 * _in_a_year(period) / periods):
        move, times = "percent", times / 100
    if times == 1 or not move:
        return move
    return f"{move}, annualised" if periods * times == _in_a_year(period) else ""


def with_number(unit: str, sign: str, number: float) -> str:
    """That of the values plus, less, times or over a number."""
    if sign in "+-" or abs(number) == 1:
        return unit
    head, comma, rest = unit.partition(",")
    is_hundredfold = abs(number) == (100 if sign == "*" else 0.01) and head in _HUNDREDFOLD
    return _HUNDREDFOLD[head] + comma + rest if is_hundredfold else ""


def aggregated(unit: str, how: str, period: str) -> str:
    """That at a lower frequency, of a series that had one value each ``period``."""
    if is_change(unit):
        return unit if how == "sum" else f"{unit} a {period}"
    return f"sum of {unit}" if how == "sum" and unit and unit != "percentage points" else unit


def disaggregated(unit: str, how: str) -> str:
    """That at a higher frequency. A sum's parts do not have the rate that its unit may name."""
    is_rate = re.search(r"year|quarter|annual|p\.a\.|saar|sum of", unit, re.I)
    return "" if is_rate and how in ("sum", "growth") else unit


def _in_a_year(period: str) -> float:
    return {"year": 1, "quarter": 4, "month": 12}.get(period, float("nan"))
