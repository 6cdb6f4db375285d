"""Draws from the priors of the reduced-form VARs, and the density of the leads at zero."""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.inference.blocks import fill_leads, lead_posterior
from svarzoo.inference.linalg import (
    draw_inverse_wishart_root,
    draw_normal,
    is_stable,
    log_det,
    solve_lower,
)
from svarzoo.inference.sampler import Point
from svarzoo.inference.spectrum import condition, decompose, draw_direct
from svarzoo.inference.student import squared_distances
from svarzoo.inference.system import System, residuals
from svarzoo.priors.scaled import DF_MEAN, HYPERPARAMETERS, HYPERPRIORS, Conjugate, Independent

MOST_TRIES = 10_000


def _independent(system: System, prior: Independent, rng: Generator) -> Point:
    for _ in range(MOST_TRIES):
        coefs = rng.normal(prior.coef_mean, prior.coef_precision**-0.5)
        free = rng.normal(prior.lead_mean, prior.lead_precision**-0.5)
        if not system.stable or (
            is_stable(coefs, system.lags) and is_stable(fill_leads(system, free), system.leads)
        ):
            root = draw_inverse_wishart_root(np.diag(np.sqrt(prior.scale)), prior.dof, rng)
            return {"coefs": coefs, "free_leads": free, "scale": root @ root.T}
    raise SpecificationError("Hardly any draw of the prior is stable. Tighten it.")


def draw_prior(system: System, prior: Independent | Conjugate, count: int, rng: Generator) -> Point:
    """Points of shape (1, count, ...), with ``df``.

    The priors of the deterministic terms are so loose that they would drown all else. So those
    coefficients are fitted to the data by least squares, given each draw's lag coefficients.
    """
    flat_leads = isinstance(prior, Independent) and not prior.lead_precision.all()
    if not prior.scale.all() or flat_leads:
        raise SpecificationError("A flat prior is improper, and has no draws.")
    n, points = len(prior.scale), []
    empty = decompose(system.window[:0], prior) if isinstance(prior, Conjugate) else None
    regressors = system.window[:, n * (1 + system.lags + system.leads) :]
    basis, upper = np.linalg.qr(regressors)
    projector = np.linalg.solve(upper, basis.T)
    for _ in range(count):
        if isinstance(prior, Independent):
            point = _independent(system, prior, rng)
        else:
            assert empty is not None
            hyper = np.clip(rng.gamma(*HYPERPRIORS[:, :2].T), *HYPERPRIORS[:, 2:].T)
            hyper = np.where(prior.inferred, hyper, prior.hyper)
            coefs, scale = draw_direct(empty, prior, hyper, condition(empty, prior, hyper), rng)
            point = {
                "coefs": coefs,
                "scale": scale,
                **dict(zip(HYPERPARAMETERS, hyper, strict=True)),
            }
        if regressors.size:
            errors = residuals(system, point["coefs"], np.zeros((n, 0)))
            point["coefs"][:, n * system.lags :] += (projector @ errors).T
        points.append(point | {"df": 2 + rng.exponential(DF_MEAN)})
    return {name: np.array([[point[name] for point in points]]) for name in points[0]}


def _log_density_at_zero(lower: Array, linear: Array) -> float:
    white = solve_lower(lower, linear)
    return float(log_det(lower) - white @ white - len(white) * np.log(2 * np.pi)) / 2


def _tries(system: System, lower: Array, linear: Array, wanted: int, rng: Generator) -> float:
    """Tries per stable draw of the leads: an unbiased estimate of one over their chance."""
    found = 0
    for tries in range(1, MOST_TRIES * 10):
        found += is_stable(fill_leads(system, draw_normal(lower, linear, rng)), system.leads)
        if found == wanted:
            return tries / wanted
    raise SpecificationError("Hardly any draw of the leads is stable. Tighten their prior.")


def log_prior_at_zero(system: System, prior: Independent, rng: Generator) -> tuple[float, float]:
    """The log density at zero of the leads' truncated prior, and its Monte Carlo variance."""
    lower, linear = np.diag(np.sqrt(prior.lead_precision)), prior.lead_precision * prior.lead_mean
    wanted = 2000
    tries = _tries(system, lower, linear, wanted, rng)
    return _log_density_at_zero(lower, linear) + np.log(tries), (1 - 1 / tries) / wanted


def log_posterior_at_zero(
    system: System,
    prior: Independent,
    coefs: Array,
    leads: Array,
    cov: Array,
    df: float,
    rng: Generator,
) -> float:
    """The log density at zero of the leads' truncated posterior, given one draw of all else."""
    scale = cov * (df - 2) / df
    distances = squared_distances(residuals(system, coefs, leads), scale)
    weights = rng.chisquare(df + len(cov), len(distances)) / (df + distances)
    lower, linear = lead_posterior(
        system, prior, system.window.T * weights @ system.window, coefs, scale
    )
    return _log_density_at_zero(lower, linear) + float(
        np.log(_tries(system, lower, linear, 2, rng))
    )
