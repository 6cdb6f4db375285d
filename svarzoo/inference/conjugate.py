"""Sampling under the conjugate prior, and its marginal likelihood."""

import math

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from svarzoo.arrays import Array, kernel
from svarzoo.inference.sampler import Point, Sampler, last, repeat
from svarzoo.inference.slice import slice_step
from svarzoo.inference.spectrum import Spectrum, condition, decompose, draw_direct
from svarzoo.inference.student import draw_tails
from svarzoo.priors.scaled import HYPERPARAMETERS, HYPERPRIORS, Conjugate

# The spectra with and without the data, and the prior.
Evidence = tuple[Spectrum, Spectrum, Conjugate]


@kernel
def log_hyper_density(hyper: Array, evidence: Evidence) -> float:
    """Log posterior of the logs of the inferred hyperparameters, up to a constant."""
    spectrum, empty, prior = evidence
    total = 0.0
    for i in range(3):
        if prior.inferred[i]:
            if not HYPERPRIORS[i, 2] <= hyper[i] <= HYPERPRIORS[i, 3]:
                return -np.inf
            total += HYPERPRIORS[i, 0] * math.log(hyper[i]) - hyper[i] / HYPERPRIORS[i, 1]
    if len(prior.dummies):
        total -= condition(empty, prior, hyper).log_kernel
    return total + condition(spectrum, prior, hyper).log_kernel


@kernel
def _along(log_value: float, given: tuple[Evidence, Array, int]) -> float:
    evidence, hyper, which = given
    moved = hyper.copy()
    moved[which] = math.exp(log_value)
    return log_hyper_density(moved, evidence)


@kernel
def _draw(
    evidence: Evidence, hyper: Array, count: int, rng: Generator
) -> tuple[Array, Array, Array]:
    """Slice steps on the hyperparameters with all else integrated out, and direct draws."""
    spectrum, _, prior = evidence
    n, k = prior.mean.shape
    coefs, scales, hypers = np.empty((count, n * k)), np.empty((count, n * n)), np.empty((count, 3))
    given = condition(spectrum, prior, hyper)
    for draw in range(count):
        for i in range(3):
            if prior.inferred[i]:
                log_value = slice_step(_along, math.log(hyper[i]), (evidence, hyper, i), 1.0, rng)
                hyper[i] = math.exp(log_value)
            hypers[draw, i] = hyper[i]
        if prior.inferred.any():
            given = condition(spectrum, prior, hyper)
        coef, scale = draw_direct(spectrum, prior, hyper, given, rng)
        for i, value in enumerate(coef.ravel()):
            coefs[draw, i] = value
        for i, value in enumerate(scale.ravel()):
            scales[draw, i] = value
    return coefs.reshape(count, n, k), scales.reshape(count, n, n), hypers


def weigh(window: Array, prior: Conjugate) -> Evidence:
    """All that the sampler needs to know of rows ``(y, regressors)``."""
    spectrum = decompose(window, prior)
    return spectrum, decompose(window[:0], prior) if len(prior.dummies) else spectrum, prior


class ConjugateSampler(Sampler):
    """The sampler for normal errors. With fixed hyperparameters its draws are independent."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.prior = evidence, evidence[2]
        self._inferred = {HYPERPARAMETERS[i]: i for i in np.flatnonzero(self.prior.inferred)}
        self.needs_tuning = bool(self._inferred)
        self.block = int(np.clip(200_000 // self.prior.mean.size, 1, 250))

    def start(self, chain: int, rng: Generator) -> Point:
        hyper = self.prior.hyper * np.exp(rng.uniform(-1.5, 1.5, 3))
        return {name: hyper[i] for name, i in self._inferred.items()}

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return self._given(self.evidence, point, rng, count)

    def _given(self, evidence: Evidence, point: Point, rng: Generator, count: int) -> Point:
        hyper = self.prior.hyper.copy()
        for name, i in self._inferred.items():
            hyper[i] = point[name]
        coefs, scales, hypers = _draw(evidence, hyper, count, rng)
        inferred = {name: hypers[:, i] for name, i in self._inferred.items()}
        return {"coefs": coefs, "scale": scales} | inferred


class StudentConjugateSampler(ConjugateSampler):
    """The sampler for t errors: given their weights, the prior is conjugate again."""

    def __init__(self, evidence: Evidence, window: Array) -> None:
        super().__init__(evidence)
        self.window = window
        self.needs_tuning, self.block = True, Sampler.block

    def start(self, chain: int, rng: Generator) -> Point:
        normal = self._given(self.evidence, super().start(chain, rng), rng, 1)
        return last(normal) | {"df": rng.uniform(3, 15)}

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return repeat(lambda point: self._step(point, rng), point, count)

    def _step(self, point: Point, rng: Generator) -> Point:
        n = len(point["scale"])
        errors = self.window[:, :n] - self.window[:, n:] @ point["coefs"].T
        df, weights = draw_tails(errors, point["scale"], float(point["df"]), rng)
        spectrum = decompose(self.window * np.sqrt(weights)[:, None], self.prior)
        return last(self._given((spectrum, *self.evidence[1:]), point, rng, 1)) | {"df": df}


def hyper_mode(evidence: Evidence) -> Array:
    """The hyperparameters at the posterior mode of the logs of the inferred ones."""
    prior = evidence[2]
    if not prior.inferred.any():
        return prior.hyper
    found = optimize.minimize(
        lambda logs: -log_hyper_density(_filled(prior, logs), evidence),
        np.log(prior.hyper[prior.inferred]),
        method="Nelder-Mead",
        options={"initial_simplex": np.log(prior.hyper[prior.inferred]) - _corners(prior)},
    )
    return _filled(prior, found.x)


def _corners(prior: Conjugate) -> Array:
    size = int(prior.inferred.sum())
    return np.eye(size + 1, size) / 2


def _filled(prior: Conjugate, logs: Array) -> Array:
    hyper = prior.hyper.copy()
    hyper[prior.inferred] = np.exp(logs)
    return hyper


def log_marginal_likelihood(evidence: Evidence) -> float:
    """Log density of the data, with inferred hyperparameters integrated out by quadrature."""
    spectrum, _, prior = evidence
    n, before = len(prior.scale), prior.dof + len(prior.dummies)
    constant = special.multigammaln(spectrum.dof / 2, n) - special.multigammaln(before / 2, n)
    constant -= n * (spectrum.dof - before) / 2 * np.log(np.pi)
    if not len(prior.dummies):
        constant += prior.dof / 2 * np.log(prior.scale).sum()
    for shape, scale, lower, upper in HYPERPRIORS[prior.inferred]:
        mass = special.gammainc(shape, upper / scale) - special.gammainc(shape, lower / scale)
        constant -= special.gammaln(shape) + shape * np.log(scale) + np.log(mass)
    if not prior.inferred.any():
        return float(constant + log_hyper_density(prior.hyper, evidence))
    return float(constant + _log_integral(evidence))


def _log_integral(evidence: Evidence) -> float:
    """Gauss-Legendre quadrature over the logs, with nodes that thin out away from the mode."""
    prior = evidence[2]
    center = np.log(hyper_mode(evidence)[prior.inferred])
    nodes, weights = np.polynomial.legendre.leggauss({1: 200, 2: 64, 3: 36}[len(center)])
    axes, log_weights = [], []
    for middle, bounds in zip(center, np.log(HYPERPRIORS[prior.inferred, 2:]), strict=True):
        # log value = middle + width * sinh(u) covers the whole support and resolves the peak.
        width = 0.15
        low, high = np.arcsinh((bounds - middle) / width)
        u = low + (high - low) * (nodes + 1) / 2
        axes.append(middle + width * np.sinh(u))
        log_weights.append(np.log(weights * (high - low) / 2 * width * np.cosh(u)))
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    values = [log_hyper_density(_filled(prior, logs), evidence) for logs in grid]
    return float(special.logsumexp(values + sum(np.meshgrid(*log_weights), np.zeros(1)).ravel()))
