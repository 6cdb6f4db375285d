"""Local maxima of a VAR with leads, and a Metropolis move between them.

Exchanging a root of the lag polynomial for one of the lead polynomial leaves the second moments
as they are. So the likelihood can have separate peaks, which no local move crosses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import linalg

from svarzoo.arrays import Array, upper_factor
from svarzoo.inference.climb import ascend, df_at
from svarzoo.inference.hmc import covariance_root, curvature
from svarzoo.inference.joint import is_allowed, log_density, pack, units
from svarzoo.inference.linalg import solve_lower
from svarzoo.inference.system import System, residuals
from svarzoo.priors.scaled import Independent


class Mode(NamedTuple):
    """A local maximum, with the Cholesky factor of the inverse curvature there."""

    vector: Array
    df: float
    value: float
    root: Array
    stable: bool


def split_start(system: System, forward: Array) -> tuple[Array, Array, Array]:
    """Stable coefficients and a scale that put the share ``forward`` of each variable's
    persistence on its own first lead, where it has one, and the rest on its own first lag."""
    n, size = system.free.shape
    now = system.window[:, size : size + n]
    persistence = np.clip((now[1:] * now[:-1]).sum(axis=0) / (now**2).sum(axis=0), -0.9, 0.9)
    forward = forward * (system.free[:, :n].diagonal() if system.leads else 0)
    k = system.window.shape[1] - size - n
    coefs = (persistence * (1 - forward))[:, None] * np.eye(n, k)
    leads = (persistence * forward)[:, None] * np.eye(n, size)
    return coefs, leads, np.diag(np.mean(residuals(system, coefs, leads) ** 2, axis=0))


def _climb(
    system: System, prior: Independent, df_mean: float, vector: Array, known: Sequence[Mode]
) -> Mode | None:
    """The mode that a search reaches, unless it does not settle or ends at a ``known`` one."""
    point = np.append(vector, 0.43)  # the angle of df = 6
    inverse = np.diag(np.append(units(system, vector), 0.5) ** 2 / len(system.window))
    for _ in range(8):
        point, value, settled = ascend(
            point, inverse, system, prior, df_mean, 100 + len(point) // 2
        )
        vector, df = point[:-1].copy(), df_at(point[-1])
        if any(np.linalg.norm(_whiten(mode, vector)) < 0.5 for mode in known):
            return None
        try:
            root = _local_root((system, prior, df), vector)
        except np.linalg.LinAlgError:  # the scale matrix became singular on the way
            return None
        if settled:
            lower = np.ascontiguousarray(upper_factor(root.T).T)
            return Mode(vector, df, value, lower, is_allowed(system, vector))
        inverse = linalg.block_diag(root @ root.T, 0.25 / len(system.window))
    return None


def _local_root(given: tuple[System, Independent, float], vector: Array) -> Array:
    scales = units(given[0], vector)
    hessian = curvature(log_density, vector, given, scales)
    return scales[:, None] * covariance_root(hessian, floor=1e-3)


def find_modes(system: System, prior: Independent, df_mean: float) -> list[Mode]:
    """Distinct local maxima, best first, from starts with no, one or every variable lead-heavy."""
    n = len(system.free)
    shares = np.vstack([np.zeros(n), np.ones(n), np.eye(n)])
    modes: list[Mode] = []
    for start in np.unique([pack(system, *split_start(system, row)) for row in shares], axis=0):
        if mode := _climb(system, prior, df_mean, start, modes):
            modes.append(mode)
    return sorted(modes, key=lambda mode: -mode.value)


def _whiten(mode: Mode, vector: Array) -> Array:
    return solve_lower(mode.root, vector - mode.vector)


def _nearest(modes: Sequence[Mode], vector: Array) -> int:
    return int(np.argmin([np.linalg.norm(_whiten(mode, vector)) for mode in modes]))


def propose_jump(modes: Sequence[Mode], vector: Array, rng: Generator) -> tuple[Array, float]:
    """Carry ``vector`` from its nearest mode to the like place at another one.

    Returns the proposal and the log Jacobian of the map, which is minus infinity where the move
    could not be reversed.
    """
    source = _nearest(modes, vector)
    target = (source + int(rng.integers(1, len(modes)))) % len(modes)
    old, new = modes[source], modes[target]
    proposal = new.vector + new.root @ _whiten(old, vector)
    if _nearest(modes, proposal) != target:
        return proposal, -np.inf
    return proposal, float(np.log(new.root.diagonal() / old.root.diagonal()).sum())
