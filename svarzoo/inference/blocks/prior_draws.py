"""Draws from the priors of the reduced-form VARs."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.inference.linalg import draw_inverse_wishart_root
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.priors import Flat
from svarzoo.priors.scaled import DF_MEAN, Independent

MOST_TRIES = 10_000


def draw_independent(
    prior: Independent, rng: Generator, allowed: Callable[[Array, Array], bool] | None = None
) -> Point:
    """One point, whose coefficients and free leads are ``allowed``."""
    for _ in range(MOST_TRIES):
        coefs = rng.normal(prior.coef_mean, prior.coef_precision**-0.5)
        free = rng.normal(prior.lead_mean, prior.lead_precision**-0.5)
        if not allowed or allowed(coefs, free):
            root = draw_inverse_wishart_root(np.diag(np.sqrt(prior.scale)), prior.dof, rng)
            return {"coefs": coefs, "free_leads": free, "scale": root @ root.T}
    raise SpecificationError("Hardly any draw of the prior is stable. Tighten it.")


def require_proper(*priors: object) -> None:
    """Raise if one of the priors has no draws."""
    if Flat() in priors:
        raise SpecificationError("A flat prior is improper, and has no draws.")


def prior_trace(draw: Callable[[], Point], count: int, rng: Generator) -> Point:
    """Points of shape (1, count, ...), with ``df``."""
    points = [draw() | {"df": 2 + rng.exponential(DF_MEAN)} for _ in range(count)]
    return {name: np.array([[point[name] for point in points]]) for name in points[0]}
