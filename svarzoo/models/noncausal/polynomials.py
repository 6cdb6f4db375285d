"""A VAR with lags and leads in matrix form.

With ``v_t = y_t - leads @ (y_{t+1}, ..., y_{t+s})``, the error is
``e_t = v_t - coefs @ (v_{t-1}, ..., v_{t-r})``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import lag_filter


class System(NamedTuple):
    """The data of a VAR.

    Row t of ``window`` is ``(y_{t+s}, ..., y_t, ..., y_{t-r})``. ``free``, of shape (n, n s),
    marks the lead coefficients that are not fixed at zero, and ``free_lags`` does so for the lags.
    """

    window: Array
    lags: int
    leads: int
    free: NDArray[np.bool_]
    free_lags: NDArray[np.bool_]


@kernel
def lead_filter(system: System, leads: Array) -> Array:
    """The matrix that maps a row of the window to ``(v_t, v_{t-1}, ..., v_{t-r})``."""
    n, shift = leads.shape
    width = system.window.shape[1]
    matrix = np.zeros((width - shift, width))
    for row in range(width - shift):
        matrix[row, row + shift] = 1.0
    for lag in range(system.lags + 1):
        for lead in range(system.leads):
            first = (system.leads + lag - lead - 1) * n
            for i in range(n):
                for j in range(n):
                    matrix[lag * n + i, first + j] = -leads[i, lead * n + j]
    return matrix


@kernel
def error_filter(system: System, coefs: Array, leads: Array) -> Array:
    """The matrix that maps a row of the window to the error."""
    if system.leads == 0:
        return lag_filter(coefs)
    return lag_filter(coefs) @ lead_filter(system, leads)


@kernel
def residuals(system: System, coefs: Array, leads: Array) -> Array:
    """The errors, shape (time, n)."""
    return system.window @ error_filter(system, coefs, leads).T
