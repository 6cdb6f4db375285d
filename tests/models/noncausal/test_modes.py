"""The search for the highest mode, and the chains' way to it."""

import numpy as np
import pytest

import svarzoo as sz
from svarzoo.errors import collected_warnings
from svarzoo.models.noncausal.modes import Mode, propose_jump
from tests.simulated import quick, with_parameters


def half_leading(n, seed, mixing=0.0):
    """The first half of the series have a lag and the rest a lead, before they are mixed."""
    leading = np.arange(n) >= n // 2
    turn = np.eye(n) + mixing * np.random.default_rng(seed).normal(size=(n, n))
    lags, leads = (turn @ np.diag(0.95 * x) @ np.linalg.inv(turn) for x in (~leading, leading))
    impact = turn @ np.linalg.cholesky(0.8 * np.eye(n) + 0.2)
    truth = {"lag_coefs": [lags], "lead_coefs": [leads], "df": 4}
    data = sz.simulate(250, impact=impact, random_seed=seed, **truth)
    return data, truth | {"error_cov": impact @ impact.T}


@pytest.mark.parametrize(("n", "mixing"), [(4, 0.0), (4, 0.6), (6, 0.0)])
def test_an_estimate_is_no_lower_than_the_truth(n, mixing):
    for seed in range(3):
        data, truth = half_leading(n, seed, mixing)
        model = sz.NoncausalVAR(data, 1, 1, trend="n")
        with collected_warnings():
            estimate = model.estimate()
        assert (
            estimate.log_likelihood().sum() > with_parameters(model, **truth).log_likelihood().sum()
        )


@pytest.mark.parametrize(("n", "seed"), [(4, 0), (6, 2), (6, 4)])
def test_every_chain_ends_where_the_right_series_lead(n, seed):
    # With six series, a chain that tuning does not move stays in a mode that no search lists.
    data, truth = half_leading(n, seed)
    fit = quick(sz.NoncausalVAR(data, 1, 1), 50, tune=100, chains=4, random_seed=seed)
    own_leads = fit.idata.posterior["lead_coefs"].mean("draw").to_numpy()[:, 0].diagonal(0, 1, 2)
    assert ((own_leads > 0.5) == (truth["lead_coefs"][0].diagonal() > 0.5)).all()


def test_jumps_between_normal_modes_are_in_detailed_balance():
    # For a mixture of far apart normals, mass_i P(i → j) must equal mass_j P(j → i).
    masses, widths = np.array([0.7, 0.25, 0.05]), np.array([1.0, 3.0, 0.5])
    heights = np.log(masses / widths)
    modes = [
        Mode(np.array([100.0 * i]), 5.0, heights[i], widths[i] * np.eye(1), True) for i in range(3)
    ]
    rng, flows, tries = np.random.default_rng(0), np.zeros((3, 3)), 2000
    for i in np.repeat(range(3), tries):
        proposal, log_correction = propose_jump(modes, modes[i].vector, rng)
        j = round(proposal.item() / 100)
        flows[i, j] += masses[i] * min(1, np.exp(heights[j] - heights[i] + log_correction)) / tries
    # Each flow is a binomial share of at least 0.2, whose relative error is at most 4.5%.
    np.testing.assert_allclose(flows, flows.T, rtol=0.2)
