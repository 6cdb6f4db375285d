"""PyMC models around a user's own priors on the contemporaneous matrix."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from svarzoo.arrays import Array, Tensor
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting.variables import Groups
from svarzoo.inference.graph.distributions import interpreted
from svarzoo.inference.graph.variables import hyperparameter
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.structural.integrated import SHAPE, Integrated
from svarzoo.runtime import generator_from

MATRIX, LIKELIHOOD = "contemporaneous", "likelihood"
OWN = (MATRIX, "tightness")  # the variables that are not the user's


def _as_matrix(returned: Tensor, n: int) -> Tensor:
    """What a structure returned, a tensor or rows of numbers and variables, as an n by n tensor."""
    advice = f"The structure must return a {n} by {n} matrix, with one row for each equation"
    try:
        if isinstance(returned, list | tuple):
            rows = [pt.stack(list(x)) if isinstance(x, list | tuple) else x for x in returned]
            returned = pt.stack(rows)
        matrix = pt.as_tensor(returned).astype("float64")
    except (TypeError, ValueError, NotImplementedError, AssertionError) as error:
        raise SpecificationError(f"{advice}: {error}") from None
    if matrix.ndim != 2 or any(size not in (None, n) for size in matrix.type.shape):
        raise SpecificationError(f"{advice}, not an array of shape {matrix.type.shape}.")
    return pt.specify_shape(matrix, (n, n))


def integrated_likelihood(data: Integrated, matrix: Tensor, reserved: Iterable[str]) -> None:
    """Add the likelihood of the matrix, with the coefficients and variances integrated out."""
    model, matrix = pm.modelcontext(None), _as_matrix(matrix, len(data.prior.scale))
    if taken := {*OWN, LIKELIHOOD, *reserved} & set(model.named_vars):
        raise SpecificationError(
            f"Rename {listing(sorted(taken))}: the model uses that name itself."
        )
    if not model.free_RVs:
        raise SpecificationError(
            "The structure has no random variable. Create its priors with PyMC."
        )
    matrix = pm.Deterministic(MATRIX, matrix, dims=("shock", "regressor"))
    prior, tightness = data.prior, hyperparameter(data.prior, 0)
    before, after = data.scales(matrix, tightness)
    value = data.rows * pt.log(abs(pt.linalg.det(matrix))) - data.shape * pt.log(after).sum()
    if prior.shrunk:
        volume = pt.log1p((tightness * data.spectrum.signal[: prior.shrunk]) ** 2).sum()
        value += SHAPE * pt.log(before).sum() - len(prior.scale) * volume / 2
    pm.Potential(LIKELIHOOD, value)


def user_variables(model: pm.Model) -> list[Tensor]:
    """The variables that the structure created."""
    return [rv for rv in model.free_RVs + model.deterministics if rv.name not in OWN]


def user_groups(model: pm.Model, posterior: Point) -> Groups:
    """Their draws from the posterior and, unless that is a point, from the prior."""
    matrix = np.asarray(posterior[MATRIX])

    def dataset(values: Point) -> xr.Dataset:
        variables = {}
        for name, draws in values.items():
            named = model.named_vars_to_dims.get(name) or (None,) * (np.ndim(draws) - 2)
            dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)]
            variables[name] = ("chain", "draw", *dims), np.asarray(draws)
        group = xr.Dataset(variables)
        coords = {d: list(model.coords.get(d) or range(size)) for d, size in group.sizes.items()}
        return group.assign_coords(coords)

    own = {rv.name: posterior[rv.name] for rv in user_variables(model) if rv.name in posterior}
    groups = {"posterior": dataset(own)}
    if matrix.shape[:2] != (1, 1) and (prior := _draw_prior(model, generator_from(matrix))):
        groups["prior"] = dataset({name: draws[None] for name, draws in prior.items()})
    return groups


def _draw_prior(model: pm.Model, rng: np.random.Generator, count: int = 2000) -> dict[str, Array]:
    """Draws of the user's variables from their prior, reweighted by any potentials.

    There are none if a prior is improper, or if the potentials leave fewer than 50 effective ones.
    """
    variables = user_variables(model)
    potentials = [term.sum() for term in model.potentials if term.name != LIKELIHOOD]
    outputs = [*variables, sum(potentials, pt.zeros(()))]
    try:
        *values, log_weights = pm.draw(outputs, count, random_seed=rng, mode=interpreted())
    except NotImplementedError:
        return {}
    possible = np.isfinite(log_weights).any()
    weights = np.exp(log_weights - log_weights.max()) if possible else np.zeros(1)
    if weights.sum() ** 2 <= 50 * (weights**2).sum():
        return {}
    chosen = rng.choice(count, count, p=weights / weights.sum()) if potentials else slice(None)
    return {rv.name: draws[chosen] for rv, draws in zip(variables, values, strict=True)}
