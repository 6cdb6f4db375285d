"""The predictive distribution of a VAR with lags and leads, also given some future values.

The future is linear in the shocks that are not yet known. With s leads, those include the last s of
the sample, and the last s observations are linear conditions on them (Lanne and Luoto 2016). So a
noncausal forecast is a conditional forecast, and one routine serves both.
"""

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.postprocess.moving_average import responses
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.simulation import (
    continue_path,
    draw_errors,
    draw_variances,
    error_model,
    memory,
)

SWEEPS = 50  # over the variances of t shocks, for each draw
MOST_BEYOND = 1000  # periods after the last, whose shocks are anticipated


def conditioning_size(reduced: ReducedForm, given: Array) -> tuple[int, int]:
    """Roughly the numbers that ``predict`` holds for a draw: of the shocks' effects, and in all."""
    (horizon, n), s = given.shape, reduced.leads
    conditions = s * n + int(np.isfinite(given).sum())
    if not conditions:
        return 0, 0
    few = reduced.take(slice(None, None, -(-len(reduced) // 20)))
    periods = s + horizon + min(memory(few.lead_coefs, 1e-3), MOST_BEYOND)
    df = error_model(few)[1]
    effects = (s + horizon) * periods * n * n
    squares = periods * conditions**2 * (1 if df is None else df.shape[2])
    return effects, 3 * effects + squares


def predict(reduced: ReducedForm, exog: Array, given: Array, rng: Generator) -> Array:
    """Future values, shape (draw, horizon, n), that equal ``given`` wherever that is not NaN."""
    (horizon, n), s, draws = given.shape, reduced.leads, len(reduced)
    (root, df), lags, leads = error_model(reduced), reduced.lag_coefs, reduced.lead_coefs
    past = reduced.without_leads()
    start, forcing = past[:, past.shape[1] - reduced.lags :], exog @ reduced.exog_coefs.mT
    known = np.concatenate([reduced.sample.values[past.shape[1] :], given]).ravel()
    fixed = ~np.isnan(known)
    if not fixed.any():
        return continue_path(lags, leads, start, forcing + draw_errors(root, df, horizon, rng))

    rows, beyond = s + horizon, min(memory(leads, 1e-3), MOST_BEYOND)
    padded = np.pad(forcing, ((0, 0), (s, 3 * beyond), (0, 0)))
    base = continue_path(lags, leads, start, padded)[:, :rows].reshape(draws, -1)
    count = rows + beyond
    paths = responses(lags, leads, root, 1 - count, rows - 1, [])
    effects = paths[:, count - 1 + np.arange(rows)[:, None] - np.arange(count)]
    effects = effects.transpose(0, 1, 3, 2, 4).reshape(draws, rows * n, count, n)
    shocks = _shocks_given(effects[:, fixed], known[fixed] - base[:, fixed], df, rng)
    path = base + np.einsum("dytn,dtn->dy", effects, shocks)
    path[:, fixed] = known[fixed]
    return np.asarray(path.reshape(draws, rows, n)[:, s:])


def _shocks_given(effects: Array, gaps: Array, df: Array | None, rng: Generator) -> Array:
    """Unit-variance shocks, shape (draw, time, n), whose ``effects`` add up to ``gaps``.

    Given their variances they are normal. For t shocks a Gibbs sampler alternates between the two,
    and also swaps neighbouring variances, by which one large shock can move to another date.
    """
    draws, conditions, periods, n = effects.shape
    units = np.sqrt((effects**2).sum(axis=(2, 3)))
    effects, gaps = effects / units[..., None, None], (gaps / units)[..., None]
    groups = 1 if df is None else df.shape[2]  # of shocks that share a variance
    parts = effects.reshape(draws, conditions, periods * groups, n // groups).transpose(0, 2, 1, 3)
    squares = (parts @ parts.mT).reshape(draws, periods * groups, -1)
    effects, each = effects.reshape(draws, conditions, -1), np.arange(draws)

    def covariance(variances: Array) -> Array:
        return np.asarray(variances.reshape(len(variances), 1, -1) @ squares).reshape(
            draws, conditions, -1
        )

    def log_density(matrix: Array) -> Array:
        distance = (gaps.mT @ np.linalg.solve(matrix, gaps))[:, 0, 0]
        return np.asarray(-(np.linalg.slogdet(matrix)[1] + distance) / 2)

    def draw(variances: Array) -> Array:
        free = rng.standard_normal((draws, periods, n)) * np.sqrt(variances)
        pull = np.linalg.solve(covariance(variances), gaps - effects @ free.reshape(draws, -1, 1))
        return np.asarray(free + variances * (effects.mT @ pull).reshape(free.shape))

    variances = draw_variances(df, periods, rng)
    for _ in range(0 if df is None else SWEEPS):
        assert df is not None
        lengths = (draw(variances) ** 2).reshape(draws, periods, groups, -1).sum(axis=3)
        variances = (df - 2 + lengths) / rng.chisquare(df + n // groups, variances.shape)
        # The largest variance is as large after the swap, so the way back is as likely.
        first = variances.sum(axis=2).argmax(axis=1)
        second = (first + rng.choice([-3, -2, -1, 1, 2, 3], draws)) % periods
        swapped = variances.copy()
        swapped[each, first], swapped[each, second] = (
            variances[each, second],
            variances[each, first],
        )
        gain = log_density(covariance(swapped)) - log_density(covariance(variances))
        variances = np.where(
            (gain > -rng.standard_exponential(draws))[:, None, None], swapped, variances
        )
    return draw(variances)
