"""Maximum likelihood for the noncausal VAR."""

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import ModelWarning, SpecificationError, warn
from svarzoo.inference.estimators import UNBOUNDED, check_df, student_regression
from svarzoo.inference.linalg import is_stable
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.noncausal.density import pack, unpack
from svarzoo.models.noncausal.leads import scatter
from svarzoo.models.noncausal.modes import climb
from svarzoo.models.noncausal.polynomials import System
from svarzoo.models.noncausal.search import find_modes
from svarzoo.priors.scaled import Independent


def maximum_likelihood(
    system: System, bounds: tuple[float, float], window: Array, near: Point | None
) -> Point:
    """On these rows, the highest of the stable local maxima, or the one ``near`` a point."""
    system = system._replace(window=window)
    if not system.leads:
        point = student_regression(
            system.window,
            len(system.free),
            bounds,
            None if system.free_lags.all() else system.free_lags,
        )
        if not is_stable(point["coefs"], system.lags):
            raise SpecificationError(
                "The estimate is not stable. Use BVAR, or difference the data."
            )
        return point
    n, free = len(system.free), np.zeros(int(system.free.sum()))
    coefs = np.zeros((n, n * system.lags))
    flat = Independent(coefs, coefs, free, free, np.zeros(n), 0.0)
    tails, modes = (*bounds, np.inf), []
    if near:
        start = pack(system, near["coefs"], scatter(system.free, near["free_leads"]), near["scale"])
        modes = [mode for mode in [climb(system, flat, tails, start, [])] if mode and mode.stable]
    modes = modes or find_modes(system, flat, tails)
    stable = [mode for mode in modes if mode.stable]
    if not modes:
        raise SpecificationError(UNBOUNDED)
    if not stable:
        raise SpecificationError(
            "The likelihood has no maximum with stable lag and lead polynomials. Difference or "
            "detrend the data, or use sample()."
        )
    if not modes[0].stable:
        warn(
            "The likelihood is higher at an unstable point. This is the best stable maximum.",
            ModelWarning,
        )
    coefs, leads, scale = unpack(system, stable[0].vector)
    check_df(stable[0].df, bounds)
    return {"coefs": coefs, "free_leads": leads[system.free], "scale": scale, "df": stable[0].df}
