"""Ramey and Zubairy (2018)."""

import warnings

import svarzoo as sz
from replications.figures import Figure, Figures, study
from tests import shared


@study
def ramey_zubairy() -> Figures:
    """Multipliers from defence news (Ramey and Zubairy 2018)

    `ramey_zubairy` with `LocalProjection(lags=4, shock="news")`, on the original data. The news is
    a weak instrument for spending in the first quarters, and `multiplier` warns of that.
    """
    fit = sz.LocalProjection(
        shared.load("ramey_zubairy").dropna(), 4, shock="news", horizon=15
    ).estimate()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The first-stage F")
        values = fit.multiplier(policy="spending", response="gdp").sel(horizon=[7, 15]).median()
    yield Figure(
        "multiplier at 2 and 4 years", "0.66, 0.71", values, [0.6637, 0.7134], 5e-5, "{:.4f}"
    )
    yield Figure("first-stage F there", "", fit.first_stage("spending").f[[7, 15]], form="{:.1f}")
