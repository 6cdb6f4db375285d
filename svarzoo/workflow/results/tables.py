"""DataFrames as JSON, exactly: every value, dtype and label. Nothing is pickled."""

import base64
import datetime as dt
import json
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from svarzoo.errors import DataError

_CONTAINERS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}
_FROM_TEXT: dict[type, Any] = {
    complex: complex,
    Decimal: Decimal,
    dt.date: dt.date.fromisoformat,
    dt.time: dt.time.fromisoformat,
}


def encode_table(table: pd.DataFrame) -> Any:
    """``table`` in what JSON can hold. It raises unless the very same table comes back."""
    encoded = json.loads(json.dumps(_value(table)))
    try:
        pd.testing.assert_frame_equal(decode_table(encoded), table, check_exact=True)
    except AssertionError as error:
        raise DataError(f"The table would not come back exactly: {error}") from None
    return encoded


def decode_table(encoded: Any) -> pd.DataFrame:
    """The inverse of ``encode_table``."""
    if not isinstance(table := _from_value(encoded), pd.DataFrame):
        raise DataError("It holds no table.")
    return table


def _value(value: Any) -> Any:
    """A plain value as it is, and any other as a list of its kind and its parts."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if value is pd.NA or value is pd.NaT:
        return ["NA" if value is pd.NA else "NaT"]
    if kind in _CONTAINERS.values():
        return [kind.__name__, *map(_value, value)]
    if kind is dict:
        return ["dict", *map(_value, value.items())]
    if kind in _FROM_TEXT:
        return [kind.__name__, str(value)]
    if kind is np.ndarray or isinstance(value, np.generic):
        return ["numpy", kind is np.ndarray, value.shape, _array(np.ravel(value))]
    if kind in (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval, dt.datetime, dt.timedelta):
        return ["scalar", kind.__name__, _array(pd.Series([value]).array)]
    if isinstance(value, pd.DataFrame):
        columns = [_array(column.array) for _, column in value.items()]
        return ["frame", _index(value.index), _index(value.columns), _value(value.attrs), columns]
    raise DataError(f"A table that holds a {kind.__name__} cannot be saved.")


def _from_value(encoded: Any) -> Any:
    match encoded:
        case ["frame", index, names, attrs, columns]:
            arrays = map(_from_array, columns)
            series = {i: pd.Series(each, dtype=each.dtype) for i, each in enumerate(arrays)}
            rows = _from_index(index)
            table = pd.DataFrame(series, pd.RangeIndex(len(rows)))
            table.index, table.columns, table.attrs = rows, _from_index(names), _from_value(attrs)
            return table
        case ["numpy", is_array, shape, values]:
            array = _from_array(values).reshape(shape)
            return array if is_array else array[()]
        case ["scalar", kind, values]:
            value = pd.Series(_from_array(values))[0]
            return getattr(value, f"to_py{kind}")() if kind in ("datetime", "timedelta") else value
        case ["dict", *items]:
            return dict(map(_from_value, items))
        case [kind] if kind in _MISSING:
            return _MISSING[kind]
        case [kind, *items] if kind in _CONTAINERS:
            return _CONTAINERS[kind](map(_from_value, items))
        case [kind, text]:
            return {each.__name__: read for each, read in _FROM_TEXT.items()}[kind](text)
    return encoded


def _array(values: Any) -> list[Any]:
    dtype = getattr(values.dtype, "numpy_dtype", None) if _is_wrapped(values) else values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufcmMSU":
        return ["bytes", dtype.str, base64.b64encode(np.asarray(values).tobytes()).decode()]
    if isinstance(dtype, pd.PeriodDtype):
        return ["periods", str(dtype), _array(values.asi8)]
    if isinstance(dtype, pd.DatetimeTZDtype):
        return ["zoned", str(dtype.tz), _array(values.tz_convert(None))]
    if isinstance(dtype, pd.CategoricalDtype):
        return ["categories", _index(dtype.categories), dtype.ordered, _array(values.codes)]
    if isinstance(dtype, pd.IntervalDtype):
        return ["intervals", values.closed, _array(values.left.array), _array(values.right.array)]
    name = "object" if dtype == np.dtype(object) else str(values.dtype)
    return ["values", name, [_value(value) for value in values]]


def _is_wrapped(values: Any) -> bool:
    return type(values) is pd.arrays.NumpyExtensionArray


def _from_array(encoded: list[Any]) -> Any:
    match encoded:
        case ["bytes", dtype, text]:
            return np.frombuffer(base64.b64decode(text), dtype).copy()
        case ["periods", dtype, ordinals]:
            return pd.arrays.PeriodArray(_from_array(ordinals), dtype=pd.PeriodDtype(dtype))
        case ["zoned", zone, instants]:
            return pd.DatetimeIndex(_from_array(instants), tz="UTC").tz_convert(zone).array
        case ["categories", categories, ordered, codes]:
            return pd.Categorical.from_codes(_from_array(codes), _from_index(categories), ordered)
        case ["intervals", closed, left, right]:
            ends = _from_array(left), _from_array(right)
            return pd.arrays.IntervalArray.from_arrays(*ends, closed)
        case ["values", dtype, values]:
            objects = np.fromiter(map(_from_value, values), object, len(values))
            return objects if dtype == "object" else pd.array(objects, dtype)
    raise DataError(f"It has an array of an unknown kind, {encoded[0]!r}.")


def _index(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.MultiIndex):
        codes = [_array(each) for each in index.codes]
        return ["levels", _value(list(index.names)), [_index(x) for x in index.levels], codes]
    if isinstance(index, pd.RangeIndex):
        return ["range", _value(index.name), index.start, index.stop, index.step]
    step = None if isinstance(index, pd.PeriodIndex) else getattr(index, "freqstr", None)
    return ["labels", _value(index.name), _array(index.array), step]


def _from_index(encoded: list[Any]) -> pd.Index:
    kind, name, *parts = encoded
    if kind == "levels":
        levels, codes = list(map(_from_index, parts[0])), list(map(_from_array, parts[1]))
        return pd.MultiIndex(levels, codes, names=_from_value(name))
    if kind == "range":
        return pd.RangeIndex(*parts, name=_from_value(name))
    labels = _from_array(parts[0])
    index = pd.Index(labels, labels.dtype, name=_from_value(name), tupleize_cols=False)
    return type(index)(index, freq=parts[1]) if parts[1] else index
