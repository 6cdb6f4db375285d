import functools

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.data import forecasts as cleaning
from tests.simulated import (
    ANTICIPATION,
    ARRIVAL,
    LAGS,
    NEWS_SHARES,
    anticipated,
    assert_covers,
    quick,
    unchecked,
    with_parameters,
)

DATA, FORECASTS = anticipated()


def population(first, arrival, anticipation, shares):
    """The impact of unit-variance news and surprises."""
    mixing = np.block([[first @ anticipation + arrival, first @ arrival], [anticipation, arrival]])
    return mixing * np.sqrt(np.r_[shares, 1 - shares])


IMPACT = population(LAGS[0], ARRIVAL, ANTICIPATION, NEWS_SHARES)


@pytest.fixture(scope="module")
def truth():
    model = sz.NewsVAR(DATA, 2, forecasts=FORECASTS, trend="n")
    return with_parameters(model, lag_coefs=LAGS, error_cov=IMPACT @ IMPACT.T)


def test_population_moments_give_back_the_parameters(truth):
    svar = truth.identify()
    shares = svar.news_shares().median().values
    np.testing.assert_allclose(shares, NEWS_SHARES, atol=1e-8)
    np.testing.assert_allclose(truth.idata.posterior["news_share"][0, 0], NEWS_SHARES, atol=1e-8)
    unit = svar.impact.median().values[3:] / np.sqrt(np.r_[shares, 1 - shares])
    np.testing.assert_allclose(unit, np.c_[ANTICIPATION, ARRIVAL], atol=1e-8)


def test_the_one_variable_example():
    rho, gamma, share, h = 0.9, 4.0, 0.25, np.arange(-1, 11)
    impact = population(*np.reshape([rho, 1, gamma], (3, 1, 1)), np.array([share]))
    model = sz.NewsVAR(DATA[["gdp"]], 1, forecasts=FORECASTS[["gdp"]], trend="n")
    svar = with_parameters(model, lag_coefs=[[[rho]]], error_cov=impact @ impact.T).identify()
    svar = svar.sel(response="gdp")
    surprise = np.where(h >= 0, rho**h, 0)
    news = np.where(h >= 0, rho**h, 0) + gamma * rho ** (h + 1)  # from its arrival at -1
    expected = {"news": share * news, "surprise": (1 - share) * surprise}
    for part, values in (expected | {"total": sum(expected.values())}).items():
        np.testing.assert_allclose(
            svar.average_irf(10, part=part).draws.squeeze(), values, atol=1e-12
        )
    variances = np.array([share * np.sum(news[:11] ** 2), (1 - share) * np.sum(surprise**2)])
    np.testing.assert_allclose(
        svar.news_fevd(10).sel(horizon=10).draws.squeeze(), variances / variances.sum()
    )


def test_forecasts_respond_as_next_periods_outcomes(truth):
    irf = truth.identify().irf(6).median().values
    np.testing.assert_allclose(irf[:-1, :3], irf[1:, 3:], atol=1e-12)


def test_renaming_flipping_and_selecting_keep_pairs(truth):
    svar = truth.identify()
    changed = (
        svar.rename(news_2="news_demand")
        .flip("surprise_2")
        .sel(shock=["surprise_2", "news_demand"])
    )
    expected = -svar.average_irf(4).sel(shock="shock_2").draws
    np.testing.assert_allclose(changed.average_irf(4).sel(shock="demand").draws, expected)
    with pytest.raises(sz.SpecificationError, match="together with its surprise"):
        svar.sel(shock="news_1").average_irf(4)


def test_equal_shares_are_called_weak(monkeypatch):
    assert quick(sz.NewsVAR(DATA, 2, forecasts=FORECASTS), 500).diagnose().ok
    monkeypatch.setattr("tests.simulated.NEWS_SHARES", np.array([0.8, 0.3, 0.3]))
    data, forecasts = anticipated()
    with pytest.warns(sz.IdentificationWarning, match="weakly identified"):
        checks = quick(sz.NewsVAR(data, 2, forecasts=forecasts), 500).diagnose().checks
    assert [c.name for c in checks if "weakly identified" in c.message] == ["shock_2", "shock_3"]


@pytest.mark.parametrize("shift", [1, -1])
def test_shifted_dates_give_a_warning(shift):
    forecasts = FORECASTS.assign(gdp=FORECASTS.gdp.shift(shift))[1:-1]
    with pytest.warns(UserWarning, match=rf"'gdp' look shifted by one.*shift\({-shift}\)"):
        sz.NewsVAR(DATA[1:-1], 2, forecasts=forecasts)


def test_mistakes():
    with pytest.raises(sz.DataError, match="must have the columns"):
        sz.NewsVAR(DATA, 1, forecasts=FORECASTS[["gdp"]])
    with pytest.raises(sz.DataError, match="linear combination"):
        sz.NewsVAR(DATA, 1, forecasts=0.5 * DATA)
    with pytest.warns(sz.ModelWarning, match="are predictable"):
        biased = sz.NewsVAR(DATA, 2, forecasts=FORECASTS + DATA.std() / 2).estimate()
    assert "sz.clean_forecasts" in biased.diagnose().checks[-1].message


@pytest.mark.slow
def test_bands_cover():
    def ranks(seed):
        data, forecasts = anticipated(500, seed)
        model = sz.NewsVAR(data, 2, forecasts=forecasts, prior=sz.Flat())
        posterior = unchecked(model, 200, 10, seed).idata.posterior
        pairs = (posterior["impact"], IMPACT), (posterior["news_share"], NEWS_SHARES)
        return [(draws < truth).mean(["chain", "draw"]) for draws, truth in pairs]

    for each in zip(*map(ranks, range(150)), strict=True):
        assert_covers(each)


def test_cleaning_recovers_the_rational_forecast():
    data, rational = anticipated(6000)
    mood = pd.DataFrame({"mood": np.random.default_rng(1).normal(size=6000)}, data.index)
    sticky = (0.6 * rational).ewm(alpha=0.7, adjust=False).mean() + 0.2 * data + 1
    confounded = sticky + mood.to_numpy() * data.std().to_numpy()
    spread = (rational - data).std()

    def error(forecasts, **options):
        return ((sz.clean_forecasts(data, forecasts, 2, **options) - rational).std() / spread).max()

    assert ((sticky - rational).std() / spread).max() > 0.5
    assert error(sticky) < 0.1
    assert error(confounded, predictors=mood) < 0.1 < 0.3 < error(confounded)


@pytest.mark.slow
def test_learners_find_what_a_panel_knows():
    rng = np.random.default_rng(0)
    data, rational = DATA[["spending"]], FORECASTS[["spending"]]
    panel = pd.DataFrame(rng.normal(size=(400, 25)), DATA.index).assign(insider=rational.spending)
    raw = rational + rng.normal(0, 2, (400, 1))
    cleaned = sz.clean_forecasts(data, raw, 2, panel=panel, panel_lags=2)
    assert cleaned.attrs["learners"]["spending"]["learner"] == "ElasticNet"
    plain = sz.clean_forecasts(data, raw, 2)
    assert (cleaned - rational).std().item() < 0.5 * (plain - rational).std().item()


def test_validation_never_looks_ahead(monkeypatch):
    from sklearn.compose import TransformedTargetRegressor as Learner

    fit, predict, gaps = Learner.fit, Learner.predict, []

    def fitting(self, x, y):
        self.last_seen_ = x[:, 0].max()
        return fit(self, x, y)

    @functools.wraps(predict)
    def predicting(self, x):
        gaps.append(x[:, 0].min() - self.last_seen_)
        return predict(self, x)

    monkeypatch.setattr(Learner, "fit", fitting)
    monkeypatch.setattr(Learner, "predict", predicting)
    cleaning._learn(np.c_[np.arange(80.0), DATA[:80]], DATA.gdp[1:80].to_numpy())
    assert len(gaps) > 50
    assert min(gaps[:-1]) > 0
