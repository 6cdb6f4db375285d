"""Checks of what any VAR may leave out: seasons, further lags, a break in the mean, and a trend.

Seasons get a warning. The other three also fire on well-known data sets, and get notes.
"""

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.arrays import Array
from svarzoo.data.dates import show_date
from svarzoo.data.sample import TRENDS
from svarzoo.data.units import period_of
from svarzoo.errors import listing
from svarzoo.fitting.diagnosis import Check, describe_p
from svarzoo.fitting.omitted_terms import VARData, count_unit_roots, likelihood_ratio, step_ratios
from svarzoo.postprocess import Reduced

SEASONS_THRESHOLD = 0.001
LARGE_SEASONS = 0.1  # the share of a series' error variance from which seasons get a warning
LAGS_THRESHOLD = 0.01
FURTHER_LAGS = 4
TRIMMED = 0.15  # the share of the dates at each end in which no break is sought
SPARE_ROWS = 20  # that a test needs beyond its regressors and equations


def misspecification_checks(
    reduced: Reduced, thorough: bool, weights: Array | None = None, takes_exog: bool = True
) -> list[Check]:
    """Test for seasons and, if ``thorough``, for further lags, a break and a trend.

    The tests that pass share one line, and so do those for which the sample is too short.
    ``takes_exog`` says whether the model has that argument, which the remedies need.
    """
    if reduced.has_unfilled_gaps:
        return []
    data = VARData.of(reduced, weights)
    index = reduced.source.index
    names = reduced.names[reduced.unlagged :]
    check_by_flaw: dict[str, Check | None] = {}
    if lengths := _season_lengths(index):
        check_by_flaw["seasons"] = _seasons_check(data, lengths, names, takes_exog)
    if thorough and not reduced.drift:  # drifting coefficients absorb the other three
        check_by_flaw["further lags"] = _lags_check(data)
        check_by_flaw["a break in the mean"] = _break_check(data, index, names, takes_exog)
        if reduced.source.trend_terms < len(TRENDS) - 1:
            check_by_flaw["a trend left in"] = _trend_check(data, reduced.source.trend_terms, names)

    checks = [check for check in check_by_flaw.values() if check and check.level != "ok"]
    passed = [f"{flaw} ({x.message})" for flaw, x in check_by_flaw.items() if x and x.level == "ok"]
    if thorough and passed:
        checks.append(Check("specification", "ok", f"No evidence of {'; '.join(passed)}."))
    if thorough and (untested := [flaw for flaw, check in check_by_flaw.items() if check is None]):
        message = f"There are too few rows for so many lags to test for {', '.join(untested)}."
        checks.append(Check("untested", "note", message))
    return checks


def _has_room(data: VARData, n_added: int, order: int) -> bool:
    """Whether the rows allow so many further regressors, after the first ``order`` rows."""
    n_rows, n_vars = data.values.shape
    n_regressors = n_vars * data.order + data.exog.shape[1] + n_added
    sqrt_weights = data.common_sqrt_weights(min(order, n_rows - 1))
    return np.count_nonzero(sqrt_weights) >= n_regressors + n_vars + SPARE_ROWS


def _season_lengths(index: pd.Index) -> tuple[int, ...]:
    """The periods in a year. Numbered rows may be quarters or months."""
    if index.dtype.kind in "iu":
        return (4, 12)
    return {"quarter": (4,), "month": (12,)}.get(period_of(index), ())


def _most_affected(shares: Array, names: tuple[str, ...]) -> str:
    """The series whose share is at least half of the largest one."""
    order = np.argsort(-shares)
    return listing((names[i] for i in order if i == order[0] or shares[i] >= shares.max() / 2), 4)


def _seasons_check(
    data: VARData, lengths: tuple[int, ...], names: tuple[str, ...], takes_exog: bool
) -> Check | None:
    """The likelihood ratio for seasonal dummies, which are centred on zero."""
    results = []
    for length in lengths:
        if not _has_room(data, length - 1, data.order):
            continue
        seasons = np.arange(data.order, len(data.values)) % length
        dummies = np.eye(length)[seasons, 1:] - 1 / length
        statistic, dof = likelihood_ratio(data.equations(data.order), dummies)
        results.append((special.chdtrc(dof, statistic) if dof else 1.0, dummies))
    if not results:
        return None
    p_value, dummies = min(results, key=lambda result: result[0])
    evidence = describe_p(p_value, SEASONS_THRESHOLD)
    if p_value >= SEASONS_THRESHOLD:
        return Check("seasons", "ok", evidence)

    shares = data.shares_explained(dummies)
    remedy = "Use seasonally adjusted series"
    if takes_exog:
        dating = "Give the data their dates, and pass" if len(lengths) > 1 else "Pass"
        remedy = f"{dating} exog=sz.transforms.seasonal_dummies(data)"
    message = (
        f"Seasons are left in {_most_affected(shares, names)}: seasonal dummies explain up to "
        f"{shares.max():.0%} of a series' error variance ({evidence}). The VAR takes them for "
        f"shocks and dynamics. {remedy}."
    )
    return Check("seasons", "warning" if shares.max() >= LARGE_SEASONS else "note", message)


def _lags_check(data: VARData) -> Check | None:
    """The likelihood ratio for four more lags, or for as many as the rows allow."""
    n_vars = data.values.shape[1]
    counts = range(1, FURTHER_LAGS + 1)
    possible = [k for k in counts if _has_room(data, n_vars * k, data.order + k)]
    if not possible:
        return None
    n_further = max(possible)
    longer = data.order + n_further
    further_lags = data.lagged(longer)[:, n_vars * data.order :]
    statistic, dof = likelihood_ratio(data.steadied().equations(longer), further_lags)
    p_value = special.chdtrc(dof, statistic) if dof else 1.0
    evidence = describe_p(p_value, LAGS_THRESHOLD)
    if p_value >= LAGS_THRESHOLD:
        return Check("lags", "ok", evidence)
    message = (
        f"There may be too few lags: {n_further} more help to predict the series ({evidence}). "
        "Responses beyond the first periods can then be biased. Choose the order by AIC with "
        "sz.checks.select_order, and see whether your results change."
    )
    return Check("lags", "note", message)


def _describe_ratio(statistic: float, threshold: float) -> str:
    side = "above" if statistic > threshold else "below"
    return f"likelihood ratio {max(statistic, 0):.1f}, {side} the threshold of {threshold:g}"


def _known_steps(data: VARData) -> list[int]:
    """The rows of the errors at which a regressor takes its one and only step."""
    changes = np.diff(data.exog[data.order :], axis=0) != 0
    return [int(column.argmax()) + 1 for column in changes.T if column.sum() == 1]


def _break_check(
    data: VARData, index: pd.Index, names: tuple[str, ...], takes_exog: bool
) -> Check | None:
    """The largest likelihood ratio for a step in the constants (Quandt 1960; Andrews 1993).

    With n series and m unit roots, 11 + 2.5 (n + m) is near its 97% quantile in simulated VARs of 1
    to 12 series. docs/diagnosis.md has the rates of false alarms.
    """
    if not _has_room(data, 1, data.order):
        return None
    ratios = step_ratios(data.equations(data.order))
    weighted_rows = np.flatnonzero(data.common_sqrt_weights(data.order))
    edge = int(TRIMMED * len(weighted_rows))
    candidates = weighted_rows[edge:-edge]
    for known in _known_steps(data):
        # Beside a step that the model has, a second one would only fit the dates in between.
        ratios[max(known - data.order - 1, 0) : known + data.order + 2] = 0
    row = int(candidates[ratios[candidates].argmax()])
    threshold = 11 + 2.5 * (len(names) + count_unit_roots(data))
    evidence = _describe_ratio(ratios[row], threshold)
    if ratios[row] <= threshold:
        return Check("break", "ok", evidence)

    step = 1.0 * (np.arange(len(ratios)) >= row)[:, None]
    series = _most_affected(data.shares_explained(step), names)
    date = show_date(index[data.order + row])
    remedy = "Fit the dates on either side apart"
    if takes_exog:
        remedy = f"Add to exog a step that is 0 before {date} and 1 from then on"
    message = (
        f"There may be a break in the mean of {series} around {date} ({evidence}). A break makes "
        f"responses look too persistent. {remedy}, and see whether your results change."
    )
    return Check("break", "note", message)


def _trend_check(data: VARData, n_terms: int, names: tuple[str, ...]) -> Check | None:
    """The likelihood ratio for the next power of time.

    With n series and m unit roots, 6 + 2 n + 3.5 m is near its 98% quantile in simulated VARs of 1
    to 12 series. docs/diagnosis.md has the rates of false alarms.
    """
    if not _has_room(data, 1, data.order):
        return None
    next_power = np.linspace(-1, 1, len(data.values))[data.order :, None] ** n_terms
    statistic, _ = likelihood_ratio(data.equations(data.order), next_power)
    threshold = 6 + 2 * len(names) + 3.5 * count_unit_roots(data)
    evidence = _describe_ratio(statistic, threshold)
    if statistic <= threshold:
        return Check("trend", "ok", evidence)

    series = _most_affected(data.shares_explained(next_power), names)
    term = ("A mean", "A linear trend", "A quadratic trend")[n_terms]
    message = (
        f"{term} may be left in {series} ({evidence}). Responses then look too persistent. Try "
        f"trend={TRENDS[n_terms + 1]!r}. If the series have unit roots instead, a trend makes "
        "responses die out too soon, so report both."
    )
    return Check("trend", "note", message)
