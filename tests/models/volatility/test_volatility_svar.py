"""Identification by a scale for each shock."""

import numpy as np
import pytest
from scipy import signal

import svarzoo as sz
from svarzoo.priors.volatility import MarkovSwitching, Regimes, Stochastic
from tests import shared
from tests.simulated import MIXING, assert_covers, mixed, noisy, quick, steps, unchecked

KINDS = [Regimes(["2026Q4"]), MarkovSwitching(), Stochastic()]
TRUTH = steps(400, 1, [5, 1.3, 0.3])
DATA, SHOCKS = mixed(400, df=np.inf, scales=TRUTH)
LOOSE = sz.Minnesota(1.0, 1.0)


def verdicts(fit):
    return [check for check in fit.diagnose().checks if check.name.startswith("shock")]


@pytest.mark.parametrize("said", KINDS)
def test_the_shocks_and_their_scales_are_found_under_one_label(said):
    fit = quick(sz.VolatilitySVAR(DATA, 2, prior=LOOSE, volatility=said), 100, tune=200, chains=4)
    assert all("by its volatility" in check.message for check in verdicts(fit))
    sizes = fit.identify().impact.draws * fit.volatility().draws[:, :, [130, -60]]
    for chain in sizes.transpose("chain", "draw", "time", ...).to_numpy():
        gaps = np.median(chain, axis=0) - MIXING * TRUTH[[0, -1], None]
        assert (abs(gaps) < 4 * chain.std(axis=0)).all()
        assert (
            chain.std(axis=0) < 0.3 * abs(MIXING * TRUTH[[0, -1], None]).max(2, keepdims=True)
        ).all()


@pytest.mark.parametrize("said", KINDS)
def test_shocks_whose_scales_are_in_proportion_are_not_identified(said):
    data = mixed(400, df=np.inf, scales=steps(400, 1, [3, 3, 0.4]))[0]
    with pytest.warns(UserWarning, match="do not identify shock_[12], since it and shock_[12] may"):
        fit = quick(sz.VolatilitySVAR(data, 2, prior=LOOSE, volatility=said), 200, tune=200)
    assert [check.level for check in verdicts(fit)] == ["warning", "warning", "ok"]


def test_fat_tails_identify_what_volatility_does_not():
    data = mixed(400, df=3.0, scales=steps(400, 1, [3, 3, 0.4]))[0]
    fit = quick(sz.StudentSVAR(data, 2, prior=LOOSE, volatility=KINDS[0]), 200, tune=200)
    first, _, last = (check.message for check in verdicts(fit))
    assert "by its fat tails, and not by its volatility" in first
    assert "by its volatility:" in last


def test_a_proxy_has_the_scale_of_its_shock():
    proxy = noisy(SHOCKS.m1 * TRUTH[:, 0] / 2, size=0.05)
    data = mixed(400, df=np.inf, scales=TRUTH[:, [1, 0, 2]])[0]
    svar, turned = (
        sz.VolatilitySVAR(each, 2, proxies=proxy, volatility=KINDS[0]).estimate().identify()
        for each in (data, data.iloc[:, ::-1])
    )
    np.testing.assert_allclose(
        *(x.impact.sel(shock="shock_1", response=list(data)) for x in (svar, turned)), rtol=1e-4
    )
    np.testing.assert_allclose(
        np.ravel(svar.impact.sel(shock="shock_1")), [0.5, *MIXING[:, 1]], rtol=0.25
    )


def test_normal_shocks_need_a_volatility():
    with pytest.raises(sz.SpecificationError, match="not identified"):
        sz.VolatilitySVAR(DATA, 2, volatility=None)


@pytest.mark.slow
def test_bands_cover_and_proportional_scales_seldom_pass():
    ranks, passed = [], []
    for seed in range(150):
        data = mixed(400, seed, np.inf, scales=TRUTH)[0]
        fit = unchecked(sz.VolatilitySVAR(data, 2, prior=LOOSE, volatility=KINDS[0]), 200, 50, seed)
        ranks.append((fit.identify().impact.draws < MIXING).mean(["chain", "draw"]).to_numpy())
        data = mixed(400, seed, np.inf, scales=steps(400, 1, 3))[0]
        fit = unchecked(sz.VolatilitySVAR(data, 2, prior=LOOSE, volatility=KINDS[0]), 200, 50, seed)
        passed += [check.level == "ok" for check in verdicts(fit)]
    assert_covers(ranks)
    assert np.mean(passed) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("said", [KINDS[0], KINDS[2]])
def test_one_wandering_scale_for_all_shocks_identifies_none(said):
    passed = []
    for seed in range(20):
        logs = signal.lfilter([0.2], [1, -0.95], np.random.default_rng([seed, 1]).normal(size=400))
        data = mixed(400, seed, np.inf, MIXING[:2, :2], [0.5 * np.eye(2)], np.exp(logs)[:, None])[0]
        fit = unchecked(sz.VolatilitySVAR(data, 1, volatility=said), 200, 100, seed)
        passed.append(verdicts(fit)[0].level == "ok")
    assert sum(passed) <= 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data do not identify|The impact of the shocks changes")
def test_an_estimate_among_several_peaks_says_so():
    panel = shared.tidy("fred_md", "M").loc["1985":"2023"]
    data = np.log(panel[["indpro", "payems", "cpiaucsl"]]).join(panel[["unrate", "fedfunds"]])
    with pytest.warns(UserWarning, match="several peaks"):
        sz.VolatilitySVAR(data, 4, volatility=sz.volatility.Pandemic("2020-03")).estimate()
