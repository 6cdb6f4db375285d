"""The weights of narrative restrictions against closed forms, in two variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import svarzoo as sz
from svarzoo.fitting.fit import reduced_form
from svarzoo.identification.sets import narratives
from svarzoo.identification.sets.conditions import Context
from svarzoo.identification.sets.restrictions import Dominance, ShockSign, conditions_of
from svarzoo.identification.sets.rotations import Candidates, Search
from tests.simulated import quick, with_parameters

DATA = pd.DataFrame(np.random.default_rng(0).standard_normal((400, 2)), columns=["a", "b"])


def assert_weights(extra, angles, chances, df=None, volatility=None):
    """With unit errors, the shock at an angle moves ``a`` by its cosine, the other by its sine."""
    model = sz.BVAR(
        DATA, 1, prior=sz.Flat(), trend="n", errors="t" if df else "normal", volatility=volatility
    )
    fit = with_parameters(
        model, lag_coefs=[np.eye(2)], error_cov=np.eye(2), **({"df": df} if df else {})
    )
    context = Context(reduced_form(fit), ())
    extra = [sz.restrictions.Response(name, "a", "+") for name in "st"] + extra
    conditions = [each for restriction in extra for each in conditions_of(restriction, context)]
    cos, sin = np.cos(angles), np.sin(angles)
    # Candidates in a batch share their shocks, so copies are independent only across batches.
    rotations = np.resize(np.array([[cos, sin], [sin, -cos]]).T.mT, (50 * 200, 2, 2))
    found = Candidates(np.zeros(len(rotations), int), rotations, np.ones(len(rotations)))
    weights = Search(context, conditions, np.random.default_rng(0)).narrative_weights(found)
    products = (weights.reshape(-1, len(angles)) * chances)[:: 50 // len(angles)]
    ratio, gaps = products.mean(axis=0), products - products[:, :1]
    assert (abs(gaps.mean(axis=0)) <= 4 * gaps.std(axis=0) / np.sqrt(len(gaps))).all()
    assert np.ptp(ratio) < 0.2 * ratio[0]


def dominant(angles):
    """The chance that one normal shock times the cosine exceeds another times the sine."""
    return 1 - 2 * np.asarray(angles) / np.pi


def test_the_chances_of_dates_multiply_and_signs_change_nothing():
    angles, dates = np.array([0.2, 1.3]), range(10, 90, 10)
    extra = [Dominance("s", "a", date) for date in dates]
    extra += [ShockSign("s", date, "-") for date in range(10, 300, 10)]
    assert dominant(angles)[1] ** 8 < 1e-6
    assert_weights(extra, angles, dominant(angles) ** 8)


def test_a_small_chance_on_one_date_is_not_capped():
    angles = np.array([0.2, np.pi / 2 - 0.0008])
    assert_weights([Dominance("s", "a", 10)], angles, dominant(angles))


def test_restrictions_on_one_date_are_not_independent():
    """At these angles, a shock that dominates ``b`` dominates ``a`` too."""
    angles, extra = np.array([0.1, 0.7]), [Dominance("s", name, 10) for name in "ab"]
    assert_weights(extra, angles, 1 - dominant(angles))


def test_signs_within_a_window_change_its_chance():
    """The contributions are sums of two shocks, which for one of them have the same sign."""
    angles = np.array([0.3, 1.4])

    def chance(angle):
        def density(size):  # of the sum of two half normals, over the root of two
            own = 4 * stats.norm.pdf(size) * (2 * stats.norm.cdf(size) - 1)
            return own * (2 * stats.norm.cdf(size / np.tan(angle)) - 1)

        return integrate.quad(density, 0, np.inf)[0]

    extra = [Dominance("s", "a", 10, end=11), ShockSign("s", 10, "+"), ShockSign("s", 11, "+")]
    assert_weights(extra, angles, [chance(angle) for angle in angles])


def test_t_errors_tie_the_shocks_of_a_date_together():
    """Given the dates' weights, both shocks' sums have the same variance."""
    angles = np.array([0.3, 1.4])
    assert_weights([Dominance("s", "a", 10, end=12)], angles, dominant(angles), df=2.5)


def test_a_chance_too_small_to_simulate_gives_a_warning(monkeypatch):
    monkeypatch.setattr(narratives, "MOST_SIMULATIONS", 128)
    data = DATA.copy()
    data.loc[50] = [0.0, 30.0]
    extra = [Dominance("s", name, 50) for name in "ab"]
    with pytest.warns(UserWarning, match="driver of a in 50.*too little weight"):
        quick(sz.BVAR(data, 1), 1000).identify(sz.SignRestrictions({"s": {"b": "+"}}, extra=extra))


def test_the_posterior_under_several_dates_against_integration_over_the_angle():
    data, dates = DATA.copy(), [50, 100, 150, 200]
    data.loc[dates] = [[3, 0.3], [2.5, -0.2], [3, 1], [2, 0.5]]
    fit = quick(sz.BVAR(data, 1, prior=sz.Flat()), 5000)
    extra = [Dominance("s", "a", date) for date in dates[:2]]
    extra += [Dominance("s", "b", date) for date in dates[2:]]
    extra += [ShockSign("s", date, "+") for date in dates]
    svar = fit.identify(sz.SignRestrictions({"s": {"a": "+"}}, extra=extra))

    recursive, angles = fit.identify(sz.Cholesky()), (np.arange(720) + 0.5) * np.pi / 360
    root = np.concatenate(recursive.impact.draws.values)
    errors = np.concatenate(recursive.shocks().sel(time=dates).draws.values)
    own, other = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    moves, rivals, rows = (root @ own), (root @ other), [0, 0, 1, 1]
    held = abs(moves[:, rows] * (errors @ own)) > abs(rivals[:, rows] * (errors @ other))
    held = (held & (errors @ own > 0)).all(axis=1) & (moves[:, 0] > 0)
    chances = 2 / np.pi * np.arctan(abs(moves / rivals))[:, rows]
    found = svar.impact.sel(response="b").draws
    limit = 4 * found.std() / np.sqrt(svar.diagnostics["effective_draws"])
    right, last_only, none = (
        np.average(moves[:, 1], weights=held / each)
        for each in (chances.prod(axis=1), chances[:, -1], 1)
    )
    assert abs(found.mean() - right) < limit < min(abs(last_only - right), abs(none - right)) / 2


def test_the_scales_within_a_window_change_its_chance():
    """With signs given, the sum of a shock at scale 1 and one at scale 50 is nearly the second."""
    angles, said = np.array([0.3, 1.4]), sz.volatility.Regimes([11], scales=50)
    extra = [Dominance("s", "a", 10, end=11), ShockSign("s", 10, "+"), ShockSign("s", 11, "+")]
    first, second, other = abs(np.random.default_rng(1).standard_normal((3, 2_000_000, 1)))
    chances = np.mean(first + 50 * second > np.hypot(1, 50) * other * np.tan(angles), axis=0)
    assert_weights(extra, angles, chances, volatility=said)
