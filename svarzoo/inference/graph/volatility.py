"""The parameters of a volatility as PyMC variables, and the density of errors that have it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.blocks.volatility import Autoregressive, Markov, Process
from svarzoo.inference.blocks.volatility.markov import TRANSITION, filter_gradient, filter_regimes
from svarzoo.inference.blocks.volatility.stochastic import PERSISTENCE, SD, STATE
from svarzoo.inference.graph.random import Law, Mapped, variable
from svarzoo.inference.graph.scalars import hyperparameter
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.priors import Prior


def volatility_variables(process: Process, start: Point) -> Point:
    """Create them, and return the process's values."""
    dims, made = process.dims, {}
    for name in (name for name in process.beliefs if name in dims):
        belief = process.beliefs[name]
        assert belief is None or isinstance(belief, Prior)
        made[name] = hyperparameter(name, belief, *dims[name], start=start[name])
    if isinstance(process, Markov):
        made[TRANSITION] = pm.Dirichlet(TRANSITION, process.concentration, dims=dims[TRANSITION])
    if isinstance(process, Autoregressive):
        made[STATE] = _state(process, process.values(made), start[STATE])
    return process.values(made)


def _state(process: Autoregressive, values: Point, start: Array) -> Tensor:
    """NUTS moves its standardised innovations."""
    rows = len(process.dates)
    first = np.eye(rows, 1)

    def spread(persistence: Tensor, sd: Tensor) -> Tensor:
        return sd / pt.sqrt(1 - first * persistence**2)

    def earlier(path: Tensor, steps: int) -> Tensor:
        return pt.concatenate([np.zeros((steps, process.width)), path[:-steps]])

    def forward(state: Tensor, persistence: Tensor, sd: Tensor) -> Tensor:
        path = state.reshape((rows, process.width))
        white = (path - persistence * earlier(path, 1)) / spread(persistence, sd)
        return white.reshape(start.shape)

    def backward(white: Tensor, persistence: Tensor, sd: Tensor) -> Tensor:
        path = white.reshape((rows, process.width)) * spread(persistence, sd)
        for steps in 2 ** np.arange((rows - 1).bit_length()):  # each doubles the terms summed
            path += persistence ** float(steps) * earlier(path, int(steps))
        return path.reshape(start.shape)

    def log_jacobian(_: Tensor, persistence: Tensor, sd: Tensor) -> Tensor:
        return pt.log(spread(persistence, sd)).sum()

    def log_density(state: Tensor, *hyper: Tensor) -> Tensor:
        squares = (forward(state, *hyper) ** 2).sum()
        return -(squares + start.size * np.log(2 * np.pi)) / 2 - log_jacobian(state, *hyper)

    def draw(rng: Generator, persistence: Array, sd: Array) -> Array:
        return process.draw_states(persistence, sd, rng).reshape(start.shape)

    law = Law("AR", [process.value(values, name) for name in (PERSISTENCE, SD)], log_density, draw)
    transform = Mapped("innovations", forward, backward, log_jacobian)
    return variable(STATE, process.dims[STATE], law, start, transform)


def log_dates(
    process: Process | None, at: Point, given_scales: Callable[[Tensor], Tensor]
) -> Tensor:
    """The log density of each date, from a function that gives it for known scales.

    With Markov switching it is given the earlier dates, with the regimes summed out.
    """
    if process is None:
        return given_scales(None)
    values = process.values(at)
    if isinstance(process, Autoregressive):
        return given_scales(pt.exp(values[STATE] - values[STATE].mean(axis=0)))
    if not isinstance(process, Markov):
        return given_scales(process.scales(values))
    scales, count = process.by_regime(values), process.count
    densities = pt.stack([given_scales(scales[k][None]) for k in range(count)], axis=1)
    return _Filter()(densities, values[TRANSITION])


def _filtered(densities: Array, transition: Array) -> Array:
    return filter_regimes(densities.copy(), transition.copy())[1]


def _gradient(densities: Array, transition: Array, weights: Array) -> tuple[Array, Array]:
    return filter_gradient(densities.copy(), transition.copy(), weights.copy())


class _Filter(Op):
    """The compiled filter. As a loop in PyTensor it would take minutes to compile."""

    __props__ = ()

    def make_node(self, *inputs: Tensor) -> Tensor:
        return Apply(self, [pt.as_tensor(each) for each in inputs], [pt.dvector()])

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0] = _filtered(*inputs)

    def pullback(self, inputs: Any, outputs: Any, weights: Any) -> Any:
        return _Gradient()(*inputs, *weights)

    L_op = pullback  # its name before PyTensor 3


class _Gradient(Op):
    __props__ = ()

    def make_node(self, *inputs: Tensor) -> Tensor:
        return Apply(self, list(inputs), [each.type() for each in inputs[:2]])

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        output_storage[0][0], output_storage[1][0] = _gradient(*inputs)


numba_funcify.register(_Filter, lambda op, **_: numba_njit(_filtered))
numba_funcify.register(_Gradient, lambda op, **_: numba_njit(_gradient))
