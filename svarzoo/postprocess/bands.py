"""Summaries of draws, and the labels that outputs and figures agree on."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, SpecificationError, warn
from svarzoo.runtime import in_threads

BANDS = (0.68, 0.9)
OTHER = "other shocks"
IDIOSYNCRATIC = "idiosyncratic"
# What the data would have been without any shock, by source.
BASELINE = ("deterministic", "initial conditions", "terminal conditions")


def sample_dims(draws: xr.DataArray) -> list[str]:
    """The dims that run over draws."""
    return [dim for dim in ("chain", "draw") if dim in draws.dims]


def quantile(draws: xr.DataArray, q: float | Sequence[float]) -> xr.DataArray:
    """Quantiles over the draws. One NaN among them gives NaN."""
    if not all(0 <= level <= 1 for level in np.ravel(q)):
        raise SpecificationError(f"Quantiles are fractions between 0 and 1, not {q}.")
    if not sample_dims(draws):
        draws = draws.expand_dims("draw")
    dims = sample_dims(draws)
    values = draws.transpose(*dims, ...).to_numpy()
    shape, levels = values.shape[len(dims) :], np.asarray(q, float)
    columns = values.reshape(math.prod(values.shape[: len(dims)]), math.prod(shape))
    step = max(8, 200_000 // len(columns))
    parts = in_threads(
        lambda first: _quantiles(columns[:, first : first + step], levels.ravel()),
        range(0, max(columns.shape[1], 1), step),
    )
    coords = {name: c for name, c in draws.coords.items() if not set(c.dims) & set(dims)}
    rest = ["quantile"] * levels.ndim + [str(dim) for dim in draws.dims if dim not in dims]
    found = np.concatenate(parts).T.reshape(levels.shape + shape)
    return xr.DataArray(found, coords | {"quantile": levels}, rest, draws.name, draws.attrs)


def _quantiles(columns: Array, levels: Array) -> Array:
    """As NumPy's, shape (column, level). Sorting is several times as quick as its partitions."""
    ordered = np.array(columns.T, float, order="C")
    ordered.sort()
    places = levels * (len(columns) - 1)
    low, high = ordered[:, np.floor(places).astype(int)], ordered[:, np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        between = np.where((low == high) | np.isneginf(low), low, low + (high - low) * (places % 1))
    return np.where(np.isnan(ordered[:, -1:]), np.nan, between)


def additive_medians(draws: xr.DataArray, dim: str) -> xr.DataArray:
    """The medians of parts, moved so that along ``dim`` they add up to the median of the sum.

    The parts share the gap in proportion to their interquartile ranges. Means would add up by
    themselves, but a few explosive draws can decide them.
    """
    low, median, high = quantile(draws, [0.25, 0.5, 0.75]).drop_vars("quantile")
    total = quantile(draws.sum(dim, skipna=False), 0.5).drop_vars("quantile")
    spread = (high - low).where((high > low).any(dim), 1.0)
    return median + (total - median.sum(dim)) * spread / spread.sum(dim)


def check_bands(bands: float | Sequence[float]) -> list[float]:
    """The probabilities of central bands, narrowest first."""
    listed = sorted(set(np.ravel(bands).tolist()))
    if not all(0 < band <= 1 for band in listed):
        raise SpecificationError(f"bands are fractions between 0 and 1, such as 0.68, not {bands}.")
    return listed


def band_edges(bands: Sequence[float]) -> list[float]:
    """The quantiles that bound these bands, in ascending order."""
    return sorted(round(0.5 + side * band / 2, 10) for band in bands for side in (-1, 1))


def _joint(paths: Array, bands: list[float]) -> Array:
    """The edges, in ascending order, of bands that hold these shares of paths (draw, place).

    A path's depth is its least rank from either end, and the bands leave out the shallowest.
    """
    ordered = np.sort(paths, axis=0)
    depths = np.full(len(paths), len(paths))
    for values, column in zip(paths.T, ordered.T, strict=True):
        if not np.isnan(column[-1]):
            below, above = np.searchsorted(column, values, "right"), np.searchsorted(column, values)
            depths = np.minimum(depths, np.minimum(below, len(paths) - above))
    cuts = np.sort(depths)[::-1][np.ceil(np.array(bands) * len(paths) - 1e-9).astype(int) - 1]
    # Without itself a path would lie outside if it is on the edge, and so would a new one.
    held = np.mean(depths[:, None] > cuts, axis=0)
    if len(paths) > 1 and (held < np.array(bands) - 0.04).any():
        warn(
            f"With {len(paths)} draws, joint bands reach the most extreme ones and are too narrow. "
            "Sample more, or select fewer horizons.",
            ConvergenceWarning,
        )
    cuts = np.minimum(cuts, (len(paths) + 1) // 2)
    edges = ordered[np.r_[cuts[::-1] - 1, len(paths) - cuts]]
    return np.asarray(np.where(np.isnan(ordered[-1]), np.nan, edges).T)


def median_and_edges(draws: xr.DataArray, bands: Sequence[float], joint: bool) -> xr.DataArray:
    """Along ``quantile``. ``joint`` bands hold whole paths over the horizons or dates (Montiel Olea
    and Plagborg-Møller 2019)."""
    found = quantile(draws, [0.5, *band_edges(bands)])
    along = next((dim for dim in ("horizon", "time") if dim in draws.dims), None)
    if not (joint and along and len(bands) and sample_dims(draws)):
        return found
    dims = [str(dim) for dim in found.dims if dim not in ("quantile", along)]
    paths = draws.transpose(*dims, *sample_dims(draws), along).to_numpy()
    values = found.transpose(*dims, along, "quantile").copy()
    for panel in np.ndindex(paths.shape[: len(dims)]):
        values.data[panel][:, 1:] = _joint(paths[panel].reshape(-1, paths.shape[-1]), sorted(bands))
    return values.transpose(*found.dims)
