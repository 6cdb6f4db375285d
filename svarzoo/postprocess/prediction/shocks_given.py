"""Future shocks that meet linear conditions.

``effects`` has shape (draw, condition, time, shock), and the ``gaps`` that they must fill (draw,
condition). Shocks beyond the errors' own number are normal.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.postprocess.error_law import ErrorLaw

SWEEPS = 50  # over the variances of t shocks, for each draw
OUT_OF_REACH = 1e-9  # of a condition's standard deviation


class Conditioned:
    """The shocks' distribution given the conditions. Given their variances it is normal."""

    def __init__(self, effects: Array, gaps: Array, errors: ErrorLaw) -> None:
        draws, count, periods, width = effects.shape
        units, n = np.sqrt((effects**2).sum(axis=(2, 3))), errors.cov.shape[1]
        effects, self._gaps = effects / units[..., None, None], (gaps / units)[..., None]
        self._errors, self._shape = errors, (draws, periods, width)
        groups = 1 if errors.df is None else errors.df.shape[1]  # of shocks that share a variance
        parts = effects[..., :n].reshape(draws, count, periods * groups, n // groups).swapaxes(1, 2)
        self._squares = (parts @ parts.mT).reshape(draws, periods * groups, count**2)
        rest = effects[..., n:].reshape(draws, count, periods * (width - n))
        self._rest, self._effects = rest @ rest.mT, effects.reshape(draws, count, periods * width)

    def _covariance(self, variances: Array) -> Array:
        summed = variances.reshape(len(variances), 1, -1) @ self._squares
        return np.asarray(summed.reshape(self._rest.shape) + self._rest)

    def log_density(self, variances: Array) -> Array:
        """That of the conditions given these variances of the shocks, up to a constant."""
        matrix = self._covariance(variances)
        distance = (self._gaps.mT @ np.linalg.solve(matrix, self._gaps))[:, 0, 0]
        return np.asarray(-(np.linalg.slogdet(matrix)[1] + distance) / 2)

    def each(self, variances: Array) -> Array:
        """The variances of all shocks, from those of ``ErrorLaw.variances``."""
        every, n = np.ones(self._shape), self._errors.cov.shape[1]
        every[..., :n] = variances
        return every

    def shocks(self, variances: Array, white: Array) -> Array:
        """A draw, from standard normal numbers of its shape. From zeros, it is the mean."""
        every = self.each(variances)
        free = white * np.sqrt(every)
        misses = self._gaps - self._effects @ free.reshape(len(free), -1, 1)
        pull = np.linalg.solve(self._covariance(variances), misses)
        return np.asarray(free + every * (self._effects.mT @ pull).reshape(free.shape))

    def variances(self, rng: Generator, plain_sweeps: int = 0) -> Array:
        """Draw them. For t shocks a Gibbs sampler alternates between them and the shocks, and also
        swaps neighbouring ones, by which one large shock can move to another date.

        After some ``plain_sweeps`` without swaps, two chains on the same random numbers agree
        wherever their conditions do not reach.
        """
        (draws, periods, _), errors = self._shape, self._errors
        variances, each, n = errors.variances(periods, rng), np.arange(draws), errors.cov.shape[1]
        if errors.df is None:
            return variances
        df, groups = errors.df[:, None], errors.df.shape[1]
        for sweep in range(SWEEPS + plain_sweeps):
            shocks = self.shocks(variances, rng.standard_normal(self._shape))[..., :n]
            lengths = (shocks**2).reshape(draws, periods, groups, -1).sum(axis=3)
            variances = (df - 2 + lengths) / rng.chisquare(df + n // groups, variances.shape)
            if sweep >= SWEEPS:
                continue
            # The largest variance is as large after the swap, so the way back is as likely.
            first = variances.sum(axis=2).argmax(axis=1)
            second = (first + rng.choice([-3, -2, -1, 1, 2, 3], draws)) % periods
            swapped = variances.copy()
            swapped[each, first] = variances[each, second]
            swapped[each, second] = variances[each, first]
            gain = self.log_density(swapped) - self.log_density(variances)
            accepted = gain > -rng.standard_exponential(draws)
            variances = np.where(accepted[:, None, None], swapped, variances)
        return variances


class Least(NamedTuple):
    """The shortest ``change`` that fills the gaps, built up one condition at a time.

    ``reach`` is how far a unit step can move each condition once the earlier ones hold, or zero.
    ``misses`` is what was left for that step to fill.
    """

    change: Array
    reach: Array
    misses: Array


def least_change(effects: Array, gaps: Array) -> Least:
    """By Gram-Schmidt, for ``effects`` (draw, condition, shock) of at most unit length and several
    sets of ``gaps`` (draw, condition, set). Unlike the normal equations, it can tell which
    condition is out of reach."""
    directions, reach, misses = np.zeros(effects.shape), np.zeros(gaps.shape[:2]), gaps.copy()
    change = np.zeros((len(gaps), effects.shape[2], gaps.shape[2]))
    for i in range(effects.shape[1]):
        new, earlier = effects[:, [i]], directions[:, :i]
        misses[:, i] -= (new @ change)[:, 0]
        for _ in range(2):  # the second pass removes the rounding of the first
            new = new - new @ earlier.mT @ earlier
        length = np.linalg.norm(new[:, 0], axis=1)
        reach[:, i] = length * (length > OUT_OF_REACH)
        inverse = np.divide(1, length, out=np.zeros(len(length)), where=reach[:, i] > 0)[:, None]
        directions[:, i] = new[:, 0] * inverse
        change += directions[:, i, :, None] * (misses[:, i] * inverse)[:, None]
    return Least(change, reach, misses)
