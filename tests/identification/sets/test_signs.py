import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import linalg

import svarzoo as sz
from svarzoo.fitting.fit import reduced_form
from svarzoo.identification.sets.conditions import Context
from svarzoo.identification.sets.restrictions import (
    Comovement,
    Correlation,
    Dominance,
    LongRunSign,
    Response,
    Rule,
    ShockSign,
    conditions_of,
)
from svarzoo.identification.sets.rotations import Search
from svarzoo.stages import core
from tests.simulated import NAMES, assert_same_distribution, economy, quick, with_parameters

pytestmark = pytest.mark.filterwarnings(
    "ignore:The restrictions (leave about|do not tell)|With zeros the post"
)
DATA = economy()
SIGN = {1: "+", -1: "-"}


@cache
def fitted(kind):
    model = (
        sz.NoncausalVAR(DATA, 1, 1) if kind == "noncausal" else sz.BVAR(DATA, 2, prior=sz.Flat())
    )
    return model.estimate() if kind == "point" else quick(model, 20)


def irf(svar, shock, terms, horizons):
    paths = svar.irf(max(horizons), start=min(horizons)).sel(shock=shock, horizon=horizons).draws
    return sum(weight * paths.sel(response=name) for name, weight in terms.items()).values


@st.composite
def restrictions(draw, shock, noncausal, zero):
    """A restriction, and a check of it that uses the public outputs alone."""
    kinds = ["impact zero", "long-run zero", "rule zero"]
    kind = draw(
        st.sampled_from(kinds if zero else ["sign", "long run", "comove", "rule", "date", "series"])
    )
    sign, (a, b, _) = draw(st.sampled_from([1, -1])), draw(st.permutations(NAMES))
    terms = draw(st.sampled_from([{a: 1}, {a: 1, b: -0.5}]))
    horizons = sorted(draw(st.sets(st.integers(-2 * noncausal, 3), min_size=1, max_size=2)))

    def total(svar):
        paths = svar.irf(300, cumulate=NAMES).sel(shock=shock, horizon=300).draws
        return sum(weight * paths.sel(response=name) for name, weight in terms.items())

    def rule(svar):
        impact = svar.impact.sel(shock=shock).draws.values.reshape(-1, 3, 1)
        row = np.linalg.solve(core(svar).reduced.error_cov, impact)[..., 0]
        assert row[:, NAMES.index(a)].min() > 0
        return -row[:, NAMES.index(b)] / row[:, NAMES.index(a)]

    series = sign * DATA[a].diff()[20:90]
    return {
        "impact zero": (
            Response(shock, terms, "0"),
            lambda s: abs(irf(s, shock, terms, [0])) < 1e-10,
        ),
        "long-run zero": (LongRunSign(shock, terms, "0"), lambda s: abs(total(s)) < 1e-6),
        "rule zero": (Rule(shock, a, {b: "0"}), lambda s: abs(rule(s)) < 1e-6),
        "sign": (
            Response(shock, terms, SIGN[sign], horizons=horizons),
            lambda s: sign * irf(s, shock, terms, horizons) > 0,
        ),
        "long run": (LongRunSign(shock, terms, SIGN[sign]), lambda s: sign * total(s) > 0),
        "comove": (
            Comovement(shock, terms, b, horizons=horizons, opposite=sign < 0),
            lambda s: sign * irf(s, shock, terms, horizons) * irf(s, shock, {b: 1}, horizons) > 0,
        ),
        "rule": (Rule(shock, a, {b: SIGN[sign]}), lambda s: sign * rule(s) > 0),
        "date": (
            ShockSign(shock, "1975Q2", SIGN[sign]),
            lambda s: sign * s.shocks().sel(shock=shock, time="1975Q2").draws > 0,
        ),
        "series": (
            Correlation(shock, series, 0.2),
            lambda s: s.correlate(series).sel(shock=shock).draws >= 0.2,
        ),
    }[kind]


def test_every_draw_meets_every_restriction():
    solved = []

    @settings(
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=100,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data(), st.sampled_from(["causal", "noncausal", "point"]), st.integers(1, 2))
    def check(
        data,
        kind,
        count,
    ):
        shocks, pairs = ["b", "a"][:count], []
        for shock in shocks:
            for zero in data.draw(
                st.sampled_from([[False], [True], [False, False], [True, False]])
            ):
                pairs.append(data.draw(restrictions(shock, kind == "noncausal", zero)))
        scheme = sz.SignRestrictions(
            {shock: {"spending": "+"} for shock in shocks},
            extra=[restriction for restriction, _ in pairs],
            draws=30,
            max_rotations=20_000,
        )
        try:
            svar = fitted(kind).identify(scheme)
        except sz.IdentificationError:
            return
        solved.append(scheme)
        assert svar.irf(0).sel(response="spending").draws.min() > 0
        for restriction, holds in pairs:
            assert np.all(holds(svar)), restriction
        impact = core(svar).impact
        gram = impact.mT @ np.linalg.solve(core(svar).reduced.error_cov, impact)
        np.testing.assert_allclose(gram - np.eye(count), 0, atol=1e-10)

    check()
    assert len(solved) > 50


@cache
def two_variables():
    """A short sample, so that the draws of the covariance differ much."""
    model = sz.BVAR(DATA.iloc[:12, :2], 1, prior=sz.Flat())
    fit = model.sample(5000, random_seed=0, progressbar=False)
    return fit, np.linalg.cholesky(np.concatenate(fit.idata.posterior["error_cov"].values))


ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False) + 0.004
CIRCLE = np.array([np.cos(ANGLES), np.sin(ANGLES)])


def assert_matches(svar, impacts, weights, wrong):
    """The quartiles of the impact on gdp match those under ``weights``, and not under ``wrong``."""
    found = svar.impact.sel(response="gdp").quantile([0.25, 0.5, 0.75]).values.ravel()
    limit = 4 * 0.5 / np.sqrt(svar.diagnostics["effective_draws"])
    gaps = [
        max(
            abs(w[impacts < cut].sum() / w.sum() - level)
            for cut, level in zip(found, (0.25, 0.5, 0.75), strict=True)
        )
        for w in (weights, wrong)
    ]
    assert gaps[0] < limit < gaps[1]


def test_signs_against_integration_over_the_angle():
    fit, root = two_variables()
    impacts = root @ CIRCLE
    admissible = (impacts[:, 0] > 0) & (impacts[:, 1] < 0)
    each = admissible / np.maximum(admissible.sum(axis=1, keepdims=True), 1)
    signs = {"s": {"spending": "+", "gdp": "-"}}
    assert_matches(fit.identify(sz.SignRestrictions(signs)), impacts[:, 1], admissible, each)
    svar = fit.identify(sz.SignRestrictions(signs, target="conditional"))
    assert_matches(svar, impacts[:, 1], each, admissible)
    acceptance = fit.identify(sz.SignRestrictions(signs)).diagnostics["acceptance"]
    assert acceptance == pytest.approx(2 * admissible.mean(), rel=0.02)


def test_a_zero_against_its_closed_form():
    fit, root = two_variables()
    svar = fit.identify(sz.SignRestrictions({"s": {"spending": "0", "gdp": "+"}}))
    impacts = root[:, 1, 1]  # the only admissible column is (0, this), which is also its length
    assert_matches(svar, impacts, impacts, np.ones(len(root)))


def test_dominance_against_integration_over_the_angle():
    fit, root = two_variables()
    errors = fit.identify(sz.Cholesky()).shocks().sel(time="1961Q1").draws.values.reshape(-1, 2)
    impacts, others = root @ CIRCLE, root @ (CIRCLE[::-1] * [[-1], [1]])
    own, other = (
        abs(impacts[:, 1] * (errors @ CIRCLE)),
        abs(others[:, 1] * (errors @ (CIRCLE[::-1] * [[-1], [1]]))),
    )
    admissible = (impacts[:, 1] > 0) & (own > other)
    chance = 2 / np.pi * np.arctan(abs(impacts[:, 1] / others[:, 1]))  # of a ratio of normals
    scheme = sz.SignRestrictions(
        {"s": {"gdp": "+"}}, extra=[Dominance("s", "gdp", "1961Q1")], draws=4000
    )
    assert_matches(fit.identify(scheme), impacts[:, 1], admissible / chance, admissible)


def test_dominance_over_a_window_holds_in_the_history():
    extra = [
        Dominance("b", "gdp", "1960Q3", end="1961Q1", kind="overwhelming"),
        ShockSign("b", "1960Q3", "-"),
    ]
    signs = {"a": {"rate": "+"}, "b": {"gdp": "+"}, "c": {"spending": "+"}}
    svar = fitted("causal").identify(sz.SignRestrictions(signs, extra=extra))
    parts = abs(
        svar.history().sel(time="1961Q1", response="gdp").draws
    )  # 1960Q3 has the first shocks
    assert (parts.sel(shock="b") > parts.sel(shock=["a", "c"]).sum("shock")).all()


def weights(restrictions, count=4):
    reduced = reduced_form(fitted("causal"))
    context = Context(reduced, ())
    search = Search(
        context,
        [c for r in restrictions for c in conditions_of(r, context)],
        np.random.default_rng(0),
    )
    search.whole = True
    found = search.run(np.arange(len(reduced))).keep(np.arange(count))
    return search, found, found.density * search.volume(found)


def test_the_weight_of_one_zero_on_impact_is_the_length_of_the_impact():
    search, found, found_weights = weights([Response("s", "gdp", "0"), Response("s", "rate", "+")])
    impact = search.context.root[found.which] @ found.rotations[..., :1]
    ratios = found_weights / np.linalg.norm(impact, axis=(1, 2))
    np.testing.assert_allclose(ratios, ratios[0])


@pytest.mark.parametrize("horizon", [0, 1, 4])
def test_weights_match_the_numerical_volume_element(horizon):
    """Proposition 4 of Arias, Rubio-Ramírez and Waggoner (2018), by central differences."""
    zeros = [
        Response("a", "gdp", "0", horizons=[horizon]),
        LongRunSign("a", "spending", "0"),
        Rule("b", "rate", {"gdp": "0"}),
    ]
    search, found, found_weights = weights([*zeros, Response("a", "rate", "+")])
    fixed = np.random.default_rng(1).normal(size=(3, 3, 3))

    def parts(vector):
        inverse = np.linalg.inv(vector[:9].reshape(3, 3))
        coefs = inverse @ vector[9:].reshape(3, 6)
        root = np.linalg.cholesky(inverse @ inverse.T)
        lasting = np.linalg.solve(np.eye(3) - coefs[:, :3] - coefs[:, 3:], root)
        companion = np.linalg.matrix_power(np.vstack([coefs, np.eye(3, 6)]), horizon)
        rows = [[companion[1, :3] @ root, lasting[0]], [np.linalg.inv(root)[:, 1]], []]
        return coefs, root, np.linalg.solve(root, inverse), rows

    def restricted(vector):
        _, _, q, rows = parts(vector)
        return np.array([row @ q[:, j] for j in range(3) for row in rows[j]])

    def reduced_form(vector):
        coefs, root, q, rows = parts(vector)
        spheres = []
        for j in range(3):
            given = np.array([*q.T[:j], *rows[j]])
            basis, upper = np.linalg.qr(np.vstack([given, fixed[j]])[:3].T)
            spheres.append((basis * np.sign(upper.diagonal()))[:, len(given) :].T @ q[:, j])
        return np.r_[coefs.ravel(), (root @ root.T).ravel(), *spheres]

    def jacobian(function, vector):
        steps = 1e-6 * np.eye(len(vector))
        return np.array([function(vector + h) - function(vector - h) for h in steps]).T / 2e-6

    expected = []
    for i, rotation in zip(found.which, found.rotations, strict=True):
        unmixing = np.linalg.inv(search.context.root[i] @ rotation)
        vector = np.r_[
            unmixing.ravel(), (unmixing @ np.hstack(search.context.reduced.lag_coefs[i])).ravel()
        ]
        tangent = jacobian(reduced_form, vector) @ linalg.null_space(jacobian(restricted, vector))
        expected.append(
            abs(np.linalg.det(unmixing)) ** -(2 * 3 + 6 + 1) / np.prod(linalg.svdvals(tangent))
        )
    ratios = found_weights / expected
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-4)


@pytest.mark.parametrize("point", [False, True])
def test_the_order_of_shocks_and_columns_does_not_matter(point):
    first, second = {"spending": "0", "gdp": "+"}, {"rate": "0", "spending": "+"}

    def impact(data, names, seed):
        model = sz.BVAR(data[:30], 1, prior=sz.Flat())
        fit = model.estimate() if point else quick(model, 4000, random_seed=seed)
        signs = dict(sorted(zip(names, (first, second), strict=True)))
        svar = fit.identify(sz.SignRestrictions(signs, draws=3000, random_seed=seed))
        return svar.impact.sel(shock=names, response=NAMES).draws.round(9)

    assert_same_distribution(impact(DATA, ["a", "b"], 1), impact(DATA[NAMES[::-1]], ["b", "a"], 2))


def with_zeros(units, **options):
    signs = {"a": {"spending": "0", "gdp": "+"}, "b": {"rate": "+"}}
    extra = [Rule("b", "rate", {"spending": "0"})]
    fit = quick(sz.BVAR(DATA[:40] * units, 1, prior=sz.Flat()), 1000)
    return fit.identify(sz.SignRestrictions(signs, extra=extra, **options)).impact.draws


def test_to_standardize_is_to_divide_the_data_by_the_errors_standard_deviations():
    cov = quick(sz.BVAR(DATA[:40], 1, prior=sz.Flat()), 1000).idata.posterior["error_cov"]
    sd = np.median(np.sqrt(cov.values.diagonal(axis1=2, axis2=3)), axis=(0, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # where the units do not matter, nothing is said
        expected = with_zeros(1 / sd) * sd[:, None]
        for units in (np.ones(3), np.array([1e13, 1, 1e-6])):
            found = with_zeros(units, standardize=True) / units[:, None]
            np.testing.assert_allclose(found, expected, atol=1e-7)
    with pytest.warns(UserWarning, match="depends on the units.*standardize=True"):
        assert not np.allclose(with_zeros(np.array([1, 1, 1e4]))[:, :, 1], expected[:, :, 1])


def test_weights_of_zeros_survive_a_variable_in_dollars():
    """With the same zero on two shocks, the Gram matrix of their gradients is all but singular."""
    signs = {"a": {"rate": "0", "gdp": "+"}, "b": {"rate": "0", "spending": "+"}}
    large, huge = (
        quick(sz.BVAR(DATA * [1, unit, 1], 1, prior=sz.Flat()), 200)
        .identify(sz.SignRestrictions(signs))
        .impact.sel(response="spending")
        for unit in (1e3, 1e13)
    )
    np.testing.assert_allclose(huge, large, rtol=1e-6)


def test_signs_at_thousands_of_horizons():
    scheme = sz.SignRestrictions({"s": {"gdp": "+"}}, horizons=range(2000))
    model = sz.BVAR(DATA.iloc[:, :2], 1)
    slow, quickly = (
        with_parameters(
            model,
            lag_coefs=[root * np.eye(2)],
            exog_coefs=[[0], [0]],
            error_cov=np.eye(2),
            tightness=1,
        )
        for root in (0.75, 0.5)
    )
    assert slow.identify(replace(scheme, draws=100)).diagnostics["acceptance"] == 1
    with pytest.raises(sz.IdentificationError, match=r"at horizon 964: .*died out"):
        quickly.identify(scheme)


def test_impossible_restrictions_name_the_culprit():
    extra = [Response("s", {"gdp": 1, "rate": 1}, "-")]
    scheme = sz.SignRestrictions({"s": {"gdp": "+", "rate": "+"}}, extra=extra, search="rejection")
    with pytest.raises(sz.IdentificationError, match=r"None of 4,0.*'s: gdp \+ rate is - at 0'"):
        fitted("causal").identify(scheme)


def test_few_draws_give_a_warning_and_diagnostics():
    scheme = sz.SignRestrictions(
        {"s": {"gdp": "+", "spending": "+"}}, extra=[Correlation("s", DATA.gdp.diff(), 0.7)]
    )
    with pytest.warns(UserWarning, match="effective draws.*relax 's: its correlation"):
        diagnostics = fitted("causal").identify(scheme).diagnostics
    assert diagnostics["effective_draws"] <= 40
    rates = list(diagnostics["rejection_rates"].values())
    assert len(rates) == 3
    assert 1 - sum(rates) - 0.02 < diagnostics["acceptance"] < 1 - max(rates) + 0.02


def test_selections_and_the_identified_set():
    svar = fitted("point").identify(
        sz.SignRestrictions({"s": {"spending": "+", "gdp": "+"}}, draws=20_000)
    )
    bounds = svar.impact.sel(response="gdp").range().values.ravel()
    sd = np.sqrt(fitted("point").idata.posterior["error_cov"][0, 0, 1, 1].item())
    np.testing.assert_allclose(bounds, [0, sd], atol=2e-3 * sd)

    paths = svar.irf(5).draws[0]
    distances = (((paths - paths.median("draw")) / paths.std("draw")) ** 2).sum(paths.dims[1:])
    np.testing.assert_allclose(
        svar.median_target(5).irf(5).draws[0, 0], paths[distances.values.argmin()]
    )
    benchmark = DATA.rate.diff()
    best = svar.most_correlated(benchmark, 7).correlate(benchmark).draws.values.ravel()
    np.testing.assert_allclose(best, np.sort(svar.correlate(benchmark).draws, axis=None)[:-8:-1])


@pytest.mark.parametrize(
    ("signs", "options", "message"),
    [
        ({"gdp": "+"}, {}, "by shock and variable"),
        ({"s": {"gdp": 1}}, {}, "A sign is"),
        ({"s": {"GDP": "+"}}, {}, "Did you mean 'gdp'"),
        ({"s": {"gdp": "+"}}, {"horizons": 6}, r"range\(6\)"),
        ({"s": {}}, {}, "at least one"),
        ({"s": {"gdp": "0"}}, {}, "from its negative"),
        ({"s": {"gdp": "+"}}, {"horizons": [-1, 0]}, "only a variable with leads"),
        ({"s": dict.fromkeys(NAMES, "0")}, {}, "Too many zeros"),
        (
            {"s": {"gdp": "0", "rate": "+"}},
            {"extra": [Response("s", {"gdp": 2}, "0")]},
            "follows from",
        ),
        ({name: {"gdp": "+"} for name in "abcd"}, {}, "no 4 shocks"),
        ({}, {"extra": [sz.restrictions.Dominance("s", {"gdp": 1}, "1975Q1")]}, "is unknown"),
        ({}, {"extra": [sz.restrictions.Rule("s", {"gdp": 1}, {"rate": "+"})]}, "is unknown"),
        ({}, {"extra": [ShockSign("s", "1975", "+")]}, "not exactly one"),
        ({}, {"extra": [ShockSign("s", "1960Q1", "+")]}, "1960Q3 to 1999Q4"),
        ({"s": {"gdp": "0"}}, {"extra": [Response("s", "gdp", "+")]}, "None of|is zero"),
    ],
)
def test_mistakes(signs, options, message):
    with pytest.raises(ValueError, match=message):
        fitted("causal").identify(sz.SignRestrictions(signs, max_rotations=10**5, **options))


def test_a_pair_of_horizons_is_not_taken_for_a_range_in_silence():
    with pytest.warns(UserWarning, match=r"two horizons only.*range\(0, 6\)"):
        sz.SignRestrictions({"s": {"gdp": "+"}}, horizons=(0, 5))
