"""A table of medians with bands, and how draws are laid out in it."""

import itertools
import math
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import Names, check_integer, positions
from svarzoo.arrays import Array
from svarzoo.data.dates import show_date
from svarzoo.errors import SpecificationError, listing
from svarzoo.files import destination, write_whole
from svarzoo.postprocess.bands import BASELINE, median_and_edges, sample_dims
from svarzoo.postprocess.figures import formats, wording
from svarzoo.postprocess.figures.formats import Cells
from svarzoo.postprocess.figures.wording import Shown
from svarzoo.stages import Front

MOST_CELLS, MOST_COLUMNS, MOST_DIGITS = 50_000, 1000, 15
_WIDE = 4  # so many columns fit a page
_RESULT = "result"
_HEADS = {"time": "Date", "response": "Series", _RESULT: "Model"}
Path = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Table(Front[Cells]):
    """What ``Draws.table`` returns. It prints as text, and a notebook shows it as HTML."""

    _core: Cells

    _next = "It has to_latex, to_html and to_excel. For a DataFrame, take draws.summary()."

    def __repr__(self) -> str:
        return formats.as_text(self._core)

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_latex(
        self, path: Path | None = None, *, label: str | None = None, tabular_only: bool = False
    ) -> str:
        r"""A ``table`` with its caption and note, for ``\usepackage{booktabs}``.

        Parameters
        ----------
        path
            A file to write it to as well.
        label
            The key for ``\ref``.
        tabular_only
            Leave out all around the ``tabular``, to write your own caption.
        """
        return _written(formats.as_latex(self._core, label, tabular_only), path)

    def to_html(self, path: Path | None = None) -> str:
        """An HTML ``table``, which is written to ``path`` as well, if there is one."""
        return _written(formats.as_html(self._core), path)

    def to_excel(self, path: Path) -> None:
        """Write a workbook, in which medians and edges are unrounded numbers in their own cells."""
        if (target := destination(path)).suffix.lower() != ".xlsx":
            raise SpecificationError(f"to_excel writes a .xlsx file, and not {target.name!r}.")
        write_whole(target, formats.as_workbook(self._core))


def _written(text: str, path: Path | None) -> str:
    if path is not None:
        write_whole(destination(path), text.encode())
    return text


def _dims(draws: xr.DataArray) -> list[str]:
    return [str(dim) for dim in draws.dims if dim not in sample_dims(draws)]


def _labels(results: Sequence[Shown]) -> dict[str, list[Hashable]]:
    """Along each dim, all that any result has. Lone shocks match whatever their names."""
    main, labels = results[0].draws, {}
    for result in results[1:]:
        if set(_dims(result.draws)) != set(_dims(main)):
            raise SpecificationError(
                f"{result.label} has the dims {listing(_dims(result.draws))}, and the first result "
                f"{listing(_dims(main))}. A table sets the same outputs side by side."
            )
    for dim in _dims(main):
        own = [result.draws.get_index(dim) for result in results]
        if any(index.has_duplicates for index in own):
            raise SpecificationError(f"A label along {dim} repeats. Select each once.")
        lone = dim in wording.LONE and all(len(index) == 1 for index in own)
        labels[dim] = list(dict.fromkeys(itertools.chain(*own[: 1 if lone else None])))
        if dim in ("horizon", "time") and len(labels[dim]) > len(own[0]):
            if len({index.dtype for index in own}) > 1:
                raise SpecificationError("The results have dates of different kinds.")
            labels[dim] = sorted(labels[dim])  # type: ignore[type-var]
    return labels


def _arrange(sizes: dict[str, int], columns: Names | None) -> tuple[list[str], list[str]]:
    """The dims of the rows and of the columns. Horizons and dates run innermost."""
    varying = [dim for dim in sizes if sizes[dim] > 1]
    varying.sort(key=lambda dim: dim in ("horizon", "time"))
    if columns is not None:
        across = [list(sizes)[i] for i in positions(columns, list(sizes), "columns")]
    else:
        across = [dim for dim in varying if dim not in ("horizon", "time")][-1:]
        if across and across != [_RESULT] and sizes[across[0]] > _WIDE:
            across = [min(varying, key=sizes.__getitem__)] * (len(varying) > 1)
    return [dim for dim in varying if dim not in across], across


def _values(
    result: Shown, labels: dict[str, list[Hashable]], bands: Sequence[float], joint: bool
) -> Array:
    """With the median and the edges along the last axis, and NaN for what the result lacks."""
    found = median_and_edges(result.draws, bands, joint).transpose(*labels, "quantile")
    values = np.full([*map(len, labels.values()), found.sizes["quantile"]], np.nan)
    places = [
        [0] if len(keys) == 1 else pd.Index(keys).get_indexer(found.get_index(dim)).tolist()
        for dim, keys in labels.items()
    ]
    values[np.ix_(*places)] = found.to_numpy() * (100 if result.draws.name == "fevd" else 1)
    if result.is_point:
        values[..., 1:] = np.nan
    return values


def _decimals(values: Array, dims: Sequence[str], is_share: bool) -> Array:
    """Two, or as many more as give each response's largest median two significant digits."""
    others = tuple(i for i, dim in enumerate(dims) if dim != "response")
    medians = values[..., 0]
    largest = np.where(np.isfinite(medians), abs(medians), 0).max(axis=others, keepdims=True)
    power = np.floor(np.log10(np.where(largest > 1e-13, largest, 1)))
    decimals = np.where(power >= 4, 0, np.clip(1 - power, 2, MOST_DIGITS))
    return np.broadcast_to(1 if is_share else decimals, medians.shape).astype(int)


def table(
    results: Sequence[Shown],
    names: Sequence[str] | None,
    bands: Sequence[float],
    joint: bool,
    columns: Names | None,
    digits: int | None,
) -> Table:
    """See ``Draws.table``."""
    results = wording.labelled(results, names)
    own, shares = _labels(results), [x.draws.name == "fevd" for x in results]
    labels: dict[str, list[Hashable]] = {**own, _RESULT: [result.label for result in results]}
    sizes = {dim: len(keys) for dim, keys in labels.items()}
    down, across = _arrange(sizes, columns)
    shape = math.prod(sizes[dim] for dim in down), math.prod(sizes[dim] for dim in across)
    if math.prod(shape) > MOST_CELLS or shape[1] > MOST_COLUMNS:
        raise SpecificationError(
            f"That is {shape[0]:,} rows of {shape[1]:,} columns. Select fewer, as in "
            "sel(horizon=[0, 4, 8]), or take summary()."
        )
    if digits is not None and check_integer(digits, "digits", least=0) > MOST_DIGITS:
        raise SpecificationError(f"digits is at most {MOST_DIGITS}, not {digits}.")
    bands = [] if all(result.is_point for result in results) else bands
    values = np.stack([_values(result, own, bands, joint) for result in results], axis=-2)
    decimals = _decimals(values, list(labels), all(shares))
    fixed = {dim: own[dim][0] for dim in own if dim not in (*down, *across)}
    order = [list(labels).index(dim) for dim in dict.fromkeys([*down, *across, *labels])]

    for i in np.flatnonzero(shares):
        percent = results[i].caption.converted(lambda _: "percent")
        results[i] = results[i]._replace(caption=percent)
    by = next((dim for dim in ("response", "shock") if dim in own), "")
    units = {key: wording.unit_in(results, {**fixed, by: key}) for key in own.get(by, [""])}
    common = next(iter(units.values())) if len(set(units.values())) == 1 else ""

    def head(dim: str, key: Hashable, in_column: bool) -> str | int:
        if dim == _RESULT or (dim in ("horizon", "time") and not in_column):
            return key if isinstance(key, int) else show_date(key)
        unit = f" ({units[key]})" if dim == by and units[key] and not common else ""
        return wording.name_in(results, dim, key) + unit

    def heads(dims: Sequence[str], in_column: bool) -> list[tuple[str | int, ...]]:
        each = ([head(dim, key, in_column) for key in labels[dim]] for dim in dims)
        return list(itertools.product(*each))

    stubs = _HEADS | {"horizon": wording.horizon_label(results)}
    note = [f"Unit: {common}"] * (common not in ("", "multiplier")) + wording.sizes(results)
    if "horizon" in (*across, *fixed) and wording.periods(results):
        note.append(f"Horizons are {wording.periods(results)}")
    if "shock" not in fixed and set(BASELINE) & set(own.get("shock", ())):
        note.append("The deterministic part and the conditions are levels, in the data's own units")
    cells = Cells(
        title=wording.title(results, fixed),
        note=wording.sentences(note + wording.bands_note(results, bands, joint)),
        stubs=[stubs.get(dim, dim.capitalize()) for dim in down],
        rows=heads(down, False),
        columns=heads(across, True) if across else [("Median" if bands else "Estimate",)],
        bands=list(bands),
        values=values.transpose(*order, -1).reshape(*shape, -1),
        decimals=(decimals if digits is None else 0 * decimals + digits)
        .transpose(order)
        .reshape(shape),
    )
    return Table(cells)
