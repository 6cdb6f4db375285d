"""A multivariate t that stands in for a density of a few dimensions.

It proposes Metropolis steps that do not depend on the chain's position, and gives the density's
integral by importance sampling. Densities take and give batches of points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from svarzoo.arrays import Array
from svarzoo.inference.mcmc.hmc import covariance_root

Density = Callable[[Array], Array]
WIDER, WIDE_SHARE = 3.0, 0.15


class Proposal(NamedTuple):
    """``efficiency`` is the share of effective draws among those that importance weighs."""

    center: Array
    root: Array
    efficiency: float = 1.0

    @property
    def df(self) -> float:
        """Tails that are safe, and cost about as much in any dimension."""
        return 4.0 + len(self.center) / 2

    def draw(self, count: int, rng: Generator) -> Array:
        """Independent points."""
        white = rng.standard_normal((count, len(self.center)))
        return self._placed(white, rng.chisquare(self.df, (count, 1)))

    def cover(self, power: int) -> Array:
        """``2 ** power`` evenly spread points, which are the same in every call."""
        from scipy.stats import qmc

        shares = qmc.Sobol(len(self.center) + 1, seed=0).random_base2(power)
        return self._placed(special.ndtri(shares[:, :-1]), special.chdtri(self.df, shares[:, -1:]))

    def _placed(self, white: Array, chisquares: Array) -> Array:
        return np.asarray(self.center + white * np.sqrt(self.df / chisquares) @ self.root.T)

    def log_weights(self, density: Density, points: Array) -> Array:
        """The log of the density over the proposal's."""
        (df, size), white = (self.df, len(self.center)), points - self.center
        squares = (np.linalg.solve(self.root, white.T) ** 2).sum(axis=0)
        constant = special.gammaln((df + size) / 2) - special.gammaln(df / 2)
        constant -= size / 2 * np.log(df * np.pi) + np.linalg.slogdet(self.root)[1]
        return np.asarray(density(points) - constant + (df + size) / 2 * np.log1p(squares / df))


def fit_proposal(density: Density, start: Array) -> Proposal:
    """From the mode and the curvature there, and then from weighted moments."""
    size = len(start)
    if not size:
        return Proposal(start, np.eye(0))
    steps = 1e-3 * np.eye(size)

    def loss(point: Array) -> tuple[float, Array]:
        values = np.maximum(density(np.vstack([point + steps, point - steps, point])), -1e100)
        return -values[-1], (values[size:-1] - values[:size]) / 2e-3

    mode = optimize.minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-3}).x
    bends = np.array([loss(mode + 10 * step)[1] for step in steps]) - loss(mode)[1]
    proposal = Proposal(mode, covariance_root((bends + bends.T) / 2e-2, floor=0.05))
    for _ in range(2):
        points = proposal.cover(9 + (size > 10))
        weights = special.softmax(proposal.log_weights(density, points))
        effective = 1 / (weights @ weights)
        trust, mean = effective / (effective + 2 * size), weights @ points
        spread = trust * (points - mean).T * weights @ (points - mean)
        root = np.linalg.cholesky(spread + (1 - trust) * proposal.root @ proposal.root.T)
        center = trust * mean + (1 - trust) * proposal.center
        proposal = Proposal(center, root, effective / len(points))
    return proposal


def walk(proposal: Proposal, density: Density, start: Array, count: int, rng: Generator) -> Array:
    """The next points of a chain. Each comes after enough proposals to be nearly independent.

    A few proposals are wider, or else a rare one in a long tail could hold the chain for long.
    """
    tries = int(np.clip(2 / proposal.efficiency, 3, 30))
    wide, drawn = proposal._replace(root=WIDER * proposal.root), proposal.draw(count * tries, rng)
    factors = np.where(rng.random((len(drawn), 1)) < WIDE_SHARE, WIDER, 1)
    points = np.vstack([start, proposal.center + factors * (drawn - proposal.center)])
    own, other = (-x.log_weights(lambda _: np.zeros(1), points) for x in (proposal, wide))
    mixture = np.logaddexp(np.log1p(-WIDE_SHARE) + own, np.log(WIDE_SHARE) + other)
    return points[metropolis(density(points) - mixture, rng)[tries - 1 :: tries]]


def metropolis(log_weights: Array, rng: Generator) -> list[int]:
    """Where a chain is after each proposal. The weights are those of its start, and of them."""
    logs, visited, here = log_weights.tolist(), [], 0
    for i, slack in enumerate(rng.standard_exponential(len(logs) - 1).tolist(), 1):
        here = i if logs[i] + slack > logs[here] else here
        visited.append(here)
    return visited


def log_integral(proposal: Proposal, density: Density) -> tuple[float, float]:
    """The log of the density's integral, and a standard error that overstates its error."""
    if not len(proposal.center):
        return float(density(np.zeros((1, 0)))[0]), 0.0
    logs = proposal.log_weights(density, proposal.cover(14))
    total = special.logsumexp(logs) - np.log(len(logs))
    return float(total), float(np.exp(logs - total).std() / np.sqrt(len(logs)))
