"""Checks of a FAVAR's panel: that its series are stationary, and that the factors are enough."""

import numpy as np
import pandas as pd

from svarzoo.arrays import Array, regress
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
        "Their trends take over the factors, so responses are biased. Put them in differences, "
        "with codes={name: 2} or, for log differences, codes={name: 5}."
    )
    return Check("levels", "warning", message)


def factors_check(
    panel: pd.DataFrame, variables: Array, chosen: int, by_criterion: int
) -> list[Check]:
    """Warn if the panel has a common factor beside the VAR's ``variables``, shape (T, n).

    What these leave of the standardised panel should be noise, whose eigenvalues are all alike. The
    model has ``chosen`` factors, and the criterion of Bai and Ng (2002) asks for ``by_criterion``.
    """
    standard = ((panel - panel.mean()) / panel.std(ddof=0)).to_numpy()
    x = np.c_[variables, np.ones(len(variables))]
    rest = standard - x @ regress(standard, x)
    eigenvalues = np.linalg.svd(rest, compute_uv=False) ** 2
    rank = min(rest.shape) - x.shape[1]
    if rank < 2 * FURTHER or eigenvalues[FURTHER] <= 1e-10 * standard.size:
        return []
    ratio = eigenvalues[0] / eigenvalues[FURTHER]
    finding = f"the first unused eigenvalue is {ratio:.1f} times the fifth after it"
    if ratio <= LARGEST_RATIO or by_criterion <= chosen:
        message = (
            f"No further factor stands out: {finding}, and Bai and Ng's criterion asks for "
            f"{by_criterion}. A warning needs a ratio above {LARGEST_RATIO:g}, and more than "
            f"{chosen}."
        )
        return [Check("factors", "ok", message)]
    message = (
        f"There are too few factors: {finding}, above the threshold of {LARGEST_RATIO:g}. The VAR "
        "then lacks information, and its shocks hold what the other factors would predict. Pass "
        f"factors='auto', which takes {by_criterion} here."
    )
    return [Check("factors", "warning", message)]
