"""Whether the errors have the volatility that the model gives them."""

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.arrays import Array, regress
from svarzoo.data.dates import show_date
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.inference.blocks.volatility import Dated, Process
from svarzoo.inference.blocks.volatility.dated import Decaying
from svarzoo.postprocess import Reduced

# The largest few errors of a series are extreme if they are so many times its usual one.
FEW, EXTREME = 4, 8.0
EPISODE = 12  # dates further apart are not one pandemic
CLUSTER_LAGS = 6


def _sizes(errors: Array) -> Array:
    """Relative to the usual one of their series.

    That is taken from the upper quartile, since a rate may be pegged for years.
    """
    sizes = abs(errors - np.median(errors, axis=0))
    usual = np.quantile(sizes, 0.75, axis=0) / special.ndtri(0.875)
    return np.asarray(sizes / np.maximum(usual, 1e-6 * sizes.max(axis=0) + 1e-300))


def _unmasked(reduced: Reduced, errors: Array) -> Array:
    """The errors at scale 1, under coefficients that jumps in the data have not bent.

    Least squares fits a run of extreme dates through each other's lags, and so hides them.
    """
    law, (rows, n) = reduced.few(8).errors, errors.shape
    if law.df is not None or (law.path and not isinstance(law.path, Dated)):
        return errors
    scales, window = law.scales().max(axis=(0, 2))[:, None], reduced.few(1).windows()[0]
    changes = window[:, :n] - window[:, n : 2 * n]
    jumps = (np.minimum(_sizes(changes), _sizes(changes / scales)) > EXTREME).any(axis=1)
    touched = np.convolve(jumps, np.ones(reduced.lags + 1))[:rows, None] > 0
    if not jumps.any() or np.count_nonzero(~touched) < 2 * window.shape[1]:
        return errors
    x, weights = window[:, n:] / scales, np.where(touched, 1e-4, 1)
    return np.asarray(errors - x @ regress(errors * weights, x * weights))


def _pandemic_around(worst: int, sizes: Array, dates: pd.Index) -> str:
    """The call of ``Pandemic`` that starts at the first outlier of the episode of row ``worst``.

    The episode reaches back over calmer dates to any earlier extreme one, and then over dates that
    are half as large. Its free scales reach as far as the worst date.
    """
    largest = sizes.max(axis=1)
    earliest = max(worst - EPISODE, 1)  # a pandemic needs a date before it
    extreme = [row for row in range(earliest, worst) if largest[row] > EXTREME]
    first = min(extreme, default=worst)
    while first > earliest and largest[first - 1] > EXTREME / 2:
        first -= 1
    start = str(dates[first]) if dates.dtype.kind in "iuf" else repr(show_date(dates[first]))
    periods = worst - first + 1
    return f"Pandemic({start}, periods={periods})" if periods > 3 else f"Pandemic({start})"


def dominance_check(reduced: Reduced, errors: Array, advice: str = "") -> list[Check]:
    """Whether extreme dates have a third of the variance of a series' errors at scale 1.

    Reserves in September 2001 or the funds rate in 1980 are such, and get a note. A warning needs
    them to dominate the whole system, to be nearly all of one series, or to lie in 2020. t errors
    account for extreme dates, unless those come together. ``advice`` replaces the usual remedy.
    """
    sizes = _sizes(_unmasked(reduced, errors))
    extreme = (sizes > EXTREME) & (sizes >= np.sort(sizes, axis=0)[-FEW:][0])
    shares = (sizes**2 * extreme).sum(axis=0) / np.maximum((sizes**2).sum(axis=0), 1e-300)
    dominated = np.flatnonzero(shares > 1 / 3)
    rows = np.flatnonzero(extreme[:, dominated].any(axis=1))
    if not len(rows) or (reduced.errors.df is not None and not (np.diff(rows) <= 2).any()):
        return []

    dates = reduced.dates
    in_2020 = [row for row in rows if getattr(dates[row], "year", 0) == 2020]
    whole_system = shares.max() > 0.5 and shares.mean() > 0.35
    is_warning = bool(whole_system or shares.max() > 0.9 or in_2020)
    weights = (sizes**2 / (sizes**2).sum(axis=0))[:, dominated].sum(axis=1)
    if in_2020:
        rows = np.array(in_2020)
        dominated = dominated[extreme[np.ix_(rows, dominated)].any(axis=0)]
    worst = int(rows[weights[rows].argmax()])

    if isinstance(reduced.errors.path, Decaying):
        advice = (
            "Move the pandemic's start or raise its `periods`, or use t errors with Stochastic()."
        )
    elif reduced.errors.path:
        advice = "Give them a scale of their own, or use t errors with Stochastic()."
    elif not advice and not is_warning and np.ptp(rows) > EPISODE:
        advice = "Try volatility=sz.volatility.Stochastic()."
    elif not advice and worst == 0:
        advice = "Start the sample after them."
    elif not advice:
        advice = (
            f"Pass volatility=sz.volatility.{_pandemic_around(worst, sizes, dates)} or "
            "sz.volatility.Stochastic(), or end the sample before them."
        )
    largest = np.sort(rows[np.argsort(weights[rows])[-6:]])
    named = ", ".join(show_date(dates[row]) for row in largest)
    series = listing((reduced.names[i] for i in dominated[np.argsort(-shares[dominated])]), most=4)
    message = (
        f"A few dates dominate the errors of {series}, with up to {shares.max():.0%} of their "
        f"variance: {named}. That distorts coefficients, the size of shocks and bands. {advice}"
    )
    return [Check("outliers", "warning" if is_warning else "note", message)]


def clustering_check(reduced: Reduced, errors: Array) -> list[Check]:
    """A note, if the ranks of the errors' sizes are autocorrelated (Ljung and Box 1978)."""
    (rows, n), path = errors.shape, reduced.errors.path
    if rows < 5 * CLUSTER_LAGS + n or (path and not isinstance(path, Process)):
        return []
    lengths = (np.linalg.qr(errors - errors.mean(axis=0))[0] ** 2).sum(axis=1)
    ranks, lags = lengths.argsort().argsort() - (rows - 1) / 2, np.arange(1, CLUSTER_LAGS + 1)
    correlations = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    p = special.chdtrc(CLUSTER_LAGS, rows * (rows + 2) * (correlations**2 / (rows - lags)).sum())
    if p >= 0.001 or correlations.sum() <= 0:
        return []
    message = (
        f"Large errors come in clusters{', also at scale 1' * bool(path)}: the ranks of their "
        f"sizes have an autocorrelation of {correlations[0]:.2f} ({describe_p(p, 0.001)}). "
        "Where the model takes it, try volatility=sz.volatility.Stochastic()."
    )
    return [Check("clustering", "note", message)]
