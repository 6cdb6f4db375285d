"""Maximum likelihood for the SVAR with independent shocks."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from svarzoo.arrays import Array, upper_factor
from svarzoo.errors import ConvergenceWarning, SpecificationError, warn
from svarzoo.inference.blocks.volatility import Dated
from svarzoo.inference.blocks.volatility.estimate import Logs
from svarzoo.inference.estimators import UNBOUNDED, check_df
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.student.sampler import impose_zeros, random_unmixing
from svarzoo.models.student.sweep import Stacked, stacked_errors
from svarzoo.models.student.unmixing import Pattern

# With a volatility, the larger number of searches runs if other peaks are so near in log points.
STARTS, NEAR = (12, 40), 5.0


def maximum_likelihood(
    data: Stacked,
    pattern: Pattern,
    outer: Pattern,
    bounds: tuple[float, float] | None,
    volatility: tuple[Dated, Point] | None = None,
    free: Array | None = None,
) -> Point:
    """The highest of the maxima that L-BFGS finds from least squares and random rotations.

    ``bounds`` are those of ``df``, unless the shocks are normal. A volatility comes with its start.
    ``free`` marks the coefficients that are not omitted.
    """
    proxies, rows = len(data.mean_precision), data.x.shape[1]
    logs, first, rough = None, np.zeros(0), np.ones(rows)
    if volatility:
        logs, values = Logs(volatility[0]), volatility[0].values(volatility[1])
        first, rough = np.log(logs.pack(values)), volatility[0].scales(values)[:, 0]
    upper = upper_factor((data.x / rough).T) / np.sqrt(rows)
    basis = np.linalg.solve(upper.T, data.x)  # orthogonal regressors of unit size
    coefs = np.linalg.solve(upper, basis / rough**2 @ data.series[proxies:].T / rows).T
    projectors = None
    if free is not None:  # onto each equation's own regressors, within the basis
        projectors = np.array([q @ q.T for q in (np.linalg.qr(upper[:, own])[0] for own in free)])
        coefs = np.linalg.solve(upper, _project(projectors, coefs @ upper.T).T).T
    means = data.series[:proxies].mean(axis=1)
    errors = stacked_errors(data, np.ascontiguousarray(coefs), means)
    sd = (errors / rough).std(axis=1)
    likelihood = _Likelihood(errors / sd[:, None], basis, proxies, bounds, logs, first, projectors)
    rng = np.random.default_rng(0)
    found: list[tuple[float, _Parts]] = []
    for done in range(1, STARTS[1] + 1):
        start = random_unmixing(likelihood.errors / rough, outer.free, rng)
        if logs:
            scattered = np.clip(
                first + rng.normal(0, 2, len(first)), *np.reshape(logs.bounds, (-1, 2)).T
            )
            likelihood = likelihood._replace(first=scattered)
        results = [free_peak := likelihood.maximise(start, outer.free)]
        if (outer.free != pattern.free).any():
            # The zeros may suit another shock than the one that comes nearest to them without.
            starts = [start]
            if free_peak:
                starts.append(impose_zeros(free_peak[1].standard / sd, outer, pattern)[0] * sd)
            results = [likelihood.maximise(each, pattern.free) for each in starts]
        found = sorted([*found, *filter(None, results)], key=lambda each: -each[0])
        rivals = volatility and any(0.01 < (found[0][0] - x) * rows < NEAR for x, _ in found)
        if done >= STARTS[0] and not rivals:
            break
    if not found:
        raise SpecificationError(UNBOUNDED)
    if rivals:
        warn(
            "The likelihood has several peaks of about the same height. This is the best of "
            f"{done} searches, and there may be a higher one. Use sample().",
            ConvergenceWarning,
        )
    standard, shift, structural, df, values = found[0][1]
    change = (
        np.linalg.solve(standard[proxies:, proxies:], structural) if free is None else structural
    )
    coefs = coefs + sd[proxies:, None] * np.linalg.solve(upper, change.T).T
    point = logs.process.variables(values) if logs else {}
    if bounds:
        df = point["df"] = df.clip(*bounds)
        check_df(df.min(), bounds)
        standard = np.sqrt((df - 2) / df)[:, None] * standard
    return point | {
        "coefs": coefs if free is None else np.where(free, coefs, 0),
        "proxy_means": means + sd[:proxies] * shift,
        "unmixing": (standard / sd)[pattern.free],
    }


def _project(projectors: Array | None, rows: Array) -> Array:
    return rows if projectors is None else (projectors @ rows[..., None])[..., 0]


class _Parts(NamedTuple):
    """Well-scaled parameters."""

    standard: Array  # W for shocks with unit t scale
    shift: Array  # of the proxies' means
    structural: Array  # the shocks' coefficients on the basis, or with omitted lags the errors'
    df: Array
    volatility: Point


class _Likelihood(NamedTuple):
    """The likelihood of those parts as one vector, with ``df`` and the volatility in logs."""

    errors: Array
    basis: Array
    proxies: int
    bounds: tuple[float, float] | None  # of df
    logs: Logs | None
    first: Array  # where they start
    projectors: Array | None

    def _split(self, vector: Array, free: Array) -> _Parts:
        n, standard = len(free), np.zeros(free.shape)
        sizes = (
            free.sum(),
            self.proxies,
            (n - self.proxies) * len(self.basis),
            n * bool(self.bounds),
        )
        standard[free], shift, rest, tails, scales = np.split(vector, np.cumsum(sizes))
        values = self.logs.unpack(np.exp(scales)) if self.logs else {}
        rest = _project(self.projectors, rest.reshape(n - self.proxies, -1))
        return _Parts(standard, shift, rest, np.exp(tails), values)

    def _loss(self, vector: Array, free: Array) -> tuple[float, Array]:
        standard, shift, structural, df, values = self._split(vector, free)
        errors, rows, v = self.errors.copy(), self.errors.shape[1], df[:, None]
        errors[: self.proxies] -= shift[:, None]
        if self.projectors is not None:
            errors[self.proxies :] -= structural @ self.basis
        shocks = standard @ errors
        if self.projectors is None:
            shocks[self.proxies :] -= structural @ self.basis
        scales = self.logs.process.scales(values).T if self.logs else np.ones((1, 1))
        shocks, value = (
            shocks / scales,
            np.linalg.slogdet(standard)[1] - np.log(scales).sum() / rows,
        )
        pull, by_df = shocks / rows, np.zeros(0)
        if self.bounds:
            tails = np.log1p(shocks**2 / v).mean(axis=1)
            pull = (v + 1) * shocks / (v + shocks**2) / rows
            constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df) / 2
            value += np.sum(constant - (df + 1) / 2 * tails)
            by_df = special.digamma((df + 1) / 2) - special.digamma(df / 2) - tails
            by_df = (df * by_df - 1 + (pull * shocks).sum(axis=1)) / 2
        else:
            value -= np.vdot(pull, shocks) / 2
        by_logs = (pull * shocks - 1 / rows).T
        by_scales = self.logs.gradient(values, by_logs) if self.logs else np.zeros(0)
        pull = pull / scales
        moved = pull if self.projectors is None else standard.T @ pull
        gradient = [
            (np.linalg.inv(standard).T - pull @ errors.T)[free],
            pull.sum(axis=1) @ standard[:, : self.proxies],
            _project(self.projectors, moved[self.proxies :] @ self.basis.T).ravel(),
            by_df,
            by_scales,
        ]
        return -value, -np.concatenate(gradient)

    def maximise(self, start: Array, free: Array) -> tuple[float, _Parts] | None:
        """The value and the parameters at a local maximum, if the search settles."""
        n = len(free)
        vector = np.r_[start[free], np.zeros(self.proxies + (n - self.proxies) * len(self.basis))]
        size = len(vector)
        bounds: list[tuple[float | None, ...]] = [(None, None)] * size
        if self.bounds:
            vector = np.r_[vector, np.full(n, np.log(np.clip(6.0, *self.bounds)))]
            bounds += [tuple(np.log(self.bounds))] * n
        vector, bounds = np.r_[vector, self.first], bounds + (self.logs.bounds if self.logs else [])
        options = {"maxiter": 5000, "maxcor": 20, "ftol": 1e-15, "gtol": 1e-8}
        found = optimize.minimize(
            self._loss, vector, (free,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        settled = abs(found.jac[:size]).max() < 1e-3 and abs(found.x).max() < 1e4
        return (-found.fun, self._split(found.x, free)) if settled else None
