"""The factor-augmented VAR."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from svarzoo.arguments import as_names, check_integer, positions, settle
from svarzoo.arrays import Array, regress
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import check_regular
from svarzoo.data.factors import balance, components, criteria
from svarzoo.data.sample import Sample
from svarzoo.data.transforms import DIFFERENCES, apply_codes
from svarzoo.errors import SpecificationError
from svarzoo.fitting import Check, Engine, Model, Profile, flat
from svarzoo.fitting.volatility import rough_volatility
from svarzoo.inference.blocks.volatility import process_of
from svarzoo.inference.mcmc.sampler import Point
from svarzoo.models.bvar import BVAR, BVAREngine
from svarzoo.postprocess import Reduced
from svarzoo.postprocess.reduced import Panel
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota, Volatility
from svarzoo.priors.hyperpriors import Belief
from svarzoo.runtime import generator_from
from svarzoo.stages import core


@dataclass(frozen=True, eq=False, repr=False)
class FAVAR(Model["FAVAREngine"]):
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
    lags, prior, errors, df, trend
        As for ``BVAR``. By default factors have an own mean of 0, and so have differenced series.
    volatility
        One of ``sz.volatility``, for one changing scale of the VAR's errors and the series' noise.
        Volatile dates then count less in the factors and the loadings too.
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
    df: Belief = None
    volatility: Volatility | None = None

    exog = None

    def __post_init__(self) -> None:
        panel, attrs = numeric_frame(self.panel, "panel"), self.panel.attrs
        check_regular(panel.index, "panel")
        if "transform" in attrs or self.codes is not None:
            panel = apply_codes(self.panel, self.codes)
            attrs = panel.attrs
        names, observed = list(panel), as_names(self.observed, "observed")
        given = {k: check_integer(v, "differences", 0) for k, v in (self.differences or {}).items()}
        slow = None if self.slow is None else as_names(self.slow, "slow")
        for key, listed in {"observed": observed, "slow": slow or (), "differences": given}.items():
            positions(listed, names, key)
        differences = {k: DIFFERENCES[code] for k, code in attrs.get("applied", {}).items()} | given
        panel = numeric_frame(balance(panel, list(observed)), "panel")
        slow = slow and tuple(name for name in slow if name in panel)
        differences = {k: times for k, times in differences.items() if k in panel and times}
        settle(self, panel=panel, observed=observed, slow=slow, codes=None, differences=differences)
        count = self.factor_criteria()["ic2"].idxmin() if self.factors == "auto" else self.factors
        settle(self, factors=check_integer(count, "factors, unless 'auto',", least=1))

        data, prior = self._factors().join(panel[list(observed)]), self.prior
        if prior is None:
            still = {k: 0.0 for k in data if k not in observed or differences.get(k)}
            prior = (Minnesota if self.errors == "t" else ConjugateMinnesota)(own_mean=still)
        bvar = BVAR(
            data,
            self.lags,
            prior=prior,
            errors=self.errors,
            trend=self.trend,
            df=self.df,
            volatility=self.volatility,
        )
        process = core(bvar).var.volatility
        label = f"FAVAR({bvar.lags})" + (f" with {process.label}" if process else "")
        engine = FAVAREngine(label, core(bvar), panel, differences)
        settle(self, lags=bvar.lags, prior=prior, df=bvar.df, _core=engine)

    @property
    def data(self) -> pd.DataFrame:
        """The VAR's variables: the factors and the observed series."""
        return self._core.profile.sample.frames()["data"]

    def factor_criteria(self, most: int = 12) -> pd.DataFrame:
        """The variance that 1 to ``most`` factors explain, and the criteria. Less is better."""
        most = check_integer(most, "most", 1)
        return criteria(self._steady(self.panel).drop(columns=list(self.observed)), most)

    def r_squared(self) -> pd.Series:
        """The share of each series' variance that the factors and the observed series explain."""
        panel, data = (self._steady(frame) for frame in (self.panel, self.data))
        panel, data = panel - panel.mean(), (data - data.mean()).to_numpy()
        left = panel - data @ regress(panel.to_numpy(), data)
        return (1 - left.var() / panel.var()).rename("r_squared")

    @cached_property
    def _scales(self) -> Array:
        """A rough path of the panel's volatility, shape (time, 1)."""
        panel, lags = self.panel, check_integer(self.lags, "lags", 1)
        none = np.zeros((len(panel), 0))
        sample = Sample(panel.to_numpy(), tuple(panel), panel.index, none, (), 0)
        sample.require_rows(2 * lags + 4, f"a VAR of order {lags}", "Lower the order, or add data.")
        process = process_of(self.volatility, sample.dates(lags))
        return np.pad(rough_volatility(process, sample, 1, lags).scales, (lags, 0), "edge")[:, None]

    def _steady(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Series over that path, after the shift that leaves them a mean of zero."""
        if self.volatility is None:
            return frame
        return (frame - np.average(frame, 0, 1 / self._scales[:, 0])) / self._scales

    def _factors(self) -> pd.DataFrame:
        """Principal components, less the part that the observed series move within the period."""
        panel, count, observed = self._steady(self.panel), int(self.factors), list(self.observed)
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
        names = [f"factor_{i + 1}" for i in range(count)]
        as_names([*names, *panel], "The panel with its factors")
        return pd.DataFrame(
            factors * self._scales if self.volatility else factors, panel.index, names
        )


class FAVAREngine(Engine):
    """A BVAR's engine, and the regressions of the other series on its variables."""

    def __init__(
        self, label: str, bvar: BVAREngine, panel: pd.DataFrame, differences: Mapping[str, int]
    ) -> None:
        sample, self._bvar, self._differences = bvar.profile.sample, bvar, differences
        self.series = [name for name in panel if name not in sample.names]
        self._x, self._y = sample.values, panel[self.series].to_numpy()
        derived = {"loadings": ("series", "regressor"), "noise_variance": ("series",)}
        others = "the estimated factors, in place of the panel"
        self.profile = Profile(label, sample, also_explained=others)
        self.methods = bvar.methods
        self.variables = replace(
            bvar.variables,
            coords={**bvar.variables.coords, "series": self.series},
            derived={**bvar.variables.derived, **derived},
            derive=self._derive,
            independent=(*bvar.variables.independent, *derived),
        )

    def graph(self) -> None:
        self._bvar.graph()

    def form(self, posterior: xr.Dataset) -> Reduced:
        reduced = self._bvar.form(posterior)
        names, n = (*reduced.names, *self.series), len(reduced.names)
        own = np.tile(np.eye(n), (len(reduced), 1, 1))
        panel = Panel(
            names,
            np.concatenate([own, flat(posterior, "loadings")], axis=1),
            np.pad(flat(posterior, "noise_variance"), ((0, 0), (n, 0))),
            tuple(self._differences.get(name, 0) for name in names),
        )
        label = reduced.label.replace(self._bvar.profile.label, self.profile.label)
        return replace(reduced, panel=panel, label=label)

    def checks(self, posterior: xr.Dataset, thorough: bool) -> list[Check]:
        return self._bvar.checks(posterior, thorough)

    def _derive(self, posterior: Point) -> Point:
        """Given the factors, the loadings have a posterior of their own, under a flat prior."""
        posterior = self._bvar.variables.derive(posterior)
        reduced, shape = self._bvar.var.reduce(posterior), posterior["error_cov"].shape[:2]
        rng = None if shape == (1, 1) else generator_from(posterior["error_cov"])
        batches = reduced.batches(self._x.size) if reduced.errors.path else [(None, reduced)]
        drawn = zip(*(self._regress(batch, rng) for _, batch in batches), strict=True)
        loadings, variances = (np.concatenate(x).reshape(*shape, *x[0].shape[1:]) for x in drawn)
        return posterior | {"loadings": loadings, "noise_variance": variances}

    def _regress(self, reduced: Reduced, rng: Generator | None) -> tuple[Array, Array]:
        """The loadings and the noise at scale 1, drawn or else estimated, given the scales.

        The first rows have no error, and take the scale of the next.
        """
        scales, (rows, n) = reduced.errors.scales(), self._x.shape
        inverses = 1 / np.pad(scales, ((0, 0), (rows - scales.shape[1], 0), (0, 0)), "edge")
        x, y = np.c_[np.ones(rows), self._x - self._x.mean(axis=0)], self._y - self._y.mean(axis=0)
        basis, upper = np.linalg.qr(x * inverses)
        fitted, spread = (basis * inverses).mT @ y, np.linalg.inv(upper)[:, 1:, 1:]
        total = inverses[..., 0] ** 2 @ y**2
        squares = np.maximum(total - (fitted**2).sum(axis=1), 1e-16 * total)
        mean, dof = (spread @ fitted[:, 1:]).mT, rows - n - 1
        if rng is None:
            return mean, squares / dof
        variances = squares / rng.chisquare(dof, (len(reduced), y.shape[1]))
        noise = rng.standard_normal((*variances.shape, n)) @ spread.mT
        return mean + noise * np.sqrt(variances)[..., None], variances
