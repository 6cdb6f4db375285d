"""The factor-augmented VAR."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from svarzoo.arguments import as_names, check_integer, positions, settle
from svarzoo.arrays import Array, regress
from svarzoo.data.checks import numeric_frame, trim
from svarzoo.data.dates import check_regular
from svarzoo.data.factors import balance, criteria, extract, fill
from svarzoo.data.frames import check_no_dates
from svarzoo.data.sample import Sample
from svarzoo.data.transforms import DIFFERENCES, apply_codes
from svarzoo.errors import DataError, DataWarning, SpecificationError, listing, warn
from svarzoo.fitting import Check, Model
from svarzoo.fitting.options import estimates_gaps
from svarzoo.fitting.volatility import rough_volatility
from svarzoo.inference.blocks.volatility import process_of
from svarzoo.models.bvar import BVAR
from svarzoo.models.favar.checks import factors_check, levels_check
from svarzoo.models.favar.engine import Extract, FAVAREngine
from svarzoo.priors import ConjugateMinnesota, Flat, Minnesota, Volatility
from svarzoo.priors.hyperpriors import Belief
from svarzoo.stages import core

ROUGH_FACTORS = 8  # that fill a panel before its own number is known
MOST_FACTORS = 12  # that the criteria compare by default
FEWEST_VALUES = 10  # of a series with gaps


@dataclass(frozen=True, eq=False, repr=False)
class FAVAR(Model[FAVAREngine]):
    """A BVAR in a panel's factors and some observed series (Bernanke, Boivin and Eliasz 2005).

    Its variables are ``factor_1``, ``factor_2``, ... and then ``observed``, and any scheme applies
    to them. Every series of the panel has responses and variance shares through its loadings. The
    posterior takes the estimated factors as given.

    Parameters
    ----------
    panel
        Stationary series, or FRED-MD as ``sz.read`` returns it, whose codes are then applied. By
        default a ragged panel is cut to its largest complete block, with a notice.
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
    missing
        With ``"estimate"`` all series are kept, and their gaps are filled for the factors alone. A
        notice says how many. The ``observed`` series must have none.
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
    missing: str = "raise"

    exog = None

    def __post_init__(self) -> None:
        panel, attrs = numeric_frame(self.panel, "panel"), getattr(self.panel, "attrs", {})
        check_regular(panel.index, "panel")
        check_no_dates(panel, "panel")
        if "transform" in attrs or self.codes is not None:
            panel = apply_codes(self.panel, self.codes)
            attrs = panel.attrs
        names, observed = list(panel), as_names(self.observed, "observed")
        given = {k: check_integer(v, "differences", 0) for k, v in (self.differences or {}).items()}
        slow = None if self.slow is None else as_names(self.slow, "slow")
        for key, listed in {"observed": observed, "slow": slow or (), "differences": given}.items():
            positions(listed, names, key)
        differences = {k: DIFFERENCES[code] for k, code in attrs.get("applied", {}).items()} | given
        asked = {"panel": panel, "slow": slow, "differences": differences}
        asked |= {"factors": self.factors, "prior": self.prior}
        if estimates_gaps(self.missing):
            panel = _with_gaps(panel, list(observed))
        else:
            panel = balance(panel, list(observed), "Pass missing='estimate' to keep them all.")
        panel = numeric_frame(panel, "panel")
        slow = slow and tuple(name for name in slow if name in panel)
        differences = {k: times for k, times in differences.items() if k in panel and times}
        settle(self, panel=panel, observed=observed, slow=slow, codes=None, differences=differences)
        count = self.factor_criteria()["ic2"].idxmin() if self.factors == "auto" else self.factors
        settle(self, factors=check_integer(count, "factors, unless 'auto',", least=1))

        factors, extraction = self._factors()
        data, prior = factors.join(panel[list(observed)]), self.prior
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
        engine = FAVAREngine(
            label,
            core(bvar),
            panel,
            differences,
            extraction,
            self._extract,
            self._check_panel,
        )
        engine.profile = engine.profile._replace(asked=asked)
        settle(self, lags=bvar.lags, prior=prior, df=bvar.df, _core=engine)

    @property
    def data(self) -> pd.DataFrame:
        """The VAR's variables: the factors and the observed series."""
        return self._core.profile.sample.frames()["data"]

    def factor_criteria(self, most: int = 12) -> pd.DataFrame:
        """The variance that 1 to ``most`` factors explain, and the criteria. Less is better."""
        most = check_integer(most, "most", 1)
        return criteria(self._filled(ROUGH_FACTORS).drop(columns=list(self.observed)), most)

    def r_squared(self) -> pd.Series:
        """The share of each series' variance that the factors and the observed series explain."""
        x, shares = np.c_[self._steady(self.data), np.ones(len(self.panel))], {}
        for name, series in self._steady(self.panel).items():
            y, own = series.dropna().to_numpy(), x[series.notna()]
            shares[name] = 1 - np.var(y - own @ regress(y, own)) / np.var(y)
        return pd.Series(shares, name="r_squared")

    @cached_property
    def _scales(self) -> Array:
        """A rough path of the panel's volatility, shape (time, 1)."""
        panel, lags = self.panel.fillna(self.panel.median()), check_integer(self.lags, "lags", 1)
        none = np.zeros((len(panel), 0))
        sample = Sample(panel.to_numpy(), tuple(panel), panel.index, none, (), 0)
        sample.require_rows(2 * lags + 4, f"a VAR of order {lags}", "Lower the order, or add data.")
        process = process_of(self.volatility, sample.dates(lags))
        return np.pad(rough_volatility(process, sample, 1, lags).scales, (lags, 0), "edge")[:, None]

    def _steady(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Series over that path, after the shift that leaves them a mean of zero."""
        if self.volatility is None:
            return frame
        return (frame - self._shift(frame)) / self._scales

    def _shift(self, frame: pd.DataFrame) -> pd.Series:
        return (frame / self._scales).sum() / (frame.notna() / self._scales).sum()

    def _filled(self, count: int) -> pd.DataFrame:
        """The steady panel, with any gaps filled from so many factors and the observed series."""
        most = max(min(self.panel.count(axis=1).min(), self.panel.count().min()) // 2, 1)
        return fill(self._steady(self.panel), min(count + len(self.observed), most))

    def _check_panel(self) -> list[Check]:
        """Whether the series are stationary, and whether the factors are enough."""
        observed, count = list(self.observed), int(self.factors)
        panel = self._filled(ROUGH_FACTORS)
        others = panel.drop(columns=observed)
        criterion = criteria(others, MOST_FACTORS)["ic2"]
        asked_for = count if criterion.empty else int(criterion.idxmin())
        return [
            levels_check(self.panel.drop(columns=observed)),
            *factors_check(others.to_numpy(), panel[observed].to_numpy(), count, asked_for),
        ]

    @property
    def _extract(self) -> Extract:
        slow = list(self.slow or ())
        return partial(extract, count=int(self.factors), observed=list(self.observed), slow=slow)

    def _factors(self) -> tuple[pd.DataFrame, tuple[pd.Series, pd.DataFrame]]:
        """The factors, and the center and the weights that make them from the series."""
        count, observed = int(self.factors), list(self.observed)
        panel = self._filled(count)
        pool = panel.columns.drop(observed) if self.slow is None else list(self.slow)
        if set(observed) & set(pool) or count >= min(len(pool), len(panel)):
            raise SpecificationError(
                f"{count} factors need more than {count} dates and slow series, none of them among "
                f"`observed`. There are {len(pool)} such series."
            )
        used = panel if self.slow else panel[pool]
        names = [f"factor_{i + 1}" for i in range(count)]
        as_names([*names, *panel], "The panel with its factors")
        factors, plain, slopes = self._extract(panel)
        weights = regress(plain, (used - used.mean()).to_numpy(), rcond=1e-10)
        weights = pd.DataFrame(weights, used.columns, names)
        if self.slow:
            weights.loc[observed] -= slopes
        center = self._shift(self.panel[used.columns]) if self.volatility else used.mean()
        if self.volatility:  # filled gaps move the mean off zero
            factors = (factors + (used.mean() @ weights).to_numpy()) * self._scales
        return pd.DataFrame(factors, panel.index, names), (center, weights)


def _with_gaps(panel: pd.DataFrame, observed: list[str]) -> pd.DataFrame:
    """The panel on the dates that have the observed series and a tenth of the others."""
    others = panel.drop(columns=observed)
    enough = others.count(axis=1).where(lambda count: count >= max(others.shape[1] / 10, 1))
    panel = panel.loc[trim(panel[observed].join(enough.rename("most of the panel"))).index]
    if (short := (panel.count() < FEWEST_VALUES) | (panel.nunique() < 2)).any():
        raise DataError(
            f"{listing(panel.columns[short])} has too few values, or one only. Drop it."
        )
    if (holes := panel.isna().sum()).any():
        warn(
            f"Filled {holes.sum():,} of the panel's {panel.size:,} values for the factors, most in "
            f"{listing(holes[holes > 0].nlargest(4).index)}.",
            DataWarning,
        )
    return panel
