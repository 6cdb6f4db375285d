"""Priors scaled to the data, as the samplers take them.

Coefficient arrays have one row per equation, and the columns (lag 1, ..., lag r, regressors).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svarzoo.arrays import Array, Tensor
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.hyperpriors import DEFAULTS, Belief, Hyperprior, hyperprior


class Independent(NamedTuple):
    """Independent normal coefficients, and an inverse Wishart with a diagonal ``scale``.

    The lead arrays hold the free entries only. Zeros for a precision, or for ``scale`` and
    ``dof``, make that part flat.
    """

    coef_mean: Array
    coef_precision: Array
    lead_mean: Array
    lead_precision: Array
    scale: Array
    dof: float


class Tightness(NamedTuple):
    """An inferred tightness, of the ``shrunk`` entries of a point's ``coefs`` or ``free_leads``."""

    name: str
    key: str
    shrunk: NDArray[np.bool_]
    belief: Belief
    typical: float  # at which the model's ``Independent`` stands

    @property
    def hyperprior(self) -> Hyperprior:
        """Its prior."""
        return hyperprior(self.name, self.belief)

    def normals(self, prior: Independent, value: Tensor) -> tuple[Array, Tensor]:
        """The means and the precisions at this value, in NumPy or PyTensor."""
        mean, precision = prior[:2] if self.key == "coefs" else prior[2:4]
        return mean, precision * (
            1.0 * ~self.shrunk + 1.0 * self.shrunk * (self.typical / value) ** 2
        )


def tighten(
    prior: Independent, tightnesses: Sequence[Tightness], values: Mapping[str, Array]
) -> Independent:
    """The prior at these values."""
    found = {each.key: each.normals(prior, values[each.name])[1] for each in tightnesses}
    return prior._replace(
        coef_precision=found.get("coefs", prior.coef_precision),
        lead_precision=found.get("free_leads", prior.lead_precision),
    )


class Conjugate(NamedTuple):
    """Matrix normal coefficients given an inverse Wishart with a diagonal ``scale``.

    Column j has the error scale matrix over ``precision[j]`` as its covariance, times the squared
    tightness in the first ``shrunk`` columns. Row i of ``dummies`` is an observation
    ``(y, regressors)`` divided by the hyperparameter number ``dummy_kind[i]``. ``hyper`` has the
    values of ``HYPERPARAMETERS``: starting values where ``inferred`` is set.
    """

    mean: Array
    precision: Array
    shrunk: int
    scale: Array
    dof: float
    dummies: Array
    dummy_kind: NDArray[np.int64]
    hyper: Array
    inferred: NDArray[np.bool_]
    hyperpriors: tuple[Hyperprior, ...] = tuple(map(DEFAULTS.__getitem__, HYPERPARAMETERS))
