"""The normal SVAR with instruments in its likelihood."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.errors import as_names, listing, positions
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
    def _also_explained(self) -> str:
        return "the proxies"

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
        """Least squares twice: the VAR, and then each proxy on its residuals."""
        self._require_rows_without_prior("an estimate without a prior")
        window, n, values = self._system.window, len(self._sample.names), self.proxies.to_numpy()
        point = least_squares(window, n)
        x = np.c_[window[:, :n] - window[:, n:] @ point["coefs"].T, np.ones(len(window))]
        fits = [least_squares(np.c_[m, x][~np.isnan(m)], 1) for m in values.T]
        # Correlations from the dates with all proxies make a matrix that is positive definite.
        common = least_squares(np.c_[values, x][~np.isnan(values).any(axis=1)], len(fits))["scale"]
        noise = _with_variances(common, np.array([fit["scale"].item() for fit in fits]))
        return point | {"loadings": np.vstack([fit["coefs"] for fit in fits]), "noise": noise}

    def _posterior(self, trace: Point) -> dict[str, Array]:
        return super()._posterior(trace) | self._proxy_parts(trace["loadings"], trace["noise"])

    @staticmethod
    def _proxy_parts(loadings: Any, noise: Any) -> dict[str, Any]:
        parts = {"proxy_coefs": loadings[..., :-1], "proxy_means": loadings[..., -1]}
        return parts | {"noise_cov": noise.copy()}

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        shape, reduced = posterior["error_cov"].shape[:2], self._reduce(posterior)
        error_cov, slopes = reduced.error_cov, flat(posterior, "proxy_coefs")
        noise, covariances = flat(posterior, "noise_cov"), self._covariances(reduced)
        cross = np.einsum("dkmn,dkn->dmk", covariances, slopes)
        variances = np.einsum("dkn,dnk->dk", slopes, cross)
        explained = _with_variances(slopes @ covariances.mean(axis=1) @ slopes.mT, variances)
        if self.variable:
            policy = positions(self.variable, self._sample.names, "variable")
            spread = (explained + noise) * self._imprecision(covariances, policy)
            impact = instrumented_impact(error_cov, cross, spread, policy)
        else:
            impact = cross / np.sqrt(cross.mT @ np.linalg.solve(error_cov, cross))
        reliability = (explained / (explained + noise))[:, *np.diag_indices(noise.shape[1])]
        derived = {"impact": impact, "reliability": reliability}
        return posterior | {k: v.reshape(*shape, *v.shape[1:]) for k, v in derived.items()}

    def _imprecision(self, covariances: Array, policy: list[int]) -> Array:
        """The sampling covariance of the proxies' covariances with the policy errors, over that of
        the proxies. By it, surplus proxies count as their first-stage F does."""
        seen = self.proxies.notna().to_numpy(float)
        volatility = np.exp(np.log(covariances[..., policy, policy]).mean(axis=-1) / 2)
        size = volatility / seen.sum(axis=0)
        return np.asarray(seen.T @ seen * size[..., None] * size[:, None])

    def _covariances(self, reduced: ReducedForm) -> Array:
        """The errors' covariance on each proxy's dates, shape (draw, proxy, n, n).

        A proxy's coefficients belong to its own dates. Multiplied by the covariance on others, with
        other volatilities, they would give the impact of a mixture of shocks. The inverse Wishart
        draws share the random numbers of the dates that they share, and so differ only as those do.
        """
        prior, n = self._independent, len(reduced.names)
        kinds, which = np.unique(self.proxies.notna().to_numpy().T, axis=0, return_inverse=True)
        covariances = np.repeat(reduced.error_cov[:, None], len(kinds), axis=1)
        partial = [(i, seen) for i, seen in enumerate(kinds) if not seen.all()]
        rng, before = generator_from(reduced.error_cov), np.ones(int(prior.dof), bool)
        for part, batch in reduced.batches(reduced.observed.size) if partial else ():
            errors = batch.residuals()
            white = rng.standard_normal((len(batch), len(before) + errors.shape[1], n))
            for i, seen in partial:
                own, noise = errors[:, seen], white[:, np.r_[before, seen]]
                if len(reduced) == 1:
                    covariances[0, i] = np.cov(own[0].T)
                else:
                    root = np.linalg.cholesky(np.diag(prior.scale) + own.mT @ own)
                    covariances[part, i] = root @ np.linalg.solve(noise.mT @ noise, root.mT)
        return covariances[:, which.ravel()]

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
            *([Check("events", "warning", stage.sparse)] if stage.sparse else []),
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


def _with_variances(covariance: Array, variances: Array) -> Array:
    """The matrices with the same correlations and these variances."""
    factors = np.sqrt(variances / covariance.diagonal(axis1=-2, axis2=-1))
    return np.asarray(covariance * factors[..., None] * factors[..., None, :])
