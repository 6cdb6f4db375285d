"""NUTS on a PyMC model."""

import importlib.util
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from multiprocessing.context import BaseContext, SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import pymc as pm
import pytensor
from numba.core.errors import NumbaWarning

from svarzoo.compat import InferenceData, from_groups, to_groups

Done = Callable[[], None]
_COMPILED: WeakKeyDictionary[pm.Model, Any] = WeakKeyDictionary()


def run_nuts(
    model: pm.Model, seed: int, progressbar: bool, when_done: Done, accept: float, **run: int
) -> InferenceData:
    """Sample with nutpie where it is installed, and otherwise with PyMC on its Numba backend.

    An interrupt returns the draws so far. ``when_done`` is called as soon as the drawing ends.
    """
    sampler = _with_nutpie if importlib.util.find_spec("nutpie") else _with_pymc
    with warnings.catch_warnings():
        # PyTensor remarks on its generated code, and on a C backend that does no real work here.
        warnings.simplefilter("ignore", NumbaWarning)
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        return sampler(model, seed, progressbar, when_done, {**run, "target_accept": accept})


def _with_nutpie(
    model: pm.Model, seed: int, progressbar: bool, when_done: Done, run: Any
) -> InferenceData:
    import nutpie

    if _COMPILED.get(model, (None,))[0] != set(model.named_vars):
        # Only the density and the draws' expansion need a compiler, and nutpie names that itself.
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            _COMPILED[model] = set(model.named_vars), nutpie.compile_pymc_model(model)
    compiled = _COMPILED[model][1]
    data = {x.name: x.get_value() for x in model.data_vars if x.name in compiled.shared_data}
    idata = nutpie.sample(
        compiled.with_data(**data),
        **run,
        seed=seed % 2**63,
        progress_bar=progressbar,
        save_warmup=False,
    )
    when_done()
    # After an interrupt nutpie pads the shorter chains, and may not have started the last ones.
    groups = to_groups(idata)
    drawn = groups["sample_stats"]["logp"].notnull()
    chosen = drawn.any("draw").to_numpy()
    if not chosen.any():
        raise KeyboardInterrupt
    kept = {"chain": chosen, "draw": drawn[chosen].all("chain").to_numpy()}
    return from_groups({k: v.isel(kept, missing_dims="ignore") for k, v in groups.items()})


def _with_pymc(
    model: pm.Model, seed: int, progressbar: bool, when_done: Done, run: Any
) -> InferenceData:
    steps, made = run["tune"] + run["draws"], [0] * run["chains"]

    def count(draw: Any, **_: Any) -> None:
        # On one core, PyMC takes an interrupt for the end of that chain alone.
        if run["cores"] == 1 and draw.chain and made[draw.chain - 1] < steps:
            raise KeyboardInterrupt
        made[draw.chain] += 1
        if min(made) == steps:
            when_done()

    try:
        idata = pm.sample(
            **run,
            random_seed=seed,
            progressbar=progressbar,
            model=model,
            compile_kwargs={"mode": "NUMBA"},
            compute_convergence_checks=False,
            callback=count,
            mp_ctx=_processes(),
        )
    except ValueError as error:
        if "Not enough samples" in str(error):
            raise KeyboardInterrupt from None
        raise
    if max(made) <= run["tune"]:
        raise KeyboardInterrupt
    when_done()
    return idata


class _Process(SpawnProcess):
    """A spawned process that does not run the user's script again, and so needs no main guard."""

    def start(self) -> None:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _Spawning(SpawnContext):
    Process = _Process


def _processes() -> BaseContext:
    chosen = multiprocessing.get_start_method(allow_none=True)
    usual = chosen or multiprocessing.get_all_start_methods()[0]
    return multiprocessing.get_context("fork") if usual == "fork" else _Spawning()
