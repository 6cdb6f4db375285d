"""Local projections in PyMC: the estimates are normal around responses that have a flat prior."""

import numpy as np

from svarzoo.arrays import Array, Tensor, unit_columns
from svarzoo.errors import SpecificationError
from svarzoo.inference.graph.random import Law, Mapped, variable


def quasi_likelihood(estimates: Array, deviations: Array, dims: tuple[str, ...]) -> None:
    """Create the whole model. The estimates vary as the sum of ``deviations`` times white noise.

    Both densities are those of coordinates in the span of the deviations.
    """
    columns, lengths = unit_columns(deviations.reshape(len(deviations), -1))
    _, sizes, axes = np.linalg.svd(columns, full_matrices=False)
    sizes, axes = sizes[sizes > 1e-7, None], axes[sizes > 1e-7]
    root, inverse = sizes * axes * lengths * columns.any(axis=0), (axes / lengths / sizes).T

    def log_density(value: Tensor, irf: Tensor) -> Tensor:
        return -(((value - irf).ravel() @ inverse) ** 2 + np.log(2 * np.pi)).sum() / 2

    def moved(center: Tensor, white: Tensor) -> Tensor:
        return center + (white @ root).reshape(estimates.shape)

    def improper(_: object) -> Array:
        raise SpecificationError("A local projection's flat prior is improper, and has no draws.")

    transform = Mapped(
        "whitened",
        lambda irf: (irf - estimates).ravel() @ inverse,
        lambda white: moved(estimates, white),
        lambda _: np.float64(0),
    )
    flat = Law("Flat", [], lambda value: 0 * value.sum(), improper)
    irf = variable("irf", dims, flat, estimates, transform)
    law = Law("Normal", [irf], log_density, lambda rng, irf: moved(irf, rng.normal(size=len(root))))
    variable("estimates", dims, law, estimates, observed=True)
