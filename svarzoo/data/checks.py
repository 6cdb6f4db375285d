"""Checks of the values in a frame, shared by all models."""

import numbers
import os
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from svarzoo.arrays import Array, upper_factor
from svarzoo.data.annotations import as_stored
from svarzoo.data.dates import as_time_index, show_date, span
from svarzoo.data.frames import as_pandas
from svarzoo.errors import DataError, DataWarning, listing, warn

# A column is redundant when the others leave less than this share of its length unexplained.
REDUNDANT = 1e-7


def numeric_frame(data: object, role: str) -> pd.DataFrame:
    """A copy of ``data`` with a time index, distinct names, and floats that are finite or NaN."""
    if isinstance(data := as_pandas(data, role), pd.Series):
        data = data.to_frame(role if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        advice = "Give it its dates and names: pd.DataFrame(values, index=dates, columns=names)."
        if isinstance(data, str | os.PathLike) or (
            isinstance(data, list) and isinstance(next(iter(data), 0), str)
        ):
            advice = "Read a file with sz.read(path), and pass columns themselves, as frame[names]."
        raise DataError(
            f"{role} must be a pandas DataFrame or Series, not {type(data).__name__}. {advice}"
        )
    if data.empty:
        raise DataError(f"{role} is empty: {len(data)} rows and {data.shape[1]} columns.")
    names = pd.Index([str(name) for name in data.columns])
    if names.has_duplicates:
        name = names[names.duplicated()][0]
        raise DataError(f"{role} has more than one column named {name!r}. Rename or drop one.")
    index = as_time_index(data.index, role)
    columns = {name: _floats(data.iloc[:, i], name, role) for i, name in enumerate(names)}
    frame = pd.DataFrame(columns, index=index)
    frame.attrs = as_stored(data.attrs)
    return frame


def _floats(column: pd.Series, name: str, role: str) -> Array:
    def fail(row: int, problem: str, advice: str) -> DataError:
        date = show_date(column.index[row])
        return DataError(f"Column {name!r} of {role} {problem} at {date}. {advice}")

    if column.dtype.kind not in "biuf":
        column = column.astype(object)
        for row, (value, missing) in enumerate(zip(column, column.isna(), strict=True)):
            if not missing and not isinstance(value, numbers.Real | Decimal | np.bool_):
                advice = "Convert it with pd.to_numeric or, if it holds dates, make it the index."
                raise fail(row, f"holds {value!r}, which is not a number,", advice)
    values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        advice = "Look for a logarithm of zero or a division by zero."
        raise fail(int(np.argmax(np.isinf(values))), "is infinite", advice)
    return values


def trim(frame: pd.DataFrame, offer: str = "") -> pd.DataFrame:
    """Cut leading and trailing rows with a missing value, with a notice. A gap is an error.

    Both end with the ``offer`` of another way.
    """
    offer = f" {offer}" * bool(offer)
    missing = frame.isna()
    if missing.all().any():
        raise DataError(f"Column {missing.all().idxmax()!r} has no values. Drop it.")
    observed = ~missing.to_numpy()
    first, last = observed.argmax(axis=0).max(), len(frame) - observed[::-1].argmax(axis=0).max()
    incomplete = listing(frame.columns[missing.any()])
    if first >= last:
        raise DataError(f"No date has all series. Values are missing in {incomplete}.{offer}")
    kept = frame.iloc[first:last]
    gaps = np.argwhere(kept.isna().to_numpy())
    if len(gaps):
        row, column = gaps[0]
        raise DataError(
            f"Column {kept.columns[column]!r} has a gap at {show_date(kept.index[row])} (values "
            f"missing inside the sample: {len(gaps)}). Fill it yourself, or shorten the sample."
            + offer
        )
    if len(kept) < len(frame):
        warn(
            f"Trimmed {first} leading and {len(frame) - last} trailing rows with missing values "
            f"in {incomplete}. The data now run from {span(kept.index)}.{offer}",
            DataWarning,
        )
    return kept


def check_distinct(frame: pd.DataFrame) -> None:
    """Raise if a column is constant or repeats another."""
    seen: dict[bytes, object] = {}
    for name, column in frame.items():
        values = column.to_numpy()
        if np.ptp(values) == 0:
            raise DataError(
                f"Column {name!r} is constant from {span(frame.index)}. Drop it: `trend` supplies "
                "the constant term."
            )
        twin = seen.setdefault(values.tobytes(), name)
        if twin != name:
            raise DataError(f"Column {name!r} duplicates column {twin!r}. Drop one of them.")


def check_independent(matrix: Array, labels: Sequence[str]) -> None:
    """Raise if a column of a matrix with enough rows to tell is a combination of earlier ones."""
    if len(matrix) <= len(labels):
        return
    lengths = np.linalg.norm(matrix, axis=0)
    if not lengths.all():
        raise DataError(f"{labels[lengths.argmin()]} is zero on all dates that enter the fit.")
    upper = upper_factor(matrix / lengths)
    redundant = np.flatnonzero(upper.diagonal() < REDUNDANT)
    if len(redundant):
        j = int(redundant[0])
        weights = abs(np.linalg.solve(upper[:j, :j], upper[:j, j]))
        sources = [labels[i] for i in range(j) if weights[i] > 1e-5 * weights.max()]
        raise DataError(
            f"{labels[j]} is, to seven digits, a linear combination of {', '.join(sources[:8])}. "
            "Drop the redundant series or, if it only varies little around a large level, "
            "subtract that level."
        )
