"""Which columns of a wide block are series."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import pandas as pd

from svarzoo.arguments import as_names, positions
from svarzoo.data.reading.formats.sheet import Sheet
from svarzoo.data.reading.numbers import is_counter, is_missing, is_number, parse_number, show
from svarzoo.data.reading.periods import DateOptions, interpret_numbers, to_periods
from svarzoo.data.reading.stamps import DATE_HEADING, STAMP_HEADING, parse_stamp
from svarzoo.data.reading.table import Table
from svarzoo.errors import DataError, DataWarning, listing, warn


def series_columns(
    table: Table,
    rows: list[int],
    index: pd.PeriodIndex,
    columns: list[int],
    names: dict[int, str],
    wanted: str | Sequence[str] | None,
) -> dict[int, str]:
    """The columns to read. Row numbers and repeated dates go quietly, and text with a notice."""
    kept, texts = {}, []
    for j in columns:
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
        warn(f"Left out what holds no numbers: {listing(texts)}.", DataWarning)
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
    if len(stamps) < 3 or len(set(stamps.values())) == 1 or STAMP_HEADING.fullmatch(name):
        return False
    stamps = {
        i: x._replace(kind="year", first=0) if x.kind == "span" and index.freqstr[0] == "Y" else x
        for i, x in stamps.items()
    }
    stamps = {i: x._replace(kind="part") if x.kind == "span" else x for i, x in stamps.items()}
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


def check_names(sheet: Sheet, names: Iterable[str]) -> None:
    """Report names that rest on a guess of the code page."""
    foreign = [name for name in names if sheet.code_page_guessed and not name.isascii()]
    if any(re.search(r"[^\x00-\x7f]{3}", name) for name in foreign):
        raise DataError(
            f"It is not in UTF-8, and in Windows-1252 its names read {listing(foreign)}. Pass its "
            "code page, such as encoding='cp1251' for Cyrillic or 'cp1253' for Greek."
        )
    if foreign:
        warn(
            f"Read the names {listing(foreign)} as Windows-1252. If wrong, pass encoding=.",
            DataWarning,
        )


def check_lengths(sheet: Sheet, table: Table, rows: list[int], names: dict[int, str]) -> None:
    """Report lines of text that end too soon."""
    if (
        sheet.delimiter
        and not table.turned
        and table.cells.shape[1] == max(map(len, sheet.rows))
        and not table.lines
    ):
        short = [row for row in rows if 1 < len(sheet.rows[row]) <= max(names, default=0)]
        if short and sheet.delimiter == " ":
            raise DataError(f"{table.place(short[0])} lacks a value, and spaces do not say which.")
        if short:
            warn(
                f"{len(short)} rows have fewer cells than there are names, first "
                f"{table.place(short[0])}. Their last series are read as missing.",
                DataWarning,
            )
