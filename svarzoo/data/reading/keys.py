"""Keys: the columns of a long table, or the rows above a wide one, that tell series apart."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from svarzoo.data.reading.blocks import Block, choice_of
from svarzoo.data.reading.formats.sheet import limit
from svarzoo.data.reading.header import Names
from svarzoo.data.reading.numbers import is_missing, is_number, is_text, parse_number, show
from svarzoo.errors import DataError, DataWarning, listing, warn

Select = Mapping[str, object]
_VALUE = re.compile(r"(obs[_ ]?|observation |data_?)?(value|valeur|valor|wert)(:.*)?", re.I)
_REMARK = re.compile(
    r".*(flag|status|foot_?note|comment|updat|realtime|decimals|symbol$|terminated).*|obs_.*|notes?",
    re.I,
)
_PERIOD = re.compile(r"week|woche|half|semester|day|hour|month|quarter|period", re.I)
_MEASURE = re.compile(r"(.*[_ ])?(units?|uom|scal\w+|mult\w*|currency)([_ ].*)?", re.I)


def matching(cells: Iterable[object], key: str, wanted: object) -> list[bool]:
    """Which cells hold the value, or one of a list of them."""
    listed = wanted if isinstance(wanted, list | tuple | set) else [wanted]
    texts = [show(cell) for cell in cells]  # type: ignore[arg-type]
    present, found = dict.fromkeys(filter(None, texts)), set()
    for value in listed:
        own = {
            x
            for x in present
            if x == value or (not isinstance(value, str) and parse_number(x, ".") == value)
        }
        if not own:
            raise DataError(
                f"select: {key!r} is never {value!r}. It is {listing(present, most=20)}."
            )
        found |= own
    return [text in found for text in texts]


def select_block(blocks: list[Block], wanted: object) -> list[Block]:
    """The rows under a title, or of a run with this number."""
    titles = [
        (block, row, block.titles[row][isinstance(wanted, str)])
        for block in blocks
        for row in block.rows
    ]
    held = matching((title for *_, title in titles), "block", wanted)
    rows = {(id(block), row) for (block, row, _), yes in zip(titles, held, strict=True) if yes}
    kept = (block.keep([row for row in block.rows if (id(block), row) in rows]) for block in blocks)
    return [block for block in kept if block.rows]


def select_series(block: Block, select: Select) -> tuple[list[int], Select]:
    """The columns that match the keys in the rows above them, and the keys that are not there."""
    table, columns = block.table, block.table.others
    rows = {table.label(i).rstrip(": "): i for i in block.above}
    rest = {key: value for key, value in select.items() if key.rstrip(": ") not in rows}
    for key in [key for key in select if key not in rest]:
        held = matching(table.cells[rows[key.rstrip(": ")], columns], key, select[key])
        columns = [j for j, yes in zip(columns, held, strict=True) if yes]
    return columns, rest


def select_rows(block: Block, names: Names, select: Select) -> Block:
    """The rows that match the keys in their columns."""
    table, columns = block.table, {name: j for j, name in names.items()}
    for key, value in select.items():
        if key not in columns:
            keys = filter(None, map(table.label, block.above)) if table.turned else columns
            raise DataError(f"select: there is no key {key!r}. It has {listing(keys, most=20)}.")
        held = matching(table.cells[block.rows, columns[key]], key, value)
        block = block.keep([row for row, yes in zip(block.rows, held, strict=True) if yes])
    return block


def is_long(block: Block, names: Names) -> bool:
    """Whether dates repeat, or the values stand under the heading that SDMX gives them."""
    stamps = [block.table.dates[row] for row in block.rows]
    sdmx = any(name.upper().startswith("OBS_VALUE") for name in names.values())
    return sdmx or (len(set(stamps)) < len(stamps) and min(x.year for x in stamps) >= 100)


class Long:
    """A block whose rows may belong to several series, which the column ``key`` then names."""

    def __init__(self, block: Block, names: Names, select: Select, wanted: Collection[str]) -> None:
        assert block.index is not None
        self._block, self._names, self._dates = block, names, block.index.asi8
        self._cells = {j: block.table.cells[block.rows, j] for j in names}
        self._codes = {j: pd.factorize(column)[0] for j, column in self._cells.items()}
        numeric = [j for j in block.table.numeric(block.rows) if j in names]
        self._valued = [j for j in numeric if _VALUE.fullmatch(names[j])]
        self._numeric = [j for j in numeric if j in self._valued or not self._is_worded(j)]
        self._keys = [j for j in names if self._is_key(j)]
        self.key = None if block.index.is_unique else self._naming_key(select, wanted)
        self._series = 0 * self._dates if self.key is None else self._codes[self.key]
        words = (j for j in self._keys if j not in numeric and self._repeats(j))
        if changing := [names[j] for j in words if not self._follows(j, self._series)]:
            warn(f"Joined rows that differ in {listing(changing)}. See select=.", DataWarning)
        if self.key is not None and _PERIOD.fullmatch(names[self.key]):
            warn(
                f"Read a series for each {names[self.key]!r}. To date the rows, write out dates.",
                DataWarning,
            )

    def measures(self, wanted: Collection[str]) -> list[int] | None:
        """The columns of values, or ``None`` if the table is a plain wide one after all."""
        names, valued = self._names, self._valued
        if self.key is None and not valued:
            return None
        found = [j for j in self._numeric if j != self.key]
        if chosen := [j for j in found if names[j] in wanted]:
            found = chosen
        else:
            found = [j for j in found if j in valued or not self._describes(j)] or found
            sdmx = len(valued) == 1 and names[valued[0]].upper().startswith("OBS")
            if sdmx and self.key is not None and found != valued:
                warn(
                    f"Left out {listing(names[j] for j in found if j not in valued)}. "
                    "See columns=.",
                    DataWarning,
                )
                found = valued
        if self.key is not None and len(found) > 1:
            raise self._choice([self.key], ", or name one series with columns=")
        return found

    def _is_key(self, j: int) -> bool:
        """It varies, is never blank, and is no value, remark or part of the date."""
        if j in self._valued or _REMARK.fullmatch(self._names[j]):
            return False
        if not (self._codes[j].any() and (self._cells[j] != "").all()):
            return False
        if len(set(self._dates)) < len(self._dates) and self._follows(j, self._dates):
            return False
        return j not in self._numeric or self._is_code(j)

    def _describes(self, j: int) -> bool:
        """Whether numbers only describe each series, as a code or a scale does."""
        fixed = self._follows(j, self._series) and (bool(self._valued) or self._is_code(j))
        return fixed or bool(_REMARK.fullmatch(self._names[j]))

    def _repeats(self, j: int) -> bool:
        return bool(self._codes[j].max() < len(self._dates) / 2)

    def _is_worded(self, j: int) -> bool:
        """Codes such as 01 and 10A make a key, though some are numbers."""
        words = sum(is_text(x) and not is_number(x) for x in self._cells[j])
        return bool(words > sum(not is_missing(x) for x in self._cells[j]) / 4)

    def _is_code(self, j: int) -> bool:
        """Whole numbers that repeat, in a table whose dates mostly do."""
        distinct = set(self._cells[j])
        whole = all(re.fullmatch(r"\d+(\.0)?", show(cell)) for cell in distinct)
        count, dates = len(self._dates), len(set(self._dates))
        return whole and count >= 1.5 * dates and len(distinct) <= count / 2

    def _follows(self, j: int, other: np.ndarray) -> bool:
        """Whether a column is constant wherever the other is."""
        return len(set(zip(self._codes[j], other, strict=True))) == len(set(other))

    def _naming_key(self, select: Select, wanted: Collection[str]) -> int:
        """The key with the fewest values that leaves one row a date. Of several, the user's comes
        first, then a code, and a unit last."""

        def rank(j: int) -> tuple[int, bool, bool, bool, bool, float]:
            return (
                self._codes[j].max(),
                set(wanted).isdisjoint(map(show, set(self._cells[j]))),
                self._names[j] not in select,
                bool(_MEASURE.fullmatch(self._names[j])),
                j in self._numeric,
                max(len(show(x)) for x in set(self._cells[j])),
            )

        keys = sorted(
            (j for j in self._keys if self._numeric != [j] and self._repeats(j)), key=rank
        )
        for j in keys:
            if len(set(zip(self._dates, self._codes[j], strict=True))) == len(self._dates):
                return j
        different = [
            j
            for i, j in enumerate(keys)
            if not any(self._follows(j, self._codes[k]) for k in keys[:i])
        ]
        raise self._choice(different if len(different) > 1 else [], "")

    def _choice(self, keys: list[int], advice: str) -> DataError:
        block, index = self._block, self._block.index
        assert index is not None
        if keys:
            values = (
                f"{self._names[j]!r} ({listing(dict.fromkeys(map(show, self._cells[j])))})"
                for j in keys
            )
            example = {self._names[keys[0]]: show(self._cells[keys[0]][0])}
            choice = f"Choose, as with select={example}{advice}."
            return DataError(f"Its rows differ in {' and '.join(values)}. {choice}")
        first, second = (
            block.table.place(block.rows[i])
            for i in np.flatnonzero(index == index[index.duplicated()][0])[:2]
        )
        advice = (
            choice_of([block])
            or "No key tells them apart: delete one, or keep some rows with select=."
        )
        return DataError(f"{first} and {second} are both {index[index.duplicated()][0]}. {advice}")

    def widen(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The measure's values, with a column for each value of the key."""
        if self.key is None or frame.columns.empty:
            return frame
        labels = list(dict.fromkeys(map(show, self._cells[self.key])))
        index, places = (
            frame.index.unique(),
            pd.Index(labels).get_indexer([*map(show, self._cells[self.key])]),
        )
        limit(len(index) * len(labels))
        values = np.full((len(index), len(labels)), np.nan)
        values[index.get_indexer(frame.index), places] = frame.iloc[:, 0]
        return pd.DataFrame(values, index, labels)
