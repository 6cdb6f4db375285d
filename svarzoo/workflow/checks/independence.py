"""Whether a VAR's errors are independent over time (Kojadinovic and Yan 2011).

Each statistic integrates a squared empirical process over the unit cube, which leaves sums over
pairs of dates of products of one kernel for each lag.
"""

import numpy as np
import pandas as pd
import scipy  # loads scipy.stats on first use

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.limits import require_memory, require_time
from svarzoo.runtime import Seed, resolve_seed, single_threaded
from svarzoo.workflow.checks.common import Exog, errors_of, table


def _subsets(kernels: list[Array], first: Array) -> Array:
    """``first`` times the product of each subset of the kernels, with the empty one first."""
    products = first.reshape(1, -1)
    for kernel in kernels:
        products = np.r_[products, products * kernel.ravel()]
    return products


def _statistics(kernel: Array, up_to: int) -> Array:
    """That of all lags together, and then that of the present with each set of them."""
    count = len(kernel) - up_to
    blocks = np.array([kernel[j : j + count, j : j + count] for j in range(up_to + 1)])
    rows, means = blocks.mean(axis=2), blocks.mean(axis=(1, 2))
    whole = blocks.prod(axis=0).sum() / count - 2 * rows.prod(axis=0).sum() + count * means.prod()
    first, *rest = blocks - rows[:, None] - rows[..., None] + means[:, None, None]
    half = len(rest) // 2
    parts = _subsets(rest[:half], first) @ _subsets(rest[half:], np.ones(first.shape)).T
    return np.r_[whole, parts.ravel()[1:] / count]


def serial_independence(
    data: pd.DataFrame,
    lags: int,
    *,
    up_to: int = 2,
    draws: int = 999,
    trend: str = "c",
    exog: Exog = None,
    random_seed: Seed = 0,
) -> pd.DataFrame:
    """Test that the errors are independent of those ``up_to`` some dates before, by their ranks.

    The first row takes all those lags together. The others combine a test for each set of them
    (Kojadinovic and Yan 2011). P-values come from shuffling the dates.
    """
    errors = errors_of(data, lags, trend, exog, 4 * check_integer(up_to, "up_to", least=1) + 10)
    count = check_integer(draws, "draws", least=19)
    size, what, advice = len(errors) ** 2, "This test", "Lower `up_to` or `draws`."
    require_time(count * size * 2.0 ** min(up_to + 1, 99), what, advice)
    require_memory(32 * size * (up_to + 2 ** (up_to / 2 + 1)), what, advice)
    rng, kernel = np.random.default_rng(resolve_seed(random_seed)), np.ones((len(errors),) * 2)
    for ranks in scipy.stats.rankdata(errors, axis=0).T / (len(errors) + 1):
        kernel *= 1 - np.maximum.outer(ranks, ranks)
    orders = [np.arange(len(errors)), *(rng.permutation(len(errors)) for _ in range(count))]
    with single_threaded():
        found = np.array([_statistics(kernel[order][:, order], up_to) for order in orders])
    each = scipy.stats.rankdata(-found[:, 1:], "max", axis=0) / (count + 1)
    # Shuffles tie for the least p-value where the sets are many, and Fisher's sum breaks the ties.
    fisher = -2 * np.log(each).sum(axis=1)
    least = each.min(axis=1)
    tippett = (least < least[0]) | ((least == least[0]) & (fisher >= fisher[0]))
    rows = {
        "Cramér-von Mises": (found[0, 0], np.nan, np.mean(found[:, 0] >= found[0, 0])),
        "Möbius, by Fisher": (fisher[0], np.nan, np.mean(fisher >= fisher[0])),
        "Möbius, by Tippett": (each[0].min(), np.nan, tippett.mean()),
    }
    return table(rows, "test")
