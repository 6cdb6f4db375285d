import math
import signal
from collections import Counter, defaultdict

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def interruptible():
    """A shell starts background jobs with interrupts ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


# What CI leaves to `make verify`: by test, the cases that it does run.
IN_CI = {
    "test_own_sampler_agrees_with_nuts": ("noncausal",),
    "test_step_method_agrees_with_sample": ("pandemic-1", "switching-1"),
    "test_sets_cover_however_weak_the_instrument": ("1-var",),
    "test_sampler_keeps_the_joint_distribution": (
        "conjugate",
        "hierarchical",
        "tightness alone",
        "minnesota with t errors",
        "all noncausal moves",
        "t shocks with proxies",
        "t shocks with zeros",
        "proxies",
        "news",
        "pandemic, t errors",
        "stochastic shocks",
        "switching shocks",
        "gaps, stochastic shocks",
        "omitted lags that do not nest",
    ),
    "test_the_drifting_sampler_keeps_the_joint_distribution": (
        "inferred amounts",
        "constant coefficients",
    ),
    "test_the_drifting_sampler_agrees_with_nuts": (),
    "test_the_whole_pymc_model_has_the_same_posterior": (),
    "test_a_prior_on_a_response_reweights_the_posterior": (),
    "test_simulation_based_calibration": (),
    "test_the_example_of_a_new_model_agrees_with_nuts": (),
    "test_an_estimate_among_several_peaks_says_so": (),
    "test_pymcs_own_nuts_needs_no_main_guard": (),
    "test_with_the_default_compiler_and_after_nuts": (),
    "test_bands_cover": (),
    "test_cumulated_bands_cover": (),
    "test_bands_cover_and_proportional_scales_seldom_pass": (),
    "test_size_and_power": (),
    "test_the_overidentification_test_has_size_and_power": (),
    "test_scales_that_ignore_the_proxies_are_caught": (),
    "test_gaps_that_ignore_the_proxies_are_caught": (),
    "test_a_level_that_moves_blind_to_the_prior_is_caught": (),
}
# Of these it runs every third case.
THINNED = (
    "TestEveryModel",
    "test_a_break_is_found",
    "test_every_model_with_every_volatility",
    "test_every_output_uses_each_draws_own_data",
    "test_no_parameter_can_raise_the_likelihood_of_an_estimate",
    "test_order_and_units_change_nothing_in_the_posterior",
)
NOT_IN_CI = (
    "fiscal_unscaled",
    "uhrin_reserves",
    "kilian_oil",
)


def pytest_addoption(parser):
    parser.addoption(
        "--cases",
        type=int,
        help="Run at most so many of each test's cases, evenly spread, but all that read files.",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    cases, seen = defaultdict(list), Counter()
    for item in items:
        name, _, case = item.name.removesuffix("]").partition("[")
        seen[name] += 1
        thinned = seen[name] % 3 != 1 and (name in THINNED or item.parent.name in THINNED)
        left_out = thinned or case not in IN_CI.get(name, [case]) or case in NOT_IN_CI
        if left_out and item.get_closest_marker("slow"):
            item.add_marker("exhaustive")
        if not (
            item.nodeid.startswith(("tests/data/", "tests/releases/"))
            or item.get_closest_marker("slow")
        ):
            cases[item.path, name].append(item)
    if most := config.getoption("cases"):
        kept = {x for each in cases.values() for x in each[:: math.ceil(len(each) / most)]}
        dropped = {x for each in cases.values() for x in each} - kept
        config.hook.pytest_deselected(items=list(dropped))
        items[:] = [item for item in items if item not in dropped]
