"""The noncausal VAR's sampler: Gibbs sweeps and, with leads, joint moves."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.inference.blocks.coefficients import draw_coefs
from svarzoo.inference.blocks.covariance import draw_scale
from svarzoo.inference.blocks.omitted import common_errors, draw_restricted
from svarzoo.inference.blocks.sweep import Rows, Sweep
from svarzoo.inference.linalg import is_stable
from svarzoo.inference.mcmc.hmc import Tuning, trajectory
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.kernels import kernel
from svarzoo.models.noncausal.density import Given, is_allowed, log_density, pack, unpack
from svarzoo.models.noncausal.leads import draw_leads
from svarzoo.models.noncausal.modes import Mode, propose_jump, split_start
from svarzoo.models.noncausal.polynomials import System, error_filter, lead_filter, residuals
from svarzoo.priors.hyperpriors import Hyperprior
from svarzoo.priors.scaled import Independent

JUMP_RATE = 0.25  # the share of sweeps in which a jump is tried
BLOCK_RATE = 0.2  # and of those with the Gibbs blocks, where most trajectories are accepted
RESCUE_AT = (20, 40, 90, 190)  # the sweeps of tuning at which a chain in a poor mode is moved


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
        (coefs, leads, scale), system, prior = self._matrices(point), self.system, self.prior
        filtered = gram = rows.gram()
        stuck = kept = 0
        if coefs.size and system.leads:
            forward = lead_filter(system, leads)
            filtered = forward @ gram @ forward.T
        if coefs.size and self.free is None:
            coefs, stuck = draw_coefs(prior, filtered, coefs, scale, system.lags, rng)
        elif coefs.size and self.free is not None:
            errors = common_errors(filtered, coefs, scale)
            coefs, stuck = draw_restricted(prior, self.free, coefs, errors, rng, system.lags)
        if system.leads:
            leads, kept = draw_leads(system, prior, gram, coefs, leads, scale, rng)
        scale = draw_scale(prior, error_filter(system, coefs, leads), gram, len(rows.window), rng)
        return self.point_of(coefs, leads, scale) | {"unstable": stuck + kept}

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
def _leapfrog(
    position: Array, momentum: Array, given: Given, panels: Array, step_size: float, steps: int
) -> None:
    trajectory(log_density, position, momentum, given, panels, step_size, steps)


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
        self._given, self._made_of = Given.of(system, prior), (system.window, prior)
        self._single = True  # whether gradients in single precision will do
        self._sweeps_tuned = 0
        self._moving = 0.0  # the share of recent trajectories in the tuning that moved the chain
        self.stats = {"unstable": np.int64, "acceptance_rate": np.float64, "step_size": np.float64}
        self.stats = {**self.stats, "n_steps": np.int64, "jumped": np.bool_}

    def draw(self, point: Point, rows: Rows, rng: Generator) -> Point:
        if self._moving < 0.5 or rng.random() < BLOCK_RATE:
            return super().draw(point, rows, rng)
        return self.point_of(*self._matrices(point)) | {"unstable": point.get("unstable", 0)}

    def step(self, point: Point, rng: Generator, tune: bool) -> Point:
        point = super().step(point, rng, tune)
        vector, given = pack(self.system, *self._matrices(point)), self._rest(float(point["df"]))
        tuning, steps, acceptance, jumped = self.tuning, 0, np.nan, False
        self._sweeps_tuned += tune
        if tune and self._sweeps_tuned in RESCUE_AT:
            vector = self._rescued(vector, given)
        if tune and tuning.learn_metric(log_density, vector, given):
            self._single &= tuning.tolerates(log_density, vector, given)
        if tuning.root is not None:
            start, steps = vector, tuning.steps(rng)
            vector, acceptance = self._glide(start, given, steps, rng)
            if tune:
                tuning.learn_step_size(acceptance)
                self._moving += ((vector is not start) - self._moving) / 60
        if len(self.modes) > 1 and rng.random() < JUMP_RATE:
            vector, jumped = self._jump(vector, given, rng)
        return point | {
            **self.point_of(*unpack(self.system, vector)),
            "acceptance_rate": acceptance,
            "step_size": tuning.step_size,
            "n_steps": steps,
            "jumped": jumped,
        }

    def _rest(self, df: float) -> Given:
        """What the joint moves hold fixed."""
        if self._made_of[0] is not self.window or self._made_of[1] is not self.prior:
            self._made_of = self.window, self.prior
            self._given = Given.of(self.system._replace(window=self.window), self.prior)
        single = self._given.single if self._single else self._given.single[:0]
        return self._given._replace(single=single, precisions=self.precisions, df=df)

    def _glide(self, start: Array, given: Given, steps: int, rng: Generator) -> tuple[Array, float]:
        """The next vector, and the chance of accepting the trajectory's end if it is stable."""
        end, momentum = start.copy(), rng.standard_normal(len(start))
        before = log_density(start, given, True)[0] - np.vdot(momentum, momentum) / 2
        _leapfrog(end, momentum, given, self.tuning.panels, self.tuning.step_size, steps)
        gain = log_density(end, given, True)[0] - float(np.vdot(momentum, momentum)) / 2 - before
        acceptance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        accepted = rng.random() < acceptance and is_allowed(self.system, end)
        return end if accepted else start, acceptance

    def _rescued(self, vector: Array, given: Given) -> Array:
        """The highest stable mode if the chain is stuck far below it, and otherwise ``vector``.

        The search lists the high modes, and no jump leaves a low one that it did not list. Around a
        mode in d dimensions, the log density falls short of its peak by about χ²(d) / 2, which has
        mean and variance d / 2. A chain that is as high as that, or higher, stays where it is, so
        that R-hat still shows a better mode that the search missed.
        """
        highest = next((mode for mode in self.modes if mode.stable), None)
        if highest is None:
            return vector
        peak = log_density(highest.vector, given, True)[0]
        shortfall = peak - log_density(vector, given, True)[0]
        usual = len(vector) / 2
        is_stuck = shortfall > usual + 3 * math.sqrt(usual) + 3
        return highest.vector.copy() if is_stuck else vector

    def _jump(self, vector: Array, given: Given, rng: Generator) -> tuple[Array, bool]:
        proposal, log_correction = propose_jump(self.modes, vector, rng)
        gain = log_density(proposal, given, True)[0] - log_density(vector, given, True)[0]
        if gain + log_correction > -rng.standard_exponential() and is_allowed(
            self.system, proposal
        ):
            return proposal, True
        return vector, False
