import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import svarzoo as sz
from svarzoo.postprocess.moving_average import responses
from tests.simulated import LAGS, MIXING, assert_covers, mixed, noisy, quick

DATA, SHOCKS = mixed(df=np.inf)
CONTROLS = sm.add_constant(pd.concat([DATA.shift(1), DATA.shift(2)], axis=1, keys=[1, 2]))
CONTROLS.columns = map(str, range(7))


def hac(y, x, horizon, rows=slice(None)):
    model = sm.OLS(y[rows], pd.concat([x.rename("x"), CONTROLS], axis=1)[rows], missing="drop")
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": horizon + 1})


def errors(posterior):
    return np.sqrt((posterior.root**2).sum(axis=0)).reshape(posterior.mean.shape)


@pytest.mark.parametrize("shock", ["spending", SHOCKS.m0[20:250]])
def test_least_squares_with_newey_west_errors(shock):
    model = sz.LocalProjection(DATA, 2, shock=shock, horizon=6)
    point, draws = model.estimate().irf(), quick(model, 20_000).irf()
    for h in (0, 3, 6):
        theirs = hac(
            DATA.gdp.shift(-h),
            DATA[shock] if isinstance(shock, str) else shock.reindex(DATA.index),
            h,
        )
        assert point.sel(horizon=h, response="gdp").median() == pytest.approx(
            theirs.params.x, rel=1e-8
        )
        assert errors(model._sampler())[h, 0, 1] == pytest.approx(theirs.bse.x, rel=1e-8)
        assert draws.sel(horizon=h, response="gdp").draws.std() == pytest.approx(
            theirs.bse.x, rel=0.015
        )


def test_instruments_and_their_first_stage():
    instrument = noisy(SHOCKS.m0)
    fit = sz.LocalProjection(DATA, 2, shock="spending", instrument=instrument, horizon=4).estimate()
    first, reduced = (
        hac(DATA.spending, instrument, 4, slice(-4)),
        hac(DATA.gdp.shift(-4), instrument, 4),
    )
    assert fit.irf().sel(horizon=4, response="gdp").median() == pytest.approx(
        reduced.params.x / first.params.x
    )
    assert list(fit.first_stage().iloc[4]) == pytest.approx([4, first.tvalues.x**2, 294])
    with pytest.warns(UserWarning, match="below 10 at horizons 0, 1"):
        sz.LocalProjection(
            DATA, 2, shock="spending", instrument=noisy(SHOCKS.m0, size=40), horizon=1
        ).estimate()


def test_the_one_step_multiplier():
    model = sz.LocalProjection(DATA, 2, shock=SHOCKS.m0, horizon=2)
    sums = (DATA + DATA.shift(-1) + DATA.shift(-2)).rename(columns=str)
    above, below = hac(sums.gdp, SHOCKS.m0, 2), hac(sums.spending, SHOCKS.m0, 2)
    value = above.params.x / below.params.x
    error = hac(sums.gdp - value * sums.spending, SHOCKS.m0, 2).bse.x / below.params.x
    roles = {"policy": "spending", "response": "gdp", "ratio": 2}
    assert model.estimate().multiplier(**roles).sel(horizon=2).median() == pytest.approx(2 * value)
    assert quick(model, 20_000).multiplier(**roles).sel(horizon=2).draws.std() == pytest.approx(
        2 * error, rel=0.015
    )
    assert model.estimate().first_stage("spending").f[2] == pytest.approx(below.tvalues.x**2)


def test_a_state_splits_the_sample():
    state = (DATA.rate > DATA.rate.median()).shift(1)
    irf = sz.LocalProjection(DATA, 2, shock="spending", horizon=3, state=state).estimate().irf()
    for value in (0, 1):
        theirs = hac(DATA.gdp.shift(-3), DATA.spending, 3, state == value)
        assert irf.sel(horizon=3, response="gdp", state=value).median() == pytest.approx(
            theirs.params.x
        )
    assert irf.plot().axes[1].get_title() == "spending, state 1"
    with pytest.raises(sz.DataError, match="0 or 1"):
        sz.LocalProjection(DATA, 2, shock="spending", horizon=3, state=DATA.rate)


def test_on_impact_it_is_the_recursive_var_and_overlays_it():
    lp = (
        sz.LocalProjection(DATA, 2, shock="gdp", contemporaneous="spending", horizon=3)
        .estimate()
        .irf()
    )
    var = (
        sz.BVAR(DATA, 2)
        .estimate()
        .identify(sz.Cholesky())
        .sel(shock="gdp")
        .irf(3, scale={"gdp": 1})
    )
    np.testing.assert_allclose(lp.sel(horizon=0).draws, var.sel(horizon=0).draws, atol=1e-9)
    assert [text.get_text() for text in var.plot(lp).legends[0].get_texts()] == [
        "BVAR(2)",
        "Local projection",
    ]


def test_mistakes():
    with pytest.raises(sz.DataError, match="Too few dates at horizon"):
        sz.LocalProjection(DATA[:30], 2, shock="gdp", horizon=20)
    with pytest.raises(sz.DataError, match="leave nothing"):
        sz.LocalProjection(DATA, 2, shock=DATA.gdp.shift(1), horizon=2)
    with pytest.raises(sz.IdentificationError, match=r"fit\.irf"):
        sz.LocalProjection(DATA, 2, shock="gdp", horizon=2).estimate().identify(sz.Cholesky())


@pytest.mark.slow
def test_bands_cover():
    truth = responses(LAGS[None], LAGS[None, :0], MIXING[None, :, :1], 0, 6, [])[0]

    def ranks(seed):
        data, shocks = mixed(500, seed, np.inf)
        irf = quick(sz.LocalProjection(data, 2, shock=shocks.m0, horizon=6), 200).irf(
            cumulate="gdp"
        )
        summed = truth.copy()
        summed[:, 1] = summed[:, 1].cumsum(axis=0)
        return (irf.draws < summed).mean(["chain", "draw"])

    ranks = np.array([ranks(seed) for seed in range(200)])
    assert_covers(ranks[:, :, [0, 2]])
    assert_covers(ranks[:, :, 1])  # sums over horizons need the joint covariance
