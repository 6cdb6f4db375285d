"""The VAR with forecasts, which splits every shock into news and surprise."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.arrays import Array
from svarzoo.data.checks import check_independent
from svarzoo.data.forecasts import beside, predictable
from svarzoo.data.sample import Sample
from svarzoo.errors import listing, warn
from svarzoo.identification import labels
from svarzoo.identification.news import NewsStructural, news_impact, split_covariance
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.news import NewsSampler, news_estimate
from svarzoo.inference.sampler import Point
from svarzoo.inference.system import System
from svarzoo.models.diagnosis import Check
from svarzoo.models.fit import Fit
from svarzoo.models.var import IdentifiedVAR, flat
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota


@dataclass(frozen=True, eq=False, repr=False)
class NewsVAR(IdentifiedVAR):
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
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    forecasts: pd.DataFrame
    prior: Minnesota | Flat = Minnesota()
    trend: str = "c"

    exog = None

    def __post_init__(self) -> None:
        joined, n = beside(self.data, self.forecasts)
        both = Sample.build(joined, "n").frames()["data"]
        assert both is not None
        forecasts = both.iloc[:, n:].set_axis(both.columns[:n], axis=1)
        vars(self).update(data=both.iloc[:, :n], forecasts=forecasts)
        self._bind()
        window, names = self._system.window, self._sample.names
        terms = [*(f"the error in forecasting {name!r}" for name in names), *self._coords["term"]]
        # Forecasts that follow from the data's past alone carry no news.
        columns = np.c_[self._misses, window[:, n:], window[:, :n]]
        check_independent(columns, [*terms, *(f"The forecast of {name!r}" for name in names)])
        for name, shift in self._shifted().items():
            warn(
                f"The dates of the forecasts of {name!r} look shifted by one: its forecast errors "
                f"are far less predictable with forecasts.shift({-shift}). Row t must be the "
                "forecast made at t for t + 1."
            )

    def _predictable(self, shift: int = 0) -> pd.Series:
        x, f = self.data, self.forecasts
        return pd.Series({k: predictable(x[k].to_numpy(), f[k].to_numpy(), shift) for k in x})

    @property
    def _chance(self) -> float:
        """The share of forecast errors that chance explains once in a thousand times."""
        return float(special.chdtri(4, 0.001) / len(self.data))

    def _shifted(self) -> dict[str, int]:
        given, others = (
            self._predictable(),
            pd.DataFrame({s: self._predictable(s) for s in (-1, 1)}),
        )
        suspect = (given > max(0.1, self._chance)) & (others.min(axis=1) < given / 3)
        return dict(others.idxmin(axis=1)[suspect])

    @property
    def _order(self) -> int:
        return max(self.lags - 1, 1)

    @cached_property
    def _system(self) -> System:
        """Rows ``(f_t, f_{t-1}, x_{t-1}, ..., x_{t+1-lags}, trend)``."""
        f, n, first = self.forecasts.to_numpy(), len(self._sample.names), self._order
        past = self._sample.window(self.lags - 1)[first - self.lags + 1 :, n:]
        window = np.ascontiguousarray(np.c_[f[first:], f[first - 1 : -1], past])
        return System(window, self.lags, 0, np.zeros((n, 0), bool), False)

    @property
    def _misses(self) -> Array:
        return np.asarray(
            self._sample.values[self._order :] - self.forecasts.to_numpy()[self._order - 1 : -1]
        )

    @property
    def _label(self) -> str:
        return f"News VAR({self.lags})"

    @property
    def _method(self) -> str:
        return "forecasts, and news shares that differ"

    @property
    def _also_explained(self) -> str:
        return "the forecasts"

    @property
    def _responses(self) -> tuple[str, ...]:
        return (*(f"forecast_{name}" for name in self._sample.names), *self._sample.names)

    @property
    def _shock_names(self) -> tuple[str, ...]:
        numbers = range(1, len(self._sample.names) + 1)
        return tuple(f"{kind}_{i}" for kind in ("news", "surprise") for i in numbers)

    @property
    def _coords(self) -> dict[str, Any]:
        return super()._coords | {
            "other_response": list(self._responses),
            "source": [f"shock_{i + 1}" for i in range(len(self._sample.names))],
            "time": self._time(self._order),
        }

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        return super()._dims | {"error_cov": ("response", "other_response")}

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        return {"impact": ("response", "shock"), "news_share": ("source",)}

    @property
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        return {"y": (("time", "response"), np.c_[self.forecasts, self.data][self._order :])}

    def _sampler(self) -> NewsSampler:
        return NewsSampler(self._system, self._misses, self._independent)

    def _estimate(self) -> Point:
        self._require_rows_without_prior("an estimate without a prior")
        return news_estimate(self._system, self._misses)

    def _directions(self, arrival: Array) -> Array:
        """Each shock's weights on uncorrelated errors."""
        standard = arrival / self._misses.std(axis=0)[:, None]
        typical = np.mean(standard @ standard.mT, axis=0)
        return np.linalg.solve(standard, np.linalg.cholesky(typical))

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        first_lag, shape = flat(posterior, "lag_coefs")[:, 0], posterior["error_cov"].shape
        arrival, anticipation, shares = split_covariance(first_lag, flat(posterior, "error_cov"))
        everyone = [range(shares.shape[1])]
        order, signs = labels.align(self._directions(arrival), everyone)
        aligned = np.take_along_axis(arrival, order[:, None], 2) * signs[:, None]
        named, turned = labels.convention(aligned / self._misses.std(axis=0)[:, None], everyone, 0)
        order, signs = order[:, named], signs[:, named] * turned
        matrices = (
            np.take_along_axis(x, order[:, None], 2) * signs[:, None]
            for x in (arrival, anticipation)
        )
        shares = np.take_along_axis(shares, order, 1)
        impact = news_impact(first_lag, next(matrices), next(matrices), shares)
        return posterior | {
            "impact": impact.reshape(shape),
            "news_share": shares.reshape(*shape[:2], -1),
        }

    def _reduce(self, posterior: Mapping[Any, Any]) -> ReducedForm:
        """The restricted VAR in forecasts and outcomes."""
        plain, n = super()._reduce(posterior), len(self._sample.names)
        lags = np.zeros((len(plain), self._order, 2 * n, 2 * n))
        lags[:, 0, :n, :n], lags[:, 0, n:, :n] = plain.lag_coefs[:, 0], np.eye(n)
        lags[:, : self.lags - 1, :n, n:] = plain.lag_coefs[:, 1:]
        values = np.c_[self.forecasts, self.data]
        return replace(
            plain,
            lag_coefs=lags,
            lead_coefs=lags[:, :0],
            exog_coefs=np.pad(plain.exog_coefs, ((0, 0), (0, n), (0, 0))),
            sample=replace(self._sample, values=values, names=self._responses),
            observed=values,
        )

    def _identify(self, fit: Fit, scheme: Scheme | None) -> NewsStructural:
        columns = tuple(range(len(self._shock_names)))
        return NewsStructural(**vars(self._structural(fit, scheme, {})), _columns=columns)

    def _checks(self, fit: Fit) -> list[Check]:
        posterior, n = fit._group("posterior"), len(self._sample.names)
        shares = flat(posterior, "news_share")
        arrival = flat(posterior, "impact")[:, n:, n:] / np.sqrt(1 - shares)[:, None]
        doubts, checks = labels.doubt(self._directions(arrival), [range(n)]), super()._checks(fit)
        for name, share, doubt in zip(self._coords["source"], shares.T, doubts, strict=True):
            low, median, high = np.quantile(share, [0.05, 0.5, 0.95])
            text = f"The news share of {name} is {median:.0%} (90% band {low:.0%} to {high:.0%})."
            if doubt > 0.1:
                text += (
                    " That is near another's, so the shock is only weakly identified: its label is "
                    f"ambiguous in {doubt:.0%} of draws. The totals of news and surprise are not "
                    f"affected."
                )
            checks.append(Check(name, "warning" if doubt > 0.1 else "ok", text))
        if biased := list(self.data.columns[self._predictable() > self._chance]):
            text = (
                f"The forecast errors of {listing(biased)} are predictable. Use sz.clean_forecasts."
            )
            checks.append(Check("forecasts", "warning", text))
        return checks

    def _build(self) -> None:
        from svarzoo.inference import graphs, shock_graphs

        coefs = shock_graphs.news_var(self._sampler(), self._observed["y"][1])
        graphs.report(self._split(coefs), self._dims)
