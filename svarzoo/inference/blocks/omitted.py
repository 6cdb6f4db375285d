"""Coefficients of which some are exactly zero. ``free`` marks the others, shape (n, regressor).

Each equation's coefficients move in turn, and take along those of the equations that have all its
regressors, so as to disturb the errors least. Where the equations nest, as with an exogenous block,
these moves are independent of each other.
"""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, regress, unit_columns, upper_factor
from svarzoo.errors import SpecificationError
from svarzoo.inference.blocks.coefficients import ATTEMPTS, lag_filter
from svarzoo.inference.linalg import cholesky, draw_normal, invert_lower, is_stable
from svarzoo.priors.scaled import Independent

MOST_ROUNDS = 20_000


def _moves(free: Array, precision: Array) -> list[tuple[Array, Array]]:
    """For each equation, its direction among the equations and its regressors."""
    order, moves = np.argsort(free.sum(axis=1), kind="stable"), []
    for place, i in enumerate(order):
        later, direction = order[place + 1 :], np.eye(len(free))[i]
        along = later[(free[later] >= free[i]).all(axis=1)]
        direction[along] = -np.linalg.solve(precision[np.ix_(along, along)], precision[along, i])
        moves += [(direction, np.flatnonzero(free[i]))] * bool(free[i].any())
    return moves


def draw_restricted(
    prior: Independent,
    free: Array,
    coefs: Array,
    errors: tuple[Array, Array, Array],
    rng: Generator,
    stable_lags: int = 0,
) -> tuple[Array, int]:
    """The next coefficients, and how many moves found no stable proposal.

    ``errors`` describes combinations of the errors that are uncorrelated at every date: their
    weights, shape (k, n), and with each one's precisions the regressors' cross products with
    themselves, (k, regressor, regressor), and with it, (k, regressor).
    """
    (loads, grams, cross), stuck = errors, 0
    cross, coefs = (
        cross + (grams @ (loads @ (coefs * ~free))[..., None])[..., 0],
        coefs * free + 0.0,
    )
    for direction, own in _moves(free, loads.T * grams[:, 0, 0] @ loads):
        effects = loads @ direction
        precision = np.tensordot(effects**2, grams, 1) + np.diag(
            direction**2 @ prior.coef_precision
        )
        linear = effects @ cross + direction @ (prior.coef_precision * (prior.coef_mean - coefs))
        lower, change = cholesky(precision[np.ix_(own, own)]), np.zeros(len(linear))
        for _ in range(ATTEMPTS):
            change[own] = draw_normal(lower, linear[own], rng)
            proposal = coefs + np.outer(direction, change)
            if not stable_lags or is_stable(proposal, stable_lags):
                coefs, cross = proposal, cross - effects[:, None] * (grams @ change)
                break
        else:
            stuck += 1
    return coefs, stuck


def common_errors(gram: Array, coefs: Array, scale: Array) -> tuple[Array, Array, Array]:
    """That description, from the Gram matrix of rows ``(y, regressors)`` with one scale matrix."""
    n, loads = len(scale), invert_lower(cholesky(scale))
    own = np.broadcast_to(gram[n:, n:], (n, *gram[n:, n:].shape))
    return loads, own, loads @ lag_filter(coefs) @ gram[:, n:]


def restricted_regression(window: Array, free: Array, start: Array | None) -> tuple[Array, Array]:
    """The normal maximum likelihood on rows ``(y, regressors)``, and its residuals' products.

    From a ``start`` it takes one round only, for a caller that iterates anyway.
    """
    n, upper = len(free), upper_factor(np.roll(window, -len(free), axis=1))
    x, y, coefs = upper[:, :-n], upper[:, -n:], np.zeros(free.shape)
    for i in np.flatnonzero(free.any(axis=1)):
        coefs[i, free[i]] = regress(y[:, i], x[:, free[i]]) if start is None else start[i, free[i]]
    (units, lengths), errors = unit_columns(x), y - x @ coefs.T
    inverses = {np.flatnonzero(own).tobytes(): np.linalg.pinv(units[:, own]) for own in free}
    for _ in range(MOST_ROUNDS):
        whitener, before = invert_lower(cholesky(errors.T @ errors)), errors
        for direction, own in _moves(free, whitener.T @ whitener):
            effect = whitener @ direction
            target = errors @ whitener.T @ effect / (effect @ effect)
            change = inverses[own.tobytes()] @ target / lengths[own]
            coefs[:, own] += np.outer(direction, change)
            errors = errors - np.outer(x[:, own] @ change, direction)
        if abs((errors - before) @ whitener.T).max() < 1e-12 or start is not None:
            return coefs, errors.T @ errors
    raise SpecificationError("Maximum likelihood did not converge with these omitted lags.")
