"""The VAR with forecasts, which splits every shock into news and surprise."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import settle
from svarzoo.arrays import Array
from svarzoo.data.checks import check_independent
from svarzoo.data.dates import as_timestamps
from svarzoo.data.forecasts import beside
from svarzoo.data.sample import Sample
from svarzoo.errors import listing
from svarzoo.fitting import Check, Engine, Model, Profile, Var, flat, impact_of, with_volatility
from svarzoo.identification import labels
from svarzoo.inference.blocks.prior_draws import draw_independent, fit_terms, prior_trace
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.news.sampler import NewsSampler, news_errors, news_estimate
from svarzoo.models.news.shocks import NewsStructural, directions, name_shocks
from svarzoo.models.news.timing import by_chance, check_timing, predictable
from svarzoo.postprocess import Identified, Reduced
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
        The columns of ``data``. Row t is the forecast made at t for t + 1. Pass survey forecasts
        through ``sz.clean_forecasts`` first.
    prior
        ``Minnesota`` or ``Flat``.
    volatility
        One of ``sz.volatility``, for one changing scale of all errors.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    forecasts: pd.DataFrame
    prior: Minnesota | Flat = Minnesota()
    trend: str = "c"
    volatility: Volatility | None = None

    exog = None

    def __post_init__(self) -> None:
        joined, n = beside(self.data, self.forecasts)
        both = Sample.build(joined, "n").frames()["data"]
        assert both is not None
        sample = Sample.build(both.iloc[:, :n], self.trend)
        var = Var.bind(f"News VAR({self.lags})", sample, self.lags, {"prior": self.prior})
        var = var.varying(self.volatility, first=max(var.lags - 1, 1))
        forecasts = both.iloc[:, n:].set_axis(both.columns[:n], axis=1)
        settle(self, **sample.frames(), lags=var.lags, forecasts=forecasts)
        settle(self, _core=NewsEngine(var, self))
        check_timing(self.data, forecasts)


class NewsEngine(Engine):
    _METHOD = "forecasts, and news shares that differ"

    def __init__(self, var: Var, model: NewsVAR) -> None:
        names, n, sample = var.sample.names, var.n, var.sample
        self._var = var
        self._frames = (model.data, model.forecasts)
        self._values = np.c_[model.forecasts, model.data]
        first = max(var.lags - 1, 1)
        f = model.forecasts.to_numpy()
        past = sample.window(var.lags - 1)[first - var.lags + 1 :, n:]
        # The regressors are f_{t-1}, x_{t-1}, ..., x_{t+1-lags} and the trend.
        regressors = np.c_[f[first - 1 : -1], past]
        misses = sample.values[first:] - f[first - 1 : -1]
        self._window = np.ascontiguousarray(np.c_[f[first:], regressors, misses])
        self._sd, numbers = misses.std(axis=0), range(1, n + 1)

        self._responses = (*(f"forecast_{name}" for name in names), *names)
        coords = {
            "response": self._responses,
            "shock": [f"{kind}_{i}" for kind in ("news", "surprise") for i in numbers],
            "other_response": self._responses,
            "source": [f"shock_{i}" for i in numbers],
            "time": as_timestamps(sample.dates(first)).to_numpy(),
        }
        self.profile = Profile(var.label, sample, f"identified by {self._METHOD}", "the forecasts")
        self._prior = var.independent(model.prior)
        self._reduce = partial(_reduce, var, self._values, self._responses)
        estimate = partial(var.estimate, partial(news_estimate, n), self._window, news_errors)
        methods = var.methods(estimate, self._sampler)
        self.methods = methods._replace(prior=self._draw_prior)
        variables = replace(
            var.variables(coords, {"error_cov": ("response", "other_response")}),
            observed={"y": (("time", "response"), self._values[first:])},
            derived={"impact": ("response", "shock"), "news_share": ("source",)},
            derive=partial(name_shocks, sd=self._sd),
        )
        self.variables = with_volatility(variables, var.volatility, self._reduce)
        # Forecasts that follow from the data's past alone carry no news.
        terms = [f"the error in forecasting {name!r}" for name in names]
        terms += map(str, self.variables.coords["term"])
        terms += [f"The forecast of {name!r}" for name in names]
        check_independent(np.c_[misses, regressors, f[first:]], terms)

    def graph(self) -> None:
        from svarzoo.models.news.graph import news_var

        news_var(self._var, self._sampler(), self._values, self._reduce)

    def form(self, posterior: xr.Dataset) -> NewsStructural:
        return NewsStructural(
            Identified(self._reduce(posterior), *impact_of(posterior), self._METHOD)
        )

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        checks = self._var.checks(self._reduce(posterior), thorough)
        if not thorough:
            return checks
        shares, n = flat(posterior, "news_share"), self._var.n
        arrival = flat(posterior, "impact")[:, n:, n:] / np.sqrt(1 - shares)[:, None]
        doubts = labels.doubt(directions(arrival, self._sd), [range(n)])
        for name, share, doubt in zip(posterior.get_index("source"), shares.T, doubts, strict=True):
            low, median, high = np.quantile(share, [0.05, 0.5, 0.95])
            text = f"The news share of {name} is {median:.0%} (90% band {low:.0%} to {high:.0%})."
            if doubt > 0.1:
                text += (
                    " That is near another's, so the shock is only weakly identified: its label is "
                    f"ambiguous in {doubt:.0%} of draws. The totals of news and surprise are not "
                    f"affected."
                )
            checks.append(Check(name, "warning" if doubt > 0.1 else "ok", text))
        biased = predictable(*self._frames) > by_chance(len(self._values))
        if biased.any():
            text = f"The forecast errors of {listing(biased.index[biased])} are predictable."
            checks.append(Check("forecasts", "warning", f"{text} Use sz.clean_forecasts."))
        return checks

    def _sampler(self) -> NewsSampler:
        sweep = NewsSampler(self._var.steadied(self._window), self._prior)
        return self._var.equip(sweep, self._window)

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, sweep = self._var, self._sampler()
        both = self._prior._replace(scale=sweep.scale, dof=sweep.dof)
        trace = prior_trace(partial(draw_independent, both, var.tightnesses, rng), count)
        trace = fit_terms(trace, sweep.rows.window[:, : -var.n], var.lags)
        return trace | var.draw_volatility(count, rng)


def _reduce(
    var: Var, values: Array, names: tuple[str, ...], posterior: xr.Dataset | Point
) -> Reduced:
    """The restricted VAR in forecasts and outcomes."""
    plain, n = var.reduce(posterior), var.n
    lags = np.zeros((len(plain), max(var.lags - 1, 1), 2 * n, 2 * n))
    lags[:, 0, :n, :n], lags[:, 0, n:, :n] = plain.lag_coefs[:, 0], np.eye(n)
    lags[:, : plain.lags - 1, :n, n:] = plain.lag_coefs[:, 1:]
    return replace(
        plain,
        lag_coefs=lags,
        lead_coefs=lags[:, :0],
        exog_coefs=np.pad(plain.exog_coefs, ((0, 0), (0, n), (0, 0))),
        sample=replace(plain.sample, values=values, names=names),
        observed=values,
    )
