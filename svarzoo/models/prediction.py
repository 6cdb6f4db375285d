"""Forecasts and simulations from a fitted VAR."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array, regress
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, following, show_date, span
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, check_integer, listing, positions
from svarzoo.limits import require_memory, require_time
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.forecast import conditioning_size, predict
from svarzoo.postprocess.predictive import PredictiveCheck, statistics
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.simulation import replicate
from svarzoo.runtime import Seed, single_threaded


def _spread(reduced: ReducedForm, draws: int, size: int) -> ReducedForm:
    """That many draws, evenly spaced, and repeated if there are fewer."""
    check_integer(draws, "draws", least=1)
    size += reduced.lag_coefs[0].size + reduced.lead_coefs[0].size
    require_memory(16 * draws * size, f"{draws:,} paths", "Lower `draws` or the horizon.")
    return replace(reduced, panel=None).take(np.arange(draws) * len(reduced) // draws)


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
    reduced: ReducedForm,
    sample: Sample,
    horizon: int,
    exog: Any,
    given: Any,
    draws: int,
    seed: Seed,
) -> Draws:
    """See ``Fit.forecast``. ``sample`` is the model's own, with its trend still in it."""
    size = check_integer(horizon, "horizon", least=1) * len(reduced.names)
    reduced, dates = _spread(reduced, draws, size), following(sample.index, horizon)
    x, rng = _future_regressors(sample, dates, exog), reduced.generator(seed)
    offset = x @ regress(reduced.observed - reduced.sample.values, sample.exog)
    # The reduced form has these regressors, none of them, or one more constant for proxies.
    x = np.c_[x, np.ones(horizon)][:, : reduced.exog_coefs.shape[2]]
    known = _conditions(given, dates, reduced.names) - offset
    effects, held = conditioning_size(reduced, known)
    size = max(size + reduced.observed.size, held // 1000)  # up to 200 million numbers in a batch
    what = f"A forecast of {horizon:,} periods with conditions or leads"
    require_memory(8 * held * min(draws, reduced.batch_size(size)), what, "Shorten the horizon.")
    require_time(5 * effects * draws, what, "Shorten the horizon, or lower `draws`.")
    with single_threaded():
        batches = reduced.batches(size)
        values = np.concatenate([predict(batch, x, known, rng) for _, batch in batches]) + offset
    labelled = reduced.labelled(
        values, "forecast", time=dates.rename("time"), response=list(reduced.names)
    )
    recent = pd.DataFrame(reduced.observed, sample.index, reduced.names)[-max(3 * horizon, 12) :]
    return Draws(labelled.assign_attrs(past=recent), reduced.label)


def simulate(reduced: ReducedForm, draws: int, seed: Seed) -> Draws:
    """See ``Fit.simulate``."""
    reduced = _spread(reduced, draws, reduced.observed.size)
    rng, time = reduced.generator(seed), reduced.sample.index.rename("time")
    with single_threaded():
        batches = reduced.batches(4 * reduced.observed.size)
        values = np.concatenate([replicate(batch, rng) for _, batch in batches])
    return Draws(
        reduced.labelled(values, "simulation", time=time, response=list(reduced.names)),
        reduced.label,
    )


def predictive_check(reduced: ReducedForm, draws: int, seed: Seed) -> PredictiveCheck:
    """See ``Fit.predictive_check``."""
    later = {"time": slice(reduced.lags, None)}
    with np.errstate(over="ignore", invalid="ignore"):  # a prior's explosive draws
        simulated = simulate(reduced, draws, seed).draws
        found = statistics(simulated[later]).fillna(np.inf)
    observed: xr.DataArray = simulated[:, :1].copy(data=reduced.observed[None, None])
    return PredictiveCheck(Draws(found, "Simulated"), Draws(statistics(observed[later]), "Data"))
