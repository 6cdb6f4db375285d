"""The climb to a local maximum of a VAR with leads, and a Metropolis move between maxima.

Exchanging a root of the lag polynomial for one of the lead polynomial leaves the second moments
as they are. So the likelihood can have separate peaks, which no local move crosses.
`search.py` chooses the starts. Each climb is BFGS over the vector of `density.py` and, last, an
angle that maps to ``df``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator
from scipy import linalg
from scipy.linalg import blas

from svarzoo.arrays import Array, upper_factor
from svarzoo.inference.blocks.tails import df_score, log_constant
from svarzoo.inference.linalg import solve_lower
from svarzoo.inference.mcmc.hmc import covariance_root, curvature
from svarzoo.models.noncausal.density import Given, is_allowed, log_density, split, units
from svarzoo.models.noncausal.polynomials import System, error_filter, residuals
from svarzoo.priors.scaled import Independent

# The bounds of df, and the mean of an exponential prior on it.
Tails = tuple[float, float, float]
Objective = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum, with the Cholesky factor of the inverse curvature there."""

    vector: Array
    df: float
    value: float
    root: Array
    stable: bool

    @cached_property
    def log_mass(self) -> float:
        """Laplace's approximation of the mass around it, up to a constant."""
        return self.value + float(np.log(self.root.diagonal()).sum())


def split_start(system: System, forward: Array) -> tuple[Array, Array, Array]:
    """Stable coefficients and a scale that put the share ``forward`` of each variable's
    persistence on its own first lead, where it has one, and the rest on its own first lag."""
    n, size = system.free.shape
    now = system.window[:, size : size + n]
    persistence = np.clip((now[1:] * now[:-1]).sum(axis=0) / (now**2).sum(axis=0), -0.9, 0.9)
    forward = forward * (system.free[:, :n].diagonal() if system.leads else 0)
    k = system.window.shape[1] - size - n
    coefs = (persistence * (1 - forward))[:, None] * np.eye(n, k) * system.free_lags
    leads = (persistence * forward)[:, None] * np.eye(n, size)
    return coefs, leads, np.diag(np.mean(residuals(system, coefs, leads) ** 2, axis=0))


def _df_at(angle: float, tails: Tails) -> float:
    """The degrees of freedom at this angle."""
    return tails[0] * math.exp(math.log(tails[1] / tails[0]) * np.sin(angle) ** 2)


def _objective(point: Array, system: System, given: Given, tails: Tails) -> tuple[float, Array]:
    vector, angle = point[:-1], point[-1]
    df, (coefs, leads, whitener) = _df_at(angle, tails), split(system, vector)
    value, gradient = log_density(vector, given._replace(df=df), True)
    white = whitener @ error_filter(system, coefs, leads) @ given.window
    (n, dates), by_angle = white.shape, df * math.log(tails[1] / tails[0]) * np.sin(2 * angle)
    by_df = df_score(df, (white**2).sum(axis=0), n) - 1 / tails[2]
    return value + dates * log_constant(df, n) - df / tails[2], np.append(
        gradient, by_df * by_angle
    )


def _ascend(
    objective: Objective, point: Array, inverse: Array, steps: int
) -> tuple[Array, float, bool]:
    """Climb from ``point``, with a guess of the ``inverse`` curvature.

    Also returns whether the search settled. SciPy's BFGS would take cubic time for each step.
    """
    (value, gradient), inverse = objective(point), np.asfortranarray(inverse)
    direction = inverse @ gradient
    for _ in range(steps):
        gain, length = float(direction @ gradient), 1.0
        if gain < 1e-11:
            return point, value, True
        while True:
            move = length * direction
            new_value, new_gradient = objective(point + move)
            if new_value >= value + 1e-4 * length * gain:
                break
            length /= 3
            if length < 1e-12 or not gain < np.inf:
                return point, value, gain < 1e-6
        change, onward = gradient - new_gradient, blas.dsymv(1.0, inverse, new_gradient)
        point, value, gradient, bend = point + move, new_value, new_gradient, move @ change
        if bend > 0:
            pulled = direction - onward
            other = ((1 + change @ pulled / bend) / 2 * move - pulled) / bend
            inverse = blas.dsyr2(1.0, move, other, a=inverse, overwrite_a=True)
            onward += move * (other @ gradient) + other * (move @ gradient)
        direction = onward
    return point, value, False


def climb(
    system: System, prior: Independent, tails: Tails, vector: Array, known: Sequence[Mode]
) -> Mode | None:
    """The mode that a search reaches, unless it does not settle or ends at a ``known`` one."""
    point = np.append(vector, 0.43)  # between the usual bounds, the angle of df = 6
    inverse = np.diag(np.append(units(system, vector), 0.5) ** 2 / len(system.window))
    given = Given.of(system, prior)
    # Without the Jacobian's powers, a flat prior leaves the likelihood alone.
    priors = given.priors.copy()
    priors[priors[:, 2] != 0, 2] = len(system.window) + prior.dof
    objective = partial(_objective, system=system, given=given._replace(priors=priors), tails=tails)
    for _ in range(8):
        with np.errstate(all="ignore"):  # a step that goes too far is shortened
            point, value, settled = _ascend(objective, point, inverse, 100 + len(point) // 2)
        vector, df = point[:-1].copy(), _df_at(point[-1], tails)
        if any(np.linalg.norm(_whiten(mode, vector)) < 0.5 for mode in known):
            return None
        try:
            root = _local_root(system, given._replace(df=df), vector)
        except np.linalg.LinAlgError:  # the scale matrix became singular on the way
            return None
        if settled:
            lower = np.ascontiguousarray(upper_factor(root.T).T)
            return Mode(vector, df, value, lower, is_allowed(system, vector))
        inverse = linalg.block_diag(root @ root.T, 0.25 / len(system.window))
    return None


def _local_root(system: System, given: Given, vector: Array) -> Array:
    scales = units(system, vector)
    hessian = curvature(log_density, vector, given, scales)
    return scales[:, None] * covariance_root(hessian, floor=1e-3)


def _whiten(mode: Mode, vector: Array) -> Array:
    return solve_lower(mode.root, vector - mode.vector)


def _nearest(modes: Sequence[Mode], vector: Array) -> int:
    return int(np.argmin([np.linalg.norm(_whiten(mode, vector)) for mode in modes]))


def _target_chances(modes: Sequence[Mode], source: int) -> Array:
    """The chance that a jump from ``source`` aims at each mode.

    It goes with the root of the mode's mass, so that a chain in a poor mode soon leaves it, and one
    in a good mode mostly tries its rivals. The floor allows for the error in that mass.
    """
    log_masses = np.array([mode.log_mass for mode in modes])
    weights = np.maximum(np.exp((log_masses - log_masses.max()) / 2), 0.005)
    weights[source] = 0
    return np.asarray(weights / weights.sum())


def propose_jump(modes: Sequence[Mode], vector: Array, rng: Generator) -> tuple[Array, float]:
    """Carry ``vector`` from its nearest mode i to the like place at another mode j.

    With the modes' locations m and Cholesky factors L, the proposal is m_j + L_j L_i⁻¹ (x - m_i).
    Also returns the log of what multiplies the ratio of densities in the Metropolis-Hastings step:
    the Jacobian det L_j / det L_i, times the chance of aiming back over that of aiming there. It is
    minus infinity where the move could not be reversed.
    """
    source = _nearest(modes, vector)
    chances = _target_chances(modes, source)
    target = int(rng.choice(len(modes), p=chances))
    old, new = modes[source], modes[target]
    proposal = new.vector + new.root @ _whiten(old, vector)
    if _nearest(modes, proposal) != target:
        return proposal, -np.inf
    log_jacobian = np.log(new.root.diagonal() / old.root.diagonal()).sum()
    chance_back = _target_chances(modes, target)[source]
    return proposal, float(log_jacobian + np.log(chance_back / chances[target]))
