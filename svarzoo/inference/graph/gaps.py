"""The missing values as a PyMC variable."""

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from svarzoo.arrays import Array, Tensor
from svarzoo.data.gaps import Gaps, edge_prior
from svarzoo.inference.blocks.gaps import GAPS, GapBlock
from svarzoo.inference.graph.random import Law, Mapped, variable


def changes(gaps: Gaps, free: Tensor, cells: Array) -> Tensor:
    """Of these cells of the flattened table, in NumPy or PyTensor."""
    rows = gaps.basis.tocsr()[cells]
    counts = np.diff(rows.indptr)
    used = np.arange(max(counts.max(initial=0), 1)) < counts[:, None]
    which, weights = np.zeros(used.shape, int), np.zeros(used.shape)
    which[used], weights[used] = rows.indices, rows.data
    return ((free - gaps.center)[which] * weights).sum(axis=1)


def gap_variable(block: GapBlock, sizes: Array) -> Tensor:
    """Create it. Its own density is that of the first and last rows: the likelihood has the rest.

    So a draw from its prior has those rows alone, and NaN for the others. ``sizes`` are those of
    each series' errors.
    """
    gaps = block.sample.gaps
    assert gaps
    cells, spreads = edge_prior(block.sample.values, gaps, block.lags, block.leads)
    edge, unit = gaps.basis.tocsr()[cells], sizes[gaps.free % len(sizes)]
    own = np.flatnonzero(np.isin(gaps.free, cells))
    design = edge[:, own].toarray() / spreads[:, None]

    def log_density(free: Tensor) -> Tensor:
        if not len(cells):
            return 0 * free.sum()
        squares = (changes(gaps, free, cells) / spreads) ** 2
        return -(squares + np.log(2 * np.pi * spreads**2)).sum() / 2

    def draw(rng: Generator) -> Array:
        free, (basis, upper) = np.full(len(unit), np.nan), np.linalg.qr(design)
        free[own] = gaps.center[own] + np.linalg.solve(upper, rng.standard_normal(basis.shape[1]))
        return free

    maps = lambda x: (x - block.start) / unit, lambda x: block.start + x * unit
    transform = Mapped("scaled", *maps, lambda _: pt.constant(np.log(unit).sum()))
    return variable(GAPS, ("gap",), Law("Missing", [], log_density, draw), block.start, transform)
