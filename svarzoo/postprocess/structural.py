"""An identified model, and every output that follows from it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.errors import (
    SpecificationError,
    Stage,
    as_names,
    check_integer,
    check_number,
    listing,
    position,
    positions,
)
from svarzoo.limits import require_memory
from svarzoo.postprocess import history
from svarzoo.postprocess.counterfactual import (
    Counterfactual,
    Rule,
    check_balance,
    offset,
    parse_targets,
    target_gaps,
)
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.multiplier import KINDS, multipliers
from svarzoo.postprocess.ratios import parse_scale, rescaling
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.variance import variance_shares
from svarzoo.runtime import single_threaded

Names = str | Iterable[str]


@dataclass(frozen=True, eq=False, repr=False)
class Structural(Stage):
    """Lag and lead polynomials with the impact of named unit-variance shocks, draw by draw.

    It comes from ``fit.identify(...)``. Horizon 0 is the date of the shock; a model with leads
    responds before it too.

    Attributes
    ----------
    shock_names
        The identified shocks. There may be fewer than variables.
    diagnostics
        What the identification scheme reports of itself.
    """

    _reduced: ReducedForm
    _impact: Array  # (draw, response, shock)
    shock_names: tuple[str, ...]
    _scheme: str
    _diagnostics: Mapping[str, Any] = field(default_factory=dict)
    _proxies: tuple[str, ...] = ()  # among the responses
    _selected: tuple[str, ...] | None = None  # responses

    _next = "Compute an output first, as in svar.irf(20).plot()."

    def __repr__(self) -> str:
        reduced = self._reduced
        return (
            f"<Structural: {reduced.label}, identified by {self._scheme}; "
            f"shocks {listing(self.shock_names)}; draws: {len(reduced)}>"
        )

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        """What the identification scheme reports of itself."""
        return MappingProxyType({"draws": len(self._reduced), **self._diagnostics})

    @property
    def impact(self) -> Draws:
        """The effect of each shock on the errors, dims (chain, draw, response, shock).

        Without leads this is the response at horizon 0.
        """
        return self._draws(self._reduced.exact_zeros(self._impact), "impact", self._reduced.names)

    def sel(self, *, shock: Names | None = None, response: Names | None = None) -> Self:
        """Keep some shocks, or some responses of ``irf`` and ``fevd``. Only those are computed."""
        kept = positions(self.shock_names if shock is None else shock, self.shock_names, "shock")
        outputs = self._reduced.outputs
        rows = self._rows if response is None else positions(response, outputs, "response")
        if not kept or not rows:
            raise SpecificationError("Select at least one shock and one response.")
        return replace(
            self,
            _impact=self._impact[..., kept],
            shock_names=tuple(self.shock_names[i] for i in kept),
            _selected=tuple(outputs[i] for i in rows),
        )

    @property
    def _response_names(self) -> tuple[str, ...]:
        return self._selected or self._reduced.outputs

    @property
    def _rows(self) -> list[int]:
        return positions(self._response_names, self._reduced.outputs, "response")

    def rename(self, names: Mapping[str, str] | None = None, /, **more: str) -> Self:
        """Rename shocks, as in ``rename({"rate": "monetary"})`` or ``rename(rate="monetary")``."""
        new = list(self.shock_names)
        for old, name in {**(names or {}), **more}.items():
            new[position(old, self.shock_names, "rename")] = name
        return replace(self, shock_names=as_names(new, "The renamed set of shocks"))

    def flip(self, shock: Names) -> Self:
        """Reverse the sign of one shock or of several."""
        signs = np.ones(len(self.shock_names))
        signs[positions(shock, self.shock_names, "flip")] = -1
        return replace(self, _impact=self._impact * signs + 0.0)

    def proxy_shares(self) -> Draws:
        """Each shock's share of each proxy's variance, dims (chain, draw, proxy, shock)."""
        if not self._proxies:
            raise SpecificationError(
                "proxy_shares needs a StudentSVAR with proxies. A ProxySVAR has `reliability` in "
                "its posterior, and svar.correlate(series) works for any model."
            )
        shares = self.sel(response=self._proxies).fevd(0).sel(horizon=0).draws
        shares = shares.drop_vars("horizon").rename(response="proxy").rename("proxy shares")
        return Draws(shares, self._reduced.label)

    def correlate(self, series: pd.Series | pd.DataFrame) -> Draws:
        """Correlations of the shocks with outside series, dims (chain, draw, series, shock).

        Each series is joined by date, and enters on the dates on which it is observed.
        """
        reduced = self._reduced
        frame = align(numeric_frame(series, "series"), reduced.dates, "series")

        def correlations(batch: ReducedForm, impact: Array) -> Array:
            shocks = history.shock_series(batch.residuals(), batch.error_cov, impact)
            return np.stack([history.correlation(shocks, frame[name]) for name in frame], axis=1)

        values = self._each(
            correlations, reduced.observed.size, frame.shape[1] * len(self.shock_names)
        )
        coords = {"series": list(frame), "shock": list(self.shock_names)}
        return Draws(reduced.labelled(values, "correlation", **coords), reduced.label)

    def median_target(self, horizon: int, *, start: int = 0, cumulate: Names = ()) -> Self:
        """The one draw whose responses are nearest to the pointwise medians (Fry and Pagan 2011).

        Each response up to ``horizon`` counts in units of its standard deviation over the draws.
        """
        paths = self._responses(start, horizon, cumulate)
        spread, typical = paths.std(axis=0), np.median(abs(paths), axis=0)
        varying = spread > 1e-10 * typical.max(axis=(0, 2), keepdims=True)  # by variable
        gaps = (paths - np.median(paths, axis=0))[:, varying] / spread[varying]
        return self._take(np.argmin((gaps**2).sum(axis=1), keepdims=True), "the median target")

    def most_correlated(self, series: pd.Series, count: int, *, shock: str | None = None) -> Self:
        """The ``count`` draws whose shock is most correlated with a benchmark, best first.

        ``shock`` is needed where there are several.
        """
        svar = self if shock is None else self.sel(shock=[shock])
        values = svar.correlate(series).draws.to_numpy().ravel()
        if len(values) > len(self._impact):
            raise SpecificationError("most_correlated takes one series and one shock: pass shock=.")
        if check_integer(count, "count", least=1) > len(values):
            raise SpecificationError(f"count is {count}, but there are {len(values)} draws.")
        return self._take(np.argsort(-values, kind="stable")[:count], "the most correlated draws")

    def _take(self, which: Array, rule: str) -> Self:
        """Some draws. The scheme's diagnostics describe all of them, and so are left behind."""
        reduced, scheme = self._reduced.take(which), f"{self._scheme} ({rule})"
        return replace(
            self, _reduced=reduced, _impact=self._impact[which], _scheme=scheme, _diagnostics={}
        )

    def irf(
        self,
        horizon: int,
        *,
        start: int = 0,
        cumulate: Names = (),
        scale: Mapping[str, float] | None = None,
    ) -> Draws:
        """Impulse responses, dims (chain, draw, horizon, response, shock).

        Parameters
        ----------
        horizon, start
            The last and the first horizon, both included.
        cumulate
            Variables whose responses are summed, from minus infinity.
        scale
            ``{"rate": 0.25}`` rescales each draw's shocks so that the response of ``rate`` at
            horizon 0 is 0.25. By default a shock is one standard deviation.
        """
        values = self._responses(start, horizon, cumulate)
        if scale is not None:
            name, size = parse_scale(scale)
            position(name, self._reduced.outputs, "scale")
            moves = self.sel(response=[name])._responses(0, 0, cumulate)[:, 0, 0]
            values *= rescaling(name, size, moves, self.shock_names)[:, None, None]
        return self._draws(values, "irf", horizon=np.arange(start, horizon + 1))

    def fevd(self, horizon: int, *, start: int = 0, cumulate: Names = ()) -> Draws:
        """Each shock's share of the whole variance, dims (chain, draw, horizon, response, shock).

        The share at h sums squared responses from ``start`` to h. It is NaN while a variable has
        not yet responded to anything.
        """
        summed, count = self._window(start, horizon, cumulate)
        (n, identified), rows = self._impact.shape[1:], self._rows

        def shares(batch: ReducedForm, impact: Array) -> Array:
            if identified < n:
                impact = np.concatenate([impact, np.linalg.cholesky(batch.error_cov)], axis=-1)
            paths = batch.responses(impact, (start, horizon), rows, summed)
            if batch.panel:
                own = batch.panel.own_responses(np.arange(min(start, 0), horizon + 1), rows, summed)
                paths = np.concatenate([paths, own[:, -count:]], axis=-1)
            return variance_shares(np.ascontiguousarray(paths), identified, impact.shape[2] - n)

        size = (count + abs(start)) * max(n, len(rows)) * n
        values = self._each(shares, size, count * len(rows) * identified)
        return self._draws(values, "fevd", horizon=np.arange(start, horizon + 1))

    def shocks(self) -> Draws:
        """The shock series, dims (chain, draw, time, shock)."""
        reduced = self._reduced
        values = self._each(
            lambda batch, impact: history.shock_series(batch.residuals(), batch.error_cov, impact),
            reduced.observed.size,
            len(reduced.observed) * len(self.shock_names),
        )
        time = reduced.dates
        labelled = reduced.labelled(values, "shocks", time=time, shock=list(self.shock_names))
        return Draws(labelled, reduced.label)

    def history(self, *, only: Names | None = None, without: Names | None = None) -> Draws:
        """The historical decomposition, dims (chain, draw, time, response, shock).

        Along ``shock`` it adds up to the data. After the shocks come ``"other shocks"`` where not
        all are identified, ``"deterministic"``, ``"initial conditions"`` and, with leads,
        ``"terminal conditions"``.

        Parameters
        ----------
        only, without
            Return instead the path that the data would have taken with only these shocks, or
            with all but these, dims (chain, draw, time, response).
        """
        if only is not None and without is not None:
            raise SpecificationError("Give either `only` or `without`, not both.")
        chosen = without if only is None else only
        svar = self if chosen is None else self.sel(shock=chosen)
        reduced = self._reduced
        parts = history.component_names(reduced, svar.shock_names)
        size = reduced.observed.size * len(parts)
        time = reduced.dates
        coords = {"time": time, "response": list(reduced.names)}
        if chosen is None:
            values = svar._each(history.decompose, size, size)
            names = list(as_names(parts, "The decomposition (rename that shock)"))
            return Draws(reduced.labelled(values, "history", **coords, shock=names), reduced.label)

        own = np.arange(len(parts)) < len(svar.shock_names)
        kept = ~own if only is None else own | np.isin(parts, history.BASELINE)
        values = svar._each(
            lambda batch, impact: history.decompose(batch, impact) @ kept,
            size,
            reduced.observed.size,
        )
        path = reduced.labelled(values, "path", **coords)
        path.coords["data"] = xr.Variable(list(coords), reduced.observed[reduced.rows])
        shocks = ", ".join(svar.shock_names)
        return Draws(path, f"Without {shocks} shocks" if only is None else f"Only {shocks} shocks")

    def multiplier(
        self,
        horizon: int,
        *,
        shock: str,
        policy: str,
        response: str,
        start: int = 0,
        ratio: float = 1.0,
        rate: float = 0.0,
        kind: str = "cumulative",
        cumulate: Names = (),
    ) -> Draws:
        """The multiplier at horizons 0 to ``horizon``, dims (chain, draw, horizon).

        Parameters
        ----------
        start
            Where the sums begin: below 0, responses in anticipation count.
        ratio
            The mean level of ``response`` over that of ``policy``, where both are logs.
        rate
            The discount rate per period.
        kind
            ``"cumulative"`` divides the discounted sums of the two responses. ``"peak"`` divides
            the largest absolute response so far, with its sign, by the policy's impact, and
            ``"point"`` the response at each horizon.
        cumulate
            Variables that are differences, as in ``irf``.
        """
        position(kind, KINDS, "kind")
        if check_integer(start, "start") > 0:
            raise SpecificationError("A multiplier counts from the shock or earlier: start <= 0.")
        check_integer(horizon, "horizon", least=0)
        ratio, rate = check_number(ratio, "ratio", above=0), check_number(rate, "rate", above=-1)
        position(policy, self._reduced.outputs, "policy")
        position(response, self._reduced.outputs, "response")
        svar = self.sel(shock=[shock], response=dict.fromkeys([response, policy]))
        paths = svar._responses(start, horizon, cumulate)[..., 0]
        values = ratio * multipliers(paths[..., 0], paths[..., -1], start, rate, kind)
        labelled = self._reduced.labelled(values, "multiplier", horizon=np.arange(horizon + 1))
        labelled.attrs["title"] = f"{kind.capitalize()} multiplier of {policy} on {response}"
        return Draws(labelled, self._reduced.label)

    def counterfactual(
        self,
        horizon: int,
        *,
        policy_shocks: Names,
        hold: Names | None = None,
        stabilize: Mapping[str, float] | None = None,
        rule: Rule | None = None,
        start: int = 0,
        cumulate: Names = (),
    ) -> Counterfactual:
        """The responses to the other shocks under another policy (McKay and Wolf 2023).

        In each draw, each other shock is met on its date by the mix of ``policy_shocks`` that comes
        nearest to the target over the horizons ``start`` to ``horizon``. Without leads nothing is
        known before horizon 0, so no target applies there.

        Parameters
        ----------
        hold
            Variables to keep still, as under an interest-rate peg.
        stabilize
            The weight of each variable's squared response in a loss.
        rule
            ``("rate", {"inflation": 1.5, ("rate", 1): 0.8})`` makes the rate 1.5 times inflation
            plus 0.8 times its own first lag. A negative lag is an expected future value.
        """
        reduced, count = self._reduced, self._window(start, horizon, cumulate)[1]
        targets, label = parse_targets(reduced.outputs, hold, stabilize, rule)
        policy = positions(policy_shocks, self.shock_names, "policy_shocks")
        others = [i for i in range(len(self.shock_names)) if i not in policy]
        if not policy or not others:
            raise SpecificationError(
                "A counterfactual needs policy shocks, and at least one other."
            )
        lags = [0, *(lag for target in targets for _, lag, _ in target)]
        wider = replace(self, _selected=None)._responses(
            start - max(lags), horizon - min(lags), cumulate
        )
        window = slice(max(lags), max(lags) + count)
        unaware = 0 if reduced.leads else max(-start, 0)
        gaps = target_gaps(wider, slice(window.start + unaware, window.stop), targets)
        if hold is not None:
            check_balance(gaps, as_names(hold, "hold"))
        paths, remaining = offset(wider[:, window], gaps, policy, others)
        svar, horizons = (
            self.sel(shock=[self.shock_names[i] for i in others]),
            np.arange(start, horizon + 1),
        )
        left = reduced.labelled(remaining, "share of the target left", shock=list(svar.shock_names))
        return Counterfactual(
            replace(svar._draws(paths[:, :, self._rows], "irf", horizon=horizons), label=label),
            replace(svar.irf(horizon, start=start, cumulate=cumulate), label="Baseline"),
            Draws(left, label),
        )

    def _window(self, start: int, horizon: int, cumulate: Names) -> tuple[list[int], int]:
        """The positions of the cumulated variables, and the number of horizons."""
        check_integer(horizon, "horizon", least=check_integer(start, "start"))
        return positions(cumulate, self._reduced.outputs, "cumulate"), horizon - start + 1

    def _responses(self, start: int, horizon: int, cumulate: Names) -> Array:
        summed, count = self._window(start, horizon, cumulate)
        rows, (n, shocks) = self._rows, self._impact.shape[1:]
        return self._each(
            lambda batch, impact: batch.responses(impact, (start, horizon), rows, summed),
            (count + abs(start)) * max(n, len(rows)) * shocks,
            count * len(rows) * shocks,
        )

    def _each(self, compute: Callable[[ReducedForm, Array], Array], size: int, kept: int) -> Array:
        """Apply ``compute`` batch by batch, so that only the result is ever held for all draws.

        For each draw it works with ``size`` numbers and returns ``kept``.
        """
        require_memory(
            8 * (len(self._reduced) * kept + 4 * size),
            f"A result of {kept:,} numbers for each of {len(self._reduced):,} draws",
            "Select shocks first with svar.sel(shock=...), shorten the horizon, or draw less.",
        )
        values = None
        with single_threaded():
            for part, batch in self._reduced.batches(size):
                result = compute(batch, self._impact[part])
                if values is None:
                    values = np.empty((len(self._reduced), *result.shape[1:]))
                values[part] = result
        assert values is not None
        return values

    def _draws(
        self, values: Array, name: str, responses: tuple[str, ...] = (), **first: Any
    ) -> Draws:
        reduced = self._reduced
        coords = {
            **first,
            "response": list(responses or self._response_names),
            "shock": list(self.shock_names),
        }
        return Draws(reduced.labelled(values, name, **coords), reduced.label)
