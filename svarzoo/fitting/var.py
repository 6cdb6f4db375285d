"""What the VARs share: their data checks, the layout of their posterior, and their reduced form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array, Tensor
from svarzoo.data.dates import as_timestamps, show_date
from svarzoo.data.sample import Sample, shifted
from svarzoo.errors import DataError, SpecificationError
from svarzoo.fitting.diagnosis import (
    Check,
    describe_df,
    df_by_residuals,
    kurtosis_check,
    stability_check,
)
from svarzoo.fitting.engine import Methods
from svarzoo.fitting.outliers import clustering_check, dominance_check
from svarzoo.fitting.variables import Coords, Dims, Variables, flat
from svarzoo.fitting.volatility import FROZEN, Rough, floored, prior_scales, rough_volatility
from svarzoo.inference.blocks.coefficients import regression_errors
from svarzoo.inference.blocks.gaps import GAPS, GapBlock
from svarzoo.inference.blocks.sweep import Sweep
from svarzoo.inference.blocks.volatility import Dated, Process, process_of
from svarzoo.inference.blocks.volatility.estimate import Estimator, with_scales
from svarzoo.inference.blocks.volatility.markov import PATH
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.limits import require_memory
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.error_law import ErrorLaw
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota
from svarzoo.priors.hyperpriors import Belief, Hyperprior, check_belief, hyperprior
from svarzoo.priors.scaled import Independent, Tightness
from svarzoo.priors.scaling import check_names, independent_prior, inferred_tightness

NO_ESTIMATE = (
    "estimate() takes no missing values: maximising over them would shrink the errors, and only "
    "sample() integrates them out."
)
S = TypeVar("S", bound=Sweep)


def by_lag(coefs: Tensor, order: int, n: int) -> Tensor:
    """Coefficients of shape (..., n, >= n order) as (..., order, n, n), in NumPy or PyTensor."""
    return coefs[..., : n * order].reshape((*coefs.shape[:-2], n, order, n)).swapaxes(-3, -2)


@dataclass(frozen=True, eq=False)
class Var:
    """Lag and lead polynomials on a sample. ``fitted`` is the one that enters the likelihood."""

    label: str
    sample: Sample
    fitted: Sample
    lags: int
    leads: int
    student: bool  # multivariate-t errors
    df: Belief = None
    foreign: bool = False  # its priors are unknown
    tightnesses: tuple[Tightness, ...] = ()  # the inferred ones of independent priors
    volatility: Process | None = None
    kept: Array | None = None  # by equation and variable, whose lags and leads are not omitted
    block: tuple[int, ...] = ()  # the exogenous variables

    @classmethod
    def bind(
        cls,
        label: str,
        sample: Sample,
        lags: int,
        priors: Mapping[str, object],
        kinds: tuple[type, ...] = (Minnesota, Flat),
        *,
        leads: int = 0,
        student: bool = False,
        df: Belief = None,
        detrend: bool = False,
    ) -> Self:
        """Check the order, and the priors by their arguments' names."""
        for argument, prior in priors.items():
            if not isinstance(prior, kinds):
                allowed = " or ".join(f"sz.{kind.__name__}()" for kind in kinds)
                raise SpecificationError(f"{argument} must be {allowed}, not {prior!r}.")
        lags = check_integer(lags, "lags", 0 if leads else 1)
        var = cls(label, sample, sample, lags, leads, student, check_belief(df, "df"))
        if lags + leads < len(sample.values):
            require_memory(8 * var.workspace, label, "Reduce the order or the number of variables.")
        sample.roughened(lags + leads).check_order(lags + leads)
        for prior in priors.values():
            if isinstance(prior, Minnesota | ConjugateMinnesota):
                check_names(prior, sample.names)
            else:
                var.require_rows("a flat prior")
        sample = sample.along_trend() if detrend else sample
        fitted, size = sample.detrended() if detrend else sample, var.n * lags
        shrunk = np.tile(np.arange(size + len(fitted.exog_names)) < size, (var.n, 1))
        inferred = inferred_tightness(priors.get("prior"), "tightness", "coefs", shrunk)
        return replace(var, sample=sample, fitted=fitted, tightnesses=inferred if lags else ())

    def varying(self, description: object, shocks: int = 0, first: int | None = None) -> Self:
        """With this volatility, if any: one scale, or one for each of so many ``shocks``.

        ``first`` is the first row that has an error, where that is not ``lags``.
        """
        if description is None:
            return self
        dates = self.sample.dates(self.lags if first is None else first, self.leads)
        process = process_of(description, dates, shocks)
        label = f"{self.label} {'and' if ' with ' in self.label else 'with'} {process.label}"
        return replace(self, label=label, volatility=process)

    def omitting(self, kept: Array, block: tuple[int, ...]) -> Self:
        """With the lags and leads that are not ``kept`` fixed at zero."""
        var = replace(self, kept=kept, block=block)
        return replace(
            var,
            tightnesses=tuple(
                x._replace(shrunk=x.shrunk & np.asarray(var.free)) for x in self.tightnesses
            ),
        )

    @property
    def free(self) -> Array | None:
        """Which coefficients on the lags and the regressors are free, unless all are."""
        if self.kept is None:
            return None
        return np.c_[
            np.tile(self.kept, self.lags), np.ones((self.n, len(self.fitted.exog_names)), bool)
        ]

    @cached_property
    def filled(self) -> Sample:
        """The fitted sample, with values like data in any gaps."""
        return self.fitted.roughened(self.lags + self.leads)

    @cached_property
    def gaps(self) -> GapBlock | None:
        """Their block, if there are any."""
        start = self.filled.gaps
        return GapBlock(self.fitted, self.lags, self.leads, start.center) if start else None

    def equip(self, sweep: S, window: Array | None = None) -> S:
        """Make a sweep on the steady rows draw all that this VAR has beside its own parameters."""
        sweep.inferring(self.tightnesses).omitting(self.free).completing(self.gaps)
        return sweep.varying(self.volatility, self.window if window is None else window)

    @property
    def tails(self) -> Hyperprior:
        """The prior of the degrees of freedom, wherever the model has some."""
        return hyperprior("df", self.df)

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.sample.names)

    @property
    def workspace(self) -> int:
        """Roughly how many numbers one chain works with."""
        width = self.n * (self.lags + self.leads + 1)
        # With leads, the sampler has dense matrices over all coefficients at once.
        dense = 8 * (self.n * width) ** 2 if self.leads else 0
        return 6 * width * (width + len(self.sample.values)) + dense

    @cached_property
    def window(self) -> Array:
        """Rows ``(y_{t+leads}, ..., y_t, ..., y_{t-lags}, x_t)``. With gaps they only serve
        starts."""
        return self.filled.window(self.lags, self.leads)

    @cached_property
    def rough(self) -> Rough:
        """What autoregressions say of the volatility."""
        assert self.volatility
        first = len(self.sample.values) - self.leads - len(self.volatility.dates)
        return rough_volatility(self.volatility, self.filled, self.lags + self.leads, first)

    @property
    def rough_point(self) -> Point:
        """Parameters of the volatility that fit them, the same for all shocks."""
        assert self.volatility
        squares = floored((self.rough.errors**2).sum(axis=1))
        return self.volatility.start(np.tile(squares[:, None], self.volatility.width), self.n)

    def steadied(self, window: Array) -> Array:
        """Rows whose errors are all of about their size at scale 1, for starts and metrics."""
        return window / self.rough.scales[:, None] if self.volatility else window

    @cached_property
    def steady(self) -> Array:
        """Those of the window."""
        return self.steadied(self.window)

    @cached_property
    def sigma(self) -> Array:
        """Each variable's residual standard deviation at scale 1, by which priors are scaled."""
        order, scales, gaps = self.lags + self.leads, None, self.fitted.gaps
        if not self.volatility:
            sigma = self.filled.residual_scales(order)
        else:
            calm = prior_scales(self.volatility, self.filled, order, self.leads)
            sigma = self.rough.sigma.copy() if calm is None else calm
            scales = np.pad(self.rough.scales, (self.lags, self.leads), "edge")
        for i, layout in enumerate(gaps.layouts if gaps else ()):
            if len(layout.rows) < len(values := self.fitted.values[:, i]):
                sigma[i] = np.sqrt(np.mean(layout.autoregression(values, order, scales) ** 2))
        return sigma

    def independent(self, prior: Minnesota | Flat, own_mean: float = 1.0) -> Independent:
        """A prior on the lags, scaled to the data."""
        scaled, free = (
            independent_prior(prior, self.fitted, self.lags, self.sigma, own_mean),
            self.free,
        )
        return scaled if free is None else scaled._replace(coef_mean=scaled.coef_mean * free)

    def require_rows(self, purpose: str) -> None:
        """Raise unless the data alone determine the coefficients."""
        needed = (self.n + 1) * (self.lags + self.leads) + len(self.sample.exog_names) + self.n + 2
        self.sample.require_rows(needed, purpose, "Lower the order, or sample with a proper prior.")
        if gaps := self.sample.gaps:
            order = self.lags + self.leads
            whole = np.count_nonzero(~shifted(gaps.missing, order).any(axis=1))
            if whole < needed - order:
                raise DataError(
                    f"Too many gaps for {purpose}: {whole} dates have all their lags and leads "
                    f"observed, and {needed - order} must. Sample with a proper prior."
                )

    def methods(
        self, estimate: Callable[[], Point], sampler: Callable[[], Sampler] | None
    ) -> Methods:
        """These, with the workspace, and with a check of the rows before the estimate."""
        return Methods(partial(self._checked, estimate), sampler, workspace=self.workspace)

    def _checked(self, estimate: Callable[[], Point]) -> Point:
        if self.sample.gaps:
            raise SpecificationError(NO_ESTIMATE)
        self.require_rows("an estimate without a prior")
        if process := self.volatility:
            regressors = self.window.shape[1] - self.n
            process.require_maximum(regressors + max(process.shocks - 1, 0))
        return estimate()

    def estimate(
        self,
        estimator: Estimator,
        window: Array,
        errors: Callable[[Point, Array], Array] | None = None,
    ) -> Point:
        """A model's estimate on these rows, jointly with one scale for all errors if it has one.

        By default the rows are ``(y, regressors)``.
        """
        if not isinstance(self.volatility, Dated):
            return estimator(window, None)
        errors = errors or (lambda point, rows: regression_errors(rows, point["coefs"]))
        return with_scales(self.volatility, self.rough_point, window, estimator, errors)

    def draw_volatility(self, count: int, rng: Generator) -> Point:
        """From its prior, with shape (1, count, ...)."""
        if not (process := self.volatility):
            return {}
        values = process.draw_prior(count, rng)
        drawn = process.variables(values) | {x: values[x] for x in process.shared}
        return {name: each[None] for name, each in drawn.items()}

    def variables(
        self, coords: Coords | None = None, dims: Dims | None = None, sample: Sample | None = None
    ) -> Variables:
        """The usual variables of the posterior, with further or other ``coords`` and ``dims``.

        The gaps are those of ``sample``, if the model has more series than the VAR.
        """
        sample = sample or self.sample
        cells = (
            zip(*np.divmod(sample.gaps.free, len(sample.names)), strict=True) if sample.gaps else ()
        )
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
            "gap": [f"{sample.names[i]}, {show_date(sample.index[t])}" for t, i in cells],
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
        return Variables(labels, present, observed, self.from_points, fixed=fixed, admit=self.admit)

    def admit(self, posterior: Point) -> None:
        """Raise if foreign draws have coefficients that are omitted."""
        for name in posterior.keys() & {"lag_coefs", "lead_coefs"} if self.kept is not None else ():
            if (posterior[name] * ~np.asarray(self.kept)).any():
                raise SpecificationError(f"Some draws of {name!r} have what the model omits.")

    @property
    def also_explained(self) -> str:
        """What has a density in the log likelihood beside the observed data."""
        return "the values drawn for the gaps" if self.sample.gaps else ""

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
            chains=chains,
            gap_values=read(GAPS) if GAPS in posterior else None,
            block=self.block,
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

    def checks(self, reduced: Reduced, thorough: bool = True) -> list[Check]:
        """The errors' volatility and, if ``thorough``, their tails and stability."""
        checks = self.volatility_checks(reduced, thorough)
        if not thorough:
            return checks
        if reduced.errors.df is None:
            return [stability_check(reduced), kurtosis_check(reduced), *checks]
        fat, text = describe_df(*self.judged_df(reduced))
        verdict = "The errors have fat tails" if fat else "The errors may well be normal"
        tails = Check("tails", "ok" if fat else "note", f"{verdict}: {text}.")
        return [stability_check(reduced), tails, *checks]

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
