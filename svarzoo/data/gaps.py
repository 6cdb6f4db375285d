"""Series that are observed only in part, or only through their aggregates.

Each aggregate has one date that no other contains, whose value follows from the rest. The other
missing values are free, so any choice of them meets every aggregate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from svarzoo.arrays import Array, regress
from svarzoo.errors import DataError

FEWEST_PAIRS = 6


class Layout(NamedTuple):
    """Each observation of a series is ``weights`` times its values up to one of the ``rows``.

    A series of lower frequency has one every ``period`` rows, unless it is missing.
    """

    name: str
    rows: Array
    weights: Array = np.ones(1)
    period: int = 1

    def matrix(self, length: int) -> sparse.csc_array:
        """From so many values to the observations."""
        count, size = len(self.rows), len(self.weights)
        where = (
            np.arange(count).repeat(size),
            np.add.outer(self.rows, np.arange(1 - size, 1)).ravel(),
        )
        return sparse.csc_array((np.tile(self.weights, count), where), (count, length))

    def autoregression(self, column: Array, order: int, scales: Array | None = None) -> Array:
        """Residuals from the observations alone, whose mean square is the size of one row's error.

        The order falls where gaps would cost over half of them. Errors that span several rows are
        converted as under an AR(1). ``scales`` are the rows' volatilities.
        """
        step = max(self.period, int(np.gcd.reduce(np.diff(self.rows))))
        grid, places = np.full(len(column) // step + 1, np.nan), (self.rows - self.rows[0]) // step
        values, size = self.matrix(len(column)) @ column, np.ones(len(grid))
        grid[places], size[places] = (
            values - values.mean(),
            1 if scales is None else scales[self.rows],
        )

        def rows(lags: int) -> Array:
            past = [grid[lags - lag : len(grid) - lag] for lag in range(lags + 1)]
            window = np.column_stack([*past, np.ones(len(past[0]))]) / size[lags:, None]
            return np.asarray(window[~np.isnan(window).any(axis=1)])

        pairs = rows(1)
        if len(pairs) < FEWEST_PAIRS:
            raise DataError(
                f"{self.name!r} has too few values to scale its prior: {len(pairs)} follow "
                f"another, and {FEWEST_PAIRS} must. Drop it, or add data."
            )
        longer = (rows(lags) for lags in range(min(-(-order // step), len(pairs)), 1, -1))
        window = next((x for x in longer if len(x) >= max(3 * x.shape[1], len(pairs) / 2)), pairs)
        residuals = window[:, 0] - window[:, 1:] @ regress(window[:, 0], window[:, 1:])
        if np.linalg.norm(residuals) <= 1e-7 * np.linalg.norm(window[:, 0]):
            raise DataError(f"The values of {self.name!r} follow exactly from their own past.")
        persistence = np.clip(regress(pairs[:, 0], pairs[:, 1:])[0], 0, 1) ** (1 / step)
        reach = np.linalg.norm(np.convolve(self.weights, persistence ** np.arange(step)))
        return np.asarray(residuals / reach / np.sqrt(1 - (window.shape[1] - 1) / len(window)))


@dataclass(frozen=True, eq=False)
class Gaps:
    """The free values of a table of shape (time, n), in the order of their dates.

    ``free`` has their places in the flattened table, and ``center`` what they are in a sample's own
    values. ``basis`` maps a change in them to that of the flattened table.
    """

    layouts: tuple[Layout, ...]
    missing: Array
    free: Array
    center: Array
    basis: sparse.csc_array

    def changes(self, free: Array) -> Array:
        """Of the table, shape (..., time, n), from free values along the last axis."""
        moved = (free - self.center).reshape(-1, len(self.center))
        return np.asarray((self.basis @ moved.T).T.reshape(*free.shape[:-1], *self.missing.shape))


def fill_smoothly(
    layouts: Sequence[Layout], observations: Sequence[Array], length: int
) -> tuple[Array, Gaps | None]:
    """The table with the least squared changes that has these observations, and any gaps in it."""
    n, every = len(layouts), np.arange(length)
    table, missing = np.zeros((length, n)), np.ones((length, n), bool)
    changes, parts, places = (
        sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(length - 1, length)),
        [],
        [],
    )
    for i, (layout, values) in enumerate(zip(layouts, observations, strict=True)):
        weights, pivot = layout.weights, int(layout.weights.argmax())
        pivots = layout.rows - len(weights) + 1 + pivot
        table[pivots, i], missing[pivots, i] = values / weights[pivot], len(weights) > 1
        if not len(free := np.setdiff1d(every, pivots)):
            continue
        identity = sparse.eye_array(length, format="csc")
        basis = (
            identity[:, free]
            - identity[:, pivots] @ layout.matrix(length)[:, free] / weights[pivot]
        )
        rough = changes @ basis
        table[:, i] -= basis @ np.atleast_1d(
            spsolve((rough.T @ rough).tocsc(), rough.T @ (changes @ table[:, i]))
        )
        parts.append(sparse.kron(basis, np.eye(n)[:, [i]], "csc"))
        places.append(free * n + i)
    if not parts:
        return table, None
    order, cells = np.argsort(np.concatenate(places)), np.sort(np.concatenate(places))
    basis = sparse.csc_array(sparse.hstack(parts, "csc")[:, order])
    basis.eliminate_zeros()
    basis.sort_indices()
    return table, Gaps(tuple(layouts), missing, cells, table.ravel()[cells], basis)


def edge_prior(values: Array, gaps: Gaps, lags: int, leads: int) -> tuple[Array, Array]:
    """The flat places of the missing values that no error explains, and their prior's spread.

    It is twice the typical change of the series over the distance to its nearest observation.
    """
    length, edge = len(values), gaps.missing.copy()
    edge[lags : length - leads] = False
    spreads = []
    for row, i in np.argwhere(edge):
        layout = gaps.layouts[i]
        seen = values[layout.rows[0] : layout.rows[-1] + 1, i]
        distance = max(int(abs(layout.rows - row).min()), layout.period)
        step = min(distance, len(seen) // 2)
        changes = seen[step:] - seen[:-step]
        # Beyond half the span, the drift goes on and the rest grows as in a random walk.
        spreads.append(
            np.hypot(changes.mean() * distance / step, changes.std() * np.sqrt(distance / step))
        )
        spreads[-1] = max(spreads[-1], np.diff(seen).std())
    return np.flatnonzero(edge), 2 * np.array(spreads)
