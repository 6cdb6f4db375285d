"""Point estimates of a regression on rows ``(y, regressors)``."""

import numpy as np
from scipy import linalg, optimize

from svarzoo.arrays import Array, regress, upper_factor
from svarzoo.errors import ModelWarning, SpecificationError, warn
from svarzoo.inference.blocks import tails
from svarzoo.inference.blocks.omitted import restricted_regression
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.priors.scaled import Independent

UNBOUNDED = (
    "Maximum likelihood did not converge: with this many coefficients for so few rows, the t "
    "likelihood can be unbounded. Lower the order, or use sample()."
)


def _regress(
    window: Array, n: int, free: Array | None, start: Array | None = None
) -> tuple[Array, Array]:
    """Coefficients and residual cross products of the first n columns on the others."""
    if free is not None:
        return restricted_regression(window, free, start)
    upper = upper_factor(np.roll(window, -n, axis=1))
    coefs = linalg.solve_triangular(upper[:-n, :-n], upper[:-n, -n:]).T
    return np.ascontiguousarray(coefs), upper[-n:, -n:].T @ upper[-n:, -n:]


def least_squares(window: Array, n: int, free: Array | None = None) -> Point:
    """Least squares on rows ``(y, regressors)``, with the degrees-of-freedom correction.

    Where only some coefficients are ``free`` it is maximum likelihood, without one.
    """
    coefs, squares = _regress(window, n, free)
    return {"coefs": coefs, "scale": squares / (len(window) - coefs.shape[1] * (free is None))}


def ridge_estimate(window: Array, prior: Independent) -> tuple[Array, Array]:
    """Rough coefficients and scale under a prior, equation by equation."""
    n = len(prior.scale)
    y, x = window[:, :n], window[:, n:]
    coefs = prior.coef_mean.copy()
    for i, penalty in enumerate(np.sqrt(prior.coef_precision * prior.scale[:, None])):
        design = np.vstack([x, np.diag(penalty)])
        target = np.r_[y[:, i] - x @ coefs[i], np.zeros(len(penalty))]
        coefs[i] += regress(target, design)
    errors = y - x @ coefs.T
    return coefs, (errors.T @ errors + np.diag(prior.scale)) / (len(y) + 1)


def student_regression(
    window: Array, n: int, bounds: tuple[float, float], free: Array | None = None
) -> Point:
    """Maximum likelihood with t errors on rows ``(y, regressors)``, from several starts."""
    found = [_reweight(window, n, df, bounds, free) for df in (3.0, 8.0, 30.0)]
    if not any(found):
        raise SpecificationError(UNBOUNDED)
    point = max(filter(None, found), key=lambda pair: pair[0])[1]
    check_df(point["df"], bounds)
    return point


def _reweight(
    window: Array, n: int, df: float, bounds: tuple[float, float], free: Array | None
) -> tuple[float, Point] | None:
    """Iterate weighted least squares, maximising the likelihood over ``df`` in between."""
    weights, coefs = np.ones(len(window)), None
    for iteration in range(2000):
        coefs, squares = _regress(window * np.sqrt(weights)[:, None], n, free, coefs)
        scale = squares / weights.sum()  # the weights average 1 at the maximum, and this is faster
        try:
            distances = tails.squared_distances(window[:, :n] - window[:, n:] @ coefs.T, scale)
        except np.linalg.LinAlgError:
            return None
        if iteration >= 5:
            df = _best_df(distances, n, *bounds)
        previous, weights = weights, (df + n) / (df + distances)
        if iteration >= 5 and np.allclose(weights, previous, rtol=1e-9, atol=0):
            value = tails.log_likelihood(df, distances, n)
            value -= len(window) / 2 * np.linalg.slogdet(scale)[1]
            return value, {"coefs": coefs, "scale": scale, "df": df}
    return None


def _best_df(distances: Array, n: int, low: float, high: float) -> float:
    if tails.df_score(low, distances, n) <= 0:
        return low
    if tails.df_score(high, distances, n) >= 0:
        return high
    return float(optimize.brentq(tails.df_score, low, high, args=(distances, n)))


def check_df(df: float, bounds: tuple[float, float]) -> None:
    """Warn if an estimate of the degrees of freedom is at its lower bound."""
    if df < bounds[0] + 1e-6 < bounds[1]:
        warn(
            f"The estimate of df is at its lower bound of {bounds[0]}. The error "
            "covariance, and with it the size of every shock, is then set by that bound and not "
            "by the data. Use sample(), or rescale the responses with irf(scale=...).",
            ModelWarning,
        )
