"""Interrupts, and requests that would not fit in memory."""

import multiprocessing
import signal
import threading

import numpy as np
import pandas as pd
import pytest

import svarzoo as sz
from svarzoo.inference import chains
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
