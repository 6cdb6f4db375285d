"""Volatility in a model: a rough path for its priors and starts, and its part of a posterior."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from svarzoo.arrays import Array, regress
from svarzoo.data.sample import Sample, shifted
from svarzoo.fitting.variables import Variables, flat
from svarzoo.inference.blocks.volatility import Markov, Path, Process
from svarzoo.inference.blocks.volatility.dated import Decaying
from svarzoo.inference.blocks.volatility.markov import LEVEL, PATH, TRANSITION
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Reduced
from svarzoo.runtime import generator_from

FROZEN = "volatility"  # the variable that stands for the process in a fit frozen at one date


class Rough(NamedTuple):
    """From autoregressions on each variable: their residuals' size at scale 1, those residuals in
    that unit, and one path of scales for all. The last two are on the process's dates."""

    sigma: Array
    errors: Array
    scales: Array


def rough_volatility(process: Process, sample: Sample, order: int, first: int) -> Rough:
    """The process begins at the row ``first``. Each date counts as its volatility lets it."""
    (rows, n), own = sample.values.shape, slice(first, first + len(process.dates))
    sigma, errors = np.empty(n), np.empty((len(process.dates), n))
    for i, series in enumerate(sample.values.T):
        window = np.c_[shifted(series[:, None] - series.mean(), order), np.ones(rows - order)]
        scales = np.ones((rows - order, 1))
        for _ in range(5):
            coefs = regress(window[:, 0] / scales[:, 0], window[:, 1:] / scales)
            residuals = window[:, 0] - window[:, 1:] @ coefs
            sigma[i] = np.linalg.norm(residuals / scales[:, 0]) / np.sqrt(len(window) - order - 1)
            typical = np.median(abs(residuals))  # for the rows that an autoregression lacks
            errors[:, i] = np.pad(residuals, (order, 0), constant_values=typical)[own]
            path = process.outline(floored((errors[:, i] / sigma[i]) ** 2), 1)
            scales = np.pad(path, (first, rows - own.stop), "edge")[order:, None]
    errors /= sigma
    return Rough(sigma, errors, process.outline(floored((errors**2).sum(axis=1)), n))


def prior_scales(process: Process, sample: Sample, order: int, leads: int) -> Array | None:
    """Those from the rows before a pandemic alone, if it is one and they suffice."""
    if not isinstance(process, Decaying):
        return None
    calm = len(sample.values) - leads - len(process.dates) + process.first
    if calm < 2 * order + 12:
        return None
    none = sample.exog[:calm, :0]
    before = Sample(sample.values[:calm], sample.names, sample.index[:calm], none, (), 0)
    before.check_order(order)
    return before.residual_scales(order)


def floored(squares: Array) -> Array:
    """Squared errors that a rough path cannot follow down to zero."""
    return np.asarray(squares + 0.01 * np.median(squares) + 1e-6 * squares.mean())


def rescaled(posterior: Point, factors: Array) -> Point:
    """The variables that change if the errors' size at scale 1 is multiplied by these factors,
    which have shape (chain, draw, 1 or shock)."""
    factors, new = factors[..., None, :], {}
    if "impact" in posterior:
        new["impact"] = posterior["impact"] * factors
    if "proxy_coefs" in posterior:
        new["proxy_coefs"] = posterior["proxy_coefs"] / factors
    if "noise_variance" in posterior:
        new["noise_variance"] = posterior["noise_variance"] * factors[..., 0] ** 2
    if "error_cov" in posterior and factors.shape[-1] == 1:
        new["error_cov"] = posterior["error_cov"] * factors**2
    elif "error_cov" in posterior:  # it leaves out the rows of any proxies
        rows = new["impact"][..., -posterior["error_cov"].shape[-1] :, :]
        new["error_cov"] = rows @ rows.mT
    return new


def _at_unit(process: Markov, inner: Callable[[Point], Point], trace: Point) -> Point:
    posterior = inner(trace)
    return posterior | rescaled(posterior, process.unit(process.values(posterior)))


def regime_order(paths: Array, count: int) -> Array:
    """For each draw, its regimes in an order that all draws share, the most frequent first.

    Regimes are matched by their dates to a pivot, which moves to the mean of the matched draws.
    """
    members = [paths == k + 1 for k in range(count)]
    pivot, order = (
        np.array([each[-1] for each in members], float),
        np.zeros((len(paths), count), int),
    )
    for _ in range(20):
        previous = order
        overlaps = np.stack([each @ pivot.T for each in members], axis=2)
        order = overlaps.argmax(axis=2)
        for draw in np.flatnonzero((np.sort(order) != np.arange(count)).any(axis=1)):
            order[draw] = linear_sum_assignment(overlaps[draw], maximize=True)[1]
        pivot = np.array([(paths == own[:, None] + 1).mean(axis=0) for own in order.T])
        if (order == previous).all():
            break
    return order[:, np.argsort(-pivot.sum(axis=1), kind="stable")]


def _with_regimes(
    process: Markov,
    reduce: Callable[[Point], Reduced],
    inner: Callable[[Point], Point],
    posterior: Point,
) -> Point:
    """Draw the regimes and name them. Draws from the prior have theirs, which share no dates."""
    shape, count = posterior[LEVEL].shape[:2], process.count
    if PATH in posterior:
        paths = flat(posterior, PATH)
        order = np.argsort([-(paths == k + 1).sum(axis=1) for k in range(count)], axis=0).T
    else:
        rng, batches = (
            generator_from(posterior[LEVEL]),
            reduce(posterior).batches(4 * count * len(process.dates)),
        )
        paths = np.concatenate(
            [process.draw_paths(x.errors.volatility, x.given_scales(), rng) for _, x in batches]
        )
        order = regime_order(paths, count)
    each = np.arange(len(paths))[:, None]
    named = {
        LEVEL: flat(posterior, LEVEL)[each, order],
        TRANSITION: flat(posterior, TRANSITION)[each[..., None], order[..., None], order[:, None]],
        PATH: (np.argsort(order) + 1).astype(np.int8)[each, paths - 1],
    }
    named = {name: x.reshape(*shape, *x.shape[1:]) for name, x in named.items()}
    old, new = (process.unit(process.values(x)) for x in (posterior, named))
    posterior = posterior | named | rescaled(posterior, new / old)
    posterior = inner(posterior)
    return posterior | {"regime_scale": posterior[LEVEL] / posterior[LEVEL][:, :, :1]}


def with_volatility(
    variables: Variables, process: Process | None, reduce: Callable[[Point], Reduced]
) -> Variables:
    """A model's variables, and those of its volatility."""
    if process is None:
        return variables
    coords = {**variables.coords, **{dim: list(x) for dim, x in process.coords.items()}}
    variables = replace(variables, coords=coords, dims={**variables.dims, **process.dims})
    if not isinstance(process, Markov):
        return variables
    return replace(
        variables,
        from_points=partial(_at_unit, process, variables.from_points),
        derived={**variables.derived, "regime_scale": process.dims[LEVEL], PATH: ("time",)},
        derive=partial(_with_regimes, process, reduce, variables.derive),
        independent=(*variables.independent, PATH),
        fixed=(*variables.fixed, "regime_scale"),
    )


def frozen(posterior: xr.Dataset, path: Path, scales: Array, row: int) -> xr.Dataset:
    """The posterior with scale 1 at one row. The path of its scales replaces the process."""
    scales = scales.reshape(posterior.sizes["chain"], -1, *scales.shape[1:])
    new = rescaled({str(k): x.to_numpy() for k, x in posterior.items()}, scales[:, :, row])
    gone = [*path.dims, PATH, "regime_scale"] if isinstance(path, Process) else []
    relative, dims = scales / scales[:, :, [row]], ("chain", "draw", "time", "shock")
    return (
        posterior.drop_vars(gone, errors="ignore")
        .assign({name: posterior[name].copy(data=values) for name, values in new.items()})
        .assign({FROZEN: (dims, relative) if path.shocks else (dims[:3], relative[..., 0])})
    )
