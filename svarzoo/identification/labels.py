"""Shocks that the likelihood identifies only up to their order and signs."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linear_sum_assignment

from svarzoo.arrays import Array

Groups = Sequence[Sequence[int]]  # the shocks that may be exchanged for each other

# A draw's label is in doubt when its shock is over 30 degrees towards another one.
_DOUBT = np.tan(np.radians(30))


def _unit(directions: Array) -> Array:
    return directions / np.linalg.norm(directions, axis=-1, keepdims=True)


def align(directions: Array, groups: Groups) -> tuple[Array, Array]:
    """The order and the signs that match each draw to a common pivot, each of shape (draw, shock).

    ``directions`` has shape (draw, shock, n), in coordinates in which cosines are correlations
    between shocks. The pivot starts at the last draw and moves to the mean of the aligned ones.
    """
    directions = _unit(directions)
    draws, count, _ = directions.shape
    pivot, order = directions[-1], np.tile(np.arange(count), (draws, 1))
    for _ in range(20):
        previous, cosines = order.copy(), pivot @ directions.mT
        for group in (np.array(group) for group in groups if len(group) > 1):
            fits = cosines[:, group][:, :, group] ** 2
            best = fits.argmax(axis=2)
            for draw in np.flatnonzero((np.sort(best) != np.arange(len(group))).any(axis=1)):
                best[draw] = linear_sum_assignment(fits[draw], maximize=True)[1]
            order[:, group] = group[best]
        signs = np.where(np.take_along_axis(cosines, order[..., None], 2)[..., 0] < 0, -1.0, 1.0)
        aligned = np.take_along_axis(directions, order[..., None], 1) * signs[..., None]
        moved, pivot = pivot, _unit(aligned.mean(axis=0))
        if (order == previous).all() and np.allclose(moved, pivot, atol=1e-3):
            break
    return order, signs


def doubt(directions: Array, groups: Groups) -> Array:
    """For each aligned shock, the share of draws in which it comes near another of its group."""
    directions = _unit(directions)
    cosines = abs(directions @ _unit(directions.mean(axis=0)).T)
    shares = np.zeros(directions.shape[1])
    for group in groups:
        for i in group:
            rivals = cosines[:, i, [j for j in group if j != i]].max(axis=1, initial=0)
            shares[i] = np.mean(rivals > _DOUBT * cosines[:, i, i])
    return shares


def convention(impact: Array, groups: Groups, proxies: int) -> tuple[Array, Array]:
    """The order and signs in which to report aligned draws of a standardised impact matrix.

    The shocks behind the first rows, the proxies, go by descending share of their variance, and
    raise the one that they move most. The others follow Lanne, Meitz and Saikkonen (2017): each
    variable in turn takes the shock that moves it most, and rises with it.
    """
    typical, squares = _unit(np.median(impact, axis=0).T).T, impact[:, :proxies] ** 2
    shares = np.median(squares / squares.sum(axis=2, keepdims=True), axis=0).sum(axis=0)
    order, signs = np.arange(len(typical)), np.ones(len(typical))
    for group in groups:
        left = list(group)
        for i in group:
            order[i] = left.pop(int((shares if i < proxies else abs(typical[i]))[left].argmax()))
            column = typical[: proxies if i < proxies else None, order[i]]
            own = i >= proxies and abs(column[i]) > 0.1
            signs[i] = np.sign(column[i if own else abs(column).argmax()])
    return order, signs


def inverse_pattern(free: Array) -> Array:
    """Which entries of the inverse of a matrix with these free entries are not always zero."""
    diagonal = sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(free), "column")
    reached = np.isfinite(sparse.csgraph.shortest_path(sparse.csr_array(free[:, diagonal] * 1.0)))
    return np.asarray(reached[np.argsort(diagonal)])


def rivals(free: Array) -> list[list[int]]:
    """For each shock, those into which it can be rotated without losing the unmixing's zeros."""
    n = len(free)
    generic = np.random.default_rng(0).standard_normal((n, n)) * free
    pairs = [(i, j) for i in range(n) for j in range(i)]
    if pairs and not free.all():
        effects = np.zeros((len(pairs), n, n))
        for effect, (i, j) in zip(effects, pairs, strict=True):
            effect[i], effect[j] = generic[j], -generic[i]
        allowed = abs(linalg.null_space(effects[:, ~free].T)).sum(axis=1) > 1e-8
        pairs = [pair for pair, turns in zip(pairs, allowed, strict=True) if turns]
    return [[sum(pair) - i for pair in pairs if i in pair] for i in range(n)]
