"""The importance weights of narrative restrictions (Antolín-Díaz and Rubio-Ramírez 2018).

A candidate's weight is one over the chance that fresh shocks would meet the narrative. Shocks of
different dates are independent, so that chance is a product over groups of overlapping dates. The
signs have the same chance in every candidate, so each group is simulated given them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, warn
from svarzoo.identification.sets.conditions import Narrative, Signed
from svarzoo.postprocess.error_law import ErrorLaw

SUCCESSES = 40  # at which a simulation ends, so that each factor has an error of 16% at most
MOST_SIMULATIONS = 2**20
BATCH = 50  # candidates that share their simulated shocks


def overlapping(narratives: Sequence[Narrative]) -> list[list[Narrative]]:
    """The restrictions in groups that have no date in common."""
    groups: list[list[Narrative]] = []
    last = -1
    for each in sorted(narratives, key=lambda narrative: narrative.rows[0]):
        if each.rows[0] > last:
            groups.append([])
        groups[-1].append(each)
        last = max(last, each.rows[-1])
    return groups


def narrative_weights(
    narratives: Sequence[Narrative],
    signs: Sequence[Signed],
    shocks: Sequence[str],
    which: Array,
    rotations: Array,
    errors: ErrorLaw,
    rng: Generator,
) -> Array:
    """Unbiased estimates of the weights, up to one factor. ``shocks`` name the first columns."""
    logs, capped = np.zeros(len(which)), set()
    for group in overlapping(narratives):
        simulation = _Simulation(group, signs, shocks, errors, rng)
        for first in range(0, len(which), BATCH):
            part = slice(first, first + BATCH)
            tries, successes = simulation.run(which[part], rotations[part])
            logs[part] += np.log(tries / successes)
            if successes.min() < 4:
                capped |= {each.label for each in group}
    if capped:
        warn(
            f"Under some rotations, random shocks meet {' and '.join(map(repr, sorted(capped)))} "
            f"hardly once in {MOST_SIMULATIONS:,} tries. Those rotations get too little weight, so "
            "the bands are unreliable. Restrict less on these dates.",
            ConvergenceWarning,
        )
    return np.asarray(np.exp(logs - logs.max()))


class _Simulation:
    """Fresh shocks on the dates of one group."""

    def __init__(
        self,
        group: Sequence[Narrative],
        signs: Sequence[Signed],
        shocks: Sequence[str],
        errors: ErrorLaw,
        rng: Generator,
    ) -> None:
        self.rows = np.unique(np.concatenate([each.rows for each in group]))
        self.group, self.shocks, self.rng = group, shocks, rng
        self.signs = [each for each in signs if each.row in self.rows]
        several = len(self.rows) > 1  # one date's t weight or scale changes no comparison
        self.df, self.scales = errors.df if several else None, None
        if several and errors.path:
            scales = errors.scales()[:, self.rows]
            self.scales = np.broadcast_to(scales, (len(errors.cov), *scales.shape[1:]))

    def run(self, which: Array, rotations: Array) -> tuple[Array, Array]:
        """Tries and successes for each candidate.

        The tries up to a fixed number of successes estimate the inverse of a chance without bias,
        however small it is. The successes in a fixed number of tries do not.
        """
        tries, successes = np.zeros((2, len(which)), int)
        left, done = np.arange(len(which)), 0
        while len(left) and done < MOST_SIMULATIONS:
            room = 2_000_000 // (len(left) * len(self.rows) * rotations.shape[1])
            count = min(max(done, 128), max(room, 1))
            so_far = successes[left, None] + self._held(which[left], rotations[left], count)
            tries[left] += np.minimum((so_far < SUCCESSES).sum(axis=1) + 1, count)
            successes[left] = np.minimum(so_far[:, -1], SUCCESSES)
            left, done = left[successes[left] < SUCCESSES], done + count
        successes[left] += 1  # the observed shocks are one
        return tries, successes

    def _held(self, which: Array, rotations: Array, count: int) -> Array:
        """The running count of successes in so many tries, shape (candidate, try)."""
        shocks = self.rng.standard_normal((1, count, len(self.rows), rotations.shape[1]))
        for _, shock, row, sign in self.signs:
            entry = ..., np.searchsorted(self.rows, row), self.shocks.index(shock)
            shocks[entry] = sign * abs(shocks[entry])
        if self.df is not None:
            size = (len(which), count, len(self.rows), 1)
            shocks = shocks / np.sqrt(self.rng.chisquare(self.df[which, None, None], size))
        if self.scales is not None:
            shocks = shocks * self.scales[which, None]
        held = np.ones((len(which), count), bool)
        for each in self.group:
            own = shocks[:, :, np.searchsorted(self.rows, each.rows)]
            margins = each.margin(which, rotations, self.shocks.index(each.shock), own)
            for piece in np.moveaxis(margins, -1, 0):
                held &= piece > 0
        return held.cumsum(axis=1)
