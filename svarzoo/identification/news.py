"""News and surprise shocks from the covariance of forecasts and outcomes (Adams and Barrett
2023)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, check_integer, position, positions
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.structural import Names, Structural


def split_covariance(first_lag: Array, cov: Array) -> tuple[Array, Array, Array]:
    """The matrices A and C, and the news shares, in any order and with any signs of the shocks.

    ``cov``, shape (draw, 2n, 2n), is that of the errors of the forecasts and of the outcomes.
    """
    n = first_lag.shape[-1]
    # The forecasts' errors less the outcomes' carried forward are A times the news.
    isolate = np.concatenate([np.broadcast_to(np.eye(n), first_lag.shape), -first_lag], axis=-1)
    news, cross = isolate @ cov @ isolate.mT, cov[:, n:] @ isolate.mT
    surprise = cov[:, n:, n:] - cross @ np.linalg.solve(news, cross.mT)
    root = np.linalg.cholesky(news + surprise)
    whitener = np.linalg.inv(root)
    shares, axes = np.linalg.eigh(whitener @ news @ whitener.mT)
    return root @ axes, cross @ whitener.mT @ axes / shares[:, None], shares


def news_impact(first_lag: Array, arrival: Array, anticipation: Array, shares: Array) -> Array:
    """The impact of unit-variance news and then surprise shocks, on forecasts and then outcomes."""
    news = np.concatenate([first_lag @ anticipation + arrival, anticipation], axis=1)
    surprise = np.concatenate([first_lag @ arrival, arrival], axis=1)
    return np.concatenate([news, surprise], axis=2) * np.sqrt(np.c_[shares, 1 - shares])[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class NewsStructural(Structural):
    """The shocks of a ``NewsVAR``. Each fundamental shock is the sum of a news and a surprise
    shock.

    The outputs by fundamental shock call it ``shock_1`` while its news is named ``news_1``, and
    ``fiscal`` once that is renamed ``news_fiscal``. ``flip`` reverses both parts together.
    """

    _columns: tuple[int, ...] = ()  # of the full impact matrix

    def sel(self, *, shock: Names | None = None, response: Names | None = None) -> Self:
        chosen = super().sel(shock=shock, response=response)
        kept = positions(chosen.shock_names, self.shock_names, "shock")
        return replace(chosen, _columns=tuple(self._columns[i] for i in kept))

    def flip(self, shock: Names) -> Self:
        n = self._impact.shape[1] // 2
        sources = {self._columns[i] % n for i in positions(shock, self.shock_names, "flip")}
        pairs = zip(self.shock_names, self._columns, strict=True)
        return super().flip([name for name, column in pairs if column % n in sources])

    def _pairs(self) -> tuple[list[int], list[int], list[str]]:
        n, columns = self._impact.shape[1] // 2, self._columns
        news = [i for i, column in enumerate(columns) if column < n and column + n in columns]
        if not news:
            raise SpecificationError("Select the news shock together with its surprise shock.")
        names = [self.shock_names[i].removeprefix("news_") for i in news]
        names = [f"shock_{name}" if name.isdigit() else name for name in names]
        return news, [columns.index(columns[i] + n) for i in news], names

    def news_shares(self) -> Draws:
        """The share of each shock's variance that is known a period ahead, dims (chain, draw,
        shock)."""
        (news, surprise, names), impact, n = self._pairs(), self._impact, self._impact.shape[1] // 2
        early = impact[:, :n, news] - self._reduced.lag_coefs[:, 0, :n, :n] @ impact[:, n:, news]
        known, unknown = (early**2).sum(axis=1), (impact[:, n:, surprise] ** 2).sum(axis=1)
        shares = self._reduced.labelled(known / (known + unknown), "news shares", shock=names)
        return Draws(shares, self._reduced.label)

    def average_irf(self, horizon: int, *, part: str = "total", cumulate: Names = ()) -> Draws:
        """The responses to an average unit shock, from horizon -1, when its news arrives.

        ``part`` is ``"total"``, ``"news"`` or ``"surprise"``. Dims are those of ``irf``.
        """
        position(part, ("total", "news", "surprise"), "part")
        (news, surprise, names), shares = self._pairs(), self.news_shares().draws
        irf = self.irf(check_integer(horizon, "horizon", -1) + 1, start=-1, cumulate=cumulate).draws
        early = irf.isel(shock=news).shift(horizon=-1).assign_coords(shock=names) * np.sqrt(shares)
        late = irf.isel(shock=surprise).assign_coords(shock=names) * np.sqrt(1 - shares)
        chosen = {"total": early + late, "news": early, "surprise": late}[part]
        return Draws(chosen.isel(horizon=slice(-1)).rename("irf"), part.capitalize())

    def news_fevd(self, horizon: int, *, cumulate: Names = ()) -> Draws:
        """The variance shares of all news and of all surprises, with the dims of ``fevd``."""
        (news, surprise, _), shares = self._pairs(), self.fevd(horizon, cumulate=cumulate).draws
        totals = [shares.isel(shock=part).sum("shock", skipna=False) for part in (news, surprise)]
        both = xr.concat(totals, "shock").assign_coords(shock=["news", "surprise"])
        return Draws(both.transpose(*shares.dims), self._reduced.label)
