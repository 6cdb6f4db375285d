"""The test that further regressors explain nothing, where the variance of the error may change."""

from typing import NamedTuple

import numpy as np
from scipy import special

from svarzoo.arrays import Array, unit_columns


def orthonormal_basis(columns: Array) -> Array:
    """An orthonormal basis of the space of these columns, which may repeat each other."""
    return new_directions(columns, np.zeros((len(columns), 0)))


def new_directions(columns: Array, basis: Array) -> Array:
    """An orthonormal basis of what these columns add to the space of an orthonormal ``basis``."""
    columns = unit_columns(columns)[0]
    rest = columns - basis @ (basis.T @ columns)
    if not rest.size:
        return rest[:, :0]
    directions, lengths, _ = np.linalg.svd(rest, full_matrices=False)
    return np.asarray(directions[:, lengths > 1e-9])


class ScoreTest(NamedTuple):
    """A χ² statistic with its degrees of freedom, and the partial R² of the tested regressors."""

    statistic: float
    dof: int
    r_squared: float

    @property
    def p_value(self) -> float:
        """It is 1 where nothing could be tested."""
        return float(special.chdtrc(self.dof, self.statistic)) if self.dof else 1.0


def robust_score_test(y: Array, controls: Array, tested: Array) -> ScoreTest:
    """Test that the columns of ``tested`` have no effect on ``y``, given the ``controls``.

    With u the residual of y on the controls and z those of the tested columns, the statistic is

        (Σ u_t z_t)' (Σ u_t² z_t z_t')⁻¹ (Σ u_t z_t),

    which is χ² whatever the variance of u_t (Wooldridge 1991). It rejects too often where u and z
    are both skewed, as for a dummy of a few events and its lags. The classical statistic T R² does
    not, so the test takes the smaller of the two. Rows with a NaN are left out.
    """
    complete = ~np.isnan(np.c_[y, controls, tested]).any(axis=1)
    y = y[complete]
    basis = orthonormal_basis(controls[complete])
    directions = new_directions(tested[complete], basis)
    residual = y - basis @ (basis.T @ y)
    dof = directions.shape[1]
    spare_rows = len(y) - basis.shape[1] - dof
    if not dof or spare_rows < 1 or np.linalg.norm(residual) <= 1e-9 * np.linalg.norm(y):
        return ScoreTest(0.0, 0, 0.0)
    # The statistic is the explained sum of squares of a column of ones on the scores u_t z_t.
    scores = orthonormal_basis(residual[:, None] * directions)
    statistic = np.sum(scores.sum(axis=0) ** 2)
    # The controls shrink both u and z, each by the share of the rows that they use up.
    statistic *= (len(y) - basis.shape[1]) / len(y)
    r_squared = np.sum((directions.T @ residual) ** 2) / (residual @ residual)
    statistic = min(statistic, (len(y) - basis.shape[1]) * r_squared)
    return ScoreTest(float(statistic), dof, float(r_squared))
