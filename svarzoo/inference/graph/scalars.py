"""The degrees of freedom and the other hyperparameters as PyMC variables."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.graph.random import Law, record, variable
from svarzoo.priors import Prior
from svarzoo.priors.hyperpriors import FORMULAS, Belief, hyperprior, typical
from svarzoo.priors.scalar import distribution


def hyperparameter(
    name: str,
    belief: Belief,
    *dims: str,
    draw: Callable[[Generator], Array] | None = None,
    start: Array | float | None = None,
) -> Tensor:
    """A variable if it is inferred, and else a constant. ``draw`` replaces that of its prior."""
    prior = hyperprior(name, belief)
    shape = tuple(len(pm.modelcontext(None).coords[dim]) for dim in dims)
    if prior.fixed:
        return pt.constant(np.full(shape, prior.low))

    def log_density(x: Tensor) -> Tensor:
        if isinstance(belief, Prior):
            kernel = pm.logp(distribution(belief), x)
        elif name in FORMULAS:
            kernel = FORMULAS[name].log_kernel(x, pt.log)
        else:
            kernel = (prior.shape - 1) * pt.log(x) - prior.rate * x
        return pt.switch((prior.low <= x) & (x <= prior.high), prior.constant + kernel, -np.inf)

    usual = FORMULAS[name].kind if name in FORMULAS else "Exponential" if name == "df" else "Gamma"
    kind = belief.name if isinstance(belief, Prior) else usual
    law = Law(kind, [], log_density, draw or (lambda rng: prior.draw(rng, shape)))
    bounds = pm.distributions.transforms.Interval(
        prior.low, None if prior.high > 1e7 else prior.high
    )
    if start is None:
        start = 6.0 if name == "df" and belief is None else typical(name, belief)
    return variable(name, dims, law, np.full(shape, start), bounds)


def degrees_of_freedom(belief: Belief, *dims: str) -> Tensor:
    """The variable ``df``, which is recorded also if it is fixed."""
    df = hyperparameter("df", belief, *dims)
    return df if df.name else record("df", df, *dims)
