"""What a single cell may mean as a date. Only the whole column can settle it."""

import datetime as dt
import re
from typing import Literal, NamedTuple

from svarzoo.data.reading.numbers import Cell, parse_number

_MONTH_NAMES = (
    "jan january januar",
    "feb february februar",
    "mar march m\u00e4r mrz m\u00e4rz",
    "apr april",
    "may mai",
    "jun june juni",
    "jul july juli",
    "aug august",
    "sep sept september",
    "oct october okt oktober",
    "nov november",
    "dec december dez dezember",
)
MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_CLOCK = re.compile(r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")


class Stamp(NamedTuple):
    """A date in parts. A ``year`` below 100 lacks its century.

    ``first`` and ``second`` are the month and the day (``"day"``), these in either order
    (``"slashed"``), a ``"quarter"``, a ``"month"``, or one of those two (``"part"``). A
    ``"number"`` has its value in ``first``.
    """

    kind: Literal["day", "slashed", "quarter", "month", "part", "number"]
    year: int
    first: float
    second: int = 1


# A text's shape has Y for four digits, n for one or two, and b for a month's name. Each shape maps
# to its kind and to the positions of the year, `first` and `second` among its parts.
_SHAPES: dict[str, tuple[str, tuple[int, ...]]] = {
    "Y n n": ("day", (0, 1, 2)),
    "Y b n": ("day", (0, 1, 2)),
    "n b Y": ("day", (2, 1, 0)),
    "n b n": ("day", (2, 1, 0)),
    "b n Y": ("day", (2, 0, 1)),
    "n n Y": ("slashed", (2, 0, 1)),
    "n n n": ("slashed", (2, 0, 1)),
    "Y q n": ("quarter", (0, 2)),
    "q n Y": ("quarter", (2, 1)),
    "q n n": ("quarter", (2, 1)),
    "n q Y": ("quarter", (2, 0)),
    "Y r": ("quarter", (0, 1)),
    "r Y": ("quarter", (1, 0)),
    "Y m n": ("month", (0, 2)),
    "m n Y": ("month", (2, 1)),
    "Y b": ("month", (0, 1)),
    "b Y": ("month", (1, 0)),
    "b n": ("month", (1, 0)),
    "Y n": ("part", (0, 1)),
    "n Y": ("part", (1, 0)),
}


def parse_stamp(cell: Cell) -> Stamp | None:
    """The parts of a cell that could be a date. Their ranges are checked later."""
    if isinstance(cell, dt.date):
        return Stamp("day", cell.year, cell.month, cell.day)
    if isinstance(cell, float) or re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell):
        value = parse_number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
        if value is not None and value >= 1000:
            return Stamp("number", 0, value)
        if isinstance(cell, float) or not re.fullmatch(r"\d\d\.\d{4}", cell) or cell[3] not in "12":
            return None
    text = _CLOCK.sub("", cell.casefold())
    if len(text) > 30 or text[:1] in "-+" or not re.fullmatch(r"(?:[^\W_]|[-/\\.,: ']){4,}", text):
        return None
    shape, parts = [], []
    for token in re.findall(r"[0-9]+|[^\W\d]+", text):
        if token.isascii() and token.isdigit():
            shape.append({1: "n", 2: "n", 4: "Y"}.get(len(token), "?"))
            parts.append(int(token))
        elif token not in ("st", "nd", "rd", "th"):
            letter = {"qtr": "q", "quarter": "q", "q": "q", "m": "m"}.get(token, "?")
            shape.append("b" if token in MONTHS else "r" if token in _ROMAN else letter)
            parts.append(MONTHS.get(token) or _ROMAN.get(token, 0))
    if " ".join(shape) not in _SHAPES:
        return None
    kind, places = _SHAPES[" ".join(shape)]
    return Stamp(kind, *(parts[i] for i in places))  # type: ignore[arg-type]


def parse_subperiod(cell: Cell, heading: str) -> Stamp | None:
    """A month or a quarter that stands in a column of its own, under ``heading``."""
    if isinstance(cell, float) and cell.is_integer():
        cell = str(int(cell))
    found = parse_stamp(f"2000:{str(cell).removesuffix('.0')}")
    if not found or found.kind not in ("quarter", "month", "part") or not 1 <= found.first <= 12:
        return None
    if found.kind == "part" and re.fullmatch("months?|mon|m|quarters?|qtr|q", heading.casefold()):
        return found._replace(kind="month" if heading[0] in "mM" else "quarter")
    return found
