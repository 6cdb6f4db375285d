"""Tails that all shocks share identify nothing, and neither do a proxy's exact zeros."""

import numpy as np
import pytest
from scipy import stats

import svarzoo as sz
from replications.flawed_economies import autoregression, dated, shocks_of, three_regimes
from svarzoo.errors import collected_warnings
from svarzoo.fitting import reduced_form
from svarzoo.models.student.elliptical import elliptical_p_value, shared_tails, whiten_by_tyler
from svarzoo.models.student.zeros import lone_zeros_check
from svarzoo.stages import core
from tests import shared
from tests.simulated import quick, unchecked

TURN = np.array([[3.0, 1.0], [-200.0, 500.0]])


def p_values(law, samples):
    points = (shocks_of(law, np.random.default_rng(seed), 240) for seed in range(samples))
    return np.array([elliptical_p_value(each @ TURN.T) for each in points])


@pytest.mark.parametrize("law", ["normal", "one t weight", "common volatility", "calm period"])
def test_the_p_value_is_uniform_under_every_elliptical_law(law):
    assert stats.kstest(p_values(law, 200), "uniform").pvalue > 0.001


def test_independent_fat_tails_are_found():
    assert np.mean(p_values("independent t", 100) < 0.1) > 0.9  # 97%, with an error of 1.7%


def test_the_p_value_does_not_depend_on_the_coordinates():
    points = shocks_of("independent t", np.random.default_rng(0), 100)
    assert elliptical_p_value(points @ TURN.T) == pytest.approx(
        elliptical_p_value(points), rel=1e-4
    )
    white = whiten_by_tyler(points @ TURN.T)
    directions = white / np.linalg.norm(white, axis=1, keepdims=True)
    np.testing.assert_allclose(directions.T @ directions / 50, np.eye(2), atol=1e-5)


def test_many_lags_do_not_make_shared_tails_look_independent():
    # On the model's own residuals the test would reject in over 60% of these samples.
    rejected = 0
    for seed in range(20):
        errors = shocks_of("common volatility", np.random.default_rng(seed))
        model = sz.StudentSVAR(dated(autoregression(0.85, errors)), 12, prior=sz.Flat())
        reduced = reduced_form(unchecked(model, 40, 40, seed))
        rejected += shared_tails(core(model)._var, reduced)[0, 1] < 0.1
    assert rejected <= stats.binom.isf(0.001, 20, 0.1)


def test_only_the_shocks_that_share_a_scale_are_warned_of():
    verdicts = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        errors = np.c_[shocks_of("common volatility", rng, 2000), rng.standard_t(3, 2000)]
        with collected_warnings():
            fit = quick(sz.StudentSVAR(dated(autoregression(0.5, errors)), 1), chains=1)
        checks = [check for check in fit.diagnose().checks if check.name.startswith("shock")]
        verdicts.append(["may share their fat tails" in check.message for check in checks])
    assert np.median(verdicts, axis=0).tolist() == [1, 1, 0]


def test_drawn_values_are_no_evidence_of_independent_tails():
    errors = shocks_of("one t weight", np.random.default_rng(0))
    data = dated(autoregression(0.5, errors), freq="M")
    quarters = data["y"].groupby(data.index.asfreq("Q")).mean()
    model = sz.StudentSVAR(data[["g"]], 1, low_frequency=quarters, aggregation="mean")
    with pytest.warns(sz.IdentificationWarning, match="too few dates are wholly observed"):
        quick(model, chains=1)


@pytest.mark.parametrize(
    "volatility", [sz.volatility.Stochastic(), sz.volatility.MarkovSwitching(3)]
)
def test_gaps_do_not_make_a_constant_impact_look_as_if_it_changed(volatility):
    levels = []
    for seed in range(5):
        data = three_regimes(False, np.random.default_rng(seed)).model().data
        data.iloc[:80, 1] = np.nan
        with collected_warnings():
            fit = quick(
                sz.VolatilitySVAR(data, 1, volatility=volatility, missing="estimate"), chains=1
            )
        for each in (fit, fit.at("2000Q1")):
            levels += [check.level for check in each.diagnose().checks if check.name == "impact"]
    assert levels[::2] == levels[1::2]
    assert levels.count("ok") >= 8  # two false alarms of five at 1% have a chance of 0.001


def test_zeros_on_the_same_dates_in_all_proxies_are_no_lone_zeros():
    proxies = dated(shocks_of("normal", np.random.default_rng(0)), ["rate", "stocks"])
    proxies.iloc[:90] = 0
    assert not lone_zeros_check(proxies)
    proxies.iloc[90:120, 0] = 0
    assert "'rate' (20%)." in lone_zeros_check(proxies)[0].message


def test_the_rate_surprise_of_jarocinski_and_karadi_is_warned_of():
    frame = shared.tidy("jarocinski_karadi_2020_us", "M").loc["1990-01":]
    proxies = frame[["ff4_hf", "sp500_hf"]].fillna(0)
    with collected_warnings() as notices:
        quick(sz.StudentSVAR(frame[["gs1", "logsp500"]], 1, proxies=proxies))
    assert any("often exactly zero: 'ff4_hf'" in notice for notice in notices)
