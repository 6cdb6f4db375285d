"""The package's samplers as a PyMC step method."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.compound import BlockedStep

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.graph.distributions import interpreted
from svarzoo.inference.mcmc.sampler import Sampler, last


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
        self.stats_dtypes_shapes: dict[str, Any] = {k: (kind, []) for k, kind in stats.items()}

        self._names = [rv.name for rv in model.free_RVs]
        self._keys = [model.rvs_to_values[rv].name for rv in model.free_RVs]

        def transform(variables: list[Tensor], way: str) -> Callable[..., list[Array]]:
            inputs, outputs = [each.type() for each in variables], []
            for x, rv in zip(inputs, model.free_RVs, strict=True):
                own = model.rvs_to_transforms[rv]
                outputs.append(getattr(own, way)(x, *rv.owner.inputs) if own else x.copy())
            return pytensor.function(inputs, outputs, mode=interpreted())

        self._to_natural = transform([model.rvs_to_values[rv] for rv in model.free_RVs], "backward")
        self._to_free = transform(model.free_RVs, "forward")

    def reset_tuning(self) -> None:
        """Forget the last chain's tuning. PyMC calls this before each chain."""
        self._sampler = copy.deepcopy(self._untuned)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """One step from a point in PyMC's transformed coordinates."""
        values = self._to_natural(*(point[key] for key in self._keys))
        natural = {k: np.array(v, order="C") for k, v in zip(self._names, values, strict=True)}
        moved = last(self._sampler.run(natural, self.rng, 1, self.tune))
        free = self._to_free(*(moved[name] for name in self._names))
        stats = {"tune": self.tune} | {name: moved[name] for name in self._sampler.stats}
        return point | dict(zip(self._keys, free, strict=True)), [stats]
