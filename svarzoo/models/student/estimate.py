"""Maximum likelihood for the SVAR with independent t shocks."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from svarzoo.arrays import Array, upper_factor
from svarzoo.errors import SpecificationError
from svarzoo.inference.estimators import UNBOUNDED, check_df
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.sampler import Stacked, impose_zeros, random_unmixing, stacked_errors
from svarzoo.models.student.unmixing import Pattern


def maximum_likelihood(
    data: Stacked, pattern: Pattern, outer: Pattern, bounds: tuple[float, float], starts: int = 12
) -> Point:
    """The highest of the maxima that L-BFGS finds from least squares and random rotations."""
    proxies, rows = len(data.mean_precision), data.x.shape[1]
    upper = upper_factor(data.x.T) / np.sqrt(rows)
    basis = np.linalg.solve(upper.T, data.x)  # orthogonal regressors of unit size
    coefs = np.linalg.solve(upper, basis @ data.series[proxies:].T / rows).T
    means = data.series[:proxies].mean(axis=1)
    errors = stacked_errors(data, np.ascontiguousarray(coefs), means)
    sd = errors.std(axis=1)
    likelihood = _Likelihood(errors / sd[:, None], basis, proxies, bounds)
    rng = np.random.default_rng(0)

    found = []
    for _ in range(starts):
        start = random_unmixing(likelihood.errors, outer.free, rng)
        result = likelihood.maximise(start, outer.free)
        if result and (outer.free != pattern.free).any():
            start = impose_zeros(result[1] / sd, outer, pattern)[0] * sd
            result = likelihood.maximise(start, pattern.free)
        found.append(result)
    if not any(found):
        raise SpecificationError(UNBOUNDED)
    _, standard, shift, structural, df = max(filter(None, found), key=lambda result: result[0])
    df = df.clip(*bounds)
    check_df(df.min(), bounds)
    change = np.linalg.solve(standard[proxies:, proxies:], structural)
    return {
        "coefs": coefs + sd[proxies:, None] * np.linalg.solve(upper, change.T).T,
        "proxy_means": means + sd[:proxies] * shift,
        "unmixing": (np.sqrt((df - 2) / df)[:, None] * standard / sd)[pattern.free],
        "df": df,
    }


class _Likelihood(NamedTuple):
    """The likelihood in well-scaled parameters: ``W`` for shocks with unit t scale, the shift of
    the proxies' means, the shocks' coefficients on ``basis``, and the logs of ``df``."""

    errors: Array
    basis: Array
    proxies: int
    bounds: tuple[float, float]  # of df

    def _split(self, vector: Array, free: Array) -> tuple[Array, Array, Array, Array]:
        n, standard = len(free), np.zeros(free.shape)
        edges = [free.sum(), free.sum() + self.proxies, -n]
        standard[free], shift, rest, logs = np.split(vector, edges)
        return standard, shift, rest.reshape(n - self.proxies, -1), np.exp(logs)

    def _loss(self, vector: Array, free: Array) -> tuple[float, Array]:
        standard, shift, structural, df = self._split(vector, free)
        errors, rows, v = self.errors.copy(), self.errors.shape[1], df[:, None]
        errors[: self.proxies] -= shift[:, None]
        shocks = standard @ errors
        shocks[self.proxies :] -= structural @ self.basis
        tails = np.log1p(shocks**2 / v).mean(axis=1)
        pull = (v + 1) * shocks / (v + shocks**2) / rows
        constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df) / 2
        value = np.linalg.slogdet(standard)[1] + np.sum(constant - (df + 1) / 2 * tails)
        by_df = special.digamma((df + 1) / 2) - special.digamma(df / 2) - tails
        gradient = [
            (np.linalg.inv(standard).T - pull @ errors.T)[free],
            pull.sum(axis=1) @ standard[:, : self.proxies],
            (pull[self.proxies :] @ self.basis.T).ravel(),
            (df * by_df - 1 + (pull * shocks).sum(axis=1)) / 2,
        ]
        return -value, -np.concatenate(gradient)

    def maximise(
        self, start: Array, free: Array
    ) -> tuple[float, Array, Array, Array, Array] | None:
        """The value and the parameters at a local maximum, if the search settles."""
        n = len(free)
        rest = np.zeros(self.proxies + (n - self.proxies) * len(self.basis))
        vector = np.r_[start[free], rest, np.full(n, np.log(np.clip(6.0, *self.bounds)))]
        bounds = [(None, None)] * (len(vector) - n) + [tuple(np.log(self.bounds))] * n
        options = {"maxiter": 5000, "maxcor": 20, "ftol": 1e-15, "gtol": 1e-8}
        found = optimize.minimize(
            self._loss, vector, (free,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        settled = abs(found.jac[:-n]).max() < 1e-3 and abs(found.x).max() < 1e4
        return (-found.fun, *self._split(found.x, free)) if settled else None
