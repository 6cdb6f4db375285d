"""Ready priors on the contemporaneous matrix of a ``StructuralVAR``."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, check_number, listing, position, positions

__all__ = ["BernankeMihov", "Pattern"]


class Structure(ABC):
    """A structure that needs the variables' names and their residual standard deviations."""

    @abstractmethod
    def _shocks(self, names: Sequence[str]) -> Sequence[str]:
        """The name of each equation's shock."""

    @abstractmethod
    def _matrix(self, names: Sequence[str], sigma: Array) -> Any:
        """Create the parameters, inside a PyMC model, and return the matrix."""


def _filled(values: Array, units: Array, spread: float, labels: list[str]) -> Any:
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


@dataclass(frozen=True, eq=False)
class Pattern(Structure):
    """A matrix of fixed numbers, with ``None`` or NaN for each free entry.

    Parameters
    ----------
    matrix
        One row for each equation, in the order of the columns of the data; or a DataFrame whose
        index names the shocks and whose columns name the variables. Each row needs a fixed entry
        that is not zero.
    spread
        The prior standard deviation of a free entry, with all variables in units of their residual
        standard deviations. The default is close to flat.
    """

    matrix: Any
    _: KW_ONLY
    spread: float = 10.0

    def _values(self, names: Sequence[str]) -> Array:
        matrix = self.matrix
        if isinstance(matrix, pd.DataFrame):
            positions(matrix.columns, names, "Pattern")
            matrix = matrix[[name for name in names if name in matrix]]
        values = np.array(matrix, float)
        if values.shape != (len(names),) * 2:
            raise SpecificationError(
                f"Pattern needs a row and a column for each of {listing(names)}."
            )
        if not np.nan_to_num(values).any(axis=1).all():
            raise SpecificationError("Each row of a Pattern needs a fixed entry other than zero.")
        return values

    def _shocks(self, names: Sequence[str]) -> Sequence[str]:
        self._values(names)
        return list(self.matrix.index) if isinstance(self.matrix, pd.DataFrame) else names

    def _matrix(self, names: Sequence[str], sigma: Array) -> Any:
        values, spread = self._values(names), check_number(self.spread, "spread", above=0)
        units = np.nanmax(abs(values) * sigma, axis=1)[:, None] / sigma
        return _filled(values, units, spread, _labels(values, self._shocks(names), names))


@dataclass(frozen=True)
class BernankeMihov(Structure):
    r"""The market for bank reserves (Bernanke and Mihov 1998). All other variables come before it.

    $$u_{TR} = -\alpha u_{R} + e_d, \quad u_{TR} - u_{NBR} = \beta u_{R} + e_b, \quad
    u_{NBR} = \phi_d e_d + \phi_b e_b + e_s$$

    The shocks are ``demand``, ``borrowing`` and ``policy``, of which a positive one lowers the
    rate.

    Parameters
    ----------
    variant
        ``"just_identified"``, ``"borrowed_reserves"``, ``"funds_rate"``, ``"nonborrowed_reserves"``
        or ``"strongin"``.
    total, nonborrowed, rate
        Total and non-borrowed reserves, in the same units, and the funds rate.
    signed
        Whether the loose priors keep $\beta$ and $\alpha + \beta$ positive, as theory says. Without
        that, chains cannot pass $\alpha + \beta = 0$ and may stay on the wrong side.
    """

    variant: str
    _: KW_ONLY
    total: str
    nonborrowed: str
    rate: str
    signed: bool = True

    def __post_init__(self) -> None:
        position(self.variant, list(_VARIANTS), "variant")

    def _order(self, names: Sequence[str]) -> list[int]:
        market = positions([self.total, self.nonborrowed, self.rate], names, "BernankeMihov")
        return [i for i in range(len(names)) if i not in market] + market

    def _shocks(self, names: Sequence[str]) -> Sequence[str]:
        return [*(names[i] for i in self._order(names)[:-3]), "demand", "borrowing", "policy"]

    def _matrix(self, names: Sequence[str], sigma: Array) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        order, fixed = self._order(names), _VARIANTS[self.variant]
        sigma, slope = sigma[order], sigma[order[-3]] / sigma[order[-1]]
        values = np.where(np.tri(len(names), k=-1), np.nan, np.eye(len(names)))
        values[-3:, -3:] = 0
        units = np.r_[sigma[:-3], [sigma[-3]] * 3][:, None] / sigma
        labels = _labels(values, self._shocks(names), [names[i] for i in order])
        matrix = _filled(values, units, 10.0, labels)

        slopes = pm.HalfStudentT if self.signed else partial(pm.StudentT, mu=1e-3 * slope)
        beta = slopes("beta", nu=3, sigma=3 * slope)
        alpha = fixed.get("alpha")
        if alpha is None:
            alpha = pm.Deterministic(
                "alpha", slopes("alpha_plus_beta", nu=3, sigma=3 * slope) - beta
            )
        phi_d = fixed["phi_d"] if "phi_d" in fixed else pm.StudentT("phi_d", nu=3, sigma=3)
        if self.variant == "borrowed_reserves":
            phi_b = alpha / beta
        else:
            phi_b = fixed["phi_b"] if "phi_b" in fixed else pm.StudentT("phi_b", nu=3, sigma=3)
        demand, borrowing = pt.stack([1.0, 0.0, alpha]), pt.stack([1.0, -1.0, -beta])
        policy = np.array([0.0, 1.0, 0.0]) - phi_d * demand - phi_b * borrowing
        policy *= pt.sign(alpha + beta)
        matrix = pt.set_subtensor(matrix[-3:, -3:], pt.stack([demand, borrowing, policy]))
        return pt.dot(matrix, np.eye(len(names))[order])


_VARIANTS: dict[str, dict[str, float]] = {
    "just_identified": {"alpha": 0.0},
    "borrowed_reserves": {"phi_d": 1.0},
    "funds_rate": {"phi_d": 1.0, "phi_b": -1.0},
    "nonborrowed_reserves": {"phi_d": 0.0, "phi_b": 0.0},
    "strongin": {"alpha": 0.0, "phi_b": 0.0},
}
