"""The predictive distribution of a VAR with lags and leads, also given some future values.

The future is linear in the shocks that are not yet known. With s leads, those include the last s of
the sample, and the last s observations are linear conditions on them (Lanne and Luoto 2016). So a
noncausal forecast is a conditional forecast, and one routine serves both.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator

from svarzoo.arguments import check_integer, positions
from svarzoo.arrays import Array, regress
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, following, show_date, span
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, listing
from svarzoo.limits import require_memory, require_time
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.postprocess.moving_average import responses
from svarzoo.postprocess.prediction.simulation import continue_path, memory, spread
from svarzoo.postprocess.reduced import Reduced
from svarzoo.runtime import Seed, single_threaded

SWEEPS = 50  # over the variances of t shocks, for each draw
MOST_BEYOND = 1000  # periods after the last, whose shocks are anticipated


def _conditioning_size(reduced: Reduced, given: Array) -> tuple[int, int]:
    """Roughly the numbers held for a draw: of the shocks' effects, and in all."""
    (horizon, n), s = given.shape, reduced.leads
    conditions = s * n + int(np.isfinite(given).sum())
    if not conditions:
        return 0, 0
    few = reduced.few(20)
    periods = s + horizon + min(memory(few.lead_coefs, 1e-3), MOST_BEYOND)
    df = few.errors.df
    effects = (s + horizon) * periods * n * n
    squares = periods * conditions**2 * (1 if df is None else df.shape[1])
    return effects, 3 * effects + squares


def _predict(reduced: Reduced, exog: Array, given: Array, rng: Generator) -> Array:
    """Future values, shape (draw, horizon, n), that equal ``given`` wherever that is not NaN."""
    (horizon, n), s, draws = given.shape, reduced.leads, len(reduced)
    errors, lags, leads = reduced.errors, reduced.lag_coefs, reduced.lead_coefs
    past = reduced.without_leads()
    start, forcing = past[:, past.shape[1] - reduced.lags :], exog @ reduced.exog_coefs.mT
    last = reduced.values[:, past.shape[1] :].reshape(len(reduced.values), -1)
    known = np.c_[last, np.tile(given.ravel(), (len(last), 1))]
    fixed = ~np.isnan(known[0])
    if not fixed.any():
        drawn = errors.draw(horizon, rng, errors.ahead(horizon, rng))
        return continue_path(lags, leads, start, forcing + drawn)

    rows, beyond = s + horizon, min(memory(leads, 1e-3), MOST_BEYOND)
    padded = np.pad(forcing, ((0, 0), (s, 3 * beyond), (0, 0)))
    base = continue_path(lags, leads, start, padded)[:, :rows].reshape(draws, -1)
    count = rows + beyond
    paths = responses(lags, leads, errors.root, 1 - count, rows - 1, [])
    effects = paths[:, count - 1 + np.arange(rows)[:, None] - np.arange(count)]
    effects = effects.transpose(0, 1, 3, 2, 4).reshape(draws, rows * n, count, n)
    effects *= errors.ahead(count, rng)[:, None]
    shocks = _shocks_given(effects[:, fixed], known[:, fixed] - base[:, fixed], errors, rng)
    path = base + np.einsum("dytn,dtn->dy", effects, shocks)
    path[:, fixed] = known[:, fixed]
    return np.asarray(path.reshape(draws, rows, n)[:, s:])


def _shocks_given(effects: Array, gaps: Array, errors: ErrorLaw, rng: Generator) -> Array:
    """Unit-variance shocks, shape (draw, time, n), whose ``effects`` add up to ``gaps``.

    Given their variances they are normal. For t shocks a Gibbs sampler alternates between the two,
    and also swaps neighbouring variances, by which one large shock can move to another date.
    """
    draws, conditions, periods, n = effects.shape
    units = np.sqrt((effects**2).sum(axis=(2, 3)))
    effects, gaps = effects / units[..., None, None], (gaps / units)[..., None]
    df = None if errors.df is None else errors.df[:, None]
    groups = 1 if df is None else df.shape[2]  # of shocks that share a variance
    parts = effects.reshape(draws, conditions, periods * groups, n // groups).transpose(0, 2, 1, 3)
    squares = (parts @ parts.mT).reshape(draws, periods * groups, -1)
    effects, each = effects.reshape(draws, conditions, -1), np.arange(draws)

    def covariance(variances: Array) -> Array:
        summed = variances.reshape(len(variances), 1, -1) @ squares
        return np.asarray(summed).reshape(draws, conditions, -1)

    def log_density(matrix: Array) -> Array:
        distance = (gaps.mT @ np.linalg.solve(matrix, gaps))[:, 0, 0]
        return np.asarray(-(np.linalg.slogdet(matrix)[1] + distance) / 2)

    def draw(variances: Array) -> Array:
        free = rng.standard_normal((draws, periods, n)) * np.sqrt(variances)
        pull = np.linalg.solve(covariance(variances), gaps - effects @ free.reshape(draws, -1, 1))
        return np.asarray(free + variances * (effects.mT @ pull).reshape(free.shape))

    variances = errors.variances(periods, rng)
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
        accepted = gain > -rng.standard_exponential(draws)
        variances = np.where(accepted[:, None, None], swapped, variances)
    return draw(variances)


def _future_regressors(sample: Sample, dates: pd.Index, exog: object) -> Array:
    counts = len(sample.index) + np.arange(1.0, len(dates) + 1)
    trend = np.vander(counts, sample.trend_terms, increasing=True)
    names = list(sample.exog_names[sample.trend_terms :])
    if not names:
        if exog is not None:
            raise SpecificationError("exog: the model takes none.")
        return trend
    if exog is None:
        assert sample.later_exog is not None
        frame = sample.later_exog.reset_index(drop=True).reindex(range(len(dates)))
        if (lacking := frame.isna().any(axis=1).to_numpy()).any():
            raise SpecificationError(
                f"exog: the model needs the values of {listing(names)} for {span(dates)}, and its "
                f"own lack {show_date(dates[lacking.argmax()])}. Pass them as exog=."
            )
        return np.hstack([trend, frame])
    frame = align(numeric_frame(exog, "exog"), dates, "exog").reindex(columns=names)
    for name, lacking in frame.isna().items():
        if lacking.any():
            raise DataError(f"exog has no value of {name!r} for {show_date(lacking.idxmax())}.")
    return np.hstack([trend, frame])


def _conditions(given: object, dates: pd.Index, names: tuple[str, ...]) -> Array:
    values = np.full((len(dates), len(names)), np.nan)
    if isinstance(given, dict):
        if any(isinstance(path, pd.Series) for path in given.values()):
            raise SpecificationError("Pass series with dates as one DataFrame, and not in a dict.")
        paths = {name: pd.Series(np.atleast_1d(path)) for name, path in given.items()}
        if max(map(len, paths.values()), default=0) > len(dates):
            raise SpecificationError("A path in `given` is longer than the horizon.")
        given = pd.DataFrame(paths).reindex(range(len(dates))).set_axis(dates)
    if given is not None:
        frame = numeric_frame(given, "given")
        aligned = align(frame, dates, "given")
        if aligned.count().sum() < frame.count().sum():
            raise DataError(f"`given` has values outside the forecast's dates, {span(dates)}.")
        values[:, positions(frame.columns, names, "given")] = aligned
    return values


def forecast(
    reduced: Reduced,
    sample: Sample,
    horizon: int,
    exog: object,
    given: object,
    draws: int,
    seed: Seed,
) -> Draws:
    """See ``Fit.forecast``. ``sample`` is the model's own, with its trend still in it."""
    size = check_integer(horizon, "horizon", least=1) * len(reduced.names)
    reduced, dates = spread(reduced, draws, size), following(sample.index, horizon)
    x, rng = _future_regressors(sample, dates, exog), reduced.generator(seed)
    offset = x @ regress(reduced.offset, sample.exog)
    # The reduced form has these regressors, none of them, or one more constant for proxies.
    x = np.c_[x, np.ones(horizon)][:, : reduced.exog_coefs.shape[2]]
    known = _conditions(given, dates, reduced.names) - offset
    effects, held = _conditioning_size(reduced, known)
    size = max(size + reduced.observed.size, held // 1000)  # up to 200 million numbers in a batch
    what = f"A forecast of {horizon:,} periods with conditions or leads"
    require_memory(8 * held * min(draws, reduced.batch_size(size)), what, "Shorten the horizon.")
    require_time(5 * effects * draws, what, "Shorten the horizon, or lower `draws`.")
    with single_threaded():
        batches = reduced.batches(size)
        values = np.concatenate([_predict(batch, x, known, rng) for _, batch in batches]) + offset
    coords = {"time": dates.rename("time"), "response": list(reduced.names)}
    labelled = reduced.labelled(values, "forecast", **coords)
    past, attrs = reduced.observed, {}
    if reduced.sample.gaps:
        drawn = np.median(reduced.few(200).values, axis=0) + reduced.offset
        past = np.where(reduced.sample.gaps.missing, drawn, past)
        attrs["past_label"] = "Data, with gaps at their medians"
    recent = pd.DataFrame(past, sample.index, reduced.names)[-max(3 * horizon, 12) :]
    return Draws(labelled.assign_attrs(attrs, past=recent), reduced.label)
