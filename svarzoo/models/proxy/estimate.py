"""The ProxySVAR's point estimate."""

import numpy as np

from svarzoo.arrays import Array
from svarzoo.inference.estimators import least_squares
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.proxy.impact import with_variances


def two_regressions(
    n: int, values: Array, free: Array | None, window: Array, _: Point | None = None
) -> Point:
    """Least squares twice: the VAR, and then each proxy on its residuals."""
    point = least_squares(window, n, free)
    x = np.c_[window[:, :n] - window[:, n:] @ point["coefs"].T, np.ones(len(window))]
    fits = [least_squares(np.c_[m, x][~np.isnan(m)], 1) for m in values.T]
    # Correlations from the dates with all proxies make a matrix that is positive definite.
    common = least_squares(np.c_[values, x][~np.isnan(values).any(axis=1)], len(fits))["scale"]
    noise = with_variances(common, np.array([fit["scale"].item() for fit in fits]))
    return point | {"loadings": np.vstack([fit["coefs"] for fit in fits]), "noise": noise}
