"""Small cases where two features meet, with values from separate calculations."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import svarzoo as sz
from svarzoo import restrictions
from tests import shared

RUN = {"random_seed": 1, "progressbar": False}
QUARTERS = pd.period_range("1986Q1", periods=220, freq="Q")


def economy(seed=1):
    lags = [[[0.6, 0.1, -0.2], [0.2, 0.7, -0.1], [0.1, 0.3, 0.6]]]
    impact = [[1, 0, 0], [0.5, 1, 0], [0.3, 0.6, 1]]
    return sz.simulate(400, lag_coefs=lags, impact=impact, names=["y", "p", "r"], random_seed=seed)


def test_narrative_signs_that_always_hold_change_nothing():
    """Each halves the chance of the narrative in every draw alike."""
    errors, dates = np.random.default_rng(0).standard_normal((400, 2)), range(20, 260, 20)
    errors[dates], errors[[300, 320]] = 2.0, [3.0, 0.3]
    fit = sz.BVAR(pd.DataFrame(errors, columns=["a", "b"]), 1, prior=sz.Flat()).sample(**RUN)
    dominance = [restrictions.Dominance("s", "a", date) for date in (300, 320)]
    means = []
    for signs in ([], [restrictions.ShockSign("s", date, "+") for date in dates]):
        scheme = sz.SignRestrictions({"s": {"a": "+", "b": "+"}}, extra=dominance + signs)
        means.append(float(fit.identify(scheme).impact.sel(response="a").draws.mean()))
    assert means[1] == pytest.approx(means[0], abs=0.018)


def test_schemes_on_a_favar_restrict_what_its_outputs_show():
    rng, lags = np.random.default_rng(0), [[[0.6, 0.1, 0], [0.2, 0.5, 0], [0.5, -0.3, -0.3]]]
    state = sz.simulate(400, lag_coefs=lags, names=["f", "g", "r"], random_seed=2)
    panel = pd.DataFrame(
        state.values[:, :2] @ rng.normal(size=(2, 20)) + rng.normal(size=(400, 20))
    )
    model = sz.FAVAR(
        panel.add_prefix("x").assign(r=state.r),
        1,
        observed="r",
        factors=2,
        slow=None,
        differences={"r": 1},
    )
    svar = model.sample(300, **RUN).identify(sz.SignRestrictions({"m": {"r": "+"}}, horizons=[3]))
    assert (svar.irf(3).sel(response="r", horizon=3).draws >= 0).all()


def test_cumulated_projection_has_the_spread_of_its_estimator():
    """Over repeated samples the estimate has a standard deviation of 0.034."""
    rng = np.random.default_rng(1)
    shock = rng.standard_normal(2000)
    growth = lfilter([1, -1], [1, -0.5], 0.3 * shock + rng.standard_normal(2000))
    model = sz.LocalProjection(
        pd.DataFrame({"y": growth}), 2, shock=pd.Series(shock, name="s"), horizon=16
    )
    spread = model.sample(**RUN).irf(cumulate=["y"]).sel(response="y", horizon=16).draws.std()
    assert float(spread) == pytest.approx(0.034, rel=0.2)


@pytest.mark.filterwarnings("ignore:The first-stage F")  # which the useless one halves
@pytest.mark.filterwarnings("ignore:The proxy 'ff4_tc' is predictable")
def test_a_useless_longer_proxy_leaves_the_answer_alone():
    data = shared.load("gertler_karadi")
    proxies = (
        data.pop("ff4_tc").to_frame().assign(noise=np.random.default_rng(0).normal(size=len(data)))
    )
    irf = (
        sz.ProxySVAR(data, 12, proxies=proxies, variable="gs1")
        .estimate()
        .identify()
        .irf(0, scale={"gs1": 1})
    )
    assert irf.median().sel(response="ebp").item() == pytest.approx(0.578, abs=0.08)


def test_a_causal_counterfactual_does_not_depend_on_start():
    svar = sz.BVAR(economy(), 1).estimate().identify(sz.Cholesky())
    first, second = (
        svar.counterfactual(12, policy_shocks=["r", "y"], rule=("r", {("p", -1): 1.5}), start=start)
        .irf.sel(shock="p", response="r", horizon=0)
        .median()
        .item()
        for start in (0, -4)
    )
    assert second == pytest.approx(first)


@pytest.mark.parametrize(
    "compute",
    [
        lambda data: sz.checks.granger(data, 2, causing="p", caused="y").statistic.to_numpy(),
        lambda data: sz.checks.whiteness(data, 2).statistic.to_numpy(),
        lambda data: (
            sz.BVAR(data, 1)
            .estimate()
            .identify(sz.SignRestrictions({"m": {"r": "+", "p": "-"}}, random_seed=1))
            .median_target(8)
            .fevd(0)
            .median()
            .to_numpy()
        ),
    ],
    ids=["granger", "whiteness", "median_target"],
)
def test_output_in_dollars_beside_a_rate_in_decimals(compute):
    data = economy() + 20
    np.testing.assert_allclose(compute(data * [1e12, 1, 1e-3]), compute(data), rtol=1e-6)


def test_noncausal_forecast_with_a_regressor_in_dollars():
    regressor = (
        pd.Series(1 + np.random.default_rng(0).normal(0, 0.02, 404).cumsum(), name="x") * 1e13
    )
    fit = sz.NoncausalVAR(economy() + 100, 1, 0, exog=regressor).sample(200, tune=50, **RUN)
    assert fit.forecast(4, exog=regressor).median().to_numpy() == pytest.approx(100, abs=4)


def test_a_few_explosive_draws_do_not_decide_the_history_plot():
    """The sum of the means lies outside the middle half of the draws."""
    growth = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(150, 7)) / 4, axis=0)
    growth[140:] += 1
    data = pd.DataFrame((growth + 0.6).cumsum(0), QUARTERS[:150], list("abcdefg"))
    history = (
        sz.BVAR(data, 4)
        .sample(**RUN)
        .identify(sz.Cholesky())
        .sel(shock="a")
        .history()
        .sel(response="a")
    )
    total = history.draws.sel(shock=["a", "other shocks"]).sum("shock").isel(time=-1)
    plotted = max(history.plot().axes[0].lines, key=lambda line: len(line.get_ydata())).get_ydata()[
        -1
    ]
    assert total.quantile(0.25) < plotted < total.quantile(0.75)


def test_the_evidence_on_dummies_is_right_or_warns():
    """A collapse of ten standard deviations needs its dummies."""
    steps = np.random.default_rng(0).normal(size=(150, 7))
    steps[136] -= 10
    steps[137] += 7
    data = pd.DataFrame(steps.cumsum(0), QUARTERS[:150], list("abcdefg"))
    dummies = pd.DataFrame(
        {str(date): data.index == date for date in QUARTERS[135:139]}, data.index
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gain = (
            sz.BVAR(data, 1, exog=dummies).log_marginal_likelihood()
            - sz.BVAR(data, 1).log_marginal_likelihood()
        )
    assert gain > 0 or any("constant_variance" in str(each.message) for each in caught)


def test_a_projection_can_leave_dates_out():
    """A dummy in `exog` is taken at t, so the outlier stays in the outcome at later horizons."""
    rng = np.random.default_rng(0)
    shock = pd.Series(rng.normal(size=220), QUARTERS, name="s")
    data = (shock + rng.normal(size=220) / 2).to_frame("y")
    data.loc["2020Q2"] -= 50
    fit = sz.LocalProjection(data, 1, shock=shock, horizon=5, exclude=["2020Q2"]).sample(**RUN)
    assert fit.irf().draws.std(("chain", "draw")).max() < 0.1


@pytest.mark.filterwarnings("ignore:scale. the impact")
def test_zeros_and_signs_can_be_free_of_units():
    """By default the response is -0.84 with the rate in percent, and -0.29 in basis points."""
    impact = np.array([[1, 0, -0.4], [0.6, 2, -0.5], [0.4, 0.3, 0.8]])
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(240, 3)) @ impact.T, columns=["y", "p", "r"]
    )
    scheme = sz.SignRestrictions({"m": {"r": "+", "p": "-", "y": "0"}}, standardize=True)
    percent, points = (
        sz.BVAR(data * [1, 1, unit], 1)
        .sample(**RUN)
        .identify(scheme)
        .irf(0, scale={"r": 0.25 * unit})
        .median()
        .sel(response="p")
        .item()
        for unit in (1, 100)
    )
    assert points == pytest.approx(percent, rel=0.1)


def test_a_potential_is_never_dropped_in_silence():
    import pymc as pm

    model = sz.BVAR(economy(), 1, errors="t")
    with model.pymc_model as graph:
        pm.Potential("mine", pm.logp(pm.Gamma.dist(mu=20, sigma=2), graph["df"]))
    with pytest.raises(sz.SpecificationError, match="mine"):
        model.sample_prior()


def test_future_regressors_that_the_model_holds_are_used():
    dummy = pd.Series(QUARTERS == "2008Q4", QUARTERS, name="crisis")
    model = sz.BVAR(economy()[:200].set_axis(QUARTERS[:200]), 1, exog=dummy)
    assert model.estimate().forecast(4).draws.sizes["time"] == 4


def impact_table(seed, fit):
    return fit.identify(sz.Cholesky()).irf(0).summary()


def test_a_results_folder_notices_another_argument(tmp_path):
    first, second = (
        sz.fit_many(
            {0: partial(impact_table, fit=sz.BVAR(unit * economy(), 1).estimate())}, folder=tmp_path
        )
        for unit in (1, 10)
    )
    assert second[0]["median"][0] == pytest.approx(10 * first[0]["median"][0])


@pytest.mark.parametrize(
    "source",
    [
        "def job(seed, size={}): return pd.DataFrame(dict(x=[size]))",
        "def job(seed): return pd.DataFrame(dict(x=[(lambda: {})()]))",
    ],
)
def test_a_results_folder_notices_an_edit(tmp_path, source):
    for size in (200, 500):
        names = {"pd": pd}
        exec(source.format(size), names)
        assert sz.fit_many({"a": names["job"]}, folder=tmp_path)["a"].iloc[0, 0] == size


def test_a_results_folder_keeps_our_own_tables(tmp_path):
    table = (
        sz.BVAR(economy()[:200].set_axis(QUARTERS[:200]), 1)
        .estimate()
        .forecast(2, draws=10)
        .summary()
    )
    for _ in range(2):
        pd.testing.assert_frame_equal(
            sz.fit_many({0: lambda seed: table}, folder=tmp_path)[0], table
        )


def test_dated_draws_go_to_netcdf(tmp_path):
    fit = sz.BVAR(economy()[:200].set_axis(QUARTERS[:200]), 1).estimate()
    for result in (fit.identify(sz.Cholesky()).shocks(), fit.forecast(2, draws=10)):
        result.to_netcdf(tmp_path / "draws.nc")
        assert (tmp_path / "draws.nc").stat().st_size > 0
