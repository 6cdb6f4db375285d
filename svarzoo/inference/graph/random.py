"""A PyMC variable from a density in PyTensor, a draw in NumPy, and a change of coordinates."""

from collections.abc import Callable, Mapping, Sequence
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
from pymc.util import treelist
from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape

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


def multiplied(law: Law, factor: Tensor, count: float = 1.0) -> Law:
    """The law of a variable times a factor, if there is one. It is given last.

    Each entry of the factor multiplies ``count`` free entries of the variable.
    """
    if factor is None:
        return law

    def log_density(value: Tensor, *given: Tensor) -> Tensor:
        return law.log_density(value / given[-1], *given[:-1]) - count * pt.log(given[-1]).sum()

    def draw(rng: Generator, *given: Array) -> Array:
        return np.asarray(law.draw(rng, *given[:-1]) * given[-1])

    return Law(law.kind, [*law.given, factor], log_density, draw)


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
        return self._forward(value, *inputs[3:])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._backward(value, *inputs[3:])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.as_tensor(self._log_jacobian(value, *inputs[3:]))


class _Drawn(RandomVariable):
    """Its first parameter is idle: PyTensor cannot compile a variable that has none."""

    __props__ = ("name", "signature", "dtype", "inplace", "functions")

    def __init__(self, functions: _Functions, **props: Any) -> None:
        super().__init__(**props)
        self.functions, self._print_name = functions, (self.name, rf"\operatorname{{{self.name}}}")

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def rng_fn(self, rng: Generator, *inputs: Any) -> Array:
        _, *given, size = inputs
        cores = [x.shape[x.ndim - k :] for x, k in zip(given, self.ndims_params[1:], strict=True)]
        pairs = list(zip(given, cores, strict=True))
        batch = size or np.broadcast_shapes(*(x.shape[: x.ndim - len(core)] for x, core in pairs))
        given = [np.broadcast_to(x, (*batch, *core)) for x, core in pairs]
        drawn = [
            self.functions.draw(rng, *(np.array(x[i]) for x in given)) for i in np.ndindex(batch)
        ]
        return np.reshape(drawn, (*batch, *map(int, self.output_sig)))


@_logprob.register(_Drawn)
def _log_density(op: _Drawn, values: Any, rng: Any, size: Any, *given: Tensor, **_: Any) -> Tensor:
    return pt.as_tensor(op.functions.log_density(values[0], *given[1:]))


@_support_point.register(_Drawn)
def _start(op: _Drawn, rv: Tensor, rng: Any, size: Any, *given: Tensor) -> Tensor:
    return pt.as_tensor(op.functions.start(*given[1:]))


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


@node_rewriter([Shape])
def _known_shape(fgraph: Any, node: Any) -> list[Tensor] | None:
    """For its picture PyMC would draw a variable to learn its shape, which fails if it is flat."""
    if hasattr(fgraph, "shape_feature"):  # which infers it
        return None
    shape, makers = node.inputs[0].type.shape, (x.owner for x in ancestors(node.inputs))
    ours = None not in shape and any(each and isinstance(each.op, _Drawn) for each in makers)
    return [pt.constant(np.array(shape, "int64"))] if ours else None


optdb.register("svarzoo_known_shape", in2out(_known_shape), "minimum_compile", position=0.2)


class _Unchanged(treelist):
    """PyMC's predictive sampling extends the model's own list of observed variables by the same
    ones again. The model would then have no density."""

    def __iadd__(self, more: Any) -> Any:
        return [*self, *(each for each in more if each not in self)]


def new_model(coords: Mapping[str, object]) -> pm.Model:
    """An empty model, also inside the context of another."""
    model = pm.Model(coords=coords, model=None)
    model.observed_RVs = _Unchanged()
    return model


def record(name: str, value: Tensor, *dims: str) -> Tensor:
    """Add a deterministic variable."""
    shape = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    return pm.Deterministic(name, pt.specify_shape(value, shape).copy(), dims=dims or None)


def variable(
    name: str,
    dims: tuple[str, ...],
    law: Law,
    start: Array | Callable[..., Tensor],
    transform: Transform | None = None,
    observed: bool = False,
) -> Tensor:
    """Add a variable to the model. ``start`` is its first or observed value."""
    model, given = pm.modelcontext(None), [pt.as_tensor(each) for each in (0.0, *law.given)]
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
