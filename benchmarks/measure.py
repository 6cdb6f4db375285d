"""The yardstick, and how a figure is measured."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.fitting.model import Model
from svarzoo.inference.mcmc.convergence import convergence_table
from svarzoo.inference.mcmc.sampler import last
from svarzoo.stages import core

# Seconds that the yardstick took on the machine on which the peers were measured.
PEER_YARDSTICK = 0.19

_YARDSTICK = """
import timeit, numpy as np
x = np.random.default_rng(0).standard_normal((400, 800))
matrix = x @ x.T
print(min(timeit.repeat(lambda: np.linalg.cholesky(matrix), number=200, repeat=5)))
"""


def yardstick() -> float:
    """Seconds for 200 Cholesky factorisations of one 400 by 400 matrix, on one thread."""
    settings = {
        "OPENBLAS_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
        "MALLOC_MMAP_THRESHOLD_": "33554432",
        "MALLOC_TRIM_THRESHOLD_": "1073741824",
    }
    command = [sys.executable, "-c", _YARDSTICK]
    return float(subprocess.check_output(command, env=os.environ | settings))


def seconds(work: Callable[[], object]) -> float:
    """CPU seconds of a second call, when everything is compiled."""
    work()
    started = time.process_time()
    work()
    return time.process_time() - started


def ess_rate(model: Model, seed: int, draws: int) -> float:
    """The smallest of ``ess_rates``."""
    return float(ess_rates(model, seed, draws).min())


def ess_rates(model: Model, seed: int, draws: int, tune: int = 1000, chains: int = 4) -> pd.Series:
    """The bulk ESS of each parameter, per CPU second after tuning."""
    posterior, spent = timed_posterior(model, seed, draws, tune, chains)
    return convergence_table(posterior)["ess"] / spent


def timed_posterior(
    model: Model, seed: int, draws: int, tune: int = 1000, chains: int = 4
) -> tuple[xr.Dataset, float]:
    """The draws, and the CPU seconds that they took after tuning."""
    engine, traces, spent = core(model), [], 0.0
    for chain, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
        sampler = engine.methods.sampler()
        point = last(sampler.run(sampler.start(chain, rng), rng, tune, True))
        started = time.process_time()
        traces.append(sampler.run(point, rng, draws, False))
        spent += time.process_time() - started
    trace = {name: np.stack([each[name] for each in traces]) for name in traces[0]}
    groups = engine.variables.groups(engine.variables.from_points(trace), {}, {})
    return groups["posterior"], spent
