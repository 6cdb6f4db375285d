"""Variance shares from responses."""

import numpy as np

from svarzoo.arrays import Array, kernel


@kernel
def variance_shares(paths: Array, identified: int, first: int) -> Array:
    """The first ``identified`` columns' shares of the squares of those from ``first`` on.

    ``paths`` has shape (draw, horizon, response, column), and squares are summed over the horizons
    so far. Nothing over nothing is NaN.
    """
    draws, horizons, rows, columns = paths.shape
    shares = np.empty((draws, horizons, rows, identified))
    for draw in range(draws):
        sums = np.zeros((rows, columns))
        for h in range(horizons):
            for i in range(rows):
                total = 0.0
                for j in range(columns):
                    sums[i, j] += paths[draw, h, i, j] ** 2
                    total += sums[i, j] if j >= first else 0.0
                inverse = 1.0 / total
                for j in range(identified):
                    shares[draw, h, i, j] = sums[i, j] * inverse
    return shares
