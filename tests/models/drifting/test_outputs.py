"""Every scheme and output on parameters that drift."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarzoo as sz
from svarzoo import restrictions
from svarzoo.stages import core
from tests.simulated import NAMES, economy, mixed, noisy, outlays, quick, steps
from tests.zoo import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore:The restrictions leave about|A few dates dominate")
DATA, DATE = economy(rows=70, df=np.inf), "1970Q1"
LATER = pd.period_range("1960Q1", periods=90, freq="Q")
OUTLAYS = outlays(pd.DataFrame(index=LATER))
OPTIONS = {
    "all": {"training": 25, "coefs_drift": 0.1, "volatility_drift": 0.1},
    "minnesota": {"training": 0, "trend": "ct", "coefs_drift": None, "relations_drift": 0},
    "volatility": {"training": 25, "coefs_drift": 0, "volatility_drift": 0.1},
}
every_model = pytest.mark.parametrize("name", OPTIONS)
POINTS = {name: SCHEMES[name] for name in ("long run", "barsky-sims", "blanchard-perotti")}
POINTS |= {"cholesky": sz.Cholesky(NAMES[::-1]), "max share": sz.MaxShare("gdp", (0, 8))}


@cache
def fitted(name):
    return quick(sz.TimeVaryingVAR(DATA, 2, exog=OUTLAYS, **OPTIONS[name]), 10, tune=20)


@every_model
@pytest.mark.parametrize("scheme", POINTS)
@pytest.mark.filterwarnings("ignore:.*explosive|.*unit root")
def test_shocks_and_histories_use_each_dates_parameters(name, scheme):
    fit = fitted("volatility" if scheme == "long run" else name)  # the others explode at some date
    first, second = (fit.at(date).identify(POINTS[scheme]) for date in (DATE, "1975Q1"))
    parts = first.history(split_exog=True).draws
    np.testing.assert_allclose(parts, second.history(split_exog=True).draws, atol=1e-8)
    np.testing.assert_allclose(
        parts.sum("shock") - DATA.loc[parts.get_index("time")].values, 0, atol=1e-8
    )
    impact, errors = second.impact.draws.values, fit.residuals().sel(time="1975Q1").draws.values
    cov = fit.at("1975Q1").idata.posterior["error_cov"].values
    shocks = (errors[:, :, None] @ np.linalg.solve(cov, impact))[:, :, 0]
    np.testing.assert_allclose(first.shocks().sel(time="1975Q1"), shocks, atol=1e-8)
    start = first.history(start="1975Q1").draws[:, :, :2, :, : shocks.shape[2]].values
    np.testing.assert_allclose(start[:, :, 0], impact * shocks[:, :, None], atol=1e-8)
    last = first.shock_names[-1]
    np.testing.assert_allclose(
        first.flip(last).sel(shock=last).shocks(), -first.shocks().draws[..., -1:]
    )


@every_model
def test_a_shock_goes_on_through_the_later_dates_coefficients(name):
    fit = fitted(name)
    parts = (
        fit.at(DATE).identify(sz.Cholesky()).history(start="1975Q1").draws[0, 0, :2, :, 0].values
    )
    later = fit.at("1975Q2")
    own = later.identify(sz.Cholesky())
    new = own.impact.draws[0, 0, :, 0] * own.shocks().sel(time="1975Q2").draws[0, 0, 0]
    lag = later.idata.posterior["lag_coefs"][0, 0, 0].values
    np.testing.assert_allclose(parts[1], lag @ parts[0] + new)


@every_model
def test_a_frozen_fit_is_a_constant_var_with_that_dates_parameters(name):
    frozen = fitted(name).at(DATE)
    given = {x: frozen.idata.posterior[x] for x in ("lag_coefs", "exog_coefs", "error_cov")}
    data = DATA.iloc[frozen.model.training :]
    plain = sz.from_posterior(data, trend=frozen.model.trend, exog=OUTLAYS, **given)
    for output in (
        lambda x: x.identify(sz.Cholesky()).irf(6),
        lambda x: x.identify(sz.Cholesky()).fevd(6),
        lambda x: x.identify(sz.Cholesky()).multiplier(
            4, shock="gdp", policy="gdp", response="rate"
        ),
        lambda x: x.identify(sz.SignRestrictions({"s": {"gdp": "+"}}, random_seed=0)).irf_bounds(2),
        lambda x: (
            x.identify(sz.Cholesky())
            .scenario(3, given={"rate": [3]}, draws=20, random_seed=0)
            .effect
        ),
        lambda x: x.forecast(3, draws=20, random_seed=0),
        lambda x: x.exog_irf("outlays", 3),
    ):
        np.testing.assert_allclose(output(frozen), output(plain), atol=1e-9)
    sd = frozen.volatility().sel(time=DATE).draws
    np.testing.assert_allclose(sd, np.linalg.cholesky(given["error_cov"].values).diagonal(0, 2, 3))


def test_forecasts_let_the_parameters_drift():
    """With one draw, the variance one period ahead has a closed form."""
    model = sz.TimeVaryingVAR(
        DATA[["gdp"]] - 200, 1, training=25, coefs_drift=0.5, volatility_drift=0.4
    )
    fit = quick(model, 1, chains=1)
    own, (coefs, _, _) = fit.idata.posterior.isel(chain=0, draw=0), core(model).parts
    x, root = (
        np.array([model.data.gdp.iloc[-1], 1]),
        coefs.root @ coefs.step_root(own.coefs_steps.values),
    )
    frozen = np.exp(2 * own.log_sd[-1].item())
    expected = ((x @ root) ** 2).sum() + frozen * np.exp(2 * own.log_sd_steps.item())
    assert expected > 1.1 * frozen
    for each, variance in ((fit, expected), (fit.at(DATA.index[-1]), frozen)):
        paths = each.forecast(1, draws=40_000).draws.values
        assert paths.var() == pytest.approx(variance, rel=0.04)
        assert paths.mean() == pytest.approx(own.coefs[-1, 0].values @ x, abs=0.02 * variance**0.5)


@every_model
def test_a_condition_on_a_forecast_holds_and_leaves_earlier_dates_almost_free(name):
    fit = fitted(name)
    free = fit.forecast(12, draws=3000).draws
    given = fit.forecast(12, given={"rate": [np.nan] * 11 + [3.0]}, draws=3000).draws
    np.testing.assert_allclose(given.sel(response="rate")[..., -1], 3)
    assert stats.ks_2samp(free[0, :, 1], given[0, :, 1]).statistic.max() < 0.06


def test_it_finds_a_change_in_the_size_of_a_shock():
    data = mixed(200, df=np.inf, scales=steps(200, [3, 1, 1]))[0]
    fit = quick(sz.TimeVaryingVAR(data, 2, training=0, coefs_drift=0), 100)
    sd = fit.volatility()
    ratios = (sd.sel(time="2000Q1") / sd.sel(time="1970Q1")).median()
    assert 2 < ratios[0] < 4
    messages = {check.name: check.message for check in fit.diagnose().checks}
    assert "hardly" in messages["relations_drift"]
    assert "hardly" not in messages["volatility_drift"]
    assert "'spending', 'gdp', 'rate'" in fit.diagnose().assumptions[-1]


def test_responses_by_date():
    fit, dates = fitted("all"), [DATE, "1975Q1"]
    found = fit.irf_by_date(sz.Cholesky(), 6, shock="rate", scale={"rate": 1})
    first, second = (
        fit.at(x).identify(sz.Cholesky()).sel(shock="rate").irf(6, scale={"rate": 1}) for x in dates
    )
    np.testing.assert_allclose(found.sel(time=dates[1]) - found.sel(time=DATE), second - first)
    assert np.ptp((second - first).draws.values) > 0
    for draws, label in (
        (found, "Median in 1977Q2"),
        (found.sel(time=dates), "1975Q1"),
        (found.sel(horizon=4), "Median"),
    ):
        figure = draws.plot()
        assert len(figure.axes) == 3
        assert label in [text.get_text() for text in figure.legends[0].get_texts()]
    signs = sz.SignRestrictions({"s": {"gdp": "+", "rate": "+"}}, target="conditional")
    with pytest.warns(UserWarning, match="rotations of its own"):
        assert fit.irf_by_date(signs, 0, dates=dates).sel(response="gdp").draws.min() > 0
    with pytest.raises(sz.SpecificationError, match="subtract one from the other"):
        found.sel(horizon=4).change(1)
    with pytest.warns(UserWarning, match="simulated apart"):
        fit.forecast(2, random_seed=0) - fit.at(DATE).forecast(2, random_seed=0)


def test_instruments_and_narratives_work_at_a_date():
    frozen = fitted("all").at(DATE)
    recursive = frozen.identify(sz.Cholesky())
    series = recursive.shocks().median().sel(shock="spending").to_series()
    svar = frozen.identify(sz.ExternalInstrument(noisy(series, size=0.01), variable="spending"))
    np.testing.assert_allclose(svar.impact.median()[0], recursive.impact.median()[0, 0], rtol=0.1)
    extra = [restrictions.ShockSign("s", DATE, "+")]
    told = frozen.identify(sz.SignRestrictions({}, extra=extra, target="conditional"))
    weights = np.linalg.solve(frozen.idata.posterior["error_cov"], told.impact.draws)[..., 0]
    assert (weights * frozen.residuals().sel(time=DATE).draws.values).sum(axis=2).min() > 0
    for each in (svar, told):
        with pytest.raises(sz.IdentificationError, match="make no series"):
            each.history()


@every_model
def test_saving_simulating_and_checking(name, tmp_path):
    fit = fitted(name)
    for each in (fit, fit.at(DATE)):
        each.save(tmp_path / "fit.nc")
        np.testing.assert_array_equal(sz.load(tmp_path / "fit.nc").forecast(2), each.forecast(2))
    svar = pickle.loads(pickle.dumps(fit.at(DATE).identify(sz.Cholesky(), stable_only=True)))
    assert 0.6 < svar.shocks().draws.std() < 1.4
    simulated = fit.simulate(20).draws
    assert (simulated.std("time").median("draw") / DATA.std().values > 0.2).all()
    assert fit.predictive_check(20).summary().p.notna().all()
    assert "log_likelihood" in fit.with_log_likelihood().with_posterior_predictive().idata


@pytest.mark.parametrize("training", [0, 25])
def test_units_change_only_the_scale(training):
    units = np.array([1e13, 1e-6, 7.0])
    first, second = (
        quick(sz.TimeVaryingVAR(DATA * x, 1, training=training), 3, tune=3)
        .at(DATE)
        .identify(sz.Cholesky())
        .irf(3)
        for x in (1, units)
    )
    np.testing.assert_allclose(second.draws / units[:, None], first, rtol=1e-4, atol=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* jobs gave warnings")
def test_a_backtest_prefers_it_after_a_change_in_volatility():
    data = mixed(120, df=np.inf, scales=steps(120, 0.2))[0]
    models = {"constant": sz.BVAR(data, 2), "drifting": sz.TimeVaryingVAR(data, 2, coefs_drift=0)}
    run = {"draws": 40, "tune": 40, "chains": 1, "paths": 200, "progressbar": False}
    scores = sz.backtest(models, start=data.index[-13], horizon=2, **run).scores()
    assert (scores.query("model == 'drifting'").log_score_gain > 0.3).all()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda fit: fit.identify(sz.Cholesky()), r"fit.at\(date\)"),
        (lambda fit: fit.exog_irf("outlays", 2), r"fit.at\(date\)"),
        (lambda fit: fit.at("1962Q1"), "1966Q4 to 1977Q2"),
        (lambda fit: fit.forecast(2, data=DATA), "have drifted"),
        (
            lambda fit: fit.at(DATE).identify(sz.LongRun(), stable_only=True).shocks(),
            "every date. In 19",
        ),
        (lambda fit: fit.model.estimate(), "no estimate"),
        (lambda fit: fit.model.bootstrap(), "no bootstrap"),
        (lambda fit: sz.compare({"a": fit.model}), "backtest"),
        (lambda fit: fit.irf_by_date(SCHEMES["signs"], 2), "drops or repeats"),
        (lambda fit: fit.at(DATE).identify(SCHEMES["narrative"]), "Restrict that date alone"),
        (lambda fit: fit.model.sample(10**8), "GB of memory.*coefs_drift=0"),
        (lambda _: sz.TimeVaryingVAR(DATA, 4, training=12), "training=0"),
        (lambda _: sz.TimeVaryingVAR(DATA, 2, training=69), "Too few rows"),
        (lambda _: sz.TimeVaryingVAR(DATA, 2, prior=sz.Minnesota()), "pass training=0"),
        (lambda _: sz.TimeVaryingVAR(DATA, 2, training=0, prior=sz.Flat()), "Minnesota"),
        (lambda _: sz.TimeVaryingVAR(DATA, 2, training=0, prior=sz.Minnesota(None)), "a number"),
        (lambda _: sz.TimeVaryingVAR(DATA, 2, coefs_drift=-1), "coefs_drift"),
        (
            lambda _: sz.TimeVaryingVAR(DATA, 2, exog=(OUTLAYS > 0) * (LATER > "1973")),
            "In the training",
        ),
    ],
)
def test_what_is_refused(use, message):
    with pytest.raises(ValueError, match=message):
        use(fitted("all"))
