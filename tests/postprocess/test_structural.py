import numpy as np
import pytest

import svarzoo as sz
from svarzoo.postprocess import Reduced
from tests.simulated import IMPACT, LAGS, LEADS, economy, quick, with_parameters

ROLES = {"shock": "spending", "policy": "spending", "response": "gdp"}


@pytest.fixture(scope="module")
def svar():
    return quick(sz.NoncausalVAR(economy(), 2, 1, no_leads=["spending"])).identify(sz.Cholesky())


def test_shocks_of_the_true_parameters_are_the_errors():
    data = economy() - economy().mean()
    model = sz.NoncausalVAR(data, 2, 1, trend="n")
    fit = with_parameters(
        model, lag_coefs=LAGS, lead_coefs=LEADS, error_cov=IMPACT @ IMPACT.T, df=4
    )
    v = data - data.shift(-1).to_numpy() @ LEADS[0].T
    errors = (v - v.shift(1).to_numpy() @ LAGS[0].T - v.shift(2).to_numpy() @ LAGS[1].T).dropna()
    shocks = fit.identify(sz.Cholesky()).shocks().median().to_pandas()
    assert shocks.index.equals(errors.index)
    np.testing.assert_allclose(shocks.to_numpy() @ IMPACT.T, errors, atol=1e-10)


def test_a_variable_without_leads_is_exactly_still_beforehand(svar):
    before = {"response": "spending", "horizon": slice(None, -1)}
    assert not svar.irf(3, start=-5, cumulate="spending").sel(**before).draws.any()
    assert svar.fevd(3, start=-5, cumulate="spending").sel(**before).draws.isnull().all()
    assert svar.fevd(3, start=-5).sel(response="gdp").draws.notnull().all()


def test_shares_sum_from_start(svar):
    squares = svar.irf(8, start=-3, cumulate="gdp").sel(response="gdp").draws ** 2
    expected = squares.cumsum("horizon") / squares.cumsum("horizon").sum("shock")
    np.testing.assert_allclose(
        svar.fevd(8, start=-3, cumulate="gdp").sel(response="gdp").draws, expected
    )


def test_scale_applies_draw_by_draw(svar):
    plain = svar.irf(6, start=-2).draws
    expected = -0.25 * plain / plain.sel(response="rate", horizon=0)
    np.testing.assert_allclose(svar.irf(6, start=-2, scale={"rate": -0.25}).draws, expected)
    np.testing.assert_allclose(
        svar.irf(6, start=2, scale={"rate": -0.25}).draws, expected[:, :, 4:]
    )


def test_scale_by_a_variable_that_does_not_move(svar):
    with pytest.warns(UserWarning, match="'gdp', 'rate'.*NaN"):
        irf = svar.irf(2, scale={"spending": 1})
    assert irf.sel(shock="gdp").draws.isnull().all()
    np.testing.assert_allclose(irf.sel(shock="spending", response="spending", horizon=0).draws, 1)
    with pytest.raises(sz.IdentificationError, match="does not respond"):
        svar.sel(shock="gdp").irf(2, scale={"spending": 1})


def test_three_kinds_of_multiplier(svar):
    irf = svar.irf(9, start=-3).sel(shock="spending").draws[0, 7]
    gdp, spending = irf.sel(response="gdp").to_numpy(), irf.sel(response="spending").to_numpy()
    for h in (0, 4, 9):
        weights, upto = 1.02 ** -np.arange(h + 4), gdp[: h + 4]
        expected = {
            "cumulative": weights @ upto / (weights @ spending[: h + 4]),
            "peak": upto[np.argmax(abs(upto))] / spending[3],
            "point": upto[-1] / spending[3],
        }
        for kind, value in expected.items():
            rate = 0.02 * (kind == "cumulative")
            found = svar.multiplier(9, start=-3, ratio=5, rate=rate, kind=kind, **ROLES)
            assert found.sel(horizon=h).draws[0, 7] == pytest.approx(5 * value)


def test_a_negative_peak_keeps_its_sign(svar):
    peak = svar.multiplier(5, kind="peak", **ROLES | {"response": "rate"})
    assert peak.median().max() < 0


def test_rename_leaves_the_original(svar):
    renamed = svar.rename({"rate": "monetary"}, gdp="demand")
    assert list(renamed.irf(1).draws.shock) == ["spending", "demand", "monetary"]
    assert svar.shock_names == ("spending", "gdp", "rate")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.irf(4, start=5), "horizon must be an integer of at least 5"),
        (lambda s: s.irf(4.5), "integer"),
        (lambda s: s.irf(4, cumulate=["gpd"]), "Did you mean 'gdp'"),
        (lambda s: s.irf(4, scale={"rate": 1, "gdp": 1}), "one variable"),
        (lambda s: s.irf(4, scale={"rate": 0}), "zero"),
        (lambda s: s.rename(rate="gdp"), "more than once"),
        (lambda s: s.rename(rate="deterministic").history(), "rename that shock"),
        (lambda s: s.history(only="gdp", without="rate"), "not both"),
        (lambda s: s.multiplier(4, kind="Peak", **ROLES), "Did you mean 'peak'"),
        (lambda s: s.multiplier(4, kind="peak", rate=0.01, **ROLES), "cumulative"),
        (lambda s: s.multiplier(4, start=1, **ROLES), "start <= 0"),
        (lambda s: s.multiplier(4, ratio=np.nan, **ROLES), "ratio"),
        (lambda s: s.irf(4).sel(shock="Spending"), "Did you mean 'spending'"),
        (lambda s: s.irf(4).sel(variable="gdp"), "'response'"),
        (lambda s: s.irf(4).sel(horizon=5), "0 to 4"),
        (lambda s: s.irf(4).quantile(16), "fractions"),
        (lambda s: s.irf(4).summary(bands=[68]), "fractions"),
    ],
)
def test_meaningless_requests(svar, call, message):
    with pytest.raises(sz.SpecificationError, match=message):
        call(svar)


def test_multiplier_of_a_shock_that_leaves_policy_alone(svar):
    with pytest.raises(sz.IdentificationError, match="divides by zero"):
        svar.multiplier(4, kind="point", **ROLES | {"shock": "gdp"})


def test_summary_is_tidy(svar):
    irf = svar.irf(3).sel(shock="gdp")
    table = irf.summary()
    assert list(table) == ["horizon", "response", "shock", "median", "q5", "q16", "q84", "q95"]
    row = table.set_index(["horizon", "response"]).loc[2, "rate"]
    values = irf.sel(horizon=2, response="rate").draws.to_numpy()
    np.testing.assert_allclose(list(row[1:]), np.quantile(values, [0.5, 0.05, 0.16, 0.84, 0.95]))
    assert irf.sel(horizon=2, response="rate").summary(bands=0.95)["q97.5"].item() > row["q95"]
    assert len(svar.shocks().sel(time=slice("1970Q1", "1970Q4"), shock="gdp").summary()) == 4


def test_dividing_by_a_response_near_zero_warns():
    data = economy().assign(rate=economy(seed=1).rate)
    fit = quick(sz.BVAR(data, 1), 200)
    unsure = fit.identify(sz.Cholesky()).sel(shock="spending")
    small = fit.identify(sz.SignRestrictions({"spending": {"rate": "+"}}, draws=2000))
    for svar in (unsure, small):
        with pytest.warns(UserWarning, match="'spending' on 'rate' is near zero"):
            svar.irf(2, scale={"rate": 1})
        with pytest.warns(UserWarning, match="policy variable is near zero"):
            svar.multiplier(2, shock="spending", policy="rate", response="gdp")


def test_outputs_follow_each_draws_own_data(monkeypatch):
    """Giving ``values`` a first axis for the draws is all that they need."""
    fit = quick(sz.NoncausalVAR(economy(), 1, 1), 5)

    def values(self):
        return self.sample.values * self.errors.df[:, :, None]

    def outputs():
        svar = fit.identify(sz.Cholesky())
        return svar.shocks().draws, svar.history().draws.drop_sel(shock="deterministic")

    before = outputs()
    monkeypatch.setattr(Reduced, "values", property(values))
    for found, plain in zip(outputs(), before, strict=True):
        np.testing.assert_allclose(found, plain * fit.idata.posterior["df"], atol=1e-9)
    assert fit.forecast(2, draws=10).draws.sizes["draw"] == 10
