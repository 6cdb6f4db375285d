"""The check for a trend that least squares has not removed, which looks like anticipation.

The noncausal VAR has no constant once the trend is removed. To take a smooth drift out of its
errors it needs a root near 1 in the leads beside the one in the lags, and then every shock seems to
be foreseen. A unit root without drift needs the lags only, and does little harm. So the check looks
for a drift of any smooth shape, by two tests that keep their size under a unit root. The one on
the changes has power for persistent series, and the one on the levels for the others.
"""

import numpy as np
from scipy import special

from svarzoo.arrays import Array, regress
from svarzoo.data.sample import TRENDS, Sample, shifted
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.fitting.omitted_terms import VARData, WeightedEquations, likelihood_ratio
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
    Under a unit root that is an F statistic, and for a stationary series it is smaller.

    With p lags, σ² has the relative variance 2 / T, and Σ a_j adds about 4 p / T to that of ω². A
    χ²(ν) / ν has the variance 2 / ν, so the denominator gets ν = T / (1 + 2 p) degrees of freedom.
    """
    n_rows, degree = drifts.shape
    fitted = drifts @ regress(changes, drifts)
    window = shifted((changes - fitted)[:, None], NOISE_LAGS)
    coefs = regress(window[:, 0], window[:, 1:])
    innovations = window[:, 0] - window[:, 1:] @ coefs
    variance = innovations @ innovations / (len(window) - degree - NOISE_LAGS)
    # Removing d smooth terms lowers each autocorrelation of u, and so each a_j, by about d / T.
    one_minus_sum = (1 - coefs.sum()) / (1 + NOISE_LAGS * degree / n_rows)
    statistic = (fitted @ fitted) * one_minus_sum**2 / (degree * variance)
    return float(special.fdtrc(degree, n_rows / (1 + 2 * NOISE_LAGS), statistic))


def changes_p_value(detrended: Array, sqrt_weights: Array, highest: int) -> float:
    """The p-value of no drift in one series, against polynomials of degree 1 to ``highest``.

    Each degree has a share of the level (Bonferroni): the linear trend half, since it is the usual
    flaw, and the others the rest. ``sqrt_weights`` are one over the volatility of each date.
    """
    changes = sqrt_weights[1:, 0] * np.diff(detrended)
    drifts = sqrt_weights[1:] * _polynomials(
        len(changes), highest
    )  # differencing lowers the degree by 1
    by_degree = [drift_p_value(changes, drifts[:, :degree]) for degree in range(1, highest + 1)]
    shares = np.full(highest, 0.5 / max(highest - 1, 1))
    shares[0] = 0.5
    return float(np.min(by_degree / shares))


def levels_ratios(detrended: Array, sqrt_weights: Array, order: int, highest: int) -> Array:
    """The likelihood ratios for a polynomial in time of degree 1 to ``highest`` in one series.

    The hypothesis is the model's: an autoregression without deterministic terms.
    """
    window = shifted(detrended[:, None], order)
    autoregression = [WeightedEquations.fit(window[:, :1], window[:, 1:], sqrt_weights[order:])]
    powers = _polynomials(len(detrended), highest + 1)[order:]
    degrees = range(1, highest + 1)
    return np.array([likelihood_ratio(autoregression, powers[:, : d + 1])[0] for d in degrees])


def find_drifts(data: VARData, removed: Array) -> dict[int, str]:
    """The series that drift once least squares has ``removed`` these regressors, with the evidence.

    For a random walk without drift, the 99% quantile of the likelihood ratio in levels is near
    12 + 4 d at degree d. Adding 2 log n to it allows for testing n series.
    """
    n_rows, n_vars = data.values.shape
    basis = orthonormal_basis(removed)
    detrended = data.values - basis @ (basis.T @ data.values)
    sqrt_weights = data.common_sqrt_weights(0)
    highest = int(np.clip(n_rows // ROWS_PER_DEGREE, 1, HIGHEST_DEGREE))
    thresholds = 12 + 4 * np.arange(1, highest + 1) + 2 * np.log(n_vars)

    drifts = {}
    for i, series in enumerate(detrended.T):
        p_value = n_vars * changes_p_value(series, sqrt_weights, highest)
        ratios = levels_ratios(series, sqrt_weights, data.order, highest)
        best = np.argmax(ratios / thresholds)
        if p_value < THRESHOLD:
            drifts[i] = describe_p(p_value, THRESHOLD)
        elif ratios[best] > thresholds[best]:
            drifts[i] = (
                f"likelihood ratio {ratios[best]:.0f}, above the threshold of "
                f"{thresholds[best]:.0f}"
            )
    return drifts


def trend_check(reduced: Reduced) -> list[Check]:
    """Warn of a trend left in. Without leads it cannot pass for anticipation, and gets a note."""
    if reduced.has_unfilled_gaps:
        return []
    data = VARData.of(reduced)
    if len(data.values) < ROWS_PER_DEGREE:
        return [Check("drift", "note", "There are too few rows to test for a trend left in.")]
    source = reduced.source
    trend = TRENDS[source.trend_terms]
    if not (drifts := find_drifts(data, source.exog)):
        return [
            Check("drift", "ok", f"No series has a large drift once trend={trend!r} is removed.")
        ]

    drifting = [reduced.names[i] for i in drifts]
    evidence = f"for {drifting[0]!r}, {next(iter(drifts.values()))}"
    harm = "Responses then look too persistent."
    if reduced.leads:
        harm = "The leads take it up, so it looks like anticipation where there is none."
    message = (
        f"A trend is left in {listing(drifting)} after trend={trend!r} ({evidence}). {harm} "
        f"{_remedy(data, source, drifting)}"
    )
    return [Check("drift", "warning" if reduced.leads else "note", message)]


def _remedy(data: VARData, source: Sample, drifting: list[str]) -> str:
    """The lowest polynomial trend after which this check passes on these data."""
    differences = f"put {listing(drifting)} in differences, and cumulate the responses"
    for n_terms in range(source.trend_terms + 1, HIGHEST_DEGREE + 2):
        if find_drifts(data, np.c_[source.exog, _polynomials(len(data.values), n_terms)]):
            continue
        if n_terms < len(TRENDS):
            return f"Pass trend={TRENDS[n_terms]!r}, which removes it."
        powers = "the cube" if n_terms == len(TRENDS) else f"the powers 3 to {n_terms - 1}"
        return (
            f"No value of `trend` removes it. Pass trend='ctt' with {powers} of the row number in "
            f"exog, or {differences}."
        )
    return f"No polynomial in time removes it: {differences}."
