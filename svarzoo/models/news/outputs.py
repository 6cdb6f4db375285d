"""The outputs of a VAR in forecasts by fundamental shock, which is its news and its surprise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from svarzoo.arguments import Names, as_names, check_integer, check_number, position, positions
from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.models.news.split import isolating
from svarzoo.postprocess import Draws, Structural
from svarzoo.postprocess.lineage import constant
from svarzoo.postprocess.multiplier import KINDS, entitle, multipliers

PARTS = {"total": slice(None), "news": slice(1, None), "surprise": slice(1)}  # by periods ahead


@dataclass(frozen=True, eq=False, repr=False)
class NewsStructural(Structural):
    """The shocks of a ``NewsVAR``. Each fundamental shock is the sum of its news and its surprise.

    The outputs by fundamental shock call it ``shock_1`` while its news is named ``news_1``, and
    ``fiscal`` once that is renamed ``news_fiscal``. ``flip`` reverses all its parts together.
    """

    @property
    def _columns(self) -> Sequence[int]:
        """Of the full impact matrix."""
        return self._core.columns or range(len(self.shock_names))

    @property
    def _sizes(self) -> tuple[int, int]:
        """The number of variables, and of the forecasts' horizons."""
        n = len(self._core.reduced.source.names)
        return n, self._core.impact.shape[1] // n - 1

    def flip(self, shock: Names) -> Self:
        n = self._sizes[0]
        sources = {self._columns[i] % n for i in positions(shock, self.shock_names, "flip")}
        pairs = zip(self.shock_names, self._columns, strict=True)
        return super().flip([name for name, column in pairs if column % n in sources])

    def _parts(self) -> tuple[Array, list[str]]:
        """The positions of the shocks, shape (periods ahead, fundamental shock), and its names."""
        (n, ahead), columns = self._sizes, list(self._columns)
        nearest = [column % n for column in columns if column // n == ahead - 1]
        families = [range(ahead * n + source, -1, -n) for source in nearest]
        whole = [list(map(columns.index, x)) for x in families if set(x) <= set(columns)]
        if not whole:
            raise SpecificationError("Select the news shock together with its surprise shock.")
        names = [self.shock_names[each[1]].removeprefix("news_") for each in whole]
        return np.transpose(whole), [f"shock_{x}" if x.isdigit() else x for x in names]

    def _shares(self) -> Array:
        """Those of the parts in each fundamental shock's variance, shape (draw, ahead, shock)."""
        (n, ahead), svar, places = self._sizes, self._core, self._parts()[0]
        lags = svar.reduced.lag_coefs[:, 0, :n].reshape(-1, n, ahead + 1, n).swapaxes(1, 2)
        isolated = (isolating(lags, ahead + 1) @ svar.impact).reshape(len(lags), ahead + 1, n, -1)
        sizes = [
            (isolated[:, ahead - h][..., own] ** 2).sum(axis=1) for h, own in enumerate(places)
        ]
        return np.stack(sizes, axis=1) / np.sum(sizes, axis=0)[:, None]

    def news_shares(self) -> Draws:
        """Each shock's share of variance that is learnt ahead, dims (chain, draw, shock).

        With forecasts at several horizons, the dim ``ahead`` comes before ``shock``.
        """
        reduced, shares, names = self._core.reduced, self._shares()[:, 1:], self._parts()[1]
        if (ahead := shares.shape[1]) == 1:
            return reduced.draws(shares[:, 0], "news shares", shock=names)
        return reduced.draws(shares, "news shares", ahead=range(1, ahead + 1), shock=names)

    def _average(self, horizon: int, part: str, cumulate: Names) -> Array:
        """From the first news on, shape (draw, horizon, response, shock)."""
        position(part, list(PARTS), "part")
        ahead, places, sizes = self._sizes[1], self._parts()[0], np.sqrt(self._shares())
        count = check_integer(horizon, "horizon", -ahead) + ahead + 1
        paths = self._core.responses(-ahead, horizon + ahead, cumulate)
        each = [
            paths[:, h : h + count][..., own] * sizes[:, h, None, None]
            for h, own in enumerate(places)
        ]
        return np.asarray(sum(each[PARTS[part]]))

    def average_irf(self, horizon: int, *, part: str = "total", cumulate: Names = ()) -> Draws:
        """The responses to an average unit shock, from the horizon at which its first news arrives.

        ``part`` is ``"total"``, ``"news"`` or ``"surprise"``. Dims are those of ``irf``.
        """
        cumulate = as_names(cumulate, "cumulate")
        svar, values = self._core, self._average(horizon, part, cumulate)
        coords = {"horizon": np.arange(-self._sizes[1], horizon + 1)}
        draws = svar.reduced.labelled(
            values, "irf", **coords, response=list(svar.response_names), shock=self._parts()[1]
        )
        caption = svar.reduced.response_caption(cumulate)
        return svar.reduced.output(draws, part.capitalize(), caption=caption)

    def average_multiplier(
        self,
        horizon: int,
        *,
        shock: str,
        policy: str,
        response: str,
        part: str = "total",
        ratio: float = 1.0,
        rate: float = 0.0,
        kind: str = "cumulative",
        cumulate: Names = (),
    ) -> Draws:
        """That of ``average_irf`` for one fundamental shock. The rest is as in ``multiplier``."""
        position(kind, KINDS, "kind")
        check_integer(horizon, "horizon", least=0)
        ratio, rate = check_number(ratio, "ratio", above=0), check_number(rate, "rate", above=-1)
        chosen = self.sel(response=dict.fromkeys([response, policy]))
        paths = chosen._average(horizon, part, cumulate)  # noqa: SLF001
        paths = paths[..., position(shock, self._parts()[1], "shock")]
        values = ratio * multipliers(paths[..., 0], paths[..., -1], -self._sizes[1], rate, kind)
        reduced = self._core.reduced
        draws = reduced.labelled(values, "multiplier", horizon=np.arange(horizon + 1))
        caption = entitle(draws, reduced.caption, kind, policy, response, -self._sizes[1])
        return reduced.output(draws, part.capitalize(), before=constant(np.nan), caption=caption)

    def fundamental_shocks(self) -> Draws:
        """Each one's series, dims (chain, draw, time, shock): its surprise plus its earlier
        news."""
        reduced, (places, names), ahead = self._core.reduced, self._parts(), self._sizes[1]
        parts, sizes = np.concatenate(np.asarray(self.shocks())), np.sqrt(self._shares())
        end = parts.shape[1]
        each = (parts[:, ahead - h : end - h, own] * sizes[:, [h]] for h, own in enumerate(places))
        return reduced.draws(
            np.asarray(sum(each)), "shocks", time=reduced.dates[ahead:], shock=names
        )

    def _summed_fevd(
        self, horizon: int, cumulate: Names, groups: Sequence[Array] | Array, names: list[str]
    ) -> Draws:
        shares = self.fevd(horizon, cumulate=cumulate).draws
        totals = [shares.isel(shock=np.ravel(own)).sum("shock", skipna=False) for own in groups]
        both = xr.concat(totals, "shock").assign_coords(shock=names)
        return self._core.reduced.output(both.transpose(*shares.dims))

    def fundamental_fevd(self, horizon: int, *, cumulate: Names = ()) -> Draws:
        """Each one's share of the variance, with the dims of ``fevd``."""
        places, names = self._parts()
        return self._summed_fevd(horizon, cumulate, places.T, names)

    def news_fevd(self, horizon: int, *, cumulate: Names = ()) -> Draws:
        """The variance shares of all news and of all surprises, with the dims of ``fevd``."""
        places = self._parts()[0]
        return self._summed_fevd(horizon, cumulate, [places[1:], places[0]], ["news", "surprise"])
