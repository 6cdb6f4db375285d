"""Pieces of the PyMC models.

Every free variable has its natural value and density. What makes NUTS efficient, a change to
roughly uncorrelated coordinates of unit scale, lives in the variables' transforms.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from svarzoo.arrays import Array, Tensor
from svarzoo.priors.scaled import DF_MEAN


def interpreted() -> Any:
    """The PyTensor mode for graphs so small that compiling takes longer than their work."""
    return pytensor.compile.Mode(linker="py", optimizer="fast_compile")


class Whitened(Transform):
    """``center + left @ white @ right``, or ``center + left * white`` for a vector."""

    name = "whitened"

    def __init__(self, center: Array, left: Array, right: Array | None = None) -> None:
        self.center, self.left, self.right = center, left, right

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        if self.right is None:
            return (value - self.center) / self.left
        gap = pt.dot(np.linalg.inv(self.left), value - self.center)
        return pt.dot(gap, np.linalg.inv(self.right))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        if self.right is None:
            return self.center + self.left * value
        return self.center + pt.dot(pt.dot(self.left, value), self.right)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        if self.right is None:
            return pt.as_tensor(np.log(self.left).sum())
        left, right = (np.linalg.slogdet(side)[1] for side in (self.left, self.right))
        return pt.as_tensor(len(self.right) * left + len(self.left) * right)


class PositiveDefinite(Transform):
    """A matrix from the triangle of its Cholesky factor, relative to that of ``center``."""

    name = "cholesky"

    def __init__(self, center: Array, spread: float) -> None:
        self.root, self.spread = np.linalg.cholesky(center), spread
        self.triangle = np.tril_indices(len(center))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower = pt.dot(np.linalg.inv(self.root), pt.linalg.cholesky(value))[self.triangle]
        diagonal = np.flatnonzero(np.equal(*self.triangle))
        return pt.set_subtensor(lower[diagonal], pt.log(lower[diagonal])) / self.spread

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        entries = self.spread * value
        entries = pt.switch(np.equal(*self.triangle), pt.exp(entries), entries)
        filled = pt.set_subtensor(pt.zeros(self.root.shape)[self.triangle], entries)
        lower = pt.dot(self.root, filled)
        return pt.dot(lower, lower.T)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        n, (rows, columns) = len(self.root), self.triangle
        constant = n * np.log(2) + (n + 1) * np.log(self.root.diagonal()).sum()
        powers = (rows == columns) * (n + 1.0 - rows)
        return constant + len(rows) * np.log(self.spread) + self.spread * pt.dot(powers, value)


def free_variable(
    name: str,
    log_density: Callable[..., Tensor],
    given: Sequence[Tensor],
    center: Array,
    transform: Transform,
    dims: tuple[str, ...],
) -> Tensor:
    """An array with the joint density ``log_density(value, *given)``, starting at ``center``."""
    cores = [",".join(f"p{i}d{j}" for j in range(x.ndim)) for i, x in enumerate(given)]
    own = ",".join(f"d{j}" for j in range(center.ndim))
    # The last parameter carries the shape.
    signature = ",".join(f"({core})" for core in [*cores, own]) + f"->({own})"
    return pm.CustomDist(
        name,
        *given,
        center,
        logp=lambda value, *parameters: log_density(value, *parameters[:-1]),
        support_point=lambda rv, size, *parameters: parameters[-1],
        signature=signature,
        default_transform=transform,
        dims=dims,
    )


def normal_variable(
    name: str, mean: Array, precision: Array, transform: Whitened, *dims: str
) -> Tensor:
    """Independent normals, which start at the transform's center. With no precision, flat ones."""
    constant = np.log(precision[precision > 0] / (2 * np.pi)).sum() / 2

    def log_density(value: Tensor) -> Tensor:
        return constant - (precision * (value - mean) ** 2).sum() / 2

    return free_variable(name, log_density, [], transform.center, transform, dims)


def whiten(rows: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """``L^-1 rows'`` and ``log det(scale)``, where ``L L'`` is the scale."""
    root = pt.linalg.cholesky(scale)
    white = pt.linalg.solve_triangular(root, rows.T, lower=True)
    return white, 2 * pt.log(pt.diagonal(root)).sum()


def scale_matrix(
    diagonal: Array,
    dof: float,
    center: Array,
    rows: int,
    name: str = "scale",
    dim: str = "equation",
) -> Tensor:
    """A variable that is inverse Wishart, or Jeffreys' prior if ``diagonal`` is zero."""
    n = len(diagonal)
    dof, constant = dof if diagonal.any() else 0.0, 0.0
    if diagonal.any():
        constant = dof / 2 * np.log(diagonal / 2).sum() - special.multigammaln(dof / 2, n)

    def log_density(value: Tensor) -> Tensor:
        white, log_det = whiten(pt.as_tensor(np.diag(np.sqrt(diagonal))), value)
        return constant - ((dof + n + 1) * log_det + (white**2).sum()) / 2

    transform = PositiveDefinite(center, rows**-0.5)
    return free_variable(name, log_density, [], center, transform, (dim, f"other_{dim}"))


def degrees_of_freedom(dims: str | None = None) -> Tensor:
    """The variable ``df``: exponential, truncated to exceed 2."""
    return pm.Truncated("df", pm.Exponential.dist(1 / DF_MEAN), lower=2.0, dims=dims)


def observe(y: Array, mean: Tensor, scale: Tensor, student: bool, dim: str = "equation") -> None:
    """Add the likelihood of the errors ``y - mean``, and ``error_cov`` and ``df``.

    The variable cannot be simulated: ``mean`` is made of the observed series themselves.
    """
    n = y.shape[1]

    def log_density(value: Tensor, mean: Tensor, scale: Tensor, *tails: Tensor) -> Tensor:
        white, log_det = whiten(value - mean, scale.reshape((n, n)))
        distances = (white**2).sum(axis=0)
        if not tails:
            return -(n * np.log(2 * np.pi) + log_det + distances) / 2
        df = tails[0].reshape(())
        constant = pt.gammaln((df + n) / 2) - pt.gammaln(df / 2) - n / 2 * pt.log(df * np.pi)
        return constant - (log_det + (df + n) * pt.log1p(distances / df)) / 2

    tails = [degrees_of_freedom()] if student else []
    covariance = scale * tails[0] / (tails[0] - 2) if student else scale.copy()
    pm.Deterministic("error_cov", covariance, dims=(dim, f"other_{dim}"))
    signature = "(n),(n,n),()->(n)" if student else "(n),(n,n)->(n)"
    observed = {"observed": y, "dims": ("time", dim)}
    pm.CustomDist("y", mean, scale, *tails, logp=log_density, signature=signature, **observed)
