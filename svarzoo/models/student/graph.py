"""The SVAR with independent shocks in PyMC."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from svarzoo.arrays import Array, Tensor
from svarzoo.data.sample import Sample
from svarzoo.fitting import Var
from svarzoo.fitting.graph import (
    Parameters,
    completed,
    independent_coefs,
    join,
    observe_paths,
    parameters,
    series_errors,
    whole_series,
)
from svarzoo.inference.blocks.gaps import GapBlock
from svarzoo.inference.graph.coefficients import Block, block_variables, normal_law, spread_out
from svarzoo.inference.graph.gaps import gap_variable
from svarzoo.inference.graph.random import Law, multiplied, record
from svarzoo.inference.graph.scalars import degrees_of_freedom
from svarzoo.inference.graph.volatility import volatility_variables
from svarzoo.inference.mcmc.sampler import Point, last
from svarzoo.models.student.sampler import StudentSampler
from svarzoo.models.student.sweep import stacked_errors
from svarzoo.postprocess import Reduced


def student_svar(
    var: Var,
    sampler: StudentSampler,
    sample: Sample,
    gaps: GapBlock | None,
    reduce: Callable[[Point], Reduced],
) -> None:
    """Create the whole model. The variables start where a short run of the sampler ends.

    ``sample`` has the proxies too. The density of ``impact`` is that of the free entries of its
    inverse.
    """
    data, free, rng = sampler.data, sampler.pattern.free, np.random.default_rng(0)
    start = last(sampler.run(sampler.start(0, rng), rng, 100, True))
    k, rows = len(data.mean_precision), data.x.shape[1]
    rough = stacked_errors(data, start["coefs"], start["proxy_means"])
    rough = var.steadied(rough.T).T
    covariance = rough @ rough.T / rows

    sd, (gather, scatter) = np.sqrt(covariance.diagonal()), spread_out(free)

    def normal(precision: Array) -> Law:
        return normal_law(lambda: (0 * precision, precision))

    def create(block: Block, center: Array, sd: Array) -> Tensor:
        return block_variables([block], center, np.diag(sd / np.sqrt(rows)))

    independent_coefs(
        var, var.steadied(data.x.T), sampler.prior, start["coefs"], covariance[k:, k:]
    )
    if k:
        means = Block("proxy_means", ("proxy",), k, normal(data.mean_precision))
        create(means, start["proxy_means"], sd[:k])
    (shocks, columns), center, shrink = np.nonzero(free), start["unmixing"], None
    process = var.volatility
    if process and (unit := process.unit(volatility_variables(process, start))) is not None:
        center, shrink = center / process.unit(process.values(start))[shocks], 1 / unit[shocks]
    law = multiplied(normal(sampler.pattern.precision[columns]), shrink)
    maps = lambda x: gather(_inverse(x)), lambda x: _inverse(scatter(x))
    impact = Block("impact", ("response", "shock"), len(columns), law, *maps)
    entries = create(impact, center, 1 / sd[columns])
    record("unmixing", entries if shrink is None else entries / shrink, "entry")
    if sampler.tails:
        degrees_of_freedom(var.df, "shock")

    def log_density(value: Tensor, at: Parameters) -> Callable[[Tensor], Tensor]:
        series = completed(sample, whole_series(value, sample.values, var.lags), at)
        errors, unmixing = series_errors(var, series[:, k:], at), _inverse(at["impact"])
        errors = join([series[var.lags :, :k] - at["proxy_means"], errors], 1) if k else errors
        volume, shocks = pt.log(abs(pt.linalg.det(unmixing))), pt.dot(errors, unmixing.T)
        return lambda scales: volume + _log_shocks(shocks, at.get("df"), scales).sum(axis=-1)

    if gaps:
        gap_variable(gaps, sd)
    given = parameters(var, "proxy_means", "impact", "df")
    observe_paths(var, sample.known()[var.lags :], "response", given, log_density, reduce)


def _log_shocks(shocks: Tensor, df: Tensor, scales: Tensor) -> Tensor:
    if scales is not None:
        return _log_shocks(shocks / scales, df, None) - pt.log(scales)
    if df is None:
        return -(np.log(2 * np.pi) + shocks**2) / 2
    constant = pt.gammaln((df + 1) / 2) - pt.gammaln(df / 2) - pt.log((df - 2) * np.pi) / 2
    return constant - (df + 1) / 2 * pt.log1p(shocks**2 / (df - 2))


def _inverse(matrix: Tensor) -> Tensor:
    return np.linalg.inv(matrix) if isinstance(matrix, np.ndarray) else pt.linalg.inv(matrix)
