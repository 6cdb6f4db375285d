"""The check for a trend that least squares has not removed, which looks like anticipation.

The noncausal VAR has no constant once the trend is removed. To take a smooth drift out of its
errors it needs a root near 1 in the leads beside the one in the lags, and then every shock seems to
be foreseen. A unit root without drift needs the lags only, and does little harm. So the check looks
for a drift of any smooth shape, and its thresholds are those under a unit root.
"""

from typing import NamedTuple

import numpy as np

from svarzoo.arrays import Array
from svarzoo.data.sample import TRENDS, shifted
from svarzoo.errors import listing
from svarzoo.fitting import Check
from svarzoo.fitting.omitted_terms import VARData, WeightedEquations, likelihood_ratio
from svarzoo.inference.score_tests import orthonormal_basis
from svarzoo.postprocess import Reduced

HIGHEST_DEGREE = 8
ROWS_PER_TERM = 4  # the fewest rows for each regressor of the test


class Drift(NamedTuple):
    """The evidence of a drift in one series, at the degree at which it is clearest."""

    likelihood_ratio: float
    threshold: float

    @property
    def excess(self) -> float:
        """It is positive where a drift is found."""
        return self.likelihood_ratio - self.threshold


def _polynomials(n_rows: int, n_terms: int) -> Array:
    """Columns that span the powers of time from 0 to ``n_terms - 1``."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, n_rows), n_terms)[:, :n_terms]


def find_drifts(data: VARData, removed: Array) -> list[Drift]:
    """Test each series for a drift, once least squares has ``removed`` these regressors.

    The hypothesis is the model's: an autoregression without deterministic terms. The alternatives
    add a polynomial in time of degree d = 0, ..., 8. For a random walk without drift the 99%
    quantile of the likelihood ratio is near 12 + 4 d in simulations, and for a stationary series it
    is lower. The threshold adds 2 log n, which allows for testing n series.
    """
    n_rows, n_vars = data.values.shape
    basis = orthonormal_basis(removed)
    detrended = data.values - basis @ (basis.T @ data.values)
    roots = data.common_roots(data.order)
    highest = min(HIGHEST_DEGREE, len(roots) // ROWS_PER_TERM - data.order - 1)
    polynomials = _polynomials(n_rows, HIGHEST_DEGREE + 1)[data.order :]

    drifts = []
    for series in detrended.T:
        window = shifted(series[:, None], data.order)
        autoregression = [WeightedEquations.fit(window[:, :1], window[:, 1:], roots)]
        by_degree = [
            Drift(
                likelihood_ratio(autoregression, polynomials[:, : degree + 1])[0],
                threshold=12 + 4 * degree + 2 * np.log(n_vars),
            )
            for degree in range(max(highest, 1) + 1)
        ]
        drifts.append(max(by_degree, key=lambda drift: drift.excess))
    return drifts


def trend_check(reduced: Reduced) -> list[Check]:
    """Warn of a trend left in. Without leads it cannot pass for anticipation, and gets a note."""
    if reduced.sample.gaps and reduced.gap_values is None:
        return []  # draws from the prior have not filled the gaps
    data = VARData.of(reduced)
    n_terms = reduced.source.trend_terms
    drifts = find_drifts(data, data.exog)
    clearest = max(drifts, key=lambda drift: drift.excess)
    side = "above" if clearest.excess > 0 else "below"
    evidence = (
        f"likelihood ratio {clearest.likelihood_ratio:.0f}, {side} the threshold of "
        f"{clearest.threshold:.0f}"
    )
    if clearest.excess <= 0:
        message = f"No series drifts once trend={TRENDS[n_terms]!r} is removed ({evidence})."
        return [Check("trend", "ok", message)]

    drifting = [name for name, drift in zip(reduced.names, drifts, strict=True) if drift.excess > 0]
    harm = "Responses then look too persistent."
    if reduced.leads:
        harm = "The leads take it up, so it looks like anticipation where there is none."
    message = (
        f"A trend is left in {listing(drifting)} after trend={TRENDS[n_terms]!r} ({evidence}). "
        f"{harm} {_remedy(data, n_terms, drifting)}"
    )
    return [Check("trend", "warning" if reduced.leads else "note", message)]


def _remedy(data: VARData, n_terms: int, drifting: list[str]) -> str:
    """The lowest polynomial trend after which this check passes on these data."""
    differences = f"put {listing(drifting)} in differences, and cumulate the responses"
    for more_terms in range(n_terms + 1, HIGHEST_DEGREE + 2):
        removed = np.c_[data.exog, _polynomials(len(data.values), more_terms)]
        if any(drift.excess > 0 for drift in find_drifts(data, removed)):
            continue
        if more_terms < len(TRENDS):
            return f"Pass trend={TRENDS[more_terms]!r}, which removes it."
        return (
            f"No value of `trend` removes it. Pass trend='ctt' with the powers of time from 3 to "
            f"{more_terms - 1} in exog, or {differences}."
        )
    return f"No polynomial in time removes it: {differences}."
