from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import svarzoo as sz
from svarzoo.fitting import bootstrap
from svarzoo.postprocess.moving_average import responses
from svarzoo.stages import core
from tests.simulated import (
    IMPACT,
    LAGS,
    MIXING,
    assert_covers,
    economy,
    mixed,
    noisy,
    outlays,
    panel_of,
    simulate,
)
from tests.zoo import SCHEMES

DATA = economy()
MODEL = sz.BVAR(DATA, 2, trend="ct", exog=outlays(economy(170)))


@pytest.fixture(autouse=True)
def _fewer_samples_for_the_bias(monkeypatch):
    monkeypatch.setattr(bootstrap, "FOR_BIAS", 100)


def test_the_spread_is_that_of_least_squares():
    data = simulate(LAGS, [], IMPACT, 600, 0, np.inf)
    posterior, theirs = (
        sz.BVAR(data, 2).bootstrap(600, random_seed=0).idata.posterior,
        sm.tsa.VAR(data).fit(2),
    )
    expected = theirs.stderr_endog_lagged.reshape(2, 3, 3).swapaxes(1, 2)
    np.testing.assert_allclose(posterior["lag_coefs"].std(["chain", "draw"]), expected, rtol=0.12)
    np.testing.assert_allclose(
        posterior["error_cov"].mean(["chain", "draw"]), theirs.sigma_u, rtol=0.03
    )


def test_it_removes_the_bias_of_an_autoregression_and_stays_stable(monkeypatch):
    """Kendall's bias is -(1 + 3 rho) / T."""
    monkeypatch.setattr(bootstrap, "FOR_BIAS", 2000)
    for rho, seed in ((0.7, 0), (0.999, 1)):
        model = sz.BVAR(sz.simulate(60, lag_coefs=[[[rho]]], random_seed=seed), 1)
        found, plain = (
            x.idata.posterior["lag_coefs"].values
            for x in (model.bootstrap(2000, random_seed=0), model.estimate())
        )
        if rho < 0.9:
            assert found.mean() - plain.item() == pytest.approx(
                (1 + 3 * plain.item()) / 59, abs=0.015
            )
        else:
            assert np.mean(found >= 1) < 0.05 < np.mean(found > 0.98)


@pytest.mark.filterwarnings("ignore:The restrictions leave about")
@pytest.mark.parametrize("name", SCHEMES)
def test_every_scheme_and_output(name, tmp_path):
    fit = MODEL.bootstrap(40, block_length="auto", random_seed=0)
    fit.save(tmp_path / "fit.nc")
    svar, loaded = (each.identify(SCHEMES[name]) for each in (fit, sz.load(tmp_path / "fit.nc")))
    xr.testing.assert_identical(svar.irf(3).draws, loaded.irf(3).draws)
    np.testing.assert_allclose(svar.history().draws.sum("shock")[0, 3], DATA[2:])
    assert np.isfinite(svar.fevd(3).draws[:, :, 1:]).all()
    assert np.isfinite(svar.scenario(2, given={"rate": [3]}, draws=9).paths).all()
    assert "40 bootstrap estimates" in repr(fit)
    assert "R-hat" not in str(fit.diagnose())


def test_units_and_omitted_lags():
    units = np.array([1e13, 1e-6, 7.0])
    plain, scaled = (
        sz.BVAR(data, 2, omit={"rate": "gdp"}).bootstrap(20, random_seed=0).identify(sz.Cholesky())
        for data in (DATA, DATA * units)
    )
    np.testing.assert_allclose(scaled.irf(4), np.asarray(plain.irf(4)) * units[:, None], rtol=1e-5)
    assert not core(plain).reduced.lag_coefs[:, :, 2, 1].any()


def test_an_instrument_is_resampled_with_the_errors():
    data, shocks = mixed(400, df=np.inf)
    proxy = noisy(shocks).m0[50:]
    scheme = sz.ExternalInstrument(proxy, variable="spending")
    model = sz.ProxySVAR(data, 2, proxies=proxy, variable="spending")
    own = model.bootstrap(200, random_seed=0).identify()
    later = sz.BVAR(data, 2).bootstrap(200, block_length="auto", random_seed=0).identify(scheme)
    np.testing.assert_allclose(own.irf(4), later.irf(4), rtol=1e-6, atol=1e-9)
    posterior = (
        sz.BVAR(data, 2, prior=sz.Flat())
        .sample(200, random_seed=0, progressbar=False)
        .identify(scheme)
    )
    ratios = [
        x.irf(0, scale={"spending": 1}).draws[..., 1:, 0].std(["chain", "draw"])
        for x in (own, posterior)
    ]
    np.testing.assert_allclose(*ratios, rtol=0.3)
    assert (
        abs(own.impact.median()[:, 0] - MIXING[:, 0])
        < 3 * own.impact.draws.std(["chain", "draw"])[:, 0]
    ).all()
    with pytest.warns(UserWarning, match="resampled single dates"):
        sz.BVAR(data, 2).bootstrap(20).identify(scheme)
    with pytest.raises(sz.IdentificationError, match="too few of the instrument's dates"):
        sz.ProxySVAR(data, 2, proxies=proxy[:12]).bootstrap(50, random_seed=0)


def test_a_favar_extracts_its_factors_again():
    states = simulate(LAGS, [], IMPACT, 300, 0, np.inf)
    panel = panel_of(states, noise=1.0)[0].assign(rate=states.rate)
    model = sz.FAVAR(panel, 2, observed="rate", factors=2, slow=list(panel)[:15])
    engine, seen = core(model), []
    extract = engine._extract
    engine._extract = lambda panel: seen.append(panel) or extract(panel)
    fits = model.bootstrap(100, random_seed=0), model.estimate()
    assert len(seen) == 100
    assert not seen[0].equals(seen[1])
    drawn, point = (
        x.identify(sz.Cholesky()).sel(response=["slow_2", "fast_20", "factor_1"]) for x in fits
    )
    low, high = drawn.irf(4).quantile([0.01, 0.99])
    inside = (low <= point.irf(4).median()) & (point.irf(4).median() <= high)
    assert inside.mean() > 0.85
    assert inside.sel(shock="rate").all()
    np.testing.assert_allclose(drawn.history().draws.sum("shock")[0, 5, :, 1], panel.fast_20[2:])
    assert abs(drawn.shocks().draws.std("time").median() - 1) < 0.15


def test_bands_around_the_median_target():
    signs = {"demand": {"spending": "+", "gdp": "+"}}
    scheme = sz.SignRestrictions(
        signs, horizons=range(4), extra=[sz.restrictions.Response("demand", "rate", "0")]
    )
    target, fit = (
        MODEL.estimate().identify(scheme).median_target(8),
        MODEL.bootstrap(400, random_seed=0),
    )
    found = fit.bands_around(target.flip("demand").rename(demand="slump"))
    impact = target.impact.draws.values[0].repeat(400, axis=0)
    paths = responses(
        fit.idata.posterior["lag_coefs"].values[0], impact[:, :0, :, None], impact, 0, 8, []
    )
    kept = (paths[:, :4, :2] > 0).all(axis=(1, 2, 3))
    assert found.diagnostics["acceptance"] == kept.mean() < 1
    np.testing.assert_allclose(found.irf(8).sel(shock=["slump"]).draws[0], -paths[kept], atol=1e-12)
    assert found.fevd(8).draws.max() <= 1
    long_run = sz.SignRestrictions(
        signs, extra=[sz.restrictions.LongRunSign("demand", "rate", "0")]
    )
    for other, message in (
        (MODEL.estimate().identify(scheme), "takes one draw from SignRestrictions"),
        (MODEL.estimate().identify(sz.Cholesky()), "takes one draw from SignRestrictions"),
        (sz.BVAR(DATA, 1).estimate().identify(scheme).median_target(1), "from the same model"),
        (
            replace(MODEL, prior=None, block_exogenous="rate")
            .estimate()
            .identify(scheme)
            .median_target(1),
            "from the same model",
        ),
        (MODEL.estimate().identify(long_run).median_target(1), "depends on the dynamics"),
        (MODEL.estimate().identify(SCHEMES["narrative"]).median_target(1), "depends on all shocks"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.bands_around(other)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda: sz.BVAR(DATA, 1, errors="t"), {}, "takes no t errors"),
        (lambda: sz.BVAR(DATA, 1, volatility=sz.volatility.Stochastic()), {}, "takes no t errors"),
        (lambda: sz.BVAR(DATA.mask(DATA.gdp.max() == DATA), 1, missing="estimate"), {}, "or gaps"),
        (lambda: sz.NoncausalVAR(DATA, 1, 1), {}, "has no bootstrap"),
        (lambda: sz.LocalProjection(DATA, 1, shock="gdp", horizon=1), {}, "has no bootstrap"),
        (lambda: MODEL, {"block_length": 100}, "at most a quarter"),
        (lambda: MODEL, {"block_length": "long"}, "unless 'auto'"),
        (lambda: MODEL, {"draws": 10**10}, "Reduce `draws`"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(sz.SpecificationError, match=message):
        model().bootstrap(**options)


@pytest.mark.slow
def test_bands_cover_where_least_squares_is_biased():
    lags, root = np.array([[[0.9, 0.0], [0.5, 0.5]]]), np.array([[1.0, 0.0], [0.3, 0.95]])
    truth = (np.linalg.matrix_power(lags[0], 8) @ root)[:, 0]

    def ranks(seed):
        model = sz.BVAR(sz.simulate(80, lag_coefs=lags, impact=root, random_seed=seed), 1)
        drawn = model.bootstrap(100, random_seed=seed).identify(sz.Cholesky()).irf(8)
        return (drawn.draws[0, :, -1, :, 0].values < truth).mean(axis=0)

    assert_covers([ranks(seed) for seed in range(150)])
