"""What a block leaves out, and what its dates may mean otherwise."""

import re
from collections.abc import Iterator

import numpy as np

from svarzoo.data.reading.blocks import Block, undated
from svarzoo.data.reading.formats.sheet import Sheet
from svarzoo.data.reading.numbers import parse_number
from svarzoo.data.reading.stamps import FISCAL, PART_HEADING, without_note
from svarzoo.errors import DataError, DataWarning, listing, warn

_EVE = re.compile(
    r"-(01|03|05|07|08|10|12)-31[ T](1\d|2[0-3]):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)$"
)
_RECENT = 26_000  # a count of days that is in the future if it starts in 1960 or 1970


def report(sheet: Sheet, block: Block, header_rows: set[int]) -> None:
    """Warn of each doubt."""
    _check_turn_of_year(block)
    if places := undated(block.table, header_rows):
        more = f" and {len(places) - 5} more" * (len(places) > 5)
        warn(f"Left out {', '.join(places[:5])}{more}: numbers without a date.", DataWarning)
    if sheet.others:
        warn(f"Left out what does not fit the dates: {listing(sheet.others)}.", DataWarning)
    for note in (*block.table.notes, *_of_labels(block), *_of_headings(block)):
        warn(note, DataWarning)


def _check_turn_of_year(block: Block) -> None:
    """Months that pass from December to January under one year belong to a fiscal year."""
    index = block.index
    assert index is not None
    count = {"M": 12, "Q": 4}.get(index.freqstr[0])
    if not (count and len(block.table.date_columns) > 1 and index.is_unique):
        return
    steps = np.diff(index.asi8)
    for way in (1, -1):
        turns = (steps == way * (1 - count)) & (np.diff(index.year) == 0)
        if turns.any() and np.mean(steps == way) >= 0.5:
            raise DataError(
                f"The year does not change at {block.table.place(block.rows[turns.argmax() + 1])}, "
                "so it may be a fiscal one. Give each row its calendar year."
            )


def _of_labels(block: Block) -> Iterator[str]:
    table = block.table
    labels = list(dict.fromkeys(map(table.label, block.rows)))
    if noted := [label for label in labels if without_note(label) != label]:
        yield f"Read the dates {listing(noted)} without their notes."
    if any(map(_EVE.search, labels)) and all(x[8:10] >= "28" for x in labels):
        yield (
            f"Dates such as {labels[0]!r} may be the starts of periods in a time zone east of UTC. "
            "If so they are read one period early: add 1 to the index."
        )
    counted = (0 < (parse_number(x, ".") or 0) < _RECENT for x in labels)
    if table.dates[block.rows[0]].kind == "day" and all(counted):
        yield (
            f"Read {labels[0]} as Excel's count of days from 1900. Stata and SAS count from 1960 "
            "and R from 1970: if it comes from them, export the dates as text."
        )


def _of_headings(block: Block) -> Iterator[str]:
    table, first = block.table, block.table.dates[block.rows[0]]
    if len(table.date_columns) != 2 or first.kind == "year":
        return
    years, parts = map(table.heading, table.date_columns)
    if first.kind == "part" and not PART_HEADING.fullmatch(parts):
        yield f"Read {parts!r} as parts of a year. If it tells series apart, pass freq='Y'."
    if FISCAL.search(years):
        yield "Read fiscal years as calendar years. Shift the index if they start elsewhere."
