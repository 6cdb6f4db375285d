import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.postprocess.moving_average import responses
from tests import shared
from tests.simulated import IMPACT, LAGS, panel_of, quick, simulate

STATES = simulate(LAGS, [], IMPACT, 5000, 0, np.inf)
PANEL, LOADINGS = panel_of(STATES, series=120, noise=0.3)
PANEL["rate"] = STATES.rate
SLOW = [name for name in PANEL if name.startswith("slow")]


def test_it_recovers_a_factor_model():
    model = sz.FAVAR(PANEL, 2, observed="rate", factors=2, slow=SLOW, differences={"fast_70": 1})
    svar = quick(model).identify(sz.Cholesky())
    names = ["slow_3", "fast_70", "fast_99"]
    paths = LOADINGS[[3, 70, 99]] @ responses(LAGS[None], LAGS[None, :0], IMPACT[None], 0, 8, [])[0]
    own = np.tile(0.3 * np.eye(9, 1), 3)
    paths[:, 1], own[:, 1] = paths[:, 1].cumsum(axis=0), 0.3
    chosen = svar.sel(shock="rate", response=names)
    found = chosen.irf(8).median().squeeze()
    assert abs((found - paths[..., 2]) / np.linalg.norm(paths, axis=2).max(axis=0)).max() < 0.03
    shares = (paths[..., 2] ** 2).cumsum(axis=0) / ((paths**2).sum(axis=2) + own**2).cumsum(axis=0)
    np.testing.assert_allclose(chosen.fevd(8).median().squeeze(), shares, atol=0.05)
    np.testing.assert_allclose(model.r_squared()[names], 1 - 0.09 / PANEL[names].var(), atol=0.03)
    np.testing.assert_allclose(
        svar.irf(8, start=3).sel(shock=["rate"], response=names).draws,
        chosen.irf(8).draws[:, :, 3:],
    )


def test_the_criterion_counts_the_factors():
    common = STATES[:400] @ LOADINGS.T
    noise = np.random.default_rng(0).normal(size=(400, 121))
    panel = (common / common.std()).assign(rate=0) + noise
    model = sz.FAVAR(panel, 1, observed="rate", factors="auto", slow=None)
    assert model.factors == model.factor_criteria()["ic1"].idxmin() == 3


def test_fred_md_as_it_is_read():
    panel = sz.read(shared.path("data/raw/fred_md_current.csv"))
    slow = list(panel.loc[:, :"CES0600000007"])
    with pytest.warns(UserWarning, match="kept the dates.*dropped.*'ACOGNO'"):
        model = sz.FAVAR(panel, 2, observed="FEDFUNDS", factors=3, slow=slow, codes={"FEDFUNDS": 1})
    assert model.panel.shape[0] > 740
    assert model.panel.shape[1] > 115
    pd.testing.assert_series_equal(model.data.FEDFUNDS, panel.FEDFUNDS[model.data.index])
    assert (model.differences["INDPRO"], model.differences["CPIAUCSL"]) == (1, 2)
    with pytest.warns(UserWarning, match=r"Pandemic\('2020-03'\)"):
        irf = model.estimate().identify(sz.Cholesky()).sel(shock="FEDFUNDS").irf(24)
    assert -0.03 < irf.sel(response="INDPRO", horizon=24).median() < 0  # a log level


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": "Rate"}, "Did you mean 'rate'"),
        ({"slow": [*SLOW, "rate"]}, "none of them among"),
        ({"slow": SLOW[:2]}, "There are 2"),
        ({"factors": 0}, "factors"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(sz.SpecificationError, match=message):
        sz.FAVAR(PANEL[:100], 1, **{"observed": "rate", "factors": 2, "slow": SLOW} | options)
