"""Reading a file of time series."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from svarzoo.arguments import as_names, check_integer, positions
from svarzoo.arrays import Array
from svarzoo.data.reading import numbers
from svarzoo.data.reading.body import data_rows, find_header
from svarzoo.data.reading.files import Sheet, open_sheets
from svarzoo.data.reading.layout import DATE_HEADING, Table, find_table, is_counter, show
from svarzoo.data.reading.numbers import Cell, is_missing, is_number, parse_number
from svarzoo.data.reading.periods import DateOptions, interpret_numbers, to_periods
from svarzoo.data.reading.stamps import parse_stamp
from svarzoo.errors import DataError, SpecificationError, listing, warn


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    columns: str | Sequence[str] | None = None,
    missing: str | float | Iterable[str | float] = (),
    check_sentinels: bool = True,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    freq: str | None = None,
    century: int | None = None,
    date: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Stata file as floats with an ascending PeriodIndex.

    Layout, numbers and dates are inferred. Where the file is ambiguous, a ``DataError`` names the
    argument that settles it. The codes of FRED-MD and FRED-QD go to ``frame.attrs["transform"]``.

    Parameters
    ----------
    sheet
        A name, or a position from 0. It is needed where several sheets hold dated tables.
    columns
        The series to read. What the others hold does not matter.
    missing
        Texts or numbers that mean a missing value, besides blanks, ``.``, ``NA`` and the like.
    check_sentinels
        Whether a value like -999 that does not fit its series is an error.
    decimal
        ``"."`` or ``","``.
    dayfirst
        Whether 1/2/1959 is the first of February.
    freq
        ``"Y"``, ``"Q"``, ``"M"``, ``"W"`` or ``"D"``.
    century
        1900 or 2000, for the earliest of two-digit years.
    date, header
        The name of the column of dates, and the number of the row of names, from 1.
    encoding, delimiter
        Those of a text file.
    """
    for name, value, allowed in (
        ("decimal", decimal, (".", ",")),
        ("dayfirst", dayfirst, (True, False)),
        ("freq", freq, ("Y", "Q", "M", "W", "D")),
        ("century", century, (1700, 1800, 1900, 2000)),
    ):
        if value is not None and value not in allowed:
            raise SpecificationError(f"{name} must be one of {listing(allowed)}, not {value!r}.")
    if header is not None:
        check_integer(header, "header", least=1)
    file = Path(path).expanduser()
    try:
        source, table = _only_table(open_sheets(file, sheet, encoding, delimiter), date)
        rows = data_rows(table)
        found = find_header(table, rows, header)
        index = _dates(table, rows, DateOptions(freq, dayfirst, century))
        names = _series(table, rows, index, found.names, columns)
        _check_text(source, table, rows, names)
        values = _values(table, rows, names, _codes(missing), decimal, source.delimiter == ",")
        frame = pd.DataFrame(values, index).sort_index()
        if check_sentinels:
            _check_sentinels(frame)
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None
    for key, row in found.codes.items():
        codes = {name: parse_number(table.cells[row, j], ".") for j, name in names.items()}
        frame.attrs[key] = {name: int(code) for name, code in codes.items() if code is not None}
    return frame


def _only_table(sheets: Iterable[Sheet], date: str | None) -> tuple[Sheet, Table]:
    found = [(sheet, table) for sheet in sheets if (table := find_table(sheet, date))]
    if len(found) > 1:
        names = listing([sheet.name for sheet, _ in found], most=30)
        raise DataError(f"Several sheets hold dated tables: {names}. Choose one with sheet=.")
    if not found:
        raise DataError(
            f"Found no dates{f' under {date!r}' if date else ''} with numbers beside them. Dates "
            "may look like 1959-01-31, 1/31/1959, 1959Q1, 1959m1, Jan 1959, 195901 or 1959.25, "
            "or stand in a year and a month column. Pass date= to name their column."
        )
    return found[0]


def _dates(table: Table, rows: list[int], options: DateOptions) -> pd.PeriodIndex:
    places = [table.place(row) for row in rows]
    index = to_periods([table.dates[row] for row in rows], places, options).rename("date")
    if index.has_duplicates:
        first, second = np.flatnonzero(index == index[index.duplicated()][0])[:2]
        raise DataError(
            f"{places[first]} and {places[second]} are both {index[first]}. A table needs one row "
            "for each date and one column for each series."
        )
    return index


def _series(
    table: Table,
    rows: list[int],
    index: pd.PeriodIndex,
    names: dict[int, str],
    wanted: str | Sequence[str] | None,
) -> dict[int, str]:
    """The columns to read. Row numbers and repeated dates go quietly, and text with a notice."""
    kept, texts = {}, []
    for j in table.others:
        cells = [cell for cell in table.cells[rows, j] if not is_missing(cell)]
        name, numeric = names.get(j, ""), any(map(is_number, cells))
        if cells and not numeric:
            if not _repeats_dates(table, rows, j, index, name):
                texts.append(name or show(cells[0]))
        elif name:
            headed = numeric and name.isalpha() and DATE_HEADING.fullmatch(name)
            if not (headed and _repeats_dates(table, rows, j, index, name)):
                kept[j] = name
        elif cells and wanted is None and not is_counter([parse_number(c, ".") for c in cells]):
            row = next(row for row in rows if is_number(table.cells[row, j]))
            raise DataError(
                f"{table.place(row)} has {show(table.cells[row, j])!r} in column {j + 1}, which "
                "has no name. Name it, quote numbers that contain the delimiter, or pass columns=."
            )
    if wanted is not None:
        order = list(kept)
        positions(wanted, list(kept.values()), "columns")
        kept = {j: n for n in as_names(wanted, "columns") for j in order if kept[j] == n}
    elif texts:
        warn(f"Left out what holds no numbers: {listing(texts)}.")
    for name, count in Counter(kept.values()).items():
        if count > 1:
            raise DataError(f"{count} series are named {name!r}. Rename them, or pass header=.")
    return kept


def _repeats_dates(table: Table, rows: list[int], j: int, index: pd.PeriodIndex, name: str) -> bool:
    """Whether a column repeats the table's dates, or a part of them. Other dates are an error."""
    values = [parse_number(cell, ".") for cell in table.cells[rows, j]]
    if any(values == list(part) for part in (index.year, index.quarter, index.month)):
        return True
    stamps = {i: stamp for i, row in enumerate(rows) if (stamp := parse_stamp(table.cells[row, j]))}
    if any(stamp.kind == "number" for stamp in stamps.values()):
        interpreted = interpret_numbers([stamp.first for stamp in stamps.values()], headed=True)
        stamps = dict(zip(stamps, interpreted or [], strict=False))
    if len(stamps) < 3:
        return False
    places = [f"{show(table.cells[rows[i], j])!r}" for i in stamps]
    century = DateOptions(century=index.year.min() // 100 * 100)
    own = to_periods(list(stamps.values()), places, century)
    if (own.asfreq(index.freq, "start") != index[list(stamps)]).any() and (
        own != index[list(stamps)].asfreq(own.freq)
    ).any():
        raise DataError(
            f"Column {name or j + 1!r} holds other dates than the first, so the series beside it "
            "may belong to those. Give each table a sheet of its own, or delete that column."
        )
    return True


def _check_text(sheet: Sheet, table: Table, rows: list[int], names: dict[int, str]) -> None:
    """What can go wrong in a text file alone."""
    foreign = [name for name in names.values() if sheet.code_page_guessed and not name.isascii()]
    if any(re.search(r"[^\x00-\x7f]{3}", name) for name in foreign):
        raise DataError(
            f"It is not in UTF-8, and in Windows-1252 its names read {listing(foreign)}. Pass its "
            "code page, such as encoding='cp1251' for Cyrillic or 'cp1253' for Greek."
        )
    if foreign:
        warn(f"Read the names {listing(foreign)} as Windows-1252. If wrong, pass encoding=.")
    if sheet.delimiter and not table.turned:
        short = [row for row in rows if 1 < len(sheet.rows[row]) <= max(names, default=0)]
        if short and sheet.delimiter == " ":
            raise DataError(f"{table.place(short[0])} lacks a value, and spaces do not say which.")
        if short:
            warn(
                f"{len(short)} rows have fewer cells than there are names, first "
                f"{table.place(short[0])}. Their last series are read as missing."
            )


def _codes(missing: str | float | Iterable[str | float]) -> set[Cell]:
    """The user's markers, each as text and, where it is one, as a number."""
    listed = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    codes: set[Cell] = {code.strip() if isinstance(code, str) else float(code) for code in listed}
    return codes | {value for code in codes if (value := parse_number(code, ".")) is not None}


def _values(
    table: Table,
    rows: list[int],
    names: dict[int, str],
    codes: set[Cell],
    decimal: str | None,
    comma_separated: bool,
) -> dict[str, Array]:
    evidence = {j: numbers.decimal_evidence(table.cells[rows, j]) for j in names}
    in_file = {mark for marks, _ in evidence.values() for mark in marks}
    columns = {}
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
            if is_missing(cell) or cell in codes or value in codes:
                continue
            if value is None:
                raise DataError(
                    f"{name!r} has {show(cell)!r} at {table.place(rows[i])}, which is no number "
                    f"with {mark or '.'!r} as the decimal mark. Correct it, pass it as missing=, "
                    "or leave the series out with columns=."
                )
            values[i] = value
            if value:
                percent["%" in str(cell)] = show(cell)
        if len(percent) > 1:
            raise DataError(f"{name!r} mixes {listing(percent.values())}. Write all as percent.")
        columns[name] = values
    return columns


def _check_sentinels(frame: pd.DataFrame) -> None:
    for name, series in frame.items():
        if (code := numbers.find_sentinel(series.to_numpy())) is not None:
            dates = series.index[series == code]
            raise DataError(
                f"{name!r} is {show(code)} on {len(dates)} dates, first in {dates[0]}, which looks "
                f"like a code for a missing value. Pass missing={show(code)} or, if it is data, "
                "check_sentinels=False."
            )
