from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarzoo as sz
from svarzoo.errors import collected_warnings
from svarzoo.fitting import reduced_form
from svarzoo.postprocess.prediction.normals import normals
from svarzoo.workflow.comparison import scores
from svarzoo.workflow.comparison.windows import arguments
from tests.simulated import (
    IMPACT,
    LAGS,
    anticipated,
    assert_covers,
    economy,
    noisy,
    outlays,
    panel_of,
    quick,
    simulate,
)

V = sz.volatility
DATA, ORIGIN = economy(), "1989Q3"
OUTCOMES, FORECASTS = anticipated(160)
FEW = {"draws": 20, "tune": 20, "chains": 1, "paths": 40}


def run(models, **options):
    """In this process, whose kernels are compiled, and without the notes on short chains."""
    with ThreadPoolExecutor(1) as executor, collected_warnings():
        return sz.backtest(models, executor=executor, progressbar=False, **FEW | options)


def annual(data):
    return data.gdp.groupby(data.index.asfreq("Y")).mean()


def models(change):
    """``change`` acts on everything that the models are given."""
    data, proxy = change(DATA), change(noisy(DATA.rate.diff().fillna(0)).rename("proxy"))
    panel = change(panel_of(DATA)[0]).join(data.rate)
    late = pd.Series(DATA.index == "1995Q1", DATA.index, name="strike")
    return {
        "conjugate": sz.BVAR(data, 2, trend="ct", exog=late, volatility=V.Pandemic("1990Q2")),
        "noncausal": sz.NoncausalVAR(data, 1, 1, trend="ctt", volatility=V.Regimes(["1989Q3"])),
        "stochastic": sz.BVAR(data, 1, errors="t", volatility=V.Stochastic()),
        "proxy": sz.ProxySVAR(data, 1, proxies=proxy),
        "student": sz.StudentSVAR(data, 1, proxies=proxy),
        "regimes": sz.VolatilitySVAR(data, 1, volatility=V.Regimes(["1975Q1", "1995Q1"])),
        "favar": sz.FAVAR(panel, 1, observed="rate", factors="auto", slow=None),
        "mixed": sz.BVAR(
            data[["rate"]], 1, low_frequency=annual(data).rename("annual"), aggregation="mean"
        ),
        "news": sz.NewsVAR(
            change(OUTCOMES).add_suffix("_n"), 2, forecasts=change(FORECASTS).add_suffix("_n")
        ),
    }


@pytest.mark.filterwarnings("ignore:The dates of the forecasts")
@pytest.mark.parametrize("window", [None, 90])
def test_data_after_an_origin_change_none_of_its_forecasts(window):
    def change(frame):
        noise = np.random.default_rng(0).normal(size=frame.shape) * (3 + frame.std()).__array__()
        return (frame + 5 + noise).where(frame.index.to_series() > ORIGIN, frame, axis=0)

    before, after = (
        run(models(each), start=ORIGIN, horizon=5, every=100, window=window)
        for each in (lambda frame: frame, change)
    )
    assert not before.failures
    assert set(before.forecasts.model) == set(models(change))
    own = before.forecasts.columns.drop(["actual", "crps", "log_score", "effective_draws", "pit"])
    pd.testing.assert_frame_equal(before.forecasts[own], after.forecasts[own], check_exact=True)
    assert (before.forecasts.actual != after.forecasts.actual).all()
    by_year = before.forecasts.query("response == 'annual'")
    assert list(by_year.horizon) == [1, 5]
    np.testing.assert_allclose(by_year.actual, annual(DATA)["1989":"1990"])
    assert "Left out 'strike'" in before.warnings["conjugate", ORIGIN][0]


def test_the_number_of_factors_is_chosen_again():
    rng, common = np.random.default_rng(0), np.random.default_rng(1).normal(size=(160, 2))
    common[:120, 1] = 0
    panel = pd.DataFrame(common * [1, 3] @ rng.normal(size=(2, 40)) + rng.normal(size=(160, 40)))
    model = sz.FAVAR(
        panel.assign(rate=rng.normal(size=160)), 1, observed="rate", factors="auto", slow=None
    )
    assert sz.FAVAR(**arguments(model, 0, 119)).factors < model.factors


def test_a_series_that_ends_later_is_still_in_the_panel():
    panel = panel_of(DATA)[0].join(DATA.rate)
    with pytest.warns(UserWarning, match="dropped the incomplete or constant series 'slow_1'"):
        model = sz.FAVAR(
            panel.assign(slow_1=panel.slow_1[:130]),
            1,
            observed="rate",
            factors=1,
            slow=list(panel)[:15],
        )
    assert sz.FAVAR(**arguments(model, 0, 119)).panel.equals(panel[:120])
    assert "slow_1" not in sz.FAVAR(**arguments(model, 0, 130)).panel


def test_a_log_score_that_rests_on_few_draws_is_reported():
    data = DATA.assign(gdp=DATA.gdp.mask(DATA.index == "1999Q4", 0))
    with pytest.warns(UserWarning, match="1 outcomes, in '1999Q4', lie so far out"):
        run({"a": sz.BVAR(data, 1)}, start="1999Q3", horizon=1).scores()


def test_breaks_outside_a_window_are_left_out():
    model = sz.BVAR(DATA, 2, volatility=V.Regimes(["1970Q1", "1980Q1", "1990Q1"], scales=[2, 6, 5]))
    assert arguments(model, 50, 119)["volatility"] == V.Regimes(["1980Q1"], scales=[3.0])
    assert arguments(model, 0, 39)["volatility"] is None
    assert arguments(model, 0, 40)["volatility"] == V.Regimes(["1970Q1"], scales=[2.0])
    with pytest.warns(UserWarning, match="begin after the pandemic's start"):
        assert not arguments(sz.BVAR(DATA, 2, volatility=V.Pandemic("1970Q1")), 38, 99)[
            "volatility"
        ]


@pytest.mark.parametrize("name", ["conjugate", "noncausal", "student", "favar", "mixed"])
def test_the_scored_distribution_is_that_of_the_forecast(name):
    model = models(lambda frame: frame)[name]
    if name == "mixed":
        model = sz.BVAR(
            DATA[["rate"]][:158], 1, low_frequency=annual(DATA)[:-1], aggregation="mean"
        )
    with collected_warnings():
        fit = quick(model)
    reduced, dates = reduced_form(fit), pd.period_range("2000Q1", periods=2, freq="Q")
    exog = pd.Series(1.0, dates, name="strike") if name == "conjugate" else None
    means, sds = normals(reduced, 2, exog, 1200, 1)
    paths = (
        fit.forecast(2, exog=exog, draws=1200).sel(response=list(reduced.outputs)).draws[0].values
    )
    if name == "mixed":  # the year's mean has two quarters that the fit has drawn
        drawn = fit.completed().draws.values[:, :, -3:, 1].reshape(60, 3).repeat(20, axis=0)
        paths[..., 1] = np.lib.stride_tricks.sliding_window_view(
            np.c_[drawn, paths[..., 1]], 4, 1
        ).mean(2)
    mixture = means + sds * np.random.default_rng(0).standard_normal(means.shape)
    assert stats.ks_2samp(paths, mixture).pvalue.min() > 0.001 / paths[0].size


def test_scores_against_closed_forms():
    means, sds, actual = np.zeros((50_000, 2)), np.full((50_000, 2), 2.0), np.array([1.0, 200.0])
    found = scores.judge(means, sds, actual, np.random.default_rng(0))
    z = actual / 2
    crps = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    np.testing.assert_allclose(found["crps"], crps, rtol=0.01)
    np.testing.assert_allclose(found["log_score"], stats.norm.logpdf(actual, 0, 2))
    np.testing.assert_allclose(found["pit"], stats.norm.cdf(z))
    np.testing.assert_allclose(found["q95"], 2 * stats.norm.ppf(0.95), rtol=0.02)


def test_diebold_mariano_has_its_size():
    rng, origins = np.random.default_rng(0), np.arange(100)
    plain = rng.normal(0.2, 1, 100)
    assert scores.diebold_mariano(plain, origins, 1) == pytest.approx(
        stats.ttest_1samp(plain, 0).pvalue
    )
    assert scores.diebold_mariano(plain, 4 * origins, 4) == scores.diebold_mariano(
        plain, origins, 1
    )
    overlapping = [np.convolve(rng.normal(size=103), np.ones(4), "valid") for _ in range(1000)]
    rates = [
        np.mean([scores.diebold_mariano(x, origins, h) < 0.05 for x in overlapping]) for h in (1, 4)
    ]
    assert rates[0] > 0.25
    assert 0.03 < rates[1] < 0.08
    assert np.isnan(scores.diebold_mariano(plain[:5], origins[:5], 1))


def test_the_true_model_is_calibrated_and_beats_a_wrong_one():
    data = simulate(LAGS, [], IMPACT, 500, 0, np.inf)
    true, wrong = (sz.BVAR(data, 2, prior=x) for x in (sz.Flat(), sz.ConjugateMinnesota(1e-3)))
    result = run(
        {"true": true, "wrong": wrong},
        start=data.index[199],
        horizon=3,
        every=3,
        draws=200,
        paths=200,
    )
    table = result.scores().set_index(["model", "horizon", "response"])
    assert (table.origins == 100).all()
    for _, own in result.forecasts.query("model == 'true'").groupby(["horizon", "response"]):
        assert_covers(own.pit)
        assert stats.kstest(own.pit, "uniform").pvalue > 0.001
    own = result.forecasts.query("model == 'wrong' and horizon == 3 and response == 'gdp'")
    row, base = table.loc["wrong", 3, "gdp"], table.loc["true", 3, "gdp"]
    np.testing.assert_array_equal(own.actual, data.gdp[own.time])
    assert (own.time == own.origin + 3).all()
    assert row.rmse == pytest.approx(np.sqrt(np.mean((own.actual - own["mean"]) ** 2)))
    assert row.coverage == pytest.approx(own.actual.between(own.q5, own.q95).mean(), abs=0.03)
    assert row.rmse_ratio == pytest.approx(row.rmse / base.rmse)
    assert min(row.rmse_ratio, row.crps_ratio) > 1.1
    assert row.log_score_gain < 0
    assert max(row.rmse_p, row.crps_p, row.log_score_p) < 0.05
    assert result.scores(level=0.5).coverage.mean() < 0.7
    assert [axes.get_title() for axes in result.plot().axes] == list(data)
    assert len(result.plot(horizon=3, response="gdp").axes) == 1


def test_it_resumes_when_data_are_added_and_scores_common_origins(tmp_path, monkeypatch):
    def both(data):
        return {1: sz.BVAR(data, 1), 2: sz.BVAR(data[["gdp", "rate"]], 2)}

    options, sample, fitted = (
        {"start": "1997Q1", "horizon": 2, "folder": tmp_path},
        sz.BVAR.sample,
        [],
    )
    first = run(both(DATA[:-3]), **options)

    def counted(model, *given, **more):
        fitted.append(str(model.data.index[-1]))
        if model.lags == 2 and fitted[-1] == "1999Q2":
            raise RuntimeError("no luck")
        return sample(model, *given, **more)

    monkeypatch.setattr(sz.BVAR, "sample", counted)
    second = run(both(DATA), **options)
    assert fitted == ["1998Q4", "1999Q1", "1999Q2", "1999Q3"] * 2
    assert len(first.forecasts.merge(second.forecasts)) >= len(first.forecasts) - 5
    assert second.failures == {(2, "1999Q2"): "RuntimeError: no luck"}
    counts = second.scores().query("model == 1 and horizon == 1").set_index("response").origins
    assert counts.to_dict() == {"spending": 11, "gdp": 10, "rate": 10}
    assert repr(second) == "<Backtest of 1, 2 from 11 origins, 1997Q1 to 1999Q3; 1 fits failed>"


def test_the_known_future_of_a_regressor_is_reported():
    model = sz.BVAR(DATA, 1, prior=sz.Flat(), exog=outlays(DATA))
    with (
        ThreadPoolExecutor(1) as pool,
        pytest.warns(UserWarning, match="values that 'outlays' took"),
    ):
        sz.backtest({"a": model}, start="1999Q3", horizon=1, executor=pool, progressbar=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1999Q4"}, "must have it and the next"),
        ({"start": "2030Q1"}, "not exactly one of the dates"),
        ({"start": "1960Q3"}, "'a' cannot be built on its data up to 1960Q3.*Too few rows"),
        ({"window": 200}, "'a' has only 119 rows"),
        ({"horizon": 0}, "horizon must be"),
        ({"drawz": 10}, "Did you mean 'draws'"),
        ({"tune": -1}, "Every fit failed.*tune must be"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        run({"a": sz.BVAR(DATA, 1)}, **{"start": ORIGIN, "horizon": 1} | options)
