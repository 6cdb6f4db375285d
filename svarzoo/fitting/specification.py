"""A VAR before it is fitted: its data checks, the scales of its priors, and its blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np
from numpy.random import Generator

from svarzoo.arguments import check_integer
from svarzoo.arrays import Array
from svarzoo.data.sample import Sample, shifted
from svarzoo.errors import DataError, SpecificationError
from svarzoo.fitting.engine import Methods
from svarzoo.fitting.volatility import Rough, floored, prior_scales, rough_volatility
from svarzoo.inference.blocks.coefficients import regression_errors
from svarzoo.inference.blocks.gaps import GapBlock
from svarzoo.inference.blocks.sweep import Sweep
from svarzoo.inference.blocks.volatility import Dated, Process, process_of
from svarzoo.inference.blocks.volatility.estimate import Estimator, with_scales
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.limits import require_memory
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota
from svarzoo.priors.hyperpriors import Belief, Hyperprior, check_belief, hyperprior
from svarzoo.priors.scaled import Independent, Tightness
from svarzoo.priors.scaling import check_names, independent_prior, inferred_tightness

NO_ESTIMATE = (
    "estimate() takes no missing values: maximising over them would shrink the errors, and only "
    "sample() integrates them out."
)
S = TypeVar("S", bound=Sweep)


@dataclass(frozen=True, eq=False)
class Specification:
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
