"""The search for the highest mode of a VAR with leads.

Each persistent root of the data can sit in the lag polynomial or in the lead polynomial with the
same second moments. So n series can have 2^n modes, which are too many to try. The search climbs
from a few simple starts. It then takes a high mode, moves one piece of persistence at a time to
the other polynomial, and climbs again, until no high mode is left whose neighbours are untried.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from svarzoo.arrays import Array
from svarzoo.fitting.var import by_lag
from svarzoo.models.noncausal.density import pack, split
from svarzoo.models.noncausal.modes import Mode, Tails, climb, split_start
from svarzoo.models.noncausal.polynomials import System, residuals
from svarzoo.postprocess.moving_average import companions
from svarzoo.priors.scaled import Independent

# The neighbours of so many of the highest modes are tried, if these are within so many log points
# of the highest. A mode that takes two exchanges to reach lies beyond a lower one.
LEADING_MODES = 3
WITHIN = 15.0
# A smaller root moves between lags and leads along a ridge, without a mode of its own.
SMALLEST_ROOT = 0.5


def find_modes(system: System, prior: Independent, tails: Tails) -> list[Mode]:
    """Distinct local maxima of the posterior density, highest first, stable or not."""
    n_vars = len(system.free)
    has_own_lead = system.free[:, :n_vars].diagonal()
    modes: list[Mode] = []
    tried_patterns: set[bytes] = set()

    def climb_from(start: Array) -> None:
        if mode := climb(system, prior, tails, start, modes):
            modes.append(mode)
            modes.sort(key=lambda mode: -mode.value)

    def climb_from_pattern(leading: Array) -> None:
        """Start with the persistence of the ``leading`` series in the leads."""
        leading = leading & has_own_lead
        if leading.tobytes() not in tried_patterns:
            tried_patterns.add(leading.tobytes())
            climb_from(pack(system, *split_start(system, leading.astype(float))))

    # 1. No series leads, all do, or one does.
    one_series = np.eye(n_vars, dtype=bool)
    for leading in (np.zeros(n_vars, bool), np.ones(n_vars, bool), *one_series):
        climb_from_pattern(leading)

    # 2. From each high mode, exchange the lag and the lead of one series, and then of one root.
    explored: list[Mode] = []
    while system.lags and (mode := _next_to_explore(modes, explored)):
        explored.append(mode)
        leading = _leading_series(system, mode)
        for exchanged in one_series:
            climb_from_pattern(leading ^ exchanged)
        for start in (*_series_exchanges(system, mode), *_root_exchanges(system, mode)):
            climb_from(start)
    return modes


def _next_to_explore(modes: list[Mode], explored: list[Mode]) -> Mode | None:
    """The highest mode whose neighbours are untried, among those that are high enough."""
    stable = [mode for mode in modes if mode.stable]
    floor = stable[0].value - WITHIN if stable else -np.inf
    for mode in [*stable[:LEADING_MODES], *modes[:1]]:
        if mode.value >= floor and mode not in explored:
            return mode
    return None


def _leading_series(system: System, mode: Mode) -> Array:
    """Which series have more of their persistence in their own leads than in their own lags."""
    lag_coefs, lead_coefs, _ = split(system, mode.vector)
    n_vars = len(lag_coefs)
    own_lags = np.array([lag_coefs[i, i::n_vars].sum() for i in range(n_vars)])
    own_leads = np.array([lead_coefs[i, i::n_vars].sum() for i in range(n_vars)])
    return np.asarray(abs(own_leads) > abs(own_lags))


def _series_exchanges(system: System, mode: Mode) -> Iterator[Array]:
    """Starts in which one series' own lags and own leads have changed places.

    A pattern of leading series sets the first lag and lead only, so these serve higher orders.
    """
    lag_coefs, lead_coefs, _ = split(system, mode.vector)
    n_vars = len(lag_coefs)
    order = min(system.lags, system.leads)
    if order == 1:
        return
    for i in np.flatnonzero(system.free[:, :n_vars].diagonal()):
        own = i + n_vars * np.arange(order)
        new_lags = lag_coefs.copy()
        new_lags[i, own] = lead_coefs[i, own]
        new_leads = lead_coefs.copy()
        new_leads[i, own] = lag_coefs[i, own]
        yield _start_at(system, new_lags, new_leads)


def _root_exchanges(system: System, mode: Mode) -> Iterator[Array]:
    """Starts in which one large root has left its polynomial for the other one.

    They find the modes in which a combination of the series leads, and no single series.
    """
    lag_coefs, lead_coefs, _ = split(system, mode.vector)
    n_vars = len(lag_coefs)
    for part in _parts_by_root(lag_coefs):
        more_leads = lead_coefs.copy()
        more_leads[:, :n_vars] += part[:, :n_vars]
        yield _start_at(system, lag_coefs - part, more_leads)
    for part in _parts_by_root(lead_coefs):
        more_lags = lag_coefs.copy()
        more_lags[:, :n_vars] += part[:, :n_vars]
        yield _start_at(system, more_lags, lead_coefs - part)


def _parts_by_root(coefs: Array) -> Iterator[Array]:
    """The part of a polynomial's coefficients, shape (n, n order), that each large root makes.

    The companion matrix is the sum of λ v w' / (w'v) over its roots λ, with their right and left
    eigenvectors v and w. A part is the first n rows of one term, or of a complex pair of terms.
    """
    n_vars, size = coefs.shape
    companion = companions(by_lag(coefs, size // n_vars, n_vars)[None])[0]
    balanced, (units, _) = linalg.matrix_balance(companion, permute=False, separate=True)
    roots, left, right = linalg.eig(balanced, left=True)
    for j in np.argsort(-abs(roots))[:n_vars]:
        overlap = np.vdot(left[:, j], right[:, j])  # zero at a repeated root
        if abs(roots[j]) < SMALLEST_ROOT or roots[j].imag < 0 or abs(overlap) < 1e-6:
            continue
        term = roots[j] * np.outer(units * right[:, j], left[:, j].conj() / units) / overlap
        n_terms = 2 if roots[j].imag > 0 else 1
        yield n_terms * term[:n_vars].real


def _start_at(system: System, lag_coefs: Array, lead_coefs: Array) -> Array:
    """The vector of the free coefficients, with the variances of their errors as the scale."""
    lag_coefs = lag_coefs * system.free_lags
    lead_coefs = lead_coefs * system.free
    errors = residuals(system, lag_coefs, lead_coefs)
    return pack(system, lag_coefs, lead_coefs, np.diag(np.mean(errors**2, axis=0)))
