import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import svarzoo as sz
from tests.simulated import (
    IMPACT,
    LAGS,
    LEADS,
    assert_covers,
    economy,
    mixed,
    outlays,
    quick,
    unchecked,
    with_parameters,
)

DATA = economy(df=np.inf)


def assert_normal(draws, mean, variance):
    standard = (draws - mean) / np.sqrt(variance)
    assert stats.kstest(standard, "norm", axis=0).pvalue.min() > 0.001 / standard[0].size


def test_a_point_estimate_has_the_classical_forecast_distribution():
    exog = outlays(economy(166))
    theirs = sm.tsa.VAR(DATA, exog=exog[:160]).fit(2, trend="ct")
    fit = sz.BVAR(DATA, 2, trend="ct", exog=exog).estimate()
    forecast = fit.forecast(6, exog=exog, draws=20_000)
    assert forecast.draws.get_index("time").equals(exog.index[160:])
    mean = theirs.forecast(DATA.to_numpy()[-2:], 6, exog_future=exog[160:])
    assert_normal(forecast.draws[0].values, mean, theirs.mse(6).diagonal(axis1=1, axis2=2))
    with pytest.raises(sz.SpecificationError, match=r"needs the values of 'outlays'.*lack 2001Q3"):
        fit.forecast(7)
    with pytest.raises(sz.DataError, match="2001Q3"):
        fit.forecast(7, exog=exog)


def test_conditions_give_the_conditional_normal():
    fit, theirs = sz.BVAR(DATA, 2).estimate(), sm.tsa.VAR(DATA).fit(2)
    first, second = theirs.orth_ma_rep(1)
    effects = np.block([[first, 0 * first], [second, first]])
    mean, cov = theirs.forecast(DATA.to_numpy()[-2:], 2).ravel(), effects @ effects.T
    draws = (
        fit.forecast(2, given={"rate": [np.nan, 5.0]}, draws=20_000).draws[0].values.reshape(-1, 6)
    )
    assert (draws[:, 5] == 5).all()
    slope = cov[:5, 5] / cov[5, 5]
    assert_normal(
        draws[:, :5], mean[:5] + slope * (5 - mean[5]), cov.diagonal()[:5] - slope * cov[:5, 5]
    )
    dated = pd.Series([5.0], pd.PeriodIndex(["2000Q2"], freq="Q"), name="rate")
    assert fit.forecast(2, given=dated).draws.equals(
        fit.forecast(2, given={"rate": [np.nan, 5]}).draws
    )
    with pytest.raises(sz.DataError, match="outside"):
        fit.forecast(
            2, given=dated.reindex(pd.period_range("2000Q2", periods=2, freq="Q"), fill_value=1)
        )


def test_a_bubble_either_grows_or_bursts():
    """y_t = 0.8 y_{t+1} + e_t far in its tail, against the exact one-step density."""
    lead, df, last = 0.8, 3.0, 14.0
    data = sz.simulate(50, lead_coefs=[[[lead]]], df=df, random_seed=0)
    data.iloc[-1] = last
    fit = with_parameters(
        sz.NoncausalVAR(data, 0, 1, trend="n"), lead_coefs=[[[lead]]], error_cov=[[1]], df=df
    )
    found = fit.forecast(1, draws=3000).draws.values.ravel()

    # The next value has the stationary density, times that of the error which it implies.
    error, grid = stats.t(df, scale=np.sqrt(1 / 3)), np.arange(-20_000, 20_000) * 0.02
    frequencies = abs(2 * np.pi * np.fft.fftfreq(len(grid), 0.02)) * lead ** np.arange(80)[:, None]
    stationary = np.fft.fftshift(
        np.fft.ifft(((1 + frequencies) * np.exp(-frequencies)).prod(axis=0)).real
    )
    cdf = np.cumsum(stationary * error.pdf(last - lead * grid))
    assert 0.1 < cdf[grid < last / 2][-1] / cdf[-1] < 0.9
    assert stats.kstest(found, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("leads", [0, 1])
def test_bands_cover(leads):
    def ranks(seed):
        truth = {
            "lag_coefs": LAGS[:1],
            "lead_coefs": (3 * LEADS)[:leads],
            "impact": IMPACT,
            "df": 5,
        }
        data = sz.simulate(304, **truth, random_seed=seed) + np.arange(304)[:, None] * 0.1
        past = data[:300]
        model = (
            sz.NoncausalVAR(past, 1, 1, prior=sz.Flat(), lead_prior=sz.Flat(), trend="ct")
            if leads
            else sz.BVAR(past, 1, errors="t", prior=sz.Minnesota(2), trend="ct")
        )
        forecast = unchecked(model, 100, 40, seed).forecast(4, draws=100)
        return (forecast.draws < data[300:].to_numpy()).mean(["chain", "draw"])

    assert_covers([ranks(seed) for seed in range(120)])


def test_independent_t_shocks_stay_independent():
    fit = sz.StudentSVAR(mixed(2000)[0], 2).estimate()
    impact, df = (fit.idata.posterior[name].values[0, 0] for name in ("impact", "df"))
    draws = fit.forecast(1, draws=20_000).draws[0, :, 0].values
    shocks = np.linalg.solve(impact, (draws - np.median(draws, axis=0)).T)
    assert abs(stats.spearmanr(abs(shocks.T)).statistic - np.eye(3)).max() < 0.03
    assert (
        stats.kstest(
            shocks[0] - np.median(shocks[0]), stats.t(df[0], scale=np.sqrt(1 - 2 / df[0])).cdf
        ).pvalue
        > 0.001
    )


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (pd.RangeIndex(160), 160),
        (pd.date_range("1960-03-31", periods=160, freq="QE"), pd.Timestamp("2000-03-31")),
        (
            pd.date_range("1990-01-01", periods=160, freq="MS") + pd.Timedelta(days=14),
            pd.Timestamp("2003-05-15"),
        ),
    ],
)
def test_future_dates_and_the_fan_chart(index, first):
    forecast = sz.BVAR(DATA.set_axis(index), 1).estimate().forecast(4, draws=50)
    assert forecast.draws.get_index("time")[0] == first
    figure = forecast.sel(response="gdp").plot()
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_ydata(), DATA.gdp[-12:])


def test_simulated_data_have_the_models_errors():
    data = sz.simulate(20_000, lag_coefs=LAGS, lead_coefs=LEADS, impact=IMPACT, df=5, random_seed=0)
    parameters = {"lag_coefs": LAGS, "lead_coefs": LEADS, "error_cov": IMPACT @ IMPACT.T, "df": 5}
    for _ in range(2):  # from given parameters, and then from a fit
        fit = with_parameters(sz.NoncausalVAR(data, 2, 1, trend="n"), **parameters)
        shocks = fit.identify(sz.Cholesky()).shocks().median().values
        assert stats.kstest((shocks**2).sum(axis=1) * 5 / 3 / 3, stats.f(3, 5).cdf).pvalue > 0.001
        assert abs(np.corrcoef(shocks[1:].T, shocks[:-1].T) - np.eye(6)).max() < 0.04
        data = fit.simulate().draws[0, 0].to_pandas()


def test_own_errors_and_mistakes():
    impulse = np.eye(7, 1, -3)
    path = sz.simulate(7, lag_coefs=[[[0.5]]], lead_coefs=[[[0.4]]], errors=impulse).y1
    np.testing.assert_allclose(path, np.array([0.064, 0.16, 0.4, 1, 0.5, 0.25, 0.125]) / 0.8)
    for options, message in (
        ({"lag_coefs": [[[1.0]]]}, "stable"),
        ({"lag_coefs": [[0.5]]}, "shape"),
        ({"impact": np.eye(3), "df": [4, 4]}, "3 variables"),
        ({"impact": np.eye(2), "df": 2}, "above 2"),
    ):
        with pytest.raises(sz.SpecificationError, match=message):
            sz.simulate(10, **options)
    with pytest.raises(sz.SpecificationError, match="Use a VAR"):
        quick(sz.LocalProjection(DATA, 1, shock="gdp", horizon=2)).forecast(2)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1960Q1", periods=166, freq="Q"),
        pd.date_range("1960", periods=166, freq="ME", tz="Europe/Helsinki"),
        pd.RangeIndex(166),
    ],
)
@pytest.mark.parametrize(
    "build",
    [
        lambda data, exog: sz.BVAR(data, 1, exog=exog),
        lambda data, exog: sz.NoncausalVAR(data, 1, 0, exog=exog),
        lambda data, exog: sz.StudentSVAR(data[["gdp"]], 1, proxies=data.rate[5:-2], exog=exog),
    ],
)
@pytest.mark.filterwarnings("ignore:Trimmed|The data (do not )?identify|The proxy")
def test_the_future_regressors_that_a_model_holds_are_used(build, index, tmp_path):
    data = economy(166).set_axis(index)
    fit = quick(build(data[:160], exog := outlays(data)))
    fit.save(tmp_path / "fit.nc")
    expected = fit.forecast(6, exog=exog, draws=5).draws
    assert not fit.forecast(6, exog=-exog, draws=5).draws.equals(expected)
    for each in (fit, sz.load(tmp_path / "fit.nc")):
        assert each.model.exog.index.equals(each.model.data.index)
        assert each.forecast(6, draws=5).draws.equals(expected)
