"""The ProxySVAR in PyMC."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from numpy.random import Generator

from svarzoo.arrays import Array, Tensor
from svarzoo.fitting import Var
from svarzoo.fitting.graph import errors_of, independent_var, observe, parameters
from svarzoo.inference.graph.coefficients import Block, block_variables
from svarzoo.inference.graph.covariance import Wishart, covariance_variable, log_errors
from svarzoo.inference.graph.random import Law, record, variable
from svarzoo.models.proxy.sampler import Proxies
from svarzoo.postprocess.error_law import ProxyLaw, patterns
from svarzoo.priors.scaled import Independent


def proxy_svar(var: Var, prior: Independent, proxies: Proxies, frame: pd.DataFrame) -> None:
    """Create the whole model. ``frame`` has the proxies on all dates."""
    independent_var(var, prior)
    _regression_variables(proxies, var.sigma)
    given = {"y": observe(var), **parameters("proxy_coefs", "proxy_means", "noise_cov")}
    names, values = list(given), frame.to_numpy()

    def log_density(value: Tensor, *parents: Tensor) -> Tensor:
        at = dict(zip(names, parents, strict=True))
        fitted = errors_of(var, at["y"], at) @ at["proxy_coefs"].T + at["proxy_means"]
        misses, total = pt.switch(np.isnan(values), 0, value) - fitted, pt.zeros(len(values))
        for mask, dates in patterns(values):
            if len(seen := np.eye(len(mask))[mask]):
                noise = pt.dot(seen, at["noise_cov"]) @ seen.T
                total = pt.set_subtensor(total[dates], log_errors(misses[dates] @ seen.T, noise))
        return total

    def draw(rng: Generator, *parents: Array) -> Array:
        at = dict(zip(names, parents, strict=True))
        law = ProxyLaw(frame, *(each[None] for each in parents[-3:]))
        return law.draw(errors_of(var, at["y"], at)[None], rng)

    law = Law("Normal", list(given.values()), log_density, draw)
    variable("proxies", ("time", "proxy"), law, values, observed=True)


def _regression_variables(proxies: Proxies, sigma: Array) -> None:
    """The parameters of the proxies' regression on errors of about the sizes ``sigma``."""
    (rows, k), n, wishart = proxies.values.shape, len(sigma), Wishart.of(*proxies[3:])
    noise = covariance_variable("noise_cov", "proxy", wishart, np.diag(proxies.scale), rows)

    def law(precision: Array) -> Law:
        def log_density(value: Tensor, _: Tensor, noise: Tensor) -> Tensor:
            white = (value * np.sqrt(precision)).T
            return log_errors(white, noise).sum() + k * np.log(precision).sum() / 2

        def draw(rng: Generator, _: Array, noise: Array) -> Array:
            return np.linalg.cholesky(noise) @ rng.normal(0, precision**-0.5, (k, len(precision)))

        return Law("MatrixNormal", [noise], log_density, draw)

    column = lambda x: x[:, None], lambda x: x[:, 0]
    blocks = [
        Block("proxy_coefs", ("proxy", "regressor"), n, law(proxies.precision[:n])),
        Block("proxy_means", ("proxy",), 1, law(proxies.precision[n:]), *column),
    ]
    center = np.c_[np.zeros((k, n)), np.nanmean(proxies.values, axis=0)]
    left, right = np.diag(np.sqrt(proxies.scale / rows)), np.diag(1 / np.r_[sigma, 1])
    loadings = block_variables(blocks, center, right, left)
    record("loadings", loadings, "proxy", "proxy_term")
    record("noise", noise, "proxy", "other_proxy")
