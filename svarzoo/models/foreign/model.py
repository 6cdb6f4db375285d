"""What the package needs to know of a VAR whose draws were made elsewhere."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arguments import settle
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError
from svarzoo.fitting import Check, Engine, Methods, Model, Profile, Var, flat, impact_of
from svarzoo.fitting.diagnosis import stability_check
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.statement import Statement
from svarzoo.identification.scheme import check_orthonormal
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Identified, Reduced, Structural
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.postprocess.moving_average import stable_draws


@dataclass(frozen=True, eq=False, repr=False)
class ForeignVAR(Model["ForeignEngine"]):
    """The model of a fit from ``from_posterior``. It cannot be sampled.

    ``errors`` is ``"normal"``, ``"t"`` or ``"independent t"``.
    """

    data: pd.DataFrame
    lags: int
    leads: int
    _: KW_ONLY
    shocks: Sequence[str] = ()
    errors: str = "normal"
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    def __post_init__(self) -> None:
        sample, leads = Sample.build(self.data, self.trend, self.exog), self.leads
        label = f"Own VAR({self.lags},{leads})" if leads else f"Own VAR({self.lags})"
        student = self.errors == "t"
        var = Var.bind(
            label, sample, self.lags, {}, leads=leads, student=student, detrend=leads > 0
        )
        settle(self, **sample.frames(), _core=ForeignEngine(replace(var, foreign=True), self))


def _elsewhere(*_: object) -> NoReturn:
    raise SpecificationError(
        "This fit came from from_posterior, so svarzoo has its draws but not its model. Sample "
        "your own PyMC model."
    )


class ForeignEngine(Engine):
    _METHOD = "its own impact matrix"

    def __init__(self, var: Var, model: ForeignVAR) -> None:
        self._var, self._apart = var, model.errors == "independent t"
        dims = {"impact": ("response", "shock"), **({"df": ("shock",)} if self._apart else {})}
        usual = var.variables({"response": var.sample.names, "shock": model.shocks}, dims)
        self.variables = replace(usual, fixed=tuple(usual.dims), admit=self._admit)
        self.methods, self.profile = (
            Methods(_elsewhere, None, _elsewhere),
            Profile(var.label, var.sample, statement=Statement(var.statement().equations[:1])),
        )
        if model.shocks:
            self.profile = self.profile._replace(identified_by=f"identified by {self._METHOD}")

    def graph(self) -> NoReturn:
        _elsewhere()

    def form(self, posterior: xr.Dataset) -> Reduced | Structural:
        reduced = self._reduce(posterior)
        if "impact" not in posterior:
            return reduced
        return Structural(Identified(reduced, *impact_of(posterior), self._METHOD))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced = self._reduce(posterior)
        if self._apart:
            return [
                stability_check(reduced),
                *self._var.volatility_checks(reduced, thorough),
                *misspecification_checks(reduced, thorough),
            ]
        return self._var.checks(reduced)

    def _reduce(self, posterior: xr.Dataset) -> Reduced:
        if not self._apart:
            return self._var.reduce(posterior)
        cov, df, impact = (flat(posterior, name) for name in ("error_cov", "df", "impact"))
        return self._var.reduce(posterior, ErrorLaw(cov, df, impact))

    def _admit(self, posterior: Point) -> None:
        cov = flat(posterior, "error_cov")
        sd = np.sqrt(abs(cov.diagonal(axis1=1, axis2=2)))
        unit = cov / np.maximum(sd[..., None] * sd[:, None], 1e-300)
        if abs(unit - unit.mT).max() > 1e-5 or np.linalg.eigvalsh(unit).min() < 1e-14:
            raise SpecificationError(
                "The errors' covariance is not symmetric and positive definite in every draw. "
                "error_cov is the covariance itself, and not its Cholesky factor."
            )
        if "impact" in posterior:
            check_orthonormal(
                flat(posterior, "impact"), cov, self.variables.coords["shock"], "impact"
            )
        if "df" in posterior and not (posterior["df"] > 2).all():
            raise SpecificationError(
                "df must exceed 2 in every draw, for errors to have a variance."
            )
        for name in ("lag_coefs", "lead_coefs") if self._var.leads else ():
            if name in posterior and (share := 1 - stable_draws(flat(posterior, name)).mean()):
                raise SpecificationError(
                    f"With leads both polynomials must be stable, and {name} is not in {share:.1%} "
                    "of the draws. Truncate its prior."
                )
