"""PyMC models around a user's own priors on the contemporaneous matrix."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.random import Generator

from svarzoo.arrays import Array, Tensor
from svarzoo.compat import interpreted
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting import Var
from svarzoo.fitting.graph import coefficient_variables, observe
from svarzoo.fitting.variables import Groups
from svarzoo.inference.blocks.prior_draws import improper
from svarzoo.inference.graph.conjugate import columns_law, whitening
from svarzoo.inference.graph.random import Law, Mapped, record, variable
from svarzoo.inference.graph.scalars import hyperparameter
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.structural.integrated import SHAPE, Integrated
from svarzoo.priors.hyperpriors import Belief
from svarzoo.runtime import generator_from

MATRIX, LIKELIHOOD = "contemporaneous", "likelihood"
# The variables that are not the user's.
OWN = (MATRIX, "tightness", "impact", "error_cov", "lag_coefs", "exog_coefs")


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


def structure_variables(matrix: Tensor, n: int, belief: Belief) -> tuple[Tensor, Tensor]:
    """Record what a structure returned, and create the tightness. Returns both."""
    model, matrix = pm.modelcontext(None), _as_matrix(matrix, n)
    if taken := {*OWN, LIKELIHOOD} & set(model.named_vars):
        raise SpecificationError(
            f"Rename {listing(sorted(taken))}: the model uses that name itself."
        )
    if not model.free_RVs:
        raise SpecificationError(
            "The structure has no random variable. Create its priors with PyMC."
        )
    matrix = record(MATRIX, matrix, "shock", "regressor")
    return matrix, hyperparameter("tightness", belief)


def integrated_likelihood(data: Integrated, matrix: Tensor, tightness: Tensor) -> None:
    """Add the likelihood of the matrix, with the coefficients and variances integrated out."""
    prior = data.prior
    before, after = data.scales(matrix, tightness)
    value = data.rows * pt.log(abs(pt.linalg.det(matrix))) - data.shape * pt.log(after).sum()
    if prior.shrunk:
        volume = pt.log1p((tightness * data.spectrum.signal[: prior.shrunk]) ** 2).sum()
        value += SHAPE * pt.log(before).sum() - len(prior.scale) * volume / 2
    pm.Potential(LIKELIHOOD, value)


def whole_likelihood(
    var: Var, data: Integrated, weights: Array, matrix: Tensor, tightness: Tensor
) -> None:
    """Add the coefficients, the variances and the data.

    The variable ``impact`` stands for the shocks' variances, and has their density.
    """
    prior, spread, n = data.prior, data.shape**-0.5, var.n

    def variances(impact: Tensor, matrix: Tensor) -> Tensor:
        return (matrix * impact.T).sum(axis=1) ** 2

    def typical(matrix: Tensor, tightness: Tensor) -> Tensor:
        return data.scales(matrix, tightness)[1] / data.shape

    def log_density(impact: Tensor, matrix: Tensor, tightness: Tensor) -> Tensor:
        own = variances(impact, matrix)
        if prior.shrunk:
            return pm.logp(
                pm.InverseGamma.dist(SHAPE, data.scales(matrix, tightness)[0]), own
            ).sum()
        # What is flat is the matrix times the reduced form's coefficients.
        return prior.mean.shape[1] * pt.log(abs(pt.linalg.det(matrix))) - pt.log(own).sum()

    def draw(rng: Generator, matrix: Array, tightness: Array) -> Array:
        before = data.scales(matrix, tightness)[0] if prior.shrunk else improper()
        return np.asarray(np.linalg.inv(matrix) * np.sqrt(before / rng.gamma(SHAPE, size=n)))

    def backward(white: Tensor, *given: Tensor) -> Tensor:
        return pt.linalg.inv(given[0]) * pt.sqrt(typical(*given) * pt.exp(spread * white))

    transform = Mapped(
        "whitened",
        lambda impact, *given: pt.log(variances(impact, given[0]) / typical(*given)) / spread,
        backward,
        lambda white, *given: (pt.log(spread * typical(*given)) + spread * white).sum(),
    )
    law = Law(
        "InverseGamma" if prior.shrunk else "Jeffreys", [matrix, tightness], log_density, draw
    )
    impact = variable(
        "impact", ("response", "shock"), law, partial(backward, np.zeros(n)), transform
    )
    cov = record("error_cov", impact @ impact.T, "equation", "other_equation")
    spectrum = data.spectrum._replace(squares=data.spectrum.squares + np.diag(prior.scale))
    columns = partial(columns_law, prior, cov, tightness[None])
    coefficient_variables(var, columns, *whitening(spectrum, prior, prior.hyper), recorded=False)
    observe(var, weights)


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
    if matrix.shape[:2] != (1, 1) and (
        prior := draw_prior(model, user_variables(model), generator_from(matrix), 2000)
    ):
        groups["prior"] = dataset({name: draws[None] for name, draws in prior.items()})
    return groups


def draw_prior(model: pm.Model, variables: list[Tensor], rng: Generator, count: int) -> Point:
    """Draws of these variables from their prior, reweighted by any potentials.

    There are none if a prior is improper, or if the potentials leave fewer than 50 effective ones.
    """
    potentials = [term.sum() for term in model.potentials if term.name != LIKELIHOOD]
    outputs, tries = (
        [*variables, sum(potentials, pt.zeros(()))],
        max(count, 2000 * bool(potentials)),
    )
    try:
        *values, log_weights = pm.draw(outputs, tries, random_seed=rng, mode=interpreted())
    except (NotImplementedError, SpecificationError):
        return {}
    possible = np.isfinite(log_weights).any()
    weights = np.exp(log_weights - log_weights.max()) if possible else np.zeros(1)
    if potentials and weights.sum() ** 2 <= 50 * (weights**2).sum():
        return {}
    chosen = rng.choice(tries, count, p=weights / weights.sum()) if potentials else slice(None)
    return {rv.name: draws[chosen] for rv, draws in zip(variables, values, strict=True)}
