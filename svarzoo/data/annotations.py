"""Display names and units, which travel in a frame's ``attrs``.

pandas keeps ``attrs`` through ``diff`` and arithmetic, which would leave a wrong unit on a figure.
So each unit is stored with marks of some of its series' values, and holds only while one of those
is still there. All is one text, since pandas copies ``attrs`` deeply at every step.
"""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from svarzoo.arguments import position
from svarzoo.arrays import Array
from svarzoo.errors import DataError, SpecificationError

KEY = "svarzoo_annotations"
_MARKS = 48  # of each series, so that a short stretch of it still has one
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)
Data = TypeVar("Data", pd.DataFrame, pd.Series)


class Annotation(NamedTuple):
    """Either is ``""`` if it is not known."""

    name: str = ""
    unit: str = ""


Annotations = Mapping[str, Annotation]


def _marks(values: Array) -> Array:
    """A hash of each value that is not zero, with its two neighbours."""
    seen = np.pad(values[~np.isnan(values)] + 0.0, 1)
    bits = seen.view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(32))) * _MIXERS[:, None]
    hashes = mixed[0, :-2] + mixed[1, 1:-1] + mixed[2, 2:]
    return np.asarray(hashes >> np.uint64(32), ">u4")[seen[1:-1] != 0]


def _columns(data: pd.DataFrame | pd.Series) -> dict[str, pd.Series]:
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    return {str(name): column for name, column in frame.items()}


def _values(column: pd.Series) -> Array:
    return np.asarray(pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan))


@lru_cache(maxsize=16)
def _parsed(text: str) -> dict[str, tuple[str, str, set[int]]]:
    return {
        key: (name, unit, set(np.frombuffer(bytes.fromhex(marks), ">u4").tolist()))
        for key, (name, unit, marks) in json.loads(text).items()
    }


def as_stored(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """The annotations among these attributes, unread, to hand on with the same values."""
    return {KEY: attrs[KEY]} if KEY in attrs else {}


def annotations_of(data: object) -> dict[str, Annotation]:
    """Those of a frame's columns. A name goes with the column's, and a unit with its values."""
    if not isinstance(data, pd.DataFrame | pd.Series) or KEY not in data.attrs:
        return {}
    stored, found = _parsed(data.attrs[KEY]), {}
    for key, column in _columns(data).items():
        name, unit, marks = stored.get(key, ("", "", set()))
        present = set(_marks(_values(column)).tolist())
        if key not in stored:  # renamed, perhaps; but rounded series share a few marks by chance
            alike = (x for _, x, own in stored.values() if len(own & present) > 2 + len(own) / 2)
            unit = next(alike, "")
        elif marks.isdisjoint(present):
            unit = ""
        found.update({key: Annotation(name, unit)} if name or unit else {})
    return found


def stamped(data: Data, annotations: Annotations) -> Data:
    """A copy, with these annotations for its present values in place of any others."""
    stored = {}
    for key, column in _columns(data).items() if annotations else ():
        own: Annotation = annotations.get(key, Annotation())
        if any(own):
            marks = _marks(_values(column)) if own.unit else np.zeros(0, ">u4")
            stored[key] = [
                own.name,
                own.unit,
                marks[:: max(-(-len(marks) // _MARKS), 1)].tobytes().hex(),
            ]
    data = data.copy()  # pandas 2 keeps the columns that it has handed out, with their old attrs
    data.attrs.pop(KEY, None)
    data.attrs.update({KEY: json.dumps(stored)} if stored else {})
    return data


def converted(
    annotations: Annotations, convert: Callable[[str, str], str]
) -> dict[str, Annotation]:
    """With each unit replaced by ``convert(column, unit)``."""
    return {key: x._replace(unit=convert(key, x.unit)) for key, x in annotations.items()}


def check_texts(texts: object, known: list[str], argument: str) -> dict[str, str]:
    """A user's texts by name. One unit may serve for all."""
    if isinstance(texts, str) and argument == "units":
        return dict.fromkeys(known, texts)
    if not isinstance(texts, Mapping | None):
        raise SpecificationError(f"{argument} is a dict of texts, as in {{'gdp': '...'}}.")
    for key, text in (texts or {}).items():
        if not isinstance(text, str):
            raise SpecificationError(f"{argument}[{key!r}] must be a text, not {text!r}.")
    return {known[position(key, known, argument)]: x for key, x in (texts or {}).items()}


def annotate(
    data: Data,
    *,
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
) -> Data:
    """A copy of the data with display names and units, which all figures and tables then use.

    Code goes on using the columns' own names. Annotate last: ``sz.transforms`` update a unit,
    but any other change of a series' values removes it.

    Parameters
    ----------
    names, units
        By column, in addition to those that it has. ``""`` removes one. A single unit serves for
        all. Responses of ``"100 log"`` are in percent, and those of ``"percent"`` and of
        ``"percent change"`` in percentage points.

    Examples
    --------
    >>> frame = pd.DataFrame({"y": [310.2, 311.0, 311.5], "i": [4.0, 4.25, 4.5]})
    >>> data = annotate(frame, names={"y": "GDP"}, units={"y": "100 log", "i": "percent"})
    """
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise DataError(
            f"annotate takes a pandas DataFrame or Series, not {type(data).__name__}. A result "
            "has a method annotate of its own."
        )
    if isinstance(data, pd.Series) and data.name is None:
        raise DataError("annotate needs a Series with a name: series.rename('gdp').")
    known, old = list(_columns(data)), annotations_of(data)
    names, units = check_texts(names, known, "names"), check_texts(units, known, "units")
    before = {key: old.get(key, Annotation()) for key in known}
    new = {k: Annotation(names.get(k, x.name), units.get(k, x.unit)) for k, x in before.items()}
    return stamped(data, new)
