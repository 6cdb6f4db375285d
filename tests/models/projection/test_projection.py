import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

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


@pytest.mark.filterwarnings("ignore:The instrument 'm0' is persistent")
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


def test_a_cumulated_response_is_the_regression_of_the_sum():
    model = sz.LocalProjection(DATA, 2, shock=SHOCKS.m0, horizon=5)
    theirs = hac(DATA.gdp.rolling(6).sum().shift(-5), SHOCKS.m0, 5)
    point = model.estimate().irf(cumulate="gdp")
    assert point.sel(horizon=5, response="gdp").median() == pytest.approx(theirs.params.x)
    fit = quick(model, 20_000)
    plain, summed = fit.irf().draws, fit.irf(cumulate="gdp").draws
    last = summed.sel(horizon=5, response="gdp")
    assert last.std() == pytest.approx(theirs.bse.x, rel=0.015)
    assert last.mean() == pytest.approx(theirs.params.x, abs=0.02 * theirs.bse.x)
    assert summed.drop_sel(response="gdp").equals(plain.drop_sel(response="gdp"))
    assert summed.sel(horizon=0).equals(plain.sel(horizon=0))
    # The sums are drawn jointly with the other responses.
    assert (
        np.corrcoef(np.ravel(last), np.ravel(plain.sel(response="gdp").sum("horizon")))[0, 1] > 0.9
    )


@pytest.mark.slow
@pytest.mark.parametrize(("above", "below"), [([1, -1], [1, -0.5]), ([1], [1, -0.8])])
def test_cumulated_bands_cover(above, below):
    truth = 0.3 * lfilter(above, below, np.eye(17)[0]).sum()

    def rank(seed):
        shock, noise = np.random.default_rng(seed).standard_normal((2, 2000))
        data = pd.DataFrame({"y": lfilter(above, below, 0.3 * shock + noise)})
        model = sz.LocalProjection(data, 2, shock=pd.Series(shock), horizon=16)
        return (quick(model, 200).irf(cumulate="y").sel(horizon=16).draws < truth).mean()

    assert_covers([rank(seed) for seed in range(400)])


@pytest.mark.parametrize(
    ("index", "exclude"),
    [
        (DATA.index, ["1985Q1", pd.Period("1985Q2")]),
        (DATA.index.to_timestamp(), pd.to_datetime(["1985-02-15", "1985-04-01"])),
        (pd.RangeIndex(300), np.arange(100, 102)),
    ],
)
def test_excluded_dates_enter_nothing(index, exclude, tmp_path):
    def results(shift):
        series = pd.concat([DATA, noisy(SHOCKS)], axis=1).set_axis(index)
        series.iloc[100:102] += shift
        options = {"instrument": series.m0, "exog": series.m1, "contemporaneous": "rate"}
        model = sz.LocalProjection(
            series[list(DATA)], 2, shock="spending", horizon=3, exclude=exclude, **options
        )
        quick(model, 200).save(tmp_path / "fit.nc")
        fit = sz.load(tmp_path / "fit.nc")
        assert list(fit.first_stage().dates) == [294, 292, 290, 289]
        multiplier = fit.multiplier(policy="spending", response="gdp")
        return fit.irf(), fit.irf(cumulate="gdp"), multiplier

    for plain, shifted in zip(results(0), results(500), strict=True):
        assert plain.draws.equals(shifted.draws)


def test_an_excluded_date_is_a_missing_one():
    model = sz.LocalProjection(DATA, 2, shock=SHOCKS.m0, horizon=3, exclude="1985Q1")
    rows = ~DATA.index.isin(pd.PeriodIndex(["1984Q2", "1985Q1", "1985Q2", "1985Q3"], freq="Q"))
    expected = hac(DATA.gdp.shift(-3), SHOCKS.m0, 3, rows).params.x
    assert model.estimate().irf().sel(horizon=3, response="gdp").median() == pytest.approx(expected)
    for wrong in (["2050Q1"], slice("1985Q1", "1985Q4"), 1 * (DATA.gdp > 220)):
        with pytest.raises(sz.SpecificationError, match="exclude"):
            sz.LocalProjection(DATA, 2, shock="gdp", horizon=3, exclude=wrong)


def test_a_dummy_for_a_date_points_to_exclude():
    dummy = pd.Series(DATA.index == "1985Q1", DATA.index, name="strike")
    with pytest.warns(UserWarning, match=r"'strike'.*horizon 0 only.*exclude="):
        sz.LocalProjection(DATA, 2, shock="gdp", horizon=3, exog=dummy).estimate()


@pytest.mark.parametrize(
    ("dates", "state", "message"),
    [([50], None, "1 date"), (range(9, 99, 10), None, "9 dates"), (range(9, 170, 8), 150, "3 d")],
)
@pytest.mark.filterwarnings("ignore:The shock 'shock' is persistent")
def test_a_shock_with_few_events_gives_a_warning(dates, state, message):
    shock = pd.Series(np.isin(np.arange(300), dates), DATA.index) - 0.1
    state = state and pd.Series(np.arange(300) > state, DATA.index)
    with pytest.warns(UserWarning, match=f"is on {message}"):
        fit = quick(sz.LocalProjection(DATA, 2, shock=shock, horizon=3, state=state))
    assert not fit.diagnose().ok


@pytest.mark.filterwarnings("ignore:The shock 'shock' is persistent")
def test_scale():
    state = (DATA.rate > DATA.rate.median()).shift(1)
    fit = quick(sz.LocalProjection(DATA, 2, shock=SHOCKS.m0, horizon=3, state=state))
    plain, scaled = (fit.irf(2, cumulate="gdp", scale=x).draws for x in (None, {"spending": 2}))
    expected = 2 * plain / plain.sel(horizon=0, response="spending", drop=True)
    np.testing.assert_allclose(scaled, expected)
    unrelated = pd.Series(np.cos(np.arange(300) ** 1.3), DATA.index)
    with pytest.warns(UserWarning, match="near zero"):
        quick(sz.LocalProjection(DATA, 2, shock=unrelated, horizon=1), 200).irf(scale={"gdp": 1})


def test_nothing_is_divided_by_the_impact_on_a_control():
    model = sz.LocalProjection(DATA, 2, shock="gdp", horizon=3, contemporaneous="rate")
    for fit in (model.estimate(), quick(model)):
        with pytest.raises(sz.IdentificationError, match="'rate' does not respond on impact"):
            fit.irf(scale={"rate": 1})
        with pytest.raises(sz.DataError, match="leave nothing of the shock or policy"):
            fit.multiplier(policy="rate", response="gdp")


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
