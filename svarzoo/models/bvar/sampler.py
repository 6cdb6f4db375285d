"""The BVAR's samplers, and draws from its conjugate prior."""

import math

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import draw_coefs, lag_filter
from svarzoo.inference.blocks.conjugate import Spectrum, condition, decompose, draw_direct
from svarzoo.inference.blocks.covariance import draw_scale, wishart_pull
from svarzoo.inference.blocks.omitted import common_errors, draw_restricted
from svarzoo.inference.blocks.sweep import Rows, Sweep
from svarzoo.inference.blocks.tails import squared_distances
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.mcmc.sampler import Point, Sampler, last
from svarzoo.inference.mcmc.slice import slice_step
from svarzoo.models.bvar.evidence import Evidence, log_hyper_density
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.hyperpriors import Hyperprior
from svarzoo.priors.scaled import Conjugate, Independent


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


class ConjugateSampler(Sampler):
    """The sampler for normal errors. With fixed hyperparameters its draws are independent."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.prior = evidence, evidence[2]
        self._inferred = {HYPERPARAMETERS[i]: i for i in np.flatnonzero(self.prior.inferred)}
        self.needs_tuning = bool(self._inferred)
        self.block = int(np.clip(200_000 // self.prior.mean.size, 1, 250))

    def start(self, chain: int, rng: Generator) -> Point:
        hyper = self.prior.hyper * np.exp(rng.uniform(-1.5, 1.5, 3))
        priors = self.prior.hyperpriors
        return {name: priors[i].start(hyper[i], rng) for name, i in self._inferred.items()}

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return self.given(self.evidence, point, rng, count)

    def given(self, evidence: Evidence, point: Point, rng: Generator, count: int) -> Point:
        """The next points, given these data."""
        hyper = self.prior.hyper.copy()
        for name, i in self._inferred.items():
            hyper[i] = point[name]
        coefs, scales, hypers = _draw(evidence, hyper, count, rng)
        inferred = {name: hypers[:, i] for name, i in self._inferred.items()}
        return {"coefs": coefs, "scale": scales} | inferred


class ConjugateSweep(Sweep):
    """For t errors, a drawn path of scales or gaps: given those, the prior is conjugate again."""

    def __init__(self, evidence: Evidence, window: Array, tails: Hyperprior | None) -> None:
        super().__init__(window, tails)
        self.normal = ConjugateSampler(evidence)

    def start(self, chain: int, rng: Generator) -> Point:
        point = last(self.normal.run(self.normal.start(chain, rng), rng, 1, True))
        return point | self.start_df(rng)

    def errors(self, point: Point, window: Array) -> Array:
        n = len(point["scale"])
        return np.asarray(window[:, :n] - window[:, n:] @ point["coefs"].T)

    def pull(self, point: Point) -> tuple[float, float]:
        prior, n = self.normal.prior, len(point["scale"])
        hyper = np.array(
            [point.get(*each) for each in zip(HYPERPARAMETERS, prior.hyper, strict=True)]
        )
        tightness = np.where(np.arange(len(prior.precision)) < prior.shrunk, hyper[0], 1)
        gaps = ((point["coefs"] - prior.mean) * np.sqrt(prior.precision) / tightness).T
        rows = np.vstack([gaps, self.errors(point, prior.dummies) / hyper[prior.dummy_kind, None]])
        power, penalty = wishart_pull(prior.scale, prior.dof, point["scale"])
        return power + n * len(rows), penalty + squared_distances(rows, point["scale"]).sum()

    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        _, empty, prior = self.normal.evidence
        evidence = decompose(rows.whitened(), prior), empty, prior
        return last(self.normal.given(evidence, point, rng, 1))


@kernel
def _blocks(
    prior: Independent, gram: Array, count: int, coefs: Array, scale: Array, rng: Generator
) -> tuple[Array, Array]:
    coefs = draw_coefs(prior, gram, coefs, scale, 0, rng)[0]
    return coefs, draw_scale(prior, lag_filter(coefs), gram, count, rng)


class IndependentSweep(Sweep):
    """The sampler under independent priors."""

    def __init__(self, window: Array, prior: Independent, tails: Hyperprior | None) -> None:
        super().__init__(window, tails)
        self.prior = prior

    def start(self, chain: int, rng: Generator) -> Point:
        coefs, scale = ridge_estimate(self.rows.window, self.prior)
        return {"coefs": coefs, "scale": scale * rng.uniform(0.5, 4)} | self.start_df(rng)

    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        coefs, scale = point["coefs"], point["scale"]
        gram, count = rows.gram(), len(rows.window)
        if self.free is None:
            coefs, scale = _blocks(self.prior, gram, count, coefs, scale, rng)
        else:
            errors = common_errors(gram, coefs, scale)
            coefs = draw_restricted(self.prior, self.free, coefs, errors, rng)[0]
            scale = draw_scale(self.prior, lag_filter(coefs), gram, count, rng)
        return {"coefs": coefs, "scale": scale}


def draw_conjugate(empty: Spectrum, prior: Conjugate, rng: Generator) -> Point:
    """One point from the prior, given its spectrum without data."""
    hyper = np.array([each.draw(rng) for each in prior.hyperpriors])
    coefs, scale = draw_direct(empty, prior, hyper, condition(empty, prior, hyper), rng)
    return {"coefs": coefs, "scale": scale, **dict(zip(HYPERPARAMETERS, hyper, strict=True))}
