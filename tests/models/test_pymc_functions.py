"""PyMC's and ArviZ's own functions, on every model and on ``fit.idata`` as it is."""

import warnings
from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import svarzoo as sz
from svarzoo import compat
from tests.simulated import NAMES, anticipated, economy, mixed, noisy, outlays, panel_of, quick

DATA = economy(rows=80).iloc[:, :2]
MIXED, SHOCKS = mixed(rows=80, df=4.0)
HOLED = noisy(SHOCKS[["m0", "m1"]])[10:].mask(np.eye(70, 2) > 0)
HOLES = DATA.mask(np.isin(np.arange(160), [1, 50, 51, 159]).reshape(80, 2))
OUTCOMES, FORECASTS = (frame.iloc[:, :2] for frame in anticipated(80))
INFERRED, DF = sz.Minnesota(None), sz.Prior("Gamma", mu=5, sigma=1)
DUMMIES = sz.ConjugateMinnesota(sz.Prior("Beta", alpha=2, beta=6), sum_of_coefs=None, unit_root=2.0)
RECURSIVE = sz.structures.Pattern([[1, 0], [None, 1]])
MODELS = {
    "conjugate": lambda: sz.BVAR(DATA, 2, prior=DUMMIES, exog=outlays(DATA)),
    "minnesota": lambda: sz.BVAR(DATA, 1, prior=INFERRED, errors="t", df=6, trend="n"),
    "flat": lambda: sz.BVAR(DATA, 1, prior=sz.Flat(), errors="t"),
    "noncausal": lambda: sz.NoncausalVAR(
        DATA, 1, 2, no_leads=["spending"], prior=INFERRED, lead_prior=INFERRED, df=DF
    ),
    "no leads": lambda: sz.NoncausalVAR(DATA, 2, 0),
    "student": lambda: sz.StudentSVAR(
        MIXED.iloc[:, :2], 1, proxies=SHOCKS.m0 + SHOCKS.m2, prior=INFERRED, df=DF
    ),
    "proxy": lambda: sz.ProxySVAR(MIXED, 1, proxies=HOLED, prior=INFERRED),
    "news": lambda: sz.NewsVAR(OUTCOMES, 3, forecasts=FORECASTS, prior=INFERRED),
    "favar": lambda: sz.FAVAR(
        economy().join(panel_of(economy())[0]), 1, observed=NAMES[:1], factors=2, slow=None
    ),
    "switching": lambda: sz.ProxySVAR(
        MIXED.iloc[:, :2], 1, proxies=HOLED.m0, volatility=sz.volatility.MarkovSwitching()
    ),
    "stochastic": lambda: sz.BVAR(DATA, 1, volatility=sz.volatility.Stochastic()),
    "gaps": lambda: sz.BVAR(HOLES, 2, missing="estimate", block_exogenous="spending"),
    "structural": lambda: sz.StructuralVAR(DATA, 1, structure=RECURSIVE),
    "projection": lambda: sz.LocalProjection(DATA, 1, shock="spending", horizon=2),
}
IMPROPER = ("flat", "projection")
VARS = [name for name in MODELS if name != "projection"]
QUIET = {"progressbar": False}
pytestmark = [pytest.mark.slow, pytest.mark.ecosystem]


@pytest.fixture
def _interpreted():
    """Compiling every graph would take many minutes. One test leaves PyMC's default."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@cache
def fitted(name):
    return quick(MODELS[name](), 250, tune=200)


def group(idata, name):
    return compat.to_groups(idata)[name]


def copied(fit):
    return compat.from_groups(compat.to_groups(fit.idata))


def assert_same_law(first, second):
    """Two sets of independent draws, entry by entry."""
    first, second = (np.reshape(x, (len(x), -1)) for x in (first, second))
    moving = np.ptp(first, axis=0) > 1e-12
    np.testing.assert_allclose(first[0, ~moving], second[0, ~moving], atol=1e-12)
    if moving.any():
        assert (
            stats.ks_2samp(first[:, moving], second[:, moving]).pvalue.min() > 1e-4 / moving.sum()
        )


def features(paths):
    """What tells whole paths from predictions one step ahead, shape (draw, feature, series)."""
    paths = np.asarray(paths).reshape(-1, *paths.shape[2:])
    changes = np.diff(paths, axis=1)
    persistence = (changes[:, 1:] * changes[:, :-1]).sum(axis=1) / (changes**2).sum(axis=1)
    return np.stack([*paths[:, [0, 5, -1]].swapaxes(0, 1), changes.std(axis=1), persistence], 1)


def check_posterior_predictive(fit):
    model = fit.model.pymc_model
    found = pm.sample_posterior_predictive(fit.idata, model=model, random_seed=0, **QUIET)
    found = group(found, "posterior_predictive")
    own = group(fit.with_posterior_predictive(random_seed=1).idata, "posterior_predictive")
    assert set(found) == set(own) == set(group(fit.idata, "observed_data"))
    for name in own:
        assert found[name].dims == own[name].dims
        np.testing.assert_array_equal(found[name].isnull(), own[name].isnull())
        assert_same_law(*(features(x[name].dropna("time")) for x in (found, own)))
    simulated = fit.simulate(500, random_seed=2).draws.to_numpy()
    first = len(fit.model.data) - len(own["time"]) - getattr(fit.model, "leads", 0)
    if isinstance(fit.model, sz.NoncausalVAR):  # it explains the data less their mean
        simulated -= fit.model.data.mean().to_numpy()
    assert_same_law(
        features(found["y"]), features(simulated[:, :, first:][:, :, : len(own["time"])])
    )


@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize("name", MODELS)
class TestEveryModel:
    def test_posterior_predictive_data_are_whole_paths(self, name):
        fit = fitted(name)
        if name in VARS:
            check_posterior_predictive(fit)
            return
        found = pm.sample_posterior_predictive(
            fit.idata, fit.model.pymc_model, random_seed=0, **QUIET
        )
        irf, again = fit.idata.posterior["irf"], group(found, "posterior_predictive")["estimates"]
        np.testing.assert_allclose(
            *(x.std(["chain", "draw"]) for x in (again - irf, irf)), rtol=0.2, atol=1e-9
        )

    def test_prior_predictive_agrees_with_sample_prior(self, name):
        model = fitted(name).model
        if name in IMPROPER:
            for call in (
                model.sample_prior,
                lambda: pm.sample_prior_predictive(2, model.pymc_model),
            ):
                with pytest.raises(sz.SpecificationError, match="improper"):
                    call()
            return
        found = pm.sample_prior_predictive(1000, model.pymc_model, random_seed=0)
        own, observed = model.sample_prior(1000, random_seed=1), fitted(name).idata.observed_data
        assert group(found, "prior_predictive")["y"].shape == (1, 1000, *observed["y"].shape)
        relabelled = {"impact", "df"} if name == "student" else set()
        if name == "switching":
            relabelled = {"error_cov", "proxy_coefs", "regime_level", "transition"}
        shared = set(group(found, "prior")) & set(group(own.idata, "posterior"))
        assert {rv.name for rv in model.pymc_model.free_RVs} - {"gap_values"} <= shared
        for key in shared - {"exog_coefs", "proxy_means", "loadings"} - relabelled:
            assert_same_law(group(found, "prior")[key][0].data, own.idata.posterior[key][0].data)
        reduced = "reduced form" in repr(own)
        assert np.isfinite(own.identify(sz.Cholesky() if reduced else None).irf(2).draws).all()

    def test_log_densities_add_up_to_the_models(self, name):
        fit, model = fitted(name), fitted(name).model.pymc_model
        idata = copied(fit)
        pm.compute_log_likelihood(idata, model=model, **QUIET)
        pm.stats.compute_log_prior(idata, model=model, **QUIET)
        likelihood, prior = group(idata, "log_likelihood"), group(idata, "log_prior")
        if name in VARS:
            total = sum(likelihood.values())
            np.testing.assert_allclose(total, fit.log_likelihood(), rtol=1e-7)
            assert total.dims == ("chain", "draw", "time")
        plain = pm.model.transform.conditioning.remove_value_transforms(model)
        point = {rv.name: fit.idata.posterior[rv.name][1, 7].data for rv in plain.free_RVs}
        parts = sum(float(x[1, 7].sum()) for x in (*likelihood.values(), *prior.values()))
        assert np.isfinite(parts)
        assert plain.compile_logp()(point) == pytest.approx(parts)

    @pytest.mark.filterwarnings("ignore:`find_MAP` will:FutureWarning")
    def test_find_map_ends_within_the_posterior(self, name):
        fit = fitted(name)
        found = pm.find_MAP(model=fit.model.pymc_model, **QUIET)
        key = "irf" if name == "projection" else "lag_coefs"
        draws = fit.idata.posterior[key]
        gaps = abs(draws.mean(["chain", "draw"]) - found[key])
        assert (gaps <= 4 * draws.std(["chain", "draw"]) + 1e-9).all()

    def test_graphviz(self, name):
        model = fitted(name).model.pymc_model
        edge = "irf -> estimates" if name == "projection" else "lag_coefs -> y"
        assert edge in pm.model_to_graphviz(model).source
        assert model.free_RVs[0].name in model.str_repr()


@pytest.mark.parametrize("name", MODELS)
def test_arviz(name):
    az, fit = compat.arviz(), fitted(name)
    old = az.__version__.startswith("0.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        warnings.simplefilter("ignore", DeprecationWarning)  # between ArviZ and Matplotlib
        fit = fit.model.attach(fit.idata)
        assert len(az.summary(fit.idata)) >= 6
        az.plot_trace(
            fit.idata,
            var_names=[x for x in fit.idata.posterior if x in ("lead_coefs", "impact", "irf", "df")]
            or ["error_cov"],
        )
    assert [str(each.message) for each in caught] == []
    if name not in VARS:
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The log likelihood of|.*shape parameter of Pareto")
        loo = az.loo(fit.with_log_likelihood().idata)
    best = float(fit.log_likelihood().sum("time").max())
    assert best - 100 < (loo.elpd_loo if old else loo.elpd) < best
    predictive = fit.with_posterior_predictive().idata
    if old:
        assert np.size(az.plot_ppc(predictive, num_pp_samples=5))
    else:  # by default a short series gets an ECDF, and xarray warns ArviZ if kinds are mixed
        assert az.plot_ppc_dist(predictive, kind="kde", num_samples=5).viz["figure"].item().axes


@pytest.mark.filterwarnings("ignore::numba.core.errors.NumbaPerformanceWarning")
def test_with_the_default_compiler_and_after_nuts():
    fit = quick(sz.BVAR(DATA, 1, errors="t"), 250, tune=200, sampler="nuts")
    assert compat.arviz().plot_energy(fit.idata) is not None
    check_posterior_predictive(fit)
    found = pm.compute_log_likelihood(copied(fit), model=fit.model.pymc_model, **QUIET)
    np.testing.assert_allclose(group(found, "log_likelihood")["y"], fit.log_likelihood())
    prior = pm.sample_prior_predictive(300, fit.model.pymc_model, var_names=["df"], random_seed=0)
    assert stats.kstest(group(prior, "prior")["df"][0], stats.expon(2, 10).cdf).pvalue > 0.001
    with pytest.raises(sz.SpecificationError, match="improper"):
        pm.sample_prior_predictive(2, MODELS["projection"]().pymc_model)
