"""The future as a linear function of the shocks that are not yet known.

With s leads, those include the last s of the sample, and the last s observations are linear
conditions on them (Lanne and Luoto 2016). So a noncausal forecast is a conditional forecast, and
one routine serves both. The ragged end of later data is one more set of conditions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from svarzoo.arrays import Array
from svarzoo.limits import require_memory, require_time
from svarzoo.postprocess.bands import quantile
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.drift import Dated
from svarzoo.postprocess.lineage import from_data
from svarzoo.postprocess.moving_average import responses
from svarzoo.postprocess.prediction.idiosyncratic import Noise, persistence
from svarzoo.postprocess.prediction.origin import Origin
from svarzoo.postprocess.prediction.shocks_given import Conditioned
from svarzoo.postprocess.prediction.simulation import continue_path, memory
from svarzoo.postprocess.reduced import Reduced

MOST_BEYOND = 1000  # periods after the last, whose shocks are anticipated


def effects_of_shocks(reduced: Reduced, scales: Array, n_rows: int, n_periods: int) -> Array:
    """The effect of a unit shock at each date t on each row r, both counted from the same date.

    It is Ψ_{r-t} B s_t, with the two-sided moving average Ψ, the root B of the errors' covariance
    and the ``scales`` s. The result has shape (draw, row, variable, time, shock).
    """
    first, last = 1 - n_periods, n_rows - 1
    paths = responses(reduced.lag_coefs, reduced.lead_coefs, reduced.errors.root, first, last, [])
    horizons = np.arange(n_rows)[:, None] - np.arange(n_periods)
    effects = paths[:, horizons - first].swapaxes(2, 3)
    return np.asarray(np.multiply(effects, scales[:, None, None], order="C"))


@dataclass(frozen=True, eq=False)
class Outlook:
    """One draw of the parameters for each path, and the conditions on all, shape (time, output).

    The paths of the outputs at ``rows`` are wanted.
    """

    reduced: Reduced
    origin: Origin
    given: Array
    rows: list[int]

    @cached_property
    def conditions(self) -> Array:
        """With those of any ragged end before them."""
        ragged = self.origin.ragged.copy()
        ragged[:, len(self.reduced.names) :] = np.nan
        return np.r_[ragged, self.given]

    @cached_property
    def columns(self) -> list[int]:
        """The outputs that have shocks of their own here: the variables, and conditioned series."""
        own = np.arange(self.given.shape[1]) < len(self.reduced.names)
        return np.flatnonzero(own | ~np.isnan(self.given).all(axis=0)).tolist()

    @property
    def needs_panel(self) -> bool:
        """Whether any series beside the variables is wanted or conditioned on."""
        return max(self.rows + self.columns) >= len(self.reduced.names)

    def futures(self, rng: Generator, linear: bool = False) -> Iterator[tuple[slice, "Future"]]:
        """Batch by batch. ``linear`` says that the effects are needed even without conditions."""
        reduced, (horizon, _), s = self.reduced, self.conditions.shape, self.reduced.leads
        count, width = (
            s * len(reduced.names) + np.isfinite(self.conditions).sum(),
            len(self.columns),
        )
        few, effects, held = reduced.few(20), 0, 0
        if count or linear:
            periods = s + horizon + min(memory(few.lead_coefs, 1e-3), MOST_BEYOND)
            groups = 1 if few.errors.df is None else few.errors.df.shape[1]
            effects = (s + horizon) * periods * width**2
            held = 3 * effects + periods * int(count) ** 2 * groups
        # A batch holds up to 200 million numbers, and fewer where a filter on a grid runs too.
        size = max(horizon * len(reduced.names) + reduced.observed.size, held // 1000)
        size += 2000 * width * (self.origin.later and bool(reduced.errors.path))
        what = f"A forecast of {horizon:,} periods with conditions or leads"
        needed = 8 * held * min(len(reduced), reduced.batch_size(size))
        require_memory(needed, what, "Shorten the horizon.")
        require_time(5 * effects * len(reduced), what, "Shorten the horizon, or lower `draws`.")
        rho = persistence(reduced) if self.needs_panel else None
        apart = rng.spawn(1)[0]  # so that the variables' paths do not depend on the series wanted
        kind = DriftingFuture if reduced.is_drifting else Future
        size += horizon * reduced.draw_size * reduced.is_drifting
        for part, batch in reduced.batches(size):
            yield part, kind(self, batch, rho, rng, apart)

    def output(self, paths: Array, name: str, noise: str, label: str = "") -> Draws:
        """Paths of the wanted outputs from the recursion's start, with the data before them."""
        reduced, origin, ragged = self.reduced, self.origin, len(self.origin.ragged)
        names = [reduced.outputs[i] for i in self.rows]
        draws = reduced.labelled(paths[:, ragged:], name, time=origin.dates, response=names)
        past, shown = (
            origin.past(reduced, paths[:, :ragged], self.rows),
            max(3 * len(self.given), 12),
        )
        recent = quantile(past.isel(time=slice(-shown, None)), 0.5).to_numpy()
        draws.attrs["past"] = pd.DataFrame(
            recent, origin.index[: len(origin.known)][-shown:], names
        )
        if "draw" in past.dims:
            draws.attrs["past_label"] = "Data, with gaps at their medians"
        return reduced.output(draws, label, before=partial(from_data, past), noise=noise)


class Future:
    """Of one batch. Its rows are the last s of the data and then those to come, and its ``columns``
    are the outlook's. ``seen`` and ``fixed`` mark the cells that the data and all conditions
    set."""

    def __init__(
        self,
        outlook: Outlook,
        reduced: Reduced,
        rho: Array | None,
        rng: Generator,
        apart: Generator,
    ) -> None:
        origin, s, n = outlook.origin, reduced.leads, len(reduced.names)
        self._outlook, self.reduced, self._rng, self._apart = outlook, reduced, rng, apart
        self._beyond = min(memory(reduced.lead_coefs, 1e-3), MOST_BEYOND)
        self.rows, self._offset = s + len(outlook.conditions), origin.offset[origin.end - s :]
        self.scales = origin.scales(reduced, self.rows + self._beyond, rng)
        self.noise = None if rho is None else Noise.of(reduced, origin, rho, self.scales, apart)
        state = origin.restarted(reduced)
        past = state.without_leads()
        self._start = past[:, past.shape[1] - reduced.lags :]
        self._forcing = origin.x[origin.end :] @ reduced.exog_coefs.mT
        self.known = np.full((len(reduced), self.rows, len(outlook.columns)), np.nan)
        self.known[:, :s, :n] = state.values[:, past.shape[1] :] + self._offset[:s]
        self.known[:, s:] = outlook.conditions[:, outlook.columns]
        self.fixed = ~np.isnan(self.known[0])
        self.seen = self.fixed & (np.arange(self.rows) < self.rows - len(outlook.given))[:, None]

    def _widened(self, values: Array) -> Array:
        """Values (draw, row, variable, ...), and the common part of the conditioned series."""
        if not (series := self._outlook.columns[values.shape[2] :]):
            return values
        assert self.noise
        common = np.einsum("dsn,drn...->drs...", self.noise.loadings[:, series], values)
        return np.concatenate([values, common], axis=2)

    @cached_property
    def base(self) -> Array:
        """The path without shocks, shape (draw, row, column)."""
        reduced, n = self.reduced, len(self.reduced.names)
        padded = np.pad(self._forcing, ((0, 0), (reduced.leads, 3 * self._beyond), (0, 0)))
        path = continue_path(reduced.lag_coefs, reduced.lead_coefs, self._start, padded)
        path = self._widened(path[:, : self.rows] + self._offset)
        if self.noise:
            path[..., n:] += self.noise.mean[..., self._outlook.columns[n:]]
        return path

    @cached_property
    def effects(self) -> Array:
        """Of unit shocks at their scales, shape (draw, row, column, time, column)."""
        n = len(self.reduced.names)
        effects = effects_of_shocks(self.reduced, self.scales, self.rows, self.rows + self._beyond)
        effects = self._widened(effects)
        if self.noise and (series := self._outlook.columns[n:]):
            effects = np.pad(effects, [(0, 0)] * 4 + [(0, len(series))])
            for column, row in enumerate(series, n):
                effects[:, :, column, :, column] = self.noise.effects(row)
        return effects

    def conditioned(self, cells: Array, known: Array | None = None) -> Conditioned:
        """The shocks given that these cells have their known values."""
        gaps = (self.known if known is None else known)[:, cells] - self.base[:, cells]
        return Conditioned(self.effects[:, cells], gaps, self.reduced.errors)

    def white(self) -> Array:
        """Standard normal numbers in the shape of the shocks."""
        return self._rng.standard_normal((len(self.base), *self.effects.shape[3:]))

    def moved(self, shocks: Array) -> Array:
        """What these shocks add to the path."""
        return np.asarray(np.einsum("drctn,dtn->drc", self.effects, shocks))

    def draw(self) -> Array:
        """A path that meets all conditions."""
        reduced = self.reduced
        if not self.fixed.any():
            drawn = self._forcing + reduced.errors.draw(self.rows, self._rng, self.scales)
            path = continue_path(reduced.lag_coefs, reduced.lead_coefs, self._start, drawn)
            return np.asarray(path + self._offset)
        given = self.conditioned(self.fixed)
        shocks = given.shocks(given.variances(self._rng), self.white())
        return np.where(self.fixed, self.known, self.base + self.moved(shocks))

    def outputs(self, *paths: Array) -> list[Array]:
        """The wanted outputs after the last s rows. Series that are not among the columns have the
        same noise in all these paths."""
        outlook, s, n = self._outlook, self.reduced.leads, len(self.reduced.names)
        if not self.noise:
            return [path[:, s:, outlook.rows] for path in paths]
        own, found = self.noise.draw(self._apart), []
        for path in paths:
            every = path[..., :n] @ self.noise.loadings.mT + own
            every[..., outlook.columns] = path
            found.append(every[..., outlook.rows])
        return found


class DriftingFuture(Future):
    """Each path has parameters that go on drifting. Conditions move its shocks alone."""

    @cached_property
    def _dated(self) -> Dated:
        assert self.reduced.drift
        return self.reduced.drift.ahead(self.rows, self._rng)

    def _path(self, shocks: Array) -> Array:
        origin = self._outlook.origin
        return self._dated.continued(self._start, origin.x[origin.end :], shocks)

    @cached_property
    def base(self) -> Array:
        return self._path(np.zeros(self.known.shape))

    @cached_property
    def effects(self) -> Array:
        (draws, rows, n), lags = self.known.shape, self.reduced.lags
        path, dates = np.zeros((draws, lags + rows, n, rows, n)), np.arange(rows)
        path[:, lags + dates, :, dates] = self._dated.roots().swapaxes(0, 1)
        self._dated.recurse(lags, path.reshape(draws, lags + rows, n, -1))
        return path[:, lags:]

    def draw(self) -> Array:
        if self.fixed.any():
            return super().draw()
        return self._path(self._rng.standard_normal(self.known.shape))
