"""The Bayesian VAR."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import position, settle
from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError, listing, warn
from svarzoo.fitting import (
    Check,
    Engine,
    Model,
    Profile,
    Var,
    VarOptions,
    sample_of,
    with_omitted,
    with_volatility,
)
from svarzoo.fitting.bootstrap import bootstrap
from svarzoo.fitting.standard_errors import standard_errors
from svarzoo.inference.blocks.conjugate import decompose
from svarzoo.inference.blocks.prior_draws import draw_independent, fit_terms, improper, prior_trace
from svarzoo.inference.blocks.tails import df_bounds
from svarzoo.inference.blocks.volatility import Dated, Markov
from svarzoo.inference.estimators import least_squares, student_regression
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.models.bvar import sampler
from svarzoo.models.bvar.evidence import Evidence, log_marginal_likelihood, weigh
from svarzoo.models.bvar.integrated import Integrated, IntegratedSampler
from svarzoo.postprocess import Reduced
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota, Volatility
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.hyperpriors import Belief, is_inferred
from svarzoo.priors.scaled import Conjugate, Independent
from svarzoo.priors.scaling import conjugate_prior
from svarzoo.runtime import single_threaded


@dataclass(frozen=True, eq=False, repr=False)
class BVAR(Model["BVAREngine"], VarOptions):
    r"""A reduced-form Bayesian VAR.

    $$y_t = \Pi_1 y_{t-1} + \dots + \Pi_r y_{t-r} + C x_t + \epsilon_t$$

    Draws are not confined to the stable region, so data may be in levels.

    Parameters
    ----------
    data
        One column per variable, indexed by evenly spaced dates or row numbers.
    lags
        The order r.
    prior
        ``ConjugateMinnesota()`` by default (Giannone, Lenza and Primiceri 2015), or
        ``Minnesota()`` with t errors, omitted lags or mixed frequencies. Each of these and
        ``Flat()`` goes with either errors.
    errors
        ``"normal"``, or ``"t"`` for multivariate-t errors.
    df
        The degrees of freedom of t errors. A number above 2 fixes them, and a ``Prior``
        replaces the default, an exponential with mean 10. Each is truncated to exceed 2.
    trend
        ``"n"`` for none, ``"c"`` for a constant, ``"ct"`` adds a linear and ``"ctt"`` a quadratic
        trend.
    exog
        Further regressors, joined by date.
    volatility
        One of ``sz.volatility``, for one changing scale of all errors.
    missing, low_frequency, aggregation, omit, block_exogenous
        For gaps, mixed frequencies and lags that are zero. See ``VarOptions``.

    Examples
    --------
    >>> import svarzoo as sz
    >>> fit = sz.BVAR(sz.datasets.load("us_macro"), lags=4).sample(random_seed=1)
    >>> irf = fit.identify(sz.Cholesky()).irf(20)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    prior: Minnesota | ConjugateMinnesota | Flat | None = None
    errors: str = "normal"
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    df: Belief = None
    volatility: Volatility | None = None

    def __post_init__(self) -> None:
        student = bool(position(self.errors, ("normal", "t"), "errors"))
        if self.df is not None and not student:
            raise SpecificationError("df belongs to t errors. Pass errors='t' with it.")
        omits = self.omit or (self.block_exogenous is not None and len(self.block_exogenous))
        default = (
            Minnesota()
            if student or omits or self.low_frequency is not None
            else ConjugateMinnesota()
        )
        prior = default if self.prior is None else self.prior
        kinds = (ConjugateMinnesota, Minnesota, Flat)
        sample = sample_of(self, self.data, self.trend, self.exog)
        label = f"BVAR({self.lags})" + " with t errors" * student
        var = Var.bind(
            label, sample, self.lags, {"prior": prior}, kinds, student=student, df=self.df
        ).varying(self.volatility)
        var = with_omitted(self, var)
        if var.kept is not None and isinstance(prior, ConjugateMinnesota):
            raise SpecificationError(
                "ConjugateMinnesota needs the same regressors in every equation. With omitted lags "
                "use sz.Minnesota()."
            )
        settle(self, **sample.frames(), lags=var.lags, prior=prior, df=var.df)
        settle(self, _core=BVAREngine(var, prior))

    def log_marginal_likelihood(self) -> float:
        """Log density of the data given their first ``lags`` rows, with all constants.

        It needs ``ConjugateMinnesota`` and normal errors, whose volatility is constant or has
        known dates, and data without gaps. Inferred hyperparameters and scales are integrated out.
        ``sz.compare`` puts several models on the same dates. A loose prior on a trend or on
        ``exog`` counts against them, which a warning says.
        """
        engine, sample = self._core, self._core.var.sample
        if not (engine.has_evidence and isinstance(self.prior, ConjugateMinnesota)):
            raise SpecificationError(
                "The marginal likelihood is known only for ConjugateMinnesota with normal errors, "
                "whose volatility is constant, Pandemic or Regimes, on data without gaps."
            )
        engine.density.require_unchanged("the marginal likelihood")
        further = sample.exog_names[min(sample.trend_terms, 1) :]
        if further and (variance := self.prior.constant_variance) > 100:
            cost = len(sample.names) * len(further) * np.log(variance) / 2
            warn(
                f"With constant_variance={variance:g}, the loose prior on {listing(further)} takes "
                f"about {cost:.0f} log points off the marginal likelihood, whatever the data say. "
                "Compare it only with models that have the same regressors, or centre the data "
                "and set constant_variance near 1 in each."
            )
        with single_threaded():
            if self.volatility:
                return engine.integrated.log_marginal_likelihood()
            return log_marginal_likelihood(engine.evidence)


class BVAREngine(Engine):
    def __init__(self, var: Var, prior: Minnesota | ConjugateMinnesota | Flat) -> None:
        self.var, self._prior = var, prior
        self.scaled: Independent | Conjugate
        if isinstance(prior, Minnesota) or (isinstance(prior, Flat) and var.kept is not None):
            self.scaled = var.independent(prior)
        else:
            self.scaled = _conjugate(var, prior)
        inferred = {name: () for name in HYPERPARAMETERS if is_inferred(getattr(prior, name, 1))}
        known = var.volatility is None or isinstance(var.volatility, Dated)
        self.exact = isinstance(self.scaled, Conjugate) and known and not (var.student or var.gaps)
        self.has_evidence = self.exact and isinstance(prior, ConjugateMinnesota)
        direct = ("lag_coefs", "exog_coefs", "error_cov") if self.exact else ()
        self.profile = Profile(
            var.label, var.sample, also_explained=var.also_explained, statement=var.statement()
        )
        self.variables = with_volatility(var.variables(dims=inferred), var.volatility, var.reduce)
        methods = var.methods(partial(var.estimate, self._estimate, var.window), self._sampler)
        self.methods = methods._replace(
            prior=self._draw_prior,
            direct=direct,
            bootstrap=partial(bootstrap, var),
            standard_errors=partial(standard_errors, var, var.reduce),
        )

    @cached_property
    def evidence(self) -> Evidence:
        """The data, as the conjugate prior needs them."""
        assert isinstance(self.scaled, Conjugate)
        return weigh(self.var.steady, self.scaled)

    @cached_property
    def integrated(self) -> Integrated:
        """The same for scales at known dates."""
        var = self.var
        assert isinstance(self.scaled, Conjugate)
        assert isinstance(var.volatility, Dated)
        return Integrated(var.window, self.scaled, var.volatility, var.rough_point)

    def graph(self) -> None:
        from svarzoo.fitting.graph import independent_var, observe
        from svarzoo.models.bvar.graph import conjugate_var

        if isinstance(self.scaled, Independent):
            independent_var(self.var, self.scaled)
        else:
            assert not isinstance(self._prior, Minnesota)
            conjugate_var(self.var, self._prior, self.evidence)
        observe(self.var)

    def form(self, posterior: xr.Dataset) -> Reduced:
        return self.var.reduce(posterior)

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        return self.var.checks(self.form(posterior), thorough)

    def _estimate(self, window: Array, _: Point | None) -> Point:
        if self.var.student:
            return student_regression(window, self.var.n, df_bounds(self.var.tails), self.var.free)
        return least_squares(window, self.var.n, self.var.free)

    def _sampler(self) -> Sampler:
        var, tails = self.var, self.var.tails if self.var.student else None
        if isinstance(self.scaled, Independent):
            return var.equip(sampler.IndependentSweep(var.steady, self.scaled, tails))
        if not self.exact:
            return var.equip(sampler.ConjugateSweep(self.evidence, var.steady, tails))
        if var.volatility:
            return IntegratedSampler(self.integrated, self.integrated.proposal)
        return sampler.ConjugateSampler(self.evidence)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, scaled = self.var, self.scaled
        if isinstance(self._prior, Flat):
            improper()
        if isinstance(scaled, Independent):
            draw = partial(draw_independent, scaled, var.tightnesses, rng, free=var.free)
        else:
            draw = partial(sampler.draw_conjugate, decompose(var.window[:0], scaled), scaled, rng)
        trace = prior_trace(draw, count) | {"df": var.tails.draw(rng, (1, count))}
        return fit_terms(trace, var.steady, var.lags) | var.draw_volatility(count, rng)


def _conjugate(var: Var, said: ConjugateMinnesota | Flat) -> Conjugate:
    prior = conjugate_prior(said, var.sample, var.lags, var.sigma)
    if not (isinstance(var.volatility, Markov) and prior.shrunk):
        return prior
    # Only its prior sets the size of the covariance that the tightness is relative to. So centre
    # that on the errors' usual size.
    errors = var.steadied(var.rough.errors)
    usual = (errors.T @ errors + np.eye(var.n)) / (len(errors) + 1)
    size = np.linalg.inv(usual).diagonal() @ (prior.scale / var.rough.sigma**2) / var.n
    return prior._replace(scale=prior.scale * prior.dof / size)
