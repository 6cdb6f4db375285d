"""Shock series and the historical decomposition, for a batch of draws."""

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.errors import DataError
from svarzoo.postprocess.moving_average import recurse, recurse_backward
from svarzoo.postprocess.reduced import ReducedForm

OTHER = "other shocks"
# What the data would have been without any shock, by source.
BASELINE = ("deterministic", "initial conditions", "terminal conditions")


def shock_series(errors: Array, error_cov: Array, impact: Array) -> Array:
    """The unit-variance shocks with these impact columns, shape (draw, time, shock)."""
    shocks: Array = errors @ np.linalg.solve(error_cov, impact)
    return shocks


def check_benchmark(series: pd.Series) -> pd.Series:
    """A series on the shocks' dates, if a correlation with it exists."""
    if series.count() < 3 or series.nunique() < 2:
        raise DataError(f"{series.name!r} does not vary on three or more of the shocks' dates.")
    return series


def correlation(shocks: Array, series: pd.Series) -> Array:
    """Correlations of shocks, shape (..., time, shock), with a series on its observed dates."""
    seen = check_benchmark(series).notna().to_numpy()
    values = series.to_numpy()[seen] - series.mean()
    centred = shocks[..., seen, :] - shocks[..., seen, :].mean(axis=-2, keepdims=True)
    return np.asarray(
        values @ centred / (np.linalg.norm(values) * np.linalg.norm(centred, axis=-2))
    )


def component_names(reduced: ReducedForm, shocks: tuple[str, ...]) -> list[str]:
    """The names of the parts that ``decompose`` returns."""
    other = [OTHER] if len(shocks) < len(reduced.names) else []
    return [*shocks, *other, *BASELINE[: 3 if reduced.leads else 2]]


def decompose(reduced: ReducedForm, impact: Array) -> Array:
    """Parts that add up to the data, shape (draw, time, n, component).

    Each goes forward through the lag polynomial and then backward through the lead polynomial.
    """
    (draws, n, identified), rows, sample = impact.shape, reduced.rows, reduced.sample
    errors = reduced.residuals()
    shocks = shock_series(errors, reduced.error_cov, impact)
    baseline = identified + (identified < n)
    path = np.zeros((draws, len(sample.values), n, baseline + (3 if reduced.leads else 2)))
    path[:, rows, :, :identified] = shocks[:, :, None] * impact[:, None]
    if identified < n:
        path[:, rows, :, identified] = errors - shocks @ impact.mT
    path[:, rows, :, baseline] = sample.exog[rows] @ reduced.exog_coefs.mT
    path[:, : rows.start, :, baseline + 1] = reduced.without_leads()[:, : rows.start]
    recurse(reduced.lag_coefs, path[:, : rows.stop])
    if reduced.leads:
        path[:, rows.stop :, :, -1] = sample.values[rows.stop :]
        path = recurse_backward(reduced.lead_coefs, path)
    path[..., baseline] += reduced.observed - sample.values
    return path[:, rows]
