"""What the reduced-form VARs share: their posterior's layout and its use by a scheme."""

from typing import Any

import numpy as np

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import IdentificationError
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.sampler import Point
from svarzoo.models.diagnosis import Check, describe_df, kurtosis_check, stability_check
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural
from svarzoo.runtime import require_memory


def by_lag(coefs: Any, order: int, n: int) -> Any:
    """Coefficients of shape (..., n, >= n order) as (..., order, n, n), in NumPy or PyTensor."""
    return coefs[..., : n * order].reshape((*coefs.shape[:-1], order, n)).swapaxes(-3, -2)


class VAR(Model):
    """A model whose errors follow from lag and lead polynomials."""

    lags: int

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

    def _check_size(self) -> None:
        """Raise unless the data and the memory can carry this order."""
        order = self.lags + self._leads
        if order < len(self._sample.values):
            advice = "Reduce the order or the number of variables."
            require_memory(8 * self._workspace, self._label, advice)
        self._sample.check_order(order)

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
        return {name: part for name, part in parts.items() if name in self._dims}

    def _reduced(self, fit: Fit) -> ReducedForm:
        posterior, n = fit._group("posterior"), len(self._sample.names)
        chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]

        def read(name: str, *shape: int) -> Array:
            if name not in posterior:
                return np.zeros((chains * draws, *shape))
            return posterior[name].to_numpy().reshape(chains * draws, *shape)

        return ReducedForm(
            lag_coefs=read("lag_coefs", self.lags, n, n),
            lead_coefs=read("lead_coefs", self._leads, n, n),
            exog_coefs=read("exog_coefs", n, len(self._fitted.exog_names)),
            error_cov=read("error_cov", n, n),
            sample=self._fitted,
            observed=self._sample.values,
            chains=chains,
            label=self._label,
        )

    def _identify(self, fit: Fit, scheme: Scheme | None) -> Structural:
        if scheme is None:
            raise IdentificationError(
                f"{self._label} is a reduced form: its likelihood does not tell the shocks apart. "
                "Pass a scheme, as in fit.identify(sz.Cholesky())."
            )
        return scheme._identify(self._reduced(fit))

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
