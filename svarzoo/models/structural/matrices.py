"""The contemporaneous matrices of the ready structures."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from svarzoo.arguments import check_number, positions
from svarzoo.arrays import Array, Tensor
from svarzoo.errors import SpecificationError, listing
from svarzoo.priors.structures import VARIANTS, BernankeMihov, Pattern

Ready = Pattern | BernankeMihov


def default_shocks(structure: object, names: Sequence[str]) -> Sequence[str]:
    """The name of each equation's shock."""
    if isinstance(structure, BernankeMihov):
        return [*(names[i] for i in _order(structure, names)[:-3]), "demand", "borrowing", "policy"]
    if isinstance(structure, Pattern):
        _values(structure, names)
        if isinstance(structure.matrix, pd.DataFrame):
            return list(structure.matrix.index)
    return names


def ready_matrix(structure: Ready, names: Sequence[str], sigma: Array) -> Tensor:
    """Create the parameters, inside a PyMC model, for errors of about the sizes ``sigma``."""
    if isinstance(structure, Pattern):
        return _pattern(structure, names, sigma)
    return _reserves(structure, names, sigma)


def _filled(values: Array, units: Array, spread: float, labels: list[str]) -> Tensor:
    """``values`` with a normal variable of standard deviation ``spread * units`` for each NaN."""
    import pymc as pm
    import pytensor.tensor as pt

    free = np.isnan(values)
    if not free.any():
        return pt.as_tensor(values)
    pm.modelcontext(None).add_coord("entry", labels)
    # In the data's own units the entries would differ too much in size for NUTS to start well.
    standard = pm.Normal("standardised", 0, spread, dims="entry")
    entries = pm.Deterministic("entries", standard * units[free], dims="entry")
    return pt.set_subtensor(pt.as_tensor(np.nan_to_num(values))[np.nonzero(free)], entries)


def _labels(values: Array, shocks: Sequence[str], names: Sequence[str]) -> list[str]:
    return [f"{shocks[i]}: {names[j]}" for i, j in np.argwhere(np.isnan(values))]


def _values(pattern: Pattern, names: Sequence[str]) -> Array:
    matrix = pattern.matrix
    if isinstance(matrix, pd.DataFrame):
        positions(matrix.columns, names, "Pattern")
        matrix = matrix[[name for name in names if name in matrix]]
    values = np.array(matrix, float)
    if values.shape != (len(names),) * 2:
        raise SpecificationError(f"Pattern needs a row and a column for each of {listing(names)}.")
    if not np.nan_to_num(values).any(axis=1).all():
        raise SpecificationError("Each row of a Pattern needs a fixed entry other than zero.")
    return values


def _pattern(pattern: Pattern, names: Sequence[str], sigma: Array) -> Tensor:
    values, spread = _values(pattern, names), check_number(pattern.spread, "spread", above=0)
    units = np.nanmax(abs(values) * sigma, axis=1)[:, None] / sigma
    return _filled(values, units, spread, _labels(values, default_shocks(pattern, names), names))


def _order(market: BernankeMihov, names: Sequence[str]) -> list[int]:
    last = positions([market.total, market.nonborrowed, market.rate], names, "BernankeMihov")
    return [i for i in range(len(names)) if i not in last] + last


def _reserves(market: BernankeMihov, names: Sequence[str], sigma: Array) -> Tensor:
    import pymc as pm
    import pytensor.tensor as pt

    order, fixed = _order(market, names), VARIANTS[market.variant]
    sigma, slope = sigma[order], sigma[order[-3]] / sigma[order[-1]]
    values = np.where(np.tri(len(names), k=-1), np.nan, np.eye(len(names)))
    values[-3:, -3:] = 0
    units = np.r_[sigma[:-3], [sigma[-3]] * 3][:, None] / sigma
    labels = _labels(values, default_shocks(market, names), [names[i] for i in order])
    matrix = _filled(values, units, 10.0, labels)

    slopes = pm.HalfStudentT if market.signed else partial(pm.StudentT, mu=1e-3 * slope)
    beta = slopes("beta", nu=3, sigma=3 * slope)
    alpha = fixed.get("alpha")
    if alpha is None:
        alpha = pm.Deterministic("alpha", slopes("alpha_plus_beta", nu=3, sigma=3 * slope) - beta)
    phi_d = fixed["phi_d"] if "phi_d" in fixed else pm.StudentT("phi_d", nu=3, sigma=3)
    if market.variant == "borrowed_reserves":
        phi_b = alpha / beta
    else:
        phi_b = fixed["phi_b"] if "phi_b" in fixed else pm.StudentT("phi_b", nu=3, sigma=3)
    demand, borrowing = pt.stack([1.0, 0.0, alpha]), pt.stack([1.0, -1.0, -beta])
    policy = np.array([0.0, 1.0, 0.0]) - phi_d * demand - phi_b * borrowing
    policy *= pt.sign(alpha + beta)
    matrix = pt.set_subtensor(matrix[-3:, -3:], pt.stack([demand, borrowing, policy]))
    return pt.dot(matrix, np.eye(len(names))[order])
