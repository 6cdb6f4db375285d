"""The parts of a VAR's PyMC model that every model has. It is imported on first use.

The free variables are those of a fit's posterior, so that PyMC's functions accept ``fit.idata``.
What the samplers call ``coefs`` and ``scale`` is recorded beside them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Constant
from scipy import linalg

from svarzoo.arrays import Array, Tensor, regress, upper_factor
from svarzoo.data.sample import Sample
from svarzoo.fitting.var import Var, by_lag
from svarzoo.inference.blocks.gaps import GAPS
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.graph.coefficients import (
    Block,
    block_variables,
    normal_law,
    ridge_whitening,
    spread_out,
    tightened,
)
from svarzoo.inference.graph.covariance import Wishart, covariance_variable, log_errors
from svarzoo.inference.graph.gaps import changes, gap_variable
from svarzoo.inference.graph.random import Law, record, variable
from svarzoo.inference.graph.scalars import degrees_of_freedom
from svarzoo.inference.graph.volatility import log_dates, volatility_variables
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.prediction.simulation import replicate
from svarzoo.priors.scaled import Independent

LAG_DIMS = ("lag", "equation", "regressor")
Parameters = Mapping[str, Tensor]


def join(parts: Sequence[Tensor], axis: int) -> Tensor:
    """Concatenate, in NumPy if that is enough."""
    return (np if all(isinstance(x, np.ndarray) for x in parts) else pt).concatenate(parts, axis)


def side_by_side(coefs: Tensor) -> Tensor:
    """Coefficients of shape (order, n, n) as (n, n order)."""
    order, n, _ = coefs.shape if isinstance(coefs, np.ndarray) else coefs.type.shape
    return coefs.swapaxes(0, 1).reshape((n, n * order) if n and order else (coefs.shape[1], -1))


def coefficient_variables(
    var: Var,
    law: Callable[[slice], Law],
    center: Array,
    right: Array,
    left: Array,
    recorded: bool = True,
) -> Tensor:
    """Create ``lag_coefs`` and ``exog_coefs`` from the law of their columns."""
    size, count = var.n * var.lags, center.shape[1]
    unpack = partial(by_lag, order=var.lags, n=var.n)
    blocks = [
        Block("lag_coefs", LAG_DIMS, size, law(slice(0, size)), side_by_side, unpack),
        Block("exog_coefs", ("equation", "exog"), count - size, law(slice(size, count))),
    ]
    coefs = block_variables(blocks, center, right, left)
    return record("coefs", coefs, "equation", "term") if recorded else coefs


def independent_coefs(
    var: Var, x: Array, prior: Independent, center: Array, scale: Array
) -> Tensor:
    """Those under independent priors, for regressors ``x`` and errors of about that scale."""
    normals, given = tightened(prior, "coefs", var.tightnesses)
    if var.free is not None:
        return _restricted_coefs(var, var.free, (x, center, scale), prior, normals, given)

    def law(own: slice) -> Law:
        if own.start:  # no tightness applies to these
            return normal_law(lambda: (prior.coef_mean[:, own], prior.coef_precision[:, own]))
        return normal_law(lambda *at: tuple(x[:, own] for x in normals(*at)), given)

    return coefficient_variables(var, law, center, *ridge_whitening(x, prior, scale))


def _restricted_coefs(
    var: Var,
    free: Array,
    rough: tuple[Array, Array, Array],
    prior: Independent,
    normals: Callable[..., tuple[Array, Tensor]],
    given: list[Tensor],
) -> Tensor:
    """The same with omitted lags, from one vector of the free lags and then the other terms."""
    (x, center, scale), n, size = rough, var.n, var.n * var.lags
    gather, scatter = spread_out(free[:, :size])
    places = np.arange(free.size).reshape(free.shape)
    lags, others = gather(places[:, :size]), places[:, size:].ravel()
    design = np.kron(np.linalg.inv(np.linalg.cholesky(scale)), upper_factor(x))
    design = np.vstack([design, np.diag(np.sqrt(prior.coef_precision.ravel()))])
    own = design[:, np.r_[lags, others]]
    right = linalg.solve_triangular(upper_factor(own), np.eye(own.shape[1])).T
    blocks = [
        Block(
            "lag_coefs",
            LAG_DIMS,
            len(lags),
            normal_law(lambda *at: [each.ravel()[lags] for each in normals(*at)], given),
            lambda value: gather(side_by_side(value)),
            lambda entries: by_lag(scatter(entries), var.lags, n),
        ),
        Block(
            "exog_coefs",
            ("equation", "exog"),
            len(others),
            normal_law(lambda: [each.ravel()[others] for each in prior[:2]]),
            lambda value: value.ravel(),
            lambda entries: entries.reshape((n, len(others) // n)),
        ),
    ]
    block_variables(blocks, regress(design @ center.ravel(), own), right)
    return record("coefs", coefs_of(parameters(var)), "equation", "term")


def error_variables(
    var: Var, prior: Wishart, center: Array, dim: str = "equation", shift: Tensor = 0.0
) -> Tensor:
    """Create ``error_cov``, any ``df`` and any volatility, and record the ``scale``, which lies
    near ``center``."""
    df, unit = degrees_of_freedom(var.df) if var.student else None, None
    if var.volatility:
        values = volatility_variables(var.volatility, var.rough_point)
        unit = None if (units := var.volatility.unit(values)) is None else units[0]
    cov = covariance_variable("error_cov", dim, prior, center, len(var.window), df, shift, unit)
    scale = cov if df is None else cov * (df - 2) / df
    return record("scale", scale if unit is None else scale / unit**2, dim, f"other_{dim}")


def independent_var(var: Var, prior: Independent) -> None:
    """Create all parameters of a causal VAR under independent priors."""
    center, scale = ridge_estimate(var.steady, prior)
    independent_coefs(var, var.steady[:, var.n :], prior, center, scale)
    error_variables(var, Wishart.of(prior.scale, prior.dof), scale)


def whole_series(value: Tensor, values: Array, lags: int, leads: int = 0) -> Tensor:
    """A value of the observed variable, between the rows of the data on which it is conditional."""
    value = value.data if isinstance(value, Constant) else value
    return join([values[:lags], value, values[len(values) - leads :]], 0)


def completed(sample: Sample, series: Tensor, at: Parameters) -> Tensor:
    """Series on all dates of a sample, with the values of its gaps in place of theirs."""
    if not (gaps := sample.gaps):
        return series
    cells, (length, n) = np.flatnonzero(gaps.missing), gaps.missing.shape
    drawn = sample.values.ravel()[cells] + changes(gaps, at[GAPS], cells)
    places = np.where(
        gaps.missing.ravel(), length * n + gaps.missing.cumsum() - 1, np.arange(length * n)
    )
    return join([series.ravel(), drawn], 0)[places].reshape((length, n))


def regressors(var: Var, series: Tensor) -> Tensor:
    """The lags of these series at the dates of the likelihood, and the exogenous regressors."""
    rows, exog = len(var.window), var.fitted.exog
    past = [series[var.lags - lag : var.lags - lag + rows] for lag in range(1, var.lags + 1)]
    return join(past + [exog[var.lags : var.lags + rows]] * bool(exog.size), 1)


def coefs_of(at: Parameters) -> Tensor:
    """The lag and the exogenous coefficients as one matrix."""
    lags = side_by_side(at["lag_coefs"])
    return join([lags, at["exog_coefs"]], 1) if "exog_coefs" in at else lags


def errors_of(var: Var, value: Tensor, at: Parameters) -> Tensor:
    """The errors, shape (time, n), at a value of the observed variable, in NumPy or PyTensor."""
    series = whole_series(value, var.fitted.values, var.lags, var.leads)
    return series_errors(var, completed(var.fitted, series, at), at)


def series_errors(var: Var, series: Tensor, at: Parameters) -> Tensor:
    """The same from the series on all dates."""
    if var.leads:
        end = len(var.fitted.values) - var.leads
        ahead = join([series[j : end + j] for j in range(1, var.leads + 1)], 1)
        series = series[:end] - ahead @ side_by_side(at["lead_coefs"]).T
    return series[var.lags :] - regressors(var, series) @ coefs_of(at).T if var.lags else series


def parameters(var: Var, *names: str) -> dict[str, Tensor]:
    """The model's polynomials, volatility, gaps and variables of these names, if it has them."""
    known, own = pm.modelcontext(None).named_vars, var.volatility.dims if var.volatility else ()
    every = "lag_coefs", "lead_coefs", "exog_coefs", GAPS, *own, *names
    return {name: known[name] for name in every if name in known}


def observe_paths(
    var: Var,
    observed: Array,
    dim: str,
    given: Parameters,
    log_density: Callable[[Tensor, Parameters], Callable[[Tensor], Tensor]],
    reduce: Callable[[Point], Reduced],
) -> Tensor:
    """Create ``y``, with a log density for each date. A draw is a path, as in ``simulate``.

    ``log_density`` returns it as a function of the scales, which are ``None`` without volatility.
    """
    names = list(given)

    def draw(rng: Generator, *values: Array) -> Array:
        at = {k: x[None, None] for k, x in zip(names, values, strict=True)}
        reduced = reduce(at)
        if reduced.gap_values is not None and (gaps := reduced.sample.gaps):  # a prior's lack most
            reduced = replace(
                reduced, gap_values=np.where(np.isnan(at[GAPS][0]), gaps.center, at[GAPS][0])
            )
        return np.asarray((replicate(reduced, rng)[0] - reduced.offset)[reduced.rows])

    def density(value: Tensor, *values: Tensor) -> Tensor:
        at = dict(zip(names, values, strict=True))
        return log_dates(var.volatility, at, log_density(value, at))

    law = Law("VAR", list(given.values()), density, draw)
    return variable("y", ("time", dim), law, observed, observed=True)


def observe(var: Var, weights: Array | float = 1.0) -> Tensor:
    """Create ``y`` for the usual variables of the posterior, which the model must have."""

    def log_density(value: Tensor, at: Parameters) -> Callable[[Tensor], Tensor]:
        given = errors_of(var, value, at), at["error_cov"], at.get("df")
        return lambda scales: weights * log_errors(*given, scales)

    if var.gaps:
        gap_variable(var.gaps, var.sigma)
    given = parameters(var, "error_cov", *["df"] * var.student)
    observed = var.fitted.known()[var.lags : var.lags + len(var.window)]
    return observe_paths(var, observed, "equation", given, log_density, var.reduce)
