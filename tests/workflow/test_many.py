import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import xarray as xr

import svarzoo as sz
from tests.simulated import economy

DATA = economy()
SWEEP = {(lags, end): sz.BVAR(DATA[:end], lags) for lags in (1, 2) for end in (100, 130, 160)}
OPTIONS = {"draws": 300, "tune": 20, "progressbar": False}


def serial(jobs, **options):
    with ThreadPoolExecutor(1) as executor:
        return sz.fit_many(jobs, executor=executor, **OPTIONS | options)


def assert_same(found, expected):
    assert list(found) == list(expected)
    for key, fit in expected.items():
        xr.testing.assert_equal(found[key].idata.posterior, fit.idata.posterior)


def test_seeds_follow_the_key_alone():
    whole = serial(SWEEP)
    assert_same(serial({(2, 160): SWEEP[2, 160]}), {(2, 160): whole[2, 160]})
    twins = serial({"a": SWEEP[1, 100], "b": SWEEP[1, 100]})
    assert not twins["a"].idata.posterior.equals(twins["b"].idata.posterior)


@pytest.mark.slow
def test_local_processes_survive_a_failure_and_a_crash():
    jobs = {"crash": lambda seed: os._exit(1), "error": lambda seed: 1 / 0, (1, 100): SWEEP[1, 100]}
    with pytest.warns(UserWarning, match="2 of 3 jobs failed"):
        found = sz.fit_many(jobs, **OPTIONS)
    assert "ZeroDivisionError" in found.failures["error"]
    assert "TerminatedWorkerError" in found.failures["crash"]
    assert_same(found, serial({(1, 100): SWEEP[1, 100]}))


def test_warnings_come_back_with_their_job():
    with pytest.warns(UserWarning, match="1 of 1 jobs gave warnings"):
        found = serial({"short": SWEEP[1, 100]}, draws=20)
    assert "ESS is" in " ".join(found.warnings["short"])


@pytest.mark.usefixtures("interruptible")
def test_a_stopped_run_resumes(tmp_path):
    ran, stop = [], [True]

    def table(seed):
        ran.append(seed)
        if len(ran) == 3 and stop:
            time.sleep(0.5)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return pd.DataFrame({"seed": [seed % 1000], "x": [1 / 3]})

    jobs = dict.fromkeys(range(3), table) | {"fit": SWEEP[1, 100]}
    with pytest.raises(KeyboardInterrupt):
        serial(jobs, folder=tmp_path)
    stop.clear()
    resumed = serial(jobs, folder=tmp_path)
    assert len(ran) == 4
    again = serial(jobs, folder=tmp_path)
    assert len(ran) == 4
    pd.testing.assert_frame_equal(again[0], table(ran[0]), check_exact=True)
    assert_same({"fit": again["fit"]}, {"fit": resumed["fit"]})
    changed = serial({"fit": SWEEP[1, 130]}, folder=tmp_path)
    assert len(changed["fit"].model.data) == 130


@pytest.mark.slow
@pytest.mark.filterwarnings("default")  # Dask's own, about the worker that it lost
def test_a_dask_cluster_gives_the_same_draws_although_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    marker, model = tmp_path / "killed", SWEEP[1, 100]

    def fatal_once(seed):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return model.sample(300, tune=20, random_seed=seed, progressbar=False)

    jobs = dict(list(SWEEP.items())[:3]) | {"fatal": fatal_once} | SWEEP
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        found = sz.fit_many(jobs, executor=client.get_executor(), **OPTIONS)
    assert marker.exists()
    assert_same(found, serial(jobs))
