"""Checked data, and the regressor matrices that models build from them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from svarzoo.arguments import position
from svarzoo.arrays import Array, regress, upper_factor
from svarzoo.data.annotations import Annotations, annotations_of, stamped
from svarzoo.data.checks import check_distinct, check_independent, numeric_frame, trim
from svarzoo.data.dates import align, beyond, check_regular, span
from svarzoo.data.frames import check_no_dates
from svarzoo.data.gaps import Gaps, fill_smoothly
from svarzoo.errors import DataError

TRENDS = ("n", "c", "ct", "ctt")
TREND_TERMS = ("const", "trend", "trend_squared")


def shifted(values: Array, lags: int, leads: int = 0) -> Array:
    """Rows ``(y_{t+leads}, ..., y_t, ..., y_{t-lags})`` for every t at which all of them exist."""
    end, steps = values.shape[-2] - leads, range(leads, -lags - 1, -1)
    return np.concatenate([values[..., lags + h : end + h, :] for h in steps], axis=-1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Evenly spaced series with their deterministic and exogenous regressors.

    ``values`` has shape (time, n) and ``exog`` (time, m). The trend counts the rows from 1.
    ``later_exog`` has the user's regressors on the dates that follow, as far as they go. Any
    ``gaps`` are filled smoothly in ``values``, which is only the origin from which they are drawn.
    """

    values: Array
    names: tuple[str, ...]
    index: pd.Index
    exog: Array
    exog_names: tuple[str, ...]
    trend_terms: int
    later_exog: pd.DataFrame | None = None
    gaps: Gaps | None = None
    annotations: Annotations = field(default_factory=dict)

    @classmethod
    def build(cls, data: object, trend: str, exog: object = None, offer: str = "") -> Self:
        """Check a user's frames and join them by date. ``offer`` is a remedy for missing data."""
        frame = numeric_frame(data, "data")
        check_regular(frame.index, "data")
        check_no_dates(frame, "data")
        n, terms = frame.shape[1], TREND_TERMS[: position(trend, TRENDS, "trend")]
        given = None if exog is None else numeric_frame(exog, "exog")
        annotations = annotations_of(given) | annotations_of(frame)
        if given is not None:
            extra = align(given, frame.index, "exog")
            for name in extra:
                if name in frame or name in terms:
                    raise DataError(f"The name {name!r} in exog is taken already. Rename it.")
            frame = pd.concat([frame, extra], axis=1)
        frame = trim(frame, offer * bool(frame.iloc[:, :n].isna().any(axis=None)))
        if len(frame) > 1:
            check_distinct(frame)
        powers = np.vander(np.arange(1.0, len(frame) + 1), len(terms), increasing=True)
        return cls(
            values=frame.iloc[:, :n].to_numpy(copy=True),
            names=tuple(frame.columns[:n]),
            index=frame.index,
            exog=np.hstack([powers, frame.iloc[:, n:].to_numpy()]),
            exog_names=(*terms, *frame.columns[n:]),
            trend_terms=len(terms),
            later_exog=None if given is None else beyond(given, frame.index, "exog"),
            annotations=annotations,
        )

    def frames(self) -> dict[str, pd.DataFrame | None]:
        """Copies of the checked ``data`` and ``exog``, the latter without the trend."""
        exog = pd.DataFrame(self.exog, self.index, self.exog_names).iloc[:, self.trend_terms :]
        data = pd.DataFrame(self.values, self.index, self.names, copy=True)
        if self.gaps:
            data = data.mask(self.gaps.missing).loc[:, [x.period == 1 for x in self.gaps.layouts]]
        exog = None if exog.empty else stamped(exog, self.annotations)
        return {"data": stamped(data, self.annotations), "exog": exog}

    def whole_exog(self) -> pd.DataFrame | None:
        """The user's regressors on the sample's dates, and on those that follow."""
        exog = self.frames()["exog"]
        if exog is None or self.later_exog is None or self.later_exog.empty:
            return exog
        whole = pd.concat([exog, self.later_exog]).rename_axis(exog.index.name)
        return stamped(whole, self.annotations)

    def complete(self, free: Array) -> Array:
        """The values with these in the gaps, shape (..., time, n)."""
        assert self.gaps
        return np.asarray(self.values + self.gaps.changes(free))

    def known(self) -> Array:
        """The values, with NaN for those that were not observed."""
        return np.where(self.gaps.missing, np.nan, self.values) if self.gaps else self.values

    def has_gaps_in_last(self, n_rows: int) -> bool:
        """Whether a value is missing in the last ``n_rows`` rows."""
        return bool(self.gaps and n_rows and self.gaps.missing[-n_rows:].any())

    def roughened(self, order: int) -> Self:
        """With fixed noise in any gaps, so that they look like data to a start or a metric."""
        if not (gaps := self.gaps):
            return self
        sizes = np.zeros(len(self.names))
        for i in np.flatnonzero(gaps.missing.any(axis=0)):
            errors = abs(gaps.layouts[i].autoregression(self.values[:, i], order))
            sizes[i] = max(np.quantile(errors, 0.75), errors.mean() / 10) / 2
        noise = np.random.default_rng(0).standard_normal(len(gaps.free))
        free = gaps.center + noise * sizes[gaps.free % len(sizes)]
        return replace(self, values=self.complete(free), gaps=replace(gaps, center=free))

    def window(self, lags: int, leads: int = 0) -> Array:
        """Rows ``(y_{t+leads}, ..., y_t, ..., y_{t-lags}, x_t)``."""
        exog = self.exog[lags : len(self.exog) - leads]
        return np.ascontiguousarray(np.hstack([shifted(self.values, lags, leads), exog]))

    def dates(self, lags: int, leads: int = 0) -> pd.Index:
        """The dates of the rows of the window."""
        return self.index[lags : len(self.index) - leads]

    def require_rows(self, needed: int, purpose: str, advice: str) -> None:
        """Raise if the sample has fewer than ``needed`` rows."""
        if len(self.index) < needed:
            raise DataError(
                f"Too few rows: the data have {len(self.index)} ({span(self.index)}), and "
                f"{purpose} needs at least {needed}. {advice}"
            )

    def check_order(self, order: int) -> None:
        """Raise unless the data can carry a VAR with ``order`` lags and leads in all."""
        needed = 2 * order + len(self.exog_names) + 3
        self.require_rows(needed, f"a VAR of order {order}", "Lower the order, or add data.")
        exog_labels = [repr(name) for name in self.exog_names]
        # Each series by itself, then as many lags of all as the rows allow one to test.
        for i, name in enumerate(self.names):
            own = replace(self, values=self.values[:, [i]]).window(order)
            labels = [_lagged(name, lag) for lag in range(order + 1)]
            check_independent(own[:, ::-1], (labels + exog_labels)[::-1])
        for lags in sorted({0, 1, order}):
            labels = [_lagged(name, lag) for lag in range(lags + 1) for name in self.names[::-1]]
            window = replace(self, values=self.values[:, ::-1]).window(lags)
            check_independent(window[:, ::-1], (labels + exog_labels)[::-1])

    def detrended(self) -> Self:
        """The least squares residuals on the regressors, as a sample without regressors."""
        basis = np.linalg.qr(self.exog)[0]
        values = self.values - basis @ (basis.T @ self.values)
        for i in np.flatnonzero(self.gaps.missing.any(axis=0)) if self.gaps and basis.size else ():
            assert self.gaps
            seen = self.gaps.layouts[i].matrix(len(values))
            if np.linalg.matrix_rank(seen @ basis, 1e-8) < basis.shape[1]:
                raise DataError(
                    f"{self.names[i]!r} is not observed where it would tell the trend and exog "
                    "apart. Drop the regressors that only mark its gaps."
                )
            values[:, i] -= basis @ regress(seen @ values[:, i], seen @ basis)
        return replace(self, values=values, exog=self.exog[:, :0], exog_names=(), trend_terms=0)

    def along_trend(self) -> Self:
        """With any gaps filled smoothly around the fit on the regressors, and not in levels."""
        if not (gaps := self.gaps):
            return self
        rest, length = self.detrended().values, len(self.values)
        seen = [each.matrix(length) @ x for each, x in zip(gaps.layouts, rest.T, strict=True)]
        change = (fill_smoothly(gaps.layouts, seen, length)[0] - rest) * gaps.missing
        center = gaps.center + change.ravel()[gaps.free]
        return replace(self, values=self.values + change, gaps=replace(gaps, center=center))

    def residual_scales(self, order: int) -> Array:
        """Residual standard deviation of an autoregression with a constant on each variable."""
        scales = np.empty(len(self.names))
        for i, series in enumerate(self.values.T):
            window = shifted(series[:, None], order)
            window = window - window.mean(axis=0)
            residual = upper_factor(window[:, ::-1])[-1, -1]
            scales[i] = residual / np.sqrt(len(window) - order - 1)
        return scales


def _lagged(name: str, lag: int) -> str:
    return f"lag {lag} of {name!r}" if lag else repr(name)
