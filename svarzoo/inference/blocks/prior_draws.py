"""Draws from the priors that models share."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.inference.linalg import draw_inverse_wishart_root
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.priors.scaled import Independent, Tightness, tighten

MOST_TRIES = 10_000


def improper(*_: object) -> NoReturn:
    """Stands for the draw from a flat prior."""
    raise SpecificationError(
        "A flat prior is improper, and has no draws. Use sz.Minnesota() or, where the model takes "
        "it, sz.ConjugateMinnesota()."
    )


def until_stable(
    draw: Callable[[], Point], allowed: Callable[[Point], bool], tries: int = MOST_TRIES
) -> Point:
    """The first draw that is allowed."""
    for _ in range(tries):
        if allowed(point := draw()):
            return point
    raise SpecificationError("Hardly any draw of the prior is stable. Tighten it.")


def draw_normals(mean: Array, precision: Array, rng: Generator) -> Array:
    """Independent normals."""
    return rng.normal(mean, precision**-0.5) if precision.all() else improper()


def draw_covariance(root: Array, dof: float, rng: Generator) -> Array:
    """An inverse Wishart matrix, given the Cholesky factor of its scale."""
    lower = draw_inverse_wishart_root(root, dof, rng) if root.any() else improper()
    return lower @ lower.T


def draw_independent(
    prior: Independent,
    tightnesses: Sequence[Tightness],
    rng: Generator,
    allowed: Callable[[Point], bool] = bool,
    free: Array | None = None,
) -> Point:
    """One point. Its tightnesses, ``free`` coefficients and free leads are truncated jointly."""

    def draw() -> Point:
        point = {each.name: each.hyperprior.draw(rng) for each in tightnesses}
        given = tighten(prior, tightnesses, point)
        point["coefs"] = draw_normals(given.coef_mean, given.coef_precision, rng)
        if free is not None:
            point["coefs"][~free] = 0
        return point | {"free_leads": draw_normals(given.lead_mean, given.lead_precision, rng)}

    point = until_stable(draw, allowed)
    return point | {"scale": draw_covariance(np.diag(np.sqrt(prior.scale)), prior.dof, rng)}


def prior_trace(draw: Callable[[], Point], count: int) -> Point:
    """Points of shape (1, count, ...)."""
    points = [draw() for _ in range(count)]
    return {name: np.array([[point[name] for point in points]]) for name in points[0]}


def fit_terms(trace: Point, window: Array, lags: int) -> Point:
    """Fit the regressors that follow the lags to rows ``(y, regressors)``, in each draw.

    Their priors are so loose that they would drown all else.
    """
    coefs = trace["coefs"][0]
    n, first = coefs.shape[1], coefs.shape[1] * lags
    basis, upper = np.linalg.qr(window[:, n + first :])
    fitted = np.linalg.solve(upper, basis.T @ window[:, : n + first]).T
    coefs[..., first:] = fitted[:n] - coefs[..., :first] @ fitted[n:]
    return trace
