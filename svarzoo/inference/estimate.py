"""Point estimates without a prior."""

import numpy as np
from scipy import linalg, optimize

from svarzoo.arrays import Array, upper_factor
from svarzoo.errors import SpecificationError, warn
from svarzoo.inference import student
from svarzoo.inference.joint import unpack
from svarzoo.inference.modes import find_modes
from svarzoo.inference.sampler import Point
from svarzoo.inference.system import System
from svarzoo.priors.scaled import Independent

UNBOUNDED = (
    "Maximum likelihood did not converge: with this many coefficients for so few rows, the t "
    "likelihood can be unbounded. Lower the order, or use sample()."
)


def _regress(window: Array, n: int) -> tuple[Array, Array]:
    """Coefficients and residual cross products of the first n columns on the others."""
    upper = upper_factor(np.roll(window, -n, axis=1))
    coefs = linalg.solve_triangular(upper[:-n, :-n], upper[:-n, -n:]).T
    return np.ascontiguousarray(coefs), upper[-n:, -n:].T @ upper[-n:, -n:]


def least_squares(window: Array, n: int) -> Point:
    """Least squares on rows ``(y, regressors)``, with the degrees-of-freedom correction."""
    coefs, squares = _regress(window, n)
    return {"coefs": coefs, "scale": squares / (len(window) - coefs.shape[1])}


def student_regression(window: Array, n: int) -> Point:
    """Maximum likelihood with t errors on rows ``(y, regressors)``, from several starts."""
    found = [_reweight(window, n, df) for df in (3.0, 8.0, 30.0)]
    if not any(found):
        raise SpecificationError(UNBOUNDED)
    point = max(filter(None, found), key=lambda pair: pair[0])[1]
    check_df(point["df"])
    return point


def _reweight(window: Array, n: int, df: float) -> tuple[float, Point] | None:
    """Iterate weighted least squares, maximising the likelihood over ``df`` in between."""
    weights = np.ones(len(window))
    for iteration in range(2000):
        coefs, squares = _regress(window * np.sqrt(weights)[:, None], n)
        scale = squares / weights.sum()  # the weights average 1 at the maximum, and this is faster
        try:
            distances = student.squared_distances(window[:, :n] - window[:, n:] @ coefs.T, scale)
        except np.linalg.LinAlgError:
            return None
        if iteration >= 5:
            df = _best_df(distances, n)
        previous, weights = weights, (df + n) / (df + distances)
        if iteration >= 5 and np.allclose(weights, previous, rtol=1e-9, atol=0):
            value = student.log_likelihood(df, distances, n)
            value -= len(window) / 2 * np.linalg.slogdet(scale)[1]
            return value, {"coefs": coefs, "scale": scale, "df": df}
    return None


def _best_df(distances: Array, n: int) -> float:
    low, high = student.DF_BOUNDS
    if student.df_score(low, distances, n) <= 0:
        return low
    if student.df_score(high, distances, n) >= 0:
        return high
    return float(optimize.brentq(student.df_score, low, high, args=(distances, n)))


def noncausal_maximum(system: System) -> Point:
    """Maximum likelihood among the stable local maxima of a VAR with leads."""
    n, free = len(system.free), np.zeros(int(system.free.sum()))
    coefs = np.zeros((n, n * system.lags))
    flat = Independent(coefs, coefs, free, free, np.zeros(n), 0.0)
    modes = find_modes(system, flat, np.inf)
    stable = [mode for mode in modes if mode.stable]
    if not modes:
        raise SpecificationError(UNBOUNDED)
    if not stable:
        raise SpecificationError(
            "The likelihood has no maximum with stable lag and lead polynomials. Difference or "
            "detrend the data, or use sample()."
        )
    if not modes[0].stable:
        warn("The likelihood is higher at an unstable point. This is the best stable maximum.")
    coefs, leads, scale = unpack(system, stable[0].vector)
    check_df(stable[0].df)
    return {"coefs": coefs, "free_leads": leads[system.free], "scale": scale, "df": stable[0].df}


def check_df(df: float) -> None:
    """Warn if an estimate of the degrees of freedom is at its lower bound."""
    if df < student.DF_BOUNDS[0] + 1e-6:
        warn(
            f"The estimate of df is at its lower bound of {student.DF_BOUNDS[0]}. The error "
            "covariance, and with it the size of every shock, is then set by that bound and not "
            "by the data. Use sample(), or rescale the responses with irf(scale=...)."
        )
