"""The normal SVAR with instruments in its likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import as_names, positions, settle
from svarzoo.arrays import Array
from svarzoo.errors import listing
from svarzoo.fitting import (
    Check,
    Engine,
    Model,
    Profile,
    Var,
    VarOptions,
    flat,
    impact_of,
    sample_of,
    with_omitted,
    with_volatility,
)
from svarzoo.fitting.bootstrap import bootstrap
from svarzoo.fitting.diagnosis import INVERTIBLE, IdentificationCheck
from svarzoo.fitting.predictability import predictability_check
from svarzoo.identification.instruments import (
    FirstStage,
    check_counts,
    check_resampled,
    first_stage,
    on_dates,
)
from svarzoo.inference.blocks.prior_draws import (
    draw_covariance,
    draw_independent,
    fit_terms,
    prior_trace,
)
from svarzoo.inference.estimators import ridge_estimate
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.proxy.estimate import two_regressions
from svarzoo.models.proxy.impact import derive_impact
from svarzoo.models.proxy.sampler import Proxies, ProxySampler
from svarzoo.postprocess import Identified, Reduced, Structural
from svarzoo.postprocess.error_law import ProxyLaw
from svarzoo.priors import Flat, Minnesota, Volatility
from svarzoo.priors.scaled import Independent


@dataclass(frozen=True, eq=False, repr=False)
class ProxySVAR(Model["ProxyEngine"], VarOptions):
    r"""A normal VAR whose shocks are those that some proxies measure with noise.

    $$m_t \mid \epsilon_t \sim N(\mu + \Gamma \epsilon_t, S)$$

    The proxies are part of the likelihood on the dates on which they are observed (Caldara and
    Herbst 2019). The posterior has their ``reliability``, the share of each one's variance that
    the errors explain.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``.
    proxies
        One series or several, joined by date. They may start late, end early and have holes.
    variable
        The variable that rises on impact and names the shock, or several in the order of Mertens
        and Ravn (2013). By default one proxy names its shock and rises with it, and k proxies go
        with the first k variables.
    prior
        ``Minnesota`` or ``Flat``.
    volatility
        One of ``sz.volatility``, for one changing scale of all errors. The proxies then measure
        the errors over their scale.
    missing, low_frequency, aggregation, omit, block_exogenous
        For gaps, mixed frequencies and lags that are zero. See ``VarOptions``.
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    proxies: pd.DataFrame | pd.Series
    variable: str | Sequence[str] | None = None
    prior: Minnesota | Flat = Minnesota()
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None
    volatility: Volatility | None = None

    def __post_init__(self) -> None:
        sample = sample_of(self, self.data, self.trend, self.exog)
        var = Var.bind(f"Proxy SVAR({self.lags})", sample, self.lags, {"prior": self.prior})
        var = with_omitted(self, var.varying(self.volatility))
        proxies = on_dates(self.proxies, sample.dates(var.lags), "proxies", var.n)
        variable = self.variable
        if variable is None and proxies.shape[1] > 1:
            variable = sample.names[: proxies.shape[1]]
        if variable is not None:
            variable = as_names(variable, "variable")
            check_counts(list(proxies), variable)
        settle(self, **sample.frames(), lags=var.lags, proxies=proxies, variable=variable)
        settle(self, _core=ProxyEngine(var, var.independent(self.prior), proxies, variable or ()))


class ProxyEngine(Engine):
    def __init__(
        self, var: Var, prior: Independent, proxies: pd.DataFrame, variable: Sequence[str]
    ) -> None:
        names, self._policy = var.sample.names, positions(variable, var.sample.names, "variable")
        self._var, self._prior, self._frame = var, prior, proxies
        rows = np.flatnonzero(proxies.notna().any(axis=1))
        values = proxies.to_numpy()[rows]
        variances = np.nanvar(values, axis=0)
        level = np.max(np.nanmean(values**2, axis=0) / variances)
        precision = np.r_[var.sigma**2, 1 / level] / 100
        self._proxies = Proxies(values, rows, precision, variances, len(variances) + 2.0)

        targets = f" for {listing(variable)}" if variable else ""
        method = self._method = f"the proxies {listing(proxies)}{targets}"
        noise = "inverse Wishart around the proxies' variances"
        errors_at_one = r"\epsilon_{t}" + " / s_{t}" * bool(var.volatility)
        statement = var.statement().adding(
            rf"m_{{t}} \sim N(\mu + \Gamma {errors_at_one}, S)",
            priors={r"\mu, \Gamma": "loose normal", "S": noise},
        )
        self.profile = Profile(
            var.label, var.sample, f"identified by {method}", "the proxies", statement=statement
        )
        estimate = partial(
            var.estimate, partial(two_regressions, var.n, proxies.to_numpy(), var.free), var.window
        )
        self.methods = var.methods(estimate, self._sampler)._replace(
            prior=self._draw_prior, bootstrap=self._bootstrap
        )
        coords = {
            "response": names,
            "shock": variable or list(proxies),
            "proxy": list(proxies),
            "other_proxy": list(proxies),
            "proxy_term": [*(f"error.{name}" for name in names), "const"],
        }
        dims = {"proxy_coefs": ("proxy", "regressor"), "proxy_means": ("proxy",)}
        variables = var.variables(coords, dims | {"noise_cov": ("proxy", "other_proxy")})
        variables = replace(
            variables,
            observed={**variables.observed, "proxies": (("time", "proxy"), proxies.to_numpy())},
            from_points=self._from_points,
            derived={"impact": ("response", "shock"), "reliability": ("proxy",)},
            derive=self._derive,
        )
        self.variables = with_volatility(variables, var.volatility, self._reduce)

    def graph(self) -> None:
        from svarzoo.models.proxy.graph import proxy_svar

        proxy_svar(self._var, self._prior, self._proxies, self._frame)

    def form(self, posterior: xr.Dataset) -> Structural:
        reduced = self._reduce(posterior)
        diagnostics = self._first_stage.diagnostics
        single = self._frame.shape[1] == 1 and self._policy
        instrument = (self._frame.iloc[:, 0], self._policy[0]) if single else None
        return Structural(
            Identified(
                reduced, *impact_of(posterior), self._method, diagnostics, instrument=instrument
            )
        )

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        reduced, stage = self._reduce(posterior), self._first_stage
        checks = self._var.checks(reduced, thorough)
        message = stage.message
        unseen = self._seen_with([self._var.sample.names.index(stage.variable)]) is self._frame
        if unseen and self._var.gaps:
            message += (
                " That variable is mostly unseen, and F is that of a rough fill, so it is too low."
            )
        checks.append(
            IdentificationCheck("first stage", "warning" if stage.weak else "ok", message)
        )
        if stage.sparse:
            checks.append(IdentificationCheck("events", "warning", stage.sparse))
        other_remedy = ", or identify a BVAR with sz.ExternalInstrument, which is not affected"
        return checks + predictability_check(reduced, self._frame, other_remedy)

    def facts(self, posterior: xr.Dataset) -> list[str]:
        shares = posterior["reliability"].median(["chain", "draw"]).to_series()
        explained = ", ".join(f"{share:.0%} of {name!r}" for name, share in shares.items())
        return [f"The errors explain {explained}."]

    def assumptions(self) -> list[str]:
        return [
            INVERTIBLE,
            "The proxies are unrelated to all other shocks than those they measure.",
        ]

    def _sampler(self) -> ProxySampler:
        return self._var.equip(ProxySampler(self._var.steady, self._prior, self._proxies))

    def _draw_prior(self, count: int, rng: Generator) -> Point:
        var, proxies = self._var, self._proxies

        def draw() -> Point:
            noise = draw_covariance(np.diag(np.sqrt(proxies.scale)), proxies.dof, rng)
            white = rng.normal(0, proxies.precision[:-1] ** -0.5, (len(noise), var.n))
            loadings = np.c_[np.linalg.cholesky(noise) @ white, np.nanmean(proxies.values, axis=0)]
            point = draw_independent(self._prior, var.tightnesses, rng, free=var.free)
            return point | {"loadings": loadings, "noise": noise}

        trace = fit_terms(prior_trace(draw, count), var.steady, var.lags)
        trace |= var.draw_volatility(count, rng)
        return trace | derive_impact(self._reduce(self._from_points(trace)), None, self._policy)

    def _bootstrap(self, count: int, block: object, rng: Generator) -> Point:
        var = self._var

        def step(values: Array, rows: Array) -> tuple[Array, Point]:
            sample, frame = replace(var.fitted, values=values), self._frame.iloc[rows]
            check_resampled(frame.to_numpy(), var.n)
            point = two_regressions(var.n, frame.to_numpy(), var.free, sample.window(var.lags))
            reduced = self._reduce(self._from_points({k: x[None, None] for k, x in point.items()}))
            assert reduced.proxies
            reduced = replace(
                reduced, sample=sample, proxies=replace(reduced.proxies, observed=frame)
            )
            derived = derive_impact(reduced, self._prior, self._policy)
            own = {name: point[name] for name in ("loadings", "noise")}
            return values, own | {name: each[0, 0] for name, each in derived.items()}

        return bootstrap(var, count, "auto" if block is None else block, rng, step)

    def _from_points(self, trace: Point) -> Point:
        slopes, means = trace["loadings"][..., :-1], trace["loadings"][..., -1]
        own = {"proxy_coefs": slopes, "proxy_means": means, "noise_cov": trace["noise"]}
        return self._var.from_points(trace) | own

    def _derive(self, posterior: Point) -> Point:
        if "impact" in posterior:  # draws from the prior or a bootstrap have it already
            return posterior
        return posterior | derive_impact(self._reduce(posterior), self._prior, self._policy)

    def _reduce(self, posterior: xr.Dataset | Point) -> Reduced:
        parts = (flat(posterior, name) for name in ("proxy_coefs", "proxy_means", "noise_cov"))
        return replace(self._var.reduce(posterior), proxies=ProxyLaw(self._frame, *parts))

    @cached_property
    def _first_stage(self) -> FirstStage:
        """On residuals that have not seen the proxies: the posterior's would flatter them.

        So would its gaps, whose dates are left out.
        """
        window, n, prior = self._var.steady, self._var.n, self._prior
        if len(window) > 2 * window.shape[1]:
            prior = prior._replace(coef_precision=0 * prior.coef_precision)
        errors = window[:, :n] - window[:, n:] @ ridge_estimate(window, prior)[0].T
        choices = [self._policy] if self._policy else [[i] for i in range(n)]
        stages = (
            first_stage(errors, self._seen_with(x), self._var.sample.names, x) for x in choices
        )
        return max(stages, key=lambda stage: stage.plain)

    def _seen_with(self, policy: list[int]) -> pd.DataFrame:
        """The proxies on the dates that have these variables' errors, as far as enough do."""
        known = ~np.isnan(self._var.sample.known()[:, policy].sum(axis=1))
        whole = (known[1:] & known[:-1])[self._var.lags - 1 :]
        frame = self._frame.mul(np.where(whole, 1, np.nan), axis=0)
        return frame if len(frame.dropna()) > 10 + frame.shape[1] else self._frame
