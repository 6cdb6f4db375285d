"""The conjugate Minnesota prior, with its dummy observations and hyperparameters."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, check_number, listing, positions
from svarzoo.priors.minnesota import OwnMean, check_own_mean, mean_matrix, regressor_scales
from svarzoo.priors.scaled import HYPERPARAMETERS, Conjugate


@dataclass(frozen=True)
class ConjugateMinnesota:
    """The normal-inverse-Wishart Minnesota prior of Giannone, Lenza and Primiceri (2015).

    Given the error scale matrix ``S``, the coefficients on lag l of variable j have covariance
    ``S * tightness**2 / (l**2 * variances[j])`` across equations.

    Parameters
    ----------
    tightness
        A number fixes it, and ``None`` infers it.
    sum_of_coefs, unit_root
        Looseness of the sum-of-coefficients and the single-unit-root dummy priors. A number fixes
        it, ``None`` infers it, and ``False`` switches that prior off.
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

    tightness: float | None = None
    _: KW_ONLY
    sum_of_coefs: float | Literal[False] | None = False
    unit_root: float | Literal[False] | None = False
    own_mean: OwnMean = None
    variances: Sequence[float] | Mapping[str, float] | None = None
    constant_variance: float = 1e7

    def __post_init__(self) -> None:
        for name in HYPERPARAMETERS:
            value = getattr(self, name)
            if value is True:
                raise SpecificationError(f"{name}: pass None to infer it, or a number to fix it.")
            if value is not None and (value is not False or name == "tightness"):
                vars(self)[name] = check_number(value, name, above=0)
        vars(self).update(
            own_mean=check_own_mean(self.own_mean),
            variances=_check_variances(self.variances),
            constant_variance=check_number(self.constant_variance, "constant_variance", above=0),
        )

    def _check_names(self, names: Sequence[str]) -> None:
        mean_matrix(self.own_mean, 0.0, names, 0)
        if isinstance(self.variances, Mapping):
            positions(self.variances, names, "variances")
        if self.variances is not None and len(self.variances) != len(names):
            raise SpecificationError(
                f"variances has {len(self.variances)} entries, but needs one for each of "
                f"{listing(names)}."
            )

    def _variances(self, sample: Sample, lags: int) -> Array:
        given = self.variances
        if given is None:
            return sample.residual_scales(lags) ** 2
        return np.array([given[x] for x in sample.names] if isinstance(given, Mapping) else given)

    def _conjugate(self, sample: Sample, lags: int) -> Conjugate:
        n, m = len(sample.names), len(sample.exog_names)
        variances = self._variances(sample, lags)
        # The dummies are scaled by the first `lags` rows that enter the likelihood.
        level = sample.window(lags)[:lags].mean(axis=0)
        rows, kinds = [np.zeros((0, len(level)))], []
        if self.sum_of_coefs is not False:
            rows.append(np.hstack([np.tile(np.diag(level[:n]), lags + 1), np.zeros((n, m))]))
            kinds += [1] * n
        if self.unit_root is not False:
            rows.append(np.r_[np.tile(level[:n], lags + 1), level[len(level) - m :]])
            kinds += [2]
        values = [getattr(self, name) for name in HYPERPARAMETERS]
        return Conjugate(
            mean=mean_matrix(self.own_mean, 1.0, sample.names, n * lags + m),
            precision=np.r_[
                np.kron(np.arange(1, lags + 1) ** 2, variances),
                regressor_scales(sample.exog) ** 2 / self.constant_variance,
            ],
            shrunk=n * lags,
            scale=variances,
            dof=n + 2.0,
            dummies=np.vstack(rows),
            dummy_kind=np.array(kinds, np.int64),
            hyper=np.array([v or mode for v, mode in zip(values, (0.2, 1.0, 1.0), strict=True)]),
            inferred=np.array([value is None for value in values]),
        )


def _check_variances(variances: object) -> tuple[float, ...] | dict[str, float] | None:
    if variances is None:
        return None
    if hasattr(variances, "items"):
        return {str(k): check_number(v, "variances", above=0) for k, v in variances.items()}
    return tuple(check_number(v, "variances", above=0) for v in np.array(variances, ndmin=1))
