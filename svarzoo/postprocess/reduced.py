"""The reduced form that every model hands to the identification schemes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import Names, as_names
from svarzoo.arrays import Array, regress
from svarzoo.data.dates import show_date
from svarzoo.data.sample import Sample, shifted
from svarzoo.limits import require_memory
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.draws import Draws, output
from svarzoo.postprocess.drift import Drift
from svarzoo.postprocess.error_law import ErrorLaw, ProxyLaw
from svarzoo.postprocess.lineage import Lineage, constant, digest
from svarzoo.postprocess.moving_average import responses, side_by_side, stable_draws
from svarzoo.postprocess.panel import Panel
from svarzoo.runtime import (
    Seed,
    available_cores,
    in_threads,
    on_cores,
    resolve_seed,
    single_threaded,
)

Part = TypeVar("Part")
_BY_DRAW = (
    "lag_coefs",
    "lead_coefs",
    "exog_coefs",
    "errors",
    "proxies",
    "panel",
    "gap_values",
    "resampled",
    "drift",
)


@dataclass(frozen=True, eq=False)
class Resampled:
    """Of each bootstrap sample: the ``rows`` of the residuals that made it, shape (draw, time), and
    its own least squares ``errors``."""

    rows: Array
    errors: Array


def _take(part: Part, which: slice | Array) -> Part:
    """Some draws of an array, or of all the arrays in a dataclass or a dict."""
    if isinstance(part, dict):
        return cast(Part, {name: _take(each, which) for name, each in part.items()})
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{name: _take(each, which) for name, each in vars(part).items()})
    # One memory layout, whatever made the draws, gives results that repeat to the last bit.
    return cast(Part, np.ascontiguousarray(part[which])) if isinstance(part, np.ndarray) else part


@dataclass(frozen=True, eq=False, repr=False)
class Reduced:
    """Draws of ``Pi(L) Phi(1/L) (y_t - offset_t) = exog_coefs @ x_t + error_t``.

    The first axis of each array runs over all chains' draws. ``lag_coefs`` and ``lead_coefs``
    have shape (draw, order, n, n), and ``exog_coefs`` (draw, n, m). Outputs know the errors'
    distribution through ``errors`` alone, and the series through ``values`` alone.
    """

    lag_coefs: Array
    lead_coefs: Array
    exog_coefs: Array
    errors: ErrorLaw
    sample: Sample  # y - offset, and x
    observed: Array  # y, with any gaps filled smoothly
    source: Sample  # the model's own, whose regressors make up the offset
    chains: int
    label: str
    proxies: ProxyLaw | None = None
    panel: Panel | None = None
    is_point: bool = False
    seed: int = 0  # of the fit
    gap_values: Array | None = None
    block: tuple[int, ...] = ()  # the variables that omit the lags and leads of all others
    unlagged: int = 0  # so many first series have no lags, and no data in the first rows
    resampled: Resampled | None = None
    drift: Drift | None = None  # with it, the parameters above are one date's
    caption: Caption = Caption()

    def __len__(self) -> int:
        return len(self.error_cov)

    @property
    def error_cov(self) -> Array:
        """The errors' covariance, shape (draw, n, n)."""
        return self.errors.cov

    @property
    def values(self) -> Array:
        """``y - offset``, shape (draw, time, n). Without gaps one serves all draws."""
        free = self.gap_values
        return self.sample.values[None] if free is None else self.sample.complete(free)

    @property
    def has_unfilled_gaps(self) -> bool:
        """Whether the data have gaps without drawn values, as in draws from the prior."""
        return self.sample.gaps is not None and self.gap_values is None

    @property
    def known(self) -> Array:
        """``y``, with NaN for what was not observed, shape (time, n)."""
        known = np.where(np.isnan(self.sample.known()), np.nan, self.observed)
        known[: self.lags, : self.unlagged] = np.nan
        return known

    def windows(self) -> Array:
        """The rows ``(y_{t+leads}, ..., y_{t-lags}, x_t)`` of those values."""
        rows, exog = shifted(self.values, self.lags, self.leads), self.sample.exog[self.rows]
        return np.concatenate([rows, np.broadcast_to(exog, (len(rows), *exog.shape))], axis=2)

    @property
    def offset(self) -> Array:
        """What was removed from the data beforehand, shape (time, n)."""
        return np.asarray(self.observed - self.sample.values)

    @property
    def offset_coefs(self) -> Array:
        """Its coefficients on the regressors of the ``source``, shape (m, n)."""
        return regress(self.offset, self.source.exog)

    @property
    def regressors(self) -> dict[str, int]:
        """The user's ``exog``, with their columns among all regressors."""
        return {x: i for i, x in enumerate(self.source.exog_names) if i >= self.source.trend_terms}

    @property
    def is_drifting(self) -> bool:
        """Whether its parameters go on changing after the sample."""
        return self.drift is not None and self.drift.row is None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self.sample.names

    @property
    def lags(self) -> int:
        """The order of the lag polynomial."""
        return int(self.lag_coefs.shape[1])

    @property
    def leads(self) -> int:
        """The order of the lead polynomial."""
        return int(self.lead_coefs.shape[1])

    @property
    def rows(self) -> slice:
        """The rows of the sample that have a residual."""
        return slice(self.lags, len(self.observed) - self.leads)

    @property
    def dates(self) -> pd.Index:
        """The dates that have a residual."""
        return self.sample.index[self.rows].rename("time")

    def generator(self, random_seed: Seed) -> np.random.Generator:
        """The generator of a scheme, from its own seed or else from that of the fit."""
        seed = self.seed if random_seed is None else resolve_seed(random_seed)
        return np.random.default_rng([seed, 1])  # apart from the stream that made the draws

    def take(self, which: slice | np.ndarray) -> Self:
        """Some of the draws, as one chain."""
        return replace(self, chains=1, **{x: _take(getattr(self, x), which) for x in _BY_DRAW})

    def at(self, row: int) -> Self:
        """With the drifting parameters of the date at this position among ``dates``."""
        assert self.drift
        one, n = self.drift.at(row), len(self.names)
        coefs, root, size = one.coefs[:, 0], one.roots()[:, 0], n * self.lags
        lags = coefs[..., :size].reshape(-1, n, self.lags, n).swapaxes(1, 2)
        return replace(
            self,
            lag_coefs=np.ascontiguousarray(lags),
            exog_coefs=coefs[..., size:],
            errors=ErrorLaw(root @ root.mT),
            drift=replace(self.drift, row=row),
            label=f"{self.label.partition(', at ')[0]}, at {show_date(self.dates[row])}",
        )

    def batch_size(self, size: int) -> int:
        """How many draws fit the cache when each needs ``size`` numbers."""
        return int(max(1, 200_000 // (size + self.lag_coefs[0].size + self.lead_coefs[0].size)))

    def batches(self, size: int) -> Iterator[tuple[slice, Self]]:
        """The draws in batches of ``batch_size``."""
        step = self.batch_size(size)
        for first in range(0, len(self), step):
            part = slice(first, first + step)
            yield part, self.take(part)

    def each(self, compute: Callable[[slice, Self], Array], size: int) -> Array:
        """The results of all those batches, draws first, computed on all cores."""
        step = self.batch_size(size)
        with single_threaded():
            head = compute(slice(step), self.take(slice(step)))
        values = np.empty((len(self), *head.shape[1:]))
        values[:step] = head

        def fill(first: int) -> None:
            part = slice(first, first + step)
            values[part] = compute(part, self.take(part))

        with on_cores(min(available_cores(), 1 + 20_000_000 // (1 + size))):  # each has its arrays
            in_threads(fill, range(step, len(self), step))
        return values

    @property
    def draw_size(self) -> int:
        """How many numbers one draw has."""
        arrays = [self.lag_coefs, self.lead_coefs, self.exog_coefs, self.error_cov]
        arrays += self.errors.volatility.values()
        arrays += [self.resampled.errors] if self.resampled else []
        arrays += [] if self.gap_values is None else [self.gap_values]
        return sum(each[0].size for each in arrays + ([self.panel.loadings] if self.panel else []))

    @property
    def outputs(self) -> tuple[str, ...]:
        """All that has responses: the variables, and the series of any panel."""
        return self.panel.names if self.panel else self.names

    def responses(
        self, impact: Array, window: tuple[int, int], rows: list[int], cumulate: list[int]
    ) -> Array:
        """The responses of the ``outputs`` at ``rows``, over a window of horizons."""
        if not self.panel:
            paths = responses(self.lag_coefs, self.lead_coefs, impact, *window, cumulate)
            if window[0] <= 0 <= window[1]:
                paths[:, -window[0]] = self.exact_zeros(paths[:, -window[0]])
            return paths if rows == list(range(len(self.names))) else paths[:, :, rows]
        first, plain = min(window[0], 0), replace(self, panel=None)
        paths = plain.responses(impact, (first, window[1]), list(range(len(self.names))), [])
        return self.panel.responses(paths, rows, cumulate)[:, window[0] - first :]

    def exact_zeros(self, moves: Array) -> Array:
        """Restricted responses without their rounding error, by which a ratio must not divide."""
        sd = np.sqrt(self.error_cov.diagonal(axis1=1, axis2=2))[..., None]
        return np.where(abs(moves) < 1e-12 * sd, 0.0, moves)

    def stable(self) -> Array:
        """Which draws have a stable lag polynomial."""
        return stable_draws(self.lag_coefs)

    def without_leads(self) -> Array:
        """``Phi(1/L)`` applied to the sample, shape (draw, time - leads, n)."""
        values, n = self.values, len(self.names)
        ahead = shifted(values, 0, self.leads)[..., : n * self.leads]
        weights = side_by_side(self.lead_coefs[:, ::-1])
        filtered: Array = values[:, : ahead.shape[1]] - ahead @ weights.mT
        return filtered

    def residuals(self) -> Array:
        """The errors, shape (draw, time - lags - leads, n)."""
        if self.drift:
            y, x = np.split(self.windows()[0], [len(self.names)], axis=1)
            return np.asarray(y - (self.drift.dated().coefs @ x[..., None])[..., 0])
        filtered = self.without_leads()
        errors = filtered[:, self.lags :] - self.sample.exog[self.rows] @ self.exog_coefs.mT
        for lag in range(1, self.lags + 1):
            errors -= filtered[:, self.lags - lag : -lag] @ self.lag_coefs[:, lag - 1].mT
        return np.asarray(errors)

    def all_residuals(self) -> Array:
        """The same for any number of draws, computed batch by batch."""
        require_memory(8 * len(self) * self.observed.size, "The residuals", "Keep fewer draws.")
        return self.each(lambda _, batch: batch.residuals(), self.observed.size)

    def given_scales(self) -> Callable[[Array], Array]:
        """The log density of each date, shape (draw, time), as a function of the scales."""
        errors = self.residuals()

        def log_density(scales: Array) -> Array:
            own = self.errors.log_density(errors, scales)
            return own + self.proxies.log_density(errors / scales) if self.proxies else own

        return log_density

    def log_likelihood(self) -> Array:
        """The log density of each date, shape (draw, time)."""

        def compute(_: slice, batch: Reduced) -> Array:
            if batch.drift:
                return batch.drift.dated().log_density(batch.residuals())
            law, density = batch.errors, batch.given_scales()
            return (
                law.path.log_density(law.volatility, density) if law.path else density(law.scales())
            )

        return self.each(compute, self.observed.size)

    def steady_residuals(self) -> Array:
        """The errors as they would have been at scale 1, or under this date's covariance."""
        if self.drift:
            return np.asarray(self.drift.dated().shocks(self.residuals()) @ self.errors.root.mT)
        return self.errors.steady(self.residuals())

    def few(self, most: int) -> Self:
        """Up to so many evenly spaced draws."""
        return self.take(slice(None, None, -(-len(self) // most)))

    def mean_residuals(self, most: int = 200) -> Array:
        """The errors at scale 1, averaged over a few draws, shape (time, n).

        With gaps they are one draw's, since an average would shrink those that were not seen.
        """
        return np.asarray(self.few(1 if self.sample.gaps else most).steady_residuals().mean(axis=0))

    def labelled(self, values: Array, name: str, **coords: object) -> xr.DataArray:
        """One array per draw as a DataArray with dims (chain, draw, *coords)."""
        values = values.reshape(self.chains, -1, *values.shape[1:])
        coords = {"chain": np.arange(self.chains), "draw": np.arange(values.shape[1])} | coords
        return xr.DataArray(values, coords, list(coords), name=name)

    def response_caption(self, cumulate: Names) -> Caption:
        """That of the responses, among which a panel's differenced series are in levels."""
        sums = (
            dict(zip(self.panel.names, self.panel.differences, strict=True)) if self.panel else {}
        )
        sums |= {name: max(sums.get(name, 0), 1) for name in as_names(cumulate, "cumulate")}
        return self.caption.of("irf", sums)

    def output(self, draws: xr.DataArray, label: str = "", **known: Any) -> Draws:
        """An output of these draws, with what else is ``known`` of its ``Lineage``."""
        first = np.concatenate([self.lag_coefs[:, :1], self.lead_coefs[:, :1]], axis=1)
        marks = first.diagonal(axis1=2, axis2=3), first[:, :, -1]
        source = digest(*(self.drift.at(0) if self.drift else marks))  # the same at every date
        before = constant(np.nan) if self.leads else None
        lineage = Lineage(source, before, caption=self.caption.of(draws.name))
        return output(draws, label or self.label, replace(lineage, **known))

    def draws(self, values: Array, name: str, **coords: object) -> Draws:
        """One array per draw as an output, under the model's label."""
        return self.output(self.labelled(values, name, **coords))
