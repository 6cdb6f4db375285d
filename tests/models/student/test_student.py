import numpy as np
import pytest

import svarzoo as sz
from svarzoo import compat
from tests.simulated import LAGS, MIXING, assert_covers, mixed, quick, unchecked

DATA, SHOCKS = mixed(rows=600)


@pytest.fixture(scope="module")
def fit():
    return sz.StudentSVAR(DATA, 2).sample(500, tune=200, random_seed=0, progressbar=False)


def verdicts(fit):
    return {c.name: c for c in fit.diagnose().checks if c.name.startswith("shock")}


def test_shocks_are_recovered_in_the_order_of_the_dominant_diagonal(fit):
    correlations = fit.identify().correlate(SHOCKS).median()
    assert np.diagonal(correlations).min() > 0.97
    assert all(check.level == "ok" for check in verdicts(fit).values())


def test_attach_undoes_any_relabelling(fit):
    groups, rng = compat.to_groups(fit.idata), np.random.default_rng(0)
    posterior = groups["posterior"].copy(deep=True)
    impact, df = posterior["impact"].to_numpy(), posterior["df"].to_numpy()
    for draw in np.ndindex(df.shape[:2]):
        order = rng.permutation(3)
        impact[draw], df[draw] = impact[draw][:, order] * rng.choice([-1, 1], 3), df[draw][order]
    assert not np.allclose(posterior["impact"], fit.idata.posterior["impact"])
    restored = fit.model.attach(compat.from_groups({"posterior": posterior})).idata.posterior
    for name in ("impact", "df", "error_cov"):
        np.testing.assert_allclose(restored[name], fit.idata.posterior[name])


def test_normal_data_identify_nothing():
    model = sz.StudentSVAR(mixed(df=np.inf)[0], 2)
    with pytest.warns(UserWarning, match="The data do not identify shock_.*may be normal"):
        fit = quick(model, 500)
    assert [check.level for check in verdicts(fit).values()] == ["warning"] * 3


def test_one_normal_shock_is_allowed_but_not_two():
    fit = quick(sz.StudentSVAR(mixed(1000, df=[3, np.inf, 3])[0], 2), 500)
    assert "by the other shocks" in verdicts(fit)["shock_2"].message
    with pytest.warns(UserWarning, match="do not identify shock_[23]"):
        fit = quick(sz.StudentSVAR(mixed(1000, df=[3, np.inf, np.inf])[0], 2), 500)
    assert [check.level for check in verdicts(fit).values()] == ["ok", "warning", "warning"]


def test_zeros_go_to_the_shock_that_has_them():
    unmixing = np.linalg.inv(MIXING)
    unmixing[2, 0] = 0
    data, shocks = mixed(600, impact=np.linalg.inv(unmixing))
    model = sz.StudentSVAR(data, 2, zeros={"shock_1": "spending"})
    sampled = model.sample(500, tune=100, chains=6, random_seed=0, progressbar=False)
    for fit in (sampled, model.estimate()):
        svar = fit.identify()
        np.testing.assert_allclose(np.linalg.inv(svar.impact.draws)[..., 0, 0], 0, atol=1e-12)
        assert abs(svar.correlate(shocks.m2).sel(shock="shock_1").median()) > 0.97


def test_recursive_zeros_need_no_fat_tails():
    zeros = {"shock_1": ["gdp", "rate"], "shock_2": ["rate"]}
    fit = quick(sz.StudentSVAR(mixed(df=np.inf)[0], 2, zeros=zeros), 200)
    assert all("zeros alone" in check.message for check in verdicts(fit).values())
    assert not np.triu(fit.idata.posterior["impact"], 1).any()


def test_proxies_keep_their_block_and_the_lags_before_them():
    proxies = (SHOCKS[["m0", "m1"]] @ np.array([[0.3, 0.5], [2.0, -1.0]])).add_prefix("p")[100:]
    data = DATA + np.random.default_rng(0).standard_t(4, DATA.shape) * MIXING.diagonal() / 2
    with pytest.warns(UserWarning, match="Trimmed 98 leading"):
        model = sz.StudentSVAR(data, 2, proxies=proxies)
    svar = quick(model, 300).identify()
    assert svar.shocks().draws.get_index("time").equals(proxies.index)
    assert svar.shock_names[1:3] == ("shock_2", "remainder_spending")
    assert not np.triu(svar.impact.draws, 1)[..., 2:].any()
    assert not svar.irf(3).sel(response=["p0", "p1"], horizon=slice(1, 3)).draws.any()
    shares = svar.proxy_shares().median()
    np.testing.assert_allclose(shares[:, 0], [4 / 4.09, 1 / 1.25], atol=0.15)
    total = svar.history().sel(response=["p0", "p1"]).draws.sum("shock")
    np.testing.assert_allclose(total[0, 0], proxies)


def test_flip(fit):
    svar = fit.identify()
    flipped = svar.flip("shock_2")
    np.testing.assert_allclose(flipped.irf(3).draws, svar.irf(3).draws * [1, -1, 1])
    np.testing.assert_allclose(flipped.shocks().draws, svar.shocks().draws * [1, -1, 1])


def test_correlations_go_by_date(fit):
    svar, outside = fit.identify(), SHOCKS.m1[50:200].drop(SHOCKS.index[70])
    shock = svar.shocks().sel(shock="shock_2").draws[0, 0].to_pandas()
    found = svar.correlate(outside[::-1].to_timestamp()).sel(shock="shock_2").draws[0, 0]
    assert found.item() == pytest.approx(shock.corr(outside))


def test_estimate_is_a_maximum():
    point = sz.StudentSVAR(DATA, 1, proxies=mixed(600, seed=3)[1].m0, trend="n").estimate()
    groups, rng = compat.to_groups(point.idata), np.random.default_rng(0)
    for _ in range(20):
        moved = groups["posterior"].map(lambda x: x * (1 + 1e-4 * rng.normal(size=x.shape)))
        nearby = point.model.attach(compat.from_groups({"posterior": moved}))
        assert nearby.log_likelihood().sum() < point.log_likelihood().sum()


def test_mistakes(fit):
    with pytest.warns(UserWarning, match="exactly zero.*ProxySVAR"):
        sz.StudentSVAR(DATA, 1, proxies=SHOCKS.m0.where(SHOCKS.m0.abs() > 1, 0))
    with pytest.raises(sz.DataError, match="'m0' has a gap"):
        sz.StudentSVAR(DATA, 1, proxies=SHOCKS.m0.drop(DATA.index[50]))
    with pytest.raises(sz.DataError, match="both a proxy"):
        sz.StudentSVAR(DATA, 1, proxies=DATA.gdp)
    with pytest.raises(sz.SpecificationError, match="singular"):
        sz.StudentSVAR(DATA, 1, zeros={f"shock_{i}": "gdp" for i in (1, 2, 3)})
    with pytest.raises(sz.IdentificationError, match="identified already"):
        fit.identify(sz.Cholesky())


@pytest.mark.slow
def test_bands_cover():
    def ranks(seed):
        data, _ = mixed(400, seed, df=4.0, lags=LAGS[:1])
        model = sz.StudentSVAR(data, 1, prior=sz.Flat())
        impact = unchecked(model, 300, tune=50, seed=seed).idata.posterior["impact"]
        return (impact < MIXING).mean(["chain", "draw"])

    assert_covers([ranks(seed) for seed in range(150)])


@pytest.mark.filterwarnings("ignore:The data do not identify")
def test_with_zeros_the_estimate_finds_the_same_peak_in_any_units():
    data, zeros = mixed(300, 0, 4.0)[0], {"shock_1": ["gdp"]}
    plain, scaled = (
        sz.StudentSVAR(data * units, 1, zeros=zeros).estimate().log_likelihood().mean()
        + np.log(units).sum()
        for units in ([1, 1, 1], [1e-6, 1e13, 1])
    )
    assert plain.item() == pytest.approx(scaled.item(), abs=1e-6)
