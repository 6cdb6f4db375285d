"""The noncausal VAR."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import as_names, check_integer, positions, settle
from svarzoo.arrays import Tensor
from svarzoo.errors import SpecificationError, listing
from svarzoo.fitting import (
    Check,
    Engine,
    Model,
    Profile,
    Var,
    VarOptions,
    flat,
    sample_of,
    with_omitted,
    with_volatility,
)
from svarzoo.fitting.diagnosis import (
    INVERTIBLE,
    SCHEME,
    IdentificationCheck,
    describe_df,
    describe_roots,
)
from svarzoo.fitting.standard_errors import standard_errors
from svarzoo.fitting.var import by_lag
from svarzoo.inference.blocks.prior_draws import draw_independent, prior_trace
from svarzoo.inference.blocks.tails import DF_BOUNDS, df_bounds
from svarzoo.inference.mcmc.sampler import Point, Sampler
from svarzoo.models.noncausal.estimate import maximum_likelihood
from svarzoo.models.noncausal.modes import Mode
from svarzoo.models.noncausal.nowcast import with_nowcasts
from svarzoo.models.noncausal.polynomials import System
from svarzoo.models.noncausal.sampler import NoncausalSampler, StableSweep
from svarzoo.models.noncausal.search import find_modes
from svarzoo.models.noncausal.trends import trend_check
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.moving_average import stable_draws
from svarzoo.priors import Flat, Minnesota, Volatility
from svarzoo.priors.hyperpriors import DF_MEAN, Belief
from svarzoo.priors.scaling import inferred_tightness, normal_prior


@dataclass(frozen=True, eq=False, repr=False)
class NoncausalVAR(Model["NoncausalEngine"], VarOptions):
    r"""A VAR with leads, in which the economy can respond before a shock arrives.

    $$\Pi(L)\,\Phi(L^{-1})\,y_t = \epsilon_t$$

    Both polynomials are stable, and the errors are multivariate t. Their fat tails are what tells
    leads from lags (Lanne and Saikkonen 2013; Lanne and Luoto 2016).

    Parameters
    ----------
    data
        One column per variable, indexed by evenly spaced dates or row numbers.
    lags, leads
        The orders of $\Pi$ and $\Phi$. One of them may be zero.
    no_leads
        Variables whose equations have no leads, so that they do not move before a shock.
    own_leads
        Variables whose equations have only their own leads, with a prior tightness of 1.
    prior, lead_prior
        ``Minnesota`` or ``Flat`` priors on the lags and the leads. Own means default to 0. An
        inferred tightness is ``tightness`` or ``lead_tightness`` in the posterior.
    df
        The degrees of freedom. A number above 2 fixes them, and a ``Prior``
        replaces the default, an exponential with mean 10. Each is truncated to exceed 2.
    trend, exog
        As for ``BVAR``, but removed by least squares beforehand: the bands do not reflect the
        uncertainty about them.
    volatility
        One of ``sz.volatility``, for one changing scale of all errors.
    missing, low_frequency, aggregation, omit, block_exogenous
        For gaps, mixed frequencies and lags that are zero. See ``VarOptions``.

    Examples
    --------
    >>> import svarzoo as sz
    >>> data = sz.datasets.load("us_macro")
    >>> model = sz.NoncausalVAR(data, lags=4, leads=4, trend="ctt", no_leads=["spending"])
    """

    data: pd.DataFrame
    lags: int
    leads: int
    _: KW_ONLY
    no_leads: Sequence[str] = ()
    own_leads: Sequence[str] = ()
    prior: Minnesota | Flat = Minnesota()
    lead_prior: Minnesota | Flat = Minnesota(tightness=0.15)
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    df: Belief = None
    volatility: Volatility | None = None

    def __post_init__(self) -> None:
        lags, leads = check_integer(self.lags, "lags", 0), check_integer(self.leads, "leads", 0)
        if not lags + leads:
            raise SpecificationError("lags and leads are both zero. Give at least one.")
        none, own = as_names(self.no_leads, "no_leads"), as_names(self.own_leads, "own_leads")
        if both := set(none) & set(own):
            raise SpecificationError(f"no_leads and own_leads both list {listing(sorted(both))}.")
        sample = sample_of(self, self.data, self.trend, self.exog)
        label = f"Noncausal VAR({lags},{leads})" if leads else f"Causal VAR({lags})"
        priors = {"prior": self.prior, "lead_prior": self.lead_prior}
        var = Var.bind(
            label, sample, lags, priors, leads=leads, student=True, df=self.df, detrend=True
        ).varying(self.volatility)
        settle(self, **sample.frames(), lags=lags, leads=leads, no_leads=none, own_leads=own)
        settle(self, df=var.df, _core=NoncausalEngine(with_omitted(self, var), self))


class NoncausalEngine(Engine):
    def __init__(self, var: Var, model: NoncausalVAR) -> None:
        names, n = var.sample.names, var.n
        free, own = np.ones((n, n), bool), positions(model.own_leads, names, "own_leads")
        free[positions(model.no_leads, names, "no_leads") + own] = False
        free[own, own] = True
        kept = np.ones((n, n), bool) if var.kept is None else var.kept
        free, free_lags = np.tile(free & kept, var.leads), np.tile(kept, var.lags)
        if var.leads and not free.any():
            raise SpecificationError(
                "no_leads lists every variable that could have leads. Use leads=0 instead."
            )
        shrunk = free & ~np.isin(np.arange(n), own)[:, None]
        inferred = inferred_tightness(
            model.lead_prior, "lead_tightness", "free_leads", shrunk[free]
        )
        if inferred and var.leads:
            if not shrunk.any():
                raise SpecificationError(
                    "The tightness of lead_prior cannot be inferred: it applies to no lead, since "
                    "no_leads and own_leads list every variable."
                )
            var = replace(var, tightnesses=var.tightnesses + inferred)
        self.var, self.system = var, System(var.steady, var.lags, var.leads, free, free_lags)

        mean, precision = normal_prior(model.lead_prior, var.fitted, var.leads, var.sigma, 0.0)
        if isinstance(model.lead_prior, Minnesota):
            loose = replace(model.lead_prior, tightness=1.0)
            precision[own] = normal_prior(loose, var.fitted, var.leads, var.sigma, 0.0)[1][own]
        prior = var.independent(model.prior, own_mean=0.0)
        self.prior = prior._replace(lead_mean=mean[free], lead_precision=precision[free])

        entries = [f"{names[i]}: F{j // n + 1}.{names[j % n]}" for i, j in np.argwhere(free)]
        variables = var.variables({"free_lead": entries})
        removed = {"C": "none: least squares removes it first"} if var.sample.exog_names else {}
        statement = var.statement()._replace(own_mean=0.0, priors=removed)
        self.profile = Profile(
            var.label, var.sample, also_explained=var.also_explained, statement=statement
        )
        variables = replace(variables, from_points=self._from_points, admit=self._admit)
        if var.sample.has_gaps_in_last(var.leads):
            variables = replace(variables, derive=partial(with_nowcasts, var.reduce))
        self.variables = with_volatility(variables, var.volatility, var.reduce)
        estimator = partial(maximum_likelihood, self.system, df_bounds(var.tails))
        errors = StableSweep(self.system, self.prior, var.tails).errors
        estimate = partial(var.estimate, estimator, var.window, errors)
        methods = var.methods(estimate, self._sampler)
        self.methods = methods._replace(
            prior=self._draw_prior,
            draws=2000,
            standard_errors=partial(standard_errors, var, var.reduce),
        )

    @cached_property
    def _modes(self) -> list[Mode]:
        """They only guide the samplers, and so a user's prior on df counts by its range alone."""
        low, high = self.var.tails.quantile([0.01, 0.99]).tolist()
        tails = (*DF_BOUNDS, DF_MEAN) if self.var.df is None else (low, high, np.inf)
        modes = find_modes(self.system, self.prior, tails) if self.var.leads else []
        # A peak just outside the stable region can have most of the mass on its inner slope.
        best_stable = max((mode.value for mode in modes if mode.stable), default=-np.inf)
        return [mode for mode in modes if mode.stable or mode.value > best_stable]

    def graph(self) -> None:
        from svarzoo.models.noncausal.graph import noncausal_var

        sampler = NoncausalSampler(self.system, self.prior, self.var.tails, [])
        sampler.inferring(self.var.tightnesses).omitting(self.var.free)
        highest = next((mode for mode in self._modes if mode.stable), None)
        noncausal_var(self.var, sampler, highest)

    def form(self, posterior: xr.Dataset) -> Reduced:
        return self.var.reduce(posterior)

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced = self.form(posterior)
        checks = self.var.checks(reduced, thorough) + trend_check(reduced)
        fat, text = describe_df(*self.var.judged_df(reduced))
        if fat or not self.var.leads:
            return checks
        reason = (
            "Only fat tails tell leads from lags, so the split between them rests on the prior and "
            "not on the data. Consider leads=0."
        )
        if self.var.volatility:
            reason = (
                "Beside fat tails only the changes in volatility tell leads from lags, so the "
                "split between them may rest on the prior. Compare with another lead_prior and "
                "leads=0."
            )
        message = f"The errors are close to normal: {text}. {reason}"
        return [*checks, IdentificationCheck("identification", "warning", message)]

    def facts(self, posterior: xr.Dataset) -> list[str]:
        return [f"{describe_roots(self.form(posterior))} The prior keeps all roots below 1."]

    def assumptions(self) -> list[str]:
        assumed = [SCHEME] if self.var.leads else [INVERTIBLE, SCHEME]
        if self.var.leads:
            assumed.append(
                "The leads stand for foresight. Omitted series or nonlinear dynamics can also make "
                "a VAR with leads fit better."
            )
        if self.var.sample.exog_names:
            assumed.append("The trend that least squares removed is exact: the bands leave it out.")
        return assumed

    def _sampler(self) -> Sampler:
        given = self.system, self.prior, self.var.tails
        sweep = NoncausalSampler(*given, self._modes) if self.var.leads else StableSweep(*given)
        return self.var.equip(sweep)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, stable = self.var, StableSweep(self.system, self.prior, self.var.tails).allowed
        draw = partial(draw_independent, self.prior, var.tightnesses, rng, stable, var.free)
        trace = prior_trace(draw, count) | {"df": var.tails.draw(rng, (1, count))}
        return trace | var.draw_volatility(count, rng)

    def _split(self, leads: Tensor) -> dict[str, Tensor]:
        return {"lead_coefs": by_lag(leads, self.var.leads, self.var.n)} if self.var.leads else {}

    def _from_points(self, trace: Point) -> Point:
        leads = np.zeros((*trace["df"].shape, *self.system.free.shape))
        leads[..., self.system.free] = trace.get("free_leads", 0)
        return self.var.from_points(trace) | self._split(leads)

    def _admit(self, posterior: Point) -> None:
        self.var.admit(posterior)
        for name in posterior.keys() & {"lag_coefs", "lead_coefs"}:
            if not stable_draws(flat(posterior, name)).all():
                raise SpecificationError(f"Some draws of {name!r} are not stable, as they must be.")
        free = by_lag(self.system.free, self.var.leads, self.var.n)
        if self.var.leads and posterior["lead_coefs"][..., ~free].any():
            raise SpecificationError("The draws have leads that no_leads or own_leads rules out.")
