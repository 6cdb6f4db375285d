"""Missing values in the last rows come from the model, and not from a prior."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo import compat
from svarzoo.errors import collected_warnings
from svarzoo.stages import core
from tests.simulated import quick

LAG, LEAD = np.array([[0.6, 0.1], [0.2, 0.3]]), np.array([[0.4, 0.0], [0.3, 0.2]])
COV = np.array([[1.0, 0.8], [0.8, 2.0]])
DRAWS = 1000


def series(rows=48):
    values = sz.simulate(
        rows, lag_coefs=[LAG], lead_coefs=[LEAD], impact=np.linalg.cholesky(COV), random_seed=0
    )
    dates = pd.period_range("2000-01", periods=rows, freq="M")
    return pd.DataFrame(values.to_numpy(), dates, ["a", "b"])


def at_the_truth(model, **others):
    """A fit with nearly normal errors, and the true parameters in every draw."""
    variables = core(model).variables
    values = {"lag_coefs": [LAG], "lead_coefs": [LEAD], "error_cov": COV, "df": 1e6, **others}
    values["gap_values"] = core(model).var.sample.gaps.center
    posterior = {
        name: (
            ("chain", "draw", *variables.dims[name]),
            np.broadcast_to(x, (1, DRAWS, *np.shape(x))),
        )
        for name, x in values.items()
    }
    coords = {"chain": [0], "draw": range(DRAWS), **variables.coords}
    return model.attach(compat.from_groups({"posterior": xr.Dataset(posterior, coords)}))


def exact_law(rows, observe, observed, scales=1.0):
    """The mean and covariance of all values given ``observe @ values``, from the definition."""
    total = rows + 120  # the first and last 60 dates stand for the infinite past and future
    lags = np.eye(2 * total) - np.kron(np.eye(total, k=-1), LAG)
    leads = np.eye(2 * total) - np.kron(np.eye(total, k=1), LEAD)
    effects = np.linalg.inv(lags @ leads)[120:-120]
    variances = np.pad(scales * np.ones(rows), 60, "edge") ** 2
    cov = effects @ np.kron(np.diag(variances), COV) @ effects.T
    gain = np.linalg.solve(observe @ cov @ observe.T, observe @ cov).T
    return gain @ observed, cov - gain @ observe @ cov


def assert_has_law(draws, mean, variance):
    """Within four standard errors of a mean and of a variance from independent normal draws."""
    assert (abs(draws.mean(axis=0) - mean) < 4 * np.sqrt(variance / DRAWS)).all()
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=4 * np.sqrt(2 / DRAWS))


@pytest.mark.parametrize("louder", [False, True])
@pytest.mark.parametrize("cells", [[95], [94, 95], [91, 93, 94, 95]])
def test_a_ragged_end_has_its_exact_conditional_law_around_the_trend(cells, louder):
    missing = np.isin(np.arange(96), cells)
    data = (series() + 100 + 2 * np.arange(48)[:, None]).mask(missing.reshape(48, 2))
    volatility = sz.volatility.Regimes([data.index[30]]) if louder else None
    model = sz.NoncausalVAR(data, 1, 1, trend="ct", missing="estimate", volatility=volatility)
    fit = at_the_truth(model, **({"regime_scale": [3.0]} if louder else {}))

    time = np.arange(48)
    trend = np.column_stack(
        [np.polyval(np.polyfit(time[x.notna()], x.dropna(), 1), time) for _, x in data.items()]
    ).ravel()
    observed = (data.to_numpy().ravel() - trend)[~missing]
    scales = np.where(louder & (time >= 30), 3.0, 1.0)
    mean, cov = exact_law(48, np.eye(96)[~missing], observed, scales)
    draws = fit.completed().draws.to_numpy().reshape(DRAWS, 96)[:, cells]
    assert_has_law(draws, (mean + trend)[cells], cov.diagonal()[cells])


def test_a_jump_in_the_last_row_is_evidence_of_a_new_regime():
    data = series()
    data.iloc[-1] = data.iloc[-1, 0] + 9, np.nan
    volatility = sz.volatility.MarkovSwitching()
    model = sz.NoncausalVAR(data, 1, 1, trend="n", missing="estimate", volatility=volatility)
    # The second regime is all but absorbing, and so the paths differ only in when it begins.
    transition = [[0.95, 0.05], [1e-9, 1 - 1e-9]]
    fit = at_the_truth(model, regime_level=[1.0, 5.0], transition=transition)
    draws = fit.completed().draws.to_numpy()[0, :, -1, 1]
    # Staying calm would leave a standard deviation near 1.2, and the second regime one near 6.
    calm, loud = (
        np.sqrt(exact_law(48, np.eye(96)[:95], np.zeros(95), np.r_[np.ones(47), x])[1][95, 95])
        for x in (1.0, 5.0)
    )
    assert draws.std() > (calm + loud) / 2


def test_the_months_of_a_last_quarter_keep_its_sum_and_have_their_law():
    data = series()
    quarters = data["b"].groupby(data.index.asfreq("Q")).sum()
    model = sz.NoncausalVAR(data[["a"]], 1, 1, trend="n", low_frequency=quarters, aggregation="sum")
    draws = at_the_truth(model).completed().draws.to_numpy().reshape(DRAWS, 96)
    last_quarter = [91, 93, 95]
    np.testing.assert_allclose(draws[:, last_quarter].sum(axis=1), quarters.iloc[-1])

    # Given the earlier months as the fit has them, the other series, and the sum.
    observe = np.r_[np.delete(np.eye(96), last_quarter, 0), [np.eye(96)[last_quarter].sum(axis=0)]]
    mean, cov = exact_law(48, observe, observe @ draws[0])
    assert_has_law(draws[:, last_quarter], mean[last_quarter], cov.diagonal()[last_quarter])


def test_a_sampled_nowcast_is_the_models_conditional_forecast():
    impact = np.array([[1, 0], [0.95, 0.3]])
    truth = {"lag_coefs": [0.5 * np.eye(2)], "lead_coefs": [[[0.4, 0], [0, 0]]], "df": 5}
    data = sz.simulate(300, impact=impact, names=["a", "b"], random_seed=1, **truth) + 50
    data.iloc[-1, 1] = np.nan
    fit = quick(sz.NoncausalVAR(data, 1, 1, no_leads=["b"], missing="estimate"), 300)
    nowcast = fit.completed().sel(response="b").draws.isel(time=-1)
    with collected_warnings():  # that the data end before the fit's own
        paths = fit.forecast(1, data=data[:-1], given={"a": [data["a"].iloc[-1]]}, draws=600)
    forecast = paths.sel(response="b").draws
    assert abs(nowcast.mean() - forecast.mean()) < 4 * forecast.std() * np.sqrt(2 / 600)
    assert nowcast.std() < 1  # that of b's error, which a can only lower
    again = fit.model.attach(fit.idata).idata.posterior["gap_values"]
    np.testing.assert_allclose(again, fit.idata.posterior["gap_values"])


def test_a_nowcast_saved_by_the_second_release_is_named(tmp_path, monkeypatch):
    data = series()
    data.iloc[-1, 1] = np.nan
    fit = at_the_truth(sz.NoncausalVAR(data, 1, 1, missing="estimate"))
    fit.save(tmp_path / "now.nc")
    sz.load(tmp_path / "now.nc")
    monkeypatch.setattr("svarzoo.fitting.storage.__version__", "0.2.0")
    fit.save(tmp_path / "then.nc")
    with pytest.warns(sz.SvarzooWarning, match=r"from a prior.*attach"):
        sz.load(tmp_path / "then.nc")
