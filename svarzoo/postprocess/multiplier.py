"""Multipliers from the responses of a policy variable and of an outcome."""

from dataclasses import replace

import numpy as np
import xarray as xr

from svarzoo.arguments import Names, check_integer, check_number, position
from svarzoo.arrays import Array
from svarzoo.errors import (
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    listing,
    warn,
)
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import constant
from svarzoo.postprocess.responses import near_zero

KINDS = ("cumulative", "peak", "point")


def multipliers(response: Array, policy: Array, start: int, rate: float, kind: str) -> Array:
    """Multipliers from horizon 0 on, given responses of shape (draw, horizon) from ``start``."""
    if kind == "cumulative":
        discount = (1 + rate) ** -np.arange(response.shape[1], dtype=float)
        above, below = (discount * response).cumsum(axis=1), (discount * policy).cumsum(axis=1)
        below = below[:, -start:]
    else:
        if rate:
            raise SpecificationError(f"rate applies to the cumulative multiplier, not to {kind=}.")
        above, below = response.copy(), policy[:, [-start]]
        if kind == "peak":
            for h in range(1, above.shape[1]):
                earlier = abs(above[:, h - 1]) >= abs(above[:, h])
                above[earlier, h] = above[earlier, h - 1]
    if not below[:, -1].all():
        raise IdentificationError(
            "The shock does not move the policy variable, so the multiplier divides by zero. "
            "Check `shock` and `policy`, and the order of the variables."
        )
    if (unsure := near_zero(below) & below.all(axis=0)).any():
        where = f"horizons {listing(np.flatnonzero(unsure).tolist(), most=6)}"
        warn(
            f"The response of the policy variable is near zero, or has the other sign, in over 5% "
            f"of draws (at {where}). Dividing by it gives the multiplier very wide bands.",
            IdentificationWarning,
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below == 0, np.nan, above[:, -start:] / below)


def entitle(
    draws: xr.DataArray, caption: Caption, kind: str, policy: str, response: str, start: int = 0
) -> Caption:
    """Give a multiplier its title, and return its caption."""
    template, caption = f"{kind.capitalize()} multiplier of {{}} on {{}}", caption.of("multiplier")
    draws.attrs["title"], caption = caption.saying(template, policy, response)
    counts = start < 0 and kind != "point"
    return replace(caption, size=f"Responses count from horizon {start}" * counts)


def multiplier(
    svar: Identified,
    horizon: int,
    start: int,
    cumulate: Names,
    shock: str,
    policy: str,
    response: str,
    ratio: float,
    rate: float,
    kind: str,
) -> Draws:
    """See ``Structural.multiplier``."""
    position(kind, KINDS, "kind")
    if check_integer(start, "start") > 0:
        raise SpecificationError("A multiplier counts from the shock or earlier: start <= 0.")
    check_integer(horizon, "horizon", least=0)
    ratio, rate = check_number(ratio, "ratio", above=0), check_number(rate, "rate", above=-1)
    position(policy, svar.reduced.outputs, "policy")
    position(response, svar.reduced.outputs, "response")
    svar = svar.select(shock=[shock], response=dict.fromkeys([response, policy]))
    paths = svar.responses(start, horizon, cumulate)[..., 0]
    values = ratio * multipliers(paths[..., 0], paths[..., -1], start, rate, kind)
    labelled = svar.reduced.labelled(values, "multiplier", horizon=np.arange(horizon + 1))
    caption = entitle(labelled, svar.reduced.caption, kind, policy, response, start)
    return svar.reduced.output(labelled, before=constant(np.nan), caption=caption)
