"""The VAR with forecasts, which splits every shock into news and surprise."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import special

from svarzoo.arguments import settle
from svarzoo.arrays import Array
from svarzoo.data.annotations import Annotation, annotations_of, stamped
from svarzoo.data.checks import check_independent
from svarzoo.data.dates import as_timestamps
from svarzoo.data.forecast_timing import MISDATED, by_chance, look_fitted, misdated, predictable
from svarzoo.data.forecasts import beside, forecast_names
from svarzoo.data.sample import Sample, shifted
from svarzoo.errors import DataError, ModelWarning, SpecificationError, listing, warn
from svarzoo.fitting import Check, Engine, Model, Profile, Var, flat, impact_of, with_volatility
from svarzoo.fitting.diagnosis import IdentificationCheck, describe_p
from svarzoo.fitting.statement import Statement, autoregression
from svarzoo.identification import labels
from svarzoo.inference.blocks.prior_draws import draw_independent, fit_terms, prior_trace
from svarzoo.inference.blocks.volatility import Dated
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.limits import require_memory
from svarzoo.models.news.estimate import news_errors, news_estimate, overidentification
from svarzoo.models.news.outputs import NewsStructural
from svarzoo.models.news.sampler import NewsSampler
from svarzoo.models.news.split import directions, name_shocks
from svarzoo.postprocess import Identified, Reduced
from svarzoo.postprocess.moving_average import side_by_side
from svarzoo.priors import Flat, Minnesota, Volatility


@dataclass(frozen=True, eq=False, repr=False)
class NewsVAR(Model["NewsEngine"]):
    r"""A VAR in which rational forecasts identify every shock's news and surprise.

    $$x_t = \sum_j B_j x_{t-j} + A (u_t + v_{t-1}) + C v_t$$

    The surprises $u_t$ and the news $v_t$ are uncorrelated, and the shocks differ in their news
    shares (Adams and Barrett 2023). ``lag_coefs`` holds the $B_j$.

    Parameters
    ----------
    data, lags, trend
        As for ``BVAR``.
    forecasts
        The columns of ``data``. Row t is the forecast made at t for t + 1. A list has those for
        t + 1, t + 2, ..., and gives each shock news at each of these horizons. Pass survey
        forecasts through ``sz.clean_forecasts`` first.
    prior
        ``Minnesota`` or ``Flat``.
    volatility
        One of ``sz.volatility``, for one changing scale of all errors.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    forecasts: pd.DataFrame | Sequence[pd.DataFrame]
    prior: Minnesota | Flat = Minnesota()
    trend: str = "c"
    volatility: Volatility | None = None

    exog = None

    def __post_init__(self) -> None:
        joined, n, ahead = beside(self.data, self.forecasts)
        nearest = self.forecasts[0] if isinstance(self.forecasts, list | tuple) else self.forecasts
        before_cleaning = list(getattr(nearest, "attrs", {}).get(MISDATED, ()))
        both = Sample.build(joined, "n").frames()["data"]
        assert both is not None
        sample = Sample.build(stamped(both.iloc[:, :n], annotations_of(self.data)), self.trend)
        var = Var.bind(f"News VAR({self.lags})", sample, self.lags, {"prior": self.prior})
        var = var.varying(self.volatility, first=max(var.lags - ahead, 1))
        frames = [
            both.iloc[:, i : i + n].set_axis(sample.names, axis=1)
            for i in range(0, both.shape[1], n)
        ]
        forecasts = frames[1] if ahead == 1 else tuple(frames[1:])
        settle(self, **sample.frames(), lags=var.lags, forecasts=forecasts)
        engine = NewsEngine(var, self.prior, frames)
        settle(self, _core=engine)
        doubts = misdated(frames)
        for doubt in doubts:
            warn(doubt, ModelWarning)
        engine.timing_doubts = (*before_cleaning, *doubts)


class NewsEngine(Engine):
    """``frames`` has the outcomes, and then the forecasts from the nearest on."""

    timing_doubts: tuple[str, ...] = ()  # the warnings on the forecasts' dates, given already
    _METHOD = "forecasts, and news shares that differ"
    _FITTED = (
        "The forecasts look fitted to these very data, as by clean_forecasts. At several horizons "
        "the error of that fit matters: bands are too narrow, and the test of overidentification "
        "would reject most true models."
    )

    def __init__(self, var: Var, prior: Minnesota | Flat, frames: list[pd.DataFrame]) -> None:
        names, n, sample, ahead = var.sample.names, var.n, var.sample, len(frames) - 1
        self._var, self._frames, self.ahead = var, frames, ahead
        require_memory(200 * (n * ahead) ** 2 * ahead, var.label, "Use fewer horizons.")
        values = self._values = np.hstack(frames[::-1])
        first = max(var.lags - ahead, 1)
        # The lags of the farthest forecast are the last date's forecasts, and then the outcomes.
        previous, past = values[first - 1 : -1], shifted(sample.values, first)[:, 2 * n :]
        regressors = np.c_[np.c_[previous, past][:, : n * var.lags], sample.exog[first:]]
        misses = values[first:, n:] - previous[:, :-n]
        self._window = np.ascontiguousarray(np.c_[values[first:, :n], regressors, misses])
        self._sd, numbers = misses[:, -n:].std(axis=0), range(1, n + 1)
        if ahead > 1:
            needed = first + self._window.shape[1] + 2
            sample.require_rows(needed, f"news at {ahead} horizons", "Use fewer lags or horizons.")

        horizons = range(ahead, 0, -1)
        self._responses = (*(x for h in horizons for x in forecast_names(names, h)), *names)
        news = [f"news_{i}" + f"_ahead_{h}" * (h > 1) for h in horizons for i in numbers]
        coords = {
            "response": self._responses,
            "shock": news + [f"surprise_{i}" for i in numbers],
            "other_response": self._responses,
            "source": [f"shock_{i}" for i in numbers],
            "ahead": list(horizons)[::-1],
            "time": as_timestamps(sample.dates(first)).to_numpy(),
        }
        ahead_of = {
            key: Annotation(own.name and f"{own.name}, forecast {h} ahead", own.unit)
            for name, own in sample.annotations.items()
            for h in horizons
            for key in forecast_names([name], h)
        }
        sample = replace(sample, annotations={**ahead_of, **sample.annotations})
        self.profile = Profile(
            var.label,
            sample,
            f"identified by {self._METHOD}",
            "the forecasts",
            statement=_statement(var, prior, ahead),
        )
        self._prior = var.independent(prior)
        self._reduce = partial(_reduce, var, self._values, self._responses)
        estimator = partial(news_estimate, n, var.lags, ahead)
        methods = var.methods(
            partial(var.estimate, estimator, self._window, news_errors), self._sampler
        )
        self.methods = methods._replace(prior=self._draw_prior)
        variables = replace(
            var.variables(coords, {"error_cov": ("response", "other_response")}),
            observed={"y": (("time", "response"), self._values[first:])},
            derived={
                "impact": ("response", "shock"),
                "news_share": ("ahead", "source")[ahead == 1 :],
            },
            derive=partial(name_shocks, sd=self._sd),
        )
        self.variables = with_volatility(variables, var.volatility, self._reduce)
        # Forecasts that follow from the data's past alone carry no news.
        terms = [f"the error in forecasting {name!r}" for name in self._responses[n:]]
        terms += map(str, self.variables.coords["term"])
        terms += [f"The forecast of {name!r}" for name in names]
        check_independent(np.c_[misses, regressors, values[first:, :n]], terms)

    def graph(self) -> None:
        from svarzoo.models.news.graph import news_var

        news_var(self._var, self._sampler(), self._values, self._reduce)

    def form(self, posterior: xr.Dataset) -> NewsStructural:
        reduced, (impact, shocks) = self._reduce(posterior), impact_of(posterior)
        if self.ahead > 1:  # the covariance that the shocks imply
            reduced = replace(reduced, errors=replace(reduced.errors, cov=impact @ impact.mT))
        return NewsStructural(Identified(reduced, impact, shocks, self._METHOD))

    def overidentification(self) -> tuple[float, int, float]:
        """The likelihood ratio, its degrees of freedom and its p-value, given estimated scales."""
        var, window = self._var, self._window
        if self.ahead == 1:
            raise SpecificationError("With forecasts at one horizon nothing is overidentified.")
        if look_fitted(self._frames):
            raise SpecificationError(self._FITTED)
        if process := var.volatility:
            window = window / process.scales(process.values(self.methods.estimate()))
        statistic, df = overidentification(var.n, var.lags, self.ahead, window)
        return statistic, df, float(special.chdtrc(df, statistic))

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        checks = self._var.checks(self._reduce(posterior), thorough, takes_exog=False)
        if thorough:
            checks += [Check("timing", "warning", doubt) for doubt in self.timing_doubts]
        checks += self._share_checks(posterior)
        if self.ahead > 1 and look_fitted(self._frames):
            checks.append(Check("cleaning", "warning", self._FITTED))
        elif self.ahead > 1 and isinstance(self._var.volatility, Dated | None):
            checks.append(self._overidentification_check)
        return checks + self._rationality_checks()

    def assumptions(self) -> list[str]:
        assumed = [
            "The series and their forecasts hold all the states that forecasters see.",
            "News and surprise about one shock have the same effect once the shock arrives.",
        ]
        if look_fitted(self._frames):
            assumed.append(
                "The cleaned forecasts are exact. The bands leave out their error, and are too "
                "narrow."
            )
        return assumed

    def _share_checks(self, posterior: xr.Dataset) -> list[Check]:
        """Whether each shock's news share differs enough from the others' to identify it."""
        n, impact = self._var.n, flat(posterior, "impact")
        shares = flat(posterior, "news_share").reshape(len(impact), -1, n).sum(axis=1)
        arrival = impact[:, -n:, -n:] / np.sqrt(1 - shares)[:, None]
        doubts = labels.doubt(directions(arrival, self._sd), [range(n)])
        checks: list[Check] = []
        for name, share, doubt in zip(posterior.get_index("source"), shares.T, doubts, strict=True):
            low, median, high = np.quantile(share, [0.05, 0.5, 0.95])
            text = f"The news share of {name} is {median:.0%} (90% band {low:.0%} to {high:.0%})."
            if doubt > 0.1:
                text += (
                    " That is near another's, so the shock is only weakly identified: its label is "
                    f"ambiguous in {doubt:.0%} of draws. The totals of news and surprise are not "
                    f"affected."
                )
            checks.append(IdentificationCheck(name, "warning" if doubt > 0.1 else "ok", text))
        return checks if len(impact) > 1 and n > 1 else []  # otherwise no label can be ambiguous

    @cached_property
    def _overidentification_check(self) -> Check:
        try:
            p_value = self.overidentification()[2]
        except (DataError, SpecificationError) as error:  # the sample may allow no estimate
            message = f"That the same shocks act at every horizon could not be tested. {error}"
            return Check("overidentification", "note", message)
        verdict = "reject" if p_value < 0.01 else "do not reject"
        text = (
            f"The data {verdict} that the same shocks act at every horizon "
            f"({describe_p(p_value, 0.01)})."
        )
        return Check("overidentification", "warning" if p_value < 0.01 else "ok", text)

    def _rationality_checks(self) -> list[Check]:
        """Whether the errors of the forecasts can be predicted, as those of sticky ones can."""
        explained = pd.concat([predictable(*pair) for pair in pairwise(self._frames)], axis=1)
        shares = explained.max(axis=1)
        threshold = by_chance(len(self._values))
        if not (shares > threshold).any():
            return []
        message = (
            f"The forecast errors of {listing(shares.index[shares > threshold])} are predictable: "
            f"the past explains up to {shares.max():.0%} of them, above the threshold of "
            f"{threshold:.0%}. Sticky or biased forecasts distort the news shares. Use "
            "sz.clean_forecasts."
        )
        return [Check("forecasts", "warning", message)]

    def _sampler(self) -> NewsSampler:
        sweep = NewsSampler(self._var.steadied(self._window), self._prior, self.ahead)
        return self._var.equip(sweep, self._window)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, sweep = self._var, self._sampler()
        both = self._prior._replace(scale=sweep.scale, dof=sweep.dof)
        trace = prior_trace(partial(draw_independent, both, var.tightnesses, rng), count)
        trace = fit_terms(trace, sweep.regression, var.lags)
        return trace | var.draw_volatility(count, rng)


def _statement(var: Var, prior: Minnesota | Flat, ahead: int) -> Statement:
    past = autoregression(var.lags, False, "B") + r" + \mu_{t}" * bool(var.sample.exog_names)
    shocks = "A (u_{t} + v_{t-1}) + C v_{t}"
    if ahead > 1:
        shocks = f"the effects of surprises u_{{t}} and of news v_{{t}} up to {ahead} periods ahead"
    scale = "s_{t}^{2} " * bool(var.volatility)
    law = rf"w_{{t}} \sim N(0, {scale}\Sigma), the innovations of the series and their forecasts"
    return Statement(
        (f"y_{{t}} = {past} + {shocks}", law),
        {r"\Sigma": "Jeffreys" if isinstance(prior, Flat) else "inverse Wishart"},
        "B",
    )


def _reduce(
    var: Var, values: Array, names: tuple[str, ...], posterior: xr.Dataset | Point
) -> Reduced:
    """The restricted VAR in forecasts and outcomes."""
    plain, n = var.reduce(posterior), var.n
    size, order = len(names), max(var.lags + 1 - len(names) // n, 1)
    lags = np.zeros((len(plain), order, size, size))
    first = side_by_side(plain.lag_coefs)[..., :size]
    lags[:, 0, :n, : first.shape[2]], lags[:, 0, n:, :-n] = first, np.eye(size - n)
    lags[:, 1:, :n, -n:] = plain.lag_coefs[:, size // n :]
    return replace(
        plain,
        lag_coefs=lags,
        lead_coefs=lags[:, :0],
        exog_coefs=np.pad(plain.exog_coefs, ((0, 0), (0, size - n), (0, 0))),
        sample=replace(plain.sample, values=values, names=names),
        observed=values,
    )
