"""The peers that run side by side: the papers' sampler, and Impulso in an environment of its
own."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import linalg, special, stats

import svarzoo as sz
from svarzoo.arrays import Array
from svarzoo.inference.mcmc.convergence import convergence_table
from svarzoo.stages import core
from tests import shared

IMPULSO = Path(__file__).parents[1] / ".venv-impulso"

_SCRIPT = """
import io, json, sys, time, pandas as pd, impulso as im
data = pd.read_csv(io.StringIO(sys.stdin.read()), index_col=0, parse_dates=True)
def seconds(work):
    work()
    started = time.process_time()
    work()
    return time.process_time() - started
def fit():
    model = im.ConjugateVAR(lags=12, prior=im.NIWPrior(), draws=4000, seed=0)
    return model.fit(im.VARData.from_df(data, endog=list(data)))
fitted = fit()
def outputs():
    svar = fitted.set_identification_strategy(im.Cholesky(ordering=list(data)))
    svar.impulse_response(48), svar.fevd(48)
print(json.dumps({"draws": seconds(fit), "outputs": seconds(outputs)}))
"""


@cache
def impulso() -> dict[str, float]:
    """Its CPU seconds for the conjugate draws and for their outputs."""
    python = IMPULSO / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", IMPULSO], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "impulso==0.1.3"], check=True)
    data = shared.load("uhlig").to_timestamp().to_csv()
    command = ["env", "OPENBLAS_NUM_THREADS=1", python, "-c", _SCRIPT]
    printed = subprocess.run(command, input=data, capture_output=True, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def _stable_draw(
    precision: Array,
    linear: Array,
    fill: Callable[[Array], Array],
    old: Array,
    rng: np.random.Generator,
) -> Array:
    lower = linalg.cholesky(precision, lower=True)
    mean = linalg.cho_solve((lower, True), linear)
    for _ in range(20):
        new = fill(
            mean + linalg.solve_triangular(lower, rng.normal(size=len(mean)), lower=True, trans="T")
        )
        companion = np.vstack([new, np.eye(new.shape[1] - len(new), new.shape[1])])
        if abs(np.linalg.eigvals(companion)).max() < 1:
            return new
    return old


def two_block_gibbs(model: sz.NoncausalVAR, sweeps: int = 3000, tune: int = 500) -> float:
    """The smallest ESS per CPU second of the sampler of Lanne and Luoto (2016), over four
    chains."""
    engine = core(model)
    y, prior, free = engine.var.fitted.values, engine.prior, engine.system.free
    (rows, n), r, s = y.shape, model.lags, model.leads
    ahead = np.hstack([y[j : rows - s + j] for j in range(1, s + 1)])
    kept, spent = np.empty((4, sweeps, n * n * r + free.sum())), 0.0

    def back(series: Array, j: int) -> Array:
        return series[r - j : rows - s - j]

    def fill(values: Array) -> Array:
        leads = np.zeros(free.shape)
        leads[free] = values
        return leads

    for chain, rng in enumerate(np.random.default_rng(0).spawn(4)):
        lags, leads, df = 0.5 * np.eye(n, n * r), np.zeros(free.shape), 5.0
        inverse, weights = np.diag(1 / prior.scale), np.ones(rows - r - s)
        for sweep in range(-tune, sweeps):
            started = time.process_time()
            v = y[: rows - s] - ahead @ leads.T
            x, pull = np.hstack([back(v, j) for j in range(1, r + 1)]), prior.coef_precision.ravel()
            precision = np.kron(inverse, x.T * weights @ x) + np.diag(pull)
            linear = (inverse @ (back(v, 0).T * weights) @ x).ravel()
            lags = _stable_draw(precision, linear, lambda b: b.reshape(n, -1), lags, rng)

            filters = np.hstack([np.eye(n), -lags])
            target = np.hstack([back(y, j) for j in range(r + 1)]) @ filters.T
            z = np.hstack([back(ahead, j) for j in range(r + 1)])
            left = (filters.T @ inverse @ filters).reshape(r + 1, n, r + 1, n)
            right = (z.T * weights @ z).reshape(r + 1, n * s, r + 1, n * s)
            precision = np.einsum("jakb,jckd->acbd", left, right, optimize=True).reshape(
                free.size, -1
            )
            cross = (filters.T @ inverse @ (target.T * weights) @ z).reshape(r + 1, n, r + 1, -1)
            precision = precision[free.ravel()][:, free.ravel()] + np.diag(prior.lead_precision)
            leads = _stable_draw(precision, np.einsum("jajc->ac", cross)[free], fill, leads, rng)

            errors = target - z @ np.kron(np.eye(r + 1), leads.T) @ filters.T
            squares = np.diag(prior.scale) + errors.T * weights @ errors
            inverse = stats.wishart.rvs(
                prior.dof + len(errors), np.linalg.inv(squares), random_state=rng
            )
            weights = rng.chisquare(df + n, len(errors)) / (
                df + (errors @ inverse * errors).sum(axis=1)
            )
            both = np.array([df, df + 0.6 * rng.normal()])
            if both[1] > 2:
                density = len(errors) * (both / 2 * np.log(both / 2) - special.gammaln(both / 2))
                density += both / 2 * np.sum(np.log(weights) - weights) - both / 10
                df = both[int(np.diff(density)[0] > -rng.exponential())]
            if sweep >= 0:
                kept[chain, sweep], spent = (
                    np.r_[lags.ravel(), leads[free]],
                    spent + time.process_time() - started,
                )
    table = convergence_table(xr.Dataset({"coefs": (("chain", "draw", "entry"), kept)}))
    return table["ess"].min() / spent
