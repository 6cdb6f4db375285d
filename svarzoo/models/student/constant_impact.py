"""The check that only the shocks' sizes change over time, and not their impact."""

import numpy as np
from scipy import special

from svarzoo.arrays import Array
from svarzoo.fitting import Check
from svarzoo.fitting.diagnosis import describe_p
from svarzoo.inference.blocks.volatility import Markov, Process
from svarzoo.inference.blocks.volatility.dated import Breaking
from svarzoo.inference.blocks.volatility.markov import PATH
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
    few = reduced.few(50)
    shocks = few.residuals() @ np.linalg.inv(few.errors.root).mT
    every_scale = np.broadcast_to(few.errors.scales(), shocks.shape)
    regimes = _regimes(process, few)
    dummies = 1.0 * (regimes[:, None] == np.unique(regimes))
    scales = np.exp(np.log(every_scale).mean(axis=0))
    if isinstance(process, Markov):  # each date has the scales of its likeliest regime
        scales = np.exp(dummies @ (dummies.T @ np.log(scales) / dummies.sum(axis=0)[:, None]))
    standard = shocks.mean(axis=0) / scales

    statistic, dof = 0.0, 0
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
        f"The impact of the shocks changes over time, and not only their size: they are correlated "
        f"within {where} ({evidence}). No one impact matrix fits, so the responses are wrong. Cut "
        "the sample to dates that have one impact, such as two neighbouring regimes, and compare "
        "the results of such samples."
    )
    return [Check("impact", "warning", message)]


def _regimes(process: Process, reduced: Reduced) -> Array:
    """A number for each date's regime. Under Markov switching it is the likeliest one."""
    rows = np.arange(len(reduced.dates))
    if isinstance(process, Breaking):
        return process.layout(rows)[0]
    if isinstance(process, Markov) and PATH in reduced.errors.volatility:
        paths = reduced.errors.volatility[PATH].reshape(len(reduced), -1)
        return np.argmax([(paths == k + 1).sum(axis=0) for k in range(process.count)], axis=0)
    return rows * PARTS // len(rows)
