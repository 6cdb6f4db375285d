"""Checks of a FAVAR's panel: that its series are stationary, and that the factors are enough."""

import numpy as np
import pandas as pd

from svarzoo.arrays import Array, regress, unit_columns
from svarzoo.errors import listing
from svarzoo.fitting import Check

PERSISTENT = 0.97  # the first autocorrelation of a series that looks like a level
MANY_SERIES = 0.2
LARGEST_RATIO = 2.0  # of the first unused eigenvalue to the fifth after it
FURTHER = 5


def levels_check(panel: pd.DataFrame) -> Check:
    """Warn if a fifth of the series look like levels with a unit root.

    A random walk's autocorrelation in T dates is about 1 - 5 / T, so the threshold falls in a short
    sample.
    """
    threshold = min(PERSISTENT, 1 - 6 / len(panel))
    autocorrelations = panel.corrwith(panel.shift())
    persistent = autocorrelations[autocorrelations > threshold].sort_values(ascending=False)
    share = len(persistent) / panel.shape[1]
    finding = (
        f"{len(persistent)} of the panel's {panel.shape[1]} series have an autocorrelation above "
        f"{threshold:.2f}"
    )
    if share < MANY_SERIES:
        return Check("levels", "ok", f"{finding}, which is less than a fifth.")
    message = (
        f"{finding}, and look like levels that are not stationary: {listing(persistent.index, 4)}. "
        "Their trends take over the factors, so responses are biased. Put them in differences, and "
        "say so with differences={name: 1}. panel.corrwith(panel.shift()) finds them all."
    )
    return Check("levels", "warning", message)


def unused_eigenvalues(panel: Array, observed: Array, n_factors: int) -> Array:
    """The eigenvalues of the panel after the first ``n_factors``, given the ``observed`` series.

    Each series is divided by the size of its own noise, or a few noisy ones would pass for a
    factor. Where the factors are enough, these eigenvalues are then all alike.
    """
    x = np.c_[observed, np.ones(len(observed))]
    rest = unit_columns(panel - x @ regress(panel, x))[0]
    factors = np.linalg.svd(rest, full_matrices=False)[0][:, :n_factors]
    noise = np.linalg.norm(rest - factors @ (factors.T @ rest), axis=0)
    noise = np.maximum(noise, max(np.median(noise) / 3, 1e-6))  # the factors fit some too well
    return np.asarray(np.linalg.svd(rest / noise, compute_uv=False)[n_factors:] ** 2)


def factors_check(panel: Array, observed: Array, chosen: int, by_criterion: int) -> list[Check]:
    """Warn if the panel has a common factor beside the ``chosen`` ones and the observed series.

    The criterion of Bai and Ng (2002) must ask for more too, since it is the remedy.
    """
    eigenvalues = unused_eigenvalues(panel, observed, chosen)
    if np.count_nonzero(eigenvalues > 1e-8) < 2 * FURTHER:
        return []  # so few eigenvalues differ by chance
    ratio = eigenvalues[0] / eigenvalues[FURTHER]
    side = "above" if ratio > LARGEST_RATIO else "below"
    finding = (
        f"the first unused eigenvalue is {ratio:.1f} times the fifth after it, {side} the "
        f"threshold of {LARGEST_RATIO:g}"
    )
    if ratio <= LARGEST_RATIO:
        return [Check("factors", "ok", f"No further factor stands out: {finding}.")]
    if by_criterion <= chosen:
        message = f"Bai and Ng's criterion asks for no more factors, though {finding}."
        return [Check("factors", "ok", message)]
    message = (
        f"There are too few factors: {finding}. The VAR then lacks information, and its shocks "
        "hold what the other factors would predict. Pass factors='auto', which takes "
        f"{by_criterion} here."
    )
    return [Check("factors", "warning", message)]
