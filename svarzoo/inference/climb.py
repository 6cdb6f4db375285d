"""A compiled BFGS search for a maximum of the noncausal VAR's density, over its vector and ``df``.

The last coordinate is an angle, which maps to ``df`` between its bounds.
"""

import math

import numpy as np

from svarzoo.arrays import Array, kernel
from svarzoo.inference.joint import log_density, split
from svarzoo.inference.student import DF_BOUNDS, log_constant, log_likelihood
from svarzoo.inference.system import System, lag_filter, lead_filter
from svarzoo.priors.scaled import Independent

LOW, SPAN = math.log(DF_BOUNDS[0]), math.log(DF_BOUNDS[1] / DF_BOUNDS[0])


@kernel
def df_at(angle: float) -> float:
    """The degrees of freedom at this angle."""
    return math.exp(LOW + SPAN * math.sin(angle) ** 2)


@kernel
def _objective(
    point: Array, system: System, prior: Independent, df_mean: float
) -> tuple[float, Array]:
    vector, angle = point[:-1], point[-1]
    df, (coefs, leads, whitener) = df_at(angle), split(system, vector)
    value, slopes = log_density(vector, (system, prior, df), True)
    n, gradient = len(whitener), np.empty(len(point))
    for i in range(len(vector)):
        gradient[i] = slopes[i]
    # Taking these powers of the diagonal out leaves the likelihood alone when the prior is flat.
    position = len(vector) - n * (n + 1) // 2 - 1
    for i in range(n):
        position += i + 1
        value -= (i - n + 1) * vector[position]
        gradient[position] -= i - n + 1

    white = system.window @ (whitener @ lag_filter(coefs) @ lead_filter(system, leads)).T
    distances = np.zeros(len(white))
    for t in range(len(white)):
        for i in range(n):
            distances[t] += white[t, i] ** 2
    above, below = df_at(angle + 1e-5), df_at(angle - 1e-5)
    change = log_likelihood(above, distances, n) - log_likelihood(below, distances, n)
    gradient[-1] = (change - (above - below) / df_mean) / 2e-5
    return value + len(white) * log_constant(df, n) - df / df_mean, gradient


@kernel
def ascend(
    point: Array, inverse: Array, system: System, prior: Independent, df_mean: float, steps: int
) -> tuple[Array, float, bool]:
    """Climb from ``point``, updating the guess ``inverse`` of the inverse curvature in place.

    ``df`` has an exponential prior with mean ``df_mean``. Also returns whether the search settled.
    """
    value, gradient = _objective(point, system, prior, df_mean)
    for _ in range(steps):
        direction = inverse @ gradient
        gain, length = float(direction @ gradient), 1.0
        if gain < 1e-11:
            return point, value, True
        while True:
            move = length * direction
            new_value, new_gradient = _objective(point + move, system, prior, df_mean)
            if new_value >= value + 1e-4 * length * gain:
                break
            length /= 3
            if length < 1e-12:
                return point, value, gain < 1e-6
        change = gradient - new_gradient
        point, value, gradient, bend = point + move, new_value, new_gradient, move @ change
        if bend > 0:
            pulled = inverse @ change
            weight = (1 + change @ pulled / bend) / bend
            for i in range(len(point)):
                first, second = weight * move[i] - pulled[i] / bend, move[i] / bend
                for j in range(len(point)):
                    inverse[i, j] += first * move[j] - second * pulled[j]
    return point, value, False
