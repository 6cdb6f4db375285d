"""The SVAR identified by independent Student-t shocks, with or without proxies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
import pandas as pd

from svarzoo.arguments import as_names, position, settle
from svarzoo.data.annotations import stamped
from svarzoo.data.checks import check_independent, numeric_frame, trim
from svarzoo.data.dates import align
from svarzoo.errors import DataError, SpecificationError, listing, warn
from svarzoo.fitting import Model, Var, VarOptions, sample_of, with_omitted
from svarzoo.fitting.options import OFFER
from svarzoo.models.student.engine import IndependentEngine
from svarzoo.models.student.zeros import mostly_zero_check
from svarzoo.priors import Flat, Minnesota, Volatility
from svarzoo.priors.hyperpriors import Belief, check_belief


class IndependentShocks(Model[IndependentEngine], VarOptions):
    """What the SVARs with t shocks and with normal ones share."""

    data: pd.DataFrame
    lags: int
    proxies: pd.DataFrame | pd.Series | None
    prior: Minnesota | Flat
    remainder: str
    zeros: Mapping[str, Sequence[str]] | None
    trend: str
    exog: pd.DataFrame | pd.Series | None
    volatility: Volatility | None

    def _build(self, kind: str, fat: bool, df: Belief = None) -> None:
        position(self.remainder, ("triangular", "free"), "remainder")
        bind = partial(self._bind, f"{kind}({self.lags})", df)
        var, proxies, zeros = bind(self.data, self.exog), None, self.zeros
        if self.proxies is not None:
            var, proxies = self._cut_to_proxies(var, bind)
            for check in mostly_zero_check(proxies):
                warn(check.message, check.category)
        if zeros is not None:
            if not isinstance(zeros, Mapping):
                raise SpecificationError("zeros maps shocks to variables: {'shock_1': ['gdp']}.")
            zeros = {shock: as_names(variables, "zeros") for shock, variables in zeros.items()}
        settle(self, **var.sample.frames(), lags=var.lags, proxies=proxies, zeros=zeros)
        var = var.varying(self.volatility, var.n + (0 if proxies is None else proxies.shape[1]))
        var = with_omitted(self, var)
        engine = IndependentEngine(var, self.prior, fat, proxies, self.remainder, zeros or {})
        settle(self, _core=engine)

    def _bind(self, label: str, df: Belief, data: pd.DataFrame, exog: object) -> Var:
        sample = sample_of(self, data, self.trend, exog)
        return Var.bind(label, sample, self.lags, {"prior": self.prior}, df=df)

    def _cut_to_proxies(self, var: Var, bind: Callable[..., Var]) -> tuple[Var, pd.DataFrame]:
        """Keep the proxies' dates, and the lags before them, unless their holes are drawn."""
        sample = var.sample
        frame = align(numeric_frame(self.proxies, "proxies"), sample.dates(var.lags), "proxies")
        if taken := [name for name in frame if name in sample.names]:
            raise DataError(
                f"{listing(taken)} is both a proxy and a column of data. Drop it there."
            )
        if self.missing != "estimate":
            frame = trim(frame, OFFER)
            last = sample.index.get_loc(frame.index[-1]) + 1
            data = stamped(
                pd.DataFrame(sample.values, sample.index, sample.names), sample.annotations
            )
            var = bind(data.iloc[last - len(frame) - var.lags : last], sample.whole_exog())
        var.sample.require_rows(var.lags + frame.shape[1] + 3, "each proxy", "Add dates.")
        if (few := frame.count() < min(10, len(frame))).any():
            raise DataError(f"The proxy {few.idxmax()!r} has too few values to scale its prior.")
        for seen in (frame.dropna(), *(frame[[name]].dropna() for name in frame)):
            check_independent(np.c_[np.ones(len(seen)), seen], ["a constant", *map(repr, seen)])
        return var, frame


@dataclass(frozen=True, eq=False, repr=False)
class StudentSVAR(IndependentShocks):
    r"""An SVAR whose shocks are told apart by their independent fat tails.

    $$u_t = B e_t, \qquad e_{it} \sim t_{df_i} \text{ with unit variance}$$

    At most one shock may be normal (Lanne, Meitz and Saikkonen 2017). With k proxies, $u_t$ stacks
    their deviations from their means over the VAR's errors, and only the first k shocks move them.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``.
    proxies
        Series joined by date, which appear among the responses. The sample is cut to their dates,
        unless ``missing="estimate"`` draws what they lack.
    prior
        ``Minnesota`` or ``Flat``, on the coefficients.
    remainder
        With proxies, the other shocks are ``"triangular"`` remainders that have no meaning of
        their own, or ``"free"`` and identified by their tails too. Triangular ones make results
        depend on the order of the columns, the more so with a ``volatility``.
    zeros
        Zeros in $B^{-1}$: ``{"shock_1": ["gdp"]}`` leaves the error of ``gdp`` out of that shock.
    df
        The degrees of freedom of every shock. A number above 2 fixes them, and a ``Prior``
        replaces the default, an exponential with mean 10. Each is truncated to exceed 2.
    volatility
        One of ``sz.volatility``. Each shock then has its own scale, which helps to identify it.
    missing, low_frequency, aggregation, omit, block_exogenous
        For gaps, mixed frequencies and lags that are zero. See ``VarOptions``.

    Examples
    --------
    >>> import svarzoo as sz
    >>> model = sz.StudentSVAR(sz.datasets.load("us_macro"), lags=4)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    proxies: pd.DataFrame | pd.Series | None = None
    prior: Minnesota | Flat = Minnesota()
    remainder: str = "triangular"
    zeros: Mapping[str, Sequence[str]] | None = None
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    df: Belief = None
    volatility: Volatility | None = None

    def __post_init__(self) -> None:
        settle(self, df=check_belief(self.df, "df"))
        self._build("Student-t SVAR", fat=True, df=self.df)
