"""Changing volatility: what each description means, and that all that follows knows of it."""

import dataclasses
import datetime as dt
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import integrate, special, stats

import svarzoo as sz
from svarzoo.compat import interpreted
from svarzoo.fitting import reduced_form
from svarzoo.fitting.volatility import regime_order
from svarzoo.priors.volatility import MarkovSwitching, Pandemic, Regimes, Stochastic
from svarzoo.stages import core
from tests.simulated import (
    MIXING,
    anticipated,
    assert_same_distribution,
    economy,
    mixed,
    noisy,
    panel_of,
    quick,
    steps,
    with_parameters,
)

SPIKE = np.r_[np.ones(200), 10, 40, 15, 1 + 14 * 0.7 ** np.arange(1, 38)][:, None]
CALM, SHOCKS = mixed(240, df=np.inf)
SPIKED, LOUDER = (mixed(240, df=np.inf, scales=x)[0] for x in (SPIKE, steps(240, 1, 3)))
START, BREAK = "2010Q1", "2000Q1"
KINDS = {
    "pandemic": Pandemic(BREAK),
    "regimes": Regimes([BREAK]),
    "switching": MarkovSwitching(),
    "stochastic": Stochastic(),
}
FAT = mixed(240, df=4.0, scales=steps(240, 1, 2))[0]
APART = mixed(240, df=5.0, scales=steps(240, 1, [5, 1.3, 0.3]))[0]
OUTCOMES, FORECASTS = anticipated(240)
MODELS = {
    "conjugate": lambda v: sz.BVAR(LOUDER, 2, volatility=v),
    "conjugate t": lambda v: sz.BVAR(
        FAT, 2, prior=sz.ConjugateMinnesota(0.3, unit_root=None), errors="t", volatility=v
    ),
    "minnesota": lambda v: sz.BVAR(LOUDER, 2, prior=sz.Minnesota(None), volatility=v),
    "flat": lambda v: sz.BVAR(LOUDER, 2, prior=sz.Flat(), volatility=v),
    "favar": lambda v: sz.FAVAR(
        LOUDER.join(panel_of(LOUDER)[0]), 2, observed="rate", factors=2, slow=None, volatility=v
    ),
    "noncausal": lambda v: sz.NoncausalVAR(economy(240), 1, 1, volatility=v),
    "no leads": lambda v: sz.NoncausalVAR(FAT, 2, 0, volatility=v),
    "proxy": lambda v: sz.ProxySVAR(LOUDER, 2, proxies=noisy(SHOCKS.m0[30:]), volatility=v),
    "news": lambda v: sz.NewsVAR(OUTCOMES, 3, forecasts=FORECASTS, volatility=v),
    "normal shocks": lambda v: sz.VolatilitySVAR(
        APART, 2, zeros={"shock_3": ["gdp"]}, volatility=v
    ),
    "t shocks": lambda v: sz.StudentSVAR(
        APART, 2, proxies=noisy(mixed(240, 9, 4.0)[1].m0), remainder="free", volatility=v
    ),
}
unidentified = pytest.mark.filterwarnings("ignore:The (data (do not )?identify|errors are close)")


def posterior(fit, name):
    return fit.idata.posterior[name].to_numpy()


def identify(fit):
    return fit.identify(sz.Cholesky() if "reduced form" in repr(fit) else None)


@unidentified
@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MODELS)
def test_every_model_with_every_volatility(name, kind, tmp_path):
    model = MODELS[name](KINDS[kind])
    fit = quick(model, 40, tune=150)
    fit.save(tmp_path / "fit.nc")
    loaded, scales, svar = sz.load(tmp_path / "fit.nc"), fit.volatility().draws, identify(fit)
    assert loaded.model.volatility == KINDS[kind]
    assert repr(loaded.diagnose()) == repr(fit.diagnose())
    assert scales.dims == ("chain", "draw", "time", "shock")[: 3 + ("shocks" in name)]
    xr.testing.assert_identical(loaded.volatility().draws, scales)
    xr.testing.assert_equal(*(x.forecast(3, draws=9).draws for x in (loaded, fit)))
    shocks = svar.shocks().draws
    variances = ((shocks / scales) ** 2).mean("time").median(["chain", "draw"])
    assert 0.5 < variances.min() <= variances.max() < 1.6

    date = scales.get_index("time")[-20]
    then, size = fit.at(date), scales.sel(time=date, drop=True)
    then.save(tmp_path / "then.nc")
    for frozen in (then, sz.load(tmp_path / "then.nc"), fit.at(BREAK).at(date)):
        xr.testing.assert_allclose(identify(frozen).irf(3).draws, svar.irf(3).draws * size)
        xr.testing.assert_allclose(identify(frozen).history().draws, svar.history().draws)
        xr.testing.assert_allclose(frozen.volatility().draws, scales / size)
        if kind == "switching":
            with pytest.raises(sz.SpecificationError, match="cannot sum out"):
                frozen.log_likelihood()
        else:
            xr.testing.assert_allclose(frozen.log_likelihood(), fit.log_likelihood())
    if "shocks" not in name:
        xr.testing.assert_allclose(identify(then).fevd(3).draws, svar.fevd(3).draws)
    assert then.diagnose().checks
    assert np.isfinite(fit.predictive_check(10).simulated.draws).all()
    assert np.isfinite(fit.with_posterior_predictive().idata.posterior_predictive["y"]).all()
    assert np.isfinite(identify(model.attach(fit.idata)).irf(2).draws).all()
    if name != "flat":
        assert np.isfinite(model.sample_prior(20, random_seed=0).volatility().draws).all()

    graph = model.pymc_model

    plain = remove_value_transforms(graph)
    point = {rv.name: posterior(fit, rv.name)[1, 7] for rv in plain.free_RVs}
    terms = plain.compile_fn(
        plain.logp(plain.observed_RVs, sum=False),
        inputs=plain.value_vars,
        mode=interpreted(),
        on_unused_input="ignore",
    )
    np.testing.assert_allclose(sum(terms(point)), fit.log_likelihood()[1, 7], rtol=1e-7)


@unidentified
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pandemic", "regimes"])
@pytest.mark.parametrize("name", [x for x in MODELS if x not in ("minnesota", "flat", "proxy")])
def test_no_parameter_can_raise_the_likelihood_of_an_estimate(name, kind):
    model, rng = MODELS[name](KINDS[kind]), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate of df is at|The likelihood has several")
        fit = model.estimate()
    best = float(fit.log_likelihood().sum())
    values = {
        x: posterior(fit, x)[0, 0] for x in core(model).variables.dims if x in fit.idata.posterior
    }
    for key, value in values.items():
        change = rng.normal(0, 1e-4, value.shape)
        change = change + change.T if key == "error_cov" else change
        for moved in (value * (1 + change), value * (1 - change)):
            bounds = {"pandemic_scale": (1, None), "pandemic_decay": (0, 1), "df": (2.01, 1000)}
            moved = np.clip(moved, *bounds.get(key, (-np.inf, None)))
            if key == "impact":  # its inverse has the zeros
                moved = np.linalg.inv(np.linalg.inv(value) * moved / np.where(value, value, 1))
            other = fit.idata.copy()
            other.posterior[key] = other.posterior[key].copy(data=moved[None, None])
            found = dataclasses.replace(fit, idata=other).log_likelihood().sum()
            assert found < best + 2e-6, key


@cache
def fitted(kind):
    data, said = (SPIKED, Pandemic(START)) if kind == "pandemic" else (LOUDER, KINDS[kind])
    return quick(sz.BVAR(data, 2, volatility=said), 300, tune=200)


@pytest.mark.parametrize("kind", KINDS)
def test_the_path_and_the_covariance_at_scale_one_are_found(kind):
    truth = (SPIKE if kind == "pandemic" else steps(240, 1, 3))[2:, 0]
    unit = np.exp(np.log(truth).mean()) if kind == "stochastic" else 1
    low, median, high = fitted(kind).volatility().quantile([0.005, 0.5, 0.995]).to_numpy()
    assert np.mean((low <= truth / unit) & (truth / unit <= high)) > 0.95
    assert np.median(abs(np.log(median * unit / truth))) < 0.1
    sd = np.sqrt(np.median(posterior(fitted(kind), "error_cov"), axis=(0, 1)).diagonal())
    np.testing.assert_allclose(sd, unit * np.linalg.norm(MIXING, axis=1), rtol=0.15)


def test_scales_of_one_change_nothing():
    prior = sz.ConjugateMinnesota(sum_of_coefs=None, variances=[1, 30, 0.05])
    plain = sz.BVAR(CALM, 2, prior=prior)
    for said in (Regimes([BREAK], scales=1), Pandemic(START, scales=1, decay=0.5)):
        model = dataclasses.replace(plain, volatility=said)
        expected = plain.log_marginal_likelihood()
        assert model.log_marginal_likelihood() == pytest.approx(expected, abs=2e-3)
        np.testing.assert_allclose(*(posterior(x.estimate(), "lag_coefs") for x in (model, plain)))
    for name in ("lag_coefs", "error_cov", "tightness"):
        assert_same_distribution(*(posterior(quick(x, 400), name) for x in (model, plain)))


def test_the_marginal_likelihood_is_that_of_the_divided_rows():
    y, psi = LOUDER.to_numpy(), np.array([1, 30, 0.05])
    prior = sz.ConjugateMinnesota(0.3, variances=psi)

    def direct(scale):
        scales = np.where(np.arange(1, 240) < 160, 1, scale)[:, None]
        x, gaps = np.c_[y[:-1], np.ones(239)] / scales, np.diff(y, axis=0) / scales
        before = np.diag(np.r_[psi / 0.09, 1e-7])
        after = before + x.T @ x
        squares = np.diag(psi) + gaps.T @ gaps - gaps.T @ x @ np.linalg.solve(after, x.T @ gaps)
        volumes = [np.linalg.slogdet(each)[1] for each in (before, after, np.diag(psi), squares)]
        total = special.multigammaln(122, 3) - special.multigammaln(2.5, 3)
        return (
            total
            + np.dot([3, -3, 5, -244], volumes) / 2
            - 3 * np.log(np.sqrt(np.pi) * scales).sum()
        )

    def ours(scales):
        model = sz.BVAR(LOUDER, 1, prior=prior, volatility=Regimes(BREAK, scales=scales))
        return model.log_marginal_likelihood()

    peak = direct(3)
    assert ours([3]) == pytest.approx(peak, abs=1e-6)
    for belief, law in (
        (None, stats.lognorm(1.5)),
        (sz.Prior("Gamma", alpha=4, beta=1), stats.gamma(4)),
    ):
        mass = integrate.quad(lambda x, law=law: np.exp(direct(x) - peak) * law.pdf(x), 1.5, 5)[0]
        assert ours(belief) == pytest.approx(peak + np.log(mass), abs=2e-3)
    with pytest.raises(sz.SpecificationError, match="constant, Pandemic or Regimes"):
        sz.BVAR(LOUDER, 1, volatility=Stochastic()).log_marginal_likelihood()


def white_noise(said, leads=0, **values):
    """A fit of one series whose errors are its values, with unit variance at scale 1."""
    data, known = CALM[["rate"]] - 3, {"lag_coefs": [[[0]]], "error_cov": [[1]]}
    if not leads:
        return with_parameters(
            sz.BVAR(data, 1, prior=sz.Minnesota(), trend="n", volatility=said), **known, **values
        )
    model = sz.NoncausalVAR(data, 1, leads, trend="n", volatility=said)
    return with_parameters(model, **known, lead_coefs=np.zeros((leads, 1, 1)), df=1e4, **values)


def forecast_sd(fit, horizon=6, **options):
    return np.std(fit.forecast(horizon, draws=8000, **options).draws.to_numpy(), (0, 1))[:, 0]


@pytest.mark.filterwarnings("ignore:The errors are close")
@pytest.mark.parametrize("leads", [0, 2])
def test_a_pandemic_decays_on_in_forecasts_and_simulations(leads):
    said = Pandemic("2018Q4", 2)
    fit = white_noise(said, leads, pandemic_scale=[5, 9], pandemic_decay=0.8)
    path = np.r_[1, 5, 1 + 8 * 0.8 ** np.arange(10)]  # from 2018Q3, and the data end in 2019Q4
    np.testing.assert_allclose(
        fit.volatility().sel(time=slice("2018Q3", None)).median(), path[: 6 - leads]
    )
    np.testing.assert_allclose(forecast_sd(fit), path[6:], rtol=0.04)
    np.testing.assert_allclose(forecast_sd(fit, given={"rate": [0]})[1:], path[7:], rtol=0.04)
    simulated = fit.simulate(4000).draws[0, :, -6:, 0]
    np.testing.assert_allclose(simulated.std("draw"), path[:6], rtol=0.05)
    np.testing.assert_allclose(forecast_sd(fit.at("2018Q4")), 5, rtol=0.04)


def test_the_other_volatilities_go_on_in_forecasts():
    fit = white_noise(Regimes(["1980Q1", BREAK]), regime_scale=[3, 0.5])
    np.testing.assert_allclose(forecast_sd(fit), 0.5, rtol=0.04)
    state, ahead = np.r_[np.full(238, 0.4), 1.5], np.arange(1, 7)
    fit = white_noise(Stochastic(persistence=0.7, sd=0.2), volatility_state=state)
    mean, variance = 1.5 * 0.7**ahead - state.mean(), 0.04 * (1 - 0.49**ahead) / 0.51
    np.testing.assert_allclose(forecast_sd(fit), np.exp(mean + variance), rtol=0.05)
    fit = fitted("switching")
    law = reduced_form(fit).errors
    scales, transition = posterior(fit, "regime_scale")[0, 0], posterior(fit, "transition")[0, 0]
    law.volatility["transition"][0] = transition = np.array([[0.9, 0.1], [0.3, 0.7]])
    drawn = reduced_form(fit).take(np.zeros(20_000, int)).errors.ahead(6, np.random.default_rng(0))
    last = posterior(fit, "regime_path")[0, 0, -1] - 1
    expected = [np.linalg.matrix_power(transition, h)[last] @ scales for h in ahead]
    np.testing.assert_allclose(drawn.mean(axis=0)[:, 0], expected, rtol=0.02)
    fitted.cache_clear()


def test_each_shock_has_its_own_scale_in_forecasts_with_conditions():
    model = sz.VolatilitySVAR(APART, 1, trend="n", volatility=Regimes(BREAK))
    fit = with_parameters(
        model, lag_coefs=np.zeros((1, 3, 3)), impact=MIXING, regime_scale=[[4, 1, 0.5]]
    )
    cov = MIXING * [16, 1, 0.25] @ MIXING.T
    np.testing.assert_allclose(posterior(fit.at("2015Q1"), "error_cov")[0, 0], cov)
    paths = fit.forecast(1, given={"spending": [8]}, draws=4000).draws[0, :, 0]
    sd = np.sqrt(cov.diagonal() - cov[0] ** 2 / cov[0, 0] + 1e-12)
    assert (abs(paths.mean("draw") - 8 * cov[0] / cov[0, 0]) < 0.07 * sd + 1e-9).all()
    np.testing.assert_allclose(paths.std("draw")[1:], sd[1:], rtol=0.05)


def test_instruments_measure_the_errors_over_their_scale():
    proxy, said = noisy(SHOCKS.m0, size=0.3), Pandemic(START)
    fit = sz.BVAR(SPIKED, 2, volatility=said).estimate()
    steady = (fit.residuals().draws / fit.volatility().draws)[0, 0].to_numpy()
    cross = np.cov(steady.T, proxy[2:])[-1, :-1]
    joint = sz.ProxySVAR(SPIKED, 2, proxies=proxy, volatility=said)
    external = fit.identify(sz.ExternalInstrument(proxy, variable="spending"))
    for svar in (external, joint.estimate().identify()):
        impact = np.ravel(svar.impact)
        np.testing.assert_allclose(impact / impact[0], cross / cross[0], rtol=1e-3)
        assert svar.diagnostics["first_stage_f"] > 300
    low, high = quick(joint, 200).identify().impact.quantile([0.001, 0.999])[..., 0]
    assert (
        (low < MIXING[:, 0]) & (MIXING[:, 0] < high) & (high - low < 2.5 * abs(MIXING).max(1))
    ).all()


@pytest.mark.parametrize("said", [Pandemic(START), MarkovSwitching(), Stochastic()])
def test_exceptional_dates_do_not_inflate_the_prior(said):
    calm, inflated = (core(sz.BVAR(x, 2)).var.sigma for x in (SPIKED[:200], SPIKED))
    assert (inflated > 1.7 * calm).all()
    sigma = core(sz.BVAR(SPIKED, 2, volatility=said)).var.sigma
    np.testing.assert_allclose(sigma, calm, rtol=1e-12 if isinstance(said, Pandemic) else 0.3)


def test_a_favar_weighs_its_panel_by_the_scale():
    panel, loadings = panel_of(CALM, noise=0)
    panel = SPIKED @ loadings.T + 0.5 * SPIKE * np.random.default_rng(1).standard_normal(
        panel.shape
    )
    panel = panel.rename(columns=str).join(SPIKED)
    model = sz.FAVAR(panel, 2, observed="rate", factors=2, slow=None, volatility=Pandemic(START))
    fit = quick(model, 100)
    noise = fit.idata.posterior["noise_variance"].median(["chain", "draw"])[:30]
    assert 0.2 < noise.median() < 0.33
    calm = sz.FAVAR(panel[:200], 2, observed="rate", factors=2, slow=None)
    np.testing.assert_allclose(model.r_squared(), calm.r_squared(), atol=0.15)


def test_regimes_are_matched_by_their_dates_and_the_most_frequent_is_first():
    rng, truth = np.random.default_rng(0), np.repeat([2, 0, 1, 0], [10, 30, 20, 25])
    labels = np.array([rng.permutation(3) for _ in range(50)])
    paths = labels[:, truth] + 1
    paths[rng.random(paths.shape) < 0.1] = 1
    np.testing.assert_array_equal(regime_order(paths, 3), labels)
    fit = quick(sz.BVAR(LOUDER[100:], 1, volatility=MarkovSwitching()), 100)
    assert (
        posterior(fit.model.sample_prior(50, random_seed=0), "regime_path").mean(axis=2) <= 1.5
    ).all()
    assert (posterior(fit, "regime_scale")[..., 1] < 0.6).all()
    assert (posterior(fit, "regime_path")[..., -40:] == 1).mean() > 0.95


def test_a_plot_of_the_volatility_has_a_ratio_scale():
    (axes,) = fitted("pandemic").volatility().plot().axes
    assert axes.get_yscale() == "log"
    assert axes.get_ylim()[0] > 0.5


def test_a_model_of_constant_volatility_has_no_path():
    fit = sz.BVAR(CALM, 1).estimate()
    assert fit.at(START) is fit
    with pytest.raises(sz.SpecificationError, match=r"constant volatility.*Stochastic"):
        fit.volatility()
    for each in (fit, fitted("regimes")):
        with pytest.raises(sz.SpecificationError, match="not exactly one of the dates 1960Q"):
            each.at("2050Q1")
    with pytest.raises(sz.SpecificationError, match="frozen"):
        each.model.attach(each.at(START).idata)


@pytest.mark.parametrize(
    "date", [pd.Period(START), pd.Timestamp("2010-02-15"), dt.date(2010, 1, 1), "2010-03"]
)
def test_dates_in_any_form(date):
    for data in (SPIKED, SPIKED.to_timestamp()):
        assert core(sz.BVAR(data, 2, volatility=Pandemic(date))).var.volatility.first == 198
    numbered = sz.BVAR(SPIKED.reset_index(drop=True), 2, volatility=Pandemic(np.int64(200)))
    assert core(numbered).var.volatility.first == 198


@pytest.mark.parametrize(
    ("said", "message"),
    [
        (lambda: Pandemic("2050Q1"), "2050Q1.*not exactly one of the dates.*1960Q3 to 2019Q4"),
        (lambda: Regimes(["1960Q2"]), "the break '1960Q2' is not"),
        (lambda: Regimes(["2000"]), "at the data's frequency"),
        (lambda: Regimes(["1960Q3"]), "first date with an error"),
        (lambda: Regimes([START, BREAK]), "each date once, in order"),
        (lambda: Regimes([]), "empty"),
        (lambda: Regimes([BREAK], scales=[1, 2]), "takes 1 numbers"),
        (lambda: Regimes([BREAK], scales=-1), "above 0"),
        (lambda: Regimes([BREAK], scales={1: 10}), "must be a finite number"),
        (lambda: Pandemic(None), "takes a date"),
        (lambda: Pandemic(START, 0), "periods must be"),
        (lambda: Pandemic(START, 10**9), "periods is at most"),
        (lambda: Pandemic(START, decay=1), "below 1"),
        (lambda: Stochastic(persistence=sz.Prior("Uniform", lower=1, upper=2)), "between 0 and 1"),
        (lambda: MarkovSwitching(1), "at least 2"),
        (lambda: MarkovSwitching(50), "at most 10"),
        (lambda: Stochastic, "volatility takes"),
        (lambda: "stochastic", "volatility takes"),
    ],
)
def test_bad_descriptions(said, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.BVAR(CALM, 2, volatility=said())


@unidentified
@pytest.mark.parametrize("model", [sz.BVAR, sz.VolatilitySVAR])
@pytest.mark.parametrize(
    ("said", "message"),
    [
        (Regimes([BREAK, "2000Q3"]), "the 2 dates of the regime 2000Q1 to 2000Q2"),
        (Regimes(["1961Q1"]), "the 2 dates of the regime 1960Q3"),
        (Pandemic("2019Q3"), "end in 2019Q4.*pandemic_scale and pandemic_decay"),
        (Pandemic("2019Q2"), "so pandemic_decay cannot"),
        (Pandemic("1961Q1"), "the 2 dates before the pandemic"),
    ],
)
def test_what_only_a_prior_can_settle_is_sampled_and_not_estimated(model, said, message):
    model = model(CALM, 2, volatility=said)
    fit = quick(model)
    assert np.isfinite(fit.forecast(4, draws=50).draws).all()
    assert ("Only 2 dates have scale 1" in repr(fit.diagnose())) == ("1961" in repr(said))
    with pytest.raises(sz.SpecificationError, match=message):
        model.estimate()


def test_scales_that_the_sample_does_not_reach_keep_their_prior():
    fit = quick(sz.BVAR(SPIKED[:202], 2, volatility=Pandemic(START)), 500)
    last = posterior(fit, "pandemic_scale")[..., 2].ravel()
    assert stats.kstest(last[::2], stats.truncpareto(1, 500).cdf).pvalue > 0.001
    assert "pandemic_scale and pandemic_decay will follow the prior" in " ".join(
        repr(fit.diagnose()).split()
    )
