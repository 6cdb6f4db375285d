"""Each test's size and power, in seeded simulations."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import svarzoo as sz
from replications import size_and_power
from replications.new_keynesian import DESIGNS, largest_eigenvalue
from svarzoo.fitting.fit import reduced_form
from svarzoo.stages import core
from tests.simulated import economy, quick

LAG = np.array([[[0.5, 0.0], [0.3, 0.4]]])  # y2 does not cause y1


def var(seed, rows=300, lags=LAG, **options):
    return sz.simulate(rows, lag_coefs=lags, impact=[[1, 0], [2, 3]], random_seed=seed, **options)


def moving_average(seed, theta, rows=2500):
    """Nonfundamental if ``theta`` exceeds one. Both have the same autocorrelations as with 1 /
    theta."""
    shocks = sz.simulate(rows + 1, impact=np.eye(2), df=[3.5, 3.5], random_seed=seed)
    return (shocks + shocks.shift(1) * [theta, 0.2])[1:]


def with_panel(seed, effect):
    states = sz.simulate(
        200, lag_coefs=[[[0.5, 0, effect], [0.3, 0.4, 0], [0, 0, 0.7]]], random_seed=seed
    )
    rng = np.random.default_rng(seed)
    panel = states @ rng.normal(size=(3, 20)) + rng.normal(size=(200, 20))
    svar = sz.BVAR(states[["y1", "y2"]], 1).estimate().identify(sz.Cholesky())
    return sz.checks.forni_gambetti(svar.sel(shock="y1"), panel, factors=3, lags=1)


SECOND_LAG = np.concatenate([LAG, 0.3 * np.eye(2)[None]])
# The table under the null hypothesis and under an alternative, and the rows to look at.
TESTS = {
    "normality": (
        lambda s: sz.checks.normality(var(s), 1),
        lambda s: sz.checks.normality(var(s, df=5), 1),
        [0, -1],
    ),
    "whiteness": (
        lambda s: sz.checks.whiteness(var(s), 1),
        lambda s: sz.checks.whiteness(var(s, lags=SECOND_LAG), 1),
        [0],
    ),
    "granger": (
        lambda s: sz.checks.granger(var(s, 150), 1, causing="y2", caused="y1"),
        lambda s: sz.checks.granger(
            var(s, 150, LAG * [[1, 1], [6, 1]]), 1, causing="y1", caused="y2"
        ),
        [0, 1],
    ),
    "martingale": (
        lambda s: sz.checks.martingale(moving_average(s, 0.5), 8),
        lambda s: sz.checks.martingale(moving_average(s, 2.0), 8),
        [0, -1],
    ),
    "forni-gambetti": (lambda s: with_panel(s, 0.0), lambda s: with_panel(s, 0.4), [-1]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_size_and_power(name):
    null, alternative, rows = TESTS[name]
    size, power = (
        np.mean([table(seed).p_value.iloc[rows] < 0.05 for seed in range(count)], axis=0)
        for table, count in ((null, 300), (alternative, 50))
    )
    assert np.all(abs(size - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 300)), size
    assert np.all(power > 0.8), power


def test_criteria_differ_between_lags_as_in_statsmodels():
    data = sz.datasets.load("us_macro")
    table, theirs = sz.checks.select_order(data, 5), sm.tsa.VAR(data).select_order(5).ics
    for ours, name in (("aic", "aic"), ("hq", "hqic"), ("bic", "bic")):
        np.testing.assert_allclose(np.diff(table[ours]) / 198, np.diff(theirs[name][1:]), atol=1e-8)


@pytest.mark.parametrize("leads", [0, 1])
def test_the_true_orders_are_selected(leads):
    data = var(0, 600, lead_coefs=[[[0.0, 0.0], [1.0, 0.5]]] * leads, df=4)
    table = sz.checks.select_order(data, 2, 2, max_order=3)
    assert (len(table), table["bic"].idxmin()) == (5, (1, leads))


@pytest.mark.parametrize(("lead", "tightness"), [(0.0, 1.5), (0.15, 0.15)])
def test_the_bayes_factor_against_numerical_integration(lead, tightness):
    data = sz.simulate(80, lag_coefs=[[[0.4]]], lead_coefs=[[[lead]]], df=3, random_seed=2)
    model = sz.NoncausalVAR(data, 1, 1, trend="n", lead_prior=sz.Minnesota(tightness))
    y, sigma = data.y1.to_numpy(), core(model).prior.scale.item()
    grid = np.linspace(-1, 1, 82)[:-1] + 1 / 81
    a, b = (axis[..., None] for axis in np.meshgrid(grid, grid))
    squares, terms = ((1 + a * b) * y[1:-1] - a * y[:-2] - b * y[2:]) ** 2, []
    for scale in np.geomspace(0.08, 2, 20):
        for df in 2 + np.geomspace(0.02, 80, 14):
            value = -(df + 1) / 2 * np.log1p(squares / (df * scale)).sum(axis=-1)
            value += 78 * stats.t.logpdf(0, df, scale=np.sqrt(scale)) - df / 10 + np.log(df - 2)
            terms.append(value + stats.invgamma.logpdf(scale, 1.5, scale=sigma / 2) + np.log(scale))
    by_lead = special.logsumexp(np.array(terms) - grid**2 / 0.08, axis=(0, 2))
    prior = stats.norm(0, tightness).pdf(grid)
    expected = by_lead[40] - special.logsumexp(by_lead, b=prior / prior.sum())
    with sz.errors.collected_warnings():  # so few dates say little about the tails
        fit = quick(model, 2500, tune=200)
    found = sz.checks.no_leads_bayes_factor(fit)
    assert abs(found.log_bayes_factor - expected) < 4 * found.mc_error < 0.25


def test_a_bayes_factor_far_in_the_tail_gives_a_warning():
    fit = quick(sz.NoncausalVAR(economy(400), 2, 1), 100)
    with pytest.warns(UserWarning, match="rests on about"):
        assert sz.checks.no_leads_bayes_factor(fit).log_bayes_factor < -5


def test_arviz_compares_fits():
    data = economy(300)
    fits = {
        e: quick(sz.BVAR(data, 2, prior=sz.Minnesota(), errors=e), 400) for e in ("normal", "t")
    }
    point = fits["t"].idata.posterior.isel(chain=1, draw=5)
    y, df = data.to_numpy(), point["df"].item()
    mean = (
        point["exog_coefs"].values[:, 0]
        + point["lag_coefs"][0].values @ y[1]
        + point["lag_coefs"][1].values @ y[0]
    )
    expected = stats.multivariate_t(mean, point["error_cov"] * (df - 2) / df, df).logpdf(y[2])
    assert fits["t"].log_likelihood()[1, 5, 0] == pytest.approx(expected)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # outliers are influential under normal errors
        table = az.compare({name: fit.with_log_likelihood().idata for name, fit in fits.items()})
    assert table.index[0] == "t"


def test_predictive_checks_see_missing_tails():
    checks = [
        quick(sz.BVAR(economy(400), 2, errors=e), 200).predictive_check() for e in ("normal", "t")
    ]
    normal, student = (check.summary().set_index(["statistic", "response"]).p for check in checks)
    assert normal["kurtosis"].max() < 0.01 < student["kurtosis"].min()
    assert len(checks[1].sel(response="gdp").plot().axes) == 4


def test_prior_draws():
    data = economy()
    prior = sz.ConjugateMinnesota(0.3, variances=[1, 4, 9], own_mean=0.5)
    draws = sz.BVAR(data, 1, prior=prior).sample_prior(4000, random_seed=0).idata.posterior
    standard = (
        draws["lag_coefs"][0, :, 0, 1, 2] / np.sqrt(draws["error_cov"][0, :, 1, 1]) / 0.1
    ).values
    assert stats.kstest(standard, "norm").pvalue > 0.001
    fit = sz.NoncausalVAR(data, 1, 1, prior=sz.Minnesota(0.8)).sample_prior(200, random_seed=0)
    assert reduced_form(fit).stable().all()
    assert fit.predictive_check(200).summary().p.between(0.01, 0.99).mean() > 0.8
    with pytest.raises(sz.SpecificationError, match="improper"):
        sz.BVAR(data, 1, prior=sz.Flat()).sample_prior()


@pytest.mark.parametrize("design", DESIGNS)
def test_eigenvalues_of_the_new_keynesian_model(design):
    assert largest_eigenvalue(*design) == pytest.approx(DESIGNS[design][0], abs=0.005)


def test_the_joint_statistic_is_that_of_expanding_regressions():
    data = size_and_power.causal(81, 0, effect=0.2)
    late = pd.Series(data.index == 70, name="late")
    for exog in (None, late):
        y, x = data.to_numpy()[1:, :2], np.c_[np.ones(80), data[:-1]]
        x = x if exog is None else np.c_[late[1:], x]
        small, large = (
            np.array(
                [y[t] - z[t] @ np.linalg.lstsq(z[:t], y[:t], rcond=None)[0] for t in range(40, 80)]
            )
            for z in (x[:, :-1], x)
        )
        rest = sm.OLS(small, small - large).fit().resid
        expected = 40 * np.log(np.linalg.det(small.T @ small) / np.linalg.det(rest.T @ rest))
        found = sz.checks.joint_granger(data, 1, causing="y3", draws=19, exog=exog)
        assert found.statistic["out of sample"] == pytest.approx(expected)


def test_the_statistics_of_independence_are_integrals_of_the_empirical_copula():
    from svarzoo.workflow.checks.independence import _statistics

    rng = np.random.default_rng(0)
    ranks, points = rng.random((30, 2)), rng.random((100_000, 3, 2))
    below = np.array([(ranks[j : 28 + j] <= points[:, j, None]).all(axis=2) for j in range(3)])
    centred = below - below.mean(axis=2, keepdims=True)
    processes = [below.prod(axis=0).mean(axis=1) - below.mean(axis=2).prod(axis=0)]
    processes += [centred[own].prod(axis=0).mean(axis=1) for own in ([0, 2], [0, 1], [0, 1, 2])]
    kernel = (1 - np.maximum(ranks, ranks[:, None])).prod(axis=2)
    np.testing.assert_allclose(
        _statistics(kernel, 2), 28 * np.mean(np.square(processes), axis=1), rtol=0.04
    )


def test_sahnehs_statistic_is_an_integral_over_frequencies():
    y = sz.simulate(41, lag_coefs=[[[0.5]]], df=4, random_seed=0)
    errors = stats.zscore(sm.OLS(y.y1.values[1:], sm.add_constant(y.values[:-1])).fit().resid)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    waves, weights = np.exp(1j * np.outer(errors, nodes)), weights / weights.sum()
    terms, total, center = np.zeros((40, 40)), 0, 0
    for lag, parzen in ((1, 1 - 6 / 9 + 6 / 27), (2, 2 / 27)):
        own = errors[lag:, None] * (waves[:-lag] - waves[:-lag].mean(axis=0))
        total += parzen**2 * (40 - lag) * abs(own.mean(axis=0)) ** 2 @ weights
        center += parzen**2 * (abs(own) ** 2).mean(axis=0) @ weights
        terms[lag:, lag:] += parzen**2 / (40 - lag) * (own * weights @ own.conj().T).real
    found = sz.checks.sahneh(y, 1, bandwidth=3, kernel="parzen").statistic.iloc[0]
    assert found == pytest.approx((total - center) / np.sqrt(2 * (terms**2).sum()))
    others = [
        sz.checks.sahneh(y, 1, bandwidth=2, kernel=x).statistic.iloc[0]
        for x in ("daniell", "quadratic")
    ]
    np.testing.assert_allclose(others, found, atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["no effect", "independent errors", "fundamental, skewed"])
def test_the_tests_by_resampling_have_their_size(design):
    assert size_and_power.rejections(design, 80, 120).max() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 120)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "rows", "test"),
    [
        ("an effect of 0.2", 250, "out of sample"),
        ("a lag too few", 250, "Tippett"),
        ("not fundamental, skewed", 800, "its bootstrap"),
    ],
)
def test_they_have_power(design, rows, test):
    """Chance alone would reject 3 of 10 about once in a hundred times."""
    assert size_and_power.rejections(design, rows, 10)[test] >= 0.3


def test_invertibility():
    """With news two periods ahead, the roots are those of the moving average."""
    a, b = np.eye(2, k=-1), np.eye(2, 1)
    for weights in ([1, 0.5, 0.2], [0.2, 0.5, 1]):
        found = sz.checks.invertibility(a, b, weights[1:], weights[0])
        assert found == pytest.approx(abs(np.roots(weights)).max())
    with pytest.raises(sz.SpecificationError, match="D is singular"):
        sz.checks.invertibility(a, b, [0, 1], 0)
    with pytest.raises(sz.SpecificationError, match="with the shapes"):
        sz.checks.invertibility(a, b.T, [0, 1], 1)
