"""What the VARs share: their data checks, the layout of their posterior, and their reduced form."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import IdentificationError, SpecificationError, check_integer
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.sampler import Point
from svarzoo.inference.student import error_density
from svarzoo.inference.system import System
from svarzoo.limits import require_memory
from svarzoo.models.diagnosis import Check, describe_df, kurtosis_check, stability_check
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.priors.scaled import Independent


def by_lag(coefs: Any, order: int, n: int) -> Any:
    """Coefficients of shape (..., n, >= n order) as (..., order, n, n), in NumPy or PyTensor."""
    return coefs[..., : n * order].reshape((*coefs.shape[:-1], order, n)).swapaxes(-3, -2)


def flat(posterior: Mapping[Any, Any], name: str) -> Array:
    """A variable with the draws of all chains along its first axis."""
    values = np.asarray(posterior[name])
    return values.reshape(-1, *values.shape[2:])


class VAR(Model):
    """A model whose errors follow from lag and lead polynomials."""

    data: pd.DataFrame
    lags: int
    prior: Any
    trend: str
    exog: Any

    def _bind(
        self,
        least_lags: int = 1,
        priors: tuple[str, ...] = ("prior",),
        kinds: tuple[type, ...] = (Minnesota, Flat),
    ) -> None:
        """Check the data, the order and the priors, and keep copies of the frames."""
        for name in priors:
            if not isinstance(getattr(self, name), kinds):
                allowed = " or ".join(f"sz.{kind.__name__}()" for kind in kinds)
                raise SpecificationError(f"{name} must be {allowed}, not {getattr(self, name)!r}.")
        sample = Sample.build(self.data, self.trend, self.exog)
        lags = check_integer(self.lags, "lags", least_lags)
        vars(self).update(sample.frames(), lags=lags, _sample=sample)
        if lags + self._leads < len(sample.values):
            advice = "Reduce the order or the number of variables."
            require_memory(8 * self._workspace, self._label, advice)
        sample.check_order(lags + self._leads)
        for prior in (getattr(self, name) for name in priors):
            if isinstance(prior, Flat):
                self._require_rows_without_prior("a flat prior")
            else:
                prior._check_names(sample.names)

    @cached_property
    def _system(self) -> System:
        no_leads = np.zeros((len(self._sample.names), 0), bool)
        return System(self._sample.window(self.lags), self.lags, 0, no_leads, False)

    @cached_property
    def _independent(self) -> Independent:
        sigma, none = self._sample.residual_scales(self.lags), np.zeros(0)
        mean, precision = self.prior._coefs(self._sample, self.lags, sigma, default_mean=1.0)
        return Independent(mean, precision, none, none, *self.prior._scale(sigma))

    @property
    def _leads(self) -> int:
        return 0

    @property
    def _fitted(self) -> Sample:
        """The sample that enters the likelihood."""
        return self._sample

    @property
    def _student(self) -> bool:
        """Whether the errors are multivariate t."""
        return False

    @property
    def _identified_by(self) -> str:
        return "a reduced form, whose shocks a scheme identifies"

    @property
    def _coords(self) -> dict[str, Any]:
        names, exog = list(self._sample.names), list(self._fitted.exog_names)
        lags = range(1, self.lags + 1)
        coords = {
            "equation": names,
            "other_equation": names,
            "regressor": names,
            "lag": list(lags),
            "lead": list(range(1, self._leads + 1)),
            "exog": exog,
            "term": [f"L{lag}.{name}" for lag in lags for name in names] + exog,
            "time": self._time(self.lags, self._leads),
        }
        return {dim: labels for dim, labels in coords.items() if len(labels)}

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        dims = {
            "lag_coefs": ("lag", "equation", "regressor"),
            "lead_coefs": ("lead", "equation", "regressor"),
            "exog_coefs": ("equation", "exog"),
            "error_cov": ("equation", "other_equation"),
        } | ({"df": ()} if self._student else {})
        coords = self._coords
        return {name: own for name, own in dims.items() if all(dim in coords for dim in own)}

    @property
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        values = self._fitted.values
        return {"y": (("time", "equation"), values[self.lags : len(values) - self._leads])}

    @property
    def _workspace(self) -> int:
        rows, n = self._sample.values.shape
        width = n * (self.lags + self._leads + 1)
        # With leads, the sampler has dense matrices over all coefficients at once.
        return 6 * width * (width + rows) + (8 * (n * width) ** 2 if self._leads else 0)

    def _posterior(self, trace: Point) -> dict[str, Array]:
        posterior = trace | {"error_cov": trace["scale"]}
        if self._student:
            df = trace["df"][..., None, None]
            posterior["error_cov"] = trace["scale"] * df / (df - 2)
        return posterior | (self._split(trace["coefs"]) if "coefs" in trace else {})

    def _split(self, coefs: Any) -> dict[str, Any]:
        """The lag and the exogenous coefficients, in NumPy or PyTensor."""
        n = len(self._sample.names)
        parts = {
            "lag_coefs": by_lag(coefs, self.lags, n),
            "exog_coefs": coefs[..., n * self.lags :],
        }
        return {
            name: part for name, part in parts.items() if name in self._dims | self._derived_dims
        }

    def _reduced(self, fit: Fit) -> ReducedForm:
        posterior = fit._group("posterior")
        seed = int(posterior.attrs.get("random_seed", 0))
        return replace(self._reduce(posterior), is_point=fit._is_point, seed=seed)

    def _reduce(self, posterior: Mapping[Any, Any]) -> ReducedForm:
        n, (chains, draws) = len(self._sample.names), posterior["error_cov"].shape[:2]

        def read(name: str, *shape: int) -> Array:
            return (
                flat(posterior, name) if name in posterior else np.zeros((chains * draws, *shape))
            )

        return ReducedForm(
            lag_coefs=read("lag_coefs", self.lags, n, n),
            lead_coefs=read("lead_coefs", self._leads, n, n),
            exog_coefs=read("exog_coefs", n, len(self._fitted.exog_names)),
            error_cov=read("error_cov", n, n),
            sample=self._fitted,
            observed=self._sample.values,
            chains=chains,
            label=self._label,
            df=flat(posterior, "df") if self._student else None,
        )

    def _identify(self, fit: Fit, scheme: Scheme | None) -> Structural:
        if scheme is None:
            raise IdentificationError(
                f"{self._label} is a reduced form: its likelihood does not tell the shocks apart. "
                "Pass a scheme, as in fit.identify(sz.Cholesky())."
            )
        return scheme._identify(self._reduced(fit))

    def _log_likelihood(self, fit: Fit) -> xr.DataArray:
        reduced = self._reduced(fit)
        values = np.empty((len(reduced), len(reduced.dates)))
        for part, batch in reduced.batches(reduced.observed.size):
            values[part] = self._error_density(fit._group("posterior"), part, batch)
        return reduced.labelled(values, "y", time=self._coords["time"])

    def _error_density(self, posterior: xr.Dataset, part: slice, batch: ReducedForm) -> Array:
        """The log density of each date's errors in a batch of draws."""
        return error_density(batch.residuals(), batch.error_cov, batch.df)

    def _checks(self, fit: Fit) -> list[Check]:
        reduced = self._reduced(fit)
        if not self._student:
            return [stability_check(reduced), kurtosis_check(reduced)]
        fat, text = describe_df(fit._group("posterior")["df"].to_numpy())
        verdict = "The errors have fat tails" if fat else "The errors may well be normal"
        tails = Check("tails", "ok" if fat else "note", f"{verdict}: {text}.")
        return [stability_check(reduced), tails]

    def _require_rows_without_prior(self, purpose: str) -> None:
        n, order = len(self._sample.names), self.lags + self._leads
        needed = order + n * order + len(self._sample.exog_names) + n + 2
        self._sample.require_rows(
            needed, purpose, "Lower the order, or sample with a proper prior."
        )


class IdentifiedVAR(VAR):
    """A VAR whose own likelihood or prior identifies its shocks, as ``impact`` in the posterior."""

    @property
    @abstractmethod
    def _method(self) -> str:
        """What identifies the shocks."""

    @property
    @abstractmethod
    def _shock_names(self) -> tuple[str, ...]:
        """The identified shocks."""

    @property
    def _responses(self) -> tuple[str, ...]:
        """What responds to them."""
        return self._sample.names

    @property
    def _identified_by(self) -> str:
        return f"identified by {self._method}"

    @property
    def _coords(self) -> dict[str, Any]:
        return super()._coords | {
            "response": list(self._responses),
            "shock": list(self._shock_names),
        }

    def _structural(
        self, fit: Fit, scheme: Scheme | None, diagnostics: dict[str, Any]
    ) -> Structural:
        if scheme is not None:
            raise IdentificationError(
                f"{self._label} is identified already, by {self._method}. Call fit.identify() "
                "with no scheme, or apply the scheme to a BVAR."
            )
        impact = np.ascontiguousarray(flat(fit._group("posterior"), "impact"))
        return Structural(self._reduced(fit), impact, self._shock_names, self._method, diagnostics)
