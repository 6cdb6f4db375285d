"""Panels that show a distribution: over the draws, or over the dates."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from svarzoo.postprocess.bands import quantile
from svarzoo.postprocess.figures.grid import Legend
from svarzoo.postprocess.figures.style import ink, line, width


def histogram(axes: Axes, pieces: Sequence[xr.DataArray | None], labels: Sequence[str]) -> Legend:
    """Densities over the bulk of the draws: a ratio's far tails would squeeze it into one bar."""
    samples = {i: p.to_numpy().ravel() for i, p in enumerate(pieces) if p is not None}
    samples = {i: values for i, values in samples.items() if not np.isnan(values).any()}
    if not samples:
        return {}
    pooled = np.concatenate(list(samples.values()))
    first, third = np.quantile(pooled, [0.25, 0.75], method="nearest")
    reach = 3.5 * (third - first)
    limits = max(pooled.min(), first - reach), min(pooled.max(), third + reach)
    edges = np.histogram_bin_edges(pooled, 40, limits)
    legend: Legend = {}
    for i, values in samples.items():
        look = line(i)
        if np.ptp(values):
            density = np.histogram(values, edges)[0] / (len(values) * np.diff(edges))
            name = labels[i] if len(pieces) > 1 else "Density of the draws"
            colors = {"facecolor": (look["color"], 0.3), "edgecolor": look["color"]}
            legend[name] = axes.stairs(
                density, edges, fill=True, ls=look["linestyle"], lw=width(0.8), **colors
            )
        name = labels[i] + ": median" * (values.size > 1) if len(pieces) > 1 else "Median"
        legend[name] = axes.axvline(np.median(values), **look, linewidth=width(1.4))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    outside = np.mean((pooled < edges[0]) | (pooled > edges[-1]))
    if outside >= 0.005:
        note = f"{outside:.0%} of draws\nout of view"
        axes.text(1, 1, note, transform=axes.transAxes, ha="right", va="top", fontsize="x-small")
    return legend


def density(axes: Axes, pieces: Sequence[xr.DataArray | None], labels: Sequence[str]) -> Legend:
    """Kernel densities of the standardised median series, with a mark for each date."""
    legend: Legend = {}
    reach = 4.0
    for i, draws in enumerate(pieces):
        if draws is None or not np.ptp(values := quantile(draws, 0.5).dropna("time").to_numpy()):
            continue
        values = (values - values.mean()) / values.std()
        # Silverman's rule, in the form that fat tails do not widen.
        spread = 0.9 * min(1, stats.iqr(values) / 1.34 or 1) * len(values) ** -0.2
        reach = max(reach, abs(values).max() + 0.5)
        x = np.linspace(-reach, reach, 1000)
        heights = stats.norm.pdf(x[:, None], values, spread).mean(axis=1)
        name = labels[i] if len(pieces) > 1 else "Kernel density"
        (legend[name],) = axes.plot(x, heights, **line(i), lw=width(1.3))
        axes.plot(
            values, 0 * values, "|", color=line(i)["color"], markersize=5, markeredgewidth=0.5
        )
    x = np.linspace(-reach, reach, 1000)
    (legend["Normal"],) = axes.plot(x, stats.norm.pdf(x), color=ink(), ls=":", lw=width(1))
    axes.margins(x=0)
    return legend
