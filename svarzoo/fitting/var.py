"""What the VARs share: the layout of their posterior, their reduced form and their checks."""

from dataclasses import replace

import numpy as np
import xarray as xr

from svarzoo.arrays import Array, Tensor
from svarzoo.data.dates import as_timestamps, show_date
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError
from svarzoo.fitting.bootstrap import ERRORS, ROWS
from svarzoo.fitting.diagnosis import (
    Check,
    describe_df,
    df_bound_checks,
    df_by_residuals,
    kurtosis_check,
    stability_check,
)
from svarzoo.fitting.misspecification import misspecification_checks
from svarzoo.fitting.outliers import clustering_check, dominance_check
from svarzoo.fitting.specification import Specification
from svarzoo.fitting.statement import Statement, autoregression, terms
from svarzoo.fitting.variables import Coords, Dims, Variables, flat
from svarzoo.fitting.volatility import FROZEN
from svarzoo.inference.blocks.gaps import GAPS
from svarzoo.inference.blocks.volatility import Dated
from svarzoo.inference.blocks.volatility.markov import PATH
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.postprocess.reduced import Resampled


def by_lag(coefs: Tensor, order: int, n: int) -> Tensor:
    """Coefficients of shape (..., n, >= n order) as (..., order, n, n), in NumPy or PyTensor."""
    return coefs[..., : n * order].reshape((*coefs.shape[:-2], n, order, n)).swapaxes(-3, -2)


def _gap_labels(sample: Sample) -> tuple[list[str], tuple[str, ...]]:
    """The labels of all free values, and of those before their series' first observation."""
    if not sample.gaps:
        return [], ()
    labels, backcasts = [], []
    for cell in sample.gaps.free:
        row, column = divmod(cell, len(sample.names))
        labels.append(f"{sample.names[column]}, {show_date(sample.index[row])}")
        layout = sample.gaps.layouts[column]
        if row <= layout.rows[0] - len(layout.weights):
            backcasts.append(labels[-1])
    return labels, tuple(backcasts)


class Var(Specification):
    """A specification, and what turns its draws into a posterior, a reduced form and checks."""

    def variables(
        self, coords: Coords | None = None, dims: Dims | None = None, sample: Sample | None = None
    ) -> Variables:
        """The usual variables of the posterior, with further or other ``coords`` and ``dims``.

        The gaps are those of ``sample``, if the model has more series than the VAR.
        """
        sample = sample or self.sample
        gaps, backcasts = _gap_labels(sample)
        names, exog = list(self.sample.names), list(self.fitted.exog_names)
        lags, values = range(1, self.lags + 1), self.fitted.known()
        labels: Coords = {
            "equation": names,
            "other_equation": names,
            "regressor": names,
            "lag": list(lags),
            "lead": list(range(1, self.leads + 1)),
            "exog": exog,
            "term": [f"L{lag}.{name}" for lag in lags for name in names] + exog,
            "time": as_timestamps(self.sample.dates(self.lags, self.leads)).to_numpy(),
            "gap": gaps,
            **(coords or {}),
        }
        labels = {k: list(v) if isinstance(v, tuple) else v for k, v in labels.items() if len(v)}
        every = {
            "lag_coefs": ("lag", "equation", "regressor"),
            "lead_coefs": ("lead", "equation", "regressor"),
            "exog_coefs": ("equation", "exog"),
            "error_cov": ("equation", "other_equation"),
            GAPS: ("gap",),
            **({"df": ()} if self.student else {}),
            **{each.name: () for each in self.tightnesses},
            **(dims or {}),
        }
        present = {name: own for name, own in every.items() if set(own) <= labels.keys()}
        observed = {"y": (("time", "equation"), values[self.lags : len(values) - self.leads])}
        fixed = ("df",) if self.tails.fixed else ()
        return Variables(
            labels,
            present,
            observed,
            self.from_points,
            fixed=fixed,
            backcasts=backcasts,
            admit=self.admit,
        )

    def admit(self, posterior: Point) -> None:
        """Raise if foreign draws have coefficients that are omitted."""
        for name in posterior.keys() & {"lag_coefs", "lead_coefs"} if self.kept is not None else ():
            if (posterior[name] * ~np.asarray(self.kept)).any():
                raise SpecificationError(f"Some draws of {name!r} have what the model omits.")

    @property
    def also_explained(self) -> str:
        """What has a density in the log likelihood beside the observed data."""
        return "the values drawn for the gaps" if self.sample.gaps else ""

    def statement(self) -> Statement:
        """The equations of the reduced form."""
        has_exog, error = bool(self.sample.exog_names), r"\epsilon_{t}"
        equation = f"y_{{t}} = {autoregression(self.lags, has_exog)} + {error}"
        if self.is_detrended:
            lags = terms(r"\Pi_{#} L^{#}", self.lags, "-").replace("^{1}", "")
            sides = filter(None, [lags, terms(r"\Phi_{#} L^{-#}", self.leads, "-")])
            rest = "(y_{t} - C x_{t})" if has_exog else "y_{t}"
            equation = f"{''.join(f'(I{side}) ' for side in sides)}{rest} = {error}"
        law, scale = r"t_{\nu}" if self.student else "N", "s_{t}^{2} " * bool(self.volatility)
        return Statement((equation, rf"{error} \sim {law}(0, {scale}\Sigma)"), has_wishart=True)

    def from_points(self, trace: Point) -> Point:
        """The usual variables, from ``coefs``, ``scale`` and any ``df``."""
        posterior = trace | {"error_cov": trace["scale"]}
        if self.student:
            df = trace["df"][..., None, None]
            posterior["error_cov"] = trace["scale"] * df / (df - 2)
        return posterior | self.split(trace.get("coefs"))

    def split(self, coefs: Tensor) -> Point:
        """The lag and the exogenous coefficients."""
        parts = {"lag_coefs": by_lag(coefs, self.lags, self.n)} if self.lags else {}
        if self.fitted.exog_names:
            parts["exog_coefs"] = coefs[..., self.n * self.lags :]
        return parts

    def reduce(self, posterior: xr.Dataset | Point, errors: ErrorLaw | None = None) -> Reduced:
        """The reduced form of the usual variables, or of their polynomials with these errors."""
        n, (chains, draws) = self.n, posterior["impact" if errors else "error_cov"].shape[:2]
        attrs, count = getattr(posterior, "attrs", {}), chains * draws

        def read(name: str, *shape: int) -> Array:
            return flat(posterior, name) if name in posterior else np.zeros((count, *shape))

        df = read("df")[:, None] if self.student else None
        errors = errors or ErrorLaw(read("error_cov"), df)
        if process := self.volatility:
            path = process.frozen() if FROZEN in posterior else process
            names = [name for name in (FROZEN, PATH, *process.dims) if name in posterior]
            errors = replace(errors, path=path, volatility=path.values({x: read(x) for x in names}))
        return Reduced(
            lag_coefs=read("lag_coefs", self.lags, n, n),
            lead_coefs=read("lead_coefs", self.leads, n, n),
            exog_coefs=read("exog_coefs", n, len(self.fitted.exog_names)),
            errors=errors,
            sample=self.fitted,
            observed=self.sample.values,
            source=self.sample,
            chains=chains,
            gap_values=read(GAPS) if GAPS in posterior else None,
            block=self.block,
            resampled=Resampled(read(ROWS), read(ERRORS)) if ROWS in posterior else None,
            label=f"{self.label}, at {attrs['frozen_at']}" if "frozen_at" in attrs else self.label,
            is_point=attrs.get("sampler") == "estimate",
            seed=int(attrs.get("random_seed", 0)),
        )

    def judged_df(self, reduced: Reduced) -> tuple[Array, str]:
        """Draws of ``df`` that say what the data do of the tails, and how to introduce them."""
        assert reduced.errors.df is not None
        if self.df is None and not self.foreign:
            return reduced.errors.df, ""
        return df_by_residuals(reduced), "by the residuals and the default prior, "

    def checks(
        self, reduced: Reduced, thorough: bool = True, takes_exog: bool = True
    ) -> list[Check]:
        """The checks of any VAR. Those that never end in a warning run only if ``thorough``.

        ``takes_exog`` says whether the model has that argument, which some remedies need.
        """
        checks = []
        if thorough:
            # A model that removes its trend first admits stable draws only.
            checks += [] if self.is_detrended else [stability_check(reduced)]
            checks += self.tails_checks(reduced)
        checks += self.volatility_checks(reduced, thorough)
        checks += misspecification_checks(reduced, thorough, takes_exog=takes_exog)
        return checks

    @property
    def is_detrended(self) -> bool:
        """Whether least squares removes the trend and ``exog`` before the fit."""
        return self.fitted is not self.sample

    def tails_checks(self, reduced: Reduced) -> list[Check]:
        """Whether the errors have the tails that the model gives them."""
        if reduced.errors.df is None:
            return [kurtosis_check(reduced)]
        fat, text = describe_df(*self.judged_df(reduced))
        verdict = "The errors have fat tails" if fat else "The errors may well be normal"
        checks = [Check("tails", "ok" if fat else "note", f"{verdict}: {text}.")]
        if not self.tails.fixed:
            checks += df_bound_checks(reduced.errors.df, ["the errors"])
        return checks

    def volatility_checks(
        self, reduced: Reduced, thorough: bool, weights: Array | None = None, advice: str = ""
    ) -> list[Check]:
        """Dates that dominate the errors and, if ``thorough``, clusters of large ones."""
        errors = reduced.mean_residuals(8) * (1 if weights is None else np.sqrt(weights)[:, None])
        checks = dominance_check(reduced, errors, advice)
        checks += clustering_check(reduced, errors) if thorough and weights is None else []
        caveats = self.volatility.caveats() if isinstance(self.volatility, Dated) else []
        return checks + [Check("volatility", "note", text) for text in caveats]


def impact_of(posterior: xr.Dataset) -> tuple[Array, tuple[str, ...]]:
    """The variable ``impact`` and the names of its shocks, as ``Identified`` takes them."""
    return np.ascontiguousarray(flat(posterior, "impact")), tuple(posterior.get_index("shock"))
