"""A model's arguments on some of its dates, with nothing of the others left in them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from svarzoo.data.dates import align, locate, span
from svarzoo.data.sample import Sample
from svarzoo.errors import DataError, DataWarning, SpecificationError, listing, warn
from svarzoo.fitting import Model
from svarzoo.models.favar.model import FAVAR, FEWEST_VALUES
from svarzoo.models.foreign.model import ForeignVAR
from svarzoo.models.projection.model import LocalProjection
from svarzoo.priors.volatility import Pandemic, Regimes
from svarzoo.stages import core


def check_models(models: object, caller: str) -> dict[Hashable, Model]:
    """VARs by name, each of which can be built again from its arguments."""
    if not isinstance(models, Mapping) or not models:
        raise SpecificationError(f"{caller} takes a dict of models, as in {{'four lags': model}}.")
    for name, model in models.items():
        if not isinstance(model, Model):
            raise SpecificationError(
                f"{caller} takes models, and {name!r} is a {type(model).__name__}. A fit has its "
                "own as fit.model."
            )
        if isinstance(model, LocalProjection | ForeignVAR):
            raise SpecificationError(
                f"{name!r} is no VAR that svarzoo can fit, so it has neither a marginal likelihood "
                "nor a backtest."
            )
        core(model).density.require_unchanged(caller)
    return dict(models)


def sample_of(model: Model) -> Sample:
    """The model's series and regressors."""
    return core(model).profile.sample


def rows_at(model: Model, dates: pd.Index, name: Hashable) -> pd.Series:
    """The model's row at each of these dates, or NaN."""
    index = sample_of(model).index
    return align(pd.DataFrame({"row": np.arange(len(index))}, index), dates, repr(name))["row"]


def check_same(first: pd.DataFrame, other: pd.DataFrame, names: tuple[Hashable, Hashable]) -> None:
    """Raise unless the series that two models both have are the same where both are observed."""
    other = align(other, first.index, repr(names[1]))
    for name in first.columns.intersection(other.columns):
        if ((first[name] - other[name]).abs() > 1e-9 * first[name].abs().max()).any():
            raise DataError(
                f"The series {name!r} has other values in {names[0]!r} than in {names[1]!r}, so "
                "their figures cannot be compared. Give both the same units and transformation."
            )


def arguments(model: Model, first: int, last: int) -> dict[str, Any]:
    """Those of the same model on the rows from ``first`` to ``last``."""
    sample, given = sample_of(model), {x.name: getattr(model, x.name) for x in fields(model)}  # type: ignore[arg-type]
    given |= core(model).profile.asked
    dates, low = sample.index[first : last + 1], given.pop("low_frequency", None)
    for name, value in given.items():
        if isinstance(value, pd.DataFrame):
            given[name] = value[value.index.isin(dates)]
        elif name == "forecasts":  # at several horizons
            given[name] = [each.iloc[first : last + 1] for each in value]
    if isinstance(model, FAVAR):
        given |= _usable(given["panel"], given["slow"], given["differences"], model.missing)
    if low is not None:
        given["low_frequency"] = _coarser(low, sample, first, last)
    if given.get("exog") is not None:
        given["exog"] = _varying(given["exog"], given["lags"], sample.trend_terms > 0)
    if isinstance(volatility := given.get("volatility"), Pandemic | Regimes):
        errors = range(first + given["lags"], last + 1 - given.get("leads", 0))
        given["volatility"] = _within(volatility, sample.index, errors)
    return given


def _usable(
    panel: pd.DataFrame, slow: Sequence[str] | None, differences: Mapping[str, int], missing: str
) -> dict[str, object]:
    """The series that a FAVAR can take on these dates, whatever becomes of them later."""
    fewest = FEWEST_VALUES if missing == "estimate" else len(panel)
    panel = panel.loc[:, (panel.count() >= fewest) & (panel.nunique() > 1)]
    return {
        "panel": panel,
        "slow": slow and [name for name in slow if name in panel],
        "differences": {name: times for name, times in differences.items() if name in panel},
    }


def _coarser(low: pd.DataFrame, sample: Sample, first: int, last: int) -> pd.DataFrame:
    """The aggregates that lie wholly within the rows."""
    assert sample.gaps
    index, kept = sample.index, {}
    months = index if isinstance(index, pd.PeriodIndex) else index.tz_localize(None).to_period("D")
    for layout in sample.gaps.layouts[-low.shape[1] :]:
        rows = layout.rows[(layout.rows - len(layout.weights) + 1 >= first) & (layout.rows <= last)]
        kept[layout.name] = low[layout.name].loc[months[rows].asfreq(low.index.freq)]
    return pd.DataFrame(kept)


def _varying(exog: pd.DataFrame, lags: int, constant: bool) -> pd.DataFrame | None:
    """Without the regressors that say nothing on these dates, such as a dummy for another."""
    entering = exog.iloc[lags:]
    idle = (entering.nunique() == 1) & (constant | (entering == 0).all())
    if idle.any():
        warn(
            f"Left out {listing(exog.columns[idle])}, which is constant in {span(exog.index)}.",
            DataWarning,
        )
    return None if idle.all() else exog.loc[:, ~idle]


def _within(
    volatility: Pandemic | Regimes, index: pd.Index, errors: range
) -> Pandemic | Regimes | None:
    """The changes of scale that fall among these rows. A later one is not known yet."""
    if isinstance(volatility, Pandemic):
        row = locate(volatility.start, index)
        if row <= errors.start:
            warn(
                f"The errors begin after the pandemic's start, {volatility.start}, so their "
                "volatility is taken as constant.",
                DataWarning,
            )
        return volatility if row in errors[1:] else None
    rows = np.array([locate(date, index) for date in volatility.starts])
    if not (kept := np.flatnonzero(np.isin(rows, errors[1:]))).size:
        return None
    scales, starts = volatility.scales, [volatility.starts[i] for i in kept.tolist()]
    if isinstance(scales, float | tuple):  # they are relative to the first regime that is left
        every = np.r_[1, np.broadcast_to(scales, len(rows))]
        scales = tuple(every[kept + 1] / every[kept[0]])
    return replace(volatility, starts=starts, scales=scales)
