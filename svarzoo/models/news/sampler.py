"""The sampler and the estimate of a VAR in forecasts.

Its rows are ``(forecasts, regressors, observed forecast errors)``.
"""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.inference.blocks.coefficients import draw_coefs
from svarzoo.inference.blocks.covariance import draw_scale_of, wishart_pull
from svarzoo.inference.blocks.sweep import Rows, Sweep
from svarzoo.inference.estimators import least_squares, ridge_estimate
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.priors.scaled import Independent


def _stacked_errors(window: Array, coefs: Array) -> Array:
    n = len(coefs)
    return np.hstack([window[:, :n] - window[:, n:-n] @ coefs.T, window[:, -n:]])


def news_errors(point: Point, window: Array) -> Array:
    """Those of the forecasts, and the forecast errors."""
    return _stacked_errors(window, point["coefs"])


def news_estimate(n: int, window: Array, _: Point | None = None) -> Point:
    """Maximum likelihood: least squares with the forecast errors as further regressors."""
    coefs = least_squares(window, n)["coefs"][:, :-n]
    errors = _stacked_errors(window, coefs)
    return {"coefs": coefs, "scale": errors.T @ errors / (len(errors) - coefs.shape[1])}


class NewsSampler(Sweep):
    """The prior's scale serves both kinds of error."""

    def __init__(self, window: Array, prior: Independent) -> None:
        super().__init__(window)
        self.prior, self.n = prior, len(prior.scale)
        self.scale, self.dof = np.tile(prior.scale, 2), prior.dof and prior.dof + self.n

    def start(self, chain: int, rng: Generator) -> Point:
        coefs = ridge_estimate(self.rows.window[:, : -self.n], self.prior)[0]
        variances = _stacked_errors(self.rows.window, coefs).var(axis=0)
        return {"coefs": coefs, "scale": np.diag(variances) * rng.uniform(0.5, 4)}

    def errors(self, point: Point, window: Array) -> Array:
        return news_errors(point, window)

    def pull(self, point: Point) -> tuple[float, float]:
        return wishart_pull(self.scale, self.dof, point["scale"])

    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        n, cov, width = self.n, point["scale"], rows.window.shape[1] - self.n
        # Given the forecast errors, the forecasts less their projection on them are a regression.
        slope = np.linalg.solve(cov[n:, n:], cov[n:, :n])
        purge = np.vstack([np.eye(width), -slope @ np.eye(n, width)])
        gram, rest = purge.T @ rows.gram() @ purge, cov[:n, :n] - cov[:n, n:] @ slope
        coefs = draw_coefs(self.prior, gram, point["coefs"], rest, 0, rng)[0]
        errors = _stacked_errors(rows.whitened(), coefs)
        return {"coefs": coefs, "scale": draw_scale_of(errors, self.scale, self.dof, rng)}
