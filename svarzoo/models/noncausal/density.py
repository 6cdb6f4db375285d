"""The posterior of a noncausal VAR as a function of one unconstrained vector.

The vector holds the free lag and lead coefficients, and the lower triangle of the
inverse Cholesky factor of the scale matrix, with its diagonal in logs. The weights are integrated
out.
"""

import math
from typing import Any

import numpy as np

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import lag_filter
from svarzoo.inference.linalg import cholesky, invert_lower, is_stable
from svarzoo.models.noncausal.leads import scatter
from svarzoo.models.noncausal.polynomials import System, lead_filter
from svarzoo.priors.scaled import Independent

# With df, and for each date one over its squared scale.
Given = tuple[System, Independent, float, Array]


@kernel
def pack(system: System, coefs: Array, leads: Array, scale: Array) -> Array:
    """The vector of these parameters."""
    whitener = invert_lower(cholesky(scale))
    entries: list[Any] = [coefs.flat[position] for position in np.flatnonzero(system.free_lags)]
    for position in np.flatnonzero(system.free):
        entries.append(leads.flat[position])
    for i in range(len(scale)):
        for j in range(i + 1):
            entries.append(math.log(whitener[i, j]) if i == j else whitener[i, j])
    return np.array(entries)


@kernel
def split(system: System, vector: Array) -> tuple[Array, Array, Array]:
    """The lag coefficients, lead coefficients and inverse Cholesky factor in a vector."""
    n = len(system.free)
    whitener = np.zeros((n, n))
    position = len(vector) - n * (n + 1) // 2
    for i in range(n):
        for j in range(i + 1):
            whitener[i, j] = math.exp(vector[position]) if i == j else vector[position]
            position += 1
    leads = scatter(system.free, vector[system.free_lags.sum() :])
    return scatter(system.free_lags, vector), leads, whitener


@kernel
def unpack(system: System, vector: Array) -> tuple[Array, Array, Array]:
    """The lag coefficients, lead coefficients and scale matrix in a vector."""
    coefs, leads, whitener = split(system, vector)
    root = invert_lower(whitener)
    return coefs, leads, root @ root.T


@kernel
def is_allowed(system: System, vector: Array) -> bool:
    """Whether the lag and the lead polynomial are both stable."""
    coefs, leads, _ = split(system, vector)
    return is_stable(coefs, system.lags) and is_stable(leads, system.leads)


def units(system: System, vector: Array) -> Array:
    """A natural unit for each entry of the vector, which changes with the units of the data."""
    scale = unpack(system, vector)[2]
    n, sd = len(scale), np.sqrt(scale.diagonal())
    ratios = sd[:, None] / sd
    whitener = np.where(np.eye(n), 1.0, 1 / sd)
    lags, leads = (
        np.tile(ratios, system.lags)[system.free_lags],
        np.tile(ratios, system.leads)[system.free],
    )
    return np.concatenate([lags, leads, whitener[np.tri(n, dtype=bool)]])


@kernel
def log_density(vector: Array, given: Given, with_value: bool) -> tuple[float, Array]:
    """Log posterior density of the vector given the rest, up to a constant, and its gradient.

    Stability is left to the caller. The value is meaningless unless ``with_value`` is set.
    """
    system, prior, df, precisions = given
    coefs, leads, whitener = split(system, vector)
    n, k = coefs.shape
    backward, forward = lag_filter(coefs), lead_filter(system, leads)
    white_backward = whitener @ backward
    white = system.window @ (white_backward @ forward).T

    value = 0.0
    for t in range(len(white)):
        distance = 0.0
        for i in range(n):
            distance += precisions[t] * white[t, i] ** 2
        if with_value:
            value -= (df + n) / 2 * math.log1p(distance / df)
        weight = precisions[t] * (df + n) / (df + distance)
        for i in range(n):
            white[t, i] *= weight
    # Minus the derivative by the whitened error filter, then by each of its factors.
    cross = white.T @ system.window
    by_white_backward = cross @ forward.T
    by_backward = whitener.T @ by_white_backward
    by_forward = white_backward.T @ cross
    by_whitener = by_white_backward @ backward.T

    gradient = np.empty(len(vector))
    position = 0
    for i in range(n):
        for j in range(k):
            if system.free_lags[i, j]:
                gap = coefs[i, j] - prior.coef_mean[i, j]
                value -= prior.coef_precision[i, j] * gap**2 / 2
                gradient[position] = by_backward[i, n + j] - prior.coef_precision[i, j] * gap
                position += 1
    first_lead = position
    for i in range(n):
        for lead in range(system.leads):
            for j in range(n):
                if system.free[i, lead * n + j]:
                    index = position - first_lead
                    gap = vector[position] - prior.lead_mean[index]
                    value -= prior.lead_precision[index] * gap**2 / 2
                    total = -prior.lead_precision[index] * gap
                    for lag in range(system.lags + 1):
                        total += by_forward[lag * n + i, (system.leads + lag - lead - 1) * n + j]
                    gradient[position] = total
                    position += 1
    for i in range(n):
        for j in range(i + 1):
            value -= prior.scale[j] * whitener[i, j] ** 2 / 2
            gradient[position] = -by_whitener[i, j] - prior.scale[j] * whitener[i, j]
            position += 1
        # The determinants of the likelihood and the prior, and the Jacobian of the vector.
        power = len(white) + prior.dof - n + 1 + i
        value += power * vector[position - 1]
        gradient[position - 1] = gradient[position - 1] * whitener[i, i] + power
    return value, gradient
