"""Forecasts from models that are fitted again at each origin, against what happened."""

import inspect
import os
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from svarzoo.arguments import Names, check_integer, check_number, positions
from svarzoo.data.dates import following, locate, show_date, span
from svarzoo.errors import (
    DataError,
    DataWarning,
    SpecificationError,
    collected_warnings,
    listing,
    warn,
)
from svarzoo.fitting import Model, reduced_form
from svarzoo.fitting.captions import caption_of
from svarzoo.models.favar.model import FAVAR
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.lineage import Label
from svarzoo.postprocess.prediction.normals import normals
from svarzoo.workflow.comparison import scores
from svarzoo.workflow.comparison.windows import (
    arguments,
    check_models,
    check_same,
    rows_at,
    sample_of,
)
from svarzoo.workflow.many import fit_many

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from svarzoo.postprocess.figures.grid import Panels


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What ``sz.backtest`` returns.

    Attributes
    ----------
    forecasts
        A row for each ``model``, ``origin``, ``horizon`` and ``response`` whose outcome is known.
        It has the ``time`` and the ``actual`` value, the forecast's ``mean``, ``median`` and bands,
        its ``crps``, its ``log_score`` with the ``effective_draws`` behind it, and the ``pit``: its
        probability below the actual value.
    failures, warnings
        As for ``fit_many``, by the model's name and the origin as text.
    """

    forecasts: pd.DataFrame
    failures: dict[Hashable, str]
    warnings: dict[Hashable, list[str]]
    _first: Hashable
    _dates: pd.Index
    _caption: Caption

    def __repr__(self) -> str:
        models, origins = (
            pd.Index(self.forecasts[x].drop_duplicates()) for x in ("model", "origin")
        )
        return (
            f"<Backtest of {listing(models)} from {len(origins)} origins, "
            f"{span(origins.sort_values())}; {len(self.failures)} fits failed>"
        )

    def scores(self, *, level: float = 0.9) -> pd.DataFrame:
        """A row for each ``model``, ``horizon`` and ``response``, over the ``origins`` that all
        have.

        It has ``rmse``, ``crps``, ``log_score`` (a log density, so more is better) and the
        ``coverage`` of the central band at ``level``. Against the first model there are
        ``rmse_ratio``, ``crps_ratio`` and ``log_score_gain``, and Diebold-Mariano p-values, which
        end in ``_p``.
        """
        if not check_number(level, "level", above=0) < 1:
            raise SpecificationError(f"level is a fraction below 1, such as 0.68, not {level}.")
        return scores.summarise(self.forecasts, self._first, self._dates, level)

    def plot(
        self, *, horizon: int = 1, response: Names | None = None, ax: "Panels" = None
    ) -> "Figure":
        """The calibration of each model: how often the outcome fell below each quantile.

        By default there is a panel for each series that all models forecast.
        """
        from svarzoo.postprocess.figures.calibration import plot_calibration

        table = scores.on_common_origins(self.forecasts)
        horizons = sorted(set(table["horizon"]))
        if check_integer(horizon, "horizon") not in horizons:
            raise SpecificationError(f"horizon: the forecasts have only {listing(horizons)}.")
        table = table[table["horizon"] == horizon]
        counts = table.groupby("response", sort=False)["model"].nunique()
        names = counts.index[counts == counts.max()] if response is None else response
        chosen = counts.index[positions(names, list(counts.index), "response")]
        return plot_calibration(table, list(chosen), horizon, self._caption, ax)


def _outcomes(model: Model) -> pd.DataFrame:
    """What its forecasts are judged by. An aggregate stands at the last date that it covers."""
    if isinstance(model, FAVAR):
        return model.panel
    sample = sample_of(model)
    values = sample.known().copy()
    for i, layout in enumerate(sample.gaps.layouts if sample.gaps else ()):
        values[layout.rows, i] = layout.matrix(len(values)) @ sample.values[:, i]
    return pd.DataFrame(values, sample.index, sample.names)


def _job(
    kind: type[Model],
    given: dict[str, Any],
    notes: list[str],
    later: tuple[pd.DataFrame, pd.DataFrame | None],
    paths: int,
    options: dict[str, Any],
    seed: int,
) -> pd.DataFrame:
    """Fit to the ``given`` arguments. Only the scores see the ``later`` outcomes."""
    for note in notes:
        warn(note, DataWarning)
    model, origin = kind(**given), given["panel" if kind is FAVAR else "data"].index[-1]
    if (last := sample_of(model).index[-1]) != origin:
        raise DataError(f"The model's sample ends in {show_date(last)}, before the origin.")
    fit = model.sample(cores=1, random_seed=seed, progressbar=False, **options)
    reduced, (outcomes, exog) = reduced_form(fit), later
    means, sds = normals(reduced, len(outcomes), exog if reduced.regressors else None, paths, None)
    outcomes = outcomes[[name for name in outcomes if name in reduced.outputs]]
    rows, columns = np.nonzero(outcomes.notna().to_numpy())
    cells = slice(None), rows, np.array(positions(outcomes, reduced.outputs, "response"))[columns]
    actual, rng = outcomes.to_numpy()[rows, columns], np.random.default_rng([seed, 2])
    labels = {"horizon": rows + 1, "response": outcomes.columns[columns]}
    return pd.DataFrame(labels | scores.judge(means[cells], sds[cells], actual, rng))


def _origins(models: dict[Hashable, Model], start: object, every: int) -> pd.DataFrame:
    """By date, each model's row at the origins, after each of which all have one more."""
    dates = sample_of(next(iter(models.values()))).index
    rows = pd.DataFrame({i: rows_at(x, dates, name) for i, (name, x) in enumerate(models.items())})
    rows = rows.iloc[locate(start, dates) :]
    for name, lacking in zip(models, rows.iloc[:2].isna().any(), strict=True):
        if lacking or len(rows) < 2:
            raise SpecificationError(
                f"start is the last date of the first fit, and the data of {name!r} "
                f"({span(sample_of(models[name]).index)}) must have it and the next."
            )
    return rows.dropna().iloc[:-1:every].astype(int)


def _check_options(options: Mapping[str, object]) -> None:
    known = set(inspect.signature(Model.sample).parameters) - {"self", "cores"}
    positions(options, sorted(known), "backtest")


def backtest(
    models: Mapping[Label, Model],
    *,
    start: object,
    horizon: int,
    window: int | None = None,
    every: int = 1,
    paths: int = 2000,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    random_seed: int = 0,
    progressbar: bool = True,
    **options: object,
) -> Backtest:
    """Fit each model again at each origin, and judge its forecasts by the data that followed.

    A model is built anew from the rows up to the origin, with its priors' scales, its trend and its
    factors. Only the future values of any ``exog`` count as known.

    Parameters
    ----------
    models
        By name, with all their data. The first is the one that the others are measured against.
    start
        The first origin, which is the last date that its fit sees.
    window
        The number of rows in each fit, lags included. By default each has all from the first.
    every
        The number of periods from one origin to the next.
    paths
        How many draws of the parameters each forecast uses.
    executor, folder, random_seed, progressbar, **options
        As for ``fit_many``.
    """
    named = check_models(models, "backtest")
    check_integer(horizon, "horizon", least=1)
    check_integer(paths, "paths", least=2)
    _check_options(options)
    outcomes = {name: _outcomes(model) for name, model in named.items()}
    for i, name in enumerate(named):
        for other in list(named)[:i]:
            check_same(outcomes[other], outcomes[name], (other, name))
    origins = _origins(named, start, check_integer(every, "every", least=1))
    jobs, places = {}, {}
    for (name, model), (_, rows) in zip(named.items(), origins.items(), strict=True):
        sample = sample_of(model)
        if window is not None and check_integer(window, "window", least=1) > rows.iloc[0] + 1:
            raise SpecificationError(
                f"window is {window}, but {name!r} has only {rows.iloc[0] + 1} rows up to start."
            )
        exog = sample.frames()["exog"]
        for date, row in rows.items():
            ahead, key = slice(row + 1, row + 1 + horizon), (name, show_date(date))
            with collected_warnings() as notes:
                given = arguments(model, 0 if window is None else row + 1 - window, row)
            if date == rows.index[0]:
                _check_first(type(model), given, key)
            later = outcomes[name].iloc[ahead], None if exog is None else exog.iloc[ahead]
            on_data = [str(note) for note in notes]  # plain text is part of a saved job's identity
            jobs[key] = partial(_job, type(model), given, on_data, later, paths, options)
            places[key] = date
        if exog is not None:
            warn(f"The forecasts of {name!r} know the values that {listing(exog)} took later.")
    run: dict[str, Any] = {"executor": executor, "folder": folder, "progressbar": progressbar}
    done = fit_many(jobs, random_seed=random_seed, **run)
    if not done:
        raise SpecificationError(
            f"Every fit failed. The first: {next(iter(done.failures.values()))}"
        )
    tables, dates = [], sample_of(next(iter(named.values()))).index
    longer = dates.append(following(dates, horizon))
    for key in filter(done.__contains__, jobs):
        table = cast(pd.DataFrame, done[key])
        time = longer[dates.get_loc(places[key]) + table["horizon"].to_numpy()]
        labels = {"model": [key[0]] * len(table), "origin": places[key], "time": time}
        tables.append(pd.DataFrame(labels).join(table))
    forecasts = pd.concat([x for x in tables if len(x)] or tables, ignore_index=True)
    first, model = next(iter(named.items()))
    return Backtest(forecasts, done.failures, done.warnings, first, dates, caption_of(model, {}))


def _check_first(kind: type[Model], given: dict[str, Any], key: tuple[Hashable, str]) -> None:
    """Raise at once if the first origin is too early for a model."""
    try:
        with collected_warnings():
            kind(**given)
    except (DataError, SpecificationError) as error:
        raise type(error)(
            f"{key[0]!r} cannot be built on its data up to {key[1]}. Start later, or widen the "
            f"window. {error}"
        ) from None
