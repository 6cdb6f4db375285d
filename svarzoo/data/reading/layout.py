"""Where in a sheet the table is: its dates, its rows and the names of its columns."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from svarzoo.data.reading.files import Sheet
from svarzoo.data.reading.numbers import Cell, is_number, is_text, parse_number
from svarzoo.data.reading.periods import interpret_numbers
from svarzoo.data.reading.stamps import Stamp, parse_stamp, parse_subperiod

DATE_HEADING = re.compile(
    r"(\w*[_ ]|sas|[mq])?(dates?|datum|time|period|years?|jahr|quarters?|qtr|months?|obs):?", re.I
)
Dates = dict[int, Stamp]  # by row


def show(cell: Cell) -> str:
    """A cell as its author sees it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@dataclass(frozen=True)
class Table:
    """A sheet turned so that its dates run down. ``dates`` were read from ``date_columns``."""

    cells: np.ndarray
    turned: bool
    date_columns: list[int]
    dates: Dates

    @property
    def others(self) -> list[int]:
        """The columns that hold no dates."""
        return [j for j in range(self.cells.shape[1]) if j not in self.date_columns]

    def label(self, row: int) -> str:
        """What a row has in its date columns."""
        return " ".join(filter(None, map(show, self.cells[row, self.date_columns])))

    def place(self, row: int) -> str:
        """A row, as the user finds it in the file."""
        where = f"{'column' if self.turned else 'row'} {row + 1}"
        return f"{self.label(row)!r} ({where})" if self.label(row) else where

    def has_numbers(self, row: int) -> bool:
        """Whether a row has a number beside its date."""
        return any(map(is_number, self.cells[row, self.others]))


def find_table(sheet: Sheet, date: str | None) -> Table | None:
    """The dated table of a sheet, with its series in columns or in rows, if there is one."""
    cells = np.full((len(sheet.rows), max(map(len, sheet.rows), default=0)), "", object)
    for i, row in enumerate(sheet.rows):
        cells[i, : len(row)] = row
    found = [_find_dates(grid, turned, date) for turned, grid in enumerate((cells, cells.T))]
    tables = [table for table in found if table and any(map(table.has_numbers, table.dates))]
    return max(tables, key=lambda table: len(table.dates), default=None)


def _find_dates(cells: np.ndarray, turned: int, date: str | None) -> Table | None:
    filled = [j for j in range(cells.shape[1]) if np.count_nonzero(cells[:, j] != "") > 1]
    found: list[tuple[list[int], Dates]] = []
    leftmost = True
    for j in filled[: 12 if turned else None]:
        words = [cell for cell in cells[:100, j] if is_text(cell)]
        if date is not None and date not in words:
            continue
        headed = date is not None or any(DATE_HEADING.fullmatch(word) for word in words)
        if headed or leftmost:
            pairs = (_year_and_part(cells, j, k) for k in (j + 1, j - 1) if k in filled)
            found += [pair for pair in pairs if pair]
        if dates := _single(cells[:, j], numeric=headed or leftmost, headed=headed):
            found.append(([j], dates))
        if leftmost:  # still so after a column of words or of row numbers
            numbers = [parse_number(cell, ".") for cell in cells[:, j] if is_number(cell)]
            leftmost = not found and (len(numbers) < 2 or is_counter(numbers))
    if not found:
        return None
    most = max(len(dates) for _, dates in found)
    columns, dates = next(each for each in found if len(each[1]) >= most / 2)
    return Table(cells, bool(turned), columns, dates)


def is_counter(numbers: list[float | None]) -> bool:
    """Whether these only number the rows, up or down."""
    return any(
        order == list(range(first, first + len(order)))
        for order in (numbers, numbers[::-1])
        for first in (0, 1)
    )


def _single(column: np.ndarray, numeric: bool, headed: bool) -> Dates | None:
    """The dates in one column. Plain numbers count only if ``numeric``, and if they look it."""
    cells = {i: cell for i, cell in enumerate(column) if cell and (numeric or not is_number(cell))}
    stamps = {i: stamp for i, cell in cells.items() if (stamp := parse_stamp(cell))}
    if not stamps:
        return None
    plain = sum(map(is_number, column))
    numbers = {i: stamp.first for i, stamp in stamps.items() if stamp.kind == "number"}
    if len(numbers) <= len(stamps) / 2:
        written = {i: stamp for i, stamp in stamps.items() if i not in numbers}
        return written if len(written) > max(1 - headed, plain / 2) else None
    steps = np.sign(np.diff(list(numbers.values())))
    if len(numbers) < plain / 2:
        return None
    if not headed and (len(steps) < 2 or abs(steps.mean()) < 0.9):
        return None
    interpreted = interpret_numbers(list(numbers.values()), headed)
    if interpreted is None:
        return None
    if not headed:  # a rising series in the first column must not pass for years
        gaps = Counter(
            np.diff(
                [12 * s.year + s.first * (3 if s.kind == "quarter" else 1) for s in interpreted]
            )
        )
        if interpreted[0].kind != "day" and sum(gaps[k] + gaps[-k] for k in (1, 3, 12)) < 0.6 * len(
            steps
        ):
            return None
    return dict(zip(numbers, interpreted, strict=True))


def _year_and_part(cells: np.ndarray, j: int, k: int) -> tuple[list[int], Dates] | None:
    """The dates in a column ``j`` of years, which may each stand once, and ``k`` of their parts."""
    dates: Dates = {}
    year, heading, written = None, "", 0
    for i, (cell, part) in enumerate(cells[:, [j, k]]):
        if cell != "":
            value = parse_number(cell, ".")
            year = int(value) if value and value.is_integer() and 1000 <= value <= 2300 else None
            written += year is not None
        if year is not None and (stamp := parse_subperiod(part, heading)):
            dates[i] = stamp._replace(year=year)
        elif not dates and is_text(part):
            heading = part
    years = {stamp.year for stamp in dates.values()}
    if len(dates) <= len(years) or len(dates) < 0.8 * written:
        return None
    day = max(j, k) + 1
    if day < cells.shape[1] and "day" in (show(x).casefold() for x in cells[: min(dates), day]):
        days = {i: int(parse_number(cells[i, day], ".") or 0) for i in dates}
        return [j, k, day], {i: Stamp("day", s.year, s.first, days[i]) for i, s in dates.items()}
    return [j, k], dates
