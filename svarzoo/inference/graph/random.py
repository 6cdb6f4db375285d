"""A PyMC variable from a density in PyTensor, a draw in NumPy, and a change of coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from svarzoo.arrays import Array, Tensor


@dataclass(frozen=True, eq=False)
class Law:
    """The functions ``log_density(value, *given)`` and ``draw(rng, *given)`` of one whole array.

    ``kind`` names it in PyMC's pictures.
    """

    kind: str
    given: Sequence[Tensor]
    log_density: Callable[..., Tensor]
    draw: Callable[..., Array]


@dataclass(frozen=True, eq=False)
class _Functions:
    """What an operation keeps of a law. It holds no variables, so that graphs can be cloned."""

    log_density: Callable[..., Tensor]
    draw: Callable[..., Array]
    start: Callable[..., Tensor]


class Mapped(Transform):
    """The coordinates in which NUTS moves. Each function takes a value and what it is given."""

    def __init__(self, name: str, *functions: Callable[..., Tensor]) -> None:
        self.name, (self._forward, self._backward, self._log_jacobian) = name, functions

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._forward(value, *inputs[2:])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._backward(value, *inputs[2:])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.as_tensor(self._log_jacobian(value, *inputs[2:]))


class _Drawn(RandomVariable):
    __props__ = ("name", "signature", "dtype", "inplace", "functions")

    def __init__(self, functions: _Functions, **props: Any) -> None:
        super().__init__(**props)
        self.functions, self._print_name = functions, (self.name, rf"\operatorname{{{self.name}}}")

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def rng_fn(self, rng: Generator, *inputs: Any) -> Array:
        *given, size = inputs
        cores = [x.shape[x.ndim - ndim :] for x, ndim in zip(given, self.ndims_params, strict=True)]
        pairs = list(zip(given, cores, strict=True))
        batch = size or np.broadcast_shapes(*(x.shape[: x.ndim - len(core)] for x, core in pairs))
        given = [np.broadcast_to(x, (*batch, *core)) for x, core in pairs]
        drawn = [
            self.functions.draw(rng, *(np.array(x[i]) for x in given)) for i in np.ndindex(batch)
        ]
        return np.reshape(drawn, (*batch, *map(int, self.output_sig)))


@_logprob.register(_Drawn)
def _log_density(op: _Drawn, values: Any, rng: Any, size: Any, *given: Tensor, **_: Any) -> Tensor:
    return pt.as_tensor(op.functions.log_density(values[0], *given))


@_support_point.register(_Drawn)
def _start(op: _Drawn, rv: Tensor, rng: Any, size: Any, *given: Tensor) -> Tensor:
    return pt.as_tensor(op.functions.start(*given))


@numba_core_rv_funcify.register(_Drawn)
def _compile(op: _Drawn, node: Any) -> tuple[Any, None]:
    """The draw stays in Python, as PyTensor would leave it, but with no warning of that."""
    kind = numba.float64[:]

    def draw(rng: Generator, given: Any) -> Array:
        return np.array(op.rng_fn(rng, *map(np.asarray, given), None), float).ravel()

    def flat(rng: Generator, *given: Any) -> Any:
        with numba.objmode(drawn=kind):
            drawn = draw(rng, given)
        return drawn.copy()

    compiled, shape = numba_njit(flat), tuple(map(int, op.output_sig))
    if shape:
        return numba_njit(lambda rng, *given: compiled(rng, *given).reshape(shape)), None
    return numba_njit(lambda rng, *given: compiled(rng, *given)[0]), None


def variable(
    name: str,
    dims: tuple[str, ...],
    law: Law,
    start: Array | Callable[..., Tensor],
    transform: Transform | None = None,
    observed: bool = False,
) -> Tensor:
    """Add a variable to the model. ``start`` is its first or observed value."""
    model, given = pm.modelcontext(None), [pt.as_tensor(each) for each in law.given]
    cores = [",".join(f"p{i}d{j}" for j in range(x.ndim)) for i, x in enumerate(given)]
    own = ",".join(str(len(model.coords[dim])) for dim in dims)
    signature = ",".join(f"({core})" for core in cores) + f"->({own})"
    functions = _Functions(
        law.log_density, law.draw, start if callable(start) else lambda *_: start
    )
    op = _Drawn(functions, name=law.kind, signature=signature, dtype="float64")
    rv = op.make_node(pytensor.shared(np.random.default_rng()), None, *given).default_output()
    # As a constant, data with holes are not imputed by PyMC.
    role = {"observed": pt.constant(start)} if observed else {"default_transform": transform}
    return model.register_rv(rv, name, dims=dims or None, **role)
