"""The conjugate Minnesota prior, with its dummy observations and hyperparameters."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from svarzoo.arguments import check_number, settle
from svarzoo.priors.hyperpriors import Belief, check_belief
from svarzoo.priors.minnesota import OwnMean, check_own_mean

HYPERPARAMETERS = ("tightness", "sum_of_coefs", "unit_root")


@dataclass(frozen=True)
class ConjugateMinnesota:
    """The normal-inverse-Wishart Minnesota prior of Giannone, Lenza and Primiceri (2015).

    Given the error scale matrix ``S``, the coefficients on lag l of variable j have covariance
    ``S * tightness**2 / (l**2 * variances[j])`` across equations.

    Parameters
    ----------
    tightness
        A number fixes it. ``None`` infers it, and so does a ``Prior``.
    sum_of_coefs, unit_root
        Looseness of the sum-of-coefficients and the single-unit-root dummy priors. A number fixes
        it, ``None`` or a ``Prior`` infers it, and ``False`` switches that prior off.
    own_mean
        Mean of the own first lag: a number, or a dict by variable. The default is 1.
    variances
        Diagonal of the inverse Wishart's scale, by name or in the order of the columns. The
        default is the residual variance of an autoregression with the model's lags.
    constant_variance
        Prior variance of the constant relative to ``S``, and of other regressors once standardised.

    Examples
    --------
    >>> prior = ConjugateMinnesota(sum_of_coefs=None, unit_root=None)  # infer all three
    """

    tightness: Belief = None
    _: KW_ONLY
    sum_of_coefs: Belief | Literal[False] = False
    unit_root: Belief | Literal[False] = False
    own_mean: OwnMean = None
    variances: Sequence[float] | Mapping[str, float] | None = None
    constant_variance: float = 1e7

    def __post_init__(self) -> None:
        for name in HYPERPARAMETERS:
            value = getattr(self, name)
            if value is not False or name == "tightness":
                settle(self, **{name: check_belief(value, name)})
        constant = check_number(self.constant_variance, "constant_variance", above=0)
        settle(self, own_mean=check_own_mean(self.own_mean), constant_variance=constant)
        settle(self, variances=_check_variances(self.variances))


def _check_variances(variances: object) -> tuple[float, ...] | dict[str, float] | None:
    if variances is None:
        return None
    if hasattr(variances, "items"):
        return {str(k): check_number(v, "variances", above=0) for k, v in variances.items()}
    return tuple(check_number(v, "variances", above=0) for v in np.array(variances, ndmin=1))
