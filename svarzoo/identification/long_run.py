"""Identification by zeros in the long run."""

from dataclasses import dataclass

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import IdentificationError
from svarzoo.identification.cholesky import Ordered, ordering
from svarzoo.identification.paths import check_long_run_zeros
from svarzoo.identification.scheme import apply_scheme
from svarzoo.postprocess import Identified, Reduced


def long_run_effects(reduced: Reduced) -> Array:
    """The responses to the errors, summed over all horizons, shape (draw, n, n)."""
    if explosive := int((~reduced.stable()).sum()):
        raise IdentificationError(
            f"{explosive} of {len(reduced)} draws are not stationary, and so have no long run. Put "
            "trending variables in differences, with own_mean=0 in the prior. To confine the "
            "posterior to its stable draws, use fit.identify(scheme, stable_only=True)."
        )
    one = np.eye(len(reduced.names))
    return np.linalg.inv((one - reduced.lag_coefs.sum(1)) @ (one - reduced.lead_coefs.sum(1)))


@dataclass(frozen=True)
class LongRun(Ordered):
    """A variable's summed response is zero to all shocks ordered after it (Blanchard and Quah
    1989).

    For a variable in differences, that sum is the lasting effect on its level. Shocks are named
    after the variables, and raise their own in the long run. ``order`` is as for ``Cholesky``.
    """


@apply_scheme.register
def _identify(scheme: LongRun, reduced: Reduced) -> Identified:
    order, root = ordering(scheme.order, reduced), np.linalg.cholesky(reduced.error_cov)
    check_long_run_zeros(reduced, [reduced.names[i] for i in order[:-1]])
    rotation, upper = np.linalg.qr((long_run_effects(reduced)[:, order] @ root).mT)
    impact = root @ rotation * np.sign(upper.diagonal(axis1=1, axis2=2))[:, None]
    impact = reduced.exact_zeros(impact) if reduced.block else impact
    return Identified(reduced, impact, tuple(reduced.names[i] for i in order), "long-run zeros")
