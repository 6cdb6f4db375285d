"""Sampling until the chains have converged."""

import sys

import numpy as np
import pytest

import svarzoo as sz
from svarzoo.fitting import posterior_of, sampling
from svarzoo.inference.mcmc.chains import Chains
from svarzoo.inference.mcmc.convergence import convergence_table
from tests.simulated import economy, quick

MODEL = sz.BVAR(economy(), 1, errors="t")
RUN = {"tune": 100, "random_seed": 3, "progressbar": False}


def test_it_goes_on_with_the_same_chains_until_they_have_converged(monkeypatch):
    texts, run = [], Chains.run
    monkeypatch.setattr(Chains, "run", lambda *args: texts.append(args[2]) or run(*args))
    posterior = posterior_of(MODEL.sample(30, min_ess=700, **RUN | {"progressbar": True}))
    table = convergence_table(posterior)
    assert table["ess"].min() >= 700
    assert table["rhat"].max() <= 1.01
    assert "of 700, R-hat" in texts[-1]
    for other in (
        MODEL.sample(30, min_ess=700, cores=1, **RUN),
        MODEL.sample(posterior.sizes["draw"], **RUN),
    ):
        np.testing.assert_array_equal(other.idata.posterior["lag_coefs"], posterior["lag_coefs"])


def test_draws_is_the_least_and_independent_draws_count_in_full():
    model = sz.BVAR(economy(), 1, prior=sz.Flat())
    sizes = [model.sample(200, min_ess=x, **RUN).idata.posterior.sizes["draw"] for x in (400, 2000)]
    assert sizes[0] == 200
    assert 500 <= sizes[1] < 600


@pytest.mark.slow
def test_nuts_goes_on_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    model = sz.LocalProjection(economy(), 1, shock="spending", horizon=1)
    fit = model.sample(100, min_ess=600, sampler="nuts", chains=2, cores=1, **RUN)
    assert fit.diagnose().ok
    assert fit.idata.posterior.sizes["draw"] > 100


def test_it_says_when_it_gives_up(monkeypatch):
    monkeypatch.setattr(sampling, "PATIENCE", 0.1)
    with pytest.warns(UserWarning, match="min_ess was not reached: ESS .* 200 draws a chain"):
        assert quick(MODEL, min_ess=2000).idata.posterior.sizes["draw"] == 200


def test_an_interrupt_between_rounds_keeps_the_draws(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "_obstacle", interrupt)
    with pytest.warns(UserWarning, match="draws are kept"):
        assert MODEL.sample(30, min_ess=700, **RUN).idata.posterior.sizes["draw"] == 30


@pytest.mark.parametrize(("value", "message"), [(0, "above 0"), (True, "number"), (1e13, "memory")])
def test_refusals(value, message):
    with pytest.raises(sz.SpecificationError, match=message):
        MODEL.sample(min_ess=value)
