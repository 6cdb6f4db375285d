"""The Gibbs sampler of a VAR under independent priors, with joint moves where it has leads."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks import draw_coefs, draw_leads, draw_scale, fill_leads
from svarzoo.inference.joint import log_density, pack, unpack
from svarzoo.inference.hmc import Tuning, trajectory
from svarzoo.inference.modes import Mode, propose_jump, split_start
from svarzoo.inference.sampler import Point, Sampler, repeat
from svarzoo.inference.student import draw_tails
from svarzoo.inference.system import System, both_stable, residuals
from svarzoo.priors.scaled import Independent

Given = tuple[System, Independent, float]


def ridge_estimate(system: System, prior: Independent) -> tuple[Array, Array]:
    """Rough coefficients and scale of a causal VAR, equation by equation."""
    n = len(prior.scale)
    y, x = system.window[:, :n], system.window[:, n:]
    coefs = prior.coef_mean.copy()
    for i, penalty in enumerate(np.sqrt(prior.coef_precision * prior.scale[:, None])):
        design = np.vstack([x, np.diag(penalty)])
        lengths = np.linalg.norm(design, axis=0)
        target = np.r_[y[:, i] - x @ coefs[i], np.zeros(len(penalty))]
        coefs[i] += np.linalg.lstsq(design / lengths, target)[0] / lengths
    errors = y - x @ coefs.T
    return coefs, (errors.T @ errors + np.diag(prior.scale)) / (len(y) + 1)


class GibbsSampler(Sampler):
    """Draws the weights of t errors, the lag coefficients, the leads and the scale in turn."""

    def __init__(self, system: System, prior: Independent, student: bool) -> None:
        self.system, self.prior, self.student = system, prior, student
        self.stats = {"unstable": np.int64} if system.stable else {}
        self._gram = system.window.T @ system.window

    def start(self, chain: int, rng: Generator) -> Point:
        n = len(self.system.free)
        if self.system.stable:
            forward = np.full(n, float(chain)) if chain < 2 else rng.random(n)
            coefs, leads, scale = split_start(self.system, forward)
        else:
            (coefs, scale), leads = ridge_estimate(self.system, self.prior), np.zeros((n, 0))
        return self._point(coefs, leads, scale * rng.uniform(0.5, 4), rng.uniform(3, 15))

    def run(self, point: Point, rng: Generator, count: int, tune: bool) -> Point:
        return repeat(lambda point: self.step(point, rng, tune), point, count)

    def step(self, point: Point, rng: Generator, tune: bool) -> Point:
        """One sweep."""
        *parameters, stuck = self._sweep(point, rng)
        return self._point(*parameters) | ({"unstable": stuck} if self.stats else {})

    def _sweep(self, point: Point, rng: Generator) -> tuple[Array, Array, Array, float, int]:
        system, prior, gram = self.system, self.prior, self._gram
        coefs = point.get("coefs", np.zeros((len(system.free), 0)))
        leads = fill_leads(system, point.get("free_leads", np.zeros(0)))
        scale, df, stuck = point["scale"], float(point.get("df", np.inf)), 0
        if self.student:
            df, weights = draw_tails(residuals(system, coefs, leads), scale, df, rng)
            weighted = system.window * np.sqrt(weights)[:, None]
            gram = weighted.T @ weighted
        if coefs.size:
            coefs, stuck = draw_coefs(system, prior, gram, coefs, leads, self._axes(scale), rng)
        if system.leads:
            leads, kept = draw_leads(system, prior, gram, coefs, leads, scale, rng)
            stuck += kept
        return coefs, leads, draw_scale(system, prior, gram, coefs, leads, rng), df, stuck

    def _axes(self, scale: Array) -> Array:
        """The square root of the scale along whose columns the prior, too, nearly separates."""
        sd = np.sqrt(self.prior.scale if self.prior.scale.all() else scale.diagonal())
        values, vectors = np.linalg.eigh(scale / np.outer(sd, sd))
        return np.ascontiguousarray(sd[:, None] * vectors * np.sqrt(values))

    def _point(self, coefs: Array, leads: Array, scale: Array, df: float) -> Point:
        point: Point = {"coefs": coefs, "free_leads": leads[self.system.free], "scale": scale}
        point = {name: values for name, values in point.items() if values.size}
        return point | {"df": df} if self.student else point


@kernel
def _trajectory(
    start: Array,
    given: Given,
    root: NDArray[np.float32],
    step_size: float,
    steps: int,
    rng: Generator,
) -> tuple[Array, float]:
    return trajectory(log_density, start, given, root, step_size, steps, rng)


class NoncausalSampler(GibbsSampler):
    """Follows each sweep with a Hamiltonian move, and with a jump if there are several modes.

    Given the weights, the data tell lags from leads far more sharply than they really can, and so
    the Gibbs blocks crawl. Both joint moves integrate the weights out.
    """

    def __init__(self, system: System, prior: Independent, modes: Sequence[Mode]) -> None:
        super().__init__(system, prior, student=True)
        self.modes, self.tuning = modes, Tuning()
        self.stats = {
            "unstable": np.int64,
            "acceptance_rate": np.float64,
            "step_size": np.float64,
            "n_steps": np.int64,
            "jumped": np.bool_,
        }

    def step(self, point: Point, rng: Generator, tune: bool) -> Point:
        coefs, leads, scale, df, stuck = self._sweep(point, rng)
        vector, given = pack(self.system, coefs, leads, scale), (self.system, self.prior, df)
        tuning, steps, acceptance, jumped = self.tuning, 0, np.nan, False
        if tune:
            tuning.learn_metric(log_density, vector, given)
        if tuning.root is not None:
            steps = tuning.steps(rng)
            end, log_ratio = _trajectory(vector, given, tuning.root, tuning.step_size, steps, rng)
            acceptance = np.exp(min(log_ratio, 0.0)) if np.isfinite(log_ratio) else 0.0
            if rng.random() < acceptance and self._allowed(end):
                vector = end
            if tune:
                tuning.learn_step_size(acceptance)
        if len(self.modes) > 1:
            vector, jumped = self._jump(vector, given, rng)
        return self._point(*unpack(self.system, vector), df) | {
            "unstable": stuck,
            "acceptance_rate": acceptance,
            "step_size": tuning.step_size,
            "n_steps": steps,
            "jumped": jumped,
        }

    def _jump(self, vector: Array, given: Given, rng: Generator) -> tuple[Array, bool]:
        proposal, log_jacobian = propose_jump(self.modes, vector, rng)
        gain = log_density(proposal, given, True)[0] - log_density(vector, given, True)[0]
        if gain + log_jacobian > -rng.standard_exponential() and self._allowed(proposal):
            return proposal, True
        return vector, False

    def _allowed(self, vector: Array) -> bool:
        return both_stable(self.system, *unpack(self.system, vector)[:2])
