"""Scores of forecasts, and tests of whether two models' differ."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from svarzoo.arrays import Array
from svarzoo.data.dates import show_date
from svarzoo.errors import ConvergenceWarning, listing, warn
from svarzoo.postprocess.bands import BANDS, band_edges

FEWEST_ORIGINS = 8  # for a test
FEWEST_DRAWS = 5  # effective ones, behind a log score


def judge(means: Array, sds: Array, actual: Array, rng: Generator) -> dict[str, Array]:
    """Summaries and scores of mixtures of normals, which run along the first axis."""
    import scoringrules

    drawn, misses = means + sds * rng.standard_normal(means.shape), (actual - means) / sds
    levels = band_edges(BANDS)
    median, *edges = np.quantile(drawn, [0.5, *levels], axis=0)
    # Summed in logs, since in 2020 every one of the densities rounds to zero.
    densities = -(misses**2) / 2 - np.log(sds * np.sqrt(2 * np.pi))
    crps = scoringrules.crps_ensemble(
        0 * actual, drawn - actual, 0, estimator="pwm", backend="numpy"
    )
    return {
        "actual": actual,
        "mean": means.mean(axis=0),
        "median": median,
        **{f"q{100 * level:g}": edge for level, edge in zip(levels, edges, strict=True)},
        "crps": np.asarray(crps),
        "log_score": special.logsumexp(densities, axis=0) - np.log(len(means)),
        "effective_draws": 1 / (special.softmax(densities, axis=0) ** 2).sum(axis=0),
        "pit": special.ndtr(misses).mean(axis=0),
    }


def diebold_mariano(differences: Array, origins: Array, horizon: int) -> float:
    """The two-sided p-value of equal expected loss, corrected for short samples as in Harvey,
    Leybourne and Newbold (1997). ``origins`` count periods, and may have gaps.

    Forecasts less than ``horizon`` apart may be correlated. Where that gives a variance below zero,
    Bartlett's weights replace the equal ones.
    """
    count, apart = len(differences), abs(np.subtract.outer(origins, origins))
    centred, weights = differences - differences.mean(), (apart < horizon) * 1.0
    if centred @ weights @ centred <= 0:
        weights = np.maximum(1 - apart / horizon, 0)
    variance = centred @ weights @ centred / count**2
    if count < FEWEST_ORIGINS or weights.mean() > 0.75 or variance <= 0:
        return np.nan
    statistic = differences.mean() * np.sqrt((1 - weights.mean()) / variance)
    return float(2 * special.stdtr(count - 1, -abs(statistic)))


def on_common_origins(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The forecasts that every model which has their series has made too."""
    made = forecasts.groupby(["origin", "horizon", "response"], sort=False)["model"].transform(
        "size"
    )
    return forecasts[made == forecasts.groupby("response")["model"].transform("nunique")]


def summarise(forecasts: pd.DataFrame, first: object, dates: pd.Index, band: float) -> pd.DataFrame:
    """See ``Backtest.scores``. The origins are among the evenly spaced ``dates``."""
    table = on_common_origins(forecasts)
    if len(far := table[table["effective_draws"] < FEWEST_DRAWS]):
        when = listing(map(show_date, far["time"].drop_duplicates()), most=4)
        warn(
            f"{len(far)} outcomes, in {when}, lie so far out that few draws come near them. Their "
            "log scores are too low, by an amount that depends on the seed. Rely on the CRPS.",
            ConvergenceWarning,
        )
    table = table.assign(rmse=(table["actual"] - table["mean"]) ** 2)
    losses, rows, base = ["rmse", "crps", "log_score"], [], {}
    for (model, horizon, response), own in table.groupby(
        ["model", "horizon", "response"], sort=False
    ):
        values, covered = own[losses].to_numpy(), abs(own["pit"] - 0.5) <= band / 2
        if model == first:
            base[horizon, response] = values
        means, against = values.mean(axis=0), base.get((horizon, response), np.nan * values)
        origins, others = dates.get_indexer(own["origin"]), against.mean(axis=0)
        tests = [diebold_mariano(each, origins, horizon) for each in (values - against).T]
        relative = np.sqrt(means[0] / others[0]), means[1] / others[1], means[2] - others[2]
        scores = np.sqrt(means[0]), *means[1:], covered.mean()
        rows.append((model, horizon, response, len(own), *scores, *relative, *tests))
    columns = ["model", "horizon", "response", "origins", *losses, "coverage"]
    columns += ["rmse_ratio", "crps_ratio", "log_score_gain", *(f"{x}_p" for x in losses)]
    return pd.DataFrame(rows, columns=columns)
