"""The Gibbs block of the lead coefficients, which needs the weighted Gram matrix only."""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import ATTEMPTS, lag_filter
from svarzoo.inference.linalg import cholesky, draw_normal, invert_lower, is_stable
from svarzoo.models.noncausal.polynomials import System, lead_filter
from svarzoo.priors.scaled import Independent


@kernel
def _lead_conditional(
    system: System, gram: Array, coefs: Array, scale: Array
) -> tuple[Array, Array]:
    """Precision (its lower triangle) and linear term of the likelihood in all lead coefficients."""
    n, size = system.free.shape
    white = invert_lower(cholesky(scale)) @ lag_filter(coefs)
    weight = white.T @ white
    cross = weight @ lead_filter(system, np.zeros((n, size))) @ gram
    # Where the regressors of the leads sit in the window, for each lag of v.
    column = np.empty((system.lags + 1, size), np.int64)
    for lag in range(system.lags + 1):
        for a in range(size):
            column[lag, a] = (system.leads + lag - a // n - 1) * n + a % n

    precision, linear = np.zeros((n * size, n * size)), np.zeros(n * size)
    block = np.empty((size, size))
    for lag in range(system.lags + 1):
        for i in range(n):
            for a in range(size):
                linear[i * size + a] += cross[lag * n + i, column[lag, a]]
        for other in range(system.lags + 1):
            for a in range(size):
                for b in range(size):
                    block[a, b] = gram[column[lag, a], column[other, b]]
            for i in range(n):
                for j in range(i + 1):
                    factor = weight[lag * n + i, other * n + j]
                    for a in range(size):
                        target = precision[i * size + a, j * size :]
                        for b in range(size):
                            target[b] += factor * block[a, b]
    return precision, linear


@kernel
def lead_posterior(
    system: System, prior: Independent, gram: Array, coefs: Array, scale: Array
) -> tuple[Array, Array]:
    """The posterior of the free lead coefficients before its truncation, for ``draw_normal``."""
    all_precision, all_linear = _lead_conditional(system, gram, coefs, scale)
    free = np.flatnonzero(system.free)
    precision, linear = np.zeros((len(free), len(free))), np.empty(len(free))
    for a in range(len(free)):
        for b in range(a + 1):
            precision[a, b] = all_precision[free[a], free[b]]
        precision[a, a] += prior.lead_precision[a]
        linear[a] = all_linear[free[a]] + prior.lead_precision[a] * prior.lead_mean[a]
    return cholesky(precision), linear


@kernel
def draw_leads(
    system: System,
    prior: Independent,
    gram: Array,
    coefs: Array,
    leads: Array,
    scale: Array,
    rng: Generator,
) -> tuple[Array, int]:
    """Draw the free lead coefficients jointly. Also returns 1 if no proposal was stable."""
    lower, linear = lead_posterior(system, prior, gram, coefs, scale)
    for _ in range(ATTEMPTS):
        proposal = scatter(system.free, draw_normal(lower, linear, rng))
        if is_stable(proposal, system.leads):
            return proposal, 0
    return leads, 1


@kernel
def scatter(free: Array, values: Array) -> Array:
    """Coefficients from their ``free`` entries, which are the first of these values."""
    coefs, position = np.zeros(free.shape), 0
    for i in range(free.shape[0]):
        for j in range(free.shape[1]):
            if free[i, j]:
                coefs[i, j] = values[position]
                position += 1
    return coefs
