"""The normal SVAR with instruments in its likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.errors import as_names, listing, positions, warn
from svarzoo.identification.instruments import (
    FirstStage,
    check_counts,
    first_stage,
    instrumented_impact,
    on_dates,
)
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.estimate import least_squares
from svarzoo.inference.gibbs import ridge_estimate
from svarzoo.inference.linalg import draw_inverse_wishart_root
from svarzoo.inference.proxy import Proxies, ProxySampler, patterns
from svarzoo.inference.sampler import Point, Sampler
from svarzoo.inference.student import error_density
from svarzoo.models.diagnosis import Check
from svarzoo.models.fit import Fit
from svarzoo.models.var import IdentifiedVAR, flat
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.runtime import generator_from


@dataclass(frozen=True, eq=False, repr=False)
class ProxySVAR(IdentifiedVAR):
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
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    proxies: pd.DataFrame | pd.Series
    variable: str | Sequence[str] | None = None
    prior: Minnesota | Flat = Minnesota()
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    def __post_init__(self) -> None:
        self._bind()
        names = self._sample.names
        proxies = on_dates(self.proxies, self._sample.dates(self.lags), "proxies", len(names))
        variable = self.variable
        if variable is None and proxies.shape[1] > 1:
            variable = names[: proxies.shape[1]]
        if variable is not None:
            variable = as_names(variable, "variable")
            positions(variable, names, "variable")
            check_counts(list(proxies), variable)
        vars(self).update(proxies=proxies, variable=variable)

    @property
    def _label(self) -> str:
        return f"Proxy SVAR({self.lags})"

    @property
    def _method(self) -> str:
        targets = f" for {listing(self.variable)}" if self.variable else ""
        return f"the proxies {listing(self.proxies)}{targets}"

    @property
    def _shock_names(self) -> tuple[str, ...]:
        return tuple(self.variable or self.proxies.columns)

    @property
    def _coords(self) -> dict[str, Any]:
        proxies, names = list(self.proxies), self._sample.names
        return super()._coords | {
            "proxy": proxies,
            "other_proxy": proxies,
            "proxy_term": [*(f"error.{name}" for name in names), "const"],
        }

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        return super()._dims | {
            "proxy_coefs": ("proxy", "regressor"),
            "proxy_means": ("proxy",),
            "noise_cov": ("proxy", "other_proxy"),
        }

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        return {"impact": ("response", "shock"), "reliability": ("proxy",)}

    @property
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        return super()._observed | {"proxies": (("time", "proxy"), self.proxies.to_numpy())}

    @cached_property
    def _proxies(self) -> Proxies:
        rows = np.flatnonzero(self.proxies.notna().any(axis=1))
        values, sigma = self.proxies.to_numpy()[rows], self._sample.residual_scales(self.lags)
        variances = np.nanvar(values, axis=0)
        level = np.max(np.nanmean(values**2, axis=0) / variances)
        precision = np.r_[sigma**2, 1 / level] / 100
        return Proxies(values, rows, precision, variances, len(variances) + 2.0)

    def _sampler(self) -> Sampler:
        return ProxySampler(self._system, self._independent, self._proxies)

    def _estimate(self) -> Point:
        """Least squares twice: the VAR, and then the proxies on its residuals."""
        self._require_rows_without_prior("an estimate without a prior")
        window, n, count = self._system.window, len(self._sample.names), self.proxies.shape[1]
        point = least_squares(window, n)
        errors = window[:, :n] - window[:, n:] @ point["coefs"].T
        stacked = np.c_[self.proxies, errors, np.ones(len(errors))]
        complete = stacked[~np.isnan(stacked).any(axis=1)]
        if partly := len(self._proxies.rows) - len(complete):
            warn(f"estimate() leaves out {partly} dates that have only some of the proxies.")
        second = least_squares(complete, count)
        return point | {"loadings": second["coefs"], "noise": second["scale"]}

    def _posterior(self, trace: Point) -> dict[str, Array]:
        return super()._posterior(trace) | self._proxy_parts(trace["loadings"], trace["noise"])

    @staticmethod
    def _proxy_parts(loadings: Any, noise: Any) -> dict[str, Any]:
        parts = {"proxy_coefs": loadings[..., :-1], "proxy_means": loadings[..., -1]}
        return parts | {"noise_cov": noise.copy()}

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        shape, reduced = posterior["error_cov"].shape[:2], self._reduce(posterior)
        error_cov, slopes = reduced.error_cov, flat(posterior, "proxy_coefs")
        noise, cross = flat(posterior, "noise_cov"), self._overlap_cov(reduced) @ slopes.mT
        explained = slopes @ cross
        if self.variable:
            policy = positions(self.variable, self._sample.names, "variable")
            impact = instrumented_impact(error_cov, cross, explained + noise, policy)
        else:
            impact = cross / np.sqrt(cross.mT @ np.linalg.solve(error_cov, cross))
        reliability = (explained / (explained + noise))[:, *np.diag_indices(noise.shape[1])]
        derived = {"impact": impact, "reliability": reliability}
        return posterior | {k: v.reshape(*shape, *v.shape[1:]) for k, v in derived.items()}

    def _overlap_cov(self, reduced: ReducedForm) -> Array:
        """The errors' covariance on the proxies' dates, drawn from its posterior.

        The proxies' coefficients belong to these dates. Multiplied by the covariance of a whole
        sample with other volatilities, they would give the impact of a mixture of shocks.
        """
        rows, prior, rng = self._proxies.rows, self._independent, generator_from(reduced.error_cov)
        if len(rows) == len(self.proxies):
            return reduced.error_cov
        if len(reduced) == 1:
            return np.atleast_2d(np.cov(reduced.residuals()[0, rows].T))[None]
        roots = []
        for _, batch in reduced.batches(reduced.observed.size):
            errors = batch.residuals()[:, rows]
            for root in np.linalg.cholesky(np.diag(prior.scale) + errors.mT @ errors):
                roots.append(draw_inverse_wishart_root(root, prior.dof + len(rows), rng))
        return np.asarray(np.array(roots) @ np.array(roots).mT)

    def _error_density(self, posterior: xr.Dataset, part: slice, batch: ReducedForm) -> Array:
        density, values = super()._error_density(posterior, part, batch), self.proxies.to_numpy()
        slopes, means, noise = (
            flat(posterior, name)[part] for name in ("proxy_coefs", "proxy_means", "noise_cov")
        )
        misses = values - batch.residuals() @ slopes.mT - means[:, None]
        for seen, rows in patterns(values):
            density[:, rows] += error_density(misses[:, rows][..., seen], noise[:, seen][..., seen])
        return density

    @cached_property
    def _first_stage(self) -> FirstStage:
        """On residuals that have not seen the proxies: the posterior's would flatter them."""
        window, names, prior = self._system.window, self._sample.names, self._independent
        n = len(names)
        if len(window) > 2 * window.shape[1]:
            prior = prior._replace(coef_precision=0 * prior.coef_precision)
        errors = window[:, :n] - window[:, n:] @ ridge_estimate(self._system, prior)[0].T
        if self.variable:
            return first_stage(
                errors, self.proxies, names, positions(self.variable, names, "variable")
            )
        stages = (first_stage(errors, self.proxies, names, [i]) for i in range(len(names)))
        return max(stages, key=lambda stage: stage.plain)

    def _identification_checks(self, fit: Fit) -> list[Check]:
        stage, reliability = self._first_stage, fit._group("posterior")["reliability"]
        shares = reliability.median(["chain", "draw"]).to_series()
        text = ", ".join(f"{share:.0%} of {name!r}" for name, share in shares.items())
        return [
            Check("first stage", "warning" if stage.weak else "ok", stage.message),
            Check("reliability", "ok", f"The errors explain {text}."),
        ]

    def _identify(self, fit: Fit, scheme: Scheme | None) -> Structural:
        return self._structural(fit, scheme, self._first_stage.diagnostics)

    def _build(self) -> None:
        from svarzoo.inference import distributions, graphs, shock_graphs

        coefs, scale = graphs.independent_var(self._system, self._independent)
        window, n = self._system.window, len(self._sample.names)
        fitted = (coefs @ window[:, n:].T).T
        loadings, noise = shock_graphs.proxy_regression(
            self._proxies, window[:, :n] - fitted, self._sample.residual_scales(self.lags)
        )
        graphs.report(self._split(coefs) | self._proxy_parts(loadings, noise), self._dims)
        distributions.observe(window[:, :n], fitted, scale, student=False)
