"""``from_posterior``, on the draws of models whose outputs are known."""

from functools import cache

import numpy as np
import pytest

import svarzoo as sz
from tests.simulated import economy, quick
from tests.zoo import CASES, SCHEMES

ARRAYS = ("lag_coefs", "lead_coefs", "exog_coefs", "error_cov", "impact", "df")


@cache
def fitted(name):
    return quick(CASES[name].model(CASES[name].data()))


def taken(fit, change=lambda x: x, **others):
    model, posterior = fit.model, fit.idata.posterior
    arrays = {name: change(posterior[name]) for name in ARRAYS if name in posterior}
    return sz.from_posterior(
        model.data, **{"trend": model.trend, "exog": model.exog} | arrays | others
    )


def outputs(fit, scheme):
    svar, exog = fit.identify(scheme), fit.model.exog
    future = None if exog is None else exog.iloc[:3].set_axis(exog.index[-3:] + 3)
    found = svar.irf(4, start=-2), svar.fevd(4), svar.history(), fit.residuals()
    found += fit.simulate(2, random_seed=0), fit.forecast(3, exog=future, draws=9, random_seed=0)
    return [each.draws for each in found]


@pytest.mark.parametrize(
    "name",
    [f"{x}, cholesky" for x in ("conjugate", "minnesota", "minnesota-t", "noncausal")]
    + ["student", "one proxy"],
)
def test_the_outputs_are_those_of_the_model_that_made_the_draws(name, tmp_path):
    fit, scheme = fitted(name), CASES[name].scheme
    taken(fit).save(tmp_path / "fit.nc")
    loaded = sz.load(tmp_path / "fit.nc")
    shuffled = taken(
        fit,
        lambda x: x.isel({dim: slice(None, None, -1) for dim in x.dims[2:] if dim != "shock"}).T,
    )
    for own in (loaded, shuffled, taken(fit, np.asarray)):
        for found, expected in zip(outputs(own, scheme), outputs(fit, scheme), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-9)
    assert loaded.identify(scheme).shock_names == fit.identify(scheme).shock_names
    assert "R-hat" in repr(loaded.diagnose())
    assert loaded.with_posterior_predictive().idata.posterior_predictive["y"].ndim == 4
    if name != "one proxy":
        np.testing.assert_allclose(loaded.log_likelihood(), fit.log_likelihood())


@pytest.mark.filterwarnings("ignore:The restrictions leave|The first-stage F")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_applies(scheme):
    """With leads and normal errors, which no model of ours has."""
    own = taken(fitted("noncausal, cholesky"), df=None)
    assert all(np.isfinite(x).any() for x in outputs(own, SCHEMES[scheme]))


def test_an_impact_gives_the_covariance_and_a_number_gives_df():
    fit = fitted("student")
    own = taken(fit, error_cov=None, df=5)
    np.testing.assert_allclose(own.idata.posterior["error_cov"], fit.idata.posterior["error_cov"])
    assert (own.idata.posterior["df"] == 5).all()
    assert "on df" not in repr(own.diagnose())


def test_a_given_df_is_no_evidence_of_fat_tails():
    own = taken(quick(sz.BVAR(economy(rows=400, df=np.inf), 1)), df=5)
    assert "may well be normal" in {x.name: x.message for x in own.diagnose().checks}["tails"]


REFUSED = [
    (lambda p: {"error_cov": None}, "Give error_cov"),
    (lambda p: {"error_cov": np.linalg.cholesky(p["error_cov"])}, "Cholesky factor"),
    (lambda p: {"error_cov": p["error_cov"] * np.nan}, "finite"),
    (lambda p: {"error_cov": p["error_cov"].data[:, :5]}, "needs the shape"),
    (lambda p: {"lag_coefs": p["lag_coefs"][0]}, "needs the dims"),
    (lambda p: {"lag_coefs": "lag_coefs"}, "array of draws"),
    (lambda p: {"lag_coefs": p["lag_coefs"].assign_coords(equation=["gdp", "a", "b"])}, "along"),
    (lambda p: {"lag_coefs": p["lag_coefs"].assign_coords(lag=[1, 4])}, "along 'lag'"),
    (lambda p: {"lag_coefs": p["lag_coefs"].assign_coords(lag=["L2", "L1"])}, "along 'lag'"),
    (lambda p: {"lag_coefs": p["lag_coefs"][..., ::-1, ::-1].drop_vars("regressor")}, "them all"),
    (lambda p: {"error_cov": p["error_cov"][::-1]}, "other labels along 'chain'"),
    (lambda p: {"exog_coefs": None}, "trend='n'"),
    (lambda p: {"trend": "n"}, "no regressors"),
    (lambda p: {"trend": "ct"}, "needs the shape"),
    (lambda p: {"df": p["df"] - 50}, "exceed 2"),
    (lambda p: {"df": np.full((2, 30, 3), 5)}, "df for each shock"),
    (lambda p: {"impact": p["error_cov"].data}, "orthonormal"),
    (lambda p: {"lead_coefs": p["lag_coefs"].data}, "no exog_coefs"),
    (lambda p: {"lead_coefs": 9 * p["lag_coefs"].data, "exog_coefs": None}, "stable"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED)
def test_refusals(changes, message):
    fit = fitted("minnesota-t, cholesky")
    with pytest.raises(ValueError, match=message):
        taken(fit, **changes(fit.idata.posterior))


def test_it_cannot_be_sampled():
    model = taken(sz.BVAR(economy(), 1).estimate()).model
    for call in (model.sample, model.estimate, model.sample_prior, lambda: model.pymc_model):
        with pytest.raises(sz.SpecificationError, match="from_posterior"):
            call()
