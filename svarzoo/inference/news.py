"""The Gibbs sampler of a VAR in forecasts, given the observed forecast errors."""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.inference.blocks import draw_coefs
from svarzoo.inference.estimate import least_squares
from svarzoo.inference.gibbs import ridge_estimate
from svarzoo.inference.linalg import cholesky, draw_inverse_wishart_root
from svarzoo.inference.sampler import Point, Sampler, repeat
from svarzoo.inference.system import System
from svarzoo.priors.scaled import Independent


def stacked_errors(system: System, misses: Array, coefs: Array) -> Array:
    """The errors of the forecasts' equations beside the forecast errors ``misses``."""
    n = len(coefs)
    return np.hstack([system.window[:, :n] - system.window[:, n:] @ coefs.T, misses])


def news_estimate(system: System, misses: Array) -> Point:
    """Maximum likelihood: least squares with the forecast errors as further regressors."""
    n = misses.shape[1]
    coefs = least_squares(np.hstack([system.window, misses]), n)["coefs"][:, :-n]
    errors = stacked_errors(system, misses, coefs)
    return {"coefs": coefs, "scale": errors.T @ errors / (len(errors) - coefs.shape[1])}


class NewsSampler(Sampler):
    """The window has rows ``(f_t, regressors)``. The prior's scale serves both kinds of error."""

    def __init__(self, system: System, misses: Array, prior: Independent) -> None:
        self.system, self.misses, self.prior = system, misses, prior
        both = np.hstack([system.window, misses])
        self.gram = both.T @ both
        self.scale, self.dof = np.tile(prior.scale, 2), prior.dof and prior.dof + len(prior.scale)

    def start(self, chain: int, rng: Generator) -> Point:
        coefs = ridge_estimate(self.system, self.prior)[0]
        variances = stacked_errors(self.system, self.misses, coefs).var(axis=0)
        return {"coefs": coefs, "scale": np.diag(variances) * rng.uniform(0.5, 4)}

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return repeat(lambda point: self._step(point, rng), point, count)

    def _step(self, point: Point, rng: Generator) -> Point:
        n, cov, width = self.misses.shape[1], point["scale"], self.system.window.shape[1]
        # Given the forecast errors, the forecasts less their projection on them are a regression.
        slope = np.linalg.solve(cov[n:, n:], cov[n:, :n])
        purge = np.vstack([np.eye(width), -slope @ np.eye(n, width)])
        gram, rest = purge.T @ self.gram @ purge, cov[:n, :n] - cov[:n, n:] @ slope
        coefs, _ = draw_coefs(
            self.system, self.prior, gram, point["coefs"], np.zeros((n, 0)), rest, rng
        )
        errors = stacked_errors(self.system, self.misses, coefs)
        squares = cholesky(np.diag(self.scale) + errors.T @ errors)
        root = draw_inverse_wishart_root(squares, self.dof + len(errors), rng)
        return {"coefs": coefs, "scale": root @ root.T}
