"""The SVAR identified by independent Student-t shocks, with or without proxies."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from svarzoo.arrays import Array, upper_factor
from svarzoo.data.checks import check_independent, numeric_frame, trim
from svarzoo.data.dates import align
from svarzoo.errors import (
    DataError,
    SpecificationError,
    as_names,
    listing,
    position,
    positions,
    warn,
)
from svarzoo.identification import labels
from svarzoo.identification.scheme import Scheme
from svarzoo.inference.gibbs import ridge_estimate
from svarzoo.inference.sampler import Point
from svarzoo.inference.student import error_density
from svarzoo.inference.student_estimate import maximum_likelihood
from svarzoo.inference.student_svar import (
    Stacked,
    StudentSampler,
    groups,
    make_pattern,
    stacked_errors,
)
from svarzoo.inference.unmixing import Pattern
from svarzoo.models.diagnosis import Check, shock_checks, stability_check
from svarzoo.models.fit import Fit
from svarzoo.models.var import IdentifiedVAR, flat
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.postprocess.structural import Structural
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota


@dataclass(frozen=True, eq=False, repr=False)
class StudentSVAR(IdentifiedVAR):
    r"""An SVAR whose shocks are told apart by their independent fat tails.

    $$u_t = B e_t, \qquad e_{it} \sim t_{df_i} \text{ with unit variance}$$

    At most one shock may be normal (Lanne, Meitz and Saikkonen 2017). With k proxies, $u_t$ stacks
    their deviations from their means over the VAR's errors, and only the first k shocks move them.

    Parameters
    ----------
    data, lags, trend, exog
        As for ``BVAR``.
    proxies
        Series without gaps, joined by date. They appear among the responses.
    prior
        ``Minnesota`` or ``Flat``, on the coefficients.
    remainder
        With proxies, the other shocks are ``"triangular"`` remainders that have no meaning of
        their own, or ``"free"`` and identified by their tails too.
    zeros
        Zeros in $B^{-1}$: ``{"shock_1": ["gdp"]}`` leaves the error of ``gdp`` out of that shock.

    Examples
    --------
    >>> import svarzoo as sz
    >>> model = sz.StudentSVAR(sz.datasets.load("us_macro"), lags=4)
    """

    data: pd.DataFrame
    lags: int
    _: KW_ONLY
    proxies: pd.DataFrame | pd.Series | None = None
    prior: Minnesota | Flat = Minnesota()
    remainder: str = "triangular"
    zeros: Mapping[str, Sequence[str]] | None = None
    trend: str = "c"
    exog: pd.DataFrame | pd.Series | None = None

    _default_draws: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        position(self.remainder, ("triangular", "free"), "remainder")
        self._bind()
        if self.proxies is not None:
            self._bind_proxies()
        if self.zeros is not None:
            if not isinstance(self.zeros, Mapping):
                raise SpecificationError("zeros maps shocks to variables: {'shock_1': ['gdp']}.")
            vars(self)["zeros"] = {k: as_names(v, "zeros") for k, v in self.zeros.items()}
        if sparse.csgraph.structural_rank(sparse.csr_array(self._pattern.free)) < len(
            self._responses
        ):
            raise SpecificationError("With these zeros the impact matrix is singular. Drop some.")

    def _bind_proxies(self) -> None:
        """Cut the sample to the proxies' dates, and the lags before them."""
        frame = align(
            numeric_frame(self.proxies, "proxies"), self._sample.dates(self.lags), "proxies"
        )
        if taken := [name for name in frame if name in self._sample.names]:
            raise DataError(
                f"{listing(taken)} is both a proxy and a column of data. Drop it there."
            )
        frame = trim(frame)
        last = self._sample.index.get_loc(frame.index[-1]) + 1
        rows = slice(last - len(frame) - self.lags, last)
        vars(self).update(data=self.data.iloc[rows], exog=self._sample.whole_exog(), proxies=frame)
        self._bind()
        self._sample.require_rows(self.lags + frame.shape[1] + 3, "each proxy", "Add dates.")
        check_independent(np.c_[np.ones(len(frame)), frame], ["a constant", *map(repr, frame)])
        if sparse_ones := list(frame.columns[(frame == 0).mean() > 0.5]):
            warn(
                f"Most values of {listing(sparse_ones)} are exactly zero, which a t distribution "
                "cannot describe: the results will be spurious. Use ProxySVAR."
            )

    @property
    def _proxy_names(self) -> tuple[str, ...]:
        return () if self.proxies is None else tuple(self.proxies.columns)

    @property
    def _also_explained(self) -> str:
        return "the proxies" if self._proxy_names else ""

    @property
    def _responses(self) -> tuple[str, ...]:
        return self._proxy_names + self._sample.names

    @property
    def _meaningful(self) -> int:
        """How many of the shocks are more than remainders."""
        is_all = self.proxies is None or self.remainder == "free"
        return len(self._responses if is_all else self._proxy_names)

    @property
    def _shock_names(self) -> tuple[str, ...]:
        rest = [f"remainder_{name}" for name in self._responses[self._meaningful :]]
        return (*(f"shock_{i + 1}" for i in range(self._meaningful)), *rest)

    @property
    def _label(self) -> str:
        return f"Student-t SVAR({self.lags})"

    @property
    def _method(self) -> str:
        proxies = f" and the proxies {listing(self._proxy_names)}" if self._proxy_names else ""
        return f"independent fat tails{proxies}"

    @cached_property
    def _stacked(self) -> Stacked:
        window, n = self._system.window, len(self._sample.names)
        proxies = window[:, :0] if self.proxies is None else self.proxies.to_numpy()
        return Stacked(
            series=np.ascontiguousarray(np.c_[proxies, window[:, :n]].T),
            x=np.ascontiguousarray(window[:, n:].T),
            constant=n * self.lags if self._sample.trend_terms else -1,
            mean_precision=1e-4 / np.mean(proxies**2, axis=0),
        )

    @cached_property
    def _outer(self) -> Pattern:
        """The pattern of the inverse impact matrix before the user's zeros."""
        k, free = len(self._proxy_names), np.tri(len(self._responses), dtype=bool)
        free[:k, :k] = free[k : self._meaningful] = True
        sigma = np.r_[self._stacked.series[:k].std(axis=1), self._sample.residual_scales(self.lags)]
        return make_pattern(free, (sigma / 100) ** 2)

    @cached_property
    def _pattern(self) -> Pattern:
        free = self._outer.free.copy()
        for shock, variables in (self.zeros or {}).items():
            row = position(shock, self._shock_names, "zeros")
            free[row, positions(variables, self._responses, "zeros")] = False
        return make_pattern(free, self._outer.precision)

    @cached_property
    def _rough(self) -> tuple[Array, Array]:
        """Rough coefficients, and the Cholesky factor of the covariance of their errors."""
        coefs, data = ridge_estimate(self._system, self._independent)[0], self._stacked
        errors = stacked_errors(data, coefs, data.series[: len(self._proxy_names)].mean(axis=1))
        return coefs, upper_factor(errors.T).T / np.sqrt(errors.shape[1])

    @property
    def _coords(self) -> dict[str, Any]:
        shocks, names = self._shock_names, self._responses
        entries = [f"{shocks[i]}: {names[j]}" for i, j in np.argwhere(self._pattern.free)]
        proxies = {"proxy": list(self._proxy_names)} if self._proxy_names else {}
        return super()._coords | {"entry": entries} | proxies

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        dims = super()._dims | {"impact": ("response", "shock"), "df": ("shock",)}
        del dims["error_cov"]
        return dims | ({"proxy_means": ("proxy",)} if self._proxy_names else {})

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        return {"error_cov": ("equation", "other_equation")}

    @property
    def _observed(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        return {"y": (("time", "response"), self._stacked.series.T)}

    def _sampler(self) -> StudentSampler:
        patterns = self._pattern, self._outer
        return StudentSampler(self._stacked, self._independent, *patterns, self._rough[0])

    def _estimate(self) -> Point:
        self._require_rows_without_prior("an estimate without a prior")
        return maximum_likelihood(self._stacked, self._pattern, self._outer)

    def _posterior(self, trace: Point) -> dict[str, Array]:
        unmixing = np.zeros((*trace["df"].shape[:2], *self._pattern.free.shape))
        unmixing[..., self._pattern.free] = trace["unmixing"]
        return trace | self._split(trace["coefs"]) | {"impact": np.linalg.inv(unmixing)}

    def _directions(self, impact: Array) -> Array:
        """Each shock's weights on uncorrelated errors, which do not depend on units."""
        return np.linalg.solve(impact, self._rough[1])

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        """Give every draw the same order and signs of shocks, and then name them once."""
        free, k, shape = self._pattern.free, len(self._proxy_names), posterior["impact"].shape
        impact = np.concatenate(posterior["impact"]) * labels.inverse_pattern(free)
        order, signs = labels.align(self._directions(impact), groups(free))
        impact = np.take_along_axis(impact, order[:, None], 2) * signs[:, None]
        sd = np.linalg.norm(self._rough[1], axis=1)
        named, signs = labels.convention(impact / sd[:, None], groups(free), k)
        impact = (impact[..., named] * signs + 0.0).reshape(shape)
        df = np.take_along_axis(np.concatenate(posterior["df"]), order[:, named], 1)
        error_cov = impact[..., k:, :] @ impact[..., k:, :].mT
        return posterior | {"impact": impact, "df": df.reshape(shape[:3]), "error_cov": error_cov}

    def _reduced(self, fit: Fit) -> ReducedForm:
        """With the proxies as variables that have a mean, no lags, and no effect."""
        posterior, sample, k = fit._group("posterior"), self._sample, len(self._proxy_names)
        impact = flat(posterior, "impact")
        reduced = replace(super()._reduced(fit), mixing=impact, shock_df=flat(posterior, "df"))
        if self.proxies is None:
            return reduced
        exog_coefs = np.pad(reduced.exog_coefs, ((0, 0), (k, 0), (0, 1)))
        exog_coefs[:, :k, -1] = flat(posterior, "proxy_means")
        values = np.c_[np.pad(self.proxies.to_numpy(), ((self.lags, 0), (0, 0))), sample.values]
        exog = np.c_[sample.exog, np.ones(len(values))]
        return replace(
            reduced,
            lag_coefs=np.pad(reduced.lag_coefs, ((0, 0), (0, 0), (k, 0), (k, 0))),
            lead_coefs=np.zeros((len(impact), 0, *impact.shape[1:])),
            exog_coefs=exog_coefs,
            error_cov=impact @ impact.mT,
            sample=replace(sample, values=values, names=self._responses, exog=exog),
            observed=values,
        )

    def _identify(self, fit: Fit, scheme: Scheme | None) -> Structural:
        return replace(self._structural(fit, scheme, {}), _proxies=self._proxy_names)

    def _error_density(self, posterior: xr.Dataset, part: slice, batch: ReducedForm) -> Array:
        impact, df = flat(posterior, "impact")[part], flat(posterior, "df")[part]
        shocks = batch.residuals() @ np.linalg.inv(impact).mT
        unit = np.ones((len(impact), 1, 1))
        densities = sum(error_density(shocks[..., [i]], unit, df[:, i]) for i in range(df.shape[1]))
        return np.asarray(densities - np.linalg.slogdet(impact)[1][:, None])

    def _checks(self, fit: Fit) -> list[Check]:
        return [stability_check(super()._reduced(fit))]

    def _identification_checks(self, fit: Fit) -> list[Check]:
        posterior = fit._group("posterior")
        impact, df = (flat(posterior, name) for name in ("impact", "df"))
        doubt = labels.doubt(self._directions(impact), groups(self._outer.free))
        rivals = labels.rivals(self._pattern.free)[: self._meaningful]
        return shock_checks(self._shock_names, df, doubt, rivals)

    def _build(self) -> None:
        from svarzoo.inference import graphs, shock_graphs

        coefs = shock_graphs.student_svar(self._sampler())
        graphs.report(self._split(coefs), self._dims)
