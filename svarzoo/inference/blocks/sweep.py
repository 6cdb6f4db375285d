"""The Gibbs sweep of every model whose errors share one scale matrix.

Given the rest, the errors at date t are normal with precision ``weights[t] * inv(scale)``. The
sweep draws what makes up the rows and their weights, and a model draws its parameters from those
alone. So a further factor of the weights, or a draw of values in the rows, belongs in ``step``.
"""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import regression_errors
from svarzoo.inference.blocks.tails import draw_tails
from svarzoo.inference.mcmc.sampler import Point, Sampler


@kernel
def _weighted_gram(window: Array, weights: Array) -> Array:
    weighted = window.copy()
    for t in range(len(weighted)):
        for j in range(weighted.shape[1]):
            weighted[t, j] *= weights[t]
    return weighted.T @ window


class Rows:
    """A model's data with one row for each date, and their weights. ``None`` is all ones."""

    def __init__(self, window: Array, weights: Array | None = None) -> None:
        self.window, self.weights = window, weights
        self._gram: Array | None = None

    def whitened(self) -> Array:
        """The rows of a model whose errors all have the precision ``inv(scale)``."""
        return self.window if self.weights is None else self.window * np.sqrt(self.weights)[:, None]

    def gram(self) -> Array:
        """Their cross products."""
        if self._gram is None:
            window, weights = self.window, self.weights
            self._gram = window.T @ window if weights is None else _weighted_gram(window, weights)
        return self._gram


class Sweep(Sampler):
    """A subclass gives ``start`` and ``draw``. Points have ``scale`` and, if needed, ``df``."""

    def __init__(self, window: Array, student: bool = False) -> None:
        self.rows, self.student = Rows(window), student

    @abstractmethod
    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        """The next values of all parameters but ``df``."""

    def errors(self, point: Point, window: Array) -> Array:
        """Shape (time, n). By default the rows are ``(y, regressors)``."""
        return regression_errors(window, point["coefs"])

    def step(self, point: Point, rng: Generator, tune: bool) -> Point:
        """One sweep."""
        rows, tails = self.rows, {}
        if self.student:
            errors = self.errors(point, rows.window)
            tails["df"], weights = draw_tails(errors, point["scale"], float(point["df"]), rng)
            rows = Rows(rows.window, weights)
        return self.draw(point, rows, rng) | tails

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        points = []
        for _ in range(count):
            point = self.step(point, rng, tune)
            points.append(point)
        return {name: np.array([each[name] for each in points]) for name in point}
