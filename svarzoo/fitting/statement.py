r"""A model's equations and priors, for a reader.

They are written in a little of TeX: Greek letters, ``\sim``, ``\dots``, and ``_{}`` and ``^{}``.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

WISHART = r"inverse Wishart with n + 2 degrees of freedom"


class Statement(NamedTuple):
    """``priors`` are those that no argument sets, by the parameter's symbol. ``symbol`` is that of
    the coefficients, and ``own_mean`` the default of their prior."""

    equations: tuple[str, ...] = ()
    priors: Mapping[str, str] = {}
    symbol: str = r"\Pi"
    own_mean: float = 1.0
    has_wishart: bool = False  # whether the coefficients' prior comes with one on the scale matrix

    def adding(self, *equations: str, priors: Mapping[str, str] | None = None) -> Self:
        """With further ones."""
        every = {**self.priors, **(priors or {})}
        return self._replace(equations=self.equations + equations, priors=every)


def terms(template: str, count: int, sign: str = "+") -> str:
    """Those from 1 to ``count``, which stands at each ``#``, with a sign before each."""
    listed = [template.replace("#", str(i)) for i in sorted({1, count}) if count]
    listed[1:1] = [r"\dots"] * (count > 2)
    return "".join(f" {sign} {term}" for term in listed)


def autoregression(lags: int, has_exog: bool, symbol: str = r"\Pi") -> str:
    """The terms of the lags and the regressors."""
    return terms(f"{symbol}_{{#}} y_{{t-#}}", lags)[3:] + " + C x_{t}" * has_exog
