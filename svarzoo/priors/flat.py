"""The flat prior."""

from dataclasses import dataclass

import numpy as np

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.priors.scaled import Conjugate


@dataclass(frozen=True)
class Flat:
    """Flat on the coefficients, and ``det(scale) ** (-(n + 1) / 2)`` on the scale matrix.

    With normal errors the posterior is centred on least squares. The prior is improper, so it
    has no marginal likelihood and needs more rows than an equation has coefficients.
    """

    def _coefs(
        self, sample: Sample, order: int, sigma: Array, default_mean: float
    ) -> tuple[Array, Array]:
        shape = len(sigma), len(sigma) * order + len(sample.exog_names)
        return np.zeros(shape), np.zeros(shape)

    def _scale(self, sigma: Array) -> tuple[Array, float]:
        return np.zeros(len(sigma)), 0.0

    def _conjugate(self, sample: Sample, lags: int) -> Conjugate:
        n = len(sample.names)
        k = n * lags + len(sample.exog_names)
        # A matrix normal brings det(scale) ** (-k / 2) with it, which the negative dof undoes.
        return Conjugate(
            mean=np.zeros((n, k)),
            precision=np.zeros(k),
            shrunk=0,
            scale=np.zeros(n),
            dof=float(-k),
            dummies=np.zeros((0, n + k)),
            dummy_kind=np.zeros(0, np.int64),
            hyper=np.ones(3),
            inferred=np.zeros(3, bool),
        )
