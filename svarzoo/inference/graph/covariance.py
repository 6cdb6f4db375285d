"""A covariance matrix as a PyMC variable, and the density of errors that have it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special

from svarzoo.arrays import Array, Tensor
from svarzoo.inference.blocks.prior_draws import draw_covariance
from svarzoo.inference.graph.random import Law, Mapped, multiplied, variable


def whiten(rows: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """``L^-1 rows'`` and ``log det(scale)``, where ``L L'`` is the scale."""
    root = pt.linalg.cholesky(scale)
    white = pt.linalg.solve_triangular(root, rows.T, lower=True)
    return white, 2 * pt.log(pt.diagonal(root)).sum()


def log_errors(errors: Tensor, cov: Tensor, df: Tensor = None, scales: Tensor = None) -> Tensor:
    """The log density of each row, which is normal or else t.

    It has the covariance ``cov``, times the square of any ``scales``, shape (time or 1, 1).
    """
    (white, log_det), n = whiten(errors, cov), cov.type.shape[0] or cov.shape[0]
    distances = (white**2).sum(axis=0)
    if scales is not None:
        distances, log_det = distances / scales[:, 0] ** 2, log_det + 2 * n * pt.log(scales[:, 0])
    if df is None:
        return -(n * np.log(2 * np.pi) + log_det + distances) / 2
    constant = pt.gammaln((df + n) / 2) - pt.gammaln(df / 2) - n / 2 * pt.log((df - 2) * np.pi)
    return constant - (log_det + (df + n) * pt.log1p(distances / (df - 2))) / 2


class Wishart(NamedTuple):
    """An inverse Wishart. ``root(*given)`` is the Cholesky factor of its scale, in NumPy and in
    PyTensor. With ``dof`` zero it is Jeffreys' prior."""

    dof: float
    root: Callable[..., Tensor]
    given: tuple[Tensor, ...] = ()

    @classmethod
    def of(cls, diagonal: Array, dof: float) -> "Wishart":
        """That with a diagonal scale. One of zeros makes it Jeffreys' prior."""
        return cls(dof if diagonal.any() else 0.0, lambda: np.diag(np.sqrt(diagonal)))


def covariance_variable(
    name: str,
    dim: str,
    prior: Wishart,
    center: Array,
    rows: float,
    df: Tensor | None = None,
    shift: Tensor = 0.0,
    unit: Tensor = None,
) -> Tensor:
    """The covariance of errors whose scale matrix lies near ``center``. It has this prior once the
    errors are divided by any ``unit``.

    NUTS moves the triangle of the scale's Cholesky factor relative to that of ``center``, with
    its diagonal in logs, and around ``shift``.
    """
    n, (dof, root, given) = len(center), prior
    triangle, base, spread = np.tril_indices(n), np.linalg.cholesky(center), rows**-0.5
    diagonal, size, count = np.equal(*triangle), n * (n + 1) // 2, len(given)
    student = df is not None
    place = np.zeros((n, n), int)
    place[triangle] = np.arange(size)

    def ratio(parents: tuple[Tensor, ...]) -> Tensor:
        """The covariance over the scale."""
        return parents[count + 1] / (parents[count + 1] - 2) if student else np.float64(1)

    def log_density(value: Tensor, *parents: Tensor) -> Tensor:
        lower = pt.as_tensor(root(*parents[:count]))
        white, log_det = whiten(lower.T, value)
        if not dof:
            return -(n + 1) * log_det / 2
        constant = dof * pt.log(pt.diagonal(lower) * pt.sqrt(ratio(parents) / 2)).sum()
        constant -= special.multigammaln(dof / 2, n)
        return constant - ((dof + n + 1) * log_det + ratio(parents) * (white**2).sum()) / 2

    def draw(rng: Generator, *parents: Array) -> Array:
        return np.asarray(ratio(parents) * draw_covariance(root(*parents[:count]), dof, rng))

    def forward(value: Tensor, *parents: Tensor) -> Tensor:
        lower = pt.dot(np.linalg.inv(base), pt.linalg.cholesky(value / ratio(parents)))[triangle]
        at = np.flatnonzero(diagonal)
        return (pt.set_subtensor(lower[at], pt.log(lower[at])) - parents[count]) / spread

    def backward(white: Tensor, *parents: Tensor) -> Tensor:
        entries = parents[count] + spread * white
        entries = pt.switch(diagonal, pt.exp(entries), entries)
        lower = pt.dot(base, entries[place.ravel()].reshape((n, n)) * np.tri(n))
        return pt.dot(lower, lower.T) * ratio(parents)

    def log_jacobian(white: Tensor, *parents: Tensor) -> Tensor:
        constant = n * np.log(2) + (n + 1) * np.log(base.diagonal()).sum()
        logs = diagonal * (n + 1.0 - triangle[0]) * (parents[count] + spread * white)
        return constant + size * pt.log(spread * ratio(parents)) + logs.sum()

    parents = [*given, shift, *[df] * student]
    law = Law("InverseWishart" if dof else "Jeffreys", parents, log_density, draw)
    law = multiplied(law, None if unit is None else unit**2, size)
    transform = Mapped("cholesky", forward, backward, log_jacobian)
    return variable(name, (dim, f"other_{dim}"), law, lambda *x: center * ratio(x), transform)
