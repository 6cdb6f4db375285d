"""Interrupts, and requests that would not fit in memory."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import svarzoo as sz
from svarzoo import limits, restrictions
from svarzoo.fitting import model as base
from svarzoo.fitting import sampling
from svarzoo.inference.mcmc import chains
from svarzoo.runtime import single_threaded
from tests.simulated import economy, quick

MODEL = sz.NoncausalVAR(economy(), 1, 1)


def interrupt_after(blocks, monkeypatch):
    record, count = chains._Chain.record, iter(range(10**6))

    def counted(*arguments):
        if next(count) == blocks:
            signal.raise_signal(signal.SIGINT)
        return record(*arguments)

    monkeypatch.setattr(chains._Chain, "record", counted)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_returns_the_draws_so_far(monkeypatch):
    whole, threads = quick(MODEL, 400, chains=4), threading.active_count()
    interrupt_after(40, monkeypatch)
    with pytest.warns(UserWarning, match="interrupted. Kept 4 chains"):
        part = quick(MODEL, 400, chains=4, cores=2).idata.posterior["df"]
    assert 0 < part.sizes["draw"] < 400
    np.testing.assert_array_equal(part, whole.idata.posterior["df"][:, : part.sizes["draw"]])
    assert threading.active_count() == threads
    assert not multiprocessing.active_children()


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_while_tuning_has_nothing_to_return(monkeypatch):
    threads = threading.active_count()
    interrupt_after(2, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        quick(MODEL)
    assert threading.active_count() == threads


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize(("owner", "name"), [(base.Model, "_fit"), (sampling, "convergence")])
def test_an_interrupt_after_the_last_draw_loses_nothing(owner, name, monkeypatch):
    whole, step = quick(MODEL), getattr(owner, name)

    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        return step(*arguments, **options)

    monkeypatch.setattr(owner, name, interrupted)
    with pytest.warns(UserWarning, match="checks were interrupted"):
        fit = quick(MODEL)
    assert fit.idata.posterior.equals(whole.idata.posterior)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


PROJECTION = sz.LocalProjection(economy(), 1, shock="gdp", horizon=1)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize(
    ("step", "kept"), [(30, None), (80, "1 chains of 20"), (100, "1 chains of 30")]
)
def test_an_interrupt_ends_all_chains_of_pymcs_own_nuts(step, kept, monkeypatch):
    import pymc as pm

    take, steps = pm.NUTS.astep, []

    def counted(*arguments):
        steps.append(None)
        if len(steps) == step + 1:
            signal.raise_signal(signal.SIGINT)
        return take(*arguments)

    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.setattr(pm.NUTS, "astep", counted)
    with (
        pytest.warns(UserWarning, match=f"Kept {kept}")
        if kept
        else pytest.raises(KeyboardInterrupt)
    ):
        quick(PROJECTION, sampler="nuts", chains=4, cores=1)
    assert len(steps) <= step + 4


def run_script(tmp_path, text):
    (tmp_path / "script.py").write_text(text)
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.slow
def test_pymcs_own_nuts_needs_no_main_guard(tmp_path):
    done = run_script(
        tmp_path,
        "import multiprocessing, sys, svarzoo as sz\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        "sys.modules['nutpie'] = None\n"
        "print('started')\n"
        "model = sz.NoncausalVAR(sz.datasets.load('us_macro').diff()[1:][['gdp']], 1, 0)\n"
        "run = dict(draws=20, tune=50, chains=2, sampler='nuts', random_seed=0)\n"
        "one, two = (model.sample(cores=cores, **run).idata.posterior for cores in (1, 2))\n"
        "print(one.equals(two))\n",
    )
    assert (done.stdout.count("started"), done.stdout[-5:]) == (1, "True\n"), done.stderr


def test_threads_that_overlap_keep_blas_on_one_thread_and_then_restore_it():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second, before = single_threaded(), single_threaded(), counts()
    with ThreadPoolExecutor(1) as setter:  # it ends, and so gives up control of the limit
        setter.submit(threadpool_limits, 2, "blas").result()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        during = other.submit(counts).result()
        other.submit(second.__exit__, None, None, None).result()
        after = counts()
        other.submit(threadpool_limits, max(before), "blas").result()
    assert (during, after) == ({1}, {2})


def signs(**options):
    return quick(MODEL).identify(sz.SignRestrictions({"s": {"gdp": "+"}}, **options))


def wide(rows, variables):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(rows, variables)))


OVERSIZE = {
    "prior": (lambda: MODEL.sample_prior(10**9), "GB.*Reduce `draws`"),
    "rotations": (lambda: signs(draws=10**9), "GB.*Lower `draws`"),
    "one far horizon": (lambda: signs(horizons=[10**7]), "too far"),
    "all horizons": (lambda: signs(horizons=range(10**12)), "too far"),
    "far ahead": (lambda: restrictions.Comovement("s", "a", "b", horizons=[-(10**7)]), "too far"),
    "max share": (lambda: sz.MaxShare("gdp", (0, 10**7)), "too far"),
    "barsky-sims": (lambda: sz.BarskySims("gdp", 10**7), "too far"),
    "projection": (
        lambda: sz.LocalProjection(wide(3000, 500), 4, shock="0", horizon=20),
        "500 variables.*Use fewer",
    ),
    "conditions": (
        lambda: sz.BVAR(economy(), 1).estimate().forecast(20_000, given={"gdp": [1]}),
        "20,000 periods.*Shorten the horizon",
    ),
    "conditions on one series": (
        lambda: sz.BVAR(economy()["gdp"], 1).estimate().forecast(20_000, given={"gdp": [1]}),
        "20,000 periods.*Shorten the horizon",
    ),
    "leads": (lambda: quick(MODEL).forecast(20_000), "20,000 periods.*Shorten the horizon"),
    "orders": (lambda: sz.checks.select_order(economy(), 5000), "5000 lags.*Lower `max_lags`"),
    "lead orders": (lambda: sz.checks.select_order(economy(), 2, 10**9), "or `max_leads`"),
    "white noise": (lambda: sz.checks.whiteness(economy(), 1, up_to=10**9), "Lower `up_to`"),
    "factor lags": (
        lambda: sz.checks.forni_gambetti(
            sz.BVAR(economy(), 1).estimate().identify(sz.Cholesky()),
            economy(seed=1),
            factors=1,
            lags=10**9,
        ),
        "Use fewer",
    ),
}


@pytest.mark.parametrize("name", OVERSIZE)
def test_oversize_input_is_refused(name):
    call, message = OVERSIZE[name]
    with pytest.raises((sz.SpecificationError, sz.DataError), match=message):
        call()


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on a process's memory")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_guard_knows_ulimit(kind):
    import resource

    kind = getattr(resource, kind)
    before, room = resource.getrlimit(kind), 10**9
    taken = psutil.Process().memory_info()
    resource.setrlimit(
        kind, ((taken.vms if kind == resource.RLIMIT_AS else taken.data) + room, before[1])
    )
    try:
        with pytest.raises(sz.SpecificationError, match=r"`ulimit` leaves this process 1\.0 GB"):
            MODEL.sample_prior(10**6)
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/\n", {"memory.max": 5}),
        (
            "0::/jobs/7/step\n",
            {"jobs/7/step/memory.max": "max", "jobs/7/memory.max": 5, "jobs/8/memory.max": 1},
        ),
        (
            "3:cpu:/\n4:memory:/jobs/7\n",
            {"memory/memory.limit_in_bytes": 9, "memory/jobs/7/memory.limit_in_bytes": 5},
        ),
    ],
)
def test_the_guard_knows_the_limits_of_containers_and_jobs(groups, files, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert min(limits.container_limits(tmp_path)) == 5


def test_too_many_draws():
    with pytest.raises(sz.SpecificationError, match=r"needs about [\d,.]+ GB.*Reduce `draws`"):
        MODEL.sample(10**11)


def test_too_large_a_model():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 300)))
    with pytest.raises(sz.SpecificationError, match=r"GB.*Reduce the order"):
        sz.NoncausalVAR(data, 12, 12)


@pytest.mark.parametrize("output", ["irf", "fevd"])
@pytest.mark.parametrize("start", [0, 10**12])
def test_too_large_a_result(output, start):
    svar = quick(MODEL).identify(sz.Cholesky())
    with pytest.raises(sz.SpecificationError, match=r"GB.*shorten the horizon"):
        getattr(svar, output)(10**12, start=start)
