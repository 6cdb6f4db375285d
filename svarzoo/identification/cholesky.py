"""Recursive identification."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarzoo.errors import SpecificationError, as_names, listing, positions
from svarzoo.identification.scheme import Scheme
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural


def ordering(order: Sequence[str] | None, names: Sequence[str]) -> list[int]:
    """The positions of the variables in an ordering of all of them."""
    listed = positions(names if order is None else order, names, "order")
    left_out = [name for i, name in enumerate(names) if i not in listed]
    if left_out:
        raise SpecificationError(f"order must list every variable. Add {listing(left_out)}.")
    return listed


@dataclass(frozen=True)
class Cholesky(Scheme):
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

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            vars(self)["order"] = as_names(self.order, "order")

    def _identify(self, reduced: ReducedForm) -> Structural:
        order = ordering(self.order, reduced.names)
        lower = np.linalg.cholesky(reduced.error_cov[:, order][:, :, order])
        names = tuple(reduced.names[i] for i in order)
        return Structural(reduced, lower[:, np.argsort(order)], names, "a recursive ordering")
