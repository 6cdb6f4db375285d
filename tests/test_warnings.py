"""The classes of warnings, and what a diagnosis says beside its checks."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.errors import collected_warnings
from svarzoo.fitting.convergence import sampling_checks
from svarzoo.fitting.fit import backcasts, convergence, posterior_of
from tests.simulated import economy, mixed, quick
from tests.zoo import CASES, PROJECTIONS

SHORT = {"draws": 20, "tune": 10, "chains": 2, "progressbar": False}
CLASSES = sz.ConvergenceWarning, sz.IdentificationWarning, sz.DataWarning, sz.ModelWarning


def test_every_class_is_a_user_warning_and_none_catches_another():
    for first in CLASSES:
        assert issubclass(first, sz.SvarzooWarning)
        assert [second for second in CLASSES if issubclass(first, second)] == [first]
    assert issubclass(sz.SvarzooWarning, UserWarning)


def test_a_trimmed_sample_can_be_silenced_and_short_chains_made_fatal():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sz.DataWarning)
        warnings.simplefilter("error", sz.ConvergenceWarning)
        model = sz.BVAR(economy().diff(), 1, errors="t")
        with pytest.raises(sz.ConvergenceWarning, match=r"R-hat|ESS"):
            model.sample(random_seed=0, **SHORT)


def test_the_classes_pass_through_fit_many_and_its_folder(tmp_path):
    def job(seed):
        return sz.BVAR(economy().diff(), 1, errors="t").sample(random_seed=seed, **SHORT)

    for _ in ("runs", "resumes"):
        with pytest.warns(sz.SvarzooWarning) as caught, ThreadPoolExecutor(1) as pool:
            fits = sz.fit_many({0: job}, folder=tmp_path, executor=pool, progressbar=False)
        assert [x.category for x in caught] == [sz.DataWarning, sz.ConvergenceWarning]
        assert {type(text) for text in fits.warnings[0]} == {str}


MODELS = {
    name: lambda case=case: case.model(case.data())
    for name, case in CASES.items()
    if not case.slow and (case.scheme is None or name.endswith("cholesky") or name == "favar")
} | {name: lambda build=build: build(mixed(400)[0]) for name, build in PROJECTIONS.items()}


@pytest.mark.parametrize("name", MODELS)
def test_a_diagnosis_has_the_warnings_of_the_fit_its_thresholds_and_the_assumptions(name):
    with collected_warnings() as issued:
        fit = quick(MODELS[name](), 20, chains=1)
    diagnosis = fit.diagnose()
    warned = {(x.message, x.category) for x in diagnosis.checks if x.level == "warning"}
    assert warned == {(str(x), x.category) for x in issued if x.category is not sz.DataWarning}
    for _, _, message in diagnosis.checks:
        assert len(re.findall(r"\bp [=<] ", message)) <= message.count("the threshold of")
    ending = " ".join(str(diagnosis).split("Assumptions that the data cannot test:")[1].split())
    assert ending.startswith("assumed")
    assert ending.endswith(diagnosis.assumptions[-1].split()[-1])
    assert "cannot test" in fit._repr_html_()


def test_stability_that_the_prior_imposes_is_not_reported_as_passed():
    diagnosis = quick(sz.NoncausalVAR(economy(), 1, 1)).diagnose()
    assert "stability" not in [check.name for check in diagnosis.checks]
    assert "Every draw is stable" not in str(diagnosis)
    assert "largest root" in diagnosis.facts[0]


@pytest.mark.parametrize(("root", "level"), [(0.9, "ok"), (1.005, "ok"), (1.04, "note")])
def test_only_a_root_well_above_one_gets_a_note(root, level):
    # (1 - root L)(1 - 0.5 L), in a fit whose draws are all the same
    lag_coefs = np.tile(np.reshape([root + 0.5, -0.5 * root], (2, 1, 1)), (1, 10, 1, 1, 1))
    with collected_warnings():
        fit = sz.from_posterior(
            economy()[["gdp"]], lag_coefs=lag_coefs, error_cov=np.ones((1, 10, 1, 1)), trend="n"
        )
    assert {x.name: x.level for x in fit.diagnose().checks}["stability"] == level


def test_a_df_at_its_bound_gets_a_note_unless_it_was_fixed_there():
    data = sz.simulate(400, impact=np.eye(2), random_seed=0)
    data /= np.sqrt(np.random.default_rng(1).chisquare(1.3, (400, 1)))
    for build in (sz.StudentSVAR, lambda *x, **df: sz.BVAR(*x, errors="t", **df)):
        with collected_warnings():
            free, fixed = quick(build(data, 1)), quick(build(data, 1, df=2.05))
        assert {x.name: x.level for x in free.diagnose().checks}["df"] == "note"
        assert "df" not in [x.name for x in fixed.diagnose().checks]


@pytest.mark.parametrize(
    ("stuck", "expected"),
    [
        ("gap_values[gdp, 1960Q2]", {"backcasts": "note"}),
        ("gap_values[gdp, 1999Q4]", {"gaps": "warning"}),
        ("lag_coefs[1, gdp, gdp]", {"rhat": "warning"}),
    ],
)
def test_gaps_and_parameters_have_verdicts_of_their_own(stuck, expected):
    data = economy()
    data.iloc[[0, 1, 2, -1], 1] = np.nan
    fit = quick(sz.BVAR(data, 1, missing="estimate"))
    assert backcasts(fit) == [f"gap_values[gdp, 1960Q{quarter}]" for quarter in (1, 2, 3)]
    table = pd.DataFrame({"rhat": 1.0, "ess": 1000.0}, convergence(fit).index)
    table.loc[stuck, "rhat"] = 1.5
    checks = sampling_checks(posterior_of(fit), {}, table, backcasts(fit))
    assert {check.name: check.level for check in checks if check.level != "ok"} == expected
    assert {"rhat", "ess", "gaps", "backcasts"} == {check.name for check in checks}
