"""Recursive identification."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarzoo.arguments import as_names, positions, settle
from svarzoo.errors import IdentificationWarning, SpecificationError, listing, warn
from svarzoo.identification.scheme import Scheme, apply_scheme
from svarzoo.postprocess import Identified, Reduced


def ordering(order: Sequence[str] | None, reduced: Reduced) -> list[int]:
    """The positions of the variables in an ordering of all of them."""
    names, block = reduced.names, reduced.block
    listed = positions(names if order is None else order, names, "order")
    left_out = [name for i, name in enumerate(names) if i not in listed]
    if left_out:
        raise SpecificationError(f"order must list every variable. Add {listing(left_out)}.")
    if set(listed[: len(block)]) != set(block):
        warn(
            f"The exogenous block, {listing(names[i] for i in block)}, is not ordered first, so "
            "other shocks move it on impact. Put it first, with order=.",
            IdentificationWarning,
        )
    return listed


@dataclass(frozen=True)
class Ordered(Scheme):
    """A scheme that takes the variables in an order."""

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            settle(self, order=as_names(self.order, "order"))


@dataclass(frozen=True)
class Cholesky(Ordered):
    """Each variable's error responds only to its own shock and to those ordered before it.

    Shocks are named after the variables. With leads the zeros hold for the errors, and so for the
    responses at horizon 0 only of a variable that has no leads.

    Parameters
    ----------
    order
        All variables, first to last. The default is the order of the columns.

    Examples
    --------
    >>> scheme = Cholesky(order=["spending", "gdp"])
    """


@apply_scheme.register
def _identify(scheme: Cholesky, reduced: Reduced) -> Identified:
    order = ordering(scheme.order, reduced)
    lower = np.linalg.cholesky(reduced.error_cov[:, order][:, :, order])
    names = tuple(reduced.names[i] for i in order)
    return Identified(reduced, lower[:, np.argsort(order)], names, "a recursive ordering")
