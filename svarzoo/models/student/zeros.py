"""The check for proxies that are exactly zero, which a t likelihood takes for a shock.

The t likelihood is unbounded along a row of B⁻¹ that makes more than df / (df + 1) of a shock's
values equal, and it has a spurious peak long before. A proxy that is zero where the others are not
offers such a row. It then becomes a shock by itself, with df at its bound and a share of 1.
"""

import pandas as pd

from svarzoo.errors import listing
from svarzoo.fitting import Check

# The share of the dates with a surprise on which one proxy alone may be zero.
MOST_LONE_ZEROS = 0.1


def mostly_zero_check(proxies: pd.DataFrame) -> list[Check]:
    """Warn of proxies that are zero on most of their dates."""
    mostly_zero = proxies.columns[(proxies == 0).sum() > proxies.count() / 2]
    if mostly_zero.empty:
        return []
    message = (
        f"Most values of {listing(mostly_zero)} are exactly zero, which this model cannot "
        "describe: the results will be spurious. Use ProxySVAR."
    )
    return [Check("zeros", "warning", message)]


def lone_zeros_check(proxies: pd.DataFrame) -> list[Check]:
    """Warn of a proxy that is often zero on dates on which another proxy is not."""
    if proxies.shape[1] < 2:
        return []
    with_surprise = proxies[(proxies.fillna(0) != 0).any(axis=1)]
    shares = (with_surprise == 0).sum() / with_surprise.count()
    if not (shares > MOST_LONE_ZEROS).any():
        return []
    found = ", ".join(
        f"{name!r} ({share:.0%})" for name, share in shares[shares > MOST_LONE_ZEROS].items()
    )
    message = (
        f"On dates with a surprise in another proxy, these are often exactly zero: {found}. The t "
        "likelihood can then make such a proxy a shock by itself, with a share near 1. Treat the "
        "zeros as missing: pass proxies=proxies.mask(proxies == 0) and missing='estimate'."
    )
    return [Check("zeros", "warning", message)]
