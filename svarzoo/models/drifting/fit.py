"""The fit of a VAR with drifting parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.arguments import Names, as_names
from svarzoo.data.dates import show_date
from svarzoo.errors import (
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    collected_warnings,
    warn,
)
from svarzoo.fitting import Fit, new_fit, posterior_of, reduced_form
from svarzoo.identification.scheme import Scheme, identify
from svarzoo.limits import require_memory
from svarzoo.models.drifting.model import TimeVaryingVAR
from svarzoo.postprocess import Draws, Structural
from svarzoo.runtime import progress
from svarzoo.stages import core


@dataclass(frozen=True, eq=False, repr=False)
class DriftFit(Fit[TimeVaryingVAR]):
    """What ``TimeVaryingVAR.sample`` returns. Its forecasts let the parameters go on drifting."""

    def at(self, date: object) -> Self:
        """This fit with its parameters frozen at a date, for any scheme, ``irf`` and ``fevd``.

        Its forecasts and scenarios keep them there. Shocks and histories use each date's own.
        """
        engine, reduced, groups = core(self.model), reduced_form(self), compat.to_groups(self.idata)
        row = engine.row(date)
        if not reduced.drift:
            return self
        posterior = groups["posterior"].assign(engine.frozen(reduced.drift.at(row), reduced.chains))
        posterior = posterior.assign_attrs(frozen_at=show_date(reduced.dates[row]), frozen_row=row)
        kept = {x: groups[x] for x in ("sample_stats", "observed_data")}
        return replace(self, idata=compat.from_groups({"posterior": posterior, **kept}))

    def _require_date(self, call: str) -> None:
        if core(self.model).drifting and "frozen_at" not in posterior_of(self).attrs:
            raise SpecificationError(
                f"The parameters drift, so choose a date first, as in fit.at(date).{call}."
            )

    def identify(self, scheme: Scheme | None = None, *, stable_only: bool = False) -> Structural:
        """As for any fit, once ``at`` has frozen it. ``stable_only`` concerns that date."""
        self._require_date("identify(scheme), or take fit.irf_by_date(scheme, horizon)")
        if stable_only and not core(self.model).drifting:
            raise SpecificationError("Nothing drifts. For stable_only, use BVAR.")
        return super().identify(scheme, stable_only=stable_only)

    def exog_irf(self, name: str, horizon: int, *, cumulate: Names = ()) -> Draws:
        """As for any fit, once ``at`` has frozen any coefficients that drift."""
        if "coefs" in core(self.model).drifting:
            self._require_date("exog_irf(name, horizon)")
        return super().exog_irf(name, horizon, cumulate=cumulate)

    def volatility(self) -> Draws:
        """Each recursive shock's standard deviation, dims (chain, draw, time, shock)."""
        reduced, logs = reduced_form(self), posterior_of(self)["log_sd"].to_numpy()
        shape = len(reduced), len(reduced.dates), len(reduced.names)
        values = np.exp(np.broadcast_to(logs.reshape(shape[0], -1, shape[2]), shape))
        return reduced.draws(values, "deviations", time=reduced.dates, shock=list(reduced.names))

    def irf_by_date(
        self,
        scheme: Scheme,
        horizon: int,
        *,
        dates: Sequence[object] | None = None,
        shock: Names | None = None,
        response: Names | None = None,
        cumulate: Names = (),
        scale: Mapping[str, float] | None = None,
    ) -> Draws:
        """The responses of ``fit.at(date)`` at several dates, or at all, dims (chain, draw, time,
        horizon, response, shock).

        Its plot overlays the dates, and that of one horizon runs over them. The difference of two
        dates is taken draw by draw. ``shock`` and ``response`` select before anything is computed.
        """
        if not isinstance(scheme, Scheme):
            raise SpecificationError(
                f"irf_by_date takes a scheme, like sz.Cholesky(), not {scheme!r}."
            )
        engine, reduced = core(self.model), reduced_form(self)
        listed = [dates] if not pd.api.types.is_list_like(dates) else dates
        rows = range(len(reduced.dates)) if dates is None else sorted({*map(engine.row, listed)})  # type: ignore[arg-type]
        if not rows or not reduced.drift:
            raise SpecificationError("irf_by_date needs some dates, and parameters that drift.")
        values, cumulate = np.zeros(0), as_names(cumulate, "cumulate")
        with collected_warnings() as notes, progress("Dates", len(rows), len(rows) > 50) as advance:
            for i, row in enumerate(rows):
                svar = identify(scheme, reduced.at(row))
                if not (
                    svar.reduced.drift
                    and np.array_equal(svar.reduced.drift.which, reduced.drift.which)
                ):
                    raise IdentificationError(
                        f"In {show_date(reduced.dates[row])} the scheme drops or repeats draws, so "
                        "they do not go with those of other dates. Overlay the results of "
                        "fit.at(date).identify(...). Sign restrictions keep all draws with "
                        "target='conditional' and no `draws`, if every draw can meet them."
                    )
                chosen = Structural(svar.select(shock=shock, response=response))
                result = chosen.irf(horizon, cumulate=cumulate, scale=scale)
                one = result.draws
                if not i:
                    what = f"Responses at {len(rows)} dates"
                    require_memory(
                        one.nbytes * len(rows), what, "Pass dates=, shock= or response=."
                    )
                    values = np.empty((len(reduced), len(rows), *one.shape[2:]))
                values[:, i] = one.to_numpy().reshape(values[:, i].shape)
                advance(1)
        for category in dict.fromkeys(note.category for note in notes):
            alike = [note for note in notes if note.category is category]
            summary = f"That is the first of {len(alike)} warnings at {len(rows)} dates."
            warn(f"{alike[0]} {summary}", category)
        if svar.restricted and len(rows) > 1:
            warn(
                "Each date has rotations of its own, so a difference between dates has wide bands "
                "even where nothing drifts. Compare their irf_bounds too.",
                IdentificationWarning,
            )
        coords = {"time": reduced.dates[list(rows)]} | {str(x): one[x].data for x in one.dims[2:]}
        draws: xr.DataArray = reduced.labelled(values, "irf", **coords).assign_attrs(one.attrs)
        return reduced.output(draws, engine.profile.label, caption=core(result).caption)


new_fit.register(TimeVaryingVAR, DriftFit)
