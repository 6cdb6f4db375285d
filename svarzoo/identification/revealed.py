"""How much of the errors the data reveal, where they have gaps."""

from dataclasses import replace

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError
from svarzoo.postprocess import Reduced

PAIRS, LEAST = 50, 0.05


def unshrinking(reduced: Reduced, dates: Array) -> Array:
    """The matrix that turns the drawn errors' covariance with an outside series into the errors'.

    A drawn error is the true one's projection on the data plus noise. So on average over these
    dates that covariance shrinks by ``I - V inv(cov)``, where V is the errors' covariance given the
    data. It is taken from the gaps of neighbouring draws, under the parameters of the first.
    """
    n, free = len(reduced.names), reduced.gap_values
    if free is None:
        return np.eye(n)
    if len(reduced) < 2:
        raise IdentificationError("With gaps in the data, an instrument needs more than one draw.")
    which = np.unique(np.linspace(0, len(reduced) - 2, PAIRS).astype(int))
    first = reduced.take(which)
    second = replace(first, gap_values=free[which + 1])
    root = np.linalg.cholesky(first.error_cov.mean(axis=0))
    apart = (first.steady_residuals() - second.steady_residuals())[:, dates].reshape(-1, n)
    white = np.linalg.solve(root, apart.T)
    revealed = np.eye(n) - white @ white.T / (2 * len(apart))
    shares, axes = np.linalg.eigh(revealed)
    if shares[0] < LEAST:
        name = reduced.names[int((abs(root @ axes[:, 0]) / np.linalg.norm(root, axis=1)).argmax())]
        raise IdentificationError(
            f"On the instrument's dates the data reveal next to nothing of the errors of {name!r}. "
            "Drop that series, or use an instrument on the dates that have it."
        )
    return np.asarray(root @ np.linalg.solve(revealed, np.linalg.inv(root)))
