"""Survey forecasts: their timing, and cleaning them into rational ones (Adams and Barrett 2023)."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.data.forecast_timing import MISDATED, misdated
from svarzoo.data.sample import Sample, shifted
from svarzoo.errors import DataError, ModelWarning, listing, warn


def forecast_names(names: Iterable[str], ahead: int) -> list[str]:
    """Those of the forecasts so many periods ahead."""
    return [f"forecast_{name}" + f"_ahead_{ahead}" * (ahead > 1) for name in names]


def beside(data: object, forecasts: object, **others: object) -> tuple[pd.DataFrame, int, int]:
    """The data, their forecasts and any other frames side by side, and the number of variables and
    of horizons."""
    parts = [frame := numeric_frame(data, "data")]
    listed = forecasts if isinstance(forecasts, list | tuple) and forecasts else [forecasts]
    for ahead, each in enumerate(listed, 1):
        predicted = align(numeric_frame(each, "forecasts"), frame.index, "forecasts")
        if set(predicted) != set(frame):
            raise DataError(
                f"forecasts must have the columns {listing(frame)}, not {listing(predicted)}."
            )
        parts.append(predicted[frame.columns].set_axis(forecast_names(frame, ahead), axis=1))
    for role, other in others.items():
        if other is not None:
            aligned = align(numeric_frame(other, role), frame.index, role)
            parts.append(aligned.add_prefix(f"{role}_"))
    return pd.concat(parts, axis=1), frame.shape[1], len(listed)


def clean_forecasts(
    data: pd.DataFrame,
    forecasts: pd.DataFrame | Sequence[pd.DataFrame],
    lags: int,
    *,
    predictors: pd.DataFrame | None = None,
    panel: pd.DataFrame | None = None,
    panel_lags: int = 8,
) -> pd.DataFrame | list[pd.DataFrame]:
    """The best linear prediction of next period's data, from their past and that of raw forecasts.

    Row t of ``forecasts``, and of the result, is the forecast made at t for t + 1. The result
    starts when all lags are available. A list of forecasts for t + 1, t + 2, ... gives a list, from
    one VAR in all the series, so that no revision can be predicted. A warning says if the raw
    forecasts look shifted by one date, and the diagnosis of a ``NewsVAR`` repeats it.

    Parameters
    ----------
    lags
        How many periods of each series enter, the current one included. Take at least the lags of
        the ``NewsVAR``.
    predictors
        Further series known at t.
    panel
        Many such series. For each variable, the best of an elastic net, a regression tree and a
        linear projection on ``panel_lags`` periods of everything becomes one more predictor. It
        needs scikit-learn, and ``result.attrs["learners"]`` says what was chosen.
    """
    check_integer(lags, "lags", least=1)
    joined, n, ahead = beside(data, forecasts, predictors=predictors, panel=panel)
    sample = Sample.build(joined, "n")
    count = joined.shape[1] - (0 if panel is None else numeric_frame(panel, "panel").shape[1])
    values, index, learners = sample.values[:, :count], sample.index, {}
    if panel is not None:
        first = check_integer(panel_lags, "panel_lags", least=1) - 1
        sample.require_rows(first + 60, "cross-validation", "Leave out `panel`.")
        features = shifted(sample.values, first)
        learnt = [_learn(features, values[first + 1 :, i]) for i in range(n)]
        values = np.column_stack([values[first:], *(fitted for fitted, _ in learnt)])
        index, learners = index[first:], {sample.names[i]: learnt[i][1] for i in range(n)}

    needed = len(sample.index) - len(index) + lags + 2 * (values.shape[1] * lags + 1)
    sample.require_rows(needed, "cleaning without overfitting", "Use fewer lags or predictors.")
    # Cleaning makes any forecasts look rational, so their dates can only be checked before it.
    raw = np.split(sample.values[:, : n * (ahead + 1)], ahead + 1, axis=1)
    doubts = misdated([pd.DataFrame(each, columns=sample.names[:n]) for each in raw])
    doubts = [f"{doubt} Cleaning does not mend that: shift the raw forecasts." for doubt in doubts]
    for doubt in doubts:
        warn(doubt, ModelWarning)

    standard = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    known, width = shifted(standard, lags - 1), values.shape[1]
    known = np.c_[known, np.ones(len(known))]
    slopes, cleaned = np.linalg.lstsq(known[:-1], standard[lags:], rcond=1e-10)[0], []
    for _ in range(ahead):
        known = np.c_[known @ slopes, known[:, : -width - 1], known[:, -1]]
        predicted = known[:, :n] * values[:, :n].std(axis=0) + values[:, :n].mean(axis=0)
        cleaned.append(pd.DataFrame(predicted, index[lags - 1 :], sample.names[:n]))
        cleaned[-1].attrs.update({"learners": learners} if learners else {})
        cleaned[-1].attrs.update({MISDATED: doubts} if doubts else {})
    return cleaned if isinstance(forecasts, list | tuple) else cleaned[0]


def _learn(features: Array, target: Array) -> tuple[Array, dict[str, object]]:
    """Predictions for every row of ``features``, whose last one has no target yet.

    Each validation fold is predicted, and standardised, from earlier rows alone.
    """
    try:
        from sklearn import compose, linear_model, model_selection, pipeline, preprocessing, tree
    except ImportError:
        raise ImportError("`panel` needs scikit-learn: pip install scikit-learn") from None

    steps = pipeline.Pipeline([("scale", preprocessing.StandardScaler()), ("learner", None)])
    model = compose.TransformedTargetRegressor(steps, transformer=preprocessing.StandardScaler())
    nets = [
        linear_model.ElasticNet(alpha=alpha, l1_ratio=mix, max_iter=20_000, tol=1e-3)
        for alpha in np.geomspace(0.005, 1, 6)
        for mix in (0.5, 0.9)
    ]
    trees = [
        tree.DecisionTreeRegressor(max_depth=d, min_samples_leaf=10, random_state=0)
        for d in (1, 2, 3, 5)
    ]
    search = model_selection.GridSearchCV(
        model,
        {"regressor__learner": [*nets, *trees, linear_model.LinearRegression()]},
        scoring="neg_root_mean_squared_error",
        cv=model_selection.TimeSeriesSplit(5, test_size=len(target) // 10),
        error_score="raise",
    ).fit(features[:-1], target)
    best = type(search.best_params_["regressor__learner"]).__name__
    return search.predict(features), {"learner": best, "rmse": float(-search.best_score_)}
