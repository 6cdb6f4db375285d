"""What the chain runner and the PyMC step method need from a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from numpy.random import Generator

# Parameters by the names of the PyMC model's free variables, and statistics of the last step.
Point = dict[str, Any]


class Sampler(ABC):
    """The sampler of one chain. It holds that chain's tuning, and nothing else that changes.

    Attributes
    ----------
    stats
        Names and types of the entries of a point that describe the step and not the model.
    block
        How many draws the runner asks for at a time.
    needs_tuning
        Whether the first draws depend on the start.
    """

    stats: Mapping[str, type] = {}
    block = 20
    needs_tuning = True

    @abstractmethod
    def start(self, chain: int, rng: Generator) -> Point:
        """A starting point, away from those of other chains."""

    @abstractmethod
    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        """The next ``count`` points, each entry stacked along a first axis."""


def last(points: Point) -> Point:
    """The last of a stack of points."""
    return {name: values[-1] for name, values in points.items()}
