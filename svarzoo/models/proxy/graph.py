"""The ProxySVAR in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from svarzoo.arrays import Array, Tensor
from svarzoo.fitting import Var
from svarzoo.inference.graph.distributions import (
    Whitened,
    free_variable,
    observe,
    scale_matrix,
    whiten,
)
from svarzoo.inference.graph.variables import independent_var
from svarzoo.models.proxy.sampler import Proxies
from svarzoo.postprocess.error_law import patterns
from svarzoo.priors.scaled import Independent


def proxy_svar(var: Var, prior: Independent, proxies: Proxies) -> tuple[Tensor, Tensor, Tensor]:
    """Create the whole model, and return its coefficients, loadings and noise covariance."""
    coefs, scale = independent_var(var.window, prior)
    y, fitted = var.window[:, : var.n], (coefs @ var.window[:, var.n :].T).T
    loadings, noise = _proxy_regression(proxies, y - fitted, var.sigma)
    observe(y, fitted, scale, student=False)
    return coefs, loadings, noise


def _proxy_regression(proxies: Proxies, errors: Tensor, sigma: Array) -> tuple[Tensor, Tensor]:
    """The loadings and noise covariance of proxies, on errors of about the sizes ``sigma``."""
    (rows, k), values = proxies.values.shape, np.nan_to_num(proxies.values)
    noise = scale_matrix(proxies.scale, proxies.dof, np.diag(proxies.scale), rows, "noise", "proxy")

    def log_density(value: Tensor, noise: Tensor) -> Tensor:
        white, log_det = whiten(value.T, noise)
        volume = k * np.log(2 * np.pi / proxies.precision).sum() + (len(sigma) + 1) * log_det
        return -(volume + (white**2 * proxies.precision).sum()) / 2

    center = np.c_[np.zeros((k, len(sigma))), np.nanmean(proxies.values, axis=0)]
    left, right = np.diag(np.sqrt(proxies.scale / rows)), np.diag(1 / np.r_[sigma, 1])
    transform, dims = Whitened(center, left, right), ("proxy", "proxy_term")
    loadings = free_variable("loadings", log_density, [noise], center, transform, dims)
    misses = values - pt.dot(errors[proxies.rows], loadings[:, :-1].T) - loadings[:, -1]
    total = 0
    for mask, dates in patterns(proxies.values):
        seen = np.eye(k)[mask]
        white, log_det = whiten(pt.dot(misses[dates], seen.T), pt.dot(pt.dot(seen, noise), seen.T))
        total -= (len(dates) * (len(seen) * np.log(2 * np.pi) + log_det) + (white**2).sum()) / 2
    pm.Potential("proxy_likelihood", total)
    return loadings, noise
