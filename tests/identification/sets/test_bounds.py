"""Identified sets, against a fine grid of rotations and closed forms."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import svarzoo as sz
from svarzoo.identification.sets import cones
from svarzoo.identification.sets.restrictions import (
    Bound,
    Comovement,
    Custom,
    Dominance,
    Response,
    Share,
)
from svarzoo.postprocess.bounds import _shortest
from tests.identification import test_in_the_outputs as forms
from tests.identification.sets.test_population import ALL, TWO, scheme, white_noise
from tests.simulated import NAMES, economy, quick

pytestmark = pytest.mark.filterwarnings("ignore:The restrictions leave about")
ONE = {"a": {"gdp": "+", "rate": "+", "spending": "+"}}


@cache
def fitted(point=False):
    model = sz.BVAR(economy()[:50], 2, prior=sz.Flat())
    return model.estimate() if point else quick(model, 100)


@pytest.mark.parametrize(
    ("signs", "extra"),
    [
        (ONE, []),
        (ONE, [Response("a", "gdp", "+", horizons=range(3))]),
        ({"a": {"gdp": "+"}}, []),
        ({"a": {"gdp": "+", "rate": "0"}}, []),
        (ONE, [Share("a", "gdp", 2, high=0.7)]),
        ({"a": {"gdp": "+"}}, [Comovement("a", "rate", "spending", opposite=True)]),
        (TWO, []),
        (TWO, [Response("b", "spending", "0")]),
        (TWO, [Dominance("a", "gdp", "1965Q1"), Bound("b", "rate", high=-0.05)]),
    ],
)
def test_bounds_hold_many_rotations_tightly(signs, extra):
    few, many = (
        fitted(True).identify(scheme(signs, *extra, draws=draws)) for draws in (10, 40_000)
    )
    bounds = few.irf_bounds(3, cumulate="gdp").sets[0]
    irf = many.irf(3, cumulate="gdp")
    gaps = (bounds - irf.range()) * [-1, 1] / abs(irf.draws).max(["chain", "draw", "horizon"])
    assert -1e-4 < gaps.min() <= gaps.max() < 0.06


def test_on_an_orthant_they_are_known():
    fit = white_noise(8)
    signs = {"s": dict.fromkeys(fit.model.data.columns[:6], "+")}
    bounds = fit.identify(scheme(signs)).irf_bounds(0).sets.values.reshape(8, 2)
    np.testing.assert_allclose(bounds, [[0, 1]] * 6 + [[-1, 1]] * 2, atol=1e-12)


@pytest.mark.parametrize("n", [3, 6])
def test_optimised_bounds_agree_with_exact_ones(n):
    """A condition that always holds changes the method, and not the set."""
    rng = np.random.default_rng(n)
    impact = np.eye(n) + rng.normal(0, 0.3, (n, n))
    data = sz.simulate(60, lag_coefs=[0.7 * np.eye(n) + 0.02], impact=impact, random_seed=0)
    fit, signs = quick(sz.BVAR(data, 2), 5), {"s": dict.fromkeys(data.columns[:-1], "+")}
    exact, optimised = (
        fit.identify(scheme(signs, *extra, horizons=range(3))).irf_bounds(6).sets
        for extra in ([], [Custom("s", lambda irf: np.ones(len(irf), bool))])
    )
    gaps = (exact - optimised) * [-1, 1] / abs(exact).max(["horizon", "bound"])
    assert -1e-9 < gaps.min() <= gaps.max() < 5e-3


@forms.every_form
@pytest.mark.parametrize("signs", [ONE, TWO])
def test_each_draw_lies_within_its_bounds(name, signs):
    svar = forms.fitted(name).identify(scheme(signs)).sel(response=["rate", "gdp"])
    start = -2 * (name == "noncausal")
    for chosen in (svar, svar.sel(shock=list(signs)[-1]).median_target(2)):
        given = {"horizon": 2, "start": start, "cumulate": "gdp"}
        bounds, irf = chosen.irf_bounds(**given), chosen.irf(**given).draws
        assert bounds.draws.dims == (*irf.dims, "bound")
        assert ((bounds.draws - irf) * [-1, 1] > -1e-9 * abs(irf).max(["chain", "draw"])).all()


def test_empty_sets_are_counted_and_the_rest_count_once():
    """A shock of one standard deviation cannot move GDP by more than its error's."""
    sd = np.sqrt(fitted().idata.posterior["error_cov"].values[..., 1, 1].ravel())
    svar = fitted().identify(scheme({}, Bound("s", "gdp", low=np.quantile(sd, 0.7))))
    with pytest.warns(UserWarning, match="empty in 70%"):
        bounds = svar.sel(response="gdp").irf_bounds(0)
    assert bounds.empty_share == pytest.approx(0.7)
    upper = bounds.sets.sel(bound="upper").values.ravel()
    np.testing.assert_allclose(upper, sd[sd > np.quantile(sd, 0.7)], rtol=1e-4)


def test_linear_restrictions_that_only_some_draws_can_meet():
    signs = {"s": {"gdp": "+", "rate": "0", "spending": "0"}}
    svar = fitted().identify(scheme(signs, Response("s", "rate", "+", horizons=[3])))
    later = fitted().identify(sz.Cholesky(["rate", "spending", "gdp"])).irf(3)
    later = later.sel(shock="gdp", response="rate", horizon=3).draws.values.ravel()
    bounds = svar.irf_bounds(3).sel(response="rate", horizon=3, shock="s")
    assert 0 < bounds.empty_share == pytest.approx(np.mean(later < 0))
    np.testing.assert_allclose(bounds.sets, np.c_[later, later][later > 0])


@pytest.mark.parametrize("seed", range(5))
def test_the_robust_region_is_the_shortest(seed):
    lower, upper = np.sort(stats.skewnorm(3).rvs((2, 11), seed).round(1), axis=0)
    shortest = min(upper[[*x]].max() - lower[[*x]].min() for x in combinations(range(11), 8))
    low, high = _shortest(lower, upper, 0.68)
    assert high - low == pytest.approx(shortest)
    assert np.sum((lower >= low) & (upper <= high)) >= 8


def test_they_are_drawn_behind_the_bands():
    svar = fitted().identify(scheme(ONE))
    bounds = svar.irf_bounds(4, draws=50)
    assert bounds.sets.sizes["draw"] == 50
    for figure in (svar.irf(4).plot(bounds), bounds.plot(svar.irf(4)), bounds.plot()):
        assert len(figure.axes) == len(NAMES)
        lines = [line.get_ydata() for line in figure.axes[1].lines]
        for edge in bounds.robust(0.68).sel(response="gdp", shock="a").values.T:
            assert any(np.array_equal(edge, line) for line in lines)


def test_mistakes():
    with pytest.raises(sz.SpecificationError, match="belongs to SignRestrictions"):
        fitted().identify(sz.Cholesky()).irf_bounds(4)
    svar = fitted().identify(scheme(TWO))
    with pytest.raises(sz.SpecificationError, match="Select responses first"):
        svar.irf_bounds(50_000)
    with pytest.raises(sz.SpecificationError, match="both bounds"):
        svar.irf_bounds(0, draws=2).sel(bound="lower").robust()


def test_a_set_in_two_parts_is_the_union_of_two_cones():
    ratio = Bound("s", "spending", 0.05, 0.06, per="gdp")
    whole, *parts = (
        fitted().identify(scheme({"s": {"rate": "+"} | sign}, ratio)).irf_bounds(0).sets * [-1, 1]
        for sign in ({}, {"gdp": "+"}, {"gdp": "-"})
    )
    gaps = (np.maximum(*parts) - whole) / abs(whole).max("bound")
    assert -1e-9 < gaps.min() <= gaps.quantile(0.99) < 1e-3


@pytest.mark.slow
def test_with_all_shocks_restricted_each_draws_set_holds_all_its_rotations():
    fit = quick(fitted().model, 20)
    bounds = fit.identify(scheme(ALL, draws=40)).irf_bounds(1)
    many = fit.identify(scheme(ALL, target="conditional", draws=40_000)).irf(1).draws.values
    paths = many.reshape(40, 1000, *many.shape[2:])
    assert bounds.empty_share == 0
    gaps = (bounds.sets.values - np.stack([paths.min(axis=1), paths.max(axis=1)], -1)) * [-1, 1]
    assert (gaps / abs(many).max(axis=(0, 1, 2))[..., None]).min() > -1e-3


def test_a_cone_with_too_many_edges_is_optimised(monkeypatch):
    signs = {"a": {"gdp": "+", "rate": "+", "spending": "+"}}
    svar = fitted().identify(scheme(signs, horizons=range(3)))
    exact = svar.irf_bounds(5, draws=40)
    monkeypatch.setattr(cones, "MOST_EDGES", 0)
    found = svar.irf_bounds(5, draws=40)
    assert found.empty_share == exact.empty_share
    assert (abs(found.sets - exact.sets) / abs(exact.sets).max(["horizon", "bound"])).max() < 5e-3


@pytest.mark.filterwarnings("ignore:scale. the impact")
def test_summaries_count_each_draw_once_and_arithmetic_keeps_bounds():
    svar = fitted().identify(scheme(ONE)).sel(shock="a", response="gdp")
    bounds = svar.irf_bounds(2)
    np.testing.assert_allclose(bounds.median(), bounds.sets.median("draw"))
    np.testing.assert_allclose(bounds.summary()["median"], bounds.median().values.ravel())
    np.testing.assert_allclose((1 - 100 * bounds).robust(), 1 - 100 * bounds.robust()[..., ::-1])
    np.testing.assert_allclose(bounds.range()[..., 1], bounds.sets.max(["draw", "bound"]))
    assert len((100 * svar.irf(2)).plot(100 * bounds).axes) == 1
    target = svar.median_target(2).irf_bounds(2)
    np.testing.assert_allclose(target.robust(), target.draws[0, 0])
    for use in (lambda: bounds - bounds, lambda: svar.irf(2) - bounds, lambda: bounds.change(1)):
        with pytest.raises(sz.SpecificationError, match="would not bound"):
            use()
    with pytest.raises(sz.SpecificationError, match="drop scale"):
        svar.irf(2, scale={"gdp": 1}).plot(bounds)
