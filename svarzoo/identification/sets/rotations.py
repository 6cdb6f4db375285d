"""Random rotations that meet the zeros, the test of all other conditions, and their weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError, SpecificationError
from svarzoo.identification.sets.conditions import (
    ROUNDING,
    Condition,
    Context,
    Holds,
    Narrative,
    Positive,
    Signed,
    Zero,
    directions,
)
from svarzoo.identification.sets.narratives import narrative_weights

ROWS = 32  # of a sign restriction that are tested at a time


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
    2018), and drops a candidate at its first failure.

    With ``block_shocks``, the exogenous block's errors and the rest rotate among themselves.
    """

    def __init__(
        self,
        context: Context,
        conditions: Sequence[Condition],
        rng: Generator,
        block_shocks: Sequence[str] | None = None,
    ) -> None:
        self.context, self.rng, self.n = context, rng, len(context.reduced.names)
        self.conditions = [
            c._replace(rows=directions(c.rows)) if isinstance(c, Positive) else c
            for c in sorted(conditions, key=lambda condition: condition.label)
        ]
        self.zeros = [c for c in self.conditions if isinstance(c, Zero)]
        self.narratives = [c for c in self.conditions if isinstance(c, Narrative)]
        counts = {c.shock: sum(z.shock == c.shock for z in self.zeros) for c in self.conditions}
        self.shocks = sorted(counts, key=lambda shock: (-counts[shock], shock))
        self.whole = bool(self.narratives)  # they compare a shock with all others
        self._errors = [context.errors(c.rows) for c in self.narratives]
        if len(self.shocks) > self.n:
            raise SpecificationError(f"{self.n} variables have no {len(self.shocks)} shocks.")
        self._inside, self._others = self._blocks(block_shocks)
        for j, shock in enumerate(self.shocks):
            room = self.n - self._others[self._inside[j]].shape[2]
            if counts[shock] > room - 1 - self._inside[:j].count(self._inside[j]):
                raise IdentificationError(
                    f"Too many zeros on {shock!r}: with {room} variables, the shock with the "
                    f"most may have {room - 1}, the next {room - 2}, and so on."
                )
            if not self._own(shock, Positive):
                raise SpecificationError(
                    f"Nothing tells {shock!r} from its negative. Add a sign, as in "
                    f"{{{shock!r}: {{variable: '+'}}}}."
                )

    def _blocks(self, named: Sequence[str] | None) -> tuple[list[bool], list[Array]]:
        """Whether each column lies inside the block, and for either kind what it is orthogonal
        to."""
        block, root = list(self.context.reduced.block), self.context.root
        if named is None:
            return [False] * self.n, [root[..., :0]]
        if not block:
            raise SpecificationError("block_shocks needs a model with block_exogenous.")
        inside = [shock in named for shock in self.shocks]
        left = len(block) - sum(inside), self.n - len(block) - inside.count(False)
        if min(left) < 0:
            raise SpecificationError(
                f"The exogenous block has {len(block)} shocks and the rest {self.n - len(block)}, "
                f"but block_shocks makes them {sum(inside)} and {inside.count(False)}."
            )
        axes = np.linalg.qr(root[:, block].mT, mode="complete")[0]
        return inside + [True] * left[0] + [False] * left[1], np.split(axes, [len(block)], axis=2)

    def _own(self, shock: str, kind: type) -> list:  # type: ignore[type-arg]
        return [c for c in self.conditions if isinstance(c, kind) and c.shock == shock]

    def _extend(self, found: Candidates, zeros: Sequence[Zero]) -> Candidates:
        """Add a column, uniform among those orthogonal to the others and with these zeros."""
        others = self._others[self._inside[found.rotations.shape[2]]][found.which]
        basis, density = (
            list(np.moveaxis(np.dstack([others, found.rotations]), 2, 0)),
            found.density,
        )
        for zero in zeros:
            row = zero.row[found.which]
            direction, length = _orthonormal(row, basis)
            if len(row) and np.median(length / np.sqrt(_dot(row, row))) < 1e-9:
                raise IdentificationError(
                    f"The zero '{zero.label}' follows from the others. Drop it."
                )
            basis, density = [*basis, direction], density / length
        column = _orthonormal(self.rng.standard_normal((len(density), self.n)), basis)[0]
        if zeros or others.size:  # once more, for zeros that hold to rounding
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
            later = [
                c.rows[:, i : i + ROWS] for c in signs for i in range(1, c.rows.shape[1], ROWS)
            ]
            for rows in [c.rows[:, :1] for c in signs[::-1]] + later:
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
                broken = ~condition.test(which, column)
                failed[condition.label] = failed.get(condition.label, False) | broken
        found = self._complete(found)
        return failed | {c.label: ~self._narrative(found, i) for i, c in enumerate(self.narratives)}

    def volume(self, found: Candidates, standardize: bool = False) -> Array:
        """The volume element of the zeros in the structural parameters.

        By the co-area formula, this times ``density`` is the importance weight of Arias,
        Rubio-Ramírez and Waggoner (2018). To ``standardize`` is to take it as if each variable had
        been divided by the median standard deviation of its error.
        """
        if not self.zeros:
            return np.ones(len(found.which))
        sd = np.median(np.linalg.norm(self.context.root, axis=2), axis=0)
        units = sd if standardize else np.ones(self.n)
        parts = np.array_split(np.arange(len(found.which)), -(-len(found.which) // 1000))
        logs = np.concatenate([self._log_volume(found.keep(part), sd, units) for part in parts])
        return np.asarray(np.exp(logs - logs.max()))

    def _log_volume(self, found: Candidates, sd: Array, units: Array) -> Array:
        """Each zero's gradient is an outer product, in the contemporaneous matrix and, for a
        long-run zero, in every lag matrix too."""
        gradients = []
        for zero in self.zeros:
            q = found.rotations[..., self.shocks.index(zero.shock)]
            if zero.effects is None:
                left, right = q, np.broadcast_to(np.asarray(zero.entry), q.shape)
            else:
                left = zero.row[found.which]
                right = np.einsum("cmn,cn->cm", zero.effects[found.which], q)
                right[abs(right) < ROUNDING * sd] = 0
            if any(each.long_run for each in self.zeros):
                left = np.c_[left, left * zero.long_run * np.sqrt(self.context.reduced.lags)]
            # With the largest rows first, the QR below is accurate in any mix of units.
            right = (right / units)[:, np.argsort(-sd / units)]
            gradients.append((right[:, :, None] * left[:, None]).reshape(len(q), -1))
        upper = np.asarray(np.linalg.qr(np.stack(gradients, axis=2), mode="r"))
        return np.asarray(np.log(abs(upper.diagonal(axis1=1, axis2=2))).sum(axis=1))

    def narrative_weights(self, found: Candidates) -> Array:
        """One over the chance that random shocks meet the narrative, up to one factor."""
        signs = [c for c in self.conditions if isinstance(c, Signed)]
        errors = self.context.reduced.errors
        return narrative_weights(self.narratives, signs, self.shocks, *found[:2], errors, self.rng)
