"""Gibbs blocks of a VAR under independent normal and inverse Wishart priors.

Each needs the data only through the weighted Gram matrix of the window.
"""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, kernel
from svarzoo.inference.linalg import (
    cholesky,
    draw_inverse_wishart_root,
    draw_normal,
    invert_lower,
    is_stable,
)
from svarzoo.inference.student import draw_tails
from svarzoo.inference.system import System, error_filter, lag_filter, lead_filter, residuals
from svarzoo.priors.scaled import Independent

# After this many unstable proposals a block keeps its value. The chance of that does not depend
# on the value, so the step still leaves the truncated posterior invariant.
ATTEMPTS = 20


@kernel
def _axes(prior: Independent, scale: Array) -> tuple[Array, Array]:
    """The square root of the scale along whose columns the prior, too, nearly separates, and its
    inverse."""
    n = len(scale)
    sd, root, inverse = np.empty(n), np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        sd[i] = np.sqrt(prior.scale[i] if prior.scale[i] else scale[i, i])
        for j in range(i + 1):
            root[i, j] = root[j, i] = scale[i, j] / (sd[i] * sd[j])
    values, vectors = np.linalg.eigh(root)
    for i in range(n):
        for j in range(n):
            root[i, j] = sd[i] * vectors[i, j] * np.sqrt(values[j])
            inverse[j, i] = vectors[i, j] / (sd[i] * np.sqrt(values[j]))
    return root, inverse


@kernel
def conditional_change(
    prior: Independent, coefs: Array, column: Array, gram: Array, cross: Array
) -> tuple[Array, Array]:
    """The posterior of ``change`` in ``coefs + outer(column, change)``, for ``draw_normal``.

    ``gram`` and ``cross`` are the likelihood's precision and linear term.
    """
    precision, linear = gram.copy(), cross.copy()
    for i in range(len(column)):
        for a in range(len(linear)):
            pull = column[i] * prior.coef_precision[i, a]
            precision[a, a] += pull * column[i]
            linear[a] += pull * (prior.coef_mean[i, a] - coefs[i, a])
    return cholesky(precision), linear


@kernel
def add_outer(coefs: Array, column: Array, change: Array) -> None:
    """Add ``outer(column, change)`` to ``coefs`` in place."""
    for i in range(len(column)):
        for a in range(len(change)):
            coefs[i, a] += column[i] * change[a]


@kernel
def draw_coefs(
    system: System,
    prior: Independent,
    gram: Array,
    coefs: Array,
    leads: Array,
    scale: Array,
    rng: Generator,
) -> tuple[Array, int]:
    """Update ``coefs`` by ``outer(column, change)`` for each column of a root of the scale.

    Each move changes one orthogonal error only, so n small systems stand in for one large one.
    Also returns how many moves found no stable proposal.
    """
    n = len(coefs)
    root, inverse = _axes(prior, scale)
    if system.leads:
        forward = lead_filter(system, leads)
        gram = forward @ gram @ forward.T
    # A move leaves the other orthogonal errors' cross products with the regressors as they are.
    cross = inverse @ lag_filter(coefs) @ gram
    own, stuck = np.ascontiguousarray(gram[n:, n:]), 0
    for shock in range(n):
        column = root[:, shock].copy()
        lower, linear = conditional_change(prior, coefs, column, own, cross[shock, n:].copy())
        for _ in range(ATTEMPTS):
            proposal = coefs.copy()
            add_outer(proposal, column, draw_normal(lower, linear, rng))
            if not system.stable or is_stable(proposal, system.lags):
                coefs = proposal
                break
        else:
            stuck += 1
    return coefs, stuck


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
        proposal = fill_leads(system, draw_normal(lower, linear, rng))
        if is_stable(proposal, system.leads):
            return proposal, 0
    return leads, 1


@kernel
def fill_leads(system: System, values: Array) -> Array:
    """The lead coefficients, shape (n, n s), from their free entries."""
    n, size = system.free.shape
    leads, position = np.zeros((n, size)), 0
    for i in range(n):
        for j in range(size):
            if system.free[i, j]:
                leads[i, j] = values[position]
                position += 1
    return leads


@kernel
def draw_scale(
    system: System, prior: Independent, gram: Array, coefs: Array, leads: Array, rng: Generator
) -> Array:
    """Draw the scale matrix of the errors."""
    errors = error_filter(system, coefs, leads)
    squares = errors @ gram @ errors.T
    for i in range(len(squares)):
        squares[i, i] += prior.scale[i]
    root = draw_inverse_wishart_root(cholesky(squares), prior.dof + len(system.window), rng)
    return root @ root.T


@kernel
def sweep(
    system: System,
    prior: Independent,
    gram: Array,
    coefs: Array,
    free_leads: Array,
    scale: Array,
    df: float,
    rng: Generator,
) -> tuple[Array, Array, Array, float, int]:
    """All blocks in turn. ``gram`` is unweighted, and serves where ``df`` is infinite.

    Returns the coefficients, leads, scale and ``df``, and how many blocks kept their value.
    """
    leads, stuck = fill_leads(system, free_leads), 0
    if df < np.inf:
        df, weights = draw_tails(residuals(system, coefs, leads), scale, df, rng)
        weighted = system.window.copy()
        for t in range(len(weighted)):
            for j in range(weighted.shape[1]):
                weighted[t, j] *= weights[t]
        gram = weighted.T @ system.window
    if coefs.size:
        coefs, stuck = draw_coefs(system, prior, gram, coefs, leads, scale, rng)
    if system.leads:
        leads, kept = draw_leads(system, prior, gram, coefs, leads, scale, rng)
        stuck += kept
    return coefs, leads, draw_scale(system, prior, gram, coefs, leads, rng), df, stuck
