"""The Minnesota prior with independent coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, check_number, position

OwnMean = float | Mapping[str, float] | None


def check_own_mean(own_mean: object) -> OwnMean:
    """``own_mean`` in plain numbers, detached from the caller's dict."""
    if hasattr(own_mean, "items"):
        return {str(k): check_number(v, f"own_mean[{k!r}]") for k, v in own_mean.items()}
    return None if own_mean is None else check_number(own_mean, "own_mean")


def mean_matrix(own_mean: OwnMean, default: float, names: Sequence[str], columns: int) -> Array:
    """Prior means, shape (n, columns): ``own_mean`` on the first diagonal and zero elsewhere."""
    means = np.full(len(names), own_mean if isinstance(own_mean, float) else default)
    if isinstance(own_mean, Mapping):
        for name, value in own_mean.items():
            means[position(name, names, "own_mean")] = value
    return means[:, None] * np.eye(len(names), columns)


def regressor_scales(exog: Array) -> Array:
    """Standard deviation of each regressor, and 1 for the constant."""
    spread = exog.std(axis=0)
    return np.where(spread > 0, spread, 1.0)


@dataclass(frozen=True)
class Minnesota:
    """Independent normal coefficients and an inverse Wishart scale matrix (Litterman 1986).

    At lag l, a variable's own coefficient has standard deviation ``tightness / l**decay``. That of
    variable j in equation i has ``cross * sigma_i / sigma_j`` times as much, where ``sigma`` is
    the residual standard deviation of an autoregression.

    Parameters
    ----------
    tightness, cross, decay
        Smaller ``tightness`` and ``cross``, and larger ``decay``, shrink harder.
    own_mean
        Mean of the own first coefficient: a number, or a dict by variable. The default, also for
        variables that a dict leaves out, is 1 in causal models and 0 in the noncausal one.

    Examples
    --------
    >>> prior = Minnesota(tightness=0.5, own_mean={"inflation": 0})
    """

    tightness: float = 0.2
    cross: float = 0.5
    decay: float = 1.0
    own_mean: OwnMean = None

    def __post_init__(self) -> None:
        vars(self).update(
            tightness=check_number(self.tightness, "tightness", above=0),
            cross=check_number(self.cross, "cross", above=0),
            decay=check_number(self.decay, "decay"),
            own_mean=check_own_mean(self.own_mean),
        )
        if self.decay < 0:
            raise SpecificationError(f"decay must be zero or more, not {self.decay}.")

    def _check_names(self, names: Sequence[str]) -> None:
        mean_matrix(self.own_mean, 0.0, names, 0)

    def _coefs(
        self, sample: Sample, order: int, sigma: Array, default_mean: float
    ) -> tuple[Array, Array]:
        """Means and precisions of the coefficients on ``order`` lags and the regressors."""
        n = len(sigma)
        first = self.tightness * np.where(np.eye(n), 1.0, self.cross * sigma[:, None] / sigma)
        lags = np.kron(np.arange(1.0, order + 1) ** -self.decay, first)
        # An intercept offsets the levels of all variables, so it is loose relative to the largest.
        level = np.max(np.sqrt(np.mean(sample.values**2, axis=0)) / sigma)
        sd = np.hstack([lags, 100 * level * np.outer(sigma, 1 / regressor_scales(sample.exog))])
        return mean_matrix(self.own_mean, default_mean, sample.names, sd.shape[1]), sd**-2.0

    def _scale(self, sigma: Array) -> tuple[Array, float]:
        """Diagonal scale and degrees of freedom of the inverse Wishart."""
        return sigma**2, len(sigma) + 2.0
