"""The flat prior."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flat:
    """Flat on the coefficients, and ``det(scale) ** (-(n + 1) / 2)`` on the scale matrix.

    With normal errors the posterior is centred on least squares. The prior is improper, so it
    has no marginal likelihood and needs more rows than an equation has coefficients.
    """
