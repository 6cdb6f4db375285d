"""The package's samplers as a PyMC step method."""

import copy
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.compound import BlockedStep

from svarzoo.inference.distributions import interpreted
from svarzoo.inference.sampler import Sampler, last


class GibbsStep(BlockedStep):
    """Updates all variables of a model with one step of a ``Sampler``."""

    name = "svarzoo_gibbs"

    def __new__(cls, *, sampler: Sampler, model: pm.Model, **_: Any) -> "GibbsStep":
        step: GibbsStep = super().__new__(cls, sampler=sampler, model=model)
        return step

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"sampler": self._untuned, "model": self._model}

    def __init__(self, *, sampler: Sampler, model: pm.Model) -> None:
        self.vars, self.tune, self.rng = model.value_vars, True, np.random.default_rng()
        self._model, self._untuned, self._sampler = model, sampler, copy.deepcopy(sampler)
        stats = {"tune": np.bool_, **sampler.stats}
        self.stats_dtypes = [stats]
        self.stats_dtypes_shapes: dict[str, Any] = {
            name: (dtype, []) for name, dtype in stats.items()
        }

        self._names = [rv.name for rv in model.free_RVs]
        transforms = [(model.rvs_to_transforms[rv], rv.owner.inputs) for rv in model.free_RVs]
        free = [model.rvs_to_values[rv].type() for rv in model.free_RVs]
        natural = [rv.type() for rv in model.free_RVs]
        self._keys = [model.rvs_to_values[rv].name for rv in model.free_RVs]
        backward = [
            t.backward(x, *on) if t else x.copy()
            for x, (t, on) in zip(free, transforms, strict=True)
        ]
        forward = [
            t.forward(x, *on) if t else x.copy()
            for x, (t, on) in zip(natural, transforms, strict=True)
        ]
        self._to_natural = pytensor.function(free, backward, mode=interpreted())
        self._to_free = pytensor.function(natural, forward, mode=interpreted())

    def reset_tuning(self) -> None:
        """Forget the last chain's tuning. PyMC calls this before each chain."""
        self._sampler = copy.deepcopy(self._untuned)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """One step from a point in PyMC's transformed coordinates."""
        values = self._to_natural(*(point[key] for key in self._keys))
        natural = {
            name: np.array(value, order="C")
            for name, value in zip(self._names, values, strict=True)
        }
        moved = last(self._sampler.run(natural, self.rng, 1, self.tune))
        free = self._to_free(*(moved[name] for name in self._names))
        stats = {"tune": self.tune} | {name: moved[name] for name in self._sampler.stats}
        return point | dict(zip(self._keys, free, strict=True)), [stats]
