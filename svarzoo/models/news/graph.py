"""The VAR with forecasts in PyMC."""

import numpy as np
import pytensor.tensor as pt

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.graph.distributions import observe, scale_matrix
from svarzoo.inference.graph.variables import independent_coefs
from svarzoo.inference.mcmc.sampler import last
from svarzoo.models.news.sampler import NewsSampler


def news_var(sampler: NewsSampler, observed: Array) -> Tensor:
    """The whole VAR in forecasts and outcomes. Returns its coefficients."""
    n = len(sampler.prior.scale)
    window, misses = np.split(sampler.rows.window, [-n], axis=1)
    rows, rng = len(window), np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 20, True))
    x, center = window[:, n:], start["scale"]
    rest = np.linalg.inv(np.linalg.inv(center)[:n, :n])
    coefs = independent_coefs(x, sampler.prior, start["coefs"], rest)
    scale = scale_matrix(sampler.scale, sampler.dof, center, rows, dim="response")
    mean = pt.concatenate([pt.dot(coefs, x.T).T, observed[:, n:] - misses], axis=1)
    observe(observed, mean, scale, student=False, dim="response")
    return coefs
