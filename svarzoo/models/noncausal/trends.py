"""The check for a trend that least squares has not removed, which looks like anticipation.

The noncausal VAR has no constant once the trend is removed. To take a smooth drift out of its
errors it needs a root near 1 in the leads beside the one in the lags, and then every shock seems to
be foreseen. A unit root without drift needs the lags only, and does little harm. So the check looks
for a drift of any smooth shape, in the changes of each series, where a unit root does not show.
"""

import numpy as np
from scipy import special

from svarzoo.arrays import Array, regress
from svarzoo.data.sample import TRENDS, shifted
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.fitting.omitted_terms import VARData
from svarzoo.inference.score_tests import orthonormal_basis
from svarzoo.postprocess import Reduced

THRESHOLD = 0.05  # for all series and degrees together, if every series has a unit root
HIGHEST_DEGREE = 8
ROWS_PER_DEGREE = 20
NOISE_LAGS = 2  # of the autoregression that gives the long-run variance of the changes


def _polynomials(n_rows: int, n_terms: int) -> Array:
    """Columns that span the powers of time from 0 to ``n_terms - 1``."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, n_rows), n_terms)[:, :n_terms]


def drift_p_value(changes: Array, drifts: Array) -> float:
    """The p-value of the hypothesis that the d columns of ``drifts`` do not explain the changes.

    With the fitted values f_t and the residuals u_t, the statistic is F = Σ f_t² / (d ω²). The
    long-run variance is ω² = σ² / (1 - Σ a_j)², from an autoregression u_t = Σ a_j u_{t-j} + e_t.
    Under a unit root that is an F statistic, and for a stationary series it is smaller. The error
    in Σ a_j makes ω² as uncertain as a variance from T / (1 + 2 p) values, for p lags.
    """
    n_rows, degree = drifts.shape
    fitted = drifts @ regress(changes, drifts)
    window = shifted((changes - fitted)[:, None], NOISE_LAGS)
    coefs = regress(window[:, 0], window[:, 1:])
    innovations = window[:, 0] - window[:, 1:] @ coefs
    variance = innovations @ innovations / (len(window) - degree - NOISE_LAGS)
    # Removing d terms lowers each a_j by about d / T of 1 - Σ a_j.
    one_minus_sum = (1 - coefs.sum()) / (1 + NOISE_LAGS * degree / n_rows)
    statistic = (fitted @ fitted) * one_minus_sum**2 / (degree * variance)
    return float(special.fdtrc(degree, n_rows / (1 + 2 * NOISE_LAGS), statistic))


def drift_p_values(data: VARData, removed: Array) -> Array:
    """For each series, the p-value of no drift once least squares has ``removed`` these regressors.

    The alternatives are polynomials in time of degree 1 to 8, or fewer in a short sample. Each test
    has a share of the level (Bonferroni): the linear trend half, since it is the usual flaw, and
    the other degrees the rest. The series share it equally.
    """
    n_rows, n_vars = data.values.shape
    basis = orthonormal_basis(removed)
    detrended = data.values - basis @ (basis.T @ data.values)
    roots = data.common_roots(1)
    changes = roots * np.diff(detrended, axis=0)
    highest = int(np.clip(n_rows // ROWS_PER_DEGREE, 1, HIGHEST_DEGREE))
    drifts = roots * _polynomials(n_rows - 1, highest)  # the change of degree d has degree d - 1
    by_degree = np.array(
        [
            [drift_p_value(series, drifts[:, :degree]) for degree in range(1, highest + 1)]
            for series in changes.T
        ]
    )
    shares = np.full(highest, 0.5 / max(highest - 1, 1))
    shares[0] = 0.5
    return np.asarray(np.minimum((by_degree / shares).min(axis=1) * n_vars, 1))


def trend_check(reduced: Reduced) -> list[Check]:
    """Warn of a trend left in. Without leads it cannot pass for anticipation, and gets a note."""
    if reduced.sample.gaps and reduced.gap_values is None:
        return []  # draws from the prior have not filled the gaps
    data = VARData.of(reduced)
    if len(data.values) < ROWS_PER_DEGREE:
        return [Check("drift", "note", "There are too few rows to test for a trend left in.")]
    n_terms = reduced.source.trend_terms
    p_values = drift_p_values(data, data.exog)
    evidence = describe_p(p_values.min(), THRESHOLD)
    if p_values.min() >= THRESHOLD:
        message = f"No series drifts once trend={TRENDS[n_terms]!r} is removed ({evidence})."
        return [Check("drift", "ok", message)]

    drifting = [reduced.names[i] for i in np.flatnonzero(p_values < THRESHOLD).tolist()]
    harm = "Responses then look too persistent."
    if reduced.leads:
        harm = "The leads take it up, so it looks like anticipation where there is none."
    message = (
        f"A trend is left in {listing(drifting)} after trend={TRENDS[n_terms]!r} ({evidence}). "
        f"{harm} {_remedy(data, n_terms, drifting)}"
    )
    return [Check("drift", "warning" if reduced.leads else "note", message)]


def _remedy(data: VARData, n_terms: int, drifting: list[str]) -> str:
    """The lowest polynomial trend after which this check passes on these data."""
    differences = f"put {listing(drifting)} in differences, and cumulate the responses"
    for more_terms in range(n_terms + 1, HIGHEST_DEGREE + 2):
        removed = np.c_[data.exog, _polynomials(len(data.values), more_terms)]
        if drift_p_values(data, removed).min() < THRESHOLD:
            continue
        if more_terms < len(TRENDS):
            return f"Pass trend={TRENDS[more_terms]!r}, which removes it."
        return (
            f"No value of `trend` removes it. Pass trend='ctt' with the powers of time from 3 to "
            f"{more_terms - 1} in exog, or {differences}."
        )
    return f"No polynomial in time removes it: {differences}."
