"""Hamiltonian Monte Carlo with a dense metric, for ridges that Gibbs blocks cross slowly."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from svarzoo.arrays import Array, template, upper_factor

# (vector, given, with_value) -> (log density, gradient)
Density = Callable[[Array, Any, bool], tuple[float, Array]]

TARGET_ACCEPTANCE = 0.75
MOST_STEPS = 200


@template
def trajectory(
    density: Density,
    start: Array,
    given: Any,
    root: NDArray[np.float32],
    step_size: float,
    steps: int,
    rng: Generator,
) -> tuple[Array, float]:
    """The end of a leapfrog trajectory and its log acceptance ratio.

    ``root`` is the lower Cholesky factor of the inverse metric. Its products are in single
    precision, for speed. The step stays exact, since a leapfrog of any such kicks and drifts is
    reversible and keeps volume.
    """
    size = len(start)
    position, momentum = start.copy(), np.empty(size)
    single = np.empty(size, np.float32)
    value, gradient = density(position, given, True)
    log_ratio = -value
    for i in range(size):
        momentum[i] = rng.standard_normal()
        log_ratio += momentum[i] ** 2 / 2
    for step in range(steps + 1):
        kick = step_size if 0 < step < steps else step_size / 2
        single[:] = 0
        for i in range(size):
            row, push = root[i], np.float32(kick * gradient[i])
            for j in range(i + 1):
                single[j] += row[j] * push
        for j in range(size):
            momentum[j] += single[j]
            single[j] = momentum[j]
        if step < steps:
            for i in range(size):
                row, velocity = root[i], np.float32(0)
                for j in range(i + 1):
                    velocity += row[j] * single[j]
                position[i] += step_size * velocity
            value, gradient = density(position, given, step == steps - 1)
    for i in range(size):
        log_ratio -= momentum[i] ** 2 / 2
    return position, log_ratio + value


def curvature(density: Density, vector: Array, given: Any, units: Array) -> Array:
    """Minus the Hessian by differences of the gradient, in coordinates ``vector / units``."""
    step, base = 1e-5, density(vector, given, False)[1]
    rows = np.empty((len(vector), len(vector)))
    for i, unit in enumerate(units):
        moved = vector.copy()
        moved[i] += step * unit
        rows[i] = (base - density(moved, given, False)[1]) * units / step
    return (rows + rows.T) / 2


def covariance_root(matrix: Array, floor: float) -> Array:
    """A square root of the inverse of a curvature, with its eigenvalues made at least ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    root: Array = vectors / np.sqrt(np.maximum(abs(values), floor))
    return root


def _spaced(count: int) -> range:
    """Of so many draws, the recent ones at which the curvature is taken."""
    return range(count // 4, count, max((count - count // 4) // 12, 12))


class Tuning:
    """The metric, step size and path length of one chain, learnt during its tuning.

    The metric starts from the curvature averaged over recent draws, which needs far fewer of them
    than a covariance would. Along the few directions in which the draws spread much wider than
    that curvature implies, the ridges, it is stretched halfway in logs.
    """

    def __init__(self) -> None:
        self.root: NDArray[np.float32] | None = None
        self.step_size, self.length = 0.3, 3.0
        self._history: list[tuple[Array, Any]] = []
        self._next_metric, self._since_metric = 50, 0

    def steps(self, rng: Generator) -> int:
        """A random number of leapfrog steps."""
        steps = min(self.length / self.step_size, MOST_STEPS) * rng.uniform(0.5, 1.5)
        return max(1, round(steps))

    def learn_step_size(self, acceptance: float) -> None:
        """Move the step size towards the target acceptance rate, ever more gently."""
        self._since_metric += 1
        gain = 0.5 * (self._since_metric + 5) ** -0.6
        self.step_size *= float(np.exp(gain * (acceptance - TARGET_ACCEPTANCE)))

    def learn_metric(self, density: Density, vector: Array, given: Any) -> None:
        """Record a draw, and renew the metric whenever their number has doubled."""
        if len(self._history) == self._next_metric:
            self._renew(density, self._next_metric)
            self._next_metric, self._since_metric = 2 * self._next_metric, 0
        # What is given may be as large as the data, so it is kept only where it will be used.
        used = any(len(self._history) in _spaced(self._next_metric * times) for times in (1, 2, 4))
        self._history.append((vector, given if used else None))

    def _renew(self, density: Density, total_draws: int) -> None:
        draws = np.array([vector for vector, _ in self._history[total_draws // 4 :]])
        count, size = draws.shape
        units = np.maximum(draws.std(axis=0), 1e-8 * (abs(draws[-1]) + 1e-8))
        spaced = [self._history[i] for i in _spaced(total_draws)]
        total = sum(curvature(density, vector, given, units) for vector, given in spaced)
        root = units[:, None] * covariance_root(np.asarray(total) / len(spaced), floor=0.05)

        white = np.linalg.solve(root, (draws - draws.mean(axis=0)).T)
        spread, directions = np.linalg.eigh(white @ white.T / count)
        noise = (1 + np.sqrt(size / count)) ** 2  # the largest eigenvalue that chance would give
        stretch = np.where(spread > max(4.0, 1.5 * noise), spread, 1.0) ** 0.25
        root = root @ directions * stretch
        self.root = np.ascontiguousarray(upper_factor(root.T).T, dtype=np.float32)
        self.length = max(3.0, 3.5 * stretch.max())
