"""The identified set of each response, and the region that holds it whatever the prior on
rotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from svarzoo.arguments import Names, as_names, check_integer, settle
from svarzoo.arrays import Array
from svarzoo.errors import IdentificationWarning, SpecificationError, warn
from svarzoo.postprocess.arithmetic import OPERATIONS
from svarzoo.postprocess.bands import check_bands, sample_dims
from svarzoo.postprocess.draws import Draws, output
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import Label, Traced, constant, select
from svarzoo.stages import core

BOUND = ["lower", "upper"]
_NO_ARITHMETIC = (
    "Bounds can be shifted or rescaled by a number. Anything else calculated from them would not "
    "bound the same thing calculated from the responses. Their values are in .draws and .sets."
)


def _shortest(lower: Array, upper: Array, level: float) -> tuple[float, float]:
    """The shortest interval that holds this share of these intervals."""
    count = max(int(np.ceil(level * len(lower) - 1e-9)), 1)
    ends, by_lower = np.sort(upper), np.argsort(lower)[: len(lower) - count + 1]
    ranks, gone = np.argsort(np.argsort(upper))[by_lower].tolist(), set[int]()
    last, lasts = count - 1, []
    for rank in ranks:  # giving up the lowest interval takes the next end that is left
        lasts.append(last)
        gone.add(rank)
        if rank <= last:
            last += 1
            while last in gone:
                last += 1
    best = np.argmin(ends[lasts] - lower[by_lower])
    return lower[by_lower[best]], ends[lasts[best]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bounds(Draws):
    """What ``svar.irf_bounds`` returns. ``irf.plot(bounds)`` draws it behind the usual bands.

    Attributes
    ----------
    sets
        The bounds of each draw of the fit whose set is not empty, once. All summaries rest on
        these. ``draws`` goes with the draws of ``svar``, which repeat those by the volume of their
        sets, and so depend on the prior on rotations.
    empty_share
        The share of the fit's draws whose set is empty, or in which no search found a rotation.
    """

    sets: xr.DataArray
    empty_share: float

    def sel(self, **labels: Label) -> Self:
        chosen = super().sel(**labels)
        own = {dim: x for dim, x in labels.items() if dim not in sample_dims(self.draws)}
        new = replace(self, draws=chosen.draws, sets=select(Traced(self.sets), own).draws)
        settle(new, _core=core(chosen))
        return new

    def _like(self, traced: Traced) -> Any:
        """A selection, whose sets ``sel`` still has to choose."""
        return output(traced.draws, self.label, traced.lineage)

    def change(self, periods: int, *, times: float = 1) -> NoReturn:
        """Refused, since a difference of bounds does not bound the difference."""
        raise SpecificationError(_NO_ARITHMETIC)

    def _combine(self, sign: str, *operands: object) -> Any:
        """A number may shift or rescale them, and the bounds change places if it turns the sign."""
        first = operands[0] is self
        if not isinstance(number := operands[first], Real) or (sign == "/" and not first):
            raise SpecificationError(_NO_ARITHMETIC)
        turned = float(number) < 0 if sign in "*/" else sign == "-" and not first

        def changed(values: xr.DataArray) -> xr.DataArray:
            found = OPERATIONS[sign](*((values, number) if first else (number, values)))
            if turned and "bound" in found.coords:
                other = found["bound"].copy(data=np.where(found["bound"] == "lower", *BOUND[::-1]))
                found = found.assign_coords(bound=other)
            return found.sortby("bound") if "bound" in found.dims else found  # type: ignore[no-any-return]

        new = replace(self, draws=changed(self.draws), sets=changed(self.sets))
        caption = core(self).caption.with_number(sign, float(number))
        settle(new, _core=replace(core(self), caption=caption))
        return new

    @property
    def _summarised(self) -> xr.DataArray:
        return self.sets

    def range(self) -> xr.DataArray:
        """The least lower and the greatest upper bound."""
        return self.robust(1 - 1e-12)

    def robust(self, level: float = 0.68) -> xr.DataArray:
        """The shortest interval that holds the whole set with this probability, along ``bound``."""
        (share,) = check_bands([level])
        if self.sets.sizes.get("bound") != 2:
            raise SpecificationError("robust needs both bounds. Select one afterwards.")
        both = (self.sets.sel(bound=name, drop=True) for name in BOUND)
        found = xr.apply_ufunc(
            _shortest,
            *both,
            share,
            input_core_dims=[["draw"], ["draw"], []],
            output_core_dims=[[], []],
            vectorize=True,
        )
        return xr.concat(found, "bound").assign_coords(bound=BOUND).transpose(..., "bound")

    def _shown(self, bands: Sequence[float]) -> xr.DataArray:
        """The mean bounds and the robust region, in place of draws."""
        if self.sets.sizes.get("bound") != 2:
            return self.draws.rename("bound")
        level = min(bands, default=0.68)
        edges = xr.concat([self.sets.mean("draw"), self.robust(level)], "bound")
        draws = edges.drop_vars("bound").rename(bound="draw").transpose("draw", ...)
        return draws.rename("bounds").assign_attrs(
            level=level, is_point=self.sets.sizes["draw"] == 1
        )


def irf_bounds(
    svar: Identified, horizon: int, start: int, cumulate: Names, draws: int | None
) -> Bounds:
    """See ``Structural.irf_bounds``."""
    if not (restricted := svar.restricted):
        raise SpecificationError(
            f"irf_bounds belongs to SignRestrictions. These shocks come from {svar.method}, which "
            "leaves no set of rotations."
        )
    cumulate = as_names(cumulate, "cumulate")
    (summed, count), every = svar.window(start, horizon, cumulate), restricted.scheme.reduced
    own = np.unique(restricted.which) if restricted.is_selection else np.arange(len(every))
    most = len(own) if draws is None else min(check_integer(draws, "draws", 1), len(own))
    which = own[np.arange(most) * len(own) // most]
    columns = list(svar.columns or range(len(svar.shock_names)))
    values = restricted.scheme.extremes(which, columns, (start, horizon), svar.rows, summed)
    values = values.reshape(most, count, len(svar.rows), len(columns), 2)
    flipped = (svar.impact[0] * restricted.impact[0][:, columns]).sum(axis=0) < 0
    values[..., flipped, :] = -values[..., flipped, ::-1] + 0.0
    filled = ~np.isnan(values).any(axis=(1, 2, 3, 4))
    if not filled.any():
        raise SpecificationError(f"The set is empty in all {most} of these draws. Raise `draws`.")
    if (empty := 1 - filled.mean()) > 0.5:
        warn(
            f"The set is empty in {empty:.0%} of the fit's draws: the data doubt the restrictions.",
            IdentificationWarning,
        )
    coords = {"horizon": np.arange(start, horizon + 1), "response": list(svar.response_names)}
    coords |= {"shock": list(svar.shock_names), "bound": BOUND}
    reduced = svar.reduced if draws is None else every.take(which[filled])
    own = values[np.searchsorted(which, restricted.which) if draws is None else filled]
    known = {"before": constant(np.nan), "caption": svar.reduced.response_caption(cumulate)}
    plain = reduced.output(reduced.labelled(own, "bounds", **coords), "", **known)
    sets = xr.DataArray(values[filled], coords, ["draw", *coords])
    result = Bounds(plain.draws, plain.label, sets=sets, empty_share=float(empty))
    settle(result, _core=core(plain))
    return result
