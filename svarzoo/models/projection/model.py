"""Local projections."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import accumulate
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import as_names, check_integer, position, positions, settle
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align, as_timestamps, locate, show_date
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, SpecificationError, listing
from svarzoo.fitting import Check, Engine, Methods, Model, Profile, Variables
from svarzoo.fitting.diagnosis import IdentificationCheck
from svarzoo.fitting.statement import Statement, terms
from svarzoo.fitting.variables import Coords
from svarzoo.identification.instruments import FEW_EVENTS, count_events, few_events
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.limits import require_memory, require_time
from svarzoo.models.projection.persistence import persistence_check
from svarzoo.models.projection.regressions import Projections, QuasiPosterior, project, strength


@dataclass(frozen=True, eq=False, repr=False)
class LocalProjection(Model["ProjectionEngine"]):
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

    def __post_init__(self) -> None:
        sample = Sample.build(self.data, self.trend, self.exog)
        lags = check_integer(self.lags, "lags", 0)
        horizon = check_integer(self.horizon, "horizon", 0)
        self._check_size(sample, lags, horizon)
        sample.check_order(lags)
        controls = as_names(self.contemporaneous, "contemporaneous")
        positions(controls, sample.names, "contemporaneous")
        settle(self, **sample.frames(), lags=lags, horizon=horizon, contemporaneous=controls)
        settle(self, exclude=_labels(self.exclude, sample.index))
        for role in ("shock", "instrument", "state"):
            value = getattr(self, role)
            if role == "shock" and isinstance(value, str):
                position(value, sample.names, "shock")
            elif value is not None or role == "shock":
                frame = align(numeric_frame(value, role), sample.index, role)
                if role != "instrument" and frame.shape[1] > 1:
                    raise SpecificationError(f"{role} is one series, not {listing(frame)}.")
                settle(self, **{role: frame})
        if self.state is not None and (odd := ~self.state.iloc[:, 0].isin([0, 1, np.nan])).any():
            raise DataError(f"state must be 0 or 1, which it is not at {show_date(odd.idxmax())}.")
        settle(self, _core=ProjectionEngine(sample, self))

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


def _labels(dates: object, index: pd.Index) -> tuple[object, ...]:
    """One date or several as plain text or numbers, which can be saved."""
    listed = dates if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    if isinstance(dates, pd.Series) and dates.isin([0, 1]).all():
        raise SpecificationError("exclude lists dates, and no dummy: pass dummy.index[dummy == 1].")
    try:
        found = index[sorted({locate(date, index) for date in listed if date is not None})]
    except SpecificationError as error:
        raise SpecificationError(f"exclude: {error}") from None
    return tuple(found.tolist() if index.dtype.kind in "iuf" else map(show_date, found))


class ProjectionEngine(Engine):
    def __init__(self, sample: Sample, model: LocalProjection) -> None:
        self._model, rows = model, [locate(date, sample.index) for date in model.exclude]
        self._used = ~np.isin(np.arange(len(model.data)), rows)
        data = self._data = model.data.mul(np.where(self._used, 1, np.nan), axis=0)
        past = (data.shift(lag) for lag in range(1, model.lags + 1))
        self._controls = np.column_stack([sample.exog, data[list(model.contemporaneous)], *past])
        self._shock = model.data[[model.shock]] if isinstance(model.shock, str) else model.shock
        self._source = np.asarray(self._shock if model.instrument is None else model.instrument)
        self.shock_name, horizons = str(self._shock.columns[0]), range(model.horizon + 1)
        self.projections = self._regress((data.shift(-h), self._shock) for h in horizons)

        text = f"the shock is {self.shock_name!r}"
        text += "" if model.instrument is None else f", instrumented by {listing(model.instrument)}"
        states = {} if model.state is None else {"state": [0, 1]}
        coords: Coords = {"horizon": list(horizons), "response": list(sample.names), **states}
        controls = terms(r"\Pi_{h,#} y_{t-#}", model.lags)
        controls += " + C_{h} x_{t}" * bool(sample.exog_names or model.contemporaneous)
        equations = [rf"y_{{t+h}} = \beta_{{h}} s_{{t}}{controls} + e_{{t+h}}"]
        equations += [f"for h from 0 to {model.horizon}" + ", in each of two states" * bool(states)]
        none = {
            r"\beta": "none: draws are normal around the estimate, with its sandwich covariance"
        }
        self.profile = Profile(
            "Local projection", sample, text, statement=Statement(tuple(equations), none)
        )
        self.methods = Methods(self._estimate, self._sampler, direct=("irf",))
        self.variables = Variables(
            {**coords, "time": as_timestamps(sample.index).to_numpy()},
            {"irf": tuple(coords)},
            {"y": (("time", "response"), sample.values)},
            self._from_points,
            fixed=("irf",),
        )

    @cached_property
    def posterior(self) -> QuasiPosterior:
        """That of the plain responses."""
        return QuasiPosterior(self.projections)

    def summed(self, columns: list[int]) -> Projections:
        """These columns, summed up to each horizon, on the shock."""
        return self._regress((sums, self._shock) for sums in self._sums(columns))

    def cumulative(self, policy: str, response: str) -> Projections:
        """The summed response on the summed policy."""
        names = self.profile.sample.names
        pair = [position(policy, names, "policy"), position(response, names, "response")]
        return self._regress((sums.iloc[:, [1]], sums.iloc[:, [0]]) for sums in self._sums(pair))

    def graph(self) -> None:
        from svarzoo.models.projection.graph import quasi_likelihood

        count = len(self.posterior.root)
        values = self._from_points({"white": np.eye(count + 1, count, -1)})["irf"]
        quasi_likelihood(values[0], values[1:] - values[0], self.variables.dims["irf"])

    def form(self, posterior: xr.Dataset) -> NoReturn:
        raise SpecificationError("Local projection is no model of how the data evolve. Use a VAR.")

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        model, source = self._model, repr(self.shock_name)
        used = [each.used for states in self.projections for each in states]
        checks = self._persistence_checks()
        if model.instrument is not None:
            checks, source = [*checks, strength(self.projections, source)], "the instrument"
        source += " within a state" * (model.state is not None)
        if message := few_events(source, min(count_events(self._source[use]) for use in used)):
            checks.append(IdentificationCheck("events", "warning", message))
        exog = pd.DataFrame() if model.exog is None else model.exog[self._used]
        dummies = [name for name in exog if 0 < np.count_nonzero(exog[name]) < FEW_EVENTS]
        if model.horizon and dummies:
            message = (
                f"A dummy in exog ({listing(dummies)}) is dated like the shock, so it removes its "
                "dates' outcomes at horizon 0 only. To leave dates out altogether, use exclude=."
            )
            checks.append(Check("dummies", "warning", message))
        return checks

    def facts(self, posterior: xr.Dataset) -> list[str]:
        rows = [each.rows for states in self.projections for each in states]
        return [f"The regressions have {min(rows)} to {max(rows)} dates."]

    def assumptions(self) -> list[str]:
        source = "shock" if self._model.instrument is None else "instrument"
        return [
            f"Given the controls, the {source} is unrelated to all other shocks, past or future."
        ]

    def _persistence_checks(self) -> list[Check]:
        """Of the instruments, or else of a shock whose lags are no controls by construction."""
        model = self._model
        if model.instrument is not None:
            return persistence_check(model.instrument, "instrument", self._controls, self._used)
        if isinstance(model.shock, str) and model.lags:
            return []
        return persistence_check(self._shock, "shock", self._controls, self._used)

    def _regress(self, pairs: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> Projections:
        """For each horizon and state, the first of a pair on the second."""
        states, given = [self._used], (self._source, self._controls)
        if self._model.state is not None:
            states = [self._used & (np.ravel(self._model.state) == value) for value in (0, 1)]
        return [
            [project(y.to_numpy(), np.ravel(x), *given, use, horizon) for use in states]
            for horizon, (y, x) in enumerate(pairs)
        ]

    def _sums(self, columns: list[int]) -> Iterator[pd.DataFrame]:
        """For each horizon h, these columns summed from t to t + h."""
        series = self._data.iloc[:, columns]
        return accumulate(series.shift(-h) for h in range(self._model.horizon + 1))

    def _sampler(self) -> Sampler:
        return self.posterior

    def _estimate(self) -> Point:
        return {"white": np.zeros(len(self.posterior.root))}

    def _from_points(self, trace: Point) -> Point:
        values = self.posterior.values(trace["white"]).swapaxes(-1, -2)
        return {"irf": values[..., 0] if self._model.state is None else values}
