"""Series that respond through their loadings on the variables of a VAR."""

from typing import NamedTuple

import numpy as np

from svarzoo.arrays import Array


class Panel(NamedTuple):
    """``loadings`` has shape (draw, series, n) and ``noise``, the idiosyncratic variances, (draw,
    series). Each series was differenced ``differences`` times."""

    names: tuple[str, ...]
    loadings: Array
    noise: Array
    differences: Array

    def take(self, which: slice | Array) -> "Panel":
        """Some of the draws."""
        return self._replace(
            loadings=np.ascontiguousarray(self.loadings[which]), noise=self.noise[which]
        )

    def _in_levels(self, paths: Array, rows: list[int], cumulate: list[int]) -> Array:
        times = np.maximum(self.differences[rows], np.isin(rows, cumulate))
        for done in range(times.max()):
            paths[:, :, times > done] = paths[:, :, times > done].cumsum(axis=1)
        return paths

    def responses(self, paths: Array, rows: list[int], cumulate: list[int]) -> Array:
        """Those of the series at ``rows``, from the VAR's, which must start at or before impact."""
        return self._in_levels(self.loadings[:, None, rows] @ paths, rows, cumulate)

    def own_responses(self, horizons: Array, rows: list[int], cumulate: list[int]) -> Array:
        """The responses to each series' own noise, shape (draw, horizon, series, 1)."""
        paths = (horizons == 0)[:, None, None] * np.sqrt(self.noise[:, None, rows, None])
        return self._in_levels(paths, rows, cumulate)
