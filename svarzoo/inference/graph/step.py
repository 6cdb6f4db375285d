"""The package's samplers as a PyMC step method."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.compound import BlockedStep

from svarzoo.compat import interpreted
from svarzoo.inference.mcmc.sampler import Point, Sampler, last


class GibbsStep(BlockedStep):
    """Updates all variables of a model with one step of a ``Sampler``."""

    name = "svarzoo_gibbs"

    def __new__(cls, **arguments: Any) -> "GibbsStep":
        step: GibbsStep = super().__new__(cls, **arguments)
        return step

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {
            "sampler": self._untuned,
            "model": self._model,
            "from_points": self._from_points,
        }

    def __init__(
        self, *, sampler: Sampler, model: pm.Model, from_points: Callable[[Point], Point]
    ) -> None:
        self.vars, self.tune, self.rng = model.value_vars, True, np.random.default_rng()
        self._model, self._untuned, self._sampler = model, sampler, copy.deepcopy(sampler)
        stats = {"tune": np.bool_, **sampler.stats}
        self.stats_dtypes = [stats]
        self.stats_dtypes_shapes: dict[str, Any] = {k: (kind, []) for k, kind in stats.items()}

        free, recorded = model.free_RVs, model.free_RVs + model.deterministics
        self._names, self._recorded = ([rv.name for rv in each] for each in (free, recorded))
        self._keys, self._from_points = [value.name for value in self.vars], from_points
        forward = [
            own.forward(rv, *rv.owner.inputs) if (own := model.rvs_to_transforms[rv]) else rv.copy()
            for rv in free
        ]
        function = partial(pytensor.function, mode=interpreted(), on_unused_input="ignore")
        self._to_natural = function(self.vars, model.replace_rvs_by_values(recorded))
        self._to_free = function(free, forward)

    def reset_tuning(self) -> None:
        """Forget the last chain's tuning. PyMC calls this before each chain."""
        self._sampler = copy.deepcopy(self._untuned)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """One step from a point in PyMC's transformed coordinates."""
        values = self._to_natural(*(point[key] for key in self._keys))
        natural = {k: np.array(v, order="C") for k, v in zip(self._recorded, values, strict=True)}
        points = self._sampler.run(natural, self.rng, 1, self.tune)
        moved, posterior = last(points), self._from_points({k: x[None] for k, x in points.items()})
        free = self._to_free(*(posterior[name][0, 0] for name in self._names))
        stats = {"tune": self.tune} | {name: moved[name] for name in self._sampler.stats}
        return point | dict(zip(self._keys, free, strict=True)), [stats]
