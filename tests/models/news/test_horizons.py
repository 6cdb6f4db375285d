"""News at several horizons, and the outputs by fundamental shock."""

import numpy as np
import pytest
from scipy import optimize, stats

import svarzoo as sz
from svarzoo.stages import core
from svarzoo.workflow.comparison.windows import arguments
from tests.simulated import SEVERAL, anticipated, assert_covers, foreseen, quick, unchecked

LAGS, EFFECTS, SHARES = SEVERAL
DATA, FORECASTS, SHOCKS = foreseen(20_000)
SVAR = sz.NewsVAR(DATA, 2, forecasts=FORECASTS).estimate().identify()


def model(rows=200, seed=0, **truth):
    data, forecasts, _ = foreseen(rows, seed, **truth)
    return sz.NewsVAR(data, 2, forecasts=forecasts, prior=sz.Flat())


def unit_response(ahead, count):
    """To news that the shock will be 1 so many periods on, from its arrival."""
    path = np.zeros((count + 2, 2, 2))
    for t in range(count):
        path[t + 2] = (
            LAGS[0] @ path[t + 1]
            + LAGS[1] @ path[t]
            + (t <= ahead) * EFFECTS[ahead - min(t, ahead)]
        )
    return path[2:]


def test_a_long_sample_gives_back_the_shocks():
    shares = SVAR.news_shares().draws
    assert shares.dims[2:] == ("ahead", "shock")
    assert list(shares.ahead) == [1, 2]
    np.testing.assert_allclose(shares[0, 0], SHARES[1:], atol=0.01)
    series = SVAR.fundamental_shocks().median().to_pandas()
    np.testing.assert_allclose(series, SHOCKS.loc[series.index], atol=0.15)
    parts = [np.r_[np.zeros((2 - h, 2, 2)), unit_response(h, 7 + h)] * SHARES[h] for h in range(3)]
    own = SVAR.sel(response=list(DATA))
    for part, expected in {
        "total": sum(parts),
        "news": sum(parts[1:]),
        "surprise": parts[0],
    }.items():
        found = own.average_irf(6, part=part).median()
        assert found.horizon[0] == -2
        np.testing.assert_allclose(found, expected, atol=0.02)
    roles = {"shock": "shock_1", "policy": "spending", "response": "gdp"}
    sums = (sum(parts)[..., 0] * 1.1 ** -np.arange(9)[:, None]).cumsum(axis=0)[2:]
    found = SVAR.average_multiplier(6, **roles, ratio=3, rate=0.1).median()
    np.testing.assert_allclose(found, 3 * sums[:, 1] / sums[:, 0], atol=0.05)
    squares = sum((unit_response(h, 7) ** 2).sum(axis=0) * SHARES[h] for h in range(3))
    found = own.fundamental_fevd(6).median()[-1]
    np.testing.assert_allclose(found, squares / squares.sum(axis=1, keepdims=True), atol=0.01)
    np.testing.assert_allclose(own.news_fevd(6).median().sum("shock"), 1)


def test_forecasts_respond_as_later_outcomes_and_parts_stay_together():
    irf = SVAR.irf(6).median().to_numpy()
    np.testing.assert_allclose(irf[:-1, :4], irf[1:, 2:], atol=1e-12)
    parts = ["surprise_2", "news_2_ahead_2", "news_oil"]
    changed = SVAR.rename(news_2="news_oil").flip("news_2_ahead_2").sel(shock=parts)
    for output in (lambda x: x.average_irf(3), lambda x: x.fundamental_shocks()):
        np.testing.assert_allclose(
            output(changed).sel(shock="oil"), -output(SVAR).sel(shock="shock_2")
        )
    with pytest.raises(sz.SpecificationError, match="together with"):
        changed.sel(shock=parts[::2]).average_irf(3)


def test_a_list_of_one_is_the_usual_model():
    data, forecasts = anticipated()
    one, listed = (quick(sz.NewsVAR(data, 2, forecasts=x)) for x in (forecasts, [forecasts]))
    assert one.idata.posterior["impact"].equals(listed.idata.posterior["impact"])
    with pytest.raises(sz.SpecificationError, match="nothing is overidentified"):
        sz.checks.overidentification(one.model)


def test_the_estimate_is_the_maximum_of_the_likelihood():
    """Against a general optimiser on the model's own parameters."""
    own = model(150)
    x, (one, two) = own.data.to_numpy(), (each.to_numpy() for each in own.forecasts)

    def loss(vector):
        (b1, b2), a = vector[:8].reshape(2, 2, 2), vector[8:20].reshape(3, 2, 2)
        sd, zero = np.exp(np.r_[0, 0, vector[20:24]]), np.zeros((2, 2))
        w0, w1 = x[1:] - one[:-1], one[1:] - two[:-1]
        w2 = two[1:] - vector[24:] - two[:-1] @ b1.T - one[:-1] @ b2.T
        r = np.c_[w0, w1 - w0 @ b1.T, w2 - w1 @ b1.T - w0 @ b2.T]
        g = np.block([[*a], [zero, *a[:2]], [zero, zero, a[0]]]) * sd
        return -stats.multivariate_normal(cov=g @ g.T).logpdf(r).sum()

    start = np.r_[
        LAGS.ravel(),
        (EFFECTS * np.sqrt(SHARES[0])).ravel(),
        np.log(SHARES[1:] / SHARES[0]).ravel() / 2,
        1,
        2,
    ]
    best = optimize.minimize(loss, start)
    np.testing.assert_allclose(
        own.estimate().idata.posterior["lag_coefs"].values.ravel(), best.x[:8], atol=1e-4
    )
    table = sz.checks.select_order(own.data, 3, forecasts=own.forecasts)
    assert table.log_likelihood[2, 0] == pytest.approx(-best.fun, abs=1e-4)
    assert table.parameters[2, 0] == len(start)


@pytest.mark.parametrize("horizons", [1, 2])
def test_the_criteria_find_the_lags(horizons):
    data, forecasts = anticipated(2000) if horizons == 1 else foreseen(2000)[:2]
    assert sz.checks.select_order(data, 4, forecasts=forecasts).bic.idxmin() == (2, 0)


def test_cleaning_makes_every_revision_unpredictable():
    raw = [0.6 * each + 0.3 * DATA.shift(1) for each in FORECASTS]
    cleaned = sz.clean_forecasts(DATA[1:], raw, 2)
    for found, expected in zip(cleaned, FORECASTS, strict=True):
        np.testing.assert_allclose(found, expected.loc[found.index], atol=0.25)
    fitted = sz.clean_forecasts(DATA[:200], [each[:200] for each in FORECASTS], 2)
    own = sz.NewsVAR(DATA[1:200], 2, forecasts=fitted)
    with pytest.warns(UserWarning, match="look fitted to these very data"):
        own.estimate()
    with pytest.raises(sz.SpecificationError, match="would reject most true models"):
        sz.checks.overidentification(own)
    with pytest.warns(UserWarning, match="look shifted by one"):
        sz.NewsVAR(DATA[1:500], 2, forecasts=[FORECASTS[0], FORECASTS[1].shift(1)])


def test_volatility_windows_and_the_diagnosis():
    own = model()
    regimes = sz.volatility.Regimes(["1990Q1"], scales=1.0)
    same = sz.NewsVAR(own.data, 2, forecasts=own.forecasts, volatility=regimes)
    np.testing.assert_allclose(*(sz.checks.overidentification(x) for x in (own, same)), rtol=1e-5)
    assert "do not reject that the same shocks" in str(quick(same).diagnose())
    assert core(sz.NewsVAR(**arguments(own, 10, 99))).profile.sample.index.equals(
        own.data.index[10:100]
    )


@pytest.mark.slow
def test_the_overidentification_test_has_size_and_power():
    def p_value(seed, noise):
        data, (one, two), _ = foreseen(200, seed)
        # Each forecast's error is as unpredictable, but the revisions no longer load alike.
        error = np.random.default_rng(seed).normal(0, noise, (len(data), 1))
        data = data + error * [1, 1]
        return sz.checks.overidentification(
            sz.NewsVAR(data, 2, forecasts=[one, two])
        ).p_value.item()

    assert stats.kstest([p_value(seed, 0) for seed in range(200)], "uniform").pvalue > 0.001
    assert np.mean([p_value(seed, 0.5) < 0.05 for seed in range(20)]) > 0.8


@pytest.mark.slow
def test_bands_cover():
    def ranks(seed):
        posterior = unchecked(model(200, seed), 150, 15, seed).idata.posterior
        shares = posterior["news_share"].values[0]
        shares = np.concatenate([1 - shares.sum(axis=1, keepdims=True), shares], axis=1)
        arrival = posterior["impact"].values[0, :, -2:, -2:] / np.sqrt(shares[:, :1])
        drawn = posterior["lag_coefs"].values[0], arrival, shares
        return np.concatenate(
            [
                (x < true).mean(axis=0).ravel()
                for x, true in zip(drawn, (LAGS, EFFECTS[0], SHARES), strict=True)
            ]
        )

    found = np.array([ranks(seed) for seed in range(200)])
    assert_covers(found)


def test_draws_are_kept_where_the_test_of_overidentification_has_no_estimate():
    data, forecasts, _ = foreseen()
    pandemic = sz.volatility.Pandemic(data.index[-2])  # its decay lies after the sample
    fit = quick(sz.NewsVAR(data, 2, forecasts=forecasts, volatility=pandemic))
    checks = {check.name: check for check in fit.diagnose().checks}
    assert "could not be tested" in checks["overidentification"].message
