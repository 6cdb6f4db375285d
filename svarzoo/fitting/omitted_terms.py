"""Likelihood ratios for terms that a VAR leaves out, from least squares on its data.

They do not depend on the prior. A VAR with r lags and s leads has the second moments of a causal
one with r + s lags, and is tested as that.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from svarzoo.arrays import Array
from svarzoo.data.sample import shifted
from svarzoo.inference.score_tests import new_directions, orthonormal_basis
from svarzoo.postprocess import Reduced

NEAREST_DATES = 25


class WeightedEquations(NamedTuple):
    """Equations that share one weight at each date, after least squares.

    ``sqrt_weights`` has the square roots of the weights, shape (T, 1). ``basis`` spans the weighted
    regressors. ``errors`` is an orthonormal basis of the weighted residuals, shape (T, n).
    """

    sqrt_weights: Array
    basis: Array
    errors: Array

    @classmethod
    def fit(cls, y: Array, x: Array, sqrt_weights: Array) -> Self:
        """Regress ``y`` on ``x``."""
        basis = orthonormal_basis(sqrt_weights * x)
        return cls(sqrt_weights, basis, new_directions(sqrt_weights * y, basis))

    def bartlett_rows(self, n_added: int) -> float:
        """The number of rows with Bartlett's correction, T - K - (n + q + 1) / 2."""
        n_rows = np.count_nonzero(self.sqrt_weights)
        n_regressors = self.basis.shape[1]
        return n_rows - n_regressors - (self.errors.shape[1] + n_added + 1) / 2


class VARData(NamedTuple):
    """A fit's series, shape (T, n), with its regressors and what it says of their volatility.

    ``scales`` has one column if all errors share a scale. Otherwise it has one for each column of
    ``shocks``, which are the series in the coordinates of the model's shocks. A date that is left
    out has an infinite scale, and so a weight of zero.
    """

    values: Array
    exog: Array
    order: int
    scales: Array
    shocks: Array | None

    @classmethod
    def of(cls, reduced: Reduced, weights: Array | None = None) -> Self:
        """The data of a fit, with one draw's values in any gaps.

        ``weights`` are the user's own, one for each date that has an error.
        """
        few = reduced.few(20)
        every_series = few.few(1).values[0] + reduced.offset
        scales = np.median(few.errors.scales(), axis=0) * np.ones((len(reduced.dates), 1))
        if weights is not None:
            with np.errstate(divide="ignore"):
                scales = scales / np.sqrt(weights)[:, None]
        scales = np.pad(scales, ((reduced.lags, reduced.leads), (0, 0)), "edge")
        shocks = None
        if scales.shape[1] > 1:
            centred = every_series.copy()
            centred[:, : reduced.unlagged] -= centred[reduced.rows, : reduced.unlagged].mean(axis=0)
            shocks = centred @ np.median(np.linalg.inv(few.errors.root), axis=0).T
        values = every_series[:, reduced.unlagged :]
        exog = reduced.source.exog
        order = reduced.lags + reduced.leads
        if reduced.regressors and not reduced.sample.exog_names:
            # A VAR in y - C x, where C x was removed first, has the lags of x as regressors too.
            regressors = np.pad(exog[:, reduced.source.trend_terms :], ((order, 0), (0, 0)), "edge")
            exog = np.c_[exog[:, : reduced.source.trend_terms], shifted(regressors, order)]
        return cls(values, exog, order, scales, shocks)

    def lagged(self, order: int) -> Array:
        """Rows (y_{t-1}, ..., y_{t-order}), from the first date that has them all."""
        return shifted(self.values, order)[:, self.values.shape[1] :]

    def regressors(self, first: int) -> Array:
        """The VAR's lags and ``exog`` from row ``first`` on."""
        return np.c_[self.lagged(self.order)[first - self.order :], self.exog[first:]]

    def common_sqrt_weights(self, first: int) -> Array:
        """One over the geometric mean of the scales, shape (T - first, 1)."""
        return np.asarray(np.exp(-np.log(self.scales[first:]).mean(axis=1, keepdims=True)))

    def equations(self, first: int) -> list[WeightedEquations]:
        """The VAR from row ``first`` on: as one system, or one equation for each shock."""
        x = self.regressors(first)
        if self.shocks is None:
            return [WeightedEquations.fit(self.values[first:], x, self.common_sqrt_weights(first))]
        return [
            WeightedEquations.fit(shock[first:, None], x, 1 / scale[first:, None])
            for shock, scale in zip(self.shocks.T, self.scales.T, strict=True)
        ]

    def steadied(self) -> Self:
        """These data, with scales that also follow the errors' size over the nearest dates.

        A volatility that the model lacks would otherwise pass for missing lags.
        """
        errors = np.hstack([system.errors for system in self.equations(self.order)])
        squares = (errors**2).sum(axis=1)
        counts = self.common_sqrt_weights(self.order)[:, 0] > 0
        totals = ndimage.uniform_filter1d(squares, NEAREST_DATES)
        n_dates = ndimage.uniform_filter1d(1.0 * counts, NEAREST_DATES)
        local = np.maximum(totals, 1e-6 * squares.mean()) / np.maximum(n_dates, 1 / NEAREST_DATES)
        sizes = np.pad(np.sqrt(local / local.mean()), (self.order, 0), "edge")
        return self._replace(scales=self.scales * sizes[:, None])

    def shares_explained(self, added: Array) -> Array:
        """The adjusted partial R² of further regressors for each series, given the VAR's own."""
        first = len(self.values) - len(added)
        sqrt_weights = self.common_sqrt_weights(first)
        basis = orthonormal_basis(sqrt_weights * self.regressors(first))
        directions = new_directions(sqrt_weights * added, basis)
        errors = sqrt_weights * self.values[first:]
        errors = errors - basis @ (basis.T @ errors)
        shares = ((directions.T @ errors) ** 2).sum(axis=0) / (errors**2).sum(axis=0)
        dof = np.count_nonzero(sqrt_weights) - basis.shape[1]
        return np.asarray(1 - (1 - shares) * dof / (dof - directions.shape[1]))


def likelihood_ratio(equations: list[WeightedEquations], added: Array) -> tuple[float, int]:
    """The likelihood ratio for q further regressors in all equations, and its degrees of freedom.

    LR = -(T - K - (n + q + 1) / 2) log(det Σ_with / det Σ_without). Bartlett's factor in place of T
    keeps it χ²(n q) where the K regressors are many.

    Where large errors follow large regressors, as under a volatility that the model lacks, the mean
    of LR is too large by the factor T Σ_t |z_t|² |e_t|² / (n q), with orthonormal bases z of the
    new regressors and e of the errors. LR is divided by that factor (Rao and Scott's correction).
    """
    statistic = 0.0
    dof = 0
    for system in equations:
        directions = new_directions(system.sqrt_weights * added, system.basis)
        if not directions.size or not system.errors.size:
            continue
        correlations = np.linalg.svd(directions.T @ system.errors, compute_uv=False)
        log_ratio = np.log(np.maximum(1 - correlations**2, 1e-300)).sum()
        n_restrictions = directions.shape[1] * system.errors.shape[1]
        together = (directions**2).sum(axis=1) @ (system.errors**2).sum(axis=1)
        inflation = max(np.count_nonzero(system.sqrt_weights) * together / n_restrictions, 1.0)
        statistic -= system.bartlett_rows(directions.shape[1]) * log_ratio / inflation
        dof += n_restrictions
    return statistic, dof


def step_ratios(equations: list[WeightedEquations]) -> Array:
    """The likelihood ratio for a step in the constants, for each row at which the step may begin.

    A step s is one regressor, so det Σ_with / det Σ_without = 1 - |s'E|² / (s's - |s'Q|²), with the
    bases E of the errors and Q of the regressors. Sums from the end give that for all rows at once.
    """

    def sums_from(rows: Array) -> Array:
        return np.asarray(np.cumsum(rows[::-1], axis=0)[::-1])

    statistics = np.zeros(len(equations[0].sqrt_weights))
    for system in equations:
        squared_length = sums_from(system.sqrt_weights[:, 0] ** 2)
        new_part = squared_length - (sums_from(system.sqrt_weights * system.basis) ** 2).sum(axis=1)
        explained = (sums_from(system.sqrt_weights * system.errors) ** 2).sum(axis=1)
        is_new = new_part > 1e-9 * squared_length[0]  # the step may be among the regressors already
        shares = np.divide(explained, new_part, out=np.zeros(len(new_part)), where=is_new)
        statistics -= system.bartlett_rows(1) * np.log(np.maximum(1 - shares, 1e-300))
    return statistics


def count_unit_roots(data: VARData) -> int:
    """The number of unit roots that Johansen's trace test does not rule out.

    With λ_1 ≤ λ_2 ≤ ... the squared canonical correlations between Δy_t and y_{t-1}, given the
    lagged changes and the regressors, m unit roots are ruled out if -T Σ_{i ≤ m} log(1 - λ_i)
    exceeds 2 m² + 3.5 m + 3. That is near the test's 5% critical value with a constant.
    """
    n_vars = data.values.shape[1]
    sqrt_weights = data.common_sqrt_weights(data.order)
    changes = shifted(np.diff(data.values, axis=0), data.order - 1)
    levels = data.values[data.order - 1 : -1]
    short_run = orthonormal_basis(
        sqrt_weights * np.c_[changes[:, n_vars:], data.exog[data.order :]]
    )
    left = new_directions(sqrt_weights * changes[:, :n_vars], short_run)
    right = new_directions(sqrt_weights * levels, short_run)
    correlations = np.sort(np.linalg.svd(left.T @ right, compute_uv=False))
    n_rows = np.count_nonzero(sqrt_weights) - short_run.shape[1]
    traces = -n_rows * np.cumsum(np.log(np.maximum(1 - correlations**2, 1e-300)))
    counts = np.arange(1, len(traces) + 1)
    return int(counts[traces < 2 * counts**2 + 3.5 * counts + 3].max(initial=0))
