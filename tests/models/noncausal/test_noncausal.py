import numpy as np
import pytest
from scipy import special, stats

import svarzoo as sz
from svarzoo.stages import core
from tests.simulated import IMPACT, LAGS, LEADS, economy, quick, simulate


def scalar(lag, lead, rows, seed, df=4.0):
    return simulate(np.full((1, 1, 1), lag), np.full((1, 1, 1), lead), np.eye(1), rows, seed, df)


def test_restrictions_and_stability_hold_in_every_draw():
    walks = economy().cumsum()
    model = sz.NoncausalVAR(walks, 2, 2, no_leads="spending", own_leads=["rate"], trend="n")
    with pytest.warns(sz.ModelWarning, match="A trend is left in"):
        fit = quick(model, 200)
    posterior = fit.idata.posterior
    free = np.broadcast_to([[0, 0, 0], [1, 1, 1], [0, 0, 1]], posterior["lead_coefs"].shape)
    np.testing.assert_array_equal(posterior["lead_coefs"] != 0, free)
    for name in ("lag_coefs", "lead_coefs"):
        for first, second in np.concatenate(posterior[name].to_numpy()):
            assert abs(np.linalg.eigvals(np.block([[first, second], [np.eye(3, 6)]]))).max() < 1
    assert fit.idata.sample_stats["unstable"].sum() > 0


def test_a_long_sample_recovers_the_parameters():
    model = sz.NoncausalVAR(economy(rows=4000), 2, 1, no_leads=["spending"], prior=sz.Flat())
    posterior, estimate = (
        quick(model, 200, tune=150).idata.posterior,
        model.estimate().idata.posterior,
    )
    truth = {"lag_coefs": LAGS, "lead_coefs": LEADS, "error_cov": IMPACT @ IMPACT.T, "df": 4.0}
    for name, value in truth.items():
        draws = np.concatenate(posterior[name].to_numpy())
        for found in (draws.mean(axis=0), estimate[name][0, 0].to_numpy()):
            assert np.all(abs(found - value) <= 4 * draws.std(axis=0))


def test_estimate_is_a_maximum_of_the_likelihood():
    data = economy()
    y = (data - data.mean()).to_numpy()
    posterior = sz.NoncausalVAR(data, 1, 1).estimate().idata.posterior
    best = [
        posterior[k].to_numpy().squeeze() for k in ("lag_coefs", "lead_coefs", "error_cov", "df")
    ]

    def log_likelihood(lag, lead, cov, df):
        v = y[:-1] - y[1:] @ lead.T
        shape = (cov + cov.T) / 2 * (df - 2) / df
        return stats.multivariate_t(shape=shape, df=df).logpdf(v[1:] - v[:-1] @ lag.T).sum()

    rng = np.random.default_rng(0)
    for _ in range(50):
        steps = [1e-4 * value * rng.normal(size=value.shape) for value in best]
        assert log_likelihood(*map(np.add, best, steps)) < log_likelihood(*best)


def test_chains_leave_the_mirror_image_mode():
    # A lead of 0.9 looks like a lag of 0.9 to second moments, and half the chains start there.
    fit = sz.NoncausalVAR(scalar(0.0, 0.9, 600, 0), 1, 1).sample(
        500, random_seed=0, progressbar=False
    )
    assert fit.idata.posterior["lead_coefs"].min() > 0.7


def test_separate_modes_get_their_true_weights():
    # Nearly reversible data, so that both modes matter. The truth is integrated on a grid.
    half = scalar(0.9, 0.0, 150, 3).to_numpy().ravel()
    data = scalar(0.0, 0.0, 300, 0).assign(spending=np.r_[half, half[::-1]])
    data.iloc[-60:, 0] += 0.12 * np.sin(np.arange(60.0) ** 2)
    prior = sz.Minnesota(tightness=1.0)
    model = sz.NoncausalVAR(data, 1, 1, prior=prior, lead_prior=sz.Minnesota(tightness=0.5))
    fit = model.sample(3000, random_seed=0, progressbar=False)

    y = (data - data.mean()).to_numpy().ravel()
    sigma = core(model).prior.scale.item()

    def log_mass(lags, leads):
        a, b = (axis.reshape(-1, 1) for axis in np.meshgrid(lags, leads))
        squares = ((1 + a * b) * y[1:-1] - a * y[:-2] - b * y[2:]) ** 2
        terms = []
        for scale in np.geomspace(0.2, 1.4, 24):
            for df in 2 + np.geomspace(0.05, 40, 16):
                value = -(df + 1) / 2 * np.log1p(squares / (df * scale)).sum(axis=1)
                value += squares.shape[1] * stats.t.logpdf(0, df, scale=np.sqrt(scale))
                value += stats.invgamma.logpdf(scale, 1.5, scale=sigma / 2) + np.log(scale)
                terms.append(value - df / 10 + np.log(df - 2) - (a**2 + 4 * b**2).ravel() / 2)
        return special.logsumexp(terms)

    high, low = np.arange(0.705, 1, 0.01), np.arange(-0.3, 0.3, 0.03)
    expected = special.expit(log_mass(low, high) - log_mass(high, low))
    assert 0.1 < expected < 0.45
    ahead = (fit.idata.posterior["lead_coefs"] > 0.5).to_numpy().reshape(40, -1).mean(axis=1)
    assert abs(ahead.mean() - expected) < 4 * stats.sem(ahead) < 0.06


def test_normal_errors_give_a_warning():
    model = sz.NoncausalVAR(scalar(0.5, 0.2, 600, 1, df=np.inf), 1, 1)
    with pytest.warns(UserWarning, match="Only fat tails tell leads from lags"):
        fit = quick(model, 300)
    assert not fit.diagnose().ok


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        ((0, 0), {}, "both zero"),
        ((1, -1), {}, "leads must be an integer of at least 0"),
        ((1, 1), {"no_leads": ["spendng"]}, "Did you mean 'spending'"),
        ((1, 1), {"no_leads": "gdp", "own_leads": "gdp"}, "both list 'gdp'"),
        ((1, 1), {"no_leads": ["spending", "gdp", "rate"]}, "leads=0"),
        ((1, 1), {"prior": sz.ConjugateMinnesota()}, "prior must be sz.Minnesota"),
        ((1, 1), {"trend": "t"}, "'ctt'"),
    ],
)
def test_mistakes(orders, options, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.NoncausalVAR(economy(), *orders, **options)
