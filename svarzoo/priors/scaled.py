"""Priors scaled to the data, as the samplers take them.

Coefficient arrays have one row per equation, and the columns (lag 1, ..., lag r, regressors).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svarzoo.arrays import Array

# The degrees of freedom of t errors are exponential with this mean, truncated to exceed 2.
DF_MEAN = 10.0


def _gamma(mode: float, sd: float) -> tuple[float, float]:
    scale = (np.sqrt(mode**2 + 4 * sd**2) - mode) / 2
    return 1 + mode / scale, scale


# Gamma shape, gamma scale, lower and upper bound of each of `HYPERPARAMETERS` (Giannone, Lenza and
# Primiceri 2015).
HYPERPRIORS = np.array(
    [[*_gamma(0.2, 0.4), 1e-4, 5.0], [*_gamma(1, 1), 1e-4, 50.0], [*_gamma(1, 1), 1e-4, 50.0]]
)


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
