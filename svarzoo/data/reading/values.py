"""From the cells of series to their numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.data.reading import numbers
from svarzoo.data.reading.numbers import Cell, is_missing, parse_number, show, split_flag
from svarzoo.data.reading.table import Table
from svarzoo.errors import DataError, DataWarning, listing, warn

WITHHELD = ("x", "X")  # missing among numbers, but a name elsewhere


def missing_codes(missing: str | float | Iterable[str | float]) -> set[Cell]:
    """The user's markers, each as text and, where it is one, as a number."""
    listed = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    codes: set[Cell] = {code.strip() if isinstance(code, str) else float(code) for code in listed}
    return codes | {value for code in codes if (value := parse_number(code, ".")) is not None}


def parse_values(
    table: Table,
    rows: list[int],
    names: dict[int, str],
    codes: set[Cell],
    decimal: str | None,
    comma_separated: bool,
) -> dict[str, Array]:
    """The numbers of these columns by name. Each column decides its decimal mark, or else all."""
    evidence = {j: numbers.decimal_evidence(table.cells[rows, j]) for j in names}
    in_file = {mark for marks, _ in evidence.values() for mark in marks}
    columns, flags = {}, dict[str, Cell]()
    for j, name in names.items():
        marks, ambiguous = evidence[j]
        mark = decimal or max(marks, key=lambda mark: marks[mark], default=None)
        if mark is None and len(in_file) == 1:
            (mark,) = in_file
        if mark is None and ambiguous and not (comma_separated and "," not in str(ambiguous)):
            raise DataError(
                f"{ambiguous!r} in {name!r} may have a decimal mark or a thousands separator. "
                "Pass decimal='.' or decimal=','."
            )
        values, percent = np.full(len(rows), np.nan), {}
        for i, cell in enumerate(table.cells[rows, j]):
            value = parse_number(cell, mark or ".")
            if is_missing(cell) or cell in codes or value in codes or cell in WITHHELD:
                continue
            if value is None:
                raise DataError(
                    f"{name!r} has {show(cell)!r} at {table.place(rows[i])}, which is no number "
                    f"with {mark or '.'!r} as the decimal mark. Correct it, pass it as missing=, "
                    "or leave the series out with columns=."
                )
            values[i] = value
            if isinstance(cell, str) and not (cell[-1].isdecimal() and cell[0].isdecimal()):
                flags.setdefault(split_flag(cell)[1], cell)
            if value:
                percent["%" in str(cell)] = show(cell)
        if len(percent) > 1:
            raise DataError(f"{name!r} mixes {listing(percent.values())}. Write all as percent.")
        columns[name] = values
    if flagged := [cell for flag, cell in flags.items() if flag]:
        warn(f"Read numbers such as {listing(flagged)} without their flags.", DataWarning)
    return columns


def check_no_sentinels(frame: pd.DataFrame) -> None:
    """Refuse a value like -999 that does not fit its series."""
    for name, series in frame.items():
        if (code := numbers.find_sentinel(series.to_numpy())) is not None:
            dates = series.index[series == code]
            raise DataError(
                f"{name!r} is {show(code)} on {len(dates)} dates, first in {dates[0]}, which looks "
                f"like a code for a missing value. Pass missing={show(code)} or, if it is data, "
                "check_sentinels=False."
            )
