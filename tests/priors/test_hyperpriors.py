"""A user's priors on df and the tightnesses, on every model that has them."""

import dataclasses

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import svarzoo as sz
from svarzoo.priors.hyperpriors import hyperprior, log_prior
from svarzoo.stages import core
from tests.simulated import economy, mixed, quick
from tests.zoo import CASES, favar

DATA = economy()
LAWS = {
    sz.Prior("Gamma", mu=20, sigma=2): stats.gamma(100, scale=0.2),
    sz.Prior("Normal", mu=5, sigma=0.001): stats.norm(5, 0.001),
    sz.Prior("Uniform", lower=5, upper=5.01): stats.uniform(5, 0.01),
    sz.Prior("HalfCauchy", beta=3): stats.halfcauchy(scale=3),
    sz.Prior("Triangular", lower=1, c=4, upper=9): stats.triang(3 / 8, 1, 8),
    sz.Prior("Beta", alpha=0.5, beta=0.5): stats.beta(0.5, 0.5),
}


@pytest.mark.parametrize("prior", LAWS, ids=repr)
def test_the_table_is_the_truncated_distribution(prior):
    name, least = ("tightness", 0) if prior.name == "Beta" else ("df", 2)
    law, table, shares = LAWS[prior], hyperprior(name, prior), np.linspace(0.001, 0.999, 57)
    points = law.isf(law.sf(least) * (1 - shares))
    found = [log_prior(table, x) for x in points]
    np.testing.assert_allclose(found, law.logpdf(points) - law.logsf(least), atol=3e-5)
    np.testing.assert_allclose(
        1 - law.sf(table.quantile(shares)) / law.sf(least), shares, atol=1e-5
    )
    assert log_prior(table, least - 0.1) == log_prior(table, 2 * table.high) == -np.inf


def t_model(df):
    return sz.BVAR(DATA, 1, errors="t", df=df)


REFUSED = [
    (lambda: sz.Prior("gama", mu=1), "Did you mean 'Gamma'"),
    (lambda: sz.Prior("MvNormal"), "unknown"),
    (lambda: sz.Prior("Poisson", mu=5), "discrete"),
    (lambda: sz.Prior("Gamma", mean=1), "does not fit pm.Gamma"),
    (lambda: sz.Prior("Gamma", alpha=-1, beta=1), "does not fit pm.Gamma"),
    (lambda: sz.Prior("Gamma", alpha=[1, 2], beta=1), "finite number"),
    (lambda: t_model(2), "above 2"),
    (lambda: t_model(pm.Gamma.dist(2, 1)), "sz.Prior"),
    (lambda: t_model(sz.Prior("Beta", alpha=1, beta=1)), "must exceed 2"),
    (lambda: t_model(sz.Prior("Normal", mu=0, sigma=0.1)), "must exceed 2"),
    (lambda: t_model(sz.Prior("HalfFlat")), "improper"),
    (lambda: sz.BVAR(DATA, 1, df=5), "errors='t'"),
    (lambda: sz.Minnesota(True), "None to infer"),
    (lambda: sz.Minnesota(scaled="no"), "True or False"),
    (
        lambda: sz.NoncausalVAR(DATA, 1, 1, own_leads=list(DATA), lead_prior=sz.Minnesota(None)),
        "applies to no lead",
    ),
    (
        lambda: sz.checks.no_leads_bayes_factor(
            quick(sz.NoncausalVAR(DATA, 1, 1, lead_prior=sz.Minnesota(None)))
        ),
        "fixed tightness",
    ),
]


@pytest.mark.parametrize(("call", "message"), REFUSED)
def test_refusals(call, message):
    with pytest.raises(sz.SpecificationError, match=message):
        call()


def zoo(name):
    return favar(DATA, errors="t") if name == "favar" else CASES[name].model(CASES[name].data())


WITH_TAILS = [f"{x}, cholesky" for x in ("dummies", "minnesota-t", "noncausal", "no-leads")]
WITH_TAILS += ["student with a proxy", "favar"]


@pytest.mark.parametrize("name", WITH_TAILS)
def test_df_is_what_the_user_says(name, tmp_path):
    fixed = dataclasses.replace(zoo(name), df=7)
    for fit in (quick(fixed), fixed.estimate(), fixed.sample_prior(5, random_seed=0)):
        assert (fit.idata.posterior["df"] == 7).all()
    assert "on df" not in repr(quick(fixed).diagnose())
    prior = sz.Prior("Uniform", lower=20, upper=21)
    quick(dataclasses.replace(fixed, df=prior)).save(tmp_path / "fit.nc")
    fit = sz.load(tmp_path / "fit.nc")
    assert fit.model.df == prior
    df = fit.idata.posterior["df"].to_numpy()
    assert 20 < df.min() < 20.3 < 20.7 < df.max() < 21


@pytest.mark.filterwarnings("ignore:The data (do not )?identify")
@pytest.mark.parametrize("name", [*WITH_TAILS[1:], "one proxy", "news"])
def test_a_tightness_is_inferred_and_saved(name, tmp_path):
    def fit(tightness):
        return quick(dataclasses.replace(zoo(name), prior=sz.Minnesota(tightness, own_mean=0)))

    def size(each):
        return float((each.idata.posterior["lag_coefs"] ** 2).mean(["chain", "draw"]).max() ** 0.5)

    fit(sz.Prior("Uniform", lower=0.001, upper=0.00101)).save(tmp_path / "fit.nc")
    pinned, free = sz.load(tmp_path / "fit.nc"), fit(None)
    assert size(pinned) == pytest.approx(size(fit(0.001)), rel=0.5)
    assert size(free) > 10 * size(pinned)
    assert free.idata.posterior["tightness"].std() > 0.01
    assert "tightness" not in free.model.estimate().idata.posterior


def test_a_fixed_df_gives_the_maximum_at_that_df():
    y = DATA["gdp"].to_numpy()

    def loss(x):
        return -stats.t.logpdf(y[1:], 7, x[0] * y[:-1] + x[1], np.exp(x[2])).sum()

    best = optimize.minimize(loss, [0.5, y.mean() / 2, np.log(y.std())], tol=1e-10).x
    for model in (sz.BVAR(DATA["gdp"], 1, errors="t", df=7), sz.StudentSVAR(DATA["gdp"], 1, df=7)):
        point = model.estimate().idata.posterior
        found = point["lag_coefs"].item(), point["error_cov"].item()
        assert found == pytest.approx((best[0], np.exp(2 * best[2]) * 7 / 5), rel=1e-4)


@pytest.mark.slow
def test_the_data_choose_how_much_anticipation_there_is():
    def tightness(lead):
        known = {"lag_coefs": [0.5 * np.eye(3)], "lead_coefs": [lead * np.eye(3)], "df": 4}
        data = sz.simulate(400, **known, random_seed=0)
        fit = quick(sz.NoncausalVAR(data, 1, 1, lead_prior=sz.Minnesota(None)), 300, tune=200)
        return fit.idata.posterior["lead_tightness"]

    assert tightness(0.0).quantile(0.95) < tightness(-0.7).quantile(0.05)


def test_scaled_false_leaves_out_the_ratio_of_the_scales():
    scaled, plain = (
        core(sz.BVAR(DATA, 1, prior=sz.Minnesota(0.3, scaled=x))).scaled.coef_precision[:, :3]
        ** -0.5
        for x in (True, False)
    )
    np.testing.assert_allclose(plain, 0.15 * (1 + np.eye(3)))
    assert not np.allclose(scaled, plain)


@pytest.mark.parametrize("sigma", [0.001, 0.3])
def test_the_marginal_likelihood_integrates_over_a_prior(sigma):
    def evidence(tightness):
        return sz.BVAR(
            DATA[:60], 1, prior=sz.ConjugateMinnesota(tightness)
        ).log_marginal_likelihood()

    points = np.linspace(-7, 7, 57)
    logs = [evidence(np.exp(-1 + sigma * z)) + stats.norm.logpdf(z) for z in points]
    expected = special.logsumexp(logs) + np.log(points[1] - points[0])
    assert evidence(sz.Prior("LogNormal", mu=-1, sigma=sigma)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*default prior")
@pytest.mark.parametrize("df", [4, sz.Prior("Gamma", mu=4, sigma=0.1)])
@pytest.mark.slow
def test_a_belief_in_fat_tails_is_no_evidence_of_them(df):
    def warned(model):
        checks = quick(model, 60).diagnose().checks
        return [x.name for x in checks if x.level == "warning" and "default prior" in x.message]

    for tails, expected in ((np.inf, True), (4.0, False)):
        noncausal = sz.NoncausalVAR(economy(rows=400, df=tails), 1, 1, df=df)
        student = sz.StudentSVAR(mixed(rows=600, df=min(tails, 1e6))[0], 1, df=df)
        assert bool(warned(noncausal)) == bool(warned(student)) == expected


@pytest.mark.slow
def test_the_marginal_likelihood_survives_the_far_tails_of_three_priors():
    def evidence(tightness):
        loose = dict.fromkeys(("sum_of_coefs", "unit_root"), sz.Prior("Exponential", lam=1))
        prior = sz.ConjugateMinnesota(tightness, **loose, constant_variance=10)
        data = sz.datasets.load("us_macro").iloc[:80, :2]
        return sz.BVAR(data, 1, prior=prior).log_marginal_likelihood()

    shares, weights = np.polynomial.legendre.leggauss(20)
    values = [evidence(x) for x in stats.halfcauchy(scale=0.2).ppf((shares + 1) / 2)]
    expected = special.logsumexp(values, b=weights / 2)
    assert evidence(sz.Prior("HalfCauchy", beta=0.2)) == pytest.approx(expected, abs=0.01)
