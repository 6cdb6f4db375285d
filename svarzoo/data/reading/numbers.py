"""Numbers as people write them, and codes that stand for missing values."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from svarzoo.arrays import Array

Cell = str | float | dt.date  # text is stripped, and an empty cell is ""

# A single dash is not among these: in Excel's accounting format it means zero.
MISSING = frozenset({"", ".", "..", "...", "\u2026", "--", "---", ":", "#n/a n/a"}).union(
    {"na", "n/a", "n.a.", "#n/a", "#na", "#nv", "(na)", "<na>", "nan", "nd", "null", "none"}
)

_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010\u2011", "-") | {"\u2019": "'"})
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]+)?")
_DECORATED = re.compile(r"([-+]?) ?[$\u20ac\u00a3\u00a5]? ?([-+]?)(\S.*?) ?[%$\u20ac\u00a3\u00a5]?")
_PLAIN = {
    mark: re.compile(
        rf"(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_SENTINEL = re.compile(r"-?(9{3,}(\.9+)?|12345678?9?|1e\+(2\d|3\d|99))|-(99(\.9+)?|8{3,}|7{3,})")


def parse_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, if it has one. ``5%`` is 5, and ``(5)`` is -5."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and math.isfinite(cell) else None
    if _SIMPLE.fullmatch(cell):
        if decimal == "." or "." not in cell:
            return float(cell)
    elif not cell:
        return None
    text, sign = cell.translate(_SIGNS), 1.0
    if text.casefold() in ("true", "false"):
        return float(text.casefold() == "true")
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], -1.0
    parts = _DECORATED.fullmatch(text)
    if (
        not parts
        or len(parts[1] + parts[2]) > (sign > 0)
        or not _PLAIN[decimal].fullmatch(parts[3])
    ):
        return None
    digits = re.sub(rf"[^-+0-9eE{decimal}]", "", parts[3]).replace(decimal, ".")
    value = sign * float(parts[1] + parts[2] + digits)
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or one of the usual markers."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_text(cell: Cell) -> bool:
    """Whether the cell is a word: no number, date cell or marker."""
    return isinstance(cell, str) and not is_missing(cell) and not is_number(cell)


def decimal_evidence(cells: Iterable[Cell]) -> tuple[Counter[str], Cell | None]:
    """How many cells make sense with one decimal mark only, and one whose value depends on it."""
    marks: Counter[str] = Counter()
    ambiguous = None
    for cell in cells:
        if not isinstance(cell, str):
            continue
        if "." in cell and cell[-4:-3] != "." and _SIMPLE.fullmatch(cell):
            marks["."] += 1
        elif "," in cell or "." in cell:
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                marks["," if point is None else "."] += 1
            elif point != comma:
                ambiguous = cell
    return marks, ambiguous


def find_sentinel(values: Array) -> float | None:
    """A value like -999 or 123456789 that does not belong among the others of its series."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    for value, count in zip(distinct, counts, strict=True):
        if abs(value) < 99 or not _SENTINEL.fullmatch(f"{value:.15g}"):
            continue
        others = distinct[distinct != value]
        if not len(others):
            return float(value)
        outside = max(others[0] - value, value - others[-1])
        finer = value.is_integer() and np.mean(others != np.round(others)) > 0.95
        commonest = count >= 3 and count > 2 * counts[distinct != value].max()
        if outside > 3 * np.ptp(others) > 0 or commonest or (count > 1 and (outside > 0 or finer)):
            return float(value)
    return None
