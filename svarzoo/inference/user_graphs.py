"""PyMC models around a user's own priors on the contemporaneous matrix."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import optimize

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError
from svarzoo.inference.contemporaneous import SHAPE, Integrated
from svarzoo.inference.distributions import Tensor, interpreted
from svarzoo.inference.graphs import hyperparameter

MATRIX, LIKELIHOOD = "contemporaneous", "likelihood"
OWN = (MATRIX, "tightness")  # the variables that are not the user's


def as_matrix(returned: Any, n: int) -> Tensor:
    """What a structure returned, a tensor or rows of numbers and variables, as an n by n tensor."""
    advice = f"The structure must return a {n} by {n} matrix, with one row for each equation"
    try:
        if isinstance(returned, list | tuple):
            rows = [
                pt.stack(list(row)) if isinstance(row, list | tuple) else row for row in returned
            ]
            returned = pt.stack(rows)
        matrix = pt.as_tensor(returned).astype("float64")
    except (TypeError, ValueError, NotImplementedError, AssertionError) as error:
        raise SpecificationError(f"{advice}: {error}") from None
    if matrix.ndim != 2 or any(size not in (None, n) for size in matrix.type.shape):
        raise SpecificationError(f"{advice}, not an array of shape {matrix.type.shape}.")
    return pt.specify_shape(matrix, (n, n))


def integrated_likelihood(data: Integrated, matrix: Tensor) -> None:
    """Add the likelihood of the matrix, with the coefficients and variances integrated out."""
    if not pm.modelcontext(None).free_RVs:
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


def draw_prior(model: pm.Model, rng: np.random.Generator, count: int = 2000) -> dict[str, Array]:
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
    weights = (
        np.exp(log_weights - log_weights.max()) if np.isfinite(log_weights).any() else np.zeros(1)
    )
    if weights.sum() ** 2 <= 50 * (weights**2).sum():
        return {}
    chosen = rng.choice(count, count, p=weights / weights.sum()) if potentials else slice(None)
    return {rv.name: draws[chosen] for rv, draws in zip(variables, values, strict=True)}


def maximum_likelihood(model: pm.Model, squares: Array, starts: int = 8) -> dict[str, Array]:
    """The user's variables and the matrix at the highest likelihood, within the priors'
    supports."""
    variables, start = [*user_variables(model), model[MATRIX]], model.initial_point(0)
    inputs = [
        value
        for rv, value in model.rvs_to_values.items()
        if rv in model.free_RVs and rv.name not in OWN
    ]
    outputs = model.replace_rvs_by_values(variables)
    variances = (pt.dot(outputs[-1], squares) * outputs[-1]).sum(axis=1)
    loss = pt.log(variances).sum() / 2 - pt.log(abs(pt.linalg.det(outputs[-1])))
    gradients = pt.grad(loss, inputs, disconnected_inputs="ignore")
    objective = pytensor.function(
        inputs, [loss, *gradients], mode=interpreted(), on_unused_input="ignore"
    )
    centre = np.concatenate([np.ravel(start[value.name]) for value in inputs])
    edges = np.cumsum([np.size(start[value.name]) for value in inputs])[:-1]

    def split(vector: Array) -> list[Array]:
        parts = zip(inputs, np.split(vector, edges), strict=True)
        return [part.reshape(np.shape(start[value.name])) for value, part in parts]

    def evaluate(vector: Array) -> tuple[float, Array]:
        try:
            with np.errstate(all="ignore"):
                value, *slopes = objective(*split(vector))
        except np.linalg.LinAlgError:
            value = np.inf
        if not np.isfinite(value):
            return 1e10, np.zeros(len(vector))
        return float(value), np.concatenate([np.ravel(slope) for slope in slopes])

    jitters = (
        np.random.default_rng(0).uniform(-1, 1, (starts, len(centre)))
        * (np.arange(starts) > 0)[:, None]
    )
    found = [
        optimize.minimize(evaluate, centre + jitter, jac=True, options={"gtol": 1e-9})
        for jitter in jitters
    ]
    best = min(found, key=lambda result: result.fun).x
    steps = np.diag(1e-5 * np.maximum(abs(best), 1e-2))
    hessian = np.array([(evaluate(best + h)[1] - evaluate(best - h)[1]) / h.max() for h in steps])
    units = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    if np.linalg.eigvalsh((hessian + hessian.T) / np.outer(units, units))[0] < 1e-6:
        raise IdentificationError(
            "The likelihood has no single maximum: only the priors identify this structure, or "
            "it is highest at the edge of their support. Use "
            "sample()."
        )
    values = pytensor.function(inputs, outputs, mode=interpreted(), on_unused_input="ignore")(
        *split(best)
    )
    return {rv.name: value for rv, value in zip(variables, values, strict=True)}
