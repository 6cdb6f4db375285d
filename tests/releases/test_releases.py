"""What each release saved opens whole and computes the same. The fixtures are never rewritten."""

import dataclasses
import json
import shutil
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import svarzoo as sz
from svarzoo.fitting import storage
from svarzoo.workflow.results import first_release
from tests.releases import cases

RELEASES = sorted(path.parent.name for path in cases.HERE.glob("*/expected.json"))
FIRST = cases.HERE / "0.1.0"
every_release = pytest.mark.parametrize("release", RELEASES)
same_bytecode = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="a function is known by its code for one Python"
)
pytestmark = pytest.mark.filterwarnings("ignore:The response of the policy|The first-stage F")


class Refusing(Executor):
    def submit(self, *_):
        pytest.fail("A job with a saved result ran again.")


def expected(release):
    return json.loads((cases.HERE / release / "expected.json").read_text())


def assert_computes(fit, outputs, compute=cases.outputs):
    found = compute(fit)
    for name, values in outputs.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, atol=1e-11, err_msg=name)


def resume(jobs, release, tmp_path, executor=None):
    if not (tmp_path / "results").exists():
        shutil.copytree(cases.HERE / release / "results", tmp_path / "results")
    with executor or Refusing() as chosen:
        return sz.fit_many(jobs, folder=tmp_path / "results", executor=chosen, **cases.OPTIONS)


@every_release
@pytest.mark.parametrize("name", cases.models())
def test_a_saved_fit_computes_the_same(release, name):
    fit = sz.load(cases.HERE / release / f"{name}.nc")
    assert storage.fingerprint(fit.model) == storage.fingerprint(cases.models()[name])
    assert_computes(fit, expected(release)[name])


@pytest.mark.parametrize("release", RELEASES[1:])
@pytest.mark.parametrize("name", cases.second_models())
def test_a_saved_fit_with_later_options_computes_the_same(release, name):
    fit = sz.load(cases.HERE / release / f"{name}.nc")
    assert storage.fingerprint(fit.model) == storage.fingerprint(cases.second_models()[name])
    assert_computes(fit, expected(release)[name], cases.second_outputs)
    assert "Real GDP, percent" in fit.model._repr_html_()


@every_release
def test_saved_models_do_not_run_again(release, tmp_path):
    with pytest.warns(UserWarning, match="jobs gave warnings"):  # that the chains are short
        found = resume(cases.jobs()[0], release, tmp_path)
    assert not any("stale" in note for notes in found.warnings.values() for note in notes)
    for name in ("BVAR", "LocalProjection"):
        assert_computes(found[name], expected(release)[f"job {name}"])
    coefs = found[4].idata.posterior["lag_coefs"].values
    assert coefs.ravel().tolist() == expected(release)["job 4"]


@same_bytecode
def test_a_plain_function_of_the_first_release_does_not_run_again(tmp_path):
    table = resume({"table": cases.table}, "0.1.0", tmp_path)["table"]
    assert table.equals(cases.table(expected("0.1.0")["job table"]))


@same_bytecode
def test_a_result_that_may_be_stale_says_so_and_yields_to_any_later_change(tmp_path, monkeypatch):
    job = {"window": partial(cases.window, lags=1)}
    for _ in range(2):
        with pytest.warns(UserWarning, match="did not record the function's defaults"):
            fit = resume(job, "0.1.0", tmp_path)["window"]
        coefs = fit.idata.posterior["lag_coefs"].values
        assert coefs.ravel().tolist() == expected("0.1.0")["job window"]
    monkeypatch.setattr(cases.window, "__defaults__", (30,))
    assert len(resume(job, "0.1.0", tmp_path, ThreadPoolExecutor())["window"].model.data) == 30


def test_a_table_that_the_first_release_may_have_got_wrong_says_so(tmp_path):
    def job(seed):
        return sz.checks.whiteness(sz.simulate(50, impact=np.eye(2), random_seed=seed), 1)

    old = next(path for path in (FIRST / "results").glob("*.json") if "table" in path.read_text())
    shutil.copy(old, tmp_path / f"{first_release.record_name(job, 0, 0, {})[0]}.json")
    with pytest.warns(UserWarning, match="It got wrong: narrative"):
        sz.fit_many({0: job}, folder=tmp_path, executor=Refusing())


def test_a_new_field_changes_no_fingerprint_until_it_is_used(monkeypatch):
    fields = [("scaled", bool, True)]
    grown = dataclasses.make_dataclass("Minnesota", fields, bases=(sz.Minnesota,), frozen=True)
    before = storage.fingerprint(sz.BVAR(cases.DATA, 1, prior=sz.Minnesota()))
    classes = storage._classes() | {"Minnesota": grown}
    monkeypatch.setattr(storage, "_classes", lambda: classes)
    same, other = (sz.BVAR(cases.DATA, 1, prior=grown(scaled=x)) for x in (True, False))
    assert storage.fingerprint(same) == before != storage.fingerprint(other)


def test_an_impact_that_the_first_release_got_wrong_is_named_and_can_be_corrected():
    with pytest.warns(UserWarning, match="computed the impact wrongly"):
        fit = sz.load(FIRST / "two_proxies.nc")
    assert_computes(fit, expected("0.1.0")["two_proxies"])
    old, new = fit.idata.posterior, fit.model.attach(fit.idata).idata.posterior
    assert new["proxy_coefs"].equals(old["proxy_coefs"])
    assert not np.allclose(new["impact"], old["impact"])
