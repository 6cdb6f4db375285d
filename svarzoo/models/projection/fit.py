"""The fit of a local projection, which has its outputs itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import Names, check_integer, check_number, position, positions
from svarzoo.data.annotations import Annotation, annotations_of
from svarzoo.data.units import of_move
from svarzoo.errors import IdentificationError, SpecificationError, warn
from svarzoo.fitting import Fit, new_fit, posterior_of
from svarzoo.fitting.captions import caption_of
from svarzoo.identification.scheme import Scheme
from svarzoo.models.projection.model import LocalProjection
from svarzoo.models.projection.regressions import Projections, QuasiPosterior, smooth, strength
from svarzoo.postprocess import Draws
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.draws import output
from svarzoo.postprocess.lineage import Before, Lineage, constant, digest
from svarzoo.postprocess.multiplier import entitle
from svarzoo.postprocess.responses import check_scale_at, parse_scale, peak, rescaling
from svarzoo.postprocess.weak import ratio_sets
from svarzoo.runtime import generator_from
from svarzoo.stages import core


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionFit(Fit[LocalProjection]):
    """A fitted ``LocalProjection``. With a state, its outputs have a last dim ``state``."""

    def irf(
        self,
        horizon: int | None = None,
        *,
        cumulate: Names = (),
        scale: Mapping[str, float] | None = None,
        scale_at: int | str = 0,
    ) -> Draws:
        """Responses to a unit rise in the shock, dims (chain, draw, horizon, response, shock).

        Parameters
        ----------
        cumulate
            Variables whose sums from horizon 0 are regressed on the shock.
        scale
            ``{"rate": 0.25}`` rescales the shock in each draw, and in each state, so that ``rate``
            moves by 0.25 at horizon 0.
        scale_at
            Another horizon for that, or ``"peak"``, as in ``Structural.irf``.
        """
        model, engine, draws = self.model, core(self.model), posterior_of(self)["irf"].copy()
        names = engine.profile.sample.names
        at = check_scale_at(scale_at, scale)
        last = model.horizon if horizon is None else check_integer(horizon, "horizon", 0)
        if last > model.horizon or not 0 <= (at or 0) <= model.horizon:
            raise SpecificationError(f"The projections were fitted up to horizon {model.horizon}.")
        values = draws.to_numpy().reshape(*draws.shape[:4], -1)  # with a dim for the state
        if summed := positions(cumulate, names, "cumulate"):
            posterior = QuasiPosterior(engine.summed(summed))
            sums = posterior.mean
            if not self._is_point:
                drawn, rng = values.swapaxes(-1, -2), generator_from(values)
                sums = posterior.given(engine.posterior, drawn, rng)
            values[:, :, 1:, summed] = sums.swapaxes(-1, -2)[..., 1:, :, :]
        caption = self._caption.of("irf", {names[i]: 1 for i in summed})
        shock = engine.shock_name
        apart = not isinstance(model.shock, str)  # a series of its own, even under a column's name
        own = annotations_of(model.shock if apart else model.data).get(shock, Annotation())
        subject = "the shock series" if apart and shock in names else shock
        caption = caption.scaled(subject, 1, 0, of_move(own.unit))
        if scale is not None:
            name, size = parse_scale(scale)
            caption = caption.scaled(name, size, at)
            window = slice(last + 1) if at is None else slice(at, at + 1)
            moves = peak(np.concatenate(values[:, :, window, position(name, names, "scale")]))
            states = [""] if model.state is None else [" in state 0", " in state 1"]
            shocks = [shock + state for state in states]
            factors = rescaling(name, size, moves, shocks, at)
            values = values * factors.reshape(*values.shape[:2], 1, 1, -1)
        draws = draws.copy(data=values.reshape(draws.shape)).sel(horizon=slice(horizon))
        return self._output(draws.expand_dims(shock=[shock], axis=4), caption)

    def multiplier(self, *, policy: str, response: str, ratio: float = 1.0) -> Draws:
        """The cumulative multiplier in one step (Ramey and Zubairy 2018), dims (chain, draw,
        horizon).

        At each horizon, the summed ``response`` is regressed on the summed ``policy``, with the
        shock or its instrument as the instrument. ``ratio`` is as in ``Structural.multiplier``.
        """
        engine = core(self.model)
        engine.density.require_unchanged("the multiplier")
        projections, irf = engine.cumulative(policy, response), posterior_of(self)["irf"]
        if (check := strength(projections, f"the summed {policy!r}")).level == "warning":
            warn(check.message, check.category)
        posterior, like = QuasiPosterior(projections), irf.isel(response=0, drop=True)
        shape = *irf.shape[:2], len(posterior.root)
        white = generator_from(irf.to_numpy()).standard_normal(shape)
        values = posterior.values(white * (not self._is_point)) * check_number(ratio, "ratio", 0)
        draws = like.copy(data=values.reshape(like.shape)).rename("multiplier")
        caption = entitle(draws, self._caption, "cumulative", policy, response)
        return self._output(draws, caption, constant(np.nan))

    @property
    def _caption(self) -> Caption:
        return caption_of(self.model, posterior_of(self).attrs)

    def _output(self, draws: xr.DataArray, caption: Caption, before: Before | None = None) -> Draws:
        source = digest(posterior_of(self)["irf"].to_numpy()[:, :, -1])
        return output(
            draws, core(self.model).profile.label, Lineage(source, before, caption=caption)
        )

    def weak_instrument_sets(
        self, horizon: int | None = None, *, level: float = 0.95, cumulate: Names = ()
    ) -> pd.DataFrame:
        """Anderson-Rubin sets for ``irf``, as in ``Structural.weak_instrument_sets``."""
        model, engine = self.model, core(self.model)
        if model.instrument is None:
            raise SpecificationError("Without an instrument, only multipliers have such sets.")
        if horizon is not None and check_integer(horizon, "horizon", 0) > model.horizon:
            raise SpecificationError(f"The projections were fitted up to horizon {model.horizon}.")
        names = engine.profile.sample.names
        table = self._sets(engine.projections, names, level)
        if summed := positions(cumulate, names, "cumulate"):
            sums = self._sets(engine.summed(summed), [names[i] for i in summed], level)
            table.loc[sums.index] = sums
        return table.loc[:horizon].reset_index()

    def multiplier_sets(
        self, *, policy: str, response: str, ratio: float = 1.0, level: float = 0.95
    ) -> pd.DataFrame:
        """The same for ``multiplier``."""
        table = self._sets(core(self.model).cumulative(policy, response), [response], level)
        table[table.columns.drop("first_stage")] *= check_number(ratio, "ratio", 0)
        return table.reset_index()

    def _sets(self, projections: Projections, names: Sequence[str], level: float) -> pd.DataFrame:
        """Each value is tested with the Newey-West variance of its own errors."""
        model, tables = self.model, {}
        if model.instrument is not None and np.shape(model.instrument)[1] > 1:
            raise SpecificationError("These sets take one instrument. Combine yours beforehand.")
        for h, states in enumerate(projections):
            for state, each in enumerate(states):
                below = np.outer(each.pull, np.ones(len(names)))
                above = each.influence + each.slopes * below
                above, below = smooth(above, h + 1, h + 1), smooth(below, h + 1, h + 1)
                tables[h, state] = ratio_sets(each.slopes, above, below, level).set_axis(
                    list(names)
                )
        table = pd.concat(tables, names=["horizon", "state", "response"])
        return table.droplevel("state") if model.state is None else table

    def first_stage(self, policy: str | None = None) -> pd.DataFrame:
        """The first-stage F and the number of dates by horizon, of ``irf`` or of a multiplier."""
        model, engine = self.model, core(self.model)
        if policy is None and model.instrument is None:
            raise SpecificationError(
                "Without an instrument only multipliers have a first stage: pass policy=."
            )
        projections = engine.projections if policy is None else engine.cumulative(policy, policy)
        rows = [
            {"horizon": h, "state": state, "f": each.first_stage, "dates": each.rows}
            for h, states in enumerate(projections)
            for state, each in enumerate(states)
        ]
        return pd.DataFrame(rows).drop(columns=["state"] if model.state is None else [])

    def identify(self, scheme: Scheme | None = None, *, stable_only: bool = False) -> NoReturn:
        """There is nothing left to identify."""
        raise IdentificationError("A local projection has its shock already. Call fit.irf().")

    def log_likelihood(self) -> NoReturn:
        """There is none."""
        raise SpecificationError("A local projection has no likelihood of the data.")

    @property
    def _is_point(self) -> bool:
        return posterior_of(self).attrs.get("sampler") == "estimate"


new_fit.register(LocalProjection, ProjectionFit)
