"""The PyMC variables of the models with proxies, forecasts or independent t shocks."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from svarzoo.arrays import Array
from svarzoo.inference.distributions import (
    Tensor,
    Whitened,
    degrees_of_freedom,
    free_variable,
    normal_density,
    observe,
    scale_matrix,
    whiten,
)
from svarzoo.inference.graphs import independent_coefs
from svarzoo.inference.news import NewsSampler
from svarzoo.inference.proxy import Proxies, patterns
from svarzoo.inference.sampler import last
from svarzoo.inference.student_svar import StudentSampler, stacked_errors


def proxy_regression(proxies: Proxies, errors: Tensor, sigma: Array) -> tuple[Tensor, Tensor]:
    """The loadings and the noise covariance of proxies on errors whose sizes are about
    ``sigma``."""
    (rows, k), values = proxies.values.shape, np.nan_to_num(proxies.values)
    noise = scale_matrix(proxies.scale, proxies.dof, np.diag(proxies.scale), rows, "noise", "proxy")

    def log_density(value: Tensor, noise: Tensor) -> Tensor:
        white, log_det = whiten(value.T, noise)
        volume = k * np.log(2 * np.pi / proxies.precision).sum() + (len(sigma) + 1) * log_det
        return -(volume + (white**2 * proxies.precision).sum()) / 2

    center = np.c_[np.zeros((k, len(sigma))), np.nanmean(proxies.values, axis=0)]
    transform = Whitened(
        center, np.diag(np.sqrt(proxies.scale / rows)), np.diag(1 / np.r_[sigma, 1])
    )
    loadings = free_variable(
        "loadings", log_density, [noise], center, transform, ("proxy", "proxy_term")
    )
    misses = values - pt.dot(errors[proxies.rows], loadings[:, :-1].T) - loadings[:, -1]
    total = 0
    for mask, dates in patterns(proxies.values):
        seen = np.eye(k)[mask]
        white, log_det = whiten(pt.dot(misses[dates], seen.T), pt.dot(pt.dot(seen, noise), seen.T))
        total -= (len(dates) * (len(seen) * np.log(2 * np.pi) + log_det) + (white**2).sum()) / 2
    pm.Potential("proxy_likelihood", total)
    return loadings, noise


def student_svar(sampler: StudentSampler) -> Tensor:
    """The whole SVAR with independent t shocks. Returns its coefficients.

    The variables start where a short run of the sampler ends.
    """
    data, free, rng = sampler.data, sampler.pattern.free, np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 100, True))
    k, rows = len(data.mean_precision), data.x.shape[1]
    rough = stacked_errors(data, start["coefs"], start["proxy_means"])
    covariance = rough @ rough.T / rows

    def normal(name: str, precision: Array, spread: Array, dim: str) -> Tensor:
        def log_density(value: Tensor) -> Tensor:
            return normal_density(value, 0 * precision, precision)

        transform = Whitened(start[name], spread / np.sqrt(rows))
        return free_variable(name, log_density, [], start[name], transform, (dim,))

    coefs = independent_coefs(data.x.T, sampler.prior, start["coefs"], covariance[k:, k:])
    mean, sd = pt.dot(coefs, data.x).T, np.sqrt(covariance.diagonal())
    if k:
        means = normal("proxy_means", data.mean_precision, sd[:k], "proxy")
        mean = pt.concatenate([pt.ones((rows, 1)) * means, mean], axis=1)
    columns = np.nonzero(free)[1]
    entries = normal("unmixing", sampler.pattern.precision[columns], 1 / sd[columns], "entry")
    unmixing = pt.set_subtensor(pt.zeros(free.shape)[np.nonzero(free)], entries)
    pm.Deterministic("impact", pt.linalg.inv(unmixing), dims=("response", "shock"))

    def log_density(value: Tensor, mean: Tensor, unmixing: Tensor, df: Tensor) -> Tensor:
        unmixing, df = unmixing.reshape(free.shape), df.reshape((len(free),))
        constant = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log((df - 2) * np.pi) / 2
        tails = (df + 1) / 2 * pt.log1p(pt.dot(value - mean, unmixing.T) ** 2 / (df - 2))
        return pt.log(abs(pt.linalg.det(unmixing))) + (constant - tails).sum(axis=-1)

    pm.CustomDist(
        "y",
        mean,
        unmixing,
        degrees_of_freedom("shock"),
        logp=log_density,
        signature="(n),(n,n),(n)->(n)",
        observed=data.series.T,
        dims=("time", "response"),
    )
    return coefs


def news_var(sampler: NewsSampler, observed: Array) -> Tensor:
    """The whole VAR in forecasts and outcomes. Returns its coefficients."""
    system, misses = sampler.system, sampler.misses
    (rows, n), rng = misses.shape, np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 20, True))
    x, center = system.window[:, n:], start["scale"]
    rest = np.linalg.inv(np.linalg.inv(center)[:n, :n])
    coefs = independent_coefs(x, sampler.prior, start["coefs"], rest)
    scale = scale_matrix(sampler.scale, sampler.dof, center, rows, dim="response")
    mean = pt.concatenate([pt.dot(coefs, x.T).T, observed[:, n:] - misses], axis=1)
    observe(observed, mean, scale, student=False, dim="response")
    return coefs
