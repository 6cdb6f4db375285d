"""Labelled posterior draws of any output."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from svarzoo.arguments import Names, check_integer, check_number, settle
from svarzoo.data.annotations import check_texts
from svarzoo.data.dates import as_timestamps
from svarzoo.errors import SpecificationError
from svarzoo.files import destination, write_whole
from svarzoo.limits import require_memory
from svarzoo.postprocess import arithmetic
from svarzoo.postprocess.bands import (
    BANDS,
    band_edges,
    check_bands,
    median_and_edges,
    quantile,
    sample_dims,
)
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.figures.tables import Table, table
from svarzoo.postprocess.figures.wording import Shown
from svarzoo.postprocess.lineage import Label, Lineage, Traced, constant, select
from svarzoo.stages import Front, core

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from svarzoo.postprocess.figures.grid import Panels
    from svarzoo.postprocess.figures.time_axis import Shade


D = TypeVar("D", bound="Draws")
Operand: TypeAlias = "Draws | xr.DataArray | float"


class PlotOptions(TypedDict, total=False):
    kind: str | None
    bands: float | Sequence[float]
    labels: Sequence[str] | None
    ax: "Panels"
    joint: bool
    shade: "Shade"


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Front[Lineage]):
    """Posterior draws of an output. Transform each draw first, and summarise last.

    ``+``, ``-``, ``*`` and ``/`` work draw by draw, with numbers, DataArrays and other results of
    the same draws of a fit.

    Attributes
    ----------
    draws
        The values, with dims (chain, draw, ...).
    label
        What a legend calls them.
    """

    draws: xr.DataArray
    label: str = ""

    _core = Lineage()
    _next = "Use sel, change, median, summary, table or plot, or take the DataArray from .draws."
    __array_priority__ = 1  # so that a NumPy number leaves the arithmetic to this class

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.draws.sizes.items())
        return f"<Draws: {self.draws.name}, {self.label} ({sizes})>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.draws.to_numpy(), dtype, copy=copy)

    def sel(self, **labels: Label) -> Self:
        """Select by label, as in ``sel(shock="spending", horizon=slice(0, 20))``.

        From a FAVAR's forecast or history, ``response`` may name any series of the panel. A
        slice of dates that starts before a forecast says how much of the data its plot shows.
        """
        return self._like(select(Traced(self.draws, self._core), labels))

    def change(self, periods: int, *, times: float = 1) -> Self:
        """Each value less that so many ``periods`` earlier, multiplied by ``times``.

        For 100 times a quarterly log, ``change(4)`` is the growth over a year, and ``change(1,
        times=4)`` the annualised growth. A forecast reaches back into the data, and a response into
        the earlier ones, which are zero without leads. Other series begin with NaN.
        """
        given = check_integer(periods, "periods", least=1), check_number(times, "times")
        return self._like(arithmetic.change(Traced(self.draws, self._core), *given))

    def __add__(self, other: Operand) -> Self:
        return self._combine("+", self, other)

    def __radd__(self, other: Operand) -> Self:
        return self._combine("+", other, self)

    def __sub__(self, other: Operand) -> Self:
        return self._combine("-", self, other)

    def __rsub__(self, other: Operand) -> Self:
        return self._combine("-", other, self)

    def __mul__(self, other: Operand) -> Self:
        return self._combine("*", self, other)

    def __rmul__(self, other: Operand) -> Self:
        return self._combine("*", other, self)

    def __truediv__(self, other: Operand) -> Self:
        return self._combine("/", self, other)

    def __rtruediv__(self, other: Operand) -> Self:
        return self._combine("/", other, self)

    def __neg__(self) -> Self:
        return self * -1

    def _combine(self, sign: str, *operands: object) -> Any:
        if any(isinstance(x, np.ndarray) and x.ndim for x in operands):  # it has no labels
            return arithmetic.OPERATIONS[sign](*map(np.asarray, operands))
        for other in operands:  # a subclass may have rules of its own
            if isinstance(other, Draws) and type(other)._combine is not Draws._combine:  # noqa: SLF001
                return other._combine(sign, *operands)  # noqa: SLF001
        first, second = map(_traced, operands)
        return self._like(arithmetic.combine(sign, first, second))

    @property
    def _summarised(self) -> xr.DataArray:
        return self.draws

    def _like(self, traced: Traced) -> Self:
        new = replace(self, draws=traced.draws)
        settle(new, _core=traced.lineage)
        return new

    def probability(self, above: float | None = None, below: float | None = None) -> xr.DataArray:
        """The share of draws that lie above a number, below one, or between the two, pointwise."""
        if above is None and below is None:
            raise SpecificationError("probability needs above=, below= or both.")
        low = -np.inf if above is None else check_number(above, "above")
        high = np.inf if below is None else check_number(below, "below", above=low)
        draws = self._summarised
        inside = ((draws > low) & (draws < high)).where(draws.notnull())
        shares = inside.mean(sample_dims(inside), skipna=False)
        return shares.drop_attrs(deep=False).rename("probability")

    def median(self) -> xr.DataArray:
        """The pointwise posterior median."""
        return self.quantile(0.5).drop_vars("quantile")

    def quantile(self, q: float | Sequence[float]) -> xr.DataArray:
        """Pointwise posterior quantiles."""
        return quantile(self._summarised, q)

    def range(self) -> xr.DataArray:
        """The pointwise least and greatest draw, along ``bound``.

        For restrictions on a point estimate, that is the identified set as far as the draws fill
        it.
        """
        bounds = self.quantile([0.0, 1.0]).rename(quantile="bound")
        return bounds.assign_coords(bound=["lower", "upper"])

    def summary(
        self, *, bands: float | Sequence[float] = BANDS, joint: bool = False
    ) -> pd.DataFrame:
        """A tidy table: the labels, the median, and the edges of the bands as ``q5``, ``q16``, ...

        There is no mean, since ratios such as multipliers need not have one. ``joint`` bands hold
        whole paths over the horizons or dates, and keep the columns' names.
        """
        levels = [0.5, *band_edges(check_bands(bands))]
        names = ["median", *(f"q{100 * level:g}" for level in levels[1:])]
        table = (
            median_and_edges(self._summarised, check_bands(bands), joint)
            .assign_coords(quantile=names)
            .to_dataset("quantile")
        )
        dims = [dim for dim in self.draws.dims if dim not in sample_dims(self.draws)]
        if dims:
            frame = table.to_dataframe(dims).reset_index()
        else:
            frame = table.expand_dims("row").to_dataframe().reset_index(drop=True)
        return frame[[column for column in frame if column not in names] + names]

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Write the draws to a netCDF file, which ``xarray.open_dataarray`` reads.

        A period is written as its first instant, and its coordinate has the attribute ``freq``.
        The data before a forecast go to the group ``past``.
        """
        draws, target = self._summarised, destination(path)
        require_memory(2 * draws.nbytes, "Saving", "Select less first.")
        attrs, groups = dict(draws.attrs), {}
        if isinstance(attrs.get("past"), pd.DataFrame):
            # A group inherits the root's coordinates, so its dims need other names.
            past = xr.DataArray(attrs.pop("past").rename_axis(index="past_time", columns="series"))
            groups["past"] = _plain_dates(past).to_dataset(name="past")
        plain = _plain_dates(draws).drop_attrs(deep=False).assign_attrs(attrs, label=self.label)
        groups["/"] = plain.to_dataset(name="draws" if draws.name is None else str(draws.name))
        write_whole(target, xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))

    def plot(
        self,
        *others: "Draws",
        kind: str | None = None,
        bands: float | Sequence[float] = BANDS,
        labels: Sequence[str] | None = None,
        ax: "Panels" = None,
        joint: bool = False,
        shade: "Shade" = None,
    ) -> "Figure":
        """Draw one panel for each response and shock.

        Parameters
        ----------
        *others
            Further results to overlay, matched by name. They show their narrowest band only.
        kind
            ``"bands"``: the median with pointwise bands. ``"stack"``: parts stacked by shock, the
            default for a decomposition with several shocks. They are means for variance shares,
            and for a history medians that are adjusted to add up to the median of their sum.
            ``"histogram"``: the default where no horizon or time is left to plot against.
            ``"lines"``: each draw on its own. ``"density"``: the distribution of a series' median
            over its dates, against the normal.
        bands
            Probabilities of the bands. 1 is the range of the draws.
        labels
            Names for the legend, one for this result and one for each of ``others``. By default
            they say what differs between the results.
        ax
            Matplotlib axes to draw on, one for each panel.
        joint
            Draw bands that hold each panel's whole paths, and not each point by itself.
        shade
            Periods to shade in a plot along dates: pairs of a first and a last date, a series of 0
            and 1 such as ``sz.datasets.load("us_recessions")``, or a dict of either by their names.
        """
        from svarzoo.postprocess.figures.plots import plot

        labels = None if labels is None else list(labels)
        results, listed = self._beside(others, labels), check_bands(bands)
        shown = [Shown(x._shown(listed), core(x).caption, x.label) for x in results]  # noqa: SLF001
        return plot(shown, labels, kind, listed, ax, joint, shade)

    def table(
        self,
        *others: "Draws",
        bands: float | Sequence[float] = BANDS[0],
        labels: Sequence[str] | None = None,
        columns: Names | None = None,
        digits: int | None = None,
        joint: bool = False,
    ) -> Table:
        """Medians with bands, for ``to_latex``, ``to_html`` and ``to_excel``.

        Select first, as in ``irf.sel(horizon=[0, 4, 8])``. The shares of ``fevd`` are in percent.

        Parameters
        ----------
        *others, labels
            Further results to set beside this one, along the dim ``"result"``, and their names.
        bands, joint
            As in ``plot``. Joint bands hold the selected horizons or dates.
        columns
            The dims that run across, such as ``"horizon"`` or ``["shock", "result"]``.
        digits
            The number of decimals. By default two, and more for a series with small values.
        """
        results = self._beside(others, labels)
        shown = [Shown(x._summarised, core(x).caption, x.label) for x in results]  # noqa: SLF001
        return table(shown, labels, check_bands(bands), joint, columns, digits)

    def _beside(self, others: Sequence[Any], labels: Sequence[str] | None) -> list["Draws"]:
        if len(others) == 1 and isinstance(others[0], list | tuple):
            others = others[0]
        if not all(isinstance(other, Draws) for other in others):
            raise SpecificationError("Only other Draws go beside these. Pass axes as ax=...")
        if labels is not None and len(labels) != 1 + len(others):
            raise SpecificationError(f"labels needs {1 + len(others)} names, not {len(labels)}.")
        return [self, *others]

    def annotate(
        self,
        *,
        names: Mapping[str, str] | None = None,
        units: Mapping[str, str] | str | None = None,
    ) -> Self:
        """The same draws with other display names, of responses and shocks, or other units.

        ``units`` are shown as they stand, by response or as one for all.
        """
        caption, coords = self._core.caption, self.draws.coords
        labels = [np.ravel(coords[x]).tolist() for x in coords if coords[x].dtype.kind in "OUT"]
        spoken = [name for _, own in caption.phrases.values() for name in own]
        known = [x for own in (*labels, spoken, caption.names) for x in own if isinstance(x, str)]
        known = list(dict.fromkeys([*known, *self._core.offered]))
        caption = replace(caption, names={**caption.names, **check_texts(names, known, "names")})
        if isinstance(units, str):
            caption = replace(caption, units={}, levels={}, unit=units)
        else:
            caption = replace(
                caption, units={**caption.units, **check_texts(units, known, "units")}
            )
        return captioned(self, caption)

    def _shown(self, bands: Sequence[float]) -> xr.DataArray:
        return self.draws


def output(draws: xr.DataArray, label: str, lineage: Lineage) -> Draws:
    """Draws that know where they come from."""
    result = Draws(draws, label)
    settle(result, _core=lineage)
    return result


def captioned(result: D, caption: Caption) -> D:
    """The same output under another caption."""
    new = replace(result)
    settle(new, _core=replace(core(result), caption=caption))
    return new


def _traced(operand: object) -> Traced:
    if isinstance(operand, Draws):
        return Traced(operand.draws, core(operand))
    if isinstance(operand, xr.DataArray):
        return Traced(operand, Lineage(before=constant(np.nan)))
    if not isinstance(operand, numbers.Real | np.ndarray):
        raise SpecificationError(
            "Draws combine with numbers, DataArrays and Draws, not with a "
            f"{type(operand).__name__}. "
            "Convert a Series with series.rename_axis('time').to_xarray()."
        )
    return Traced(xr.DataArray(float(operand)))


def _plain_dates(draws: xr.DataArray) -> xr.DataArray:
    """netCDF knows neither periods nor time zones."""
    for name, coord in list(draws.coords.items()):
        index = pd.Index(np.ravel(coord).tolist()) if coord.dtype == object else None
        if coord.dims == (name,):
            index = draws.get_index(name)
        if isinstance(index, pd.PeriodIndex):
            attrs = {"freq": index.freqstr}
        elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            attrs = {"time_zone": str(index.tz)}
        else:
            continue
        stamps = as_timestamps(index).to_numpy().reshape(coord.shape)
        draws = draws.assign_coords({name: (coord.dims, stamps, attrs)})
    return draws
