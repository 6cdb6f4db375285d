"""ExternalInstrument and ProxySVAR, which identify the same shocks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import svarzoo as sz
from tests.simulated import LAGS, MIXING, assert_covers, filtered, mixed, noisy, quick, unchecked

DATA, SHOCKS = mixed(df=np.inf)
PROXIES = noisy(SHOCKS)


def both(data, proxies, variable, fit, lags=2):
    """The two routes to the same shocks."""
    scheme = sz.ExternalInstrument(proxies, variable=variable)
    yield fit(sz.BVAR(data, lags, prior=sz.Flat())).identify(scheme)
    yield fit(
        sz.ProxySVAR(data, lags, proxies=proxies, variable=variable, prior=sz.Flat())
    ).identify()


def estimate(model):
    return model.estimate()


def test_a_point_estimate_is_two_stage_least_squares_on_the_common_dates():
    proxy = -PROXIES.m0[60:250].drop(DATA.index[100:110])
    errors = sm.tsa.VAR(DATA).fit(2).resid.loc[proxy.index]
    stage = sm.OLS(errors.spending, sm.add_constant(proxy))
    slopes = sm.OLS(errors, sm.add_constant(stage.fit().fittedvalues)).fit().params.iloc[1]
    for svar in both(DATA, proxy, "spending", estimate):
        impact = svar.impact.median().squeeze()
        assert impact[0] > 0
        np.testing.assert_allclose(impact / impact[0], slopes)
        assert svar.diagnostics["overlap"] == 180
        assert svar.diagnostics["first_stage_f"] == pytest.approx(stage.fit().fvalue)
        assert svar.diagnostics["robust_first_stage_f"] == pytest.approx(
            stage.fit(cov_type="HC1").fvalue
        )


def test_two_shocks_follow_mertens_and_ravn():
    # Given gdp's error, spending responds to its own shock alone, and rate to both.
    unmixing = np.linalg.inv(MIXING)
    unmixing[0, 2] = 0
    impact = np.linalg.inv(unmixing)
    data, shocks = mixed(20_000, df=np.inf, impact=impact)
    proxies = noisy(shocks[["m0", "m2"]] @ np.array([[1.0, 0.6], [-0.5, 1.0]]))
    for svar in both(data, proxies, ["spending", "rate"], estimate):
        error = (svar.impact.median() - impact[:, [0, 2]]) / impact.diagonal()[:, None]
        assert abs(error).max() < 0.03


def test_surplus_instruments_are_combined():
    proxies = pd.DataFrame({"a": PROXIES.m0, "b": noisy(SHOCKS.m0, seed=5)})
    errors = sm.tsa.VAR(DATA).fit(2).resid
    combined = sm.OLS(errors.spending, sm.add_constant(proxies[2:])).fit().fittedvalues
    expected = next(both(DATA, combined, "spending", estimate)).impact.draws
    np.testing.assert_allclose(
        next(both(DATA, proxies, "spending", estimate)).impact.draws, expected
    )


def test_other_volatilities_before_the_proxy_starts_do_no_harm():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((20_400, 3))
    shocks[:10_000, 1] *= 3
    data = filtered(LAGS, [], shocks @ MIXING.T)
    proxy = noisy(pd.Series(shocks[200:-200, 0], data.index))[10_000:]
    for svar in both(data, proxy, "spending", lambda model: quick(model, tune=10)):
        impact = svar.irf(0, scale={"spending": 1}).median().squeeze()
        assert abs((impact - MIXING[:, 0]) / MIXING.diagonal()).max() < 0.04


@pytest.mark.parametrize("fit", [estimate, lambda model: quick(model, tune=30)])
def test_each_proxy_is_taken_on_its_own_dates(fit):
    shocks = np.random.default_rng(0).standard_normal((20_400, 3))
    shocks[:10_000, 1] *= 3
    data = filtered(LAGS, [], shocks @ MIXING.T)
    proxies = noisy(pd.DataFrame(shocks[200:-200], data.index, ["short", "other", "long"]))
    proxies = proxies.assign(short=proxies.short[10_000:], useless=np.roll(proxies.other, 500))

    def impact(names, variable):
        model = sz.ProxySVAR(data, 2, proxies=proxies[names], variable=variable, prior=sz.Flat())
        return fit(model).identify().impact.median().values / MIXING.diagonal()[:, None]

    truth = MIXING / MIXING.diagonal()[:, None]
    one = impact(["short", "useless"], "spending")
    assert abs(one[:, 0] / one[0, 0] - truth[:, 0]).max() < 0.04
    two = impact(["short", "long"], ["spending", "rate"])
    normal = np.cross(truth[:, 0], truth[:, 2])  # of the plane of the two shocks
    assert abs(normal @ two).max() < 0.04


def test_a_shorter_proxy_takes_no_dates_from_the_estimate():
    proxies = pd.DataFrame({"good": PROXIES.m0, "late": noisy(SHOCKS.m0, seed=5)[250:]})
    alone, both = (
        sz.ProxySVAR(DATA, 2, proxies=each, variable="spending").estimate().idata.posterior
        for each in (proxies[["good"]], proxies)
    )
    for name in ("proxy_coefs", "reliability"):
        np.testing.assert_allclose(both[name].sel(proxy=["good"]), alone[name])


@pytest.mark.filterwarnings("ignore:The first-stage F")  # on the few dates with both
def test_a_useless_shorter_proxy_adds_little_noise():
    data, shocks = mixed(3000, df=np.inf)

    def impact(proxies):
        svar = sz.ProxySVAR(data, 2, proxies=proxies, variable="spending").estimate().identify()
        return svar.irf(0, scale={"spending": 1}).sel(response="gdp").median().item()

    good, rng = noisy(shocks[["m0"]]), np.random.default_rng(0)
    noises = (pd.Series(rng.normal(size=50), data.index[-50:]) for _ in range(20))
    shifts = [impact(good.assign(useless=noise)) - impact(good) for noise in noises]
    assert np.std(shifts) < 0.02  # the estimate itself has a standard error of 0.12


def test_an_instrument_with_a_few_events_gives_a_warning():
    proxy = SHOCKS.m0.where(SHOCKS.m0.abs().rank(ascending=False) <= 6, 0)
    with pytest.warns(UserWarning, match="variation in the instrument is on 6 dates") as caught:
        list(both(DATA, proxy, "spending", quick))
    assert len(caught) == 2


def test_reliability():
    data, shocks = mixed(3000, df=np.inf)
    fit = quick(sz.ProxySVAR(data, 2, proxies=-noisy(shocks.m1, size=2.0)), 200)
    reliability = fit.idata.posterior["reliability"]
    assert abs(reliability.mean() - 1 / 5) < 3 * reliability.std() < 0.06
    assert fit.identify().shock_names == ("m1",)
    assert fit.identify().correlate(shocks.m1).median() < -0.98


def test_a_weak_instrument_gives_a_warning():
    with pytest.warns(UserWarning, match="first-stage F.*weak") as caught:
        list(both(DATA, noisy(SHOCKS.m0, size=30), "spending", quick))
    assert len(caught) == 2


def test_the_scheme_repeats_and_takes_a_seed():
    fit = quick(sz.BVAR(DATA, 2))
    first, again, other = (
        fit.identify(sz.ExternalInstrument(PROXIES.m0, variable="spending", name="fiscal", **seed))
        for seed in ({}, {}, {"random_seed": 5})
    )
    assert first.shock_names == ("fiscal",)
    assert first.impact.draws.equals(again.impact.draws)
    assert not first.impact.draws.equals(other.impact.draws)


@pytest.mark.parametrize(
    ("proxies", "variable", "message"),
    [
        (PROXIES.m0[:6], "gdp", "observed on 4"),
        (0 * PROXIES.m0 + 1, "gdp", "combination of a constant"),
        (PROXIES.m0, ["gdp", "rate"], "2 variables.*1 instruments"),
        (PROXIES.m0, "GDP", "Did you mean 'gdp'"),
        (PROXIES.m0.reset_index(drop=True), "gdp", "joined to the data by date"),
    ],
)
def test_mistakes(proxies, variable, message):
    with pytest.raises(ValueError, match=message):
        sz.BVAR(DATA, 2).estimate().identify(sz.ExternalInstrument(proxies, variable=variable))
    with pytest.raises(ValueError, match=message):
        sz.ProxySVAR(DATA, 2, proxies=proxies, variable=variable)


@pytest.mark.slow
def test_bands_cover():
    def ranks(seed):
        data, shocks = mixed(300, seed, df=np.inf, lags=LAGS[:1])
        proxy = noisy(shocks.m0, seed + 1000, size=1.0)[100:]
        svars = both(data, proxy, "spending", lambda model: unchecked(model, 200, 20, seed), lags=1)
        return [(s.impact.draws < MIXING[:, :1]).mean(["chain", "draw"]) for s in svars]

    for route in zip(*map(ranks, range(150)), strict=True):
        assert_covers(route)
