"""A study is a function that yields figures. Its docstring is its specification."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

import svarzoo as sz

SEEDED = {"random_seed": 1, "progressbar": False}


@dataclass(frozen=True)
class Figure:
    """One number or a few, beside the published ones.

    ``expected`` comes from a separate NumPy calculation on the same data, or from the paper where
    the data are its own. A figure without it is only reported.
    """

    name: str
    published: str
    value: object
    expected: object = None
    tolerance: object = 0.0
    form: str = "{:.2f}"

    @property
    def reached(self) -> bool | None:
        if self.expected is None:
            return None
        gap = abs(np.ravel(self.value) * 1.0 - np.ravel(self.expected))
        return bool(np.all(gap <= self.tolerance))

    def show(self, values: object) -> str:
        numbers = np.ravel(values)
        if numbers.dtype == bool:
            return "yes" if numbers.all() else "no"
        if self.form.count("{") > 1:
            return self.form.format(*numbers)
        return ", ".join(map(self.form.format, numbers))


def bracket(
    name: str, published: str, draws: sz.Draws, expected: tuple | None = None, times: float = 1.0
) -> Figure:
    """The median and the 16% and 84% quantiles, each within 0.15 of the expected bracket's
    width."""
    tolerance = 0.15 * (expected[2] - expected[1]) if expected else 0.0
    values = times * draws.quantile([0.5, 0.16, 0.84])
    form = "{:.1f} [{:.1f}, {:.1f}]" if times == 100 else "{:.2f} [{:.2f}, {:.2f}]"
    return Figure(name, published, values, expected, tolerance, form)


Figures = Iterator[Figure]
Study = Callable[[], Figures]
STUDIES: dict[str, Study] = {}


def study(function: Study) -> Study:
    STUDIES[function.__name__] = function
    return function
