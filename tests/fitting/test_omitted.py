"""Lags that are exactly zero, and exogenous blocks."""

import dataclasses

import numpy as np
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import optimize, stats

import svarzoo as sz
from svarzoo.compat import interpreted
from tests.simulated import LAGS, NAMES, assert_same_distribution, mixed, noisy, quick, steps

KEPT = np.array([[1, 0, 1], [1, 1, 1], [1, 0, 1]], bool)
DATA, SHOCKS = mixed(300, df=4.0, lags=LAGS * KEPT, scales=steps(300, 1, [3, 1.3, 0.5]))
BLOCK, BREAK = ["rate", "spending"], sz.volatility.Regimes("2010Q1")
CROSSED = {"spending": ["gdp"], "gdp": "rate", "rate": NAMES}
MODELS = {
    "normal": lambda **options: sz.BVAR(DATA, 2, **options),
    "flat": lambda **options: sz.BVAR(DATA, 2, prior=sz.Flat(), trend="n", **options),
    "t": lambda **options: sz.BVAR(
        DATA, 2, errors="t", prior=sz.Minnesota(None), volatility=BREAK, **options
    ),
    "noncausal": lambda **options: sz.NoncausalVAR(DATA, 2, 1, **options),
    "no leads": lambda **options: sz.NoncausalVAR(DATA, 2, 0, **options),
    "no lags": lambda **options: sz.NoncausalVAR(DATA, 0, 1, **options),
    "proxy": lambda **options: sz.ProxySVAR(DATA, 2, proxies=noisy(SHOCKS.m0), **options),
    "student": lambda **options: sz.StudentSVAR(DATA, 2, **options),
    "volatility": lambda **options: sz.VolatilitySVAR(DATA, 2, volatility=BREAK, **options),
}
pytestmark = pytest.mark.filterwarnings("ignore:The (data|restrictions leave|estimate of df)")


def polynomials(fit):
    posterior = fit.idata.posterior
    return np.concatenate([posterior[x] for x in ("lag_coefs", "lead_coefs") if x in posterior], 2)


@pytest.mark.parametrize("name", MODELS)
def test_they_are_exactly_zero(name, tmp_path):
    model = MODELS[name](omit=CROSSED)
    fit, kept = quick(model), np.array([[1, 0, 1], [1, 1, 0], [0, 0, 0]], bool)
    fits = [fit, model.estimate()] + (
        [] if name == "flat" else [model.sample_prior(5, random_seed=0)]
    )
    for each in fits:
        assert ((polynomials(each) != 0) == kept).all()
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        polynomials(quick(sz.load(tmp_path / "fit.nc").model)), polynomials(fit)
    )
    with pytest.raises(sz.SpecificationError, match="what the model omits"):
        model.attach(quick(MODELS[name]()).idata)
    plain = remove_value_transforms(model.pymc_model)
    point = {rv.name: fit.idata.posterior[rv.name][1, 7].data for rv in plain.free_RVs}
    term = plain.compile_fn(
        plain.observedlogp, inputs=plain.value_vars, mode=interpreted(), on_unused_input="ignore"
    )
    assert term(point) == pytest.approx(float(fit.log_likelihood()[1, 7].sum()))


@pytest.mark.parametrize("name", ["normal", "t", "noncausal", "no leads", "student", "volatility"])
def test_the_estimate_is_the_restricted_maximum(name):
    fit = MODELS[name](omit=CROSSED).estimate()
    best, rng = float(fit.log_likelihood().sum()), np.random.default_rng(0)
    for key in {"lag_coefs", "exog_coefs", "error_cov"} & set(fit.idata.posterior):
        values = fit.idata.posterior[key]
        change = 1e-4 * (1 if key == "error_cov" else rng.normal(size=values.shape))
        for factor in (1 + change, 1 - change):
            other = fit.idata.copy()
            other.posterior[key] = values * factor
            assert dataclasses.replace(fit, idata=other).log_likelihood().sum() < best + 2e-6


def test_the_estimate_against_a_general_optimiser():
    y, kept = (DATA - DATA.mean()).to_numpy(), np.array([[1, 0, 1], [1, 1, 0], [0, 0, 0]], bool)

    def loss(free):
        coefs = np.zeros((3, 3))
        coefs[kept] = free
        errors = y[1:] - y[:-1] @ coefs.T
        return np.linalg.slogdet(errors.T @ errors)[1]

    fit = sz.BVAR(DATA - DATA.mean(), 1, trend="n", omit=CROSSED).estimate()
    expected = optimize.minimize(loss, np.zeros(4), tol=1e-10).x
    np.testing.assert_allclose(polynomials(fit)[0, 0, 0][kept], expected, atol=1e-4)


def test_a_block_has_the_posterior_of_its_own_var():
    """Under flat priors it factorises, but for the degrees of freedom that the home series take."""
    alone = sz.BVAR(DATA[["spending", "rate"]], 2, prior=sz.Flat())
    joint = sz.BVAR(DATA, 2, prior=sz.Flat(), block_exogenous=BLOCK)
    own = polynomials(quick(joint, 800))[..., ::2, ::2]
    assert_same_distribution(own, polynomials(quick(alone, 800)))
    np.testing.assert_allclose(
        polynomials(joint.estimate())[..., ::2, ::2], polynomials(alone.estimate())
    )


@pytest.mark.parametrize("name", ["normal", "noncausal"])
@pytest.mark.parametrize(
    "scheme",
    [
        sz.Cholesky([*BLOCK, "gdp"]),
        sz.LongRun([*BLOCK, "gdp"]),
        sz.SignRestrictions({"gdp": {"gdp": "+", "rate": "0", "spending": "0"}}, standardize=True),
        sz.SignRestrictions({"gdp": {"gdp": "+"}}, block_shocks=[]),
        sz.SignRestrictions(
            {"gdp": {"gdp": "+"}, "world": {"rate": "+", "spending": "0"}},
            extra=[sz.restrictions.Dominance("world", "rate", "1980Q1")],
            block_shocks=["world"],
            standardize=True,
        ),
    ],
)
def test_home_shocks_have_exactly_no_effect_on_the_block(name, scheme):
    svar = quick(MODELS[name](block_exogenous=BLOCK)).identify(scheme).sel(shock="gdp")
    assert not svar.irf(20, start=-5).sel(response=BLOCK).draws.any()
    assert not svar.fevd(20).sel(response=BLOCK).draws.any()
    assert not svar.history().sel(response=BLOCK, shock="gdp").draws.any()
    assert svar.irf(0).sel(response="gdp").draws.all()


def test_a_shock_of_the_block_is_uniform_among_its_errors():
    fit = sz.BVAR(DATA, 2, block_exogenous=BLOCK).estimate()
    scheme = sz.SignRestrictions({"world": {"rate": "+"}}, block_shocks="world", progressbar=False)
    root = np.asarray(fit.identify(sz.Cholesky([*BLOCK, "gdp"])).impact)[0, 0]
    weights = np.linalg.solve(root, np.asarray(fit.identify(scheme).impact)[0, :, :, 0].T)
    np.testing.assert_allclose(weights[2], 0, atol=1e-12)
    assert stats.kstest(np.arctan2(*weights[:2]), stats.uniform(0, np.pi).cdf).pvalue > 0.001
    for model, named, message in (
        (sz.BVAR(DATA, 2), [], "needs a model with block_exogenous"),
        (fit.model, [], "the rest 1, but block_shocks makes them 0 and 2"),
    ):
        scheme = sz.SignRestrictions({"a": {"gdp": "+"}, "b": {"gdp": "+"}}, block_shocks=named)
        with pytest.raises(sz.SpecificationError, match=message):
            model.estimate().identify(scheme)


def test_a_block_that_is_not_first_gets_a_warning():
    with pytest.warns(UserWarning, match="'rate', 'spending', is not ordered first"):
        sz.BVAR(DATA, 2, block_exogenous=BLOCK).estimate().identify(sz.Cholesky())


def test_omitting_nothing_changes_nothing():
    plain, empty = sz.BVAR(DATA, 2), sz.BVAR(DATA, 2, omit={}, block_exogenous=[])
    np.testing.assert_array_equal(polynomials(quick(plain)), polynomials(quick(empty)))
    assert sz.BVAR(DATA, 2, block_exogenous=BLOCK).prior == sz.Minnesota()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omit": {"GDP": ["rate"]}}, "Did you mean 'gdp'"),
        ({"omit": {"gdp": ["Rate"]}}, "Did you mean 'rate'"),
        ({"omit": ["gdp"]}, "maps equations to variables"),
        ({"omit": dict.fromkeys(NAMES, NAMES)}, "no lag in any equation"),
        ({"block_exogenous": NAMES}, "lists every variable"),
        ({"block_exogenous": BLOCK, "prior": sz.ConjugateMinnesota()}, "same regressors"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.BVAR(DATA, 2, **options)
