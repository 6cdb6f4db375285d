"""The noncausal VAR."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, as_names, check_integer, listing, positions
from svarzoo.inference.estimate import noncausal_maximum, student_regression
from svarzoo.inference.gibbs import GibbsSampler, NoncausalSampler
from svarzoo.inference.linalg import is_stable
from svarzoo.inference.modes import Mode, find_modes
from svarzoo.inference.prior_draws import draw_prior
from svarzoo.inference.sampler import Point, Sampler
from svarzoo.inference.system import System
from svarzoo.models.diagnosis import Check, describe_df
from svarzoo.models.fit import Fit
from svarzoo.models.var import VAR, by_lag
from svarzoo.postprocess.moving_average import stable_draws
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.priors.scaled import DF_MEAN, Independent


@dataclass(frozen=True, eq=False, repr=False)
class NoncausalVAR(VAR):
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
        ``Minnesota`` or ``Flat`` priors on the lags and the leads. Own means default to 0.
    trend, exog
        As for ``BVAR``, but removed by least squares beforehand: the bands do not reflect the
        uncertainty about them.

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

    _default_draws: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        lags, leads = check_integer(self.lags, "lags", 0), check_integer(self.leads, "leads", 0)
        if not lags + leads:
            raise SpecificationError("lags and leads are both zero. Give at least one.")
        none, own = as_names(self.no_leads, "no_leads"), as_names(self.own_leads, "own_leads")
        if both := set(none) & set(own):
            raise SpecificationError(f"no_leads and own_leads both list {listing(sorted(both))}.")
        vars(self).update(lags=lags, leads=leads, no_leads=none, own_leads=own)
        self._bind(least_lags=0, priors=("prior", "lead_prior"))
        if leads and not self._system.free.any():
            raise SpecificationError("no_leads lists every variable. Use leads=0 instead.")

    @property
    def _leads(self) -> int:
        return self.leads

    @cached_property
    def _fitted(self) -> Sample:
        return self._sample.detrended()

    @property
    def _student(self) -> bool:
        return True

    @property
    def _label(self) -> str:
        return (
            f"Noncausal VAR({self.lags},{self.leads})" if self.leads else f"Causal VAR({self.lags})"
        )

    @cached_property
    def _system(self) -> System:
        names = self._sample.names
        free, own = np.ones((len(names),) * 2, bool), positions(self.own_leads, names, "own_leads")
        free[positions(self.no_leads, names, "no_leads") + own] = False
        free[own, own] = True
        window = self._fitted.window(self.lags, self.leads)
        return System(window, self.lags, self.leads, np.tile(free, self.leads), True)

    @cached_property
    def _independent(self) -> Independent:
        sample, free = self._fitted, self._system.free
        sigma = sample.residual_scales(self.lags + self.leads)
        mean, precision = self.lead_prior._coefs(sample, self.leads, sigma, default_mean=0.0)
        if isinstance(self.lead_prior, Minnesota):
            own = positions(self.own_leads, sample.names, "own_leads")
            loose = replace(self.lead_prior, tightness=1.0)
            precision[own] = loose._coefs(sample, self.leads, sigma, default_mean=0.0)[1][own]
        coefs = self.prior._coefs(sample, self.lags, sigma, default_mean=0.0)
        return Independent(*coefs, mean[free], precision[free], *self.prior._scale(sigma))

    @cached_property
    def _modes(self) -> list[Mode]:
        return [
            mode for mode in find_modes(self._system, self._independent, DF_MEAN) if mode.stable
        ]

    def _sampler(self) -> Sampler:
        if self.leads:
            return NoncausalSampler(self._system, self._independent, self._modes)
        return GibbsSampler(self._system, self._independent, student=True)

    def _draw_prior(self, count: int, rng: np.random.Generator) -> Point:
        return draw_prior(self._system, self._independent, count, rng)

    def _estimate(self) -> Point:
        self._require_rows_without_prior("an estimate without a prior")
        system = self._system
        if self.leads:
            return noncausal_maximum(system)
        point = student_regression(system.window, len(system.free))
        if not is_stable(point["coefs"], self.lags):
            raise SpecificationError(
                "The estimate is not stable. Use BVAR, or difference the data."
            )
        return point

    def _posterior(self, trace: Point) -> dict[str, Array]:
        posterior, free = super()._posterior(trace), self._system.free
        if self.leads:
            leads = np.zeros((*trace["free_leads"].shape[:2], *free.shape))
            leads[..., free] = trace["free_leads"]
            posterior["lead_coefs"] = by_lag(leads, self.leads, len(free))
        return posterior

    def _check_foreign(self, posterior: dict[str, Array]) -> None:
        for name in posterior.keys() & {"lag_coefs", "lead_coefs"}:
            if not stable_draws(np.concatenate(posterior[name])).all():
                raise SpecificationError(f"Some draws of {name!r} are not stable, as they must be.")
        free = by_lag(self._system.free, self.leads, len(self._sample.names))
        if self.leads and posterior["lead_coefs"][..., ~free].any():
            raise SpecificationError("The draws have leads that no_leads or own_leads rules out.")

    def _identification_checks(self, fit: Fit) -> list[Check]:
        fat, text = describe_df(fit._group("posterior")["df"].to_numpy())
        if fat or not self.leads:
            return []
        message = (
            f"The errors are close to normal: {text}. Only fat tails tell leads from lags, so the "
            "split between them rests on the prior and not on the data. Consider leads=0."
        )
        return [Check("identification", "warning", message)]

    @property
    def _coords(self) -> dict[str, Any]:
        names, n = self._sample.names, len(self._sample.names)
        entries = np.argwhere(self._system.free)
        labels = [f"{names[i]}: F{j // n + 1}.{names[j % n]}" for i, j in entries]
        return super()._coords | ({"free_lead": labels} if labels else {})

    def _build(self) -> None:
        from svarzoo.inference import distributions, graphs

        best = self._modes[0] if self.leads and self._modes else None
        coefs, leads, scale, errors = graphs.noncausal_var(self._system, self._independent, best)
        parts = self._split(coefs) if self.lags else {}
        if self.leads:
            parts["lead_coefs"] = by_lag(leads, self.leads, len(self._sample.names))
        graphs.report(parts, self._dims)
        y = self._observed["y"][1]
        distributions.observe(y, y - errors, scale, student=True)
