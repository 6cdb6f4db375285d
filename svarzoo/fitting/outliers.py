"""Whether the errors have the volatility that the model gives them."""

import numpy as np
from scipy import special

from svarzoo.arrays import Array
from svarzoo.data.dates import show_date
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check
from svarzoo.inference.blocks.volatility import Process
from svarzoo.inference.blocks.volatility.dated import Decaying
from svarzoo.postprocess import Reduced

# At most so many dates, each so many usual errors in size, have this share of a sum of squares.
MOST_DATES, EXTREME, DOMINANT = 4, 8.0, 0.5
CLUSTER_LAGS = 6


def _dominating(errors: Array) -> tuple[Array, Array]:
    """Which errors dominate their series, shape (time, n), and their share in each series."""
    errors = errors - np.median(errors, axis=0)
    # The upper quartile, since a rate that is pegged for years has many errors near zero.
    usual = np.quantile(abs(errors), 0.75, axis=0) / special.ndtri(0.875)
    largest = np.sort(abs(errors), axis=0)[-min(MOST_DATES, len(errors))]
    extreme = (abs(errors) > EXTREME * usual) & (abs(errors) >= largest)
    shares = (errors**2 * extreme).sum(axis=0) / np.maximum((errors**2).sum(axis=0), 1e-300)
    return extreme & (shares > DOMINANT), shares


def dominance_check(reduced: Reduced, errors: Array, advice: str = "") -> list[Check]:
    """A warning, if a few dates dominate these errors at scale 1.

    t errors account for such dates, unless they come together.
    """
    extreme, shares = _dominating(errors)
    rows = np.flatnonzero(extreme.any(axis=1))
    if not len(rows) or (reduced.errors.df is not None and not (np.diff(rows) <= 2).any()):
        return []
    dates, hit = [show_date(reduced.dates[row]) for row in rows], extreme.any(axis=0)
    names = [reduced.names[i] for i in np.flatnonzero(hit)]
    if not advice and (path := reduced.errors.path):
        other = "Move the pandemic's start or raise its `periods`" * isinstance(path, Decaying)
        advice = f"{other or 'Give them a scale of their own'}, or use t errors with Stochastic()."
    elif not advice:
        worst = int((errors[:, hit] ** 2 / errors[:, hit].var(axis=0)).sum(axis=1).argmax())
        start = show_date(reduced.dates[_episode(errors, worst)])
        advice = (
            f"Pass volatility=sz.volatility.Pandemic({start!r}) or sz.volatility.Stochastic(), or "
            "end the sample before them."
        )
    message = (
        f"A few dates dominate the errors: {', '.join(dates)} "
        f"{'have' if len(dates) > 1 else 'has'} "
        f"up to {shares.max():.0%} of the variance of those of {listing(names, most=4)}. They "
        f"distort the coefficients, the size of the shocks and the bands. {advice}"
    )
    return [Check("outliers", "warning", message)]


def _episode(errors: Array, row: int) -> int:
    """The first of the unbroken run of unusual dates that leads to this one."""
    gaps = abs(errors - np.median(errors, axis=0))
    unusual = (gaps > 4 * np.quantile(gaps, 0.75, axis=0)).any(axis=1)
    while row > 1 and unusual[row - 1]:
        row -= 1
    return row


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
        f"sizes have an autocorrelation of {correlations[0]:.2f} (p < 0.001). Where the model "
        "takes it, try volatility=sz.volatility.Stochastic()."
    )
    return [Check("clustering", "note", message)]
