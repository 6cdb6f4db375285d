"""The SVAR with independent t shocks in PyMC."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from svarzoo.arrays import Array, Tensor
from svarzoo.fitting import Var
from svarzoo.fitting.graph import (
    Parameters,
    errors_of,
    independent_coefs,
    join,
    observe_paths,
    parameters,
)
from svarzoo.inference.graph.coefficients import Block, block_variables, normal_law, spread_out
from svarzoo.inference.graph.random import record
from svarzoo.inference.graph.scalars import degrees_of_freedom
from svarzoo.inference.mcmc.sampler import Point, last
from svarzoo.models.student.sampler import StudentSampler, stacked_errors
from svarzoo.postprocess import Reduced


def student_svar(var: Var, sampler: StudentSampler, reduce: Callable[[Point], Reduced]) -> None:
    """Create the whole model. The variables start where a short run of the sampler ends.

    The density of ``impact`` is that of the free entries of its inverse.
    """
    data, free, rng = sampler.data, sampler.pattern.free, np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 100, True))
    k, rows = len(data.mean_precision), data.x.shape[1]
    rough = stacked_errors(data, start["coefs"], start["proxy_means"])
    covariance = rough @ rough.T / rows

    sd, (gather, scatter) = np.sqrt(covariance.diagonal()), spread_out(free)

    def normal(
        name: str,
        dims: tuple[str, ...],
        key: str,
        precision: Array,
        sd: Array,
        *maps: Callable[[Tensor], Tensor],
    ) -> Tensor:
        law = normal_law(lambda: (0 * precision, precision))
        block = Block(name, dims, len(precision), law, *maps)
        return block_variables([block], start[key], np.diag(sd / np.sqrt(rows)))

    independent_coefs(var, data.x.T, sampler.prior, start["coefs"], covariance[k:, k:])
    if k:
        normal("proxy_means", ("proxy",), "proxy_means", data.mean_precision, sd[:k])
    columns = np.nonzero(free)[1]
    maps = lambda x: gather(_inverse(x)), lambda x: _inverse(scatter(x))
    moments = sampler.pattern.precision[columns], 1 / sd[columns]
    entries = normal("impact", ("response", "shock"), "unmixing", *moments, *maps)
    record("unmixing", entries, "entry")
    degrees_of_freedom(var.df, "shock")

    def log_density(value: Tensor, at: Parameters) -> Tensor:
        value = value.data if isinstance(value, Constant) else value
        errors, df, unmixing = errors_of(var, value[:, k:], at), at["df"], _inverse(at["impact"])
        errors = join([value[:, :k] - at["proxy_means"], errors], 1) if k else errors
        constant = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log((df - 2) * np.pi) / 2
        tails = (df + 1) / 2 * pt.log1p(pt.dot(errors, unmixing.T) ** 2 / (df - 2))
        return pt.log(abs(pt.linalg.det(unmixing))) + (constant - tails).sum(axis=-1)

    given = parameters("proxy_means", "impact", "df")
    observe_paths(data.series.T, "response", given, log_density, reduce)


def _inverse(matrix: Tensor) -> Tensor:
    return np.linalg.inv(matrix) if isinstance(matrix, np.ndarray) else pt.linalg.inv(matrix)
