"""The Bayesian VAR."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from svarzoo.errors import SpecificationError, listing, position, warn
from svarzoo.inference import conjugate
from svarzoo.inference.estimate import least_squares, student_regression
from svarzoo.inference.gibbs import GibbsSampler
from svarzoo.inference.prior_draws import draw_prior
from svarzoo.inference.sampler import Point, Sampler
from svarzoo.models.var import VAR
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.priors.scaled import HYPERPARAMETERS, Conjugate, Independent
from svarzoo.runtime import single_threaded


@dataclass(frozen=True, eq=False, repr=False)
class BVAR(VAR):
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
        position(self.errors, ("normal", "t"), "errors")
        default = Minnesota() if self._student else ConjugateMinnesota()
        prior = default if self.prior is None else self.prior
        vars(self)["prior"] = prior
        self._bind(kinds=(ConjugateMinnesota, Minnesota, Flat))

    def log_marginal_likelihood(self) -> float:
        """Log density of the data given their first ``lags`` rows, with all constants.

        It needs ``ConjugateMinnesota`` and normal errors. Inferred hyperparameters are integrated
        out. To compare lag orders, cut the data so that the same dates enter each likelihood.
        A loose prior on a trend or on ``exog`` counts against them, which a warning says.
        """
        if self._student or not isinstance(self.prior, ConjugateMinnesota):
            raise SpecificationError(
                "The marginal likelihood is known only for ConjugateMinnesota with normal errors."
            )
        self._require_unchanged("the marginal likelihood")
        further = self._sample.exog_names[min(self._sample.trend_terms, 1) :]
        if further and (variance := self.prior.constant_variance) > 100:
            cost = len(self._sample.names) * len(further) * np.log(variance) / 2
            warn(
                f"With constant_variance={variance:g}, the loose prior on {listing(further)} takes "
                f"about {cost:.0f} log points off the marginal likelihood, whatever the data say. "
                "Compare it only with models that have the same regressors, or centre the data "
                "and set constant_variance near 1 in each."
            )
        with single_threaded():
            return conjugate.log_marginal_likelihood(self._evidence)

    @property
    def _student(self) -> bool:
        return self.errors == "t"

    @property
    def _label(self) -> str:
        return f"BVAR({self.lags})" + " with t errors" * self._student

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        inferred = [name for name in HYPERPARAMETERS if getattr(self.prior, name, False) is None]
        return super()._dims | dict.fromkeys(inferred, ())

    @cached_property
    def _scaled(self) -> Independent | Conjugate:
        if isinstance(self.prior, ConjugateMinnesota | Flat):
            return self.prior._conjugate(self._sample, self.lags)
        return self._independent

    @cached_property
    def _evidence(self) -> conjugate.Evidence:
        assert isinstance(self._scaled, Conjugate)
        return conjugate.weigh(self._system.window, self._scaled)

    def _independent_draws(self, own_sampler: bool) -> tuple[str, ...]:
        direct = own_sampler and not self._student and not isinstance(self.prior, Minnesota)
        return ("lag_coefs", "exog_coefs", "error_cov") if direct else ()

    def _sampler(self) -> Sampler:
        if isinstance(self._scaled, Independent):
            return GibbsSampler(self._system, self._scaled, self._student)
        if self._student:
            return conjugate.StudentConjugateSampler(self._evidence, self._system.window)
        return conjugate.ConjugateSampler(self._evidence)

    def _draw_prior(self, count: int, rng: np.random.Generator) -> Point:
        return draw_prior(self._system, self._scaled, count, rng)

    def _estimate(self) -> Point:
        self._require_rows_without_prior("an estimate without a prior")
        estimator = student_regression if self._student else least_squares
        return estimator(self._system.window, len(self._sample.names))

    def _build(self) -> None:
        from svarzoo.inference import distributions, graphs

        if isinstance(self._scaled, Independent):
            coefs, scale = graphs.independent_var(self._system, self._scaled)
        else:
            coefs, scale = graphs.conjugate_var(self._evidence)
        graphs.report(self._split(coefs), self._dims)
        window, n = self._system.window, len(self._sample.names)
        distributions.observe(window[:, :n], (coefs @ window[:, n:].T).T, scale, self._student)
