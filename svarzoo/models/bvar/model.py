"""The Bayesian VAR."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import position, settle
from svarzoo.arrays import Tensor
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, listing, warn
from svarzoo.fitting import Check, Engine, Model, Profile, Var
from svarzoo.inference.blocks.coefficients import regression_errors
from svarzoo.inference.blocks.conjugate import decompose
from svarzoo.inference.blocks.prior_draws import draw_independent, prior_trace, require_proper
from svarzoo.inference.estimators import least_squares, student_regression
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.models.bvar import sampler
from svarzoo.models.bvar.evidence import Evidence, log_marginal_likelihood, weigh
from svarzoo.postprocess import ReducedForm
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota
from svarzoo.priors.conjugate import HYPERPARAMETERS
from svarzoo.priors.scaled import Conjugate, Independent
from svarzoo.priors.scaling import conjugate_prior
from svarzoo.runtime import single_threaded


@dataclass(frozen=True, eq=False, repr=False)
class BVAR(Model["BVAREngine"]):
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
        ``Minnesota()`` with t errors. Each of these and ``Flat()`` goes with either errors.
    errors
        ``"normal"``, or ``"t"`` for multivariate-t errors with unknown degrees of freedom.
    trend
        ``"n"`` for none, ``"c"`` for a constant, ``"ct"`` adds a linear and ``"ctt"`` a quadratic
        trend.
    exog
        Further regressors, joined by date.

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

    def __post_init__(self) -> None:
        student = bool(position(self.errors, ("normal", "t"), "errors"))
        default = Minnesota() if student else ConjugateMinnesota()
        prior = default if self.prior is None else self.prior
        kinds = (ConjugateMinnesota, Minnesota, Flat)
        sample = Sample.build(self.data, self.trend, self.exog)
        label = f"BVAR({self.lags})" + " with t errors" * student
        var = Var.bind(label, sample, self.lags, {"prior": prior}, kinds, student=student)
        settle(self, **sample.frames(), lags=var.lags, prior=prior, _core=BVAREngine(var, prior))

    def log_marginal_likelihood(self) -> float:
        """Log density of the data given their first ``lags`` rows, with all constants.

        It needs ``ConjugateMinnesota`` and normal errors. Inferred hyperparameters are integrated
        out. To compare lag orders, cut the data so that the same dates enter each likelihood.
        A loose prior on a trend or on ``exog`` counts against them, which a warning says.
        """
        engine, sample = self._core, self._core.var.sample
        if engine.var.student or not isinstance(self.prior, ConjugateMinnesota):
            raise SpecificationError(
                "The marginal likelihood is known only for ConjugateMinnesota with normal errors."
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
            return log_marginal_likelihood(engine.evidence)


class BVAREngine(Engine):
    def __init__(self, var: Var, prior: Minnesota | ConjugateMinnesota | Flat) -> None:
        self.var, self._prior = var, prior
        self.scaled = (
            var.independent(prior)
            if isinstance(prior, Minnesota)
            else conjugate_prior(prior, var.sample, var.lags)
        )
        inferred = {name: () for name in HYPERPARAMETERS if getattr(prior, name, False) is None}
        exact = isinstance(self.scaled, Conjugate) and not var.student
        direct = ("lag_coefs", "exog_coefs", "error_cov") if exact else ()
        self.profile, self.variables = Profile(var.label, var.sample), var.variables(dims=inferred)
        estimate = partial(student_regression if var.student else least_squares, var.window, var.n)
        methods = var.methods(estimate, self._sampler)
        self.methods = methods._replace(prior=self._draw_prior, direct=direct)

    @cached_property
    def evidence(self) -> Evidence:
        """The data, as the conjugate prior needs them."""
        assert isinstance(self.scaled, Conjugate)
        return weigh(self.var.window, self.scaled)

    def graph(self) -> Mapping[str, Tensor]:
        from svarzoo.inference.graph.distributions import observe
        from svarzoo.inference.graph.variables import independent_var
        from svarzoo.models.bvar.graph import conjugate_var

        window, n = self.var.window, self.var.n
        if isinstance(self.scaled, Independent):
            coefs, scale = independent_var(window, self.scaled)
        else:
            coefs, scale = conjugate_var(self.evidence)
        observe(window[:, :n], (coefs @ window[:, n:].T).T, scale, self.var.student)
        return self.var.split(coefs)

    def form(self, posterior: xr.Dataset) -> ReducedForm:
        return self.var.reduce(posterior)

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        return self.var.checks(self.form(posterior)) if thorough else []

    def _sampler(self) -> Sampler:
        if isinstance(self.scaled, Independent):
            return sampler.IndependentSweep(self.var.window, self.scaled, self.var.student)
        if self.var.student:
            return sampler.ConjugateSweep(self.evidence, self.var.window)
        return sampler.ConjugateSampler(self.evidence)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        """The priors of the deterministic terms are so loose that they would drown all else. So
        those are fitted to the data by least squares, given each draw's lag coefficients."""
        require_proper(self._prior)
        window, scaled, first = self.var.window, self.scaled, self.var.n * self.var.lags
        if isinstance(scaled, Independent):
            draw = partial(draw_independent, scaled, rng)
        else:
            draw = partial(sampler.draw_conjugate, decompose(window[:0], scaled), scaled, rng)
        trace = prior_trace(draw, count, rng)
        basis, upper = np.linalg.qr(window[:, self.var.n + first :])
        projector = np.linalg.solve(upper, basis.T)
        for coefs in trace["coefs"][0]:
            coefs[:, first:] += (projector @ regression_errors(window, coefs)).T
        return trace
