"""News and surprises from the covariance of forecasts and outcomes (Adams and Barrett 2023).

Errors come in blocks: those of the farthest forecasts first, and of the outcomes last. Less what
the nearer ones imply through the lags, they are ``r = G v``. G is block lower triangular, with
``A_i`` on its i-th diagonal, and ``v`` has the news from the farthest down to the surprises.
"""

from typing import NamedTuple

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, warn
from svarzoo.fitting import flat
from svarzoo.identification import labels
from svarzoo.inference.mcmc.sampler import Point

MOST_SWEEPS = 2000


class Split(NamedTuple):
    """``effects`` has the ``A_i``, shape (draw, i, n, n), and ``shares`` the variances of ``v``,
    shape (draw, block, n). Each shock's sum to one."""

    effects: Array
    shares: Array

    def root(self) -> Array:
        """The impact of unit-variance shocks on ``r``."""
        variances = self.shares.reshape(len(self.shares), 1, -1)
        return np.asarray(_toeplitz(self.effects, self.shares.shape[1]) * np.sqrt(variances))


def _toeplitz(blocks: Array, count: int) -> Array:
    """The block lower triangular matrices with these blocks on their diagonals."""
    draws, _, n, _ = blocks.shape
    matrix = np.zeros((draws, count, n, count, n))
    for row in range(count):
        for i in range(min(row + 1, blocks.shape[1])):
            matrix[:, row, :, row - i] = blocks[:, i]
    return matrix.reshape(draws, count * n, count * n)


def isolating(lag_coefs: Array, count: int) -> Array:
    """The matrix that turns so many blocks of errors into ``r``."""
    identity = np.broadcast_to(np.eye(lag_coefs.shape[2]), lag_coefs[:, :1].shape)
    return _toeplitz(np.concatenate([identity, -lag_coefs], axis=1).mT, count).mT


def _closed_form(cov: Array, n: int) -> Array:
    """The last block row of the inverse of G. It is exact wherever the model holds exactly."""
    lower, count = np.linalg.cholesky(cov), cov.shape[1] // n
    blocks = lower.reshape(-1, count, n, count, n)[:, range(count), :, range(count)]
    parts = blocks @ blocks.mT
    whitener = np.linalg.inv(np.linalg.cholesky(parts.sum(axis=0)))
    axes = np.linalg.eigh(whitener @ parts[:-1].sum(axis=0) @ whitener.mT)[1]
    return np.asarray(axes.mT @ whitener @ blocks[-1] @ np.linalg.inv(lower)[:, -n:])


def _corners(cov: Array, n: int) -> Array:
    """For each block of ``v``, the covariance that those rows meet, shape (draw, block, N, N)."""
    corners = np.zeros((len(cov), cov.shape[1] // n, *cov.shape[1:]))
    for block in range(corners.shape[1]):
        size = (block + 1) * n
        corners[:, block, -size:, -size:] = cov[:, :size, :size]
    return corners


def _normalised(rows: Array, corners: Array) -> tuple[Array, Array]:
    variances = (rows[:, None] @ corners * rows[:, None]).sum(axis=3)
    totals = variances.sum(axis=1, keepdims=True)
    return rows / np.sqrt(totals).mT, variances / totals


def _climb(rows: Array, corners: Array, tolerance: float) -> Array:
    """Maximise the likelihood of each covariance, one row at a time."""
    n, left, last = rows.shape[1], np.arange(len(rows)), np.full(len(rows), np.inf)
    for _ in range(MOST_SWEEPS):
        own, shares = _normalised(rows[left], corners[left])
        loss = np.log(shares).mean(axis=1).sum(axis=1) - 2 * np.linalg.slogdet(own[..., -n:])[1]
        moving, last[left] = last[left] - loss > tolerance, loss
        left, own, shares = left[moving], own[moving], shares[moving]
        if not len(left):
            return rows
        for k in range(n):
            weighted = (
                np.einsum("dbij,db->dij", corners[left], 1 / shares[..., k]) / shares.shape[1]
            )
            column = np.zeros((len(left), own.shape[2], 1))
            column[:, -n:, 0] = np.linalg.inv(own[..., -n:])[..., k]
            direction = np.linalg.solve(weighted, column)
            own[:, k] = (direction / np.sqrt(direction.mT @ column))[..., 0]
        rows[left] = own
    warn(
        f"In {len(left)} draws the split into shocks has not settled: their profiles are alike.",
        ConvergenceWarning,
    )
    return rows


def split(cov: Array, n: int) -> Split:
    """The model that comes nearest to each covariance of ``r``, in any order and with any signs."""
    count, sd = cov.shape[1] // n, np.sqrt(cov.diagonal(axis1=1, axis2=2).mean(axis=0)[-n:])
    cov = cov / np.outer(np.tile(sd, count), np.tile(sd, count))
    parts = []
    if count > 2:
        mean = cov.mean(axis=0, keepdims=True)
        start = _climb(_closed_form(mean, n), _corners(mean, n), 1e-13)
    for own in np.array_split(cov, -(-cov.size * count // 2_000_000)):
        corners = _corners(own, n)
        rows = (
            _climb(start.repeat(len(own), 0), corners, 1e-8) if count > 2 else _closed_form(own, n)
        )
        parts.append(_normalised(rows, corners))
    rows, shares = map(np.concatenate, zip(*parts, strict=True))
    inverse = _toeplitz(rows.reshape(-1, n, count, n).swapaxes(1, 2)[:, ::-1], count)
    effects = np.linalg.solve(inverse, np.eye(count * n, n)[None]).reshape(-1, count, n, n)
    return Split(effects * sd[:, None], shares)


def directions(arrival: Array, sd: Array) -> Array:
    """Each shock's weights on uncorrelated errors, given the forecast errors' sizes."""
    standard = arrival / sd[:, None]
    typical = np.mean(standard @ standard.mT, axis=0)
    return np.linalg.solve(standard, np.linalg.cholesky(typical))


def name_shocks(posterior: Point, sd: Array) -> Point:
    """Add ``impact`` and ``news_share``, with the same order and signs in every draw."""
    n, shape = len(sd), posterior["error_cov"].shape
    isolate, everyone = isolating(flat(posterior, "lag_coefs"), shape[2] // n), [range(n)]
    effects, shares = split(isolate @ flat(posterior, "error_cov") @ isolate.mT, n)
    order, signs = labels.align(directions(effects[:, 0], sd), everyone)
    aligned = np.take_along_axis(effects[:, 0], order[:, None], 2) * signs[:, None]
    named, turned = labels.convention(aligned / sd[:, None], everyone, 0)
    order, signs = order[:, None, named], (signs[:, named] * turned)[:, None]
    effects = np.take_along_axis(effects, order[:, None], 3) * signs[:, None]
    shares = np.take_along_axis(shares, order, 2)
    # The inverse of a triangle with a unit diagonal needs no pivots, whatever the units.
    impact = Split(effects, shares).root()
    for row in reversed(range(0, shape[2] - n, n)):
        impact[:, row : row + n] -= isolate[:, row : row + n, row + n :] @ impact[:, row + n :]
    news = shares[:, -2::-1].reshape(*shape[:2], -1, n)
    news = news[:, :, 0] if shape[2] == 2 * n else news
    return posterior | {"impact": impact.reshape(shape), "news_share": news}
