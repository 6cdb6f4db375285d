"""A trend left in is named, with a remedy that removes it."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarzoo as sz
from replications.flawed_economies import autoregression, shocks_of
from svarzoo.errors import collected_warnings
from svarzoo.fitting.omitted_terms import VARData
from svarzoo.models.noncausal.trends import THRESHOLD, find_drifts
from tests import shared
from tests.simulated import economy, quick

TIME = np.arange(160) / 160


def trend_warnings(model):
    with collected_warnings() as notices:
        quick(model)
    return [x for x in notices if x.category is sz.ModelWarning and x.startswith("A trend")]


@pytest.mark.parametrize(
    ("given", "shape", "advice"),
    [("n", TIME, "ct"), ("c", TIME, "ct"), ("c", TIME**2, "ctt"), ("ct", TIME**2, "ctt")],
)
def test_the_series_and_the_lowest_trend_that_will_do_are_named(given, shape, advice):
    data = economy()
    data["gdp"] += 3000 * shape
    names = "'spending', 'gdp'.*" if given == "n" else "'gdp'"  # a mean is left in too
    pattern = f"A trend is left in {names} after trend='{given}'.*Pass trend='{advice}'"
    assert re.search(pattern, trend_warnings(sz.NoncausalVAR(data, 1, 1, trend=given))[0])
    assert not trend_warnings(sz.NoncausalVAR(data, 1, 1, trend=advice))


@pytest.mark.parametrize(
    ("rows", "n", "root"), [(80, 2, 1), (240, 2, 1), (400, 6, 1), (240, 2, 0.9)]
)
def test_series_without_a_drift_are_seldom_warned_of(rows, n, root):
    ones, warned = np.ones((rows, 1)), 0
    for seed in range(60):
        values = autoregression(
            root, shocks_of("one t weight", np.random.default_rng(seed), rows, n)
        )
        warned += bool(find_drifts(VARData(values, ones, 4, ones, None), ones))
    assert warned <= stats.binom.isf(0.001, 60, THRESHOLD)


def test_a_slow_wave_in_series_with_little_persistence_is_found():
    data = sz.simulate(160, lag_coefs=[0.5 * np.eye(2)], df=4, random_seed=0)
    data["y2"] += 8 * np.sin(2 * np.pi * TIME)
    assert "left in 'y2'" in trend_warnings(sz.NoncausalVAR(data, 1, 1))[0]


def test_a_persistent_regressor_that_was_removed_is_no_break():
    noted = 0
    for seed in range(20):
        values = autoregression(0.8, shocks_of("one t weight", np.random.default_rng(seed), 240, 3))
        data, exog = (
            pd.DataFrame(values[:, :2] + 2 * values[:, 2:]),
            pd.Series(values[:, 2], name="x"),
        )
        with collected_warnings():
            checks = (
                sz.NoncausalVAR(data.add_prefix("y"), 1, 0, exog=exog).estimate().diagnose().checks
            )
        noted += "break" in [check.name for check in checks]
    assert noted <= stats.binom.isf(0.001, 20, 0.03)


def test_canadian_levels_are_warned_of_until_the_advice_is_taken():
    data = shared.tidy("canada_labour", "Q")
    assert "Pass trend='ctt'" in trend_warnings(sz.NoncausalVAR(data, 2, 2))[0]
    assert not trend_warnings(sz.NoncausalVAR(data, 2, 2, trend="ctt"))
