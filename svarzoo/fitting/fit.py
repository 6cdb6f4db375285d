"""A fitted model."""

import os
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.arguments import Names
from svarzoo.data.dates import locate, show_date
from svarzoo.errors import IdentificationError, SpecificationError, warn
from svarzoo.fitting import storage
from svarzoo.fitting.captions import caption_of
from svarzoo.fitting.convergence import sampling_checks
from svarzoo.fitting.diagnosis import Check, Diagnosis
from svarzoo.fitting.engine import Engine, Specified
from svarzoo.fitting.variables import flat
from svarzoo.fitting.views import fit_view
from svarzoo.fitting.volatility import FROZEN, frozen
from svarzoo.identification.scheme import Scheme, identify
from svarzoo.identification.sets.target import around
from svarzoo.inference.blocks.gaps import GAPS
from svarzoo.inference.mcmc.convergence import convergence_table
from svarzoo.limits import require_memory
from svarzoo.postprocess import Draws, Reduced, Structural
from svarzoo.postprocess.completed import completed
from svarzoo.postprocess.moving_average import stable_draws
from svarzoo.postprocess.prediction import forecast, predictive, simulation
from svarzoo.postprocess.prediction.conditions import Given
from svarzoo.postprocess.prediction.predictive import PredictiveCheck
from svarzoo.postprocess.responses import exog_irf
from svarzoo.runtime import Seed, single_threaded
from svarzoo.stages import Stage, core

M = TypeVar("M", bound=Specified[Engine], covariant=True)
WITHOUT_CHAINS = ("estimate", "prior", "bootstrap")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stage, Generic[M]):
    """Draws from a model's posterior, or its point estimate. Fit once, and identify many times.

    Attributes
    ----------
    model
        The model, with its data.
    idata
        The groups ``posterior``, ``sample_stats`` and ``observed_data``, for ArviZ.
    """

    model: M
    idata: compat.InferenceData

    _next = "Outputs come from fit.identify(...), and the draws of parameters are in fit.idata."

    def __post_init__(self) -> None:
        drawn = (x.to_numpy() for x in compat.to_groups(self.idata).get("posterior", {}).values())
        if any(x.shape[1] > 1 and (x[0, 0] == x[-1, -1]).any() for x in drawn):
            compat.allow_fixed_entries()

    def __repr__(self) -> str:
        profile, sizes = core(self.model).profile, posterior_of(self).sizes
        size = f"{sizes['chain']} chains of {sizes['draw']} draws"
        kinds = {"estimate": "point estimate", "prior": f"{sizes['draw']} draws from the prior"}
        kinds["bootstrap"] = f"{sizes['draw']} bootstrap estimates"
        size = kinds.get(posterior_of(self).attrs.get("sampler", ""), size)
        if date := posterior_of(self).attrs.get("frozen_at"):
            size += f", at {date}"
        return f"<Fit: {profile.label}, {size}; {profile.identified_by}>"

    def _repr_html_(self) -> str:
        return fit_view(repr(self).removeprefix("<Fit: ").removesuffix(">"), self.diagnose())

    def identify(self, scheme: Scheme | None = None, *, stable_only: bool = False) -> Structural:
        """Give the shocks a meaning, by a scheme or, with none, by the model's own likelihood.

        ``stable_only`` confines the posterior to the draws that are not explosive, as one chain.
        """
        if scheme is not None and not isinstance(scheme, Scheme):
            raise SpecificationError(
                f"identify takes a scheme, like sz.Cholesky() with its parentheses, not {scheme!r}."
            )
        engine, posterior = core(self.model), posterior_of(self)
        form = _form(self.model, _stable(posterior) if stable_only else posterior, stable_only)
        label = engine.profile.label
        if isinstance(form, Structural):
            if scheme is not None:
                raise IdentificationError(
                    f"{label} is identified already, by {core(form).method}. Call fit.identify() "
                    "with no scheme, or apply the scheme to a BVAR."
                )
            return form
        if scheme is None:
            raise IdentificationError(
                f"{label} is a reduced form: its likelihood does not tell the shocks apart. "
                "Pass a scheme, as in fit.identify(sz.Cholesky())."
            )
        return Structural(identify(scheme, form))

    def diagnose(self) -> Diagnosis:
        """Check the chains, and whether the data fit the model's assumptions.

        It repeats the warnings of ``sample``, adds notes on what deserves a look, and ends with the
        assumptions that the data cannot test.

        Returns
        -------
        Diagnosis
            Print it to read it. Its ``ok`` says whether it is free of warnings.
        """
        engine, posterior = core(self.model), posterior_of(self)
        checks = convergence_checks(self, convergence(self))
        checks += engine.checks(posterior, thorough=True)
        return Diagnosis(
            engine.profile.label,
            tuple(checks),
            facts=tuple(engine.facts(posterior)),
            assumptions=tuple(engine.assumptions()),
        )

    def standard_errors(self) -> xr.Dataset:
        """Those of ``estimate()``, from the curvature of the likelihood, named as in the posterior.

        What is fixed has 0, and what ended at a bound NaN. They hold any removed trend as known.
        """
        engine, posterior = core(self.model), posterior_of(self)
        if posterior.attrs.get("sampler") != "estimate" or "frozen_at" in posterior.attrs:
            raise SpecificationError(
                "Standard errors belong to the fit that estimate() returns. Draws have their own "
                "spread: az.summary(fit.idata)."
            )
        if not engine.methods.standard_errors:
            raise SpecificationError(
                "Only BVAR, NoncausalVAR, StudentSVAR and VolatilitySVAR have standard errors. "
                f"For {engine.profile.label}, use sample()."
            )
        with single_threaded():
            return engine.methods.standard_errors(posterior)

    def bands_around(self, target: Structural) -> Structural:
        """This fit's dynamics with the impact of one model that meets sign restrictions.

        ``target`` is a single draw, such as ``svar.median_target(20)``. Its impact and covariance
        stay fixed, and the draws of this fit under which it breaks a restriction are left out
        (Uhrin 2017). The bands then show the uncertainty of the lags alone.
        """
        if not isinstance(target, Structural):
            raise SpecificationError("bands_around takes a Structural, as from median_target.")
        return Structural(around(core(target), reduced_form(self)))

    def residuals(self) -> Draws:
        """The errors in each draw, dims (chain, draw, time, response)."""
        reduced = reduced_form(self)
        coords = {"time": reduced.dates, "response": list(reduced.names)}
        return reduced.draws(reduced.all_residuals(), "residuals", **coords)

    def completed(self) -> Draws:
        """The data with each draw's values in the gaps, dims (chain, draw, time, response).

        Its coordinate ``observed`` has what was seen. ``aggregate`` has each observation of a lower
        frequency at its middle date, as a weighted mean of the variable.
        """
        return completed(reduced_form(self))

    def volatility(self) -> Draws:
        """The errors' scale as a ratio of standard deviations, dims (chain, draw, time).

        Where each shock has its own, the dim ``shock`` follows.
        """
        reduced = reduced_form(self)
        if not (path := reduced.errors.path):
            raise SpecificationError(
                f"{reduced.label} has constant volatility. Give the model one of sz.volatility, "
                "such as volatility=sz.volatility.Stochastic()."
            )
        scales, coords = _scales(reduced), {"time": reduced.dates}
        if path.shocks:
            coords["shock"] = list(posterior_of(self).get_index("shock"))
        return reduced.draws(scales if path.shocks else scales[..., 0], "volatility", **coords)

    def at(self, date: object) -> Self:
        """This fit with its parameters frozen at a date, for any scheme, ``irf`` and ``fevd``.

        Scale 1 is then that date's, and forecasts stay there. The sample keeps its volatility, so
        instruments, narratives and histories stay right. A constant model is the same at any date.
        """
        reduced, groups = reduced_form(self), compat.to_groups(self.idata)
        row, time = locate(date, reduced.dates), core(self.model).variables.coords["time"]
        if not reduced.errors.path:
            return self
        posterior = frozen(groups["posterior"], reduced.errors.path, _scales(reduced), row)
        posterior = posterior.assign_coords(time=time)
        posterior = posterior.assign_attrs(frozen_at=show_date(reduced.dates[row]))
        kept = {x: groups[x] for x in ("sample_stats", "observed_data")}
        return replace(self, idata=compat.from_groups({"posterior": posterior, **kept}))

    def log_likelihood(self) -> xr.DataArray:
        """The log likelihood of each date in each draw, dims (chain, draw, time)."""
        reduced, time = reduced_form(self), core(self.model).variables.coords["time"]
        return reduced.labelled(reduced.log_likelihood(), "y", time=time)

    def with_log_likelihood(self) -> Self:
        """This fit with the group ``log_likelihood``, which ``az.loo`` and ``az.compare`` need."""
        profile = core(self.model).profile
        if others := profile.also_explained:
            warn(
                f"The log likelihood of {profile.label} counts the density of {others}. So "
                "az.compare means something only among models of these very same series."
            )
        groups = compat.to_groups(self.idata)
        groups["log_likelihood"] = self.log_likelihood().to_dataset()
        return replace(self, idata=compat.from_groups(groups))

    def with_posterior_predictive(self, *, random_seed: Seed = None) -> Self:
        """This fit with the group ``posterior_predictive``, for ArviZ's predictive plots.

        Each draw has a whole path, as from ``simulate``, laid out like ``observed_data``.
        """
        reduced, groups = reduced_form(self), compat.to_groups(self.idata)
        drawn = {}
        for name, values in simulation.observations(reduced, random_seed).items():
            like = groups["observed_data"][name]
            drawn[name] = reduced.labelled(
                values, name, **{str(x): like[x].data for x in like.dims}
            )
        groups["posterior_predictive"] = xr.Dataset(drawn)
        return replace(self, idata=compat.from_groups(groups))

    def forecast(
        self,
        horizon: int,
        *,
        exog: pd.DataFrame | pd.Series | None = None,
        given: Given | None = None,
        data: pd.DataFrame | pd.Series | None = None,
        draws: int = 2000,
        random_seed: Seed = None,
    ) -> Draws:
        """Paths from the predictive distribution, dims (chain, draw, time, response).

        From those of a FAVAR, ``sel(response=...)`` computes any series of the panel.

        Parameters
        ----------
        exog
            The future values of the model's ``exog``, joined by date. By default those that the
            model was given.
        given
            Future values to condition on: a frame with dates and NaN for what is free, or a dict
            such as ``{"rate": [4, 4, 4]}`` for the first periods. All shocks adjust to meet them.
        data
            Later or revised rows, after the last of which the forecast begins.
            The parameters stay as they are, and any volatility follows the new errors.
        draws
            The number of paths, each from another draw of the parameters as far as there are any.
        random_seed
            By default the fit's own seed.
        """
        return forecast.forecast(reduced_form(self), horizon, exog, given, data, draws, random_seed)

    def exog_irf(self, name: str, horizon: int, *, cumulate: Names = ()) -> Draws:
        """The responses to an ``exog`` series being 1 for one date, dims (chain, draw, horizon,
        response). For a lasting rise, ``cumulate`` them."""
        return exog_irf(reduced_form(self), name, horizon, cumulate)

    def simulate(self, draws: int = 1, *, random_seed: Seed = None) -> Draws:
        """Other data that the model might have produced, dims (chain, draw, time, response).

        They have the sample's dates and regressors and, without leads, its first rows. They have
        each draw's path of volatility too, but Markov regimes of their own.
        """
        return simulation.simulations(reduced_form(self), draws, random_seed)

    def predictive_check(self, draws: int = 500, *, random_seed: Seed = None) -> PredictiveCheck:
        """Compare the data's volatility, persistence and tails with those of simulated data."""
        return predictive.predictive_check(reduced_form(self), draws, random_seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the model and its data to one netCDF file, for ``sz.load`` and ArviZ.

        If writing fails, an earlier file of that name stays as it was.
        """
        storage.save(self.model, compat.to_groups(self.idata), path)


@singledispatch
def new_fit(model: Specified[Engine], idata: compat.InferenceData) -> Fit:
    """A model's fit. One whose fits have outputs of their own registers their class."""
    return Fit(model, idata)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that ``fit.save`` wrote, with its model and data."""
    model, groups = storage.read(path)
    return new_fit(model, compat.from_groups(groups))


def posterior_of(fit: Fit) -> xr.Dataset:
    """The group ``posterior``, whose attribute ``sampler`` says what made it."""
    return compat.to_groups(fit.idata)["posterior"]


def _form(
    model: Specified[Engine], posterior: xr.Dataset, stable_only: bool = False
) -> Reduced | Structural:
    """The model's own, with its caption."""
    form, caption = core(model).form(posterior), caption_of(model, posterior.attrs)
    caption = caption.marked({"stable": "stable draws" if stable_only else "all draws"})
    if isinstance(form, Structural):
        return type(form)(core(form).captioned(caption))
    return replace(form, caption=caption)


def reduced_form(fit: Fit) -> Reduced:
    """The draws as a reduced form, whether or not the model names its shocks."""
    form = _form(fit.model, posterior_of(fit))
    return core(form).reduced if isinstance(form, Structural) else form


def convergence(fit: Fit) -> pd.DataFrame:
    """R-hat and ESS of the variables that a chain has made."""
    engine, posterior = core(fit.model), posterior_of(fit)
    sampler, (methods, density) = posterior.attrs.get("sampler"), (engine.methods, engine.density)
    marginal = (
        sampler == "nuts" and bool(methods.marginal) and not (density.extras or density.saved)
    )
    skip = engine.variables.independent + methods.direct * (sampler == "gibbs" or marginal)
    if sampler in WITHOUT_CHAINS:
        skip = tuple(map(str, posterior))
    if engine.variables.smooth:
        posterior = posterior.isel(time=slice(None, None, -(1 + posterior.sizes["time"] // 20)))
    return convergence_table(posterior, (*skip, FROZEN), engine.variables.fixed)


def convergence_checks(fit: Fit, table: pd.DataFrame) -> list[Check]:
    """The verdict on that table."""
    groups = compat.to_groups(fit.idata)
    if groups["posterior"].attrs.get("sampler") in WITHOUT_CHAINS:
        return []
    return sampling_checks(groups["posterior"], groups["sample_stats"], table, backcasts(fit))


def backcasts(fit: Fit) -> list[str]:
    """The rows of that table for values drawn before the first observation of their series."""
    return [f"{GAPS}[{label}]" for label in core(fit.model).variables.backcasts]


def _scales(reduced: Reduced) -> np.ndarray:
    scales = reduced.take(slice(1)).errors.scales()
    require_memory(32 * len(reduced) * scales.size, "The volatility", "Keep fewer draws.")
    return reduced.errors.scales() * np.ones((len(reduced), 1, 1))


def _stable(posterior: xr.Dataset) -> xr.Dataset:
    if "lag_coefs" not in posterior:
        return posterior
    stable = stable_draws(flat(posterior, "lag_coefs"))
    if not stable.any():
        raise IdentificationError("No draw is stable. Put trending variables in differences.")
    chain, draw = np.nonzero(stable.reshape(posterior.sizes["chain"], -1))
    kept = {name: (x.dims, x.to_numpy()[chain, draw][None]) for name, x in posterior.items()}
    return posterior.drop_dims(["chain", "draw"]).assign(kept)
