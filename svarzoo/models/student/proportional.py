"""Tests that two shocks' scales are in proportion, so that volatility cannot tell them apart."""

from dataclasses import replace

import numpy as np
from scipy import special

from svarzoo.arrays import Array
from svarzoo.inference.blocks.volatility import Autoregressive, Markov, Process
from svarzoo.inference.blocks.volatility.dated import Decaying
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.error_law import ErrorLaw

MEMORIES, SHUFFLES = (0.5, 0.85, 0.97), 999


def proportional(process: Process, reduced: Reduced) -> Array:
    """The p-value for each pair of shocks, shape (n, n)."""
    few, n = reduced.few(200), len(reduced.names)
    law, chances = few.errors, np.ones((n, n))
    shocks = few.residuals() @ np.linalg.inv(law.root).mT
    scales = np.broadcast_to(law.scales(), shocks.shape)
    levels = np.exp(np.log(scales).mean(axis=1, keepdims=True))
    free = 1 + sum(int(np.prod(process.shape(name)[:-1])) for name in process.dims)
    free = process.count if isinstance(process, Markov) else free
    lone = process.periods if isinstance(process, Decaying) else 0  # one date's scale counts twice
    for pair in map(list, zip(*np.triu_indices(n, 1), strict=True)):
        own = (shocks / levels)[..., pair]
        if isinstance(process, Autoregressive):
            chance = _by_directions(np.median(own, axis=0), normal=law.df is None)
        else:
            tails = replace(law, df=None if law.df is None else law.df[:, pair])
            gain = _likelihood_ratio(tails, own, (scales / levels)[..., pair], free, few.is_point)
            chance = special.chdtrc(free + lone, max(gain, 0))
        chances[pair, pair[::-1]] = chance
    return chances


def _likelihood_ratio(law: ErrorLaw, shocks: Array, scales: Array, free: int, point: bool) -> float:
    """Twice the gain of two paths over one, for shocks and scales of shape (draw, time, 2).

    Draws fall short of the maximum by their ``free`` parameters on average. Normal shocks that turn
    out to have fat tails get the correction of Lütkepohl, Meitz, Netšunajev and Saikkonen (2021).
    """
    common = np.sqrt((scales**2).mean(axis=2, keepdims=True))
    gains = (law.log_shocks(shocks, scales) - law.log_shocks(shocks, common)).sum(axis=(1, 2))
    squares = (shocks / scales) ** 2
    excess = 1.0 if law.df is not None else squares.var() / squares.mean() ** 2 / 2
    return float((2 * gains.mean() + free * (not point)) / max(excess, 1))


def _by_directions(shocks: Array, normal: bool) -> float:
    """A permutation test for two shocks, shape (time, 2), whose paths have many parameters.

    Each such path fits its own shock's noise, so a likelihood ratio would nearly always reject. But
    with scales in proportion, the direction of the pair is independent from date to date, whatever
    the common path and the tails. Otherwise it lingers near the axis of the larger shock. If
    the shocks are ``normal`` the direction is uniform too, and Rayleigh's test of that is added.
    """
    angles, rng = 2 * np.arctan2(*shocks.T), np.random.default_rng(0)
    points = np.c_[np.cos(angles), np.sin(angles)]
    points = np.linalg.qr(points - points.mean(axis=0))[0]
    orders = rng.permuted(np.tile(np.arange(len(points)), (SHUFFLES + 1, 1)), axis=1)
    orders[0].sort()
    memories = np.array(MEMORIES)[:, None, None]
    past, products = np.zeros((2, len(MEMORIES), len(orders), 2))
    for now in orders.T:
        products += past * points[now]
        past = memories * past + points[now]
    sums = products.sum(axis=2)
    largest = ((sums.T - sums[:, 1:].mean(axis=1)) / sums[:, 1:].std(axis=1)).max(axis=1)
    chance = float(np.mean(largest >= largest[0]))
    crowding = len(angles) * abs(np.exp(2j * angles).mean()) ** 2
    return float(special.chdtrc(4, 2 * (crowding - np.log(chance)))) if normal else chance
