"""Responses that are divided by another one, draw by draw."""

from collections.abc import Mapping, Sequence

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError, check_number, listing, warn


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
