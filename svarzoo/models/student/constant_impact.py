"""The check that only the shocks' sizes change over time, and not their impact."""

import numpy as np
from scipy import special

from svarzoo.arrays import Array
from svarzoo.fitting import Check
from svarzoo.fitting.diagnosis import describe_p
from svarzoo.inference.blocks.volatility import Markov, Process
from svarzoo.inference.blocks.volatility.dated import Breaking
from svarzoo.inference.score_tests import robust_score_test
from svarzoo.postprocess import Reduced

THRESHOLD = 0.01
PARTS = 4  # of the sample, which stand in for regimes where the volatility has none


def has_two_regimes(process: Process) -> bool:
    """Then one impact matrix fits any two covariances, and its constancy cannot be tested."""
    if isinstance(process, Breaking):
        return len(process.starts) == 1
    return isinstance(process, Markov) and process.count == 2


def constant_impact_check(process: Process, reduced: Reduced, n_shocks: int) -> list[Check]:
    """Test that the first ``n_shocks`` shocks are uncorrelated with all others in every regime.

    For a pair of shocks e_i and e_j, each divided by its scale, the product e_i e_j has mean zero.
    A small error in the estimated impact adds a s_j / s_i + b s_i / s_j to that mean, for some a
    and b. So the product is regressed on these two ratios, and a dummy for each of the R regimes is
    tested. That is χ²(R - 2), and the statistics of the pairs add up.
    """
    if has_two_regimes(process):
        return []
    # One draw: a mean over draws would make the shocks of a date with a gap move together.
    draw = reduced.few(1)
    shocks = draw.residuals()[0] @ np.linalg.inv(draw.errors.root[0]).T
    scales = np.broadcast_to(draw.errors.scales()[0], shocks.shape)
    standard = shocks / scales
    regimes = _regimes(process, scales)
    dummies = 1.0 * (regimes[:, None] == np.unique(regimes))

    statistic = 0.0
    dof = 0
    for i in range(n_shocks):
        for j in range(i + 1, standard.shape[1]):
            ratio = scales[:, i] / scales[:, j]
            product = standard[:, i] * standard[:, j]
            test = robust_score_test(product, np.c_[ratio, 1 / ratio], dummies)
            statistic += test.statistic
            dof += test.dof
    if not dof:
        return []

    p_value = special.chdtrc(dof, statistic)
    evidence = describe_p(p_value, THRESHOLD)
    has_regimes = isinstance(process, Breaking | Markov)
    where = "regimes" if has_regimes else f"the {PARTS} quarters of the sample"
    if p_value >= THRESHOLD:
        return [Check("impact", "ok", f"The shocks are uncorrelated within {where} ({evidence}).")]
    message = (
        "The impact of the shocks changes over time, or their sizes do in a way that this "
        f"volatility lacks: they are correlated within {where} ({evidence}). The responses then "
        "mix the shocks. Cut the sample to dates that have one impact, such as two neighbouring "
        "regimes, and compare the results of such samples."
    )
    return [Check("impact", "warning", message)]


def _regimes(process: Process, scales: Array) -> Array:
    """A number for each date's regime, from one draw's scales of shape (time, shock)."""
    if isinstance(process, Breaking | Markov):
        return np.unique(scales, axis=0, return_inverse=True)[1].ravel()
    return np.arange(len(scales)) * PARTS // len(scales)
