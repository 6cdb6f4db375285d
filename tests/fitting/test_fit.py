import subprocess
import sys
import warnings

import arviz as az
import numpy as np
import pytest
import xarray as xr

import svarzoo as sz
from svarzoo import compat
from svarzoo.inference.mcmc.convergence import convergence_table
from tests.simulated import NAMES, economy, panel_of, quick

DATA = economy()
MODEL = sz.NoncausalVAR(DATA, 2, 1, no_leads=["spending"])


@pytest.fixture(scope="module")
def fit():
    return MODEL.sample(600, tune=300, random_seed=0, progressbar=False)


def edited(fit, change):
    groups = compat.to_groups(fit.idata)
    return compat.from_groups(groups | {"posterior": change(groups["posterior"].copy(deep=True))})


def findings(fit):
    return {check.name: check for check in fit.diagnose().checks}


def test_output_is_labelled(fit):
    posterior = fit.idata.posterior
    assert posterior["lag_coefs"].dims == ("chain", "draw", "lag", "equation", "regressor")
    assert (list(posterior["lag"]), list(posterior["equation"])) == ([1, 2], NAMES)
    assert set(posterior.data_vars) == {"lag_coefs", "lead_coefs", "error_cov", "df"}
    assert fit.idata.sample_stats["acceptance_rate"].shape == (4, 600)
    np.testing.assert_allclose(fit.idata.observed_data["y"], (DATA - DATA.mean())[2:-1], atol=1e-9)
    assert "4 chains of 600 draws" in repr(fit)
    assert "1960Q1 to 1999Q4" in repr(MODEL)


@pytest.mark.parametrize("conjugate", [False, True])
def test_arviz_takes_it(fit, conjugate):
    fit, scalar = (quick(sz.BVAR(DATA, 1), 500), "tightness") if conjugate else (fit, "df")
    assert {"posterior", "sample_stats", "observed_data"} == set(compat.to_groups(fit.idata))
    with warnings.catch_warnings():
        # ArviZ divides by zero on the leads that are fixed at zero, and its plots are its own.
        warnings.simplefilter("ignore")
        summary, ess = az.summary(fit.idata), az.ess(fit.idata)
        plotted = az.plot_trace(fit.idata, var_names=[scalar, "error_cov"])
    assert float(summary.loc["lag_coefs[1, gdp, rate]", "ess_bulk"]) > 400
    assert ess[scalar] > 400
    assert plotted is not None


def test_diagnose_ignores_fixed_zeros(fit):
    verdict = fit.diagnose()
    assert verdict.ok
    assert list(findings(fit)) == ["rhat", "ess", "tails", "specification", "drift"]
    assert "The errors have fat tails" in str(verdict)


def test_diagnose_names_the_parameter_on_which_chains_disagree(fit):
    def shift(posterior):
        posterior["lag_coefs"][0, :, 1, 2, 0] += 0.02
        return posterior

    check = findings(MODEL.attach(edited(fit, shift)))["rhat"]
    assert check.level == "warning"
    assert "lag_coefs[2, rate, spending]" in check.message


def test_diagnose_sees_a_stuck_chain(fit):
    stuck = MODEL.attach(edited(fit, lambda p: p.assign(df=xr.full_like(p["df"], 5.0))))
    assert "inf on df" in findings(stuck)["rhat"].message


def test_diagnose_on_tails_and_explosive_draws():
    assert findings(quick(sz.BVAR(DATA, 2)))["tails"].level == "note"
    assert findings(quick(sz.BVAR(economy(df=np.inf), 2)))["tails"].level == "ok"
    assert "explosive" in findings(quick(sz.BVAR(DATA.cumsum(), 1)))["stability"].message
    assert list(findings(MODEL.estimate())) == ["tails", "specification", "drift"]


@pytest.mark.parametrize(("draws", "chains"), [(50, 1), (3, 2)])
def test_short_runs_warn(draws, chains):
    with pytest.warns(UserWarning, match="(R-hat|ESS) is.*Raise `draws`"):
        MODEL.sample(draws, tune=0, chains=chains, random_seed=0, progressbar=False)


def test_an_unseeded_run_can_be_repeated():
    first = quick(MODEL, random_seed=None).idata.posterior
    again = quick(MODEL, random_seed=int(first.attrs["random_seed"])).idata.posterior
    np.testing.assert_array_equal(first["df"], again["df"])


def test_attach_goes_by_label(fit):
    turned = edited(fit, lambda p: p.sel(equation=NAMES[::-1]).transpose("regressor", ...))
    for name, draws in MODEL.attach(turned).idata.posterior.data_vars.items():
        np.testing.assert_array_equal(draws, fit.idata.posterior[name])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.drop_vars("df"), "lacks 'df'"),
        (lambda p: p.isel(lag=[0]), "along 'lag'"),
        (lambda p: p.assign(df=p["df"] * np.nan), "finite"),
        (lambda p: p.assign(lag_coefs=3 * p["lag_coefs"]), "not stable"),
        (lambda p: p.assign(lead_coefs=p["lead_coefs"] + 1e-5), "no_leads"),
    ],
)
def test_attach_refuses_foreign_draws(fit, change, message):
    with pytest.raises(ValueError, match=message):
        MODEL.attach(edited(fit, change))


def test_attach_refuses_other_data(fit):
    with pytest.raises(sz.DataError, match="other data"):
        sz.NoncausalVAR(economy(seed=1), 2, 1).attach(fit.idata)


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 0},
        {"target_accept": 0.9},
        {"chains": 1.5},
        {"cores": 0},
        {"sampler": "NUTS"},
        {"random_seed": -1},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(sz.SpecificationError, match=next(iter(options))):
        MODEL.sample(**options)


def test_a_script_needs_no_main_guard_and_a_terminal_shows_the_bar(tmp_path, monkeypatch):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, sys, svarzoo as sz\n"
        "multiprocessing.set_start_method('spawn')\n"
        "sz.BVAR(sz.datasets.load('us_macro'), 1).sample(cores=2, random_seed=0)\n"
        "print('pymc' in sys.modules)\n"
    )
    monkeypatch.setenv("FORCE_COLOR", "1")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"
    assert "Sampling" in done.stderr
    assert "100%" in done.stderr


def test_a_skipped_stage_says_what_comes_next(fit):
    svar = fit.identify(sz.Cholesky())
    for stage, name, advice in (
        (MODEL, "fit", "model.sample"),
        (fit, "irf", "fit.identify"),
        (svar, "plot", "svar.irf"),
        (svar.irf(1), "mean", "median"),
    ):
        with pytest.raises(AttributeError, match=advice):
            getattr(stage, name)


@pytest.mark.parametrize(
    "model",
    [
        sz.BVAR(DATA, 12, prior=sz.Flat()),
        sz.BVAR(DATA, 12, prior=sz.ConjugateMinnesota(0.2)),
        sz.FAVAR(
            panel_of(DATA, 90)[0], 12, observed="fast_50", factors=3, slow=None, prior=sz.Flat()
        ),
        sz.LocalProjection(DATA, 1, shock="gdp", horizon=40),
    ],
)
def test_independent_draws_are_not_said_to_disagree(model, tmp_path):
    fit = model.sample(100, random_seed=0, progressbar=False)
    assert convergence_table(compat.to_groups(fit.idata)["posterior"])["rhat"].max() > 1.01
    fit.save(tmp_path / "fit.nc")
    for each in (fit, sz.load(tmp_path / "fit.nc")):
        assert each.diagnose().ok
        assert "400 draws are independent" in str(each.diagnose())
    assert not model.attach(fit.idata).diagnose().ok  # nothing is known of foreign draws


def test_draws_from_the_prior_need_no_convergence():
    assert "rhat" not in findings(MODEL.sample_prior(50, random_seed=0))
