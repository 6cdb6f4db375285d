"""Local maxima of a VAR with leads, and a Metropolis move between them.

Exchanging a root of the lag polynomial for one of the lead polynomial leaves the second moments
as they are. So the likelihood can have separate peaks, which no local move crosses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize

from svarzoo.arrays import Array, upper_factor
from svarzoo.inference import student
from svarzoo.inference.hmc import covariance_root, curvature
from svarzoo.inference.joint import is_allowed, log_density, pack, units, unpack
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
    """Maximise over the vector and ``df``, whose prior is exponential with mean ``df_mean``.

    After a rough round, each runs L-BFGS in coordinates whitened by the curvature. The result is
    ``None`` if the search does not settle, or ends at a ``known`` mode.
    """
    n, rows = len(system.free), len(system.window)
    # Taking these powers of the diagonal out leaves the likelihood alone when the prior is flat.
    powers = np.diag(np.arange(n) - n + 1.0)[np.tri(n, dtype=bool)]
    jacobian = np.r_[np.zeros(len(vector) - len(powers)), powers]

    def objective(white: Array, center: Array, root: Array) -> tuple[float, Array]:
        vector, df = center + root @ white[:-1], float(np.exp(white[-1]))
        value, gradient = log_density(vector, (system, prior, df), True)
        if not np.isfinite(value):
            return 1e30, np.zeros(len(white))
        coefs, leads, scale = unpack(system, vector)
        errors = residuals(system, coefs, leads)
        by_df = student.df_score(df, student.squared_distances(errors, scale), n) - 1 / df_mean
        value += rows * student.log_constant(df, n) - df / df_mean - jacobian @ vector
        return -value, -np.append((gradient - jacobian) @ root, by_df * df)

    df, root = 6.0, np.diag(units(system, vector)) / np.sqrt(rows)
    bounds = [(-100.0, 100.0)] * len(vector) + [tuple(np.log(student.DF_BOUNDS))]
    for attempt in range(15):
        try:
            if attempt:
                root = _local_root((system, prior, df), vector)
            found = optimize.minimize(
                objective,
                np.append(np.zeros(len(vector)), np.log(df)),
                args=(vector, root),
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"maxiter": 100 if attempt else 40, "ftol": 0, "gtol": 1e-6},
            )
        except np.linalg.LinAlgError:  # the scale matrix became singular on the way
            return None
        vector, df = vector + root @ found.x[:-1], float(np.exp(found.x[-1]))
        if any(np.linalg.norm(_whiten(mode, vector)) < 0.5 for mode in known):
            return None
        if attempt and abs(found.x[:-1]).max() < 0.01:
            lower = np.ascontiguousarray(upper_factor(root.T).T)
            return Mode(vector, df, -float(found.fun), lower, is_allowed(system, vector))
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
