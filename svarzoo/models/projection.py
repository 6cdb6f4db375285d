"""Local projections."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, show_date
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
from svarzoo.identification.instruments import WEAK
from svarzoo.inference.projection import Projection, QuasiPosterior, project
from svarzoo.inference.sampler import Point
from svarzoo.models.diagnosis import Check
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.structural import Names
from svarzoo.runtime import generator_from

Projections = list[list[Projection]]  # by horizon and state


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionFit(Fit):
    """A fitted ``LocalProjection``. With a state, its outputs have a last dim ``state``."""

    model: "LocalProjection"

    def irf(self, horizon: int | None = None, *, cumulate: Names = ()) -> Draws:
        """Responses to a unit rise in the shock, dims (chain, draw, horizon, response, shock)."""
        model, draws = self.model, self._group("posterior")["irf"].copy()
        if horizon is not None and check_integer(horizon, "horizon", 0) > model.horizon:
            raise SpecificationError(f"The projections were fitted up to horizon {model.horizon}.")
        summed = {"response": positions(cumulate, model._sample.names, "cumulate")}
        draws[summed] = draws[summed].cumsum("horizon")
        draws = draws.sel(horizon=slice(horizon)).expand_dims(shock=[model._shock_name], axis=4)
        return Draws(draws, model._label)

    def multiplier(self, *, policy: str, response: str, ratio: float = 1.0) -> Draws:
        """The cumulative multiplier in one step (Ramey and Zubairy 2018), dims (chain, draw,
        horizon).

        At each horizon, the summed ``response`` is regressed on the summed ``policy``, with the
        shock or its instrument as the instrument. ``ratio`` is as in ``Structural.multiplier``.
        """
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
    data, lags, trend, exog
        As for ``BVAR``. Every column is a response, and its lags are controls.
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

    _fit_class: ClassVar[type[Fit]] = ProjectionFit

    def __post_init__(self) -> None:
        sample = Sample.build(self.data, self.trend, self.exog)
        lags, horizon = (
            check_integer(self.lags, "lags", 0),
            check_integer(self.horizon, "horizon", 0),
        )
        sample.check_order(lags)
        sample.require_rows(horizon + lags + 5, f"horizon {horizon}", "Lower it.")
        controls = as_names(self.contemporaneous, "contemporaneous")
        positions(controls, sample.names, "contemporaneous")
        vars(self).update(
            sample.frames(), lags=lags, horizon=horizon, contemporaneous=controls, _sample=sample
        )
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

    @property
    def _shock_name(self) -> str:
        return self.shock if isinstance(self.shock, str) else str(self.shock.columns[0])

    def _regress(self, y: pd.DataFrame, x: pd.Series | None, horizon: int) -> list[Projection]:
        """``y`` on ``x``, or else on the shock, in each state."""
        data = self.data
        shock = data[[self.shock]] if isinstance(self.shock, str) else self.shock
        past = (data.shift(lag) for lag in range(1, self.lags + 1))
        controls = np.column_stack([self._sample.exog, data[list(self.contemporaneous)], *past])
        z = (shock if self.instrument is None else self.instrument).to_numpy()
        regressor = (shock if x is None else x).to_numpy().ravel()
        states = [np.ones(len(data), bool)]
        if self.state is not None:
            states = [self.state.to_numpy().ravel() == value for value in (0, 1)]
        return [project(y.to_numpy(), regressor, z, controls, use, horizon) for use in states]

    @cached_property
    def _projections(self) -> Projections:
        return [self._regress(self.data.shift(-h), None, h) for h in range(self.horizon + 1)]

    def _cumulative(self, policy: str, response: str) -> Projections:
        names = self._sample.names
        pair = self.data.iloc[
            :, [position(policy, names, "policy"), position(response, names, "response")]
        ]
        sums = (pair.rolling(h + 1).sum().shift(-h) for h in range(self.horizon + 1))
        return [self._regress(x.iloc[:, [1]], x.iloc[:, 0], h) for h, x in enumerate(sums)]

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

    @property
    def _independent_draws(self) -> tuple[str, ...]:
        return ("irf",)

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
        return (
            []
            if self.instrument is None
            else [_strength(self._projections, repr(self._shock_name))]
        )
