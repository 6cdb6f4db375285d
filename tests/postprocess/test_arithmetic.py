import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from tests.simulated import NAMES, economy, quick

DATA = economy()
FIT = quick(sz.BVAR(DATA, 2))
SVAR, FORECAST = FIT.identify(sz.Cholesky()), FIT.forecast(6, draws=60)
GDP, RATE = (FORECAST.sel(response=name) for name in ("gdp", "rate"))


def with_data(draw):
    return pd.concat([DATA, FORECAST.draws[0, draw].to_pandas()])


def test_a_forecast_reaches_back_into_the_data_through_any_calculation():
    both = with_data(7)
    real = RATE - GDP.change(1, times=4) / 100
    for found, expected in (
        (FORECAST.change(4), both.diff(4)),
        (FORECAST.change(40), both.diff(40)),
        (FORECAST.change(1).change(4, times=2), both.diff().diff(4) * 2),
        ((3 - FORECAST / GDP).change(2), (3 - both.div(both.gdp, axis=0)).diff(2)),
        (real.change(4), (both.rate - both.gdp.diff() * 0.04).diff(4)),
        (FORECAST.sel(response=["rate", "gdp"]).change(3), both[["rate", "gdp"]].diff(3)),
    ):
        np.testing.assert_allclose(found.draws[0, 7], expected[-6:])
        past = found.draws.attrs["past"]
        np.testing.assert_allclose(past, pd.DataFrame(expected).loc[past.index])
    assert real.draws.response == "rate - gdp (change over 1 quarter, times 4, over 100)"
    np.testing.assert_allclose(
        real.plot().axes[0].lines[-1].get_ydata()[-1], real.draws.past.iloc[-1]
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(real)).change(2), real.change(2))


def test_selecting_dates_first_changes_nothing():
    dates = FORECAST.draws.get_index("time")
    for chosen in (slice(dates[3], None), dates[[4, 1]]):
        first = (2 * FORECAST.sel(time=chosen)).sel(response="gdp") - RATE.sel(time=chosen)
        xr.testing.assert_allclose(
            first.change(2).draws, (2 * GDP - RATE).change(2).sel(time=chosen).draws
        )
    with pytest.raises(sz.SpecificationError, match="Take the change first"):
        GDP.sel(time=dates[0]).change(1)


def test_with_gaps_each_draw_reaches_into_its_own_data():
    ragged = DATA.copy()
    ragged.iloc[-1, 1] = np.nan
    fit = quick(sz.BVAR(ragged, 1, missing="estimate"))
    forecast, last = (
        fit.forecast(2, draws=60),
        fit.completed().draws[:, :, -1].values.reshape(60, 3),
    )
    np.testing.assert_allclose(forecast.change(1).draws[0, :, 0], forecast.draws[0, :, 0] - last)


def test_a_response_reaches_back_into_what_came_before():
    levels = SVAR.irf(6, cumulate=NAMES)
    np.testing.assert_allclose(levels.change(1), SVAR.irf(6), atol=1e-12)
    np.testing.assert_allclose((levels + 1).change(1), SVAR.irf(6), atol=1e-12)
    noncausal = quick(sz.NoncausalVAR(DATA, 1, 1)).identify(sz.Cholesky())
    for svar, start in ((SVAR, 2), (noncausal, 0), (noncausal, -2)):
        options = {"start": start, "scale": {"spending": 2}}
        svar = svar.sel(shock="spending")
        found = svar.irf(6, cumulate=NAMES, **options).sel(response="gdp").change(1)
        expected = svar.irf(6, start=start).sel(response="gdp").draws
        level = svar.irf(0, cumulate=NAMES).draws.sel(horizon=0, response="spending", drop=True)
        np.testing.assert_allclose(found, expected * 2 / level, atol=1e-9)
    with pytest.warns(UserWarning, match="does not know"):
        unknown = noncausal.counterfactual(4, policy_shocks="rate", hold="rate").irf.change(1)
    assert unknown.draws[:, :, 0].isnull().all()


def test_series_within_the_sample_begin_with_nan_and_still_plot():
    history = SVAR.history().change(4)
    total = history.draws.sum("shock", skipna=False)
    np.testing.assert_allclose(total[0, 0], DATA[2:].diff(4), atol=1e-9)
    assert "Median of the sum" in [x.get_text() for x in history.plot().legends[0].get_texts()]
    assert "data" not in SVAR.history(only="rate").change(1).draws.coords
    shares = (100 * SVAR.fevd(4)).sel(shock="rate").plot()
    assert shares.get_suptitle() == "Shares of the variance (times 100): rate shock"
    assert "%" not in shares.axes[0].yaxis.get_major_formatter()(50)


def test_operands():
    values, weights = np.asarray(FORECAST), xr.DataArray([1, 2, 3], {"response": NAMES[::-1]})
    for found, expected in (
        (np.float64(2) * FORECAST + 1, 2 * values + 1),
        (1 / -FORECAST, -1 / values),
        (FORECAST * weights, values * [3, 2, 1]),
        (FORECAST - FORECAST.median(), values - np.median(values, axis=(0, 1))),
        (GDP - FORECAST, (values[..., [1]] - values)),
    ):
        assert found.draws.dims == FORECAST.draws.dims
        np.testing.assert_allclose(found, expected)
    assert isinstance(values - FORECAST, np.ndarray)
    with pytest.raises(sz.SpecificationError, match="not with a Series"):
        GDP - DATA.gdp
    with pytest.raises(sz.SpecificationError, match="along response differ: 'gdp' against 'rate'"):
        FORECAST.sel(response=["gdp"]) - FORECAST.sel(response=["rate"])
    with pytest.raises(sz.SpecificationError, match="along horizon differ: 0 to 4 against 0 to 5"):
        SVAR.irf(4) - SVAR.irf(5)


def test_only_draws_that_belong_together_are_paired(tmp_path):
    FIT.save(tmp_path / "fit.nc")
    irf, again = SVAR.irf(2), sz.load(tmp_path / "fit.nc").identify(sz.Cholesky(NAMES[::-1]))
    assert abs(np.asarray(irf - again.irf(2))).max() > 0
    point = FIT.model.estimate().identify(sz.Cholesky()).irf(2)
    np.testing.assert_allclose(point - irf, np.asarray(point) - np.asarray(irf))
    other, sorted_ = (
        quick(FIT.model, random_seed=1),
        SVAR.most_correlated(DATA.gdp, 60, shock="gdp"),
    )
    projections = [quick(sz.LocalProjection(DATA, p, shock="gdp", horizon=2)).irf() for p in (1, 2)]
    for first, second in (
        (point - irf, other.identify(sz.Cholesky()).irf(2)),
        (GDP.change(1) * 2, other.forecast(6, draws=60).sel(response="gdp")),
        (irf, sorted_.irf(2)),
        projections,
    ):
        with pytest.raises(sz.SpecificationError, match="different fits"):
            first - second


def test_paths_that_were_simulated_apart_pair_with_a_warning():
    assert not np.any(FORECAST - FIT.forecast(6, draws=60))
    scenario = SVAR.scenario(6, given={"rate": [4]}, draws=60)
    for other in (scenario.paths, FIT.forecast(6, given={"rate": [4]}, draws=60)):
        with pytest.warns(UserWarning, match="simulated apart"):
            other.sel(response="gdp").change(1) - GDP.change(1)


def test_probability():
    growth = GDP.change(4)
    values = growth.draws[0].to_numpy()
    np.testing.assert_array_equal(growth.probability(below=0), (values < 0).mean(axis=0))
    np.testing.assert_array_equal(
        growth.probability(1, 5), ((values > 1) & (values < 5)).mean(axis=0)
    )
    assert growth.probability(above=0).get_index("time").equals(GDP.draws.get_index("time"))
    assert SVAR.shocks().change(1).probability(above=0)[0].isnull().all()
    for bounds, message in (({}, "needs above"), ({"above": 2, "below": 1}, "above 2")):
        with pytest.raises(sz.SpecificationError, match=message):
            growth.probability(**bounds)
