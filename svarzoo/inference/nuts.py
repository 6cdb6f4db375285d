"""NUTS on a PyMC model."""

import importlib.util
import warnings
from typing import Any
from weakref import WeakKeyDictionary

import pymc as pm
from numba.core.errors import NumbaWarning

from svarzoo.compat import InferenceData, from_groups, to_groups

_COMPILED: WeakKeyDictionary[pm.Model, Any] = WeakKeyDictionary()


def run_nuts(model: pm.Model, seed: int, progressbar: bool, **run: Any) -> InferenceData:
    """Sample with nutpie where it is installed, and otherwise with PyMC on its Numba backend."""
    with warnings.catch_warnings():
        # PyTensor remarks on its generated code, and on a C backend that does no real work here.
        warnings.simplefilter("ignore", NumbaWarning)
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        if not importlib.util.find_spec("nutpie"):
            return pm.sample(
                **run,
                random_seed=seed,
                progressbar=progressbar,
                model=model,
                compile_kwargs={"mode": "NUMBA"},
                compute_convergence_checks=False,
            )
        import nutpie

        if _COMPILED.get(model, (None,))[0] != set(model.named_vars):
            _COMPILED[model] = set(model.named_vars), nutpie.compile_pymc_model(model)
        compiled = _COMPILED[model][1]
        idata = nutpie.sample(
            compiled, **run, seed=seed % 2**63, progress_bar=progressbar, save_warmup=False
        )
    # After an interrupt nutpie pads the shorter chains, and may not have started the last ones.
    groups = to_groups(idata)
    drawn = groups["sample_stats"]["logp"].notnull()
    chosen = drawn.any("draw").to_numpy()
    if not chosen.any():
        raise KeyboardInterrupt
    kept = {"chain": chosen, "draw": drawn[chosen].all("chain").to_numpy()}
    return from_groups({k: v.isel(kept, missing_dims="ignore") for k, v in groups.items()})
