"""Missing values and mixed frequencies."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import svarzoo as sz
from svarzoo.compat import interpreted
from svarzoo.data.gaps import edge_prior
from svarzoo.inference.blocks.sweep import Rows
from svarzoo.stages import core
from tests import shared
from tests.simulated import (
    LAGS,
    MIXING,
    NAMES,
    assert_covers,
    assert_same_distribution,
    economy,
    mixed,
    noisy,
    quick,
    steps,
    unchecked,
)

V = sz.volatility


def monthly(frame):
    return frame.set_axis(pd.period_range("1990-01", periods=len(frame), freq="M"))


def aggregate(series, how, freq="Q"):
    periods = series.index.asfreq(freq)
    if how == "growth":
        return series.cumsum().groupby(periods).mean().diff().dropna()
    return series.groupby(periods).agg(how)


def holed(frame):
    """It starts late, ends early, and lacks one value and one whole date."""
    frame = frame.copy()
    frame.iloc[:9, 0] = frame.iloc[-2:, -1] = frame.iloc[40, 0] = frame.iloc[60] = np.nan
    return frame


DATA, SHOCKS = map(monthly, mixed(180, df=5.0, scales=steps(180, 1, [3, 1.3, 0.5])))
HIGH, QUARTERS = DATA[["spending", "rate"]], aggregate(DATA.gdp, "mean").to_frame()
MIXED = {"low_frequency": QUARTERS, "aggregation": {"gdp": "mean"}}


def moments(model, point, weights=None):
    """The mean and the covariance of the whole table given the parameters, by the block."""
    var, sweep = core(model).var, core(model).methods.sampler()
    block, start = var.gaps, var.gaps.start
    factor, gradient = block.conditional(
        start, sweep.linear(point, Rows(block.window(start), weights), None)
    )
    basis, solve = (
        var.fitted.gaps.basis.toarray(),
        lambda x: linalg.cho_solve_banded((factor, True), x),
    )
    return var.fitted.complete(start + solve(gradient)), basis @ solve(basis.T)


def prior_variances(var):
    variances, (cells, spreads) = (
        np.zeros(var.fitted.values.size),
        edge_prior(var.fitted.values, var.fitted.gaps, var.lags, var.leads),
    )
    variances[cells] = spreads**2
    return variances


@pytest.mark.filterwarnings("ignore:Left out 1980Q2")
def test_the_block_is_the_kalman_smoother():
    frame = shared.tidy("mfbvar_usa", "M")
    model = sz.BVAR(frame.iloc[:, :2], 5, low_frequency=frame[["gdpc1"]], aggregation="growth")
    var, posterior = core(model).var, quick(model, 5).idata.posterior.isel(chain=0, draw=-1)
    lags, constant, cov = (
        posterior[x].to_numpy() for x in ("lag_coefs", "exog_coefs", "error_cov")
    )
    mean, covariance = moments(model, {"coefs": np.hstack([*lags, constant]), "scale": cov})

    observed = frame.to_numpy()[4:].copy()
    observed[0], design = np.nan, np.eye(3, 15)
    design[2, 2::3] = np.array([1, 2, 3, 2, 1]) / 3
    smoother = KalmanSmoother(3, 15, 3, design=design, selection=np.eye(15, 3), state_cov=cov)
    smoother.bind(observed)
    smoother["transition"] = np.vstack([np.hstack(list(lags)), np.eye(12, 15)])
    smoother["state_intercept"] = np.r_[constant[:, 0], np.zeros(12)]
    before = prior_variances(var)[:15].reshape(5, 3)
    smoother.initialize_known(var.sample.values[4::-1].ravel(), np.diag(before[::-1].ravel()))
    smoothed = smoother.smooth()
    np.testing.assert_allclose(mean[4:], smoothed.smoothed_state[:3].T, atol=1e-7)
    variances = smoothed.smoothed_state_cov.diagonal()[:, :3]
    np.testing.assert_allclose(covariance.diagonal().reshape(-1, 3)[4:], variances, atol=1e-7)
    assert variances[-1, 0] > 1  # the ragged end


@pytest.mark.parametrize(
    ("how", "freq"), [("mean", "Q"), ("sum", "Y"), ("last", "Q"), ("growth", "Q")]
)
def test_with_leads_it_is_dense_conditioning(how, freq):
    low = aggregate(DATA.gdp, how, freq).to_frame()
    low.iloc[3] = np.nan
    model = sz.NoncausalVAR(holed(HIGH), 2, 1, trend="n", low_frequency=low, aggregation=how)
    rng, scale = np.random.default_rng(0), MIXING @ MIXING.T
    leads, weights = rng.normal(0, 0.2, (3, 3)), rng.gamma(2, size=177)
    point = {"coefs": np.hstack(list(LAGS)), "free_leads": leads.ravel(), "scale": scale}
    mean, covariance = moments(model, point, weights)

    forward = np.kron(np.eye(179, 180), np.eye(3)) - np.kron(np.eye(179, 180, 1), leads)
    backward = sum(np.kron(np.eye(177, 179, 2 - j), x) for j, x in enumerate([np.eye(3), *-LAGS]))
    errors, var = backward @ forward, core(model).var
    variances = prior_variances(var)
    before = np.divide(1, variances, where=variances > 0, out=np.zeros(540))
    precision = errors.T @ np.kron(np.diag(weights), np.linalg.inv(scale)) @ errors + np.diag(
        before
    )
    probes = pd.DataFrame(np.eye(540)[2::3], DATA.index)
    seen = np.c_[holed(HIGH), np.full(180, np.nan)].ravel()
    rows = np.vstack([np.eye(540)[~np.isnan(seen)], aggregate(probes, how, freq)[low.gdp.notna()]])
    values = np.r_[seen[~np.isnan(seen)], low.gdp.dropna()]
    inverse = np.linalg.inv(np.block([[precision, rows.T], [rows, np.zeros((len(rows),) * 2)]]))[
        :540
    ]
    expected = inverse @ np.r_[before * var.sample.values.ravel(), values]
    np.testing.assert_allclose(mean.ravel(), expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(covariance, inverse[:, :540], atol=1e-6)


@pytest.mark.parametrize("how", ["mean", "sum", "last", "growth"])
@pytest.mark.parametrize(("high", "low"), [("M", "Q"), ("M", "Y"), ("Q", "Y")])
def test_each_draw_meets_the_aggregates(high, low, how):
    data = DATA.set_axis(pd.period_range("1990-01", periods=180, freq=high))
    totals = aggregate(data.gdp, how, low)
    fit = quick(sz.BVAR(data[["rate"]], 2, low_frequency=totals, aggregation=how), 3, tune=3)
    completed = fit.completed().draws
    assert list(completed.response.values) == ["rate", "gdp"]
    for draw in completed.sel(response="gdp")[1]:
        np.testing.assert_allclose(aggregate(draw.to_series(), how, low), totals, rtol=1e-12)
    assert (completed.sel(response="gdp").std("draw") > 0).mean() > 0.6
    assert fit.idata.posterior["gap_values"].shape[2] == 180 - len(totals)


PROXY = noisy(SHOCKS.m0)
MODELS = {
    "conjugate": lambda data, **options: sz.BVAR(
        data, 2, prior=sz.ConjugateMinnesota(unit_root=None), **options
    ),
    "t": lambda data, **options: sz.BVAR(data, 2, errors="t", omit={"rate": "gdp"}, **options),
    "noncausal": lambda data, **options: sz.NoncausalVAR(
        data, 1, 1, trend="ct", block_exogenous="rate", **options
    ),
    "proxy": lambda data, **options: sz.ProxySVAR(data, 2, proxies=PROXY[20:], **options),
    "student": lambda data, **options: sz.StudentSVAR(
        data, 2, proxies=holed(PROXY.to_frame()), **options
    ),
    "volatility": lambda data, volatility, **options: sz.VolatilitySVAR(
        data, 2, volatility=volatility or V.Regimes("2000-01"), block_exogenous="rate", **options
    ),
}
KINDS = {
    "constant": None,
    "pandemic": V.Pandemic("2000-01"),
    "regimes": V.Regimes("2000-01"),
    "switching": V.MarkovSwitching(),
    "stochastic": V.Stochastic(),
}


@pytest.mark.filterwarnings("ignore:The (data|errors are close|exogenous block)")
@pytest.mark.parametrize(
    "kind", [pytest.param(x, marks=[pytest.mark.slow] * (x != "constant")) for x in KINDS]
)
@pytest.mark.parametrize("name", MODELS)
def test_every_output_uses_each_draws_own_data(name, kind, tmp_path):
    model = MODELS[name](holed(HIGH), volatility=KINDS[kind], **MIXED)
    fit = quick(model, 10)
    svar = fit.identify(sz.Cholesky() if "reduced form" in repr(fit) else None)
    completed, history = fit.completed().draws, svar.history().draws.sum("shock", skipna=False)
    np.testing.assert_allclose(history, completed.sel(time=history.time), rtol=1e-8, atol=1e-8)
    own = completed.sel(response=list(HIGH))
    np.testing.assert_array_equal(own.observed, holed(HIGH))
    np.testing.assert_array_equal(own.std(["chain", "draw"]) > 1e-9, holed(HIGH).isna())
    np.testing.assert_allclose(aggregate(completed[1, 3, :, -1].to_series(), "mean"), QUARTERS.gdp)
    paths = fit.forecast(2, given={"gdp": [200]}, draws=20).draws
    assert np.isfinite(paths).all()
    assert np.isfinite(fit.predictive_check(10).summary().observed).all()
    assert np.isfinite(fit.with_posterior_predictive().idata.posterior_predictive["y"]).all()
    assert np.isfinite(model.sample_prior(5, random_seed=0).simulate().draws).all()
    with pytest.warns(UserWarning, match="az.compare"):
        fit.with_log_likelihood()
    with pytest.raises(sz.SpecificationError, match="no missing values"):
        model.estimate()

    fit.save(tmp_path / "fit.nc")
    loaded = sz.load(tmp_path / "fit.nc")
    assert repr(loaded.diagnose()) == repr(fit.diagnose())
    for other in (loaded, fit.at("2001-01"), quick(loaded.model, 10)):
        xr.testing.assert_allclose(other.completed().draws, completed)
    # With leads, attach draws the regimes given the last quarter, and then that quarter given them.
    kept = {"time": slice(-3 if (name, kind) == ("noncausal", "switching") else None)}
    attached = model.attach(fit.idata).completed().draws
    xr.testing.assert_allclose(attached.isel(kept), completed.isel(kept))

    plain = remove_value_transforms(model.pymc_model)
    point = {rv.name: fit.idata.posterior[rv.name][1, 7].data for rv in plain.free_RVs}
    terms = plain.logp(plain.observed_RVs, sum=False)
    terms = plain.compile_fn(
        terms, inputs=plain.value_vars, mode=interpreted(), on_unused_input="ignore"
    )
    np.testing.assert_allclose(sum(terms(point)), fit.log_likelihood()[1, 7], rtol=1e-7)


def test_residuals_forecasts_and_narratives_by_hand():
    fit = quick(sz.BVAR(holed(DATA), 1, missing="estimate"), 200)
    y, posterior = fit.completed().draws.to_numpy(), fit.idata.posterior
    fitted = y @ posterior["lag_coefs"].data[:, :, 0].mT + posterior["exog_coefs"].data.mT
    np.testing.assert_allclose(fit.residuals(), y[:, :, 1:] - fitted[:, :, :-1], atol=1e-9)
    posterior["error_cov"] *= 1e-20
    ahead = fit.forecast(1, draws=400).draws[0, :, 0]
    np.testing.assert_allclose(ahead, np.concatenate(fitted[:, :, -1]), rtol=1e-7)
    posterior["error_cov"] *= 1e20
    date = DATA.index[60]  # at which nothing is observed
    narrative = sz.restrictions.ShockSign("s", date, "+")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The restrictions leave")
        svar = fit.identify(sz.SignRestrictions({"s": {"gdp": "+"}}, extra=[narrative]))
    assert (svar.shocks().sel(time=date).draws > 0).all()


@pytest.mark.filterwarnings("ignore:The data (do not )?identify")
@pytest.mark.parametrize("name", ["conjugate", "noncausal", "proxy", "volatility"])
def test_without_gaps_it_is_the_plain_model(name):
    data = monthly(economy(180))
    plain, asked = (
        quick(MODELS[name](data, volatility=None, **options))
        for options in ({}, {"missing": "estimate"})
    )
    xr.testing.assert_equal(plain.idata.posterior, asked.idata.posterior)
    np.testing.assert_array_equal(asked.completed().draws[1, 2], data)


def test_a_last_date_without_data_is_a_forecast():
    data = mixed(100, df=np.inf)[0]
    longer = data.reindex(pd.period_range(data.index[0], periods=101))
    prior = sz.ConjugateMinnesota(variances=[1, 30, 0.05])
    plain, ragged = (
        quick(sz.BVAR(x, 1, prior=prior, missing="estimate"), 600) for x in (data, longer)
    )
    for name in ("lag_coefs", "error_cov", "tightness"):
        assert_same_distribution(plain.idata.posterior[name], ragged.idata.posterior[name])
    assert_same_distribution(plain.forecast(1).draws[:, :, 0], ragged.completed().draws[:, :, -1])


def test_scales_and_trend_come_from_what_was_observed():
    rng = np.random.default_rng(0)
    truth = monthly(
        sz.simulate(3000, lag_coefs=[np.diag([0.5, 0.95, 0.3])], names=NAMES, random_seed=1)
    )
    data = truth[["spending"]].mask(rng.random((3000, 1)) < 0.3)
    data["rate"] = truth.rate[2::3]
    for how in ("mean", "sum", "last", "growth"):
        model = sz.BVAR(data, 6, low_frequency=aggregate(truth.gdp, how), aggregation=how)
        np.testing.assert_allclose(core(model).var.sigma, 1, rtol=0.2)
    sloped = (
        truth[["spending"]].add(np.arange(3000) / 100, axis=0).mask(np.arange(3000)[:, None] < 2000)
    )
    var = core(sz.NoncausalVAR(sloped, 1, 1, trend="ct", missing="estimate")).var
    line = np.polyval(np.polyfit(np.arange(2000, 3000), sloped.spending[2000:], 1), np.arange(3000))
    np.testing.assert_allclose((var.sample.values - var.fitted.values)[:, 0], line, atol=1e-8)


def test_with_leads_a_trend_changes_nothing_else():
    line = np.arange(180)[:, None] * [2.0, 5.0, -1.0]
    level, sloped = (
        quick(
            sz.NoncausalVAR(holed(economy(180) + x), 1, 1, trend="ct", missing="estimate"),
            3,
            tune=3,
        )
        for x in (0, line)
    )
    np.testing.assert_allclose(sloped.completed().draws - line, level.completed(), rtol=1e-4)


@pytest.mark.parametrize("hide", ["early", "within quarters"])
def test_an_instrument_is_not_misled_by_drawn_errors(hide):
    data, shocks = map(monthly, mixed(3000, df=np.inf, lags=LAGS / 2))
    options = {"low_frequency": aggregate(data.gdp, "mean"), "aggregation": "mean"}
    if hide == "early":
        data.loc[data.index[:2000], "gdp"], options = np.nan, {"missing": "estimate"}
    model = sz.BVAR(
        data if hide == "early" else data[list(HIGH)], 2, prior=sz.Minnesota(2, 1), **options
    )
    fit, proxy = quick(model, 25, tune=150), noisy(shocks.m1, size=0.3)
    svar = fit.identify(sz.ExternalInstrument(proxy, variable="gdp"))
    impact = svar.irf(0, scale={"gdp": 5}).median().sel(response=NAMES)
    np.testing.assert_allclose(np.ravel(impact), MIXING[:, 1], rtol=0.3)
    with pytest.warns(UserWarning, match="takes the drawn shocks for data, but 'gdp' lacks"):
        svar.correlate(proxy)
    if hide == "early":
        with pytest.raises(sz.IdentificationError, match="next to nothing of the errors of 'gdp'"):
            fit.identify(sz.ExternalInstrument(proxy[100:1900], variable="spending"))


def test_units_change_nothing():
    units = pd.Series({"spending": 1e13, "rate": 1e-6, "gdp": 7.0})
    plain, scaled = (
        quick(
            sz.BVAR(holed(HIGH) * x[:2], 2, low_frequency=QUARTERS * x.gdp, aggregation="mean"),
            3,
            tune=3,
        )
        for x in (units**0, units)
    )
    np.testing.assert_allclose(
        scaled.completed().draws / units.to_numpy(), plain.completed(), rtol=1e-5
    )


@pytest.mark.slow
def test_bands_cover_the_hidden_values():
    ranks = []
    for seed in range(100):
        truth = monthly(mixed(180, seed, np.inf)[0])[["spending", "rate", "gdp"]]
        low, prior = aggregate(truth.gdp, "mean"), sz.Minnesota(1.0, 1.0, own_mean=0)
        model = sz.BVAR(
            holed(truth[list(HIGH)]), 2, prior=prior, low_frequency=low, aggregation="mean"
        )
        below = (unchecked(model, 60, 100, seed).completed().draws < truth.to_numpy()).mean("draw")[
            0
        ]
        ranks.append(np.r_[below[20:-1:10, 2], below[60], below[[5, 40], 0], below[-1, 1:]])
    assert_covers(ranks)


def test_a_pandemic_set_to_nan_is_left_out():
    scales = np.r_[np.ones(150), 30, 60, 30, np.ones(27)][:, None]
    data = mixed(180, df=np.inf, scales=scales)[0]
    data.iloc[150:165] = np.nan
    cov = quick(sz.BVAR(data, 2, missing="estimate"), 100).idata.posterior["error_cov"]
    sd = np.sqrt(np.diag(cov.median(["chain", "draw"])))
    np.testing.assert_allclose(sd, np.linalg.norm(MIXING, axis=1), rtol=0.15)


def test_the_plot_marks_what_was_observed():
    fit = quick(sz.BVAR(holed(HIGH), 1, **MIXED), 5)
    figure = fit.completed().sel(response=["spending", "gdp"]).plot()
    dots, rings = (axes.lines[-1].get_ydata() for axes in figure.axes)
    np.testing.assert_array_equal(dots, holed(HIGH).spending)
    np.testing.assert_allclose(rings[1::3], QUARTERS.gdp)
    assert "gaps at their medians" in str(fit.forecast(3, draws=9).plot().legends[0].texts)


def test_nothing_is_filled_unless_asked():
    for model in (sz.BVAR, sz.StudentSVAR):
        with pytest.raises(sz.DataError, match=r"'spending' has a gap.*missing='estimate'"):
            model(holed(DATA), 1)
    with pytest.raises(sz.DataError, match=r"'m0' has a gap.*missing='estimate'"):
        sz.StudentSVAR(DATA, 1, proxies=holed(PROXY.to_frame()))
    model = sz.BVAR(holed(DATA), 1, missing="estimate")
    pd.testing.assert_frame_equal(dataclasses.replace(model).data, holed(DATA))
    with pytest.raises(sz.SpecificationError, match="without gaps"):
        model.log_marginal_likelihood()
    with pytest.raises(sz.SpecificationError, match="have not seen the data"):
        model.sample_prior(5).completed()


def test_aggregates_outside_the_sample_are_reported():
    with pytest.warns(UserWarning, match="Left out 1990Q1, 2004Q4 of 'gdp'.*1990-02 to 2004-11"):
        model = sz.BVAR(HIGH[1:-1], 1, **MIXED)
    assert len(core(model).var.sample.gaps.layouts[-1].rows) == 58
    assert len(core(dataclasses.replace(model, data=HIGH)).var.sample.gaps.layouts[-1].rows) == 60


@pytest.mark.parametrize(
    "low",
    [
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp(how="end"),
        QUARTERS.set_axis(QUARTERS.index.asfreq("M")).reindex(DATA.index),
        QUARTERS[::-1],
    ],
)
def test_quarters_in_any_form(low):
    for data in (HIGH, HIGH.to_timestamp()):
        model = sz.BVAR(data, 1, low_frequency=low, aggregation="mean")
        pd.testing.assert_frame_equal(model.low_frequency, QUARTERS, check_names=False)


WEEKS = HIGH.set_axis(pd.period_range("1990-01-01", periods=180, freq="W"))
FISCAL = QUARTERS[:10].set_axis(pd.period_range("1991", periods=10, freq="Y-FEB"))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (HIGH.assign(rate=np.nan), {"missing": "estimate"}, "'rate' has no values"),
        (HIGH.assign(rate=HIGH.rate[:4]), {"missing": "estimate"}, "'rate' has too few values"),
        (HIGH.assign(rate=HIGH.rate[:1]), {"missing": "estimate"}, "'rate' has one value"),
        (HIGH, {"missing": "drop"}, "missing: 'drop' is unknown"),
        (HIGH, {"low_frequency": QUARTERS}, "aggregation must say what 'gdp' is"),
        (HIGH, {"aggregation": "mean"}, "Pass both"),
        (HIGH, MIXED | {"aggregation": {"gdp": "average"}}, "'average' is unknown"),
        (HIGH, MIXED | {"aggregation": {"gdp": "mean", "cpi": "sum"}}, "'cpi' is unknown"),
        (HIGH, MIXED | {"low_frequency": QUARTERS[:4]}, "'gdp' has too few values"),
        (
            HIGH,
            MIXED | {"low_frequency": QUARTERS * np.nan},
            "'gdp' of low_frequency has no values",
        ),
        (HIGH, MIXED | {"low_frequency": QUARTERS.shift(100, freq="Q")}, "'gdp' has no value that"),
        (HIGH, MIXED | {"low_frequency": DATA[["gdp"]]}, "'gdp' .* do not nest"),
        (HIGH, MIXED | {"prior": sz.Flat()}, "Too many gaps for a flat prior"),
        (HIGH, MIXED | {"low_frequency": FISCAL.to_timestamp(how="end")}, "1991-02-28.*'Y-JUN'"),
        (DATA, MIXED, "'gdp' is in both"),
        (WEEKS, MIXED, "must be months, quarters or years"),
        (economy()[["rate"]], MIXED | {"low_frequency": FISCAL}, "do not nest"),
        (HIGH, {"missing": "estimate", "exog": holed(DATA).gdp[:-2]}, "'gdp' has a gap"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises((sz.DataError, sz.SpecificationError), match=message):
        sz.BVAR(data, 2, **options)
