"""The noncausal VAR's sampler: Gibbs sweeps and, with leads, joint moves."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from svarzoo.arrays import Array, kernel
from svarzoo.inference.blocks.coefficients import draw_coefs
from svarzoo.inference.blocks.covariance import draw_scale
from svarzoo.inference.blocks.omitted import common_errors, draw_restricted
from svarzoo.inference.blocks.sweep import Rows, Sweep
from svarzoo.inference.linalg import is_stable
from svarzoo.inference.mcmc.hmc import Tuning, trajectory
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.noncausal.density import Given, is_allowed, log_density, pack, unpack
from svarzoo.models.noncausal.leads import draw_leads
from svarzoo.models.noncausal.modes import Mode, propose_jump, split_start
from svarzoo.models.noncausal.polynomials import System, error_filter, lead_filter, residuals
from svarzoo.priors.hyperpriors import Hyperprior
from svarzoo.priors.scaled import Independent

JUMP_RATE = 0.25  # the share of sweeps in which a jump is tried


@kernel
def _blocks(
    system: System,
    prior: Independent,
    gram: Array,
    point: tuple[Array, Array, Array],
    with_lags: bool,
    rng: Generator,
) -> tuple[Array, Array, Array, int]:
    """The lags, the leads and the scale in turn, and how many blocks found no stable proposal."""
    (coefs, leads, scale), stuck = point, 0
    if with_lags and coefs.size:
        filtered = gram
        if system.leads:
            forward = lead_filter(system, leads)
            filtered = forward @ gram @ forward.T
        coefs, stuck = draw_coefs(prior, filtered, coefs, scale, system.lags, rng)
    if system.leads:
        leads, kept = draw_leads(system, prior, gram, coefs, leads, scale, rng)
        stuck += kept
    scale = draw_scale(prior, error_filter(system, coefs, leads), gram, len(system.window), rng)
    return coefs, leads, scale, stuck


class StableSweep(Sweep):
    """The Gibbs sweep, confined to stable polynomials."""

    def __init__(self, system: System, prior: Independent, tails: Hyperprior) -> None:
        super().__init__(system.window, tails)
        self.system, self.prior, self.stats = system, prior, {"unstable": np.int64}

    def start(self, chain: int, rng: Generator) -> Point:
        n = len(self.system.free)
        forward = np.full(n, float(chain)) if chain < 2 else rng.random(n)
        coefs, leads, scale = split_start(self.system, forward)
        return self.point_of(coefs, leads, scale * rng.uniform(0.5, 4)) | self.start_df(rng)

    def errors(self, point: Point, window: Array) -> Array:
        return residuals(self.system._replace(window=window), *self._matrices(point)[:2])

    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        (coefs, leads, scale), gram, kept = self._matrices(point), rows.gram(), 0
        if self.free is not None and coefs.size:
            forward = lead_filter(self.system, leads)
            errors = common_errors(forward @ gram @ forward.T, coefs, scale)
            coefs, kept = draw_restricted(
                self.prior, self.free, coefs, errors, rng, self.system.lags
            )
        matrices = coefs, leads, scale
        *moved, stuck = _blocks(self.system, self.prior, gram, matrices, self.free is None, rng)
        return self.point_of(*moved) | {"unstable": stuck + kept}

    def allowed(self, point: Point) -> bool:
        coefs, leads, _ = self._matrices(point)
        return is_stable(coefs, self.system.lags) and is_stable(leads, self.system.leads)

    def _matrices(self, point: Point) -> tuple[Array, Array, Array]:
        free, leads = self.system.free, np.zeros(self.system.free.shape)
        leads[free] = point.get("free_leads", 0)
        return point.get("coefs", np.zeros((len(free), 0))), leads, point.get("scale", np.zeros(0))

    def point_of(self, coefs: Array, leads: Array, scale: Array) -> Point:
        """The part of a point that these matrices make."""
        point = {"coefs": coefs, "free_leads": leads[self.system.free], "scale": scale}
        return {name: values for name, values in point.items() if values.size}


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


class NoncausalSampler(StableSweep):
    """Follows each sweep with a Hamiltonian move, and now and then with a jump between modes.

    Given the weights, the data tell lags from leads far more sharply than they really can, and so
    the Gibbs blocks crawl. Both joint moves integrate the weights out.
    """

    def __init__(
        self, system: System, prior: Independent, tails: Hyperprior, modes: Sequence[Mode]
    ) -> None:
        super().__init__(system, prior, tails)
        self.modes, self.tuning = modes, Tuning()
        self.stats = {"unstable": np.int64, "acceptance_rate": np.float64, "step_size": np.float64}
        self.stats = {**self.stats, "n_steps": np.int64, "jumped": np.bool_}

    def step(self, point: Point, rng: Generator, tune: bool) -> Point:
        point = super().step(point, rng, tune)
        vector = pack(self.system, *self._matrices(point))
        system = self.system._replace(window=self.window)
        given = system, self.prior, float(point["df"]), self.precisions
        tuning, steps, acceptance, jumped = self.tuning, 0, np.nan, False
        if tune:
            tuning.learn_metric(log_density, vector, given)
        if tuning.root is not None:
            steps = tuning.steps(rng)
            root, step_size = tuning.root, tuning.step_size
            vector, acceptance = _hamiltonian(vector, given, root, step_size, steps, rng)
            if tune:
                tuning.learn_step_size(acceptance)
        if len(self.modes) > 1 and rng.random() < JUMP_RATE:
            vector, jumped = self._jump(vector, given, rng)
        return point | {
            **self.point_of(*unpack(self.system, vector)),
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
