"""Local projections."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, locate, show_date
from svarzoo.data.sample import Sample
from svarzoo.errors import (
    DataError,
    IdentificationError,
    SpecificationError,
    as_names,
    check_integer,
    check_number,
    listing,
    position,
    positions,
    warn,
)
from svarzoo.identification.instruments import FEW_EVENTS, WEAK, count_events, few_events
from svarzoo.inference.projection import Projection, QuasiPosterior, project
from svarzoo.inference.sampler import Point
from svarzoo.limits import require_memory, require_time
from svarzoo.models.diagnosis import Check
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.ratios import parse_scale, rescaling
from svarzoo.postprocess.structural import Names
from svarzoo.runtime import generator_from

Projections = list[list[Projection]]  # by horizon and state


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionFit(Fit):
    """A fitted ``LocalProjection``. With a state, its outputs have a last dim ``state``."""

    model: "LocalProjection"

    def irf(
        self,
        horizon: int | None = None,
        *,
        cumulate: Names = (),
        scale: Mapping[str, float] | None = None,
    ) -> Draws:
        """Responses to a unit rise in the shock, dims (chain, draw, horizon, response, shock).

        Parameters
        ----------
        cumulate
            Variables whose sums from horizon 0 are regressed on the shock.
        scale
            ``{"rate": 0.25}`` rescales the shock in each draw, and in each state, so that ``rate``
            moves by 0.25 at horizon 0.
        """
        model, draws = self.model, self._group("posterior")["irf"].copy()
        if horizon is not None and check_integer(horizon, "horizon", 0) > model.horizon:
            raise SpecificationError(f"The projections were fitted up to horizon {model.horizon}.")
        values = draws.to_numpy().reshape(*draws.shape[:4], -1)  # with a dim for the state
        if summed := positions(cumulate, model._sample.names, "cumulate"):
            posterior = QuasiPosterior(model._summed(summed))
            sums = posterior.mean
            if not self._is_point:
                drawn, rng = values.swapaxes(-1, -2), generator_from(values)
                sums = posterior.given(model._quasi_posterior, drawn, rng)
            values[:, :, 1:, summed] = sums.swapaxes(-1, -2)[..., 1:, :, :]
        if scale is not None:
            name, size = parse_scale(scale)
            moves = values[:, :, 0, position(name, model._sample.names, "scale")]
            states = [""] if model.state is None else [" in state 0", " in state 1"]
            shocks = [model._shock_name + state for state in states]
            factors = rescaling(name, size, np.concatenate(moves), shocks)
            values = values * factors.reshape(moves.shape)[:, :, None, None]
        draws = draws.copy(data=values.reshape(draws.shape)).sel(horizon=slice(horizon))
        return Draws(draws.expand_dims(shock=[model._shock_name], axis=4), model._label)

    def multiplier(self, *, policy: str, response: str, ratio: float = 1.0) -> Draws:
        """The cumulative multiplier in one step (Ramey and Zubairy 2018), dims (chain, draw,
        horizon).

        At each horizon, the summed ``response`` is regressed on the summed ``policy``, with the
        shock or its instrument as the instrument. ``ratio`` is as in ``Structural.multiplier``.
        """
        self.model._require_unchanged("the multiplier")
        projections, irf = self.model._cumulative(policy, response), self._group("posterior")["irf"]
        if (check := _strength(projections, f"the summed {policy!r}")).level == "warning":
            warn(check.message)
        posterior, like = QuasiPosterior(projections), irf.isel(response=0, drop=True)
        white = generator_from(irf.to_numpy()).standard_normal(
            (*irf.shape[:2], len(posterior.root))
        )
        values = posterior.values(white * (not self._is_point)) * check_number(ratio, "ratio", 0)
        draws = like.copy(data=values.reshape(like.shape)).rename("multiplier")
        draws.attrs["title"] = f"Cumulative multiplier of {policy} on {response}"
        return Draws(draws, self.model._label)

    def first_stage(self, policy: str | None = None) -> pd.DataFrame:
        """The first-stage F and the number of dates by horizon, of ``irf`` or of a multiplier."""
        model = self.model
        if policy is None and model.instrument is None:
            raise SpecificationError(
                "Without an instrument only multipliers have a first stage: pass policy=."
            )
        projections = model._projections if policy is None else model._cumulative(policy, policy)
        rows = [
            {"horizon": h, "state": state, "f": each.first_stage, "dates": each.rows}
            for h, states in enumerate(projections)
            for state, each in enumerate(states)
        ]
        return pd.DataFrame(rows).drop(columns=["state"] if model.state is None else [])


def _strength(projections: Projections, what: str) -> Check:
    lowest = np.array([min(each.first_stage for each in states) for states in projections])
    if (lowest >= WEAK).all():
        return Check(
            "first stage", "ok", f"The first-stage F for {what} is at least {lowest.min():.1f}."
        )
    horizons = listing(np.flatnonzero(lowest < WEAK).tolist())
    message = f"The first-stage F for {what} is below 10 at horizons {horizons}"
    return Check(
        "first stage", "warning", f"{message}: the instrument is weak there. See fit.first_stage()."
    )


@dataclass(frozen=True, eq=False, repr=False)
class LocalProjection(Model):
    r"""One regression for each horizon (Jordà 2005), by least squares or with an instrument.

    $$y_{t+h} = \beta_h s_t + \text{controls}_t + \text{error}_{t+h}$$

    Draws come from the normal distribution around the estimates with their sandwich covariance.

    Parameters
    ----------
    data, lags, trend
        As for ``BVAR``. Every column is a response, and its lags are controls.
    exog
        Further controls, dated t like the shock. So a dummy for a date removes the outcome of that
        date at horizon 0 only: use ``exclude``.
    exclude
        Dates whose values enter no regression, whether as outcome, shock or lag.
    shock
        The name of a column, or a separate series, whose lags then are no controls.
    horizon
        The last horizon.
    instrument
        One series or several that instrument the shock. They may have missing values, as may a
        separate shock and the state.
    state
        A series of 0 and 1 that interacts with everything. Lag it yourself if it is endogenous.
    contemporaneous
        Columns whose current values are controls too, like those ordered before the shock in a VAR.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    shock: str | pd.Series
    horizon: int
    instrument: pd.Series | pd.DataFrame | None = None
    state: pd.Series | None = None
    contemporaneous: Sequence[str] = ()
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    exclude: Sequence[object] = ()

    _fit_class: ClassVar[type[Fit]] = ProjectionFit

    def __post_init__(self) -> None:
        sample = Sample.build(self.data, self.trend, self.exog)
        lags, horizon = (
            check_integer(self.lags, "lags", 0),
            check_integer(self.horizon, "horizon", 0),
        )
        self._check_size(sample, lags, horizon)
        sample.check_order(lags)
        controls = as_names(self.contemporaneous, "contemporaneous")
        positions(controls, sample.names, "contemporaneous")
        vars(self).update(
            sample.frames(), lags=lags, horizon=horizon, contemporaneous=controls, _sample=sample
        )
        vars(self)["exclude"] = _labels(self.exclude, sample.index)
        for role in ("shock", "instrument", "state"):
            value = getattr(self, role)
            if role == "shock" and isinstance(value, str):
                position(value, sample.names, "shock")
            elif value is not None or role == "shock":
                frame = vars(self)[role] = align(numeric_frame(value, role), sample.index, role)
                if role != "instrument" and frame.shape[1] > 1:
                    raise SpecificationError(f"{role} is one series, not {listing(frame)}.")
        if self.state is not None and (odd := ~self.state.iloc[:, 0].isin([0, 1, np.nan])).any():
            raise DataError(f"state must be 0 or 1, which it is not at {show_date(odd.idxmax())}.")
        self._projections  # noqa: B018  (too few dates are an error now, not later)

    def _check_size(self, sample: Sample, lags: int, horizon: int) -> None:
        sample.require_rows(horizon + lags + 5, f"horizon {horizon}", "Lower it.")
        (rows, n), states = sample.values.shape, 1 if self.state is None else 2
        controls, slopes = n * lags + len(sample.exog_names), n * states * (horizon + 1)
        what = f"A projection of {n} variables with {lags} lags up to horizon {horizon}"
        advice = "Use fewer variables or lags, or lower `horizon`."
        if (left := rows - lags - horizon) < controls + 6:
            raise DataError(
                f"Too few dates at horizon {horizon}: {left}, for {controls + 1} regressors. "
                + advice
            )
        padded = rows + horizon
        require_memory(8 * (4 * padded * slopes + 4 * rows * controls), what, advice)
        regressions = 6 * (horizon + 1) * rows * controls * (controls + n)
        require_time(regressions + 2 * padded * slopes * min(padded, slopes), what, advice)

    @cached_property
    def _excluded(self) -> Array:
        rows = [locate(date, self._sample.index) for date in self.exclude]
        return np.isin(np.arange(len(self.data)), rows)

    @cached_property
    def _kept(self) -> pd.DataFrame:
        """The data, with NaN at the excluded dates."""
        return self.data.mul(np.where(self._excluded, np.nan, 1), axis=0)

    @property
    def _impulse(self) -> pd.DataFrame:
        """The shock."""
        return self.data[[self.shock]] if isinstance(self.shock, str) else self.shock

    @property
    def _source(self) -> Array:
        """What identifies the shock: its instruments, or else the shock itself."""
        return np.asarray(self._impulse if self.instrument is None else self.instrument)

    @property
    def _shock_name(self) -> str:
        return self.shock if isinstance(self.shock, str) else str(self.shock.columns[0])

    def _regress(self, y: pd.DataFrame, x: pd.Series | None, horizon: int) -> list[Projection]:
        """``y`` on ``x``, or else on the shock, in each state."""
        data = self._kept
        past = (data.shift(lag) for lag in range(1, self.lags + 1))
        controls = np.column_stack([self._sample.exog, data[list(self.contemporaneous)], *past])
        regressor = (self._impulse if x is None else x).to_numpy().ravel()
        states = [~self._excluded]
        if self.state is not None:
            states = [~self._excluded & (self.state.to_numpy().ravel() == i) for i in (0, 1)]
        return [
            project(y.to_numpy(), regressor, self._source, controls, use, horizon) for use in states
        ]

    @cached_property
    def _projections(self) -> Projections:
        return [self._regress(self._kept.shift(-h), None, h) for h in range(self.horizon + 1)]

    def _sums(self, columns: list[int]) -> Iterator[tuple[int, pd.DataFrame]]:
        """For each horizon h, these columns summed from t to t + h."""
        total = series = self._kept.iloc[:, columns]
        for h in range(self.horizon + 1):
            yield h, total
            total = total + series.shift(-h - 1)

    def _summed(self, columns: list[int]) -> Projections:
        return [self._regress(sums, None, h) for h, sums in self._sums(columns)]

    def _cumulative(self, policy: str, response: str) -> Projections:
        names = self._sample.names
        pair = [position(policy, names, "policy"), position(response, names, "response")]
        return [self._regress(x.iloc[:, [1]], x.iloc[:, 0], h) for h, x in self._sums(pair)]

    @cached_property
    def _quasi_posterior(self) -> QuasiPosterior:
        return QuasiPosterior(self._projections)

    @property
    def _label(self) -> str:
        return "Local projection"

    @property
    def _identified_by(self) -> str:
        instruments = (
            "" if self.instrument is None else f", instrumented by {listing(self.instrument)}"
        )
        return f"the shock is {self._shock_name!r}{instruments}"

    @property
    def _coords(self) -> dict[str, Any]:
        coords = {"horizon": list(range(self.horizon + 1)), "response": list(self._sample.names)}
        states = {} if self.state is None else {"state": [0, 1]}
        return coords | states | {"time": self._time(0)}

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        return {"irf": ("horizon", "response", *(() if self.state is None else ("state",)))}

    def _independent_draws(self, own_sampler: bool) -> tuple[str, ...]:
        return ("irf",) if own_sampler else ()

    @property
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        return {"y": (("time", "response"), self._sample.values)}

    def _sampler(self) -> QuasiPosterior:
        return self._quasi_posterior

    def _estimate(self) -> Point:
        return {"white": np.zeros(len(self._quasi_posterior.root))}

    def _posterior(self, trace: Point) -> dict[str, Array]:
        values = self._quasi_posterior.values(trace["white"]).swapaxes(-1, -2)
        return {"irf": values[..., 0] if self.state is None else values}

    def _build(self) -> None:
        import pymc as pm

        white = pm.Normal("white", shape=len(self._quasi_posterior.root))
        pm.Deterministic("irf", self._posterior({"white": white})["irf"], dims=self._dims["irf"])

    def _identify(self, fit: Fit, scheme: object) -> NoReturn:
        raise IdentificationError("A local projection has its shock already. Call fit.irf().")

    def _log_likelihood(self, fit: Fit) -> xr.DataArray:
        raise SpecificationError("A local projection has no likelihood of the data.")

    def _checks(self, fit: Fit) -> list[Check]:
        rows = [each.rows for states in self._projections for each in states]
        return [Check("dates", "ok", f"The regressions have {min(rows)} to {max(rows)} dates.")]

    def _identification_checks(self, fit: Fit) -> list[Check]:
        checks, source = [], repr(self._shock_name)
        if self.instrument is not None:
            checks, source = [_strength(self._projections, source)], "the instrument"
        used = [each.used for states in self._projections for each in states]
        source += " within a state" * (self.state is not None)
        if message := few_events(source, min(count_events(self._source[use]) for use in used)):
            checks.append(Check("events", "warning", message))
        if self.horizon and (dummies := self._date_dummies()):
            message = (
                f"A dummy in exog ({listing(dummies)}) is dated like the shock, so it removes its "
                "dates' outcomes at horizon 0 only. To leave dates out altogether, use exclude=."
            )
            checks.append(Check("dummies", "warning", message))
        return checks

    def _date_dummies(self) -> list[str]:
        exog = pd.DataFrame() if self.exog is None else self.exog[~self._excluded]
        return [name for name in exog if 0 < np.count_nonzero(exog[name]) < FEW_EVENTS]


def _labels(dates: Any, index: pd.Index) -> tuple[object, ...]:
    """One date or several as plain text or numbers, which can be saved."""
    listed = dates if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    if isinstance(dates, pd.Series) and dates.isin([0, 1]).all():
        raise SpecificationError("exclude lists dates, and no dummy: pass dummy.index[dummy == 1].")
    try:
        found = index[sorted({locate(date, index) for date in listed if date is not None})]
    except SpecificationError as error:
        raise SpecificationError(f"exclude: {error}") from None
    return tuple(found.tolist() if index.dtype.kind in "iuf" else map(show_date, found))
