"""Coefficients as PyMC variables, which have the names and shapes of those in a fit.

Priors and samplers see them as blocks of columns of one matrix, or of entries of one vector. The
change to roughly uncorrelated coordinates of unit scale, which NUTS needs, is in their transforms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import linalg

from svarzoo.arrays import Array, Tensor, upper_factor
from svarzoo.inference.blocks.prior_draws import MOST_TRIES, draw_normals, until_stable
from svarzoo.inference.graph.random import Law, Mapped, variable
from svarzoo.inference.graph.scalars import hyperparameter
from svarzoo.priors.scaled import Independent, Tightness


class Block(NamedTuple):
    """The next ``width`` columns. ``unpack`` makes the variable of them, and ``pack`` undoes that.

    The law's functions take the columns, and as the first of what is given all earlier ones.
    """

    name: str
    dims: tuple[str, ...]
    width: int
    law: Law
    pack: Callable[[Tensor], Tensor] = lambda value: value
    unpack: Callable[[Tensor], Tensor] = lambda columns: columns


def _block_variable(
    block: Block, known: Tensor, center: Array, left: Array, right: Array
) -> Tensor:
    first, law, (pack, unpack) = len(right) - block.width, block.law, block[4:]
    own, middle = right[first:, first:], center[..., first:]
    slope = linalg.solve_triangular(right[:first, :first], right[:first, first:]) if first else 0
    volume = len(left) * np.log(own.diagonal()).sum() + len(own) * np.log(left.diagonal()).sum()

    def mean(known: Tensor) -> Tensor:
        return middle + (known - center[..., :first]) @ slope if first else middle

    def forward(value: Tensor, known: Tensor, *_: Tensor) -> Tensor:
        gap = (pack(value) - mean(known)) @ linalg.solve_triangular(own, np.eye(len(own)))
        return pt.dot(np.linalg.inv(left), gap) if center.ndim > 1 else gap

    def backward(white: Tensor, known: Tensor, *_: Tensor) -> Tensor:
        return unpack(mean(known) + (pt.dot(left, white) if center.ndim > 1 else white) @ own)

    shaped = Law(
        law.kind,
        [known, *law.given],
        lambda value, *given: law.log_density(pack(value), *given),
        lambda rng, *given: unpack(law.draw(rng, *given)),
    )
    transform = Mapped("whitened", forward, backward, lambda *_: volume)
    return pack(variable(block.name, block.dims, shaped, unpack(middle), transform))


def block_variables(
    blocks: Sequence[Block], center: Array, right: Array, left: Array | None = None
) -> Tensor:
    """Create the blocks that are not empty, and return them side by side.

    They lie about as ``center + left @ white @ right`` does, for a lower triangular ``left``.
    """
    upper, left = upper_factor(right), np.eye(1) if left is None else left
    known, stop = pt.constant(0.0), 0
    for block in (each for each in blocks if each.width):
        stop += block.width
        new = _block_variable(block, known, center[..., :stop], left, upper[:stop, :stop])
        known = pt.concatenate([known, new], axis=-1) if known.ndim else new
    return known


def spread_out(free: Array) -> tuple[Callable[[Tensor], Tensor], Callable[[Tensor], Tensor]]:
    """From an array to its ``free`` entries, and back with zeros elsewhere."""
    where, place = np.flatnonzero(free), np.maximum(free.cumsum() - 1, 0)
    return lambda x: x.ravel()[where], lambda x: x[place].reshape(free.shape) * free + 0.0


def normal_law(
    normals: Callable[..., Sequence[Tensor]],
    given: Sequence[Tensor] = (),
    allowed: Callable[[Array], bool] | None = None,
    barrier: Callable[[Tensor], Tensor] | None = None,
) -> Law:
    """Independent normals with the means and precisions ``normals(*given)``, or flat without any.

    They are truncated to what is ``allowed``, whose log indicator in PyTensor is ``barrier``.
    """
    proper = bool(np.all(normals(*np.ones(len(given)))[1]))

    def log_density(value: Tensor, _: Tensor, *given: Tensor) -> Tensor:
        mean, precision = normals(*given)
        terms = pt.log(precision / (2 * np.pi)) if proper else 0
        total = (terms - precision * (value - mean) ** 2).sum() / 2
        return total + barrier(value) if barrier else total

    def draw(rng: Generator, _: Array, *given: Array) -> Array:
        # A tightness that is itself truncated may leave little that is stable.
        (mean, precision), tries = normals(*given), MOST_TRIES * (100 if given else 1)
        check = (lambda point: allowed(point["x"])) if allowed else bool
        return np.asarray(
            until_stable(lambda: {"x": draw_normals(mean, precision, rng)}, check, tries)["x"]
        )

    return Law("Normal" if proper else "Flat", given, log_density, draw)


def tightened(
    prior: Independent,
    key: str,
    tightnesses: Sequence[Tightness],
    allowed: Callable[[Array], bool] | None = None,
) -> tuple[Callable[..., tuple[Array, Tensor]], list[Tensor]]:
    """The arguments of ``normal_law`` for a point's ``key``. This creates an inferred tightness."""
    each = next((each for each in tightnesses if each.key == key), None)
    if each is None:
        return lambda: prior[:2] if key == "coefs" else prior[2:4], []

    def draw(rng: Generator) -> Array:
        """Truncating the joint prior makes large values rarer."""

        def pair() -> dict[str, Array]:
            value = each.hyperprior.draw(rng)
            return {"value": value, "x": draw_normals(*each.normals(prior, value), rng)}

        return np.asarray(until_stable(pair, lambda x: not allowed or allowed(x["x"]))["value"])

    return lambda value: each.normals(prior, value), [
        hyperparameter(each.name, each.belief, draw=draw)
    ]


def ridge_whitening(x: Array, prior: Independent, scale: Array) -> tuple[Array, Array]:
    """``right`` and ``left`` for coefficients on ``x``, as if their prior were conjugate."""
    penalty = np.sqrt(np.mean(prior.coef_precision * scale.diagonal()[:, None], axis=0))
    upper = upper_factor(np.vstack([x, np.diag(penalty)]))
    return linalg.solve_triangular(upper, np.eye(len(upper))).T, np.linalg.cholesky(scale)
