"""Impulse responses, and their rescaling by one of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from svarzoo.arguments import Names, check_number, position
from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError, listing, warn
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.identified import Identified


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


def rescaling(name: str, size: float, moves: Array, shocks: Sequence[str]) -> Array:
    """The factors that bring a variable's ``moves``, shape (draw, shock), to ``size``."""
    still, labels = (moves == 0).any(axis=0), np.array(shocks, object)
    idle = listing(labels[still])
    if still.all():
        raise IdentificationError(f"scale: {name!r} does not respond on impact to {idle}.")
    if still.any():
        warn(
            f"{name!r} does not respond on impact to {idle}, so the rescaled responses to "
            "those are NaN. Select the shock first, with svar.sel(shock=...).irf(...)."
        )
    if (unsure := near_zero(moves) & ~still).any():
        warn(
            f"scale: the impact of {listing(labels[unsure])} on {name!r} is near zero, or has the "
            "other sign, in over 5% of draws. Dividing by it gives very wide bands. Leave `scale` "
            "out, or scale by a variable that clearly moves."
        )
    return size / np.where(still, np.nan, moves)


def irf(
    svar: Identified, horizon: int, start: int, cumulate: Names, scale: Mapping[str, float] | None
) -> Draws:
    """See ``Structural.irf``."""
    values = svar.responses(start, horizon, cumulate)
    if scale is not None:
        name, size = parse_scale(scale)
        position(name, svar.reduced.outputs, "scale")
        moves = svar.select(response=[name]).responses(0, 0, cumulate)[:, 0, 0]
        values *= rescaling(name, size, moves, svar.shock_names)[:, None, None]
    return svar.labelled(values, "irf", horizon=np.arange(start, horizon + 1))


def median_target(svar: Identified, horizon: int, start: int, cumulate: Names) -> Identified:
    """See ``Structural.median_target``."""
    paths = svar.responses(start, horizon, cumulate)
    spread, typical = paths.std(axis=0), np.median(abs(paths), axis=0)
    varying = spread > 1e-10 * typical.max(axis=(0, 2), keepdims=True)  # by variable
    gaps = (paths - np.median(paths, axis=0))[:, varying] / spread[varying]
    return svar.take(np.argmin((gaps**2).sum(axis=1), keepdims=True), "the median target")
