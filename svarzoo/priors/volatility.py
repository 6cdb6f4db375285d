"""How the size of the errors changes over time, for a model's ``volatility``.

A scale is a ratio of standard deviations. ``error_cov`` and ``impact`` are those at scale 1.
"""

import datetime as dt
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer, settle
from svarzoo.data.dates import show_date
from svarzoo.errors import SpecificationError
from svarzoo.priors.hyperpriors import Belief, check_belief

__all__ = ["MarkovSwitching", "Pandemic", "Regimes", "Stochastic"]

MOST_REGIMES = 10


def _plain(date: object, argument: str) -> str | float:
    """A date as plain data."""
    if isinstance(date, dt.date | np.datetime64):
        return show_date(pd.Timestamp(date).tz_localize(None))
    if isinstance(date, str | pd.Period):
        return str(date)
    if isinstance(date, numbers.Real) and not isinstance(date, bool):
        return int(date) if isinstance(date, numbers.Integral) else float(date)
    raise SpecificationError(f"{argument} takes a date such as '2020-03', not {date!r}.")


def _check_scales(scales: object, count: int, name: str) -> Belief | tuple[float, ...]:
    if not isinstance(scales, Iterable) or isinstance(scales, Mapping | Set):
        return check_belief(scales, name)
    listed = [check_belief(each, name) for each in scales]
    fixed = tuple(each for each in listed if isinstance(each, float))
    if not len(fixed) == len(listed) == count:
        raise SpecificationError(f"scales takes {count} numbers, one number, or one Prior for all.")
    return fixed


class Volatility:
    """What the four descriptions have in common."""


@dataclass(frozen=True)
class Pandemic(Volatility):
    r"""A few dates of extreme volatility, which then decays (Lenza and Primiceri 2022).

    The scale is 1 before ``start``, free for ``periods`` dates, and $1 + (s - 1) \rho^j$ at $j$
    dates after the last free scale $s$.

    Parameters
    ----------
    scales
        By default each free scale is Pareto(1, 1) up to 500. Numbers fix them, and a ``Prior``
        replaces that.
    decay
        $\rho$, by default Beta with mode 0.8 and standard deviation 0.2.

    Examples
    --------
    >>> volatility = Pandemic("2020-03")
    """

    start: object
    periods: int = 3
    _: KW_ONLY
    scales: Belief | Sequence[float] = None
    decay: Belief = None

    def __post_init__(self) -> None:
        settle(self, start=_plain(self.start, "start"))
        settle(self, periods=check_integer(self.periods, "periods", least=1))
        settle(self, scales=_check_scales(self.scales, self.periods, "pandemic_scale"))
        settle(self, decay=check_belief(self.decay, "pandemic_decay"))


@dataclass(frozen=True)
class Regimes(Volatility):
    """Regimes that begin at known dates. The scale is 1 in the first, and the last goes on.

    Parameters
    ----------
    starts
        The first date of each later regime.
    scales
        By default the log of each later scale is normal with standard deviation 1.5. Numbers fix
        them, and a ``Prior`` replaces that.

    Examples
    --------
    >>> volatility = Regimes(["1979Q3", "1984Q1"])
    """

    starts: Sequence[object]
    _: KW_ONLY
    scales: Belief | Sequence[float] = None

    def __post_init__(self) -> None:
        several = isinstance(self.starts, Iterable) and not isinstance(self.starts, str)
        starts = tuple(_plain(x, "starts") for x in (self.starts if several else [self.starts]))
        if not starts:
            raise SpecificationError("starts is empty. List the first date of each later regime.")
        settle(self, starts=starts, scales=_check_scales(self.scales, len(starts), "regime_scale"))


@dataclass(frozen=True)
class MarkovSwitching(Volatility):
    """Regimes that follow a Markov chain. The scale is 1 in the most frequent one.

    Where each shock has its own scale, all switch together (Lanne, Lütkepohl and Maciejowska 2010).
    """

    regimes: int = 2

    def __post_init__(self) -> None:
        settle(self, regimes=check_integer(self.regimes, "regimes", least=2))
        if self.regimes > MOST_REGIMES:
            raise SpecificationError(
                f"regimes is at most {MOST_REGIMES}. For more levels, use Stochastic()."
            )


@dataclass(frozen=True, kw_only=True)
class Stochastic(Volatility):
    """The log of the scale is a stationary AR(1) (Carriero, Clark and Marcellino 2016).

    The scale is 1 at the mean of its logarithm over the sample.

    Parameters
    ----------
    persistence
        The AR(1)'s coefficient, by default Beta(9, 1.5). A number fixes it, and a ``Prior``
        replaces that.
    sd
        The standard deviation of its innovations, by default half-normal with scale 0.25. That of
        the log variance is twice as large.
    """

    persistence: Belief = None
    sd: Belief = None

    def __post_init__(self) -> None:
        settle(self, persistence=check_belief(self.persistence, "volatility_persistence"))
        settle(self, sd=check_belief(self.sd, "volatility_sd"))
