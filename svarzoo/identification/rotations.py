"""Random rotations that meet the zeros, the test of all other conditions, and importance
weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError
from svarzoo.identification.conditions import (
    ROUNDING,
    Condition,
    Context,
    Holds,
    Narrative,
    Positive,
    Zero,
)

SIMULATIONS = 1000  # for the chance that narrative restrictions hold


class Candidates(NamedTuple):
    """Draws of the reduced form by position, with rotations, shape (candidate, n, column).

    ``density`` is that of the zeros at zero, under a uniform rotation.
    """

    which: Array
    rotations: Array
    density: Array

    def keep(self, chosen: Array) -> "Candidates":
        """Some of them."""
        return Candidates(self.which[chosen], self.rotations[chosen], self.density[chosen])


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("cn,cn->c", first, second))


def _orthonormal(vector: Array, basis: Sequence[Array]) -> tuple[Array, Array]:
    """The part of each vector that is orthogonal to a basis, as a direction and a length."""
    for other in basis:
        vector = vector - _dot(vector, other)[:, None] * other
    length = np.sqrt(_dot(vector, vector))
    return vector / np.where(length > 0, length, 1)[:, None], length


class Search:
    """Draws the restricted columns one by one, most zeros first (Arias, Rubio-Ramírez and Waggoner
    2018), and drops a candidate at its first failure."""

    def __init__(self, context: Context, conditions: Sequence[Condition], rng: Generator) -> None:
        self.context, self.rng, self.n = context, rng, len(context.reduced.names)
        self.conditions = [
            c._replace(rows=c.rows / np.linalg.norm(c.rows, axis=2, keepdims=True))
            if isinstance(c, Positive)
            else c
            for c in sorted(conditions, key=lambda condition: condition.label)
        ]
        self.zeros = [c for c in self.conditions if isinstance(c, Zero)]
        self.narratives = [c for c in self.conditions if isinstance(c, Narrative)]
        counts = {c.shock: sum(z.shock == c.shock for z in self.zeros) for c in self.conditions}
        self.shocks = sorted(counts, key=lambda shock: (-counts[shock], shock))
        self.whole = any(c.needs_all for c in self.narratives)
        self._errors = [context.errors(c.rows) for c in self.narratives]
        if len(self.shocks) > self.n:
            raise SpecificationError(f"{self.n} variables have no {len(self.shocks)} shocks.")
        for j, shock in enumerate(self.shocks):
            if counts[shock] > self.n - 1 - j:
                raise IdentificationError(
                    f"Too many zeros on {shock!r}: with {self.n} variables, the shock with the "
                    f"most "
                    f"may have {self.n - 1}, the next {self.n - 2}, and so on."
                )
            if not self._own(shock, Positive):
                raise SpecificationError(
                    f"Nothing tells {shock!r} from its negative. Add a sign, as in "
                    f"{{{shock!r}: {{variable: '+'}}}}."
                )

    def _own(self, shock: str, kind: type) -> list:  # type: ignore[type-arg]
        return [c for c in self.conditions if isinstance(c, kind) and c.shock == shock]

    def _extend(self, found: Candidates, zeros: Sequence[Zero]) -> Candidates:
        """Add a column that is uniform among those orthogonal to the others and with these
        zeros."""
        basis, density = list(np.moveaxis(found.rotations, 2, 0)), found.density
        for zero in zeros:
            row = zero.row[found.which]
            direction, length = _orthonormal(row, basis)
            if len(row) and np.median(length / np.sqrt(_dot(row, row))) < 1e-9:
                raise IdentificationError(
                    f"The zero '{zero.label}' follows from the others. Drop it."
                )
            basis, density = [*basis, direction], density / length
        column = _orthonormal(self.rng.standard_normal((len(density), self.n)), basis)[0]
        if zeros:  # once more, for zeros that hold to rounding
            column = _orthonormal(column, basis)[0]
        return Candidates(found.which, np.dstack([found.rotations, column]), density)

    def _start(self, which: Array) -> Candidates:
        return Candidates(which, np.empty((len(which), self.n, 0)), np.ones(len(which)))

    def _narrative(self, found: Candidates, index: int) -> Array:
        condition = self.narratives[index]
        shocks = (self._errors[index][found.which] @ found.rotations)[:, None]
        column = self.shocks.index(condition.shock)
        return condition.test(found.which, found.rotations, column, shocks)[:, 0]

    def _complete(self, found: Candidates) -> Candidates:
        while self.whole and found.rotations.shape[2] < self.n:
            found = self._extend(found, [])
        return found

    def run(self, which: Array) -> Candidates:
        """One rotation for each of these draws of the reduced form. Returns those that pass."""
        found = self._start(which)
        for shock in self.shocks:
            found = self._extend(found, self._own(shock, Zero))
            signs = self._own(shock, Positive)
            # Exactly one of q and -q meets the first sign. Impact comes before later horizons.
            column = found.rotations[..., -1]
            column *= np.sign(_dot(signs[0].rows[found.which, 0], column))[:, None]
            for rows in [c.rows[:, :1] for c in signs[::-1]] + [c.rows[:, 1:] for c in signs]:
                if rows.shape[1]:
                    values = np.einsum("crn,cn->cr", rows[found.which], found.rotations[..., -1])
                    found = found.keep((values > ROUNDING).all(axis=1))
            for condition in self._own(shock, Holds):
                found = found.keep(condition.test(found.which, found.rotations[..., -1]))
        found = self._complete(found)
        for index in range(len(self.narratives)):
            found = found.keep(self._narrative(found, index))
        return found

    def failures(self, which: Array) -> dict[str, Array]:
        """Which candidates each restriction rejects, with each column's sign the better one."""
        found, failed = self._start(which), {}
        for shock in self.shocks:
            found = self._extend(found, self._own(shock, Zero))
            column, signs = found.rotations[..., -1], self._own(shock, Positive)
            values = [np.einsum("crn,cn->cr", c.rows[which], column) for c in signs]
            votes = sum(np.sign(each).mean(axis=1) for each in values)
            flip = np.where(votes + self.rng.normal(0, 1e-9, len(which)) < 0, -1, 1)[:, None]
            column *= flip
            for condition, each in zip(signs, values, strict=True):
                failed[condition.label] = (flip * each <= ROUNDING).any(axis=1)
            for condition in self._own(shock, Holds):
                failed[condition.label] = failed.get(condition.label, False) | ~condition.test(
                    which, column
                )
        found = self._complete(found)
        return failed | {c.label: ~self._narrative(found, i) for i, c in enumerate(self.narratives)}

    def volume(self, found: Candidates) -> Array:
        """The volume element of the zeros in the structural parameters.

        By the co-area formula, this times ``density`` is the importance weight of Arias,
        Rubio-Ramírez and Waggoner (2018). Each zero's gradient is an outer product, in the
        contemporaneous matrix and, for a long-run zero, in every lag matrix too.
        """
        if not self.zeros:
            return np.ones(len(found.which))
        left, right = [], []
        for zero in self.zeros:
            q = found.rotations[..., self.shocks.index(zero.shock)]
            if zero.effects is None:
                left.append(q)
                right.append(np.broadcast_to(np.asarray(zero.entry), q.shape))
            else:
                left.append(zero.row[found.which])
                right.append(np.einsum("cmn,cn->cm", zero.effects[found.which], q))
        first, second = np.stack(left, axis=1), np.stack(right, axis=1)
        lasting = np.array([zero.long_run for zero in self.zeros])
        copies = 1 + self.context.reduced.lags * np.outer(lasting, lasting)
        return np.sqrt(np.linalg.det((first @ first.mT) * (second @ second.mT) * copies))

    def narrative_chance(self, found: Candidates) -> Array:
        """The chance that random shocks meet the narrative restrictions, for each candidate.

        Counting the observed shocks among the simulations keeps its inverse almost unbiased.
        """
        if not self.whole:  # signs alone have the same chance everywhere
            return np.ones(len(found.which))
        rows, df = (
            np.unique(np.concatenate([c.rows for c in self.narratives])),
            self.context.reduced.df,
        )
        chances = []
        for first in range(0, len(found.which), 50):
            part = found.keep(np.arange(first, min(first + 50, len(found.which))))
            shocks = self.rng.standard_normal((1, SIMULATIONS, len(rows), self.n))
            if df is not None and len(rows) > 1:
                size = (len(part.which), SIMULATIONS, len(rows), 1)
                shocks = shocks / np.sqrt(
                    self.rng.chisquare(df[part.which, None, None, None], size)
                )
            held = np.ones((len(part.which), SIMULATIONS), bool)
            for c in self.narratives:
                own = shocks[:, :, np.searchsorted(rows, c.rows)]
                held &= c.test(part.which, part.rotations, self.shocks.index(c.shock), own)
            chances.append((held.sum(axis=1) + 1) / (SIMULATIONS + 1))
        return np.concatenate(chances)
