"""Whether some series help to predict others."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from scipy import linalg, special

from svarzoo.arguments import Names, check_integer, position, positions
from svarzoo.arrays import Array, regress, unit_columns, upper_factor
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError
from svarzoo.fitting.bootstrap import Resampler
from svarzoo.limits import require_time
from svarzoo.runtime import Seed, resolve_seed, single_threaded
from svarzoo.workflow.checks.common import Exog, bound, residuals, statsmodels_fit, table


def _roles(
    sample: Sample, lags: int, causing: Names, targets: list[int]
) -> tuple[list[int], Array]:
    """The positions of the causing series, and those of the regressors that are not their lags."""
    sources, n = positions(causing, sample.names, "causing"), len(sample.names)
    if set(targets) & set(sources) or not sources or not targets:
        raise SpecificationError("`causing` must list other variables than `caused`.")
    count = n * lags + len(sample.exog_names)
    sample.require_rows(lags + 2 * count + 20, "forecasts out of sample", "Use fewer lags.")
    return sources, np.delete(
        np.arange(count), [lag * n + i for lag in range(lags) for i in sources]
    )


def _misses(y: Array, x: Array) -> Array:
    """The errors of one-step forecasts of the second half of the rows from expanding windows.

    They are the innovations of the errors of the first half's estimate, so one factorisation of
    their covariance gives them all.
    """
    half, x = len(y) // 2, unit_columns(x)[0]
    upper = upper_factor(x[:half])
    if upper.diagonal().min() < 1e-9:  # such as a dummy that the first half lacks
        return np.array([y[t] - x[t] @ regress(y[:t], x[:t]) for t in range(half, len(y))])
    reach = linalg.solve_triangular(upper, x[half:].T, trans="T")
    lower = np.linalg.cholesky(np.eye(len(y) - half) + reach.T @ reach)
    errors = y[half:] - x[half:] @ regress(y[:half], x[:half])
    return np.asarray(linalg.solve_triangular(lower / lower.diagonal(), errors, lower=True))


def granger(
    data: pd.DataFrame,
    lags: int,
    *,
    causing: Names,
    caused: str,
    trend: str = "c",
    exog: Exog = None,
) -> pd.DataFrame:
    """Test that the lags of ``causing`` do not help to predict ``caused``.

    In sample by an F test. Out of sample by that of Clark and West (2007), on one-step forecasts of
    the second half of the sample from expanding windows.
    """
    sample = bound(data, lags, trend, exog).sample
    target = position(caused, sample.names, "caused")
    sources, others = _roles(sample, lags, causing, [target])
    within = statsmodels_fit(sample, lags).test_causality(target, sources)
    window = sample.window(lags)
    y, x = window[:, target], window[:, len(sample.names) :]
    small, large = _misses(y, x[:, others]), _misses(y, x)
    gains = small * (small - large)
    z = gains.mean() / gains.std(ddof=1) * np.sqrt(len(gains))
    rows = {"in sample": (within.test_statistic, within.df[0], within.pvalue)}
    return table(rows | {"out of sample": (z, np.nan, special.ndtr(-z))}, "test")


def joint_granger(
    data: pd.DataFrame,
    lags: int,
    *,
    causing: Names,
    caused: Names | None = None,
    draws: int = 999,
    trend: str = "c",
    exog: Exog = None,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """Test that the lags of ``causing`` help to predict none of ``caused``, by default all others.

    In sample by an F test. Out of sample, as in ``granger``, the errors without those lags are
    regressed on what the lags change in the forecasts (Gelper and Croux 2007). The likelihood ratio
    of that regression is compared with its bootstrap under the hypothesis.
    """
    var, count = bound(data, lags, trend, exog), check_integer(draws, "draws", 19)
    sample, n = var.sample, var.n
    rest = np.delete(sample.names, positions(causing, sample.names, "causing"))
    targets = positions(rest if caused is None else caused, sample.names, "caused")
    sources, others = _roles(sample, lags, causing, targets)
    require_time(count * len(var.window) ** 3 / 4, "This test", "Lower `draws`.")

    def statistic(window: Array) -> float:
        y, x = window[:, targets], window[:, n:]
        small, large = _misses(y, x[:, others]), _misses(y, x)
        volumes = [upper_factor(e).diagonal() for e in (small, residuals(small, small - large))]
        return float(2 * len(small) * np.log(volumes[0] / volumes[1]).sum())

    y, x = np.hsplit(var.window, [n])
    coefs = regress(y, x).T
    coefs[targets] = 0
    coefs[np.array(targets)[:, None], others] = regress(y[:, targets], x[:, others]).T
    resampler = Resampler(var, coefs, 1, np.random.default_rng(resolve_seed(random_seed)))
    with single_threaded():
        samples = (replace(sample, values=each) for each, _ in resampler.samples(coefs, count))
        found = np.array([statistic(each.window(lags)) for each in chain([sample], samples)])
    within = statsmodels_fit(sample, lags).test_causality(targets, sources)
    rows = {"in sample": (within.test_statistic, within.df[0], within.pvalue)}
    return table(rows | {"out of sample": (found[0], np.nan, np.mean(found >= found[0]))}, "test")
