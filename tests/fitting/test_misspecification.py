"""The tests behind the checks of seasons, lags, breaks, trends and predictable proxies."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarzoo as sz
from replications.flawed_economies import autoregression, shocks_of
from svarzoo.errors import collected_warnings
from svarzoo.fitting import reduced_form
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.omitted_terms import VARData, count_unit_roots, likelihood_ratio, step_ratios
from svarzoo.inference.score_tests import robust_score_test
from tests.simulated import economy, mixed, noisy, quick

DATA, SHOCKS = mixed(200, df=np.inf)
SEASONAL = DATA.assign(gdp=DATA.gdp + np.resize([12, -4, 0, -8], 200))


def plain(values, order):
    ones = np.ones((len(values), 1))
    return VARData(np.asarray(values), ones, order, ones, None)


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y)[0]


def wilks(y, x, added):
    without, with_added = residuals(y, x), residuals(y, np.c_[x, added])
    ratio = np.linalg.det(with_added.T @ with_added) / np.linalg.det(without.T @ without)
    return -(len(y) - x.shape[1] - (y.shape[1] + added.shape[1] + 1) / 2) * np.log(ratio)


def checks_of(fit):
    return {check.name: check for check in fit.diagnose().checks}


def test_the_likelihood_ratios_are_those_of_two_regressions():
    values = DATA.to_numpy()
    y, x = values[2:], np.c_[values[1:-1], values[:-2], np.ones(198)]
    equations = plain(values, 2).equations(2)
    for row in (30, 120):
        step = 1.0 * (np.arange(198) >= row)[:, None]
        assert step_ratios(equations)[row] == pytest.approx(wilks(y, x, step))

    added = np.c_[np.cos(np.arange(198)), np.arange(198) ** 2]
    new, errors = np.linalg.qr(residuals(added, x))[0], np.linalg.qr(residuals(y, x))[0]
    inflation = max(198 * (new**2).sum(axis=1) @ (errors**2).sum(axis=1) / 6, 1)
    repeated = np.c_[added, 3 * added[:, 0] + x[:, 0]]
    assert likelihood_ratio(equations, repeated) == pytest.approx(
        (wilks(y, x, added) / inflation, 6)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_robust_score_test_is_its_formula(seed):
    rng = np.random.default_rng(seed)
    x, z = np.c_[np.ones(50), rng.normal(size=50)], rng.normal(size=(50, 3))
    y = z[:, 0] * rng.normal(size=50)
    scores = residuals(y, x)[:, None] * residuals(z, x)
    expected = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    classical = 50 * (1 - np.sum(residuals(y, np.c_[x, z]) ** 2) / np.sum(residuals(y, x) ** 2))
    found = robust_score_test(np.r_[np.nan, y], np.r_[x[:1], x], np.r_[z[:1], z] * [1e9, 1, 1e-9])
    assert found[:2] == pytest.approx((min(expected, classical) * 48 / 50, 3))
    assert robust_score_test(y, x, 2 * x).p_value == 1


def test_a_dummy_of_scattered_events_is_not_called_persistent():
    events = pd.Series(1.0 * (np.arange(200) % 17 == 9), DATA.index, name="war")
    fit = sz.LocalProjection(DATA, 2, shock=events, horizon=0).estimate()
    assert checks_of(fit)["persistence"].level == "ok"


@pytest.mark.parametrize("count", [0, 1, 3])
def test_unit_roots_are_counted(count):
    found = []
    for seed in range(9):
        values = autoregression(0.3, shocks_of("normal", np.random.default_rng(seed), 400, 3))
        values[:, :count] = values[:, :count].cumsum(axis=0)
        found.append(count_unit_roots(plain(values @ np.tri(3), 2)))
    assert np.median(found) == count


def test_the_test_of_lags_has_its_size_with_many_regressors_and_a_volatility():
    for law in ("normal", "common volatility"):
        rejected = 0
        for seed in range(20):
            data = plain(
                autoregression(0.9, shocks_of(law, np.random.default_rng(seed), 400, 6)), 12
            )
            further = data.lagged(16)[:, 72:]
            statistic, dof = likelihood_ratio(data.steadied().equations(16), further)
            rejected += stats.chi2.sf(statistic, dof) < 0.01
        assert rejected <= 4  # of 20; without the weights it is 8 on average under the volatility


@pytest.mark.parametrize(
    "build",
    [
        lambda x: sz.BVAR(x, 2),
        lambda x: sz.BVAR(x.to_timestamp(), 2, errors="t"),
        lambda x: sz.BVAR(x.reset_index(drop=True), 2, volatility=sz.volatility.Stochastic()),
        lambda x: sz.BVAR(x.mask(np.eye(200, 3, -50) > 0), 2, missing="estimate"),
        lambda x: sz.NoncausalVAR(x, 1, 1),
        lambda x: sz.StudentSVAR(x, 2, proxies=noisy(SHOCKS.m0)),
        lambda x: sz.VolatilitySVAR(x, 2, volatility=sz.volatility.Regimes(["1980Q1"])),
        lambda x: sz.ProxySVAR(x, 2, proxies=noisy(SHOCKS.m0)),
        lambda x: sz.TimeVaryingVAR(x, 1),
    ],
)
def test_every_var_names_the_series_with_seasons(build):
    with collected_warnings() as notices:
        quick(build(SEASONAL), chains=1)
    (message,) = [x for x in notices if x.startswith("Seasons")]
    assert "'gdp'" in message
    assert "seasonal_dummies(data)" in message


def test_a_break_is_dated_and_its_series_named():
    data = DATA.assign(rate=DATA.rate + 0.8 * (np.arange(200) >= 120))
    assert "'rate' around 1990Q1" in checks_of(sz.BVAR(data, 2).estimate())["break"].message


def test_dates_with_a_weight_of_zero_count_as_cut():
    whole, cut = (reduced_form(sz.BVAR(x, 2).estimate()) for x in (DATA, DATA[:120]))
    weighted = misspecification_checks(whole, True, weights=1.0 * (np.arange(198) < 118))
    found, expected = (
        re.findall(r"(?:seasons|mean|left in) \(.*?\)", checks[-1].message)
        for checks in (weighted, misspecification_checks(cut, True))
    )
    assert found == expected
    assert len(found) == 3


def test_a_short_sample_is_not_reported_as_passing():
    checks = checks_of(sz.BVAR(economy(24, df=np.inf), 2).estimate())
    assert "specification" not in checks
    assert "too few rows" in checks["untested"].message


def test_a_purged_proxy_is_the_residual_on_the_lags_by_date():
    proxy = (noisy(SHOCKS.m0) + DATA.gdp.shift(2) / 5)[40:].drop(DATA.index[90])
    purged = sz.transforms.purge(proxy.rename("m").to_timestamp(), DATA, 2)["m"].dropna()
    past = pd.concat([DATA.shift(1), DATA.shift(2)], axis=1).loc[proxy.index]
    assert purged.index.equals(proxy.index)
    np.testing.assert_allclose(purged, residuals(proxy.to_numpy(), np.c_[past, np.ones(159)]))
    with pytest.raises(sz.DataError, match="159 dates on which all lags are observed"):
        sz.transforms.purge(proxy, DATA, 30)


@pytest.mark.parametrize("model", [sz.ProxySVAR, sz.StudentSVAR])
def test_the_advice_on_a_predictable_proxy_works_as_written(model):
    data, proxies = DATA, (noisy(SHOCKS.m0) + DATA.gdp.shift(1) / 10).rename("m").fillna(0.1)
    with collected_warnings():
        message = checks_of(model(data, 2, proxies=proxies).estimate())["predictability"].message
        purged = eval(message.split("proxies=")[1].split(", its residual")[0])
        assert checks_of(model(data, 2, proxies=purged).estimate())["predictability"].level == "ok"


def test_the_advice_on_a_proxy_that_a_quarterly_series_predicts_works_as_written():
    monthly = DATA.set_axis(pd.period_range("2000-01", periods=200, freq="M"))[:198]
    proxies = (noisy(SHOCKS.m0).to_numpy()[:198] + monthly.gdp.shift(1) / 5).rename("m")
    quarters = monthly.gdp.groupby(monthly.index.asfreq("Q")).mean()
    model = partial(
        sz.ProxySVAR, monthly[["spending"]], 2, low_frequency=quarters, aggregation="mean"
    )
    with collected_warnings():
        fit = quick(model(proxies=proxies), chains=1)
        message = checks_of(fit)["predictability"].message
        purged = eval(message.split("proxies=")[1].split(", its residual")[0])
        assert checks_of(quick(model(proxies=purged), chains=1))["predictability"].level == "ok"


def test_a_persistent_instrument_is_found_unless_its_lags_are_controls():
    lasting = pd.Series(autoregression(0.7, noisy(SHOCKS.m0)), DATA.index, name="z")
    options = {"shock": "spending", "horizon": 0, "instrument": lasting}
    with collected_warnings():
        fit = sz.LocalProjection(DATA, 2, **options).estimate()
        assert "instrument 'z' is persistent" in checks_of(fit)["persistence"].message
        fit = sz.LocalProjection(DATA, 2, exog=lasting.shift().rename("z1"), **options).estimate()
        assert checks_of(fit)["persistence"].level == "ok"
