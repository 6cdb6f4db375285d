"""What draws know beyond their values, and the selection that keeps it right."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import position, positions
from svarzoo.arrays import Array
from svarzoo.data.dates import span
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.caption import Caption

Label = Any  # whatever a pandas index takes
# The values at these places, where -1 is the last date or horizon before the first. They have no
# labels along that dim, and need not have the dims over which they do not vary.
Before = Callable[[Array], xr.DataArray]


@dataclass(frozen=True, eq=False)
class Lineage:
    """``source`` is a digest of the parameters' draws, or empty for a user's own array. ``noise``
    is one of what else decides simulated paths.

    ``whole`` has the draws as they were before dates or horizons were selected. ``others`` computes
    the same result for any of the responses ``offered``.
    """

    source: str = ""
    before: Before | None = None
    whole: xr.DataArray | None = None
    offered: tuple[str, ...] = ()
    others: "Callable[[list[str]], Traced] | None" = None
    noise: str = ""
    caption: Caption = Caption()

    def then(self, step: "Callable[[Traced], Traced]") -> "Lineage":
        """With this step applied to any other responses too."""
        return replace(self, others=self.others and partial(_then, self.others, step))


class Traced(NamedTuple):
    """Draws with their lineage."""

    draws: xr.DataArray
    lineage: Lineage = Lineage()

    @property
    def along(self) -> str | None:
        """The dim that runs over horizons or dates."""
        return next((dim for dim in ("horizon", "time") if dim in self.draws.dims), None)

    @property
    def whole(self) -> xr.DataArray:
        """The draws at every date or horizon from the first to the last selected one."""
        return self.draws if self.lineage.whole is None else self.lineage.whole

    @property
    def before(self) -> Before:
        """By default responses are zero before their shock, and all else is unknown."""
        if self.lineage.before:
            return self.lineage.before
        still = self.along == "horizon" and self.whole["horizon"][0] <= 0
        return constant(0.0 if still else np.nan)


def digest(*arrays: Array) -> str:
    """A name for these very draws."""
    return hashlib.sha256(b"".join(np.asarray(x, "<f8").tobytes() for x in arrays)).hexdigest()


def _constant(value: xr.DataArray, places: Array) -> xr.DataArray:
    return value


def constant(value: float | xr.DataArray) -> Before:
    """The same value at all earlier places."""
    return partial(_constant, xr.DataArray(value).reset_coords(drop=True))


def from_data(past: xr.DataArray, places: Array) -> xr.DataArray:
    """The values of data that end just before the draws, and NaN before those begin."""
    rows = xr.DataArray(past.sizes["time"] + places, dims="time")
    return past.isel(time=np.maximum(rows, 0)).where(rows >= 0)


def _by_label(draws: xr.DataArray, labels: Mapping[str, Label]) -> xr.DataArray:
    for dim, label in labels.items():
        position(dim, [str(name) for name in draws.dims], "sel")
        index = draws.get_index(dim)
        if index.inferred_type == "string" and not isinstance(label, slice):
            found = positions(label, list(index), dim)
            draws = draws.isel({dim: found if np.ndim(label) else found[0]})
            continue
        missing = f"sel: there is no {dim} {label!r}. They run from {span(index)}."
        try:
            draws = draws.sel({dim: label})
        except KeyError:
            raise SpecificationError(missing) from None
        if not draws.size:
            raise SpecificationError(missing)
    return draws


def _selected(before: Before, labels: Mapping[str, Label], places: Array) -> xr.DataArray:
    values = before(places)
    own = {dim: label for dim, label in labels.items() if dim in values.dims}
    return _by_label(values, own).reset_coords(drop=True)


def _then(
    first: Callable[[list[str]], Traced], step: Callable[[Traced], Traced], names: list[str]
) -> Traced:
    return step(first(names))


def select(traced: Traced, labels: Mapping[str, Label]) -> Traced:
    """See ``Draws.sel``."""
    (draws, lineage), wanted = traced, labels.get("response")
    if lineage.others and wanted is not None and not isinstance(wanted, slice):
        names = [lineage.offered[i] for i in positions(wanted, lineage.offered, "response")]
        if not set(names) <= set(draws.get_index("response")):
            traced = lineage.others(names)
    chosen, along = _by_label(traced.draws, labels), traced.along
    past, dates = chosen.attrs.get("past"), labels.get("time")
    if isinstance(past, pd.DataFrame) and isinstance(dates, slice):
        recent = past.loc[dates.start :]  # the data that a plot shows before a forecast
        chosen = chosen.assign_attrs(past=recent) if len(recent) else chosen
    if wanted is None:
        lineage = lineage.then(partial(select, labels=labels))
    else:
        lineage = replace(lineage, offered=(), others=None)
    if along not in chosen.dims:
        return Traced(chosen, replace(lineage, before=None, whole=None))
    rest, whole = {dim: x for dim, x in labels.items() if dim != along}, None
    if along in labels or traced.lineage.whole is not None:
        last = traced.whole.get_index(along).get_indexer(chosen.get_index(along)).max()
        whole = _by_label(traced.whole.isel({along: slice(last + 1)}), rest)
    before = partial(_selected, traced.before, rest)
    return Traced(chosen, replace(lineage, before=before, whole=whole))
