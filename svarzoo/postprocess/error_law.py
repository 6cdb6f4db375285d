"""The distribution of a reduced form's errors, for every output that draws or weighs them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from svarzoo.arrays import Array


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """Errors ``root @ shocks``, whose shocks are normal given their variances at each date.

    ``df`` has shape (draw, 1) for multivariate-t errors and (draw, n) for independent t shocks,
    whose root is their ``mixing``. It is ``None`` for normal errors.
    """

    cov: Array
    df: Array | None = None
    mixing: Array | None = None

    @property
    def root(self) -> Array:
        """A matrix that makes the errors from uncorrelated unit-variance shocks."""
        return np.linalg.cholesky(self.cov) if self.mixing is None else self.mixing

    def variances(self, periods: int, rng: Generator) -> Array:
        """Draw the shocks' variances, shape (draw, periods, 1 or n). Their mean is one."""
        if self.df is None:
            return np.ones((1, periods, 1))
        df = self.df[:, None]
        return np.asarray((df - 2) / rng.chisquare(df, (len(df), periods, df.shape[2])))

    def draw(self, periods: int, rng: Generator) -> Array:
        """Errors of shape (draw, periods, n)."""
        shocks = rng.standard_normal((len(self.cov), periods, self.cov.shape[1]))
        return np.asarray(shocks * np.sqrt(self.variances(periods, rng)) @ self.root.mT)

    def log_density(self, errors: Array) -> Array:
        """Of each date's errors, which have shape (draw, time, n)."""
        if self.mixing is None or self.df is None:
            return _log_density(errors, self.cov, self.df)
        shocks, unit = errors @ np.linalg.inv(self.mixing).mT, np.ones((len(self.cov), 1, 1))
        each = (_log_density(shocks[..., [i]], unit, df[:, None]) for i, df in enumerate(self.df.T))
        return np.asarray(sum(each) - np.linalg.slogdet(self.mixing)[1][:, None])


@dataclass(frozen=True, eq=False)
class ProxyLaw:
    """Series, shape (time, k) with NaN for holes, that are normal given the errors."""

    observed: pd.DataFrame
    slopes: Array
    means: Array
    noise: Array

    def draw(self, errors: Array, rng: Generator) -> Array:
        """Proxies with the same holes, shape (draw, time, k)."""
        white = rng.standard_normal((len(errors), *self.observed.shape))
        drawn = errors @ self.slopes.mT + white @ np.linalg.cholesky(self.noise).mT
        return np.where(self.observed.isna(), np.nan, drawn + self.means[:, None])

    def log_density(self, errors: Array) -> Array:
        """Of each date's proxies."""
        values, density = self.observed.to_numpy(), np.zeros(errors.shape[:2])
        misses = values - errors @ self.slopes.mT - self.means[:, None]
        for seen, rows in patterns(values):
            noise = self.noise[:, seen][..., seen]
            density[:, rows] = _log_density(misses[:, rows][..., seen], noise, None)
        return density


def patterns(values: Array) -> list[tuple[Array, Array]]:
    """Each set of proxies that is observed together, with the rows at which it is."""
    kinds, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    return [(seen, np.flatnonzero(which.ravel() == i)) for i, seen in enumerate(kinds)]


def _log_density(errors: Array, covariance: Array, df: Array | None) -> Array:
    """Log density of errors, shape (draw, time, n), that are normal or else t with ``df``."""
    n, root = errors.shape[-1], np.linalg.cholesky(covariance)
    distances = ((errors @ np.linalg.inv(root).mT) ** 2).sum(axis=-1)
    volume = np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)[:, None]
    if df is None:
        return np.asarray(-(n * np.log(2 * np.pi) + distances) / 2 - volume)
    constant = special.gammaln((df + n) / 2) - special.gammaln(df / 2)
    constant -= n / 2 * np.log((df - 2) * np.pi)
    return np.asarray(constant - volume - (df + n) / 2 * np.log1p(distances / (df - 2)))
