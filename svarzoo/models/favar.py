"""The factor-augmented VAR."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from svarzoo.arrays import Array, regress
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import check_regular
from svarzoo.data.factors import balance, components, criteria
from svarzoo.data.transforms import DIFFERENCES, apply_codes
from svarzoo.errors import SpecificationError, as_names, check_integer, positions
from svarzoo.inference.sampler import Point, Sampler
from svarzoo.models.bvar import BVAR
from svarzoo.models.var import VAR, flat
from svarzoo.postprocess.panel import Panel
from svarzoo.postprocess.reduced import ReducedForm
from svarzoo.priors.conjugate import ConjugateMinnesota
from svarzoo.priors.flat import Flat
from svarzoo.priors.minnesota import Minnesota
from svarzoo.runtime import generator_from


@dataclass(frozen=True, eq=False, repr=False)
class FAVAR(VAR):
    """A BVAR in a panel's factors and some observed series (Bernanke, Boivin and Eliasz 2005).

    Its variables are ``factor_1``, ``factor_2``, ... and then ``observed``, and any scheme applies
    to them. Every series of the panel has responses and variance shares through its loadings. The
    posterior takes the estimated factors as given.

    Parameters
    ----------
    panel
        Stationary series, or FRED-MD as ``sz.read`` returns it, whose codes are then applied. A
        ragged panel is cut to its largest complete block, with a notice.
    observed
        The series that enter the VAR themselves, such as the policy rate.
    factors
        Their number, or ``"auto"`` for the second criterion of Bai and Ng (2002).
    slow
        The series that do not react to ``observed`` within the period. With ``None`` the factors
        are not corrected, which suits schemes other than the recursive one.
    codes
        Transformation codes that add to or override the panel's own, as in ``apply_codes``.
    differences
        How often a series was differenced before it came here. Its responses are cumulated as
        often. Series with codes need no entry.
    lags, prior, errors, trend
        As for ``BVAR``. By default factors have an own mean of 0, and so have differenced series.
    """

    panel: pd.DataFrame
    lags: int
    _: KW_ONLY
    observed: str | Sequence[str]
    factors: int | str
    slow: Sequence[str] | None
    codes: Mapping[str, int] | None = None
    differences: Mapping[str, int] | None = None
    prior: Minnesota | ConjugateMinnesota | Flat | None = None
    errors: str = "normal"
    trend: str = "c"

    def __post_init__(self) -> None:
        panel, attrs = numeric_frame(self.panel, "panel"), self.panel.attrs
        check_regular(panel.index, "panel")
        if "transform" in attrs or self.codes is not None:
            panel = apply_codes(self.panel, self.codes)
            attrs = panel.attrs
        names, observed = list(panel), as_names(self.observed, "observed")
        given = {k: check_integer(v, "differences", 0) for k, v in (self.differences or {}).items()}
        slow = None if self.slow is None else as_names(self.slow, "slow")
        for argument, listed in (
            ("observed", observed),
            ("slow", slow or ()),
            ("differences", given),
        ):
            positions(listed, names, argument)
        differences = {k: DIFFERENCES[code] for k, code in attrs.get("applied", {}).items()} | given
        panel = numeric_frame(balance(panel, list(observed)), "panel")
        vars(self).update(
            panel=panel,
            observed=observed,
            slow=slow and tuple(name for name in slow if name in panel),
            codes=None,
            differences={
                name: times for name, times in differences.items() if name in panel and times
            },
        )
        count = self.factor_criteria()["ic2"].idxmin() if self.factors == "auto" else self.factors
        vars(self)["factors"] = check_integer(count, "factors, unless 'auto',", least=1)

        data, prior = self._factors().join(panel[list(observed)]), self.prior
        if prior is None:
            still = {k: 0.0 for k in data if k not in observed or differences.get(k)}
            prior = (Minnesota if self._student else ConjugateMinnesota)(own_mean=still)
        var = BVAR(data, self.lags, prior=prior, errors=self.errors, trend=self.trend)
        vars(self).update(_var=var, _sample=var._sample, data=var.data, lags=var.lags, prior=prior)

    def _factors(self) -> pd.DataFrame:
        """Principal components, less the part that the observed series move within the period."""
        panel, count, observed = self.panel, int(self.factors), list(self.observed)
        pool = panel.columns.drop(observed) if self.slow is None else list(self.slow)
        if set(observed) & set(pool) or count >= min(len(pool), len(panel)):
            raise SpecificationError(
                f"{count} factors need more than {count} dates and slow series, none of them among "
                f"`observed`. There are {len(pool)} such series."
            )
        factors = components(panel if self.slow else panel[pool])[0][:, :count]
        if self.slow:
            fast = (panel[observed] - panel[observed].mean()).to_numpy()
            regressors = np.c_[components(panel[pool])[0][:, :count], fast]
            factors = factors - fast @ regress(factors, regressors)[count:]
        names = as_names(
            [*(f"factor_{i + 1}" for i in range(count)), *panel], "The panel with its factors"
        )
        return pd.DataFrame(factors, panel.index, names[:count])

    def factor_criteria(self, most: int = 12) -> pd.DataFrame:
        """The variance explained by 1 to ``most`` factors, and Bai and Ng's criteria: less is
        better."""
        return criteria(
            self.panel.drop(columns=list(self.observed)), check_integer(most, "most", 1)
        )

    def r_squared(self) -> pd.Series:
        """The share of each series' variance that the factors and the observed series explain."""
        left = pd.Series(self._regression[1], self._series) / len(self.panel)
        return (
            (1 - left / self.panel.var(ddof=0))
            .reindex(self.panel.columns)
            .fillna(1.0)
            .rename("r_squared")
        )

    @property
    def _series(self) -> list[str]:
        return [name for name in self.panel if name not in self.observed]

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """The least squares loadings, the sums of squared residuals, and the root of
        ``(X'X)^-1``."""
        x, y = self._sample.values, self.panel[self._series].to_numpy()
        basis, upper = np.linalg.qr(x - x.mean(axis=0))
        y = y - y.mean(axis=0)
        spread = np.linalg.inv(upper)
        return (spread @ basis.T @ y).T, ((y - basis @ (basis.T @ y)) ** 2).sum(axis=0), spread

    @property
    def _bvar(self) -> BVAR:
        var: BVAR = vars(self)["_var"]
        return var

    @property
    def _student(self) -> bool:
        return self.errors == "t"

    @property
    def _label(self) -> str:
        return f"FAVAR({self.lags})"

    @property
    def _coords(self) -> dict[str, Any]:
        return super()._coords | {"series": self._series}

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        return self._bvar._dims

    @property
    def _derived_dims(self) -> dict[str, tuple[str, ...]]:
        return {"loadings": ("series", "regressor"), "noise_variance": ("series",)}

    def _independent_draws(self, own_sampler: bool) -> tuple[str, ...]:
        return (*self._derived_dims, *self._bvar._independent_draws(own_sampler))

    @property
    def _also_explained(self) -> str:
        return "the estimated factors, in place of the panel"

    def _sampler(self) -> Sampler:
        return self._bvar._sampler()

    def _estimate(self) -> Point:
        return self._bvar._estimate()

    def _build(self) -> None:
        self._bvar._build()

    def _finish(self, posterior: dict[str, Array]) -> dict[str, Array]:
        """Given the factors, the loadings have a posterior of their own, here under a flat
        prior."""
        (mean, squares, spread), shape = self._regression, posterior["error_cov"].shape[:2]
        dof, rng = len(self.panel) - len(spread) - 1, generator_from(posterior["error_cov"])
        if shape == (1, 1):
            return posterior | {
                "loadings": mean[None, None],
                "noise_variance": squares[None, None] / dof,
            }
        variances = squares / rng.chisquare(dof, (*shape, len(squares)))
        noise = (
            rng.standard_normal((*shape, *mean.shape)) @ spread.T * np.sqrt(variances)[..., None]
        )
        return posterior | {"loadings": mean + noise, "noise_variance": variances}

    def _reduce(self, posterior: Mapping[Any, Any]) -> ReducedForm:
        reduced, n = super()._reduce(posterior), len(self._sample.names)
        names, own = (*self._sample.names, *self._series), np.tile(np.eye(n), (len(reduced), 1, 1))
        panel = Panel(
            names,
            np.concatenate([own, flat(posterior, "loadings")], axis=1),
            np.pad(flat(posterior, "noise_variance"), ((0, 0), (n, 0))),
            np.array([(self.differences or {}).get(name, 0) for name in names]),
        )
        return replace(reduced, panel=panel)
