"""A New Keynesian model with two private and two policy shocks, solved under several rules."""

import numpy as np
import pytest

import svarzoo as sz
from svarzoo.fitting.fit import reduced_form
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.structural import Structural
from tests.simulated import economy, with_parameters

NAMES, SHOCKS = ["output", "inflation", "rate", "cost"], ("demand", "supply", "easing", "guidance")
RHO, POLICY = np.array([0.8, 0.5, 0.8, 0.5]), ["easing", "guidance"]


def solve(row):
    """Each variable's loading on each AR(1) state, if policy sets ``row(rho) @ y`` to its
    shocks."""
    columns = []
    for rho, forcing in zip(RHO, np.eye(4)[[0, 1, 2, 2]], strict=True):
        curves = [[1 - rho, -rho, 1], [-0.3, 1 - 0.99 * rho, 0], row(rho)]
        columns.append([*np.linalg.solve(curves, forcing[:3]), forcing[1]])
    return np.array(columns).T


def responses(loadings):
    return (loadings * RHO ** np.arange(21)[:, None, None])[..., :2]


@pytest.fixture(scope="module")
def svar():
    loadings = solve(lambda rho: [-0.5, -1.5, 1])
    model = sz.BVAR(
        economy().assign(cost=economy(seed=1).gdp).set_axis(NAMES, axis=1),
        1,
        prior=sz.Flat(),
        trend="n",
    )
    lags = loadings * RHO @ np.linalg.inv(loadings)
    fit = with_parameters(model, lag_coefs=[lags], error_cov=loadings @ loadings.T)
    return Structural(Identified(reduced_form(fit), loadings[None], SHOCKS, "theory"))


@pytest.mark.parametrize(
    ("target", "row"),
    [
        ({"rule": ("rate", {"inflation": 3.0})}, lambda rho: [0, -3, 1]),
        (
            {"rule": ("rate", {("inflation", -1): 2.0, "output": 0.2})},
            lambda rho: [-0.2, -2 * rho, 1],
        ),
        ({"hold": "inflation"}, lambda rho: [0, 1, 0]),
        ({"hold": ["rate"]}, lambda rho: [0, 0, 1]),
    ],
)
def test_it_is_the_solution_under_the_other_rule(svar, target, row):
    result = svar.counterfactual(20, policy_shocks=POLICY, **target)
    np.testing.assert_allclose(result.irf.median(), responses(solve(row)), atol=1e-9)
    assert result.remaining.draws.max() < 1e-18
    np.testing.assert_allclose(result.baseline.median(), svar.irf(20).median()[..., :2])


def test_too_few_policy_shocks_leave_some_of_the_target(svar):
    result = svar.counterfactual(
        20, policy_shocks="easing", rule=("rate", {"inflation": 2, ("rate", 1): 0.7})
    )

    def gap(irf):
        rate, inflation = (
            irf.sel(response=x, shock="supply").median() for x in ("rate", "inflation")
        )
        return ((rate - 2 * inflation - 0.7 * rate.shift(horizon=1, fill_value=0)) ** 2).sum()

    left = result.remaining.sel(shock="supply").median()
    assert 0.001 < left < 1
    assert left == pytest.approx(gap(result.irf) / gap(result.baseline))
    assert "after 'supply'" in repr(result)


def test_stabilising_trades_the_targets_off(svar):
    def losses(weight):
        result = svar.counterfactual(
            20, policy_shocks=POLICY, stabilize={"inflation": 1, "output": weight}
        )
        return (
            (result.irf.sel(shock="supply", response=["inflation", "output"]).median() ** 2)
            .sum("horizon")
            .values
        )

    assert losses(0.5) @ [1, 0.5] < min(losses(0.4) @ [1, 0.5], losses(0.6) @ [1, 0.5])


def test_plot_and_mistakes(svar):
    figure = svar.counterfactual(8, policy_shocks=POLICY, hold="rate").sel(shock="demand").plot()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "Holding rate",
        "Baseline",
    ]
    for options, message in (
        ({"policy_shocks": POLICY}, "exactly one"),
        ({"policy_shocks": SHOCKS, "hold": "rate"}, "at least one other"),
        ({"policy_shocks": POLICY, "rule": {"rate": 1}}, "rule looks like"),
    ):
        with pytest.raises(sz.SpecificationError, match=message):
            svar.counterfactual(8, **options)


@pytest.mark.parametrize("model", [sz.BVAR(economy(), 2), sz.NoncausalVAR(economy(), 2, 0)])
@pytest.mark.parametrize("terms", [{("gdp", -2): 0.1}, {("gdp", -1): 0.1, ("rate", 1): 0.5}])
def test_without_leads_an_earlier_start_changes_nothing(model, terms):
    svar = model.estimate().identify(sz.Cholesky())
    plain, early = (
        svar.counterfactual(12, policy_shocks="rate", rule=("rate", terms), start=start)
        for start in (0, -4)
    )
    np.testing.assert_allclose(early.irf.sel(horizon=slice(0, None)), plain.irf)
    np.testing.assert_allclose(early.remaining, plain.remaining)
    assert not early.irf.sel(horizon=slice(-1)).draws.any()


def test_holding_variables_of_unlike_units_warns():
    svar = sz.BVAR(economy() * [1, 1e4, 1], 1).estimate().identify(sz.Cholesky())
    with pytest.warns(UserWarning, match="'gdp' moves .* times as much as 'rate'"):
        svar.counterfactual(8, policy_shocks="rate", hold=["rate", "gdp"])
