"""The Gibbs sampler of a normal VAR whose errors also explain some proxies.

Given the errors ``u_t``, the proxies are normal with mean ``loadings @ (u_t, 1)`` and covariance
``noise``, on the dates on which any of them is observed.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks import add_outer, conditional_change
from svarzoo.inference.gibbs import ridge_estimate
from svarzoo.inference.linalg import (
    cholesky,
    draw_inverse_wishart_root,
    draw_normal,
    invert_lower,
)
from svarzoo.inference.sampler import Point, Sampler, repeat
from svarzoo.inference.system import System
from svarzoo.priors.scaled import Independent


class Proxies(NamedTuple):
    """The proxies, with NaN for holes, at the ``rows`` of the window, and their prior.

    ``noise`` is inverse Wishart with diagonal ``scale``. Column j of ``loadings`` is normal with
    mean zero and covariance ``noise / precision[j]``.
    """

    values: Array
    rows: Array
    precision: Array
    scale: Array
    dof: float


def patterns(values: Array) -> list[tuple[Array, Array]]:
    """Each set of proxies that is observed together, with the rows at which it is."""
    kinds, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    return [(seen, np.flatnonzero(which.ravel() == i)) for i, seen in enumerate(kinds)]


@kernel
def _draw_coefs(
    prior: Independent,
    coefs: Array,
    columns: Array,
    gains: Array,
    grams: tuple[Array, Array],
    cross: Array,
    rng: Generator,
) -> None:
    """Move along each of ``columns``, whose error has weight ``1 + gain`` on the proxies' dates."""
    for i in range(len(columns)):
        gram = grams[0] + gains[i] * grams[1]
        lower, linear = conditional_change(prior, coefs, columns[i], gram, cross[i])
        add_outer(coefs, columns[i], draw_normal(lower, linear, rng))


class ProxySampler(Sampler):
    """Draws the holes in the proxies, the coefficients, and the two regressions' covariances."""

    def __init__(self, system: System, prior: Independent, proxies: Proxies) -> None:
        n = len(prior.scale)
        self.system, self.prior, self.proxies = system, prior, proxies
        self.y, self.x = system.window[:, :n], np.ascontiguousarray(system.window[:, n:])
        self.x_seen = self.x[proxies.rows]
        self.grams = self.x.T @ self.x, self.x_seen.T @ self.x_seen
        self.holes = [(seen, rows) for seen, rows in patterns(proxies.values) if not seen.all()]

    def start(self, chain: int, rng: Generator) -> Point:
        coefs, scale = ridge_estimate(self.system, self.prior)
        noise, n = np.diag(self.proxies.scale), len(scale)
        loadings = rng.normal(size=(len(noise), n)) * np.sqrt(
            noise.diagonal()[:, None] / n / scale.diagonal()
        )
        loadings = np.c_[loadings, np.nanmean(self.proxies.values, axis=0)]
        return {
            "coefs": coefs,
            "scale": scale * rng.uniform(0.5, 4),
            "loadings": loadings,
            "noise": noise,
        }

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return repeat(lambda point: self._step(point, rng), point, count)

    def _step(self, point: Point, rng: Generator) -> Point:
        coefs, loadings, noise = point["coefs"].copy(), point["loadings"], point["noise"]
        errors, rows = self.y - self.x @ coefs.T, self.proxies.rows
        fitted = errors[rows] @ loadings[:, :-1].T + loadings[:, -1]
        misses = self._fill(self.proxies.values - fitted, noise, rng)

        # Orthogonal errors of which each is informed by the proxies separately.
        root, whitener = cholesky(point["scale"]), invert_lower(cholesky(noise))
        signal = whitener @ loadings[:, :-1] @ root
        gains, axes = np.linalg.eigh(signal.T @ signal)
        cross = axes.T @ (
            invert_lower(root) @ errors.T @ self.x - signal.T @ whitener @ misses.T @ self.x_seen
        )
        _draw_coefs(self.prior, coefs, axes.T @ root.T, gains, self.grams, cross, rng)

        errors = self.y - self.x @ coefs.T
        squares = cholesky(np.diag(self.prior.scale) + errors.T @ errors)
        root = draw_inverse_wishart_root(squares, self.prior.dof + len(errors), rng)
        moved = {"coefs": coefs, "scale": root @ root.T}
        return moved | self._regress(fitted + misses, errors[rows], rng)

    def _fill(self, misses: Array, noise: Array, rng: Generator) -> Array:
        """Draw the proxies' own errors where they are missing, given those that are not."""
        for seen, rows in self.holes:
            slope = np.linalg.solve(noise[seen][:, seen], noise[seen][:, ~seen])
            root = np.linalg.cholesky(noise[~seen][:, ~seen] - noise[~seen][:, seen] @ slope)
            drawn = rng.standard_normal((len(rows), len(root))) @ root.T
            misses[np.ix_(rows, ~seen)] = misses[np.ix_(rows, seen)] @ slope + drawn
        return misses

    def _regress(self, values: Array, errors: Array, rng: Generator) -> Point:
        proxies, x = self.proxies, np.hstack([errors, np.ones((len(errors), 1))])
        spread = invert_lower(cholesky(x.T @ x + np.diag(proxies.precision)))
        mean = values.T @ x @ spread.T @ spread
        rest = values - x @ mean.T
        squares = np.diag(proxies.scale) + rest.T @ rest + mean * proxies.precision @ mean.T
        root = draw_inverse_wishart_root(cholesky(squares), proxies.dof + len(x), rng)
        loadings = mean + root @ rng.standard_normal(mean.shape) @ spread
        return {"loadings": loadings, "noise": root @ root.T}
