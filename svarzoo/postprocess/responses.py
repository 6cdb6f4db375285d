"""Impulse responses, and their rescaling by one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from svarzoo.arguments import Names, as_names, check_integer, check_number, position, positions
from svarzoo.arrays import Array
from svarzoo.errors import (
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    listing,
    warn,
)
from svarzoo.limits import require_memory
from svarzoo.postprocess.draws import Draws, captioned
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import constant
from svarzoo.postprocess.moving_average import responses
from svarzoo.postprocess.reduced import Reduced
from svarzoo.runtime import single_threaded


def near_zero(divisors: Array) -> Array:
    """Which divisors, draws first, have the other sign or less than a fifth of their median's size
    in over 5% of draws. The 90% band of a ratio then reaches five times its median or more."""
    median = np.median(divisors, axis=0)
    return np.asarray(np.mean(divisors * np.sign(median) <= abs(median) / 5, axis=0) > 0.05)


def parse_scale(scale: object) -> tuple[str, float]:
    """The variable and its move."""
    if not isinstance(scale, Mapping) or len(scale) != 1:
        raise SpecificationError("scale takes one variable and its move, as in {'rate': 0.25}.")
    ((name, size),) = scale.items()
    if not check_number(size, "scale"):
        raise SpecificationError("scale must not be zero.")
    return name, float(size)


def check_scale_at(scale_at: object, scale: object) -> int | None:
    """The horizon, or ``None`` for the peak."""
    if scale is None and scale_at != 0:
        raise SpecificationError("scale_at says where `scale` applies. Pass both.")
    return None if scale_at == "peak" else check_integer(scale_at, "scale_at, unless 'peak',")


def peak(paths: Array) -> Array:
    """The largest absolute value along the second axis, with its sign."""
    return np.take_along_axis(paths, abs(paths).argmax(axis=1, keepdims=True), 1)[:, 0]


def rescaling(name: str, size: float, moves: Array, shocks: Sequence[str], at: int | None) -> Array:
    """The factors that bring a variable's ``moves``, shape (draw, shock), to ``size``."""
    still, labels = (moves == 0).any(axis=0), np.array(shocks, object)
    idle = listing(labels[still])
    when = {0: "on impact", None: "at any horizon"}.get(at, f"at horizon {at}")
    what = {0: "impact", None: "peak effect"}.get(at, f"effect {when}")
    if still.all():
        raise IdentificationError(f"scale: {name!r} does not respond {when} to {idle}.")
    if still.any():
        warn(
            f"{name!r} does not respond {when} to {idle}, so the rescaled responses to "
            "those are NaN. Select the shock first, with svar.sel(shock=...).irf(...)."
        )
    if (unsure := near_zero(moves) & ~still).any():
        warn(
            f"scale: the {what} of {listing(labels[unsure])} on {name!r} is near zero, or has the "
            "other sign, in over 5% of draws. Dividing by it gives very wide bands. Leave `scale` "
            "out, or scale by a variable that clearly moves.",
            IdentificationWarning,
        )
    return size / np.where(still, np.nan, moves)


def irf(
    svar: Identified,
    horizon: int,
    start: int,
    cumulate: Names,
    scale: Mapping[str, float] | None,
    scale_at: int | str = 0,
) -> Draws:
    """See ``Structural.irf``."""
    at, cumulate = check_scale_at(scale_at, scale), as_names(cumulate, "cumulate")
    values, factors = svar.responses(start, horizon, cumulate), np.ones(1)
    caption = svar.reduced.response_caption(cumulate)
    if scale is not None:
        name, size = parse_scale(scale)
        position(name, svar.reduced.outputs, "scale")
        window = (start, horizon) if at is None else (at, at)
        moves = peak(svar.select(response=[name]).responses(*window, cumulate))[:, 0]
        factors = rescaling(name, size, moves, svar.shock_names, at)[:, None, None]
        values *= factors
    result = svar.labelled(values, "irf", horizon=np.arange(start, horizon + 1))
    if scale is not None:
        result.draws.attrs["scale"] = f"{name} moves by {size:g}"
        caption = caption.scaled(name, size, at)
    if start <= 0 and not svar.reduced.leads:
        return captioned(result, caption)
    before = partial(_earlier, svar, start, cumulate, factors)
    return svar.reduced.output(result.draws, before=before, caption=caption)


def _earlier(
    svar: Identified, start: int, cumulate: Names, factors: Array, places: Array
) -> xr.DataArray:
    first = int(places.min())
    values = svar.responses(start + first, start - 1, cumulate)[:, places - first] * factors
    return svar.labelled(values, "irf", horizon=places).draws.drop_vars("horizon")


def exog_irf(reduced: Reduced, name: str, horizon: int, cumulate: Names) -> Draws:
    """See ``Fit.exog_irf``."""
    if not (regressors := reduced.regressors):
        raise SpecificationError(f"exog_irf: {reduced.label} has no exog.")
    column = list(regressors.values())[position(name, list(regressors), "exog_irf")]
    check_integer(horizon, "horizon", least=0)
    summed, n = positions(cumulate, reduced.names, "cumulate"), len(reduced.names)
    what = f"A response over {horizon:,} periods"
    require_memory(16 * len(reduced) * (horizon + 1) * n, what, "Shorten the horizon.")
    lags, impact = reduced.lag_coefs, reduced.exog_coefs[..., column : column + 1]
    if not impact.size:
        warn(
            f"{reduced.label} removed {name!r} by least squares beforehand, so it acts on its own "
            "date only, and has no bands. For a dynamic effect, use BVAR."
        )
        lags, impact = (
            lags[:, :0],
            np.tile(reduced.offset_coefs[column, :, None], (len(lags), 1, 1)),
        )
    with single_threaded():
        values = responses(lags, lags[:, :0], impact, 0, horizon, summed)[..., 0]
    coords = {"horizon": np.arange(horizon + 1), "response": list(reduced.names)}
    draws = reduced.labelled(values, "irf", **coords)
    caption = replace(reduced.caption.of("irf", {reduced.names[i]: 1 for i in summed}), size="")
    draws.attrs["title"], caption = caption.saying("Responses to {} being 1 for one date", name)
    return reduced.output(draws, before=constant(0.0), caption=caption)


def median_target(svar: Identified, horizon: int, start: int, cumulate: Names) -> Identified:
    """See ``Structural.median_target``."""
    paths = svar.responses(start, horizon, cumulate)
    spread, typical = paths.std(axis=0), np.median(abs(paths), axis=0)
    varying = spread > 1e-10 * typical.max(axis=(0, 2), keepdims=True)  # by variable
    gaps = (paths - np.median(paths, axis=0))[:, varying] / spread[varying]
    return svar.take(np.argmin((gaps**2).sum(axis=1), keepdims=True), "the median target")
