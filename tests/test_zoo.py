"""Every output on every model and scheme."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo import compat
from svarzoo.postprocess.history import BASELINE, OTHER
from tests.simulated import NAMES, assert_same_distribution, quick
from tests.zoo import CASES, MIXED, PROJECTIONS

UNITS = xr.DataArray([100.0, 0.01, 7.0], {"response": NAMES})

pytestmark = [
    pytest.mark.filterwarnings("ignore:The restrictions leave about"),  # the chains are short
]


every_case = pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * case.slow) for k, case in CASES.items()]
)


@cache
def identified(name):
    case = CASES[name]
    return quick(case.model(case.data())).identify(case.scheme)


def outputs(svar, units):
    """Every output, in the original units and order."""
    first = svar.shock_names[0]
    roles = {"shock": first, "policy": "spending", "response": "gdp"}
    ratio = float(units.sel(response="spending") / units.sel(response="gdp"))
    results = {
        "irf": svar.irf(4, start=-1, cumulate=["gdp"]).draws / units,
        "fevd": svar.fevd(4, start=-1).draws.isel(horizon=[-1]),
        "shocks": svar.shocks().draws.isel(time=[0, 50, -1]),
        "history": svar.history(only=first).draws.isel(time=[50]) / units,
        "multiplier": svar.multiplier(4, start=-1, ratio=ratio, **roles).draws,
    }
    return {k: v.sel(response=NAMES) if "response" in v.dims else v for k, v in results.items()}


@every_case
def test_dims(name):
    svar = identified(name)
    irf = svar.irf(5, start=-3).draws
    assert irf.dims == svar.fevd(5).draws.dims == ("chain", "draw", "horizon", "response", "shock")
    assert list(irf.horizon) == list(range(-3, 6))
    assert [x for x in irf.response.values if x in NAMES] == NAMES
    assert svar.shocks().draws.dims == ("chain", "draw", "time", "shock")
    assert "identified by" in repr(svar)


@every_case
def test_shares_sum_to_one(name):
    svar = identified(name)
    shares = svar.sel(response=NAMES).fevd(12, start=-4, cumulate="gdp").draws
    assert shares.min() >= 0
    total = shares.sum("shock", skipna=False).sel(horizon=slice(0, None))
    if len(svar.shock_names) == svar.impact.draws.sizes["response"]:
        np.testing.assert_allclose(total, 1, rtol=1e-10)
    else:
        assert total.max() <= 1 + 1e-10
        assert total.mean() < 0.99


@every_case
def test_history_adds_up_to_the_data_in_each_draw(name):
    total = identified(name).history().sel(response=NAMES).draws.sum("shock", skipna=False)
    expected = np.broadcast_to(CASES[name].data().loc[total.get_index("time")], total.shape)
    np.testing.assert_allclose(total, expected, rtol=1e-9)


@every_case
def test_history_is_the_shocks_passed_through_the_responses(name):
    svar = identified(name).sel(shock=identified(name).shock_names[-1])
    shocks = svar.shocks().draws[1, -1, :, 0].to_numpy()
    rows = len(shocks)
    parts = svar.history().draws[1, -1, :, :, 0]
    irf = (
        svar.sel(response=parts.response.values)
        .irf(rows, start=-rows)
        .draws[1, -1, :, :, 0]
        .to_numpy()
    )
    # Far enough from the end for the terminal conditions not to matter.
    for t in (0, 20, 40):
        expected = shocks @ irf[rows + t - np.arange(rows)]
        np.testing.assert_allclose(parts[t], expected, atol=1e-6 * abs(parts).max().item())


@every_case
def test_one_shock_alone_has_the_same_outputs(name):
    svar = identified(name)
    shock = svar.shock_names[-1]
    alone = svar.sel(shock=shock)
    for output in (lambda s: s.irf(6, start=-2), lambda s: s.fevd(6), lambda s: s.history()):
        xr.testing.assert_allclose(*(output(s).sel(shock=shock).draws for s in (alone, svar)))
    parts = svar.history().draws
    others = parts.drop_sel(shock=[shock, *BASELINE], errors="ignore").sum("shock")
    np.testing.assert_allclose(alone.history().sel(shock=OTHER).draws, others, atol=1e-8)
    total = parts.sum("shock")
    np.testing.assert_allclose(svar.history(only=shock).draws, total - others)
    np.testing.assert_allclose(svar.history(without=shock).draws, total - parts.sel(shock=shock))


@every_case
def test_shocks_have_about_unit_variance(name):
    variances = (identified(name).shocks().draws ** 2).mean("time").median(["chain", "draw"])
    assert 0.6 < variances.min() <= variances.max() < 1.6


def both_ways(case, fit):
    """The outputs on the data, and on the data with reordered columns in other units."""
    plain = fit(case.model(case.data()), 1).identify(case.scheme)
    data = (case.data() * UNITS.to_numpy())[["rate", "spending", "gdp"]]
    recast = fit(case.model(data), 2).identify(case.scheme)
    names = list(plain.shock_names)
    if case.names_follow_columns:
        close = recast.correlate(plain.shocks().median().to_pandas()[names]).median().to_pandas()
        recast = recast.flip(list(close.columns[close.min() < -0.9]))
        pairs = dict(zip(close.abs().idxmax(axis=1), names, strict=True))
        recast = recast.sel(shock=list(pairs)).rename(pairs)
    return outputs(plain.sel(shock=names), UNITS**0), outputs(recast.sel(shock=names), UNITS)


@every_case
def test_order_and_units_change_nothing_in_the_estimate(name):
    plain, recast = both_ways(CASES[name], lambda model, _: model.estimate())
    for key, expected in plain.items():
        if expected.sizes["draw"] > 1:  # a sample from the identified set
            assert_same_distribution(expected, recast[key])
        else:
            np.testing.assert_allclose(recast[key], expected, rtol=1e-4, atol=1e-5, err_msg=key)


@pytest.mark.slow
@every_case
def test_order_and_units_change_nothing_in_the_posterior(name):
    plain, recast = both_ways(
        CASES[name], lambda m, seed: quick(m, 1000, tune=300, random_seed=seed)
    )
    for key, expected in plain.items():
        assert_same_distribution(expected, recast[key])


@every_case
def test_draws_do_not_depend_on_cores(name):
    model = CASES[name].model(CASES[name].data())
    one, two, other = (
        quick(model, cores=cores, random_seed=seed).idata.posterior
        for cores, seed in ((1, 3), (2, 3), (2, 4))
    )
    for key, draws in one.data_vars.items():
        np.testing.assert_array_equal(draws, two[key])
        assert not np.array_equal(draws, other[key])
        assert not np.array_equal(draws[0], draws[1])


@pytest.mark.parametrize("estimate", [False, True])
@every_case
def test_a_saved_fit_computes_exactly_the_same(name, estimate, tmp_path):
    case = CASES[name]
    fit = case.model(case.data()).estimate() if estimate else quick(case.model(case.data()))
    fit.save(tmp_path / "fit.nc")
    loaded = sz.load(tmp_path / "fit.nc")
    assert (repr(loaded), repr(loaded.diagnose())) == (repr(fit), repr(fit.diagnose()))
    for group, dataset in compat.to_groups(fit.idata).items():
        xr.testing.assert_identical(compat.to_groups(loaded.idata)[group], dataset)
    before, after = (outputs(each.identify(case.scheme), UNITS**0) for each in (fit, loaded))
    for key, expected in before.items():
        xr.testing.assert_identical(after[key], expected)
    if not estimate and not fit.model._unsaved:  # the model is whole too, and draws the same
        xr.testing.assert_equal(quick(loaded.model).idata.posterior, fit.idata.posterior)


@pytest.mark.parametrize("name", PROJECTIONS)
def test_projections_save_and_ignore_order_and_units(name, tmp_path):
    def results(fit, units):
        ratio = float(units.sel(response="spending") / units.sel(response="gdp"))
        irf = (
            fit.irf().draws.sel(response=NAMES) / units * units.sel(response="spending", drop=True)
        )
        return irf, fit.multiplier(policy="spending", response="gdp", ratio=ratio).draws

    fit = quick(PROJECTIONS[name](MIXED), 1000)
    fit.save(tmp_path / "fit.nc")
    recast = quick(PROJECTIONS[name]((MIXED * UNITS.to_numpy())[NAMES[::-1]]), 1000, cores=1)
    loaded = results(sz.load(tmp_path / "fit.nc"), UNITS**0)
    for plain, saved, other in zip(
        results(fit, UNITS**0), loaded, results(recast, UNITS), strict=True
    ):
        xr.testing.assert_identical(saved, plain)
        assert_same_distribution(plain.round(10), other.round(10))


@every_case
def test_forecasts_meet_their_conditions(name):
    data = CASES[name].data()
    fit = quick(CASES[name].model(data))
    dates = pd.period_range(data.index[-1] + 1, periods=3)
    exog = (
        None if getattr(fit.model, "exog", None) is None else pd.Series(0.0, dates, name="outlays")
    )
    paths = (
        fit.forecast(3, exog=exog, given={"gdp": [200, 201]}, draws=40).sel(response=NAMES).draws
    )
    np.testing.assert_allclose(paths[0, :, :2, 1], [[200, 201]] * 40)
    simulated = fit.simulate(40).sel(response=NAMES).draws
    for values in (paths, simulated):
        assert np.all(
            abs(values.median(["chain", "draw", "time"]) - data.mean().values)
            < 3 * data.std().values
        )
