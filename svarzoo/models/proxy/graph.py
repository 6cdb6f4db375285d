"""The ProxySVAR in PyMC."""

from functools import partial

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from numpy.random import Generator

from svarzoo.arrays import Array, Tensor
from svarzoo.fitting import Var
from svarzoo.fitting.graph import errors_of, independent_var, observe, parameters
from svarzoo.inference.blocks.volatility import Markov
from svarzoo.inference.blocks.volatility.markov import PATH
from svarzoo.inference.graph.coefficients import Block, block_variables
from svarzoo.inference.graph.covariance import Wishart, covariance_variable, log_errors
from svarzoo.inference.graph.random import Law, multiplied, record, variable
from svarzoo.inference.graph.volatility import log_dates
from svarzoo.models.proxy.sampler import Proxies
from svarzoo.postprocess.error_law import ErrorLaw, ProxyLaw, patterns
from svarzoo.priors.scaled import Independent


def proxy_svar(var: Var, prior: Independent, proxies: Proxies, frame: pd.DataFrame) -> None:
    """Create the whole model. ``frame`` has the proxies on all dates."""
    independent_var(var, prior)
    process, values = var.volatility, frame.to_numpy()
    unit = process.unit(process.values(parameters(var))) if process else None
    _regression_variables(proxies, var.sigma, None if unit is None else unit[0])
    own = ["error_cov"] * isinstance(process, Markov) + ["proxy_coefs", "proxy_means", "noise_cov"]
    given = {"y": observe(var), **parameters(var, *own)}
    names = list(given)

    def log_density(value: Tensor, *parents: Tensor) -> Tensor:
        at = dict(zip(names, parents, strict=True))
        errors, gaps = errors_of(var, at["y"], at), pt.switch(np.isnan(values), 0, value)

        def alone(scales: Tensor) -> Tensor:
            steady = errors if scales is None else errors / scales[:, 0, None]
            misses = gaps - steady @ at["proxy_coefs"].T - at["proxy_means"]
            total = pt.zeros(len(values))
            for mask, dates in patterns(values):
                if len(seen := np.eye(len(mask))[mask]):
                    noise = pt.dot(seen, at["noise_cov"]) @ seen.T
                    density = log_errors(misses[dates] @ seen.T, noise)
                    total = pt.set_subtensor(total[dates], density)
            return total

        if not isinstance(process, Markov):
            return log_dates(process, at, alone)
        data = partial(log_errors, errors, at["error_cov"], None)
        return log_dates(process, at, lambda x: data(x) + alone(x)) - log_dates(process, at, data)

    def draw(rng: Generator, *parents: Array) -> Array:
        at = dict(zip(names, parents, strict=True))
        errors, one = errors_of(var, at["y"], at)[None], {k: x[None] for k, x in at.items()}
        own = process.values(one) if process else {}
        if isinstance(process, Markov):
            data = partial(ErrorLaw(one["error_cov"]).log_density, errors)
            own[PATH] = process.draw_paths(own, data, rng)
        law = ProxyLaw(frame, *(each[None] for each in parents[-3:]))
        return law.draw(errors / process.scales(own) if process else errors, rng)

    law = Law("Normal", list(given.values()), log_density, draw)
    variable("proxies", ("time", "proxy"), law, values, observed=True)


def _regression_variables(proxies: Proxies, sigma: Array, unit: Tensor) -> None:
    """The parameters of the proxies' regression on errors of about the sizes ``sigma``.

    Their prior applies to the errors over any ``unit``.
    """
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
    slopes = multiplied(law(proxies.precision[:n]), None if unit is None else 1 / unit, k * n)
    blocks = [
        Block("proxy_coefs", ("proxy", "regressor"), n, slopes),
        Block("proxy_means", ("proxy",), 1, law(proxies.precision[n:]), *column),
    ]
    center = np.c_[np.zeros((k, n)), np.nanmean(proxies.values, axis=0)]
    left, right = np.diag(np.sqrt(proxies.scale / rows)), np.diag(1 / np.r_[sigma, 1])
    loadings = block_variables(blocks, center, right, left)
    if unit is not None:
        loadings = pt.concatenate([loadings[:, :n] * unit, loadings[:, n:]], axis=1)
    record("loadings", loadings, "proxy", "proxy_term")
    record("noise", noise, "proxy", "other_proxy")
