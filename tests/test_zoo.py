"""Every output on every model and scheme."""

import copy
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo import compat
from svarzoo.data.forecast_timing import predictable
from svarzoo.fitting import reduced_form
from svarzoo.postprocess.bands import BASELINE, OTHER
from svarzoo.stages import core
from tests.simulated import NAMES, assert_same_distribution, economy, quick
from tests.zoo import (
    CASES,
    DUMMIES,
    FORECASTS,
    MIXED,
    OUTCOMES,
    PANEL,
    PROJECTIONS,
    SHOCKS,
    news,
    regressor,
)

UNITS = xr.DataArray([1e13, 1e-6, 7.0], {"response": NAMES})

pytestmark = [
    pytest.mark.filterwarnings("ignore:The restrictions leave about"),  # the chains are short
    pytest.mark.filterwarnings("ignore:The response of the policy variable is near zero"),
]


every_case = pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * case.slow) for k, case in CASES.items()]
)


every_estimate = pytest.mark.parametrize(
    "name", [each for each in every_case.args[1] if CASES[each.values[0]].has_estimate]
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
    if len(svar.shock_names) > 1:
        other = svar.counterfactual(4, policy_shocks=first, hold="gdp", start=-1)
        results["counterfactual"] = other.irf.draws / units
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
def test_shocks_have_about_unit_variance_at_scale_one(name):
    shocks, scales = identified(name).shocks().draws, core(identified(name)).reduced.errors.scales()
    shocks /= (scales * np.ones((shocks[..., 0, 0].size, 1, 1))).reshape(
        *shocks.shape[:2], *scales.shape[1:]
    )
    variances = (shocks**2).mean("time").median(["chain", "draw"])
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


@every_estimate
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
    if estimate and not case.has_estimate:
        with pytest.raises(sz.SpecificationError, match="no estimate without a prior"):
            case.model(case.data()).estimate()
        return
    fit = case.model(case.data()).estimate() if estimate else quick(case.model(case.data()))
    fit.save(tmp_path / "fit.nc")
    loaded = sz.load(tmp_path / "fit.nc")
    assert (repr(loaded), repr(loaded.diagnose())) == (repr(fit), repr(fit.diagnose()))
    for group, dataset in compat.to_groups(fit.idata).items():
        xr.testing.assert_identical(compat.to_groups(loaded.idata)[group], dataset)
    before, after = (outputs(each.identify(case.scheme), UNITS**0) for each in (fit, loaded))
    for key, expected in before.items():
        xr.testing.assert_identical(after[key], expected)
    if (
        not estimate and not core(fit.model).profile.unsaved
    ):  # the model is whole too, and draws the same
        xr.testing.assert_equal(quick(loaded.model).idata.posterior, fit.idata.posterior)


@pytest.mark.parametrize("name", PROJECTIONS)
def test_projections_save_and_ignore_order_and_units(name, tmp_path):
    def results(fit, units):
        ratio = float(units.sel(response="spending") / units.sel(response="gdp"))
        irf = (
            fit.irf(cumulate="gdp").draws.sel(response=NAMES)
            / units
            * units.sel(response="spending", drop=True)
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
    reduced = reduced_form(fit)
    known = (
        reduced.panel.data if reduced.panel else pd.DataFrame(reduced.known, columns=reduced.names)
    )
    later = known[-4:].set_axis(pd.period_range(dates[0], periods=4))
    exog = None if exog is None else pd.Series(0.0, dates.union(dates + 3), name="outlays")
    again = fit.forecast(2, exog=exog, data=later, draws=40).sel(response=NAMES).draws
    simulated = fit.simulate(40).sel(response=NAMES).draws
    for values in (paths, again, simulated):
        assert np.all(
            abs(values.median(["chain", "draw", "time"]) - data.mean().values)
            < 3 * data.std().values
        )


@every_case
def test_scenarios_and_late_histories(name):
    svar, data = identified(name), CASES[name].data()
    exog = pd.Series(0.0, pd.period_range(data.index[-1] + 1, periods=3), name="outlays")
    options = {"exog": exog if core(svar).reduced.regressors else None, "draws": 10}
    first = svar.shock_names[0]
    moves = svar.sel(shock=first, response=NAMES).irf(0).draws[0, 0, 0, :, 0]
    moved = NAMES[abs(moves / data.std().values).argmax("response").item()]
    found = svar.scenario(3, given={moved: [0.1]}, driving=first, relative=True, **options)
    np.testing.assert_allclose(found.effect.sel(response=moved).draws[0, :, 0], 0.1)
    if not core(svar).reduced.leads:
        irf = svar.sel(shock=first).irf(2).draws.stack(all=["chain", "draw"])[..., 0, 0]
        np.testing.assert_allclose(
            found.effect.draws[0, 0], irf * 0.1 / irf[0].sel(response=moved), atol=1e-9
        )
    paths = svar.scenario(3, given={"gdp": [200, 201]}, **options).paths.sel(response="gdp")
    np.testing.assert_allclose(paths.draws[0, :, :2], [[200, 201]] * 10)
    parts = svar.history(start=data.index[-9]).sel(response=NAMES).draws[1, 0]
    np.testing.assert_allclose(parts.sum("shock"), data.loc[parts.get_index("time")])


def in_original_units(draws, units):
    return draws.sel(response=NAMES).draws / units


@every_estimate
def test_units_change_nothing_else(name):
    """With the columns in the same order, even random outputs of the estimate are the same."""

    def results(units):
        fit = CASES[name].model(CASES[name].data() * units.to_numpy()).estimate()
        svar, given = fit.identify(CASES[name].scheme), {"gdp": [200 * float(units[1])]}
        future = pd.period_range(fit.model.data.index[-1] + 1, periods=3)
        exog = None
        if getattr(fit.model, "exog", None) is not None:
            exog = pd.Series(float(units[0]), future, name="outlays")
        likelihood = fit.log_likelihood()[..., -50:]  # dates that have every proxy
        return {
            "forecast": in_original_units(fit.forecast(3, exog=exog, draws=5), units),
            "given": in_original_units(fit.forecast(3, exog=exog, given=given, draws=5), units),
            "scenario": in_original_units(
                svar.scenario(3, exog=exog, given=given, draws=5).effect, units
            ),
            "simulation": in_original_units(fit.simulate(), units),
            "predictive": fit.predictive_check(20).summary().p,
            "likelihood": likelihood - likelihood.mean(),
            "median target": in_original_units(svar.median_target(4).irf(4), units),
            "scaled": in_original_units(
                svar.sel(shock=svar.shock_names[0]).irf(2, scale={"gdp": float(units[1])}), units
            ),
            "correlation": svar.correlate(SHOCKS.m0 * float(units[0])).draws,
            "forni-gambetti": 0
            if core(svar).reduced.leads
            else sz.checks.forni_gambetti(svar, PANEL * np.resize(units, 30)),
            "diagnosis": [check.level == "ok" for check in fit.diagnose().checks],
        }

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "scale: the impact|To balance the panel")
        plain = results(UNITS**0)
        for units in (UNITS, UNITS.roll(response=1)):
            for key, found in results(units).items():
                np.testing.assert_allclose(found, plain[key], rtol=1e-4, atol=1e-4, err_msg=key)


def fitted_in_levels(data, **options):
    return sz.FAVAR(
        data.join(PANEL * np.resize(data.std(), 30)),
        1,
        observed=["spending", "rate"],
        factors=1,
        **options,
    )


CHECKS = {
    "normality": lambda data: sz.checks.normality(data, 2, trend="ctt", exog=regressor(data)),
    "whiteness": lambda data: sz.checks.whiteness(data, 2, exog=regressor(data)),
    "granger": lambda data: sz.checks.granger(
        data, 2, causing="gdp", caused="rate", exog=regressor(data)
    ),
    "martingale": lambda data: sz.checks.martingale(data, 1, exog=regressor(data)),
    "orders": lambda data: sz.checks.select_order(data, 2, exog=regressor(data)).aic.diff(),
    "lead orders": lambda data: sz.checks.select_order(data, 1, 1, exog=regressor(data)).aic.diff(),
    "marginal likelihood": lambda data: np.diff(
        [
            sz.BVAR(data[2 - lags :], lags, prior=DUMMIES).log_marginal_likelihood()
            for lags in (1, 2)
        ]
    ),
    "prior draws": lambda data: (
        sz.BVAR(data, 1, exog=regressor(data)).sample_prior(5, random_seed=0).simulate(5).draws
        / data.std().values
    ),
    "factors": lambda data: fitted_in_levels(data, slow=list(PANEL)[:15]).data.factor_1,
    "r squared": lambda data: fitted_in_levels(data, slow=None).r_squared(),
    "cleaned forecasts": lambda data: (
        sz.clean_forecasts(data, data.rolling(2).mean() + data.shift(5), 1) / data.std()
    ),
    "forecast errors": lambda data: predictable(OUTCOMES * data.std(), FORECASTS * data.std()),
    "news shares": lambda data: (
        news(OUTCOMES * data.std()).estimate().identify().news_shares().draws
    ),
    "first stage": lambda data: (
        sz.LocalProjection(
            data, 1, shock="gdp", horizon=1, instrument=data.diff()[["spending", "gdp"]]
        )
        .estimate()
        .first_stage()
    ),
    "instruments": lambda data: list(
        sz.BVAR(data, 1)
        .estimate()
        .identify(sz.ExternalInstrument(data.diff(), variable=NAMES))
        .diagnostics.values()
    ),
}


@pytest.mark.filterwarnings("ignore:Trimmed")
@pytest.mark.parametrize("name", CHECKS)
def test_units_change_no_check(name):
    plain = CHECKS[name](economy())
    for shift in range(3):
        found = CHECKS[name](economy() * np.roll(UNITS, shift))
        np.testing.assert_allclose(found, plain, rtol=1e-5, atol=1e-9)


@every_estimate
def test_a_likelihood_of_more_than_the_data_is_not_compared_in_silence(name):
    fit = CASES[name].model(CASES[name].data()).estimate()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.with_log_likelihood()
    more = "prox" in name or name.startswith(("news", "favar"))
    assert ["az.compare" in str(each.message) for each in caught] == [True] * more


@every_case
def test_a_model_survives_pickling(name):
    model = CASES[name].model(CASES[name].data())
    expected = quick(model).idata.posterior
    for copied in (pickle.loads(pickle.dumps(model)), copy.copy(model)):
        assert core(copied).density is not core(model).density
        xr.testing.assert_equal(quick(copied).idata.posterior, expected)
