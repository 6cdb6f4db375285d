"""The PyMC models against plain SciPy, and the samplers against NUTS on them."""

import copy
import dataclasses
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import statsmodels.api as sm
from scipy import special, stats

import svarzoo as sz
from svarzoo.compat import interpreted
from svarzoo.inference.graph import volatility
from tests.simulated import (
    anticipated,
    assert_same_distribution,
    economy,
    mixed,
    noisy,
    outlays,
    quick,
    steps,
)

DATA = economy(rows=120).iloc[:, :2]
Y = DATA.to_numpy()
DUMMIES = sz.ConjugateMinnesota(sum_of_coefs=None, unit_root=None, own_mean={"gdp": 0.8})
FAST = {"mode": "FAST_COMPILE"}


def ar_scales(y, order):
    fits = [sm.tsa.AutoReg(series, order).fit() for series in y.T]
    return np.array([np.sqrt(fit.resid @ fit.resid / (fit.nobs - order - 1)) for fit in fits])


def minnesota_sd(sigma, order, tightness, cross=0.5, decay=1.0):
    return np.array(
        [
            [
                tightness / lag**decay * (1 if i == j else cross * sigma[i] / sigma[j])
                for lag in range(1, order + 1)
                for j in range(len(sigma))
            ]
            for i in range(len(sigma))
        ]
    )


def likelihood(errors, at):
    if "df" not in at:
        return stats.multivariate_normal(cov=at["scale"]).logpdf(errors).sum()
    errors_density = stats.multivariate_t(shape=at["scale"], df=at["df"]).logpdf(errors).sum()
    # The model's variable is the covariance, and not the scale.
    jacobian = len(at["scale"]) * (len(at["scale"]) + 1) / 2 * np.log(1 - 2 / at["df"])
    return errors_density + jacobian + stats.expon(2, 10).logpdf(at["df"])


def natural_density(model, seed, shift=None):
    """The variables at a random point, and the model's log density there."""
    model, rng = model.pymc_model, np.random.default_rng(seed)
    point = {k: v + rng.normal(0, 0.5, v.shape) for k, v in model.initial_point().items()}
    point |= {name: point[name] + by for name, by in (shift or {}).items()}
    named = model.free_RVs + model.deterministics
    outputs = [*model.replace_rvs_by_values(named), model.logp(jacobian=False)]
    *values, logp = model.compile_fn(outputs, inputs=model.value_vars, **FAST)(point)
    return {rv.name: value for rv, value in zip(named, values, strict=True)}, logp


REGRESSORS = np.c_[Y[1:-1], Y[:-2], np.ones(len(Y) - 2)]


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_minnesota_density(errors):
    prior = sz.Minnesota(0.3, 0.4, 2.0, own_mean={"gdp": 0.5})
    at, logp = natural_density(sz.BVAR(DATA, 2, prior=prior, errors=errors), 0)
    sigma = ar_scales(Y, 2)
    constant = 100 * sigma * np.max(np.sqrt(np.mean(Y**2, axis=0)) / sigma)
    sd = np.c_[minnesota_sd(sigma, 2, 0.3, 0.4, 2.0), constant]
    expected = stats.norm(np.eye(2, 5) * [[1], [0.5]], sd).logpdf(at["coefs"]).sum()
    expected += stats.invwishart(4, np.diag(sigma**2)).logpdf(at["scale"])
    expected += likelihood(Y[2:] - REGRESSORS @ at["coefs"].T, at)
    assert logp == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_flat_density(errors):
    at, logp = natural_density(sz.BVAR(DATA, 2, prior=sz.Flat(), errors=errors), 1)
    expected = likelihood(Y[2:] - REGRESSORS @ at["coefs"].T, at)
    assert logp == pytest.approx(expected - 1.5 * np.linalg.slogdet(at["scale"])[1], abs=1e-7)


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_hierarchical_density(errors):
    at, logp = natural_density(sz.BVAR(DATA, 2, prior=DUMMIES, errors=errors), 2)
    psi, level, b = ar_scales(Y, 2) ** 2, Y[2:4].mean(axis=0), np.eye(5, 2) * [1, 0.8]
    y = np.vstack([np.diag(level) / at["sum_of_coefs"], level / at["unit_root"]])
    x = np.c_[y, y, [0, 0, 1 / at["unit_root"]]]
    before = np.diag(np.r_[psi, 4 * psi, 0] / at["tightness"] ** 2 + [0, 0, 0, 0, 1e-7])
    after = before + x.T @ x
    mean = np.linalg.solve(after, before @ b + x.T @ y)
    squares = np.diag(psi) + (y - x @ mean).T @ (y - x @ mean) + (mean - b).T @ before @ (mean - b)
    root = np.linalg.cholesky(after)
    white = root.T @ (at["coefs"].T - mean)
    expected = stats.multivariate_normal(cov=at["scale"]).logpdf(white).sum()
    expected += 2 * np.log(root.diagonal()).sum()
    expected += stats.invwishart(4 + 3, squares).logpdf(at["scale"])
    tightness = stats.gamma(1.6403882032, scale=0.312310562562)
    expected += tightness.logpdf(at["tightness"]) - np.log(np.ptp(tightness.cdf([1e-4, 5])))
    looseness = stats.gamma(2.61803398875, scale=0.61803398875)
    expected += looseness.logpdf([at["sum_of_coefs"], at["unit_root"]]).sum()
    expected += likelihood(Y[2:] - REGRESSORS @ at["coefs"].T, at)
    assert logp == pytest.approx(expected, abs=1e-6)


def test_noncausal_density():
    data = economy()
    restrictions = {"no_leads": ["spending"], "own_leads": ["rate"]}
    model = sz.NoncausalVAR(data, 2, 2, trend="ct", exog=outlays(data), **restrictions)
    at, logp = natural_density(model, 3)
    x = np.c_[np.ones(len(data)), np.arange(len(data)), outlays(data)]
    y = data.to_numpy() - x @ np.linalg.lstsq(x, data)[0]
    sigma, free = ar_scales(y, 4), np.tile([[0, 0, 0], [1, 1, 1], [0, 0, 1]], 2) > 0
    leads = np.zeros((3, 6))
    leads[free] = at["free_leads"]
    v = y[:-2] - np.c_[y[1:-1], y[2:]] @ leads.T
    lead_sd = minnesota_sd(sigma, 2, 0.15)
    lead_sd[2] = minnesota_sd(sigma, 2, 1.0)[2]
    expected = likelihood(v[2:] - np.c_[v[1:-1], v[:-2]] @ at["coefs"].T, at)
    expected += stats.norm(0, minnesota_sd(sigma, 2, 0.2)).logpdf(at["coefs"]).sum()
    expected += stats.norm(0, lead_sd[free]).logpdf(at["free_leads"]).sum()
    expected += stats.invwishart(5, np.diag(sigma**2)).logpdf(at["scale"])
    assert logp == pytest.approx(expected, abs=1e-7)
    for name in ("lag_coefs_whitened__", "lead_coefs_whitened__"):
        assert natural_density(model, 3, shift={name: 1000.0})[1] == -np.inf


def test_density_with_the_users_priors():
    prior = sz.Minnesota(sz.Prior("HalfNormal", sigma=0.5), scaled=False)
    model = sz.BVAR(
        DATA, 2, prior=prior, errors="t", df=sz.Prior("Normal", mu=3, sigma=4), trend="n"
    )
    at, logp = natural_density(model, 7)
    expected = (
        stats.norm(np.eye(2, 4), minnesota_sd(np.ones(2), 2, at["tightness"]))
        .logpdf(at["coefs"])
        .sum()
    )
    expected += stats.halfnorm(scale=0.5).logpdf(at["tightness"])
    expected += stats.invwishart(4, np.diag(ar_scales(Y, 2) ** 2)).logpdf(at["scale"])
    expected += likelihood(Y[2:] - REGRESSORS[:, :4] @ at["coefs"].T, at)
    expected += stats.truncnorm(-0.25, np.inf, 3, 4).logpdf(at["df"]) - stats.expon(2, 10).logpdf(
        at["df"]
    )
    assert logp == pytest.approx(expected, abs=2e-5)  # the mass of a truncation is from the table


MIXED, SHOCKS = mixed(rows=250)
HOLED = noisy(SHOCKS[["m0", "m1"]])[20:].mask(np.eye(230, 2) > 0)


def test_student_svar_density():
    data, proxies = MIXED.iloc[:, :2], SHOCKS[["m0"]] + SHOCKS[["m2"]].to_numpy()
    at, logp = natural_density(sz.StudentSVAR(data, 1, proxies=proxies, prior=sz.Flat()), 4)
    y, m, df = data.to_numpy(), proxies.to_numpy()[1:], at["df"]
    unmixing = np.zeros((3, 3))
    unmixing[np.tril_indices(3)] = at["unmixing"]
    errors = np.c_[m - at["proxy_means"], y[1:] - np.c_[y[:-1], np.ones(len(m))] @ at["coefs"].T]
    expected = stats.t.logpdf(errors @ unmixing.T, df, scale=np.sqrt(1 - 2 / df)).sum()
    expected += len(m) * np.linalg.slogdet(unmixing)[1] + stats.expon(2, 10).logpdf(df).sum()
    sigma = np.r_[m.std(), ar_scales(y, 1)]
    expected += stats.norm(0, 100 / sigma).logpdf(unmixing)[np.tril_indices(3)].sum()
    expected += stats.norm(0, 100 * np.sqrt(np.mean(m**2))).logpdf(at["proxy_means"]).sum()
    assert logp == pytest.approx(expected, abs=1e-7)


def test_proxy_svar_density():
    at, logp = natural_density(sz.ProxySVAR(MIXED, 1, proxies=HOLED, prior=sz.Flat()), 5)
    y, m, noise = MIXED.to_numpy(), HOLED.to_numpy(), at["noise"]
    errors = y[1:] - np.c_[y[:-1], np.ones(249)] @ at["coefs"].T
    expected = likelihood(errors, at) - 2 * np.linalg.slogdet(at["scale"])[1]
    for miss in m - np.c_[errors[19:], np.ones(230)] @ at["loadings"].T:
        seen = ~np.isnan(miss)
        expected += stats.multivariate_normal(cov=noise[seen][:, seen]).logpdf(miss[seen])
    variances = np.nanvar(m, axis=0)
    spread = 100 * np.r_[ar_scales(y, 1) ** -2, np.max(np.nanmean(m**2, axis=0) / variances)]
    expected += stats.matrix_normal(rowcov=noise, colcov=np.diag(spread)).logpdf(at["loadings"])
    expected += stats.invwishart(4, np.diag(variances)).logpdf(noise)
    assert logp == pytest.approx(expected, abs=1e-7)


OUTCOMES, FORECASTS = (frame.iloc[:, :2] for frame in anticipated(150))


def test_news_density():
    at, logp = natural_density(sz.NewsVAR(OUTCOMES, 3, forecasts=FORECASTS, trend="n"), 6)
    x, f = OUTCOMES.to_numpy(), FORECASTS.to_numpy()
    errors = np.c_[f[2:] - np.c_[f[1:-1], x[1:-1], x[:-2]] @ at["coefs"].T, x[2:] - f[1:-1]]
    sigma = ar_scales(x, 3)
    expected = likelihood(errors, at) + stats.invwishart(6, np.diag(np.tile(sigma**2, 2))).logpdf(
        at["scale"]
    )
    expected += stats.norm(np.eye(2, 6), minnesota_sd(sigma, 3, 0.2)).logpdf(at["coefs"]).sum()
    assert logp == pytest.approx(expected, abs=1e-7)


def test_stochastic_density():
    model = sz.BVAR(DATA, 2, prior=sz.Flat(), volatility=sz.volatility.Stochastic())
    at, logp = natural_density(model, 8)
    state, slope, sd = (at[f"volatility_{name}"] for name in ("state", "persistence", "sd"))
    scales, dates = np.exp(state - state.mean()), np.arange(len(state))
    expected = likelihood((Y[2:] - REGRESSORS @ at["coefs"].T) / scales[:, None], at)
    expected -= 1.5 * np.linalg.slogdet(at["scale"])[1]
    covariance = slope ** abs(dates[:, None] - dates) * sd**2 / (1 - slope**2)
    expected += stats.multivariate_normal(cov=covariance).logpdf(state)
    expected += stats.beta(9, 1.5).logpdf(slope) + stats.halfnorm(scale=0.25).logpdf(sd)
    assert logp == pytest.approx(expected, abs=1e-4)  # the priors' masses are from their tables


def test_pandemic_density_with_a_scale_for_each_shock():
    said = sz.volatility.Pandemic(DATA.index[100], 2)
    at, logp = natural_density(sz.VolatilitySVAR(DATA, 2, prior=sz.Flat(), volatility=said), 9)
    free, decay, unmixing = at["pandemic_scale"], at["pandemic_decay"], np.linalg.inv(at["impact"])
    scales = np.vstack([np.ones((98, 2)), free, 1 + (free[1] - 1) * decay ** np.c_[1:19]])
    shocks = (Y[2:] - REGRESSORS @ at["coefs"].T) @ unmixing.T
    expected = stats.norm(0, scales).logpdf(shocks).sum() + 118 * np.linalg.slogdet(unmixing)[1]
    expected += stats.norm(0, 100 / ar_scales(Y[:100], 2)).logpdf(unmixing).sum()
    expected += stats.truncpareto(1, 500).logpdf(free).sum()
    expected += stats.beta(3.035685, 1.508921).logpdf(decay).sum()
    assert logp == pytest.approx(expected, abs=1e-4)


def test_switching_density_is_the_sum_over_all_paths():
    data, said = DATA.iloc[:11, :1], sz.volatility.MarkovSwitching()
    at, logp = natural_density(sz.BVAR(data, 1, prior=sz.Flat(), trend="n", volatility=said), 10)
    y, levels, transition = data.to_numpy()[:, 0], at["regime_level"], at["transition"]
    paths = np.array(list(np.ndindex((2,) * 10)))
    sd = np.sqrt(at["error_cov"].item()) * levels[paths] / levels[0]
    each = stats.norm(at["coefs"].item() * y[:-1], sd).logpdf(y[1:]).sum(axis=1)
    each += np.log(transition[paths[:, :-1], paths[:, 1:]]).sum(axis=1) + np.log(0.5)
    expected = special.logsumexp(each) - np.log(at["error_cov"].item())
    expected += (
        stats.lognorm(1).logpdf(levels).sum()
        + stats.beta(10, 1).logpdf(transition.diagonal()).sum()
    )
    assert logp == pytest.approx(expected, abs=1e-4)


def test_the_gradient_of_the_filter_of_regimes():
    rng = np.random.default_rng(0)
    given = [rng.normal(0, 2, (6, 3)), rng.dirichlet(np.ones(3), 3)]
    pytensor.gradient.verify_grad(volatility._Filter(), given, rng=rng, mode=interpreted())


V = sz.volatility
LOUDER, APART = (
    mixed(rows=150, df=df, scales=steps(150, 1, level))[0].iloc[:, :2]
    for df, level in ((np.inf, 3), (6.0, [4, 0.5, 0.5]))
)
WITH_VOLATILITY = {
    "pandemic": lambda: sz.BVAR(LOUDER, 1, prior=DUMMIES, volatility=V.Pandemic("1985Q1", 2)),
    "stochastic": lambda: sz.NoncausalVAR(DATA[["gdp"]], 1, 1, volatility=V.Stochastic()),
    "switching": lambda: sz.BVAR(LOUDER, 1, prior=sz.Minnesota(), volatility=V.MarkovSwitching()),
    "stochastic shocks": lambda: sz.VolatilitySVAR(APART, 1, volatility=V.Stochastic()),
    "t shocks with regimes": lambda: sz.StudentSVAR(APART, 1, volatility=V.Regimes(["1985Q1"])),
}
MONTHS = DATA[:60].set_axis(pd.period_range("2000-01", periods=60, freq="M"))
WITH_GAPS = {
    "mixed frequencies": lambda: sz.BVAR(
        MONTHS[["gdp"]].mask(np.isin(np.arange(60), [0, 30, 59])[:, None]),
        1,
        low_frequency=MONTHS.spending.groupby(MONTHS.index.asfreq("Q")).mean(),
        aggregation="mean",
        omit={"gdp": ["spending"]},
    ),
}
AGAINST_NUTS = (
    WITH_VOLATILITY
    | WITH_GAPS
    | {
        "news": lambda: sz.NewsVAR(OUTCOMES, 2, forecasts=FORECASTS),
        "projection": lambda: sz.LocalProjection(DATA, 1, shock="spending", horizon=2),
        "student": lambda: sz.StudentSVAR(
            MIXED[["gdp"]], 1, proxies=SHOCKS[["m0", "m2"]] @ np.array([[1, 0.8], [-0.3, 0.6]])
        ),
        "proxy": lambda: sz.ProxySVAR(MIXED.iloc[:, :2], 1, proxies=HOLED),
        "noncausal": lambda: sz.NoncausalVAR(
            DATA,
            1,
            1,
            no_leads=["spending"],
            lead_prior=sz.Minnesota(sz.Prior("Gamma", mu=0.2, sigma=0.07)),
        ),
        "minnesota": lambda: sz.BVAR(
            DATA, 2, errors="t", prior=sz.Minnesota(None), df=sz.Prior("Uniform", lower=3, upper=9)
        ),
        "hierarchical": lambda: sz.BVAR(DATA, 2, prior=DUMMIES),
        "conjugate with t errors": lambda: sz.BVAR(
            DATA, 1, prior=sz.ConjugateMinnesota(), errors="t"
        ),
    }
)


def assert_same_posterior(first, second):
    assert set(first.idata.posterior.data_vars) == set(second.idata.posterior.data_vars)
    for name, draws in first.idata.posterior.data_vars.items():
        other = second.idata.posterior[name]
        if name == "regime_path":  # its mean over the dates, with ties broken
            draws, other = (x.mean("time") + 1e-9 * np.cos(x.draw) for x in (draws, other))
        assert_same_distribution(draws, other)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in AGAINST_NUTS if name != "projection"])
def test_own_sampler_agrees_with_nuts(name):
    model, options = AGAINST_NUTS[name](), {"random_seed": 1, "progressbar": False}
    nuts = model.sample(2500, sampler="nuts", **options)
    assert "diverging" in nuts.idata.sample_stats
    assert_same_posterior(model.sample(2500, **options), nuts)


def test_nuts_without_nutpie(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    model = AGAINST_NUTS["projection"]()
    nuts = quick(model, 600, tune=400, cores=1, sampler="nuts")
    assert_same_posterior(quick(model, 2000), nuts)


@pytest.mark.parametrize(
    ("name", "cores"),
    [
        ("noncausal", 2),
        ("hierarchical", 1),
        ("student", 1),
        ("proxy", 1),
        ("news", 1),
        ("projection", 1),
        *(pytest.param(name, 1, marks=pytest.mark.slow) for name in WITH_VOLATILITY | WITH_GAPS),
    ],
)
def test_step_method_agrees_with_sample(name, cores):
    model = AGAINST_NUTS[name]()
    idata = pm.sample(
        600,
        tune=150,
        chains=2,
        cores=cores,
        model=model.pymc_model,
        step=model.step(),
        random_seed=2,
        progressbar=False,
        compute_convergence_checks=False,
    )
    assert_same_posterior(quick(model, 2000, tune=500), model.attach(idata))


def believe(model, variable="lag_coefs"):
    with model.pymc_model as graph:
        pm.Potential("belief", -(graph[variable].sum() ** 2))
    return model


def test_nothing_ignores_an_addition_to_the_pymc_model_in_silence():
    model, leads = believe(sz.BVAR(DATA, 1)), quick(AGAINST_NUTS["noncausal"]())
    projection = quick(AGAINST_NUTS["projection"]())
    believe(leads.model), believe(projection.model, "irf")
    for call in (
        model.sample,
        model.step,
        model.sample_prior,
        model.log_marginal_likelihood,
        lambda: copy.deepcopy(model),
        lambda: sz.checks.no_leads_bayes_factor(leads),
        lambda: projection.multiplier(policy="spending", response="gdp"),
    ):
        with pytest.raises(sz.SpecificationError, match=r"'belief'.*nuts"):
            call()
    with pytest.warns(UserWarning, match="ignores 'belief'"):
        model.estimate()


def test_a_saved_fit_remembers_an_addition(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    fit = quick(believe(AGAINST_NUTS["projection"](), "irf"), sampler="nuts", cores=1)
    for _ in range(2):
        with pytest.warns(UserWarning, match="only the name of 'belief'"):
            fit.save(tmp_path / "fit.nc")
        loaded = fit = sz.load(tmp_path / "fit.nc")
    for sampler in ("auto", "nuts"):
        with pytest.raises(sz.SpecificationError, match=r"When this model was saved.*'belief'"):
            loaded.model.sample(sampler=sampler)
    assert quick(dataclasses.replace(loaded.model)).irf().draws.sizes["draw"] == 30
    again = quick(believe(loaded.model, "irf"), sampler="nuts", cores=1)
    np.testing.assert_array_equal(again.irf(), fit.irf())


@pytest.mark.slow
def test_variables_that_the_user_adds_keep_their_draws(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    model = AGAINST_NUTS["projection"]()
    with model.pymc_model as graph:
        pm.Deterministic("doubled", 2 * graph["irf"][1], dims="response")
        pm.Normal("other", 5, 0.1)
    with pytest.warns(UserWarning, match="only the name of 'other'"):
        quick(model, sampler="nuts", cores=1).save(tmp_path / "fit.nc")
    posterior = sz.load(tmp_path / "fit.nc").idata.posterior
    np.testing.assert_allclose(posterior["doubled"], 2 * posterior["irf"].sel(horizon=1))
    assert posterior["other"].mean() == pytest.approx(5, abs=0.1)
