"""The Gibbs sampler of a VAR under independent priors, with joint moves where it has leads."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from svarzoo.arrays import Array, kernel, regress
from svarzoo.inference.blocks import sweep
from svarzoo.inference.hmc import Tuning, trajectory
from svarzoo.inference.joint import is_allowed, log_density, pack, unpack
from svarzoo.inference.modes import Mode, propose_jump, split_start
from svarzoo.inference.sampler import Point, Sampler, repeat
from svarzoo.inference.system import System
from svarzoo.priors.scaled import Independent

Given = tuple[System, Independent, float]

JUMP_RATE = 0.25  # the share of sweeps in which a jump is tried


def ridge_estimate(system: System, prior: Independent) -> tuple[Array, Array]:
    """Rough coefficients and scale of a causal VAR, equation by equation."""
    n = len(prior.scale)
    y, x = system.window[:, :n], system.window[:, n:]
    coefs = prior.coef_mean.copy()
    for i, penalty in enumerate(np.sqrt(prior.coef_precision * prior.scale[:, None])):
        design = np.vstack([x, np.diag(penalty)])
        target = np.r_[y[:, i] - x @ coefs[i], np.zeros(len(penalty))]
        coefs[i] += regress(target, design)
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
        coefs, leads, scale, df, stuck = self._sweep(point, rng)
        return self._point(coefs, leads, scale, df) | ({"unstable": stuck} if self.stats else {})

    def _sweep(self, point: Point, rng: Generator) -> tuple[Array, Array, Array, float, int]:
        coefs = point.get("coefs", np.zeros((len(self.system.free), 0)))
        free, df = point.get("free_leads", np.zeros(0)), float(point.get("df", np.inf))
        return sweep(self.system, self.prior, self._gram, coefs, free, point["scale"], df, rng)

    def _point(self, coefs: Array, leads: Array, scale: Array, df: float) -> Point:
        point: Point = {"coefs": coefs, "free_leads": leads[self.system.free], "scale": scale}
        point = {name: values for name, values in point.items() if values.size}
        return point | {"df": df} if self.student else point


@kernel
def _hamiltonian(
    start: Array,
    given: Given,
    root: NDArray[np.float32],
    step_size: float,
    steps: int,
    rng: Generator,
) -> tuple[Array, float]:
    """The next vector, and the chance of accepting the trajectory's end if it is stable."""
    end, log_ratio = trajectory(log_density, start, given, root, step_size, steps, rng)
    acceptance = np.exp(min(log_ratio, 0.0)) if np.isfinite(log_ratio) else 0.0
    return end if rng.random() < acceptance and is_allowed(given[0], end) else start, acceptance


class NoncausalSampler(GibbsSampler):
    """Follows each sweep with a Hamiltonian move, and now and then with a jump between modes.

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
            vector, acceptance = _hamiltonian(
                vector, given, tuning.root, tuning.step_size, steps, rng
            )
            if tune:
                tuning.learn_step_size(acceptance)
        if len(self.modes) > 1 and rng.random() < JUMP_RATE:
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
        if gain + log_jacobian > -rng.standard_exponential() and is_allowed(self.system, proposal):
            return proposal, True
        return vector, False
