"""What figures say: names, units, the shock, the bands, and what differs between overlays."""

import dataclasses
import pickle

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from scipy import stats

import svarzoo as sz
from tests.postprocess.figures.test_plots import has_line
from tests.simulated import NAMES, economy, quick
from tests.test_zoo import every_case
from tests.zoo import CASES, PROJECTIONS, favar

SHOWN = {"spending": "Purchases", "gdp": "Real GDP", "rate": "Policy rate"}
UNITS = {"spending": "percent change", "gdp": "100 log", "rate": "percent"}
SIGNS = sz.SignRestrictions({"rate": {"rate": "+"}})

pytestmark = pytest.mark.filterwarnings("ignore:The restrictions leave about")


def annotated(data=None):
    return sz.annotate(economy() if data is None else data, names=SHOWN, units=UNITS)


@pytest.fixture(scope="module")
def fit():
    return quick(sz.BVAR(annotated(), 2))


@pytest.fixture(scope="module")
def svar(fit):
    return fit.identify(sz.Cholesky())


def flat(text):
    return " ".join(text.split())


def legend(figure):
    return [flat(text.get_text()) for text in figure.legends[0].get_texts()]


def note(figure):
    return flat(figure.legends[0].get_title().get_text())


def unit(draws, name="gdp"):
    return flat(draws.sel(response=name).plot().axes[0].get_ylabel())


def test_a_figure_of_responses_says_all(svar):
    figure = svar.sel(shock="rate").irf(8, cumulate="spending", scale={"rate": -0.25}).plot()
    assert figure.get_suptitle() == "Impulse responses: Policy rate shock"
    assert [x.get_title() for x in figure.axes] == list(SHOWN.values())
    assert [x.get_ylabel() for x in figure.axes] == [
        "percent, cumulated",
        "percent",
        "percentage points",
    ]
    assert {x.get_xlabel() for x in figure.axes} == {"Horizon (quarters)"}
    assert note(figure) == (
        "Shocks that lower Policy rate by 0.25 percentage points on impact. "
        "Medians with pointwise 68% and 90% credible bands."
    )
    figure = svar.irf(8).sel(shock="rate").plot(bands=0.955, joint=False)
    assert note(figure).startswith("Shocks of one standard deviation. Medians with pointwise 95.5%")


@every_case
def test_every_model_keeps_names_and_units_also_in_a_file(name, tmp_path):
    case = CASES[name]
    model = case.model(annotated(case.data()))
    if name.startswith("favar"):  # its panel is joined with pandas
        model = dataclasses.replace(model, panel=annotated(model.panel))
    fit = model.estimate() if case.has_estimate else quick(model)
    fit.save(tmp_path / "fit.nc")
    for each in fit, sz.load(tmp_path / "fit.nc"):
        svar = each.identify(case.scheme)
        text = repr(svar.irf(1).sel(response=["gdp", "rate"]).table(columns="response"))
        assert "Real GDP (percent)" in text
        assert "Policy rate (percentage points)" in text
        assert "Shocks of one standard deviation" in text
        assert ("at scale 1" in flat(text)) == bool(getattr(model, "volatility", None))
    assert "Real GDP, 100 log" in model._repr_html_()
    assert "<sub>t</sub>" in model._repr_html_()
    assert all(check.level in fit._repr_html_() for check in fit.diagnose().checks)


@pytest.mark.parametrize("name", PROJECTIONS)
def test_projections(name):
    fit = PROJECTIONS[name](annotated()).estimate()
    text = flat(repr(fit.irf(1, cumulate="spending").table(columns="horizon")))
    assert "Purchases (percent, cumulated)" in text
    assert "Shocks that raise Purchases by 1 percentage point on impact" in text
    assert "Real GDP by 2 percent at its peak" in flat(
        repr(fit.irf(scale={"gdp": 2}, scale_at="peak").table())
    )
    assert "&beta;<sub>h</sub>" in fit.model._repr_html_()


def test_each_output_has_its_own_unit(fit, svar):
    scenario = svar.scenario(4, given={"rate": [1]}, relative=True, driving="rate", draws=50)
    levels = fit.forecast(4, draws=50), scenario.paths, svar.history(only="gdp"), fit.completed()
    assert {unit(x) for x in (*levels, svar.history().sel(shock="deterministic"))} == {"100 log"}
    other = svar.counterfactual(4, policy_shocks="rate", hold="rate").sel(shock="gdp")
    moves = svar.history(), scenario.effect, fit.residuals(), other.irf, other.baseline
    assert {unit(x) for x in moves} == {"percent"}
    assert unit(svar.fevd(4)) == "share of variance"
    assert svar.shocks().plot().axes[0].get_ylabel() == "standard deviations"
    assert legend(other.plot())[0] == "Holding Policy rate"
    assert legend(scenario.plot())[0] == "Scenario by Policy rate shocks"
    assert "predictive bands" in note(scenario.plot())
    bounds = fit.identify(SIGNS).irf_bounds(2, cumulate="spending", draws=20)
    assert unit(bounds, "spending") == "percent, cumulated"
    assert unit(bounds * 3) == ""


def test_a_panel_responds_in_levels_and_is_forecast_as_it_is():
    model = favar(economy())
    name = next(x for x in model.panel if x not in NAMES)
    panel = sz.annotate(model.panel, units={name: "percent change"})
    fit = dataclasses.replace(model, panel=panel, differences={name: 1}).estimate()
    assert unit(fit.identify(sz.Cholesky()).irf(4), name) == "percent, cumulated"
    assert unit(fit.forecast(4, draws=20), name) == "percent change"


def test_responses_by_date():
    fit = quick(sz.TimeVaryingVAR(annotated(), 1))
    irf = fit.irf_by_date(sz.Cholesky(), 4, dates=["1980Q1", "1990Q1"], shock="rate")
    assert unit(irf) == "percent"
    assert legend(irf.plot())[:2] == ["1980Q1", "1990Q1"]
    assert [x.get_ylabel() for x in fit.volatility().plot().axes][1:] == [
        "percent",
        "percentage points",
    ]
    assert "random walk" in fit.model._repr_html_()


def test_calculations_update_the_unit_or_drop_it(fit, svar):
    forecast, irf = fit.forecast(6, draws=50), svar.irf(4).sel(shock="rate")
    assert unit(forecast.change(4)) == "percent"
    assert unit(forecast.change(1, times=4)) == "percent, annualised"
    assert unit(forecast.change(1, times=3)) == unit(forecast / 100) == unit(1 / irf) == ""
    assert unit(irf.change(1)) == "percentage points"
    assert unit(-irf) == unit(irf - irf) == "percent"
    spread = irf.sel(response="rate") - irf.sel(response="spending")
    assert spread.plot().axes[0].get_ylabel() == "percentage points"
    assert "Policy rate - Purchases" in flat(spread.plot().get_suptitle())
    mixed = irf.sel(response="rate") - irf.sel(response="gdp")
    assert mixed.plot().axes[0].get_ylabel() == ""
    assert mixed.annotate(units="mine").plot().axes[0].get_ylabel() == "mine"
    assert unit(irf.annotate(units={"gdp": "log points"}) * 100) == "percent"
    scaled = svar.sel(shock="rate").irf(4, scale={"rate": 1})
    assert "Shocks" not in note((irf - scaled).plot())


def test_names_can_be_set_on_a_result(svar):
    multiplier = svar.multiplier(4, shock="spending", policy="spending", response="gdp", start=-2)
    figure = pickle.loads(pickle.dumps(multiplier)).annotate(names={"gdp": "{Y}"}).plot()
    assert figure.get_suptitle() == "Cumulative multiplier of Purchases on {Y}"
    assert note(figure).startswith("Responses count from horizon -2.")
    assert multiplier.draws.attrs["title"] == "Cumulative multiplier of spending on gdp"
    with pytest.raises(sz.SpecificationError, match="Did you mean 'gdp'"):
        multiplier.annotate(names={"gpd": "Y"})


def irf_of(fit, scheme=None, **options):
    return fit.identify(scheme or sz.Cholesky()).sel(shock="rate").irf(4, **options)


def test_legends_name_what_differs(fit):
    def labels(*results):
        return legend(results[0].plot(*results[1:], bands=[]))

    def estimate(data=None, **options):
        return irf_of(sz.BVAR(economy() if data is None else data, 2, **options).estimate())

    own, point = irf_of(fit), estimate()
    assert labels(own, irf_of(fit, SIGNS)) == ["recursive ordering", "sign restrictions"]
    assert labels(own, irf_of(fit, sz.Cholesky(NAMES[::-1]))) == [
        "order=[spending, gdp, rate]",
        "order=[rate, gdp, spending]",
    ]
    assert labels(own, point) == ["posterior", "point estimate"]
    assert labels(point, estimate(economy()["1970":]))[1].startswith("1970Q1 to ")
    assert labels(point, estimate(trend="ct")) == ["trend=c", "trend=ct"]
    assert labels(point, estimate(economy()[["gdp", "rate"]])) == ["3 series", "2 series"]
    tight, loose, flat_prior = sz.Minnesota(0.1), sz.Minnesota(0.5), sz.Flat()
    assert labels(estimate(prior=tight), estimate(prior=loose)) == [
        "tightness=0.1",
        "tightness=0.5",
    ]
    assert labels(estimate(prior=tight), estimate(prior=flat_prior))[1] == "prior=Flat"
    assert labels(own, irf_of(quick(sz.BVAR(economy(), 1)), SIGNS)) == [
        "BVAR(2), recursive ordering",
        "BVAR(1), sign restrictions",
    ]
    target = fit.identify(SIGNS).median_target(4).irf(4)
    assert labels(irf_of(fit, SIGNS), target) == ["BVAR(2)", "the median target"]
    forecasts = (fit.forecast(3, given=x, draws=20) for x in (None, {"rate": [0]}))
    assert {"unconditional", "conditional"} < set(labels(*forecasts))
    assert labels(own, own) == ["BVAR(2) (1)", "BVAR(2) (2)"]


def test_overlays_that_disagree_say_so(fit, svar):
    own, scaled = irf_of(fit), irf_of(fit, scale={"rate": 1}, cumulate="gdp")
    figure = own.plot(scaled, labels=["A", "B"])
    assert "A: shocks of one standard deviation. B: shocks that raise Policy rate" in note(figure)
    assert flat(figure.axes[1].get_ylabel()) == "percent / percent, cumulated"
    figure = own.plot(svar.irf(4).sel(shock="gdp"))
    assert figure.get_suptitle() == "Impulse responses: Policy rate shock and Real GDP shock"
    assert legend(figure)[:2] == ["Policy rate shock", "Real GDP shock"]
    bootstrap = irf_of(fit.model.bootstrap(50, random_seed=0))
    assert "posterior: credible bands. bootstrap: bootstrap bands" in note(own.plot(bootstrap))


def shaded(figure):
    edges = [(x.get_x(), x.get_x() + x.get_width()) for x in figure.axes[0].patches]
    return [tuple(str(dates.num2date(x).date()) for x in pair) for pair in edges]


def test_shading(svar):
    shocks, first = svar.shocks().sel(shock="gdp"), [("1973-11-16", "1975-05-16")]
    months = pd.period_range("1970-01", "1980-01", freq="M")
    dummy = pd.Series((months >= "1974-01") & (months <= "1975-06"), months)
    pairs = [(1974, "1975Q2")], [(pd.Timestamp("1974"), "1975-06")]
    for shade in (*pairs, dummy, dummy.to_timestamp(how="end"), dummy[::-1].to_frame()):
        assert shaded(shocks.plot(shade=shade)) == first
    figure = shocks.plot(shade={"Oil": dummy, "War": [("1914", "1918")]})
    assert legend(figure)[-1] == "Oil"
    assert figure.axes[0].get_xlim() == shocks.plot().axes[0].get_xlim()
    assert legend(svar.history().plot(shade=sz.datasets.load("us_recessions")))[-1] == "Recessions"
    assert len(shaded(shocks.plot(shade=[("1999Q4", "1999Q4")]))) == 1
    late = sz.BVAR(economy().to_timestamp(how="end"), 1).estimate().residuals()
    assert shaded(late.plot(shade=dummy)) == [("1974-02-15", "1975-08-15")]
    rows = sz.BVAR(economy().reset_index(drop=True), 1).estimate().residuals()
    assert rows.plot(shade=[(10, 19)]).axes[0].patches[0].get_width() == 10


@pytest.mark.parametrize(
    ("shade", "message"),
    [
        ("2008", "pairs of a first and a last"),
        (("2008Q1", "2009Q2"), "pairs of a first and a last"),
        (economy().gdp, "series of 0"),
        ([("1990", "1980")], "comes after"),
        ([("then", "1980")], "'then' is no date"),
        ([(None, "1980")], "None is no date"),
        (pd.Series([0, 1, 1]), "is no date"),
    ],
)
def test_bad_shading(svar, shade, message):
    with pytest.raises(sz.SpecificationError, match=message):
        svar.shocks().plot(shade=shade)
    assert not plt.get_fignums()


def test_only_dates_are_shaded(svar):
    with pytest.raises(sz.SpecificationError, match="does not run along them"):
        svar.irf(4).plot(shade=[("1980", "1981")])


def test_the_users_style_comes_first(fit):
    style = {"axes.prop_cycle": mpl.cycler(color=["red", "green"]), "axes.titlesize": 17}
    style |= {"lines.linewidth": 3, "figure.figsize": (9, 3.5), "text.color": "navy"}
    before = dict(mpl.rcParams)
    usual = irf_of(fit).plot().axes[0]
    assert dict(mpl.rcParams) == before
    with mpl.rc_context(style):
        figure = irf_of(fit).plot()
    (median, zero), panel = figure.axes[0].lines, figure.axes[0]
    assert (median.get_color(), zero.get_color(), panel.title.get_fontsize()) == ("red", "navy", 17)
    assert median.get_linewidth() == 2 * usual.lines[0].get_linewidth()
    assert list(figure.get_size_inches()) == [9, 3.5]


@pytest.fixture(scope="module")
def large():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(160, 15)), economy().index)
    names = {i: f"Real $ purchases of durable goods, in $ of sector {i}" for i in data}
    data = sz.annotate(data, names=names, units="billions of chained 2017 dollars at annual rates")
    return sz.BVAR(data, 1).estimate().identify(sz.Cholesky())


def test_parts_and_lines_differ_without_colour(large):
    def grey(color):
        return round(4 * np.dot(mpl.colors.to_rgb(color), [0.3, 0.59, 0.11]))

    areas = large.fevd(4).sel(response="0").plot().axes[0].collections[::2]
    hatched = [x.get_hatch() or grey(x.get_facecolor()[0]) for x in areas]
    assert len(set(hatched)) == len(areas) == 15
    irf = large.irf(4).sel(response="0")
    lines = irf.sel(shock="0").plot(*(irf.sel(shock=str(i)) for i in range(1, 8))).legends[0]
    assert len({str(x._unscaled_dash_pattern) for x in lines.get_lines()}) == 8


@pytest.mark.parametrize("font", [10, 16])
def test_no_text_overlaps_or_leaves_the_figure(large, font):
    with mpl.rc_context({"font.size": font}):
        figure = large.fevd(8).plot()
        figure.canvas.draw()
    texts = [x for panel in figure.axes for x in (panel.title, panel.yaxis.label) if x.get_text()]
    boxes = [x.get_window_extent() for x in (*texts, *figure.texts, *figure.legends, *figure.axes)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.padded(1).contains(*x) for box in boxes for x in box.get_points())
    assert min(x.get_window_extent().height for x in figure.axes) > 1.1 * figure.dpi


def test_a_calculation_across_dates_names_them_all(fit):
    paths = fit.forecast(3, draws=20).sel(response="gdp")
    first, second, third = (paths.sel(time=f"2000Q{i}") for i in (1, 2, 3))
    assert "(2000Q1 + 2000Q2) + 2000Q3" in repr((first + second + third).table())


def test_a_slice_of_dates_trims_the_data_before_a_forecast(fit):
    forecast = fit.forecast(8, draws=20).sel(response="gdp")
    trimmed = forecast.sel(time=slice("1999", None)).change(4)
    assert has_line(trimmed.plot().axes[0], economy().gdp.diff(4)["1999":])
    assert len(forecast.draws.attrs["past"]) == 24


def test_a_distribution_is_named_in_a_legend(fit):
    roles = {"taxes": "rate", "spending": "spending", "output": "gdp"}
    schemes = (sz.BlanchardPerotti(**roles, tax_elasticity=x) for x in (stats.norm(0.1, 0.2), 0.1))
    first, second = (irf_of(fit, scheme) for scheme in schemes)
    assert legend(first.plot(second))[:2] == ["tax_elasticity=norm(0.1, 0.2)", "tax_elasticity=0.1"]


def test_an_overlay_lends_no_unit_to_a_result_without_one(fit):
    own = irf_of(fit)
    assert own.plot(own * 3).axes[1].get_ylabel() == ""
    assert "percent" not in repr(own.table(irf_of(sz.BVAR(economy(), 1).estimate())))
    assert own.plot((own * 3).sel(response=["rate"])).axes[1].get_ylabel() == "percent"


def test_a_rescaled_response_does_not_claim_the_old_shock(fit):
    own, bounds = irf_of(fit), fit.identify(SIGNS).irf_bounds(2, draws=20)
    for changed in -own, own / own.sel(horizon=0, response="rate"), -2 * bounds:
        assert "deviation, before the calculation" in note(changed.plot())
    assert "before" not in note((own - own).plot())


def test_a_separate_shock_does_not_borrow_the_unit_of_its_namesake():
    data = annotated()
    model = sz.LocalProjection(data, 1, shock=data.gdp.diff() / 100, horizon=2)
    assert "raise the shock series by 1 on impact" in note(model.estimate().irf().plot())


def test_overlays_of_other_things_name_them(svar):
    first, second = (
        svar.multiplier(4, shock="spending", policy="spending", response=x) for x in ("gdp", "rate")
    )
    figure = first.plot(second)
    assert figure.get_suptitle() == "Multiplier"
    assert legend(figure)[1] == "Cumulative multiplier of Purchases on Policy rate"
    irf = svar.irf(8).sel(shock="rate", response="gdp")
    near, far = (irf.sel(horizon=h) - irf.sel(horizon=0) for h in (4, 8))
    assert legend(near.plot(far))[::2] == ["horizon 4 - 0", "horizon 8 - 0"]


def test_a_lone_result_says_what_it_is(fit, svar):
    def heading(draws):
        return repr(draws.table()).split("\n")[0]

    other = svar.counterfactual(2, policy_shocks="rate", hold="rate")
    assert heading(other.irf) == "Impulse responses, holding Policy rate"
    assert heading(svar.history(without="gdp")) == "Counterfactual paths, without Real GDP shocks"
    assert heading(fit.identify(SIGNS).irf_bounds(1, draws=9)).startswith("Identified sets")
    regimes = sz.BVAR(annotated(), 1, volatility=sz.volatility.Regimes(["1980Q1"])).estimate()
    assert heading(irf_of(regimes.at("1990Q1"))).startswith("Impulse responses, at 1990Q1")
    assert "conditions are levels" in flat(repr(svar.history().sel(time="1990Q1").table()))


def test_a_sum_of_the_baselines_parts_is_a_level(svar):
    parts = (svar.history().sel(shock=x) for x in ("deterministic", "initial conditions", "gdp"))
    constant, initial, shock = parts
    assert unit(constant + initial) == "100 log"
    assert unit(constant + shock) == unit(constant + initial + shock) == ""
