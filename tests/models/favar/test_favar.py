import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.postprocess.moving_average import responses
from tests import shared
from tests.simulated import IMPACT, LAGS, economy, panel_of, quick, simulate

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


@pytest.mark.filterwarnings("ignore:There are too few factors")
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


def test_a_panel_with_gaps_is_filled_for_the_factors_alone(tmp_path):
    data = economy(300)
    whole, rng = panel_of(data, 40)[0].join(data.rate), np.random.default_rng(0)
    holes = rng.random(whole.shape) < 0.1
    holes[:180, 0], holes[-2:, :20], holes[:, -1] = True, True, False
    options = {"observed": "rate", "factors": 2, "slow": None}
    with pytest.warns(
        UserWarning, match=f"Filled {holes.sum():,} of the panel's 12,300 .* 'slow_0'"
    ):
        model = sz.FAVAR(whole.mask(holes), 1, missing="estimate", **options)
    plain = sz.FAVAR(whole, 1, **options)
    assert (model.data.corrwith(plain.data) > 0.99).all()
    np.testing.assert_allclose(model.r_squared(), plain.r_squared(), atol=0.08)
    fit = model.estimate()
    assert fit.idata.posterior["noise_variance"].sel(series="slow_0") == pytest.approx(
        0.25, rel=0.3
    )
    assert f"{holes.sum():,} values of the panel were filled" in repr(fit.diagnose())
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(sz.load(tmp_path / "fit.nc").model.data, model.data)
    with pytest.raises(sz.DataError, match="'slow_3' has too few"):
        sz.FAVAR(whole.assign(slow_3=np.nan), 1, missing="estimate", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Trimmed 1 leading")
def test_fred_md_keeps_all_its_series():
    panel = sz.read(shared.path("data/raw/fred_md_current.csv"))
    options = {"observed": "FEDFUNDS", "factors": 3, "slow": None, "codes": {"FEDFUNDS": 1}}
    pandemic = sz.volatility.Pandemic("2020-03")
    with pytest.warns(UserWarning, match="Filled .* most in 'ACOGNO'"):
        model = sz.FAVAR(panel, 2, missing="estimate", volatility=pandemic, **options)
    assert model.panel.shape[1] == panel.shape[1]
    assert model.panel.index[-1] == panel.index[-1]
    assert model.r_squared()[["INDPRO", "ACOGNO"]].min() > 0.1
