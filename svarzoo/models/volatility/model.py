"""The SVAR with normal shocks, which their changing volatilities identify."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import pandas as pd

from svarzoo.errors import SpecificationError
from svarzoo.models.student import IndependentShocks
from svarzoo.priors import Flat, Minnesota, Volatility


@dataclass(frozen=True, eq=False, repr=False)
class VolatilitySVAR(IndependentShocks):
    r"""An SVAR whose shocks are told apart by how their sizes change (Rigobon 2003).

    $$u_t = B \, \mathrm{diag}(s_t) \, e_t, \qquad e_t \sim N(0, I)$$

    A shock is identified if its path of scales is proportional to no other's. ``impact`` is that
    at scale 1.

    Parameters
    ----------
    volatility
        One of ``sz.volatility``. Each shock has its own scale.
    data, lags, proxies, prior, remainder, zeros, trend, exog
        As for ``StudentSVAR``, but with a free remainder by default.
    missing, low_frequency, aggregation, omit, block_exogenous
        For gaps, mixed frequencies and lags that are zero. See ``VarOptions``.

    Examples
    --------
    >>> import svarzoo as sz
    >>> regimes = sz.volatility.Regimes(["1984Q1"])
    >>> model = sz.VolatilitySVAR(sz.datasets.load("us_macro"), lags=4, volatility=regimes)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    volatility: Volatility
    proxies: pd.DataFrame | pd.Series | None = None
    prior: Minnesota | Flat = Minnesota()
    remainder: str = "free"
    zeros: Mapping[str, Sequence[str]] | None = None
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    def __post_init__(self) -> None:
        if self.volatility is None:
            raise SpecificationError(
                "Normal shocks of constant size are not identified. Pass one of sz.volatility, or "
                "use BVAR with a scheme."
            )
        self._build("SVAR", fat=False)
