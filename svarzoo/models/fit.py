"""A fitted model."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo import compat
from svarzoo.errors import IdentificationError, SpecificationError, Stage, warn
from svarzoo.identification.scheme import Scheme
from svarzoo.models import prediction
from svarzoo.models.diagnosis import Diagnosis, sampling_checks
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.moving_average import stable_draws
from svarzoo.postprocess.predictive import PredictiveCheck
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural
from svarzoo.runtime import Seed

if TYPE_CHECKING:
    from svarzoo.models.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stage):
    """Draws from a model's posterior, or its point estimate. Fit once, and identify many times.

    Attributes
    ----------
    model
        The model, with its data.
    idata
        The groups ``posterior``, ``sample_stats`` and ``observed_data``, for ArviZ.
    """

    model: "Model"
    idata: compat.InferenceData

    _next = "Outputs come from fit.identify(...), and the draws of parameters are in fit.idata."

    def __repr__(self) -> str:
        sizes = self._group("posterior").sizes
        size = f"{sizes['chain']} chains of {sizes['draw']} draws"
        kinds = {"estimate": "point estimate", "prior": f"{sizes['draw']} draws from the prior"}
        size = kinds.get(self._group("posterior").attrs.get("sampler", ""), size)
        return f"<Fit: {self.model._label}, {size}; {self.model._identified_by}>"

    def identify(self, scheme: Scheme | None = None, *, stable_only: bool = False) -> Structural:
        """Give the shocks a meaning, by a scheme or, with none, by the model's own likelihood.

        ``stable_only`` confines the posterior to the draws that are not explosive, as one chain.
        """
        if scheme is not None and not isinstance(scheme, Scheme):
            raise SpecificationError(
                f"identify takes a scheme, like sz.Cholesky() with its parentheses, not {scheme!r}."
            )
        return self.model._identify(self._stable() if stable_only else self, scheme)

    def _stable(self) -> "Fit":
        posterior = self._group("posterior")
        if "lag_coefs" not in posterior:
            return self
        stable = stable_draws(np.concatenate(posterior["lag_coefs"].to_numpy()))
        if not stable.any():
            raise IdentificationError("No draw is stable. Put trending variables in differences.")
        chain, draw = np.nonzero(stable.reshape(posterior.sizes["chain"], -1))
        kept = {name: (x.dims, x.to_numpy()[chain, draw][None]) for name, x in posterior.items()}
        posterior = posterior.drop_dims(["chain", "draw"]).assign(kept)
        return Fit(self.model, compat.from_groups({"posterior": posterior}))

    def diagnose(self) -> Diagnosis:
        """A short verdict on convergence, stability and the tails of the errors."""
        model = self.model
        checks = [*sampling_checks(self), *model._checks(self), *model._identification_checks(self)]
        return Diagnosis(model._label, tuple(checks))

    def log_likelihood(self) -> xr.DataArray:
        """The log likelihood of each date in each draw, dims (chain, draw, time)."""
        return self.model._log_likelihood(self)

    def with_log_likelihood(self) -> Self:
        """This fit with the group ``log_likelihood``, which ``az.loo`` and ``az.compare`` need."""
        if others := self.model._also_explained:
            warn(
                f"The log likelihood of {self.model._label} counts the density of {others}. So "
                "az.compare means something only among models of these very same series."
            )
        groups = compat.to_groups(self.idata) | {
            "log_likelihood": self.log_likelihood().to_dataset()
        }
        return replace(self, idata=compat.from_groups(groups))

    def forecast(
        self,
        horizon: int,
        *,
        exog: pd.DataFrame | pd.Series | None = None,
        given: pd.DataFrame | pd.Series | dict[str, Any] | None = None,
        draws: int = 2000,
        random_seed: Seed = None,
    ) -> Draws:
        """Paths from the predictive distribution, dims (chain, draw, time, response).

        Parameters
        ----------
        exog
            The future values of the model's ``exog``, joined by date. By default those that the
            model was given.
        given
            Future values to condition on: a frame with dates and NaN for what is free, or a dict
            such as ``{"rate": [4, 4, 4]}`` for the first periods. All shocks adjust to meet them.
        draws
            The number of paths, each from another draw of the parameters as far as there are any.
        random_seed
            By default the fit's own seed.
        """
        return prediction.forecast(
            self._reduced(), self.model._sample, horizon, exog, given, draws, random_seed
        )

    def simulate(self, draws: int = 1, *, random_seed: Seed = None) -> Draws:
        """Other data that the model might have produced, dims (chain, draw, time, response).

        They have the sample's dates and regressors and, without leads, its first rows.
        """
        return prediction.simulate(self._reduced(), draws, random_seed)

    def predictive_check(self, draws: int = 500, *, random_seed: Seed = None) -> PredictiveCheck:
        """Compare the volatility, persistence and tails of the data with those of simulated
        data."""
        return prediction.predictive_check(self._reduced(), draws, random_seed)

    def _reduced(self) -> ReducedForm:
        return self.model._reduced(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the model and its data to one netCDF file, for ``sz.load`` and ArviZ.

        If writing fails, an earlier file of that name stays as it was.
        """
        from svarzoo.models.storage import save

        save(self, path)

    def _group(self, name: str) -> xr.Dataset:
        return compat.to_groups(self.idata)[name]

    @property
    def _is_point(self) -> bool:
        return self._group("posterior").attrs.get("sampler") == "estimate"
