"""Panels that run along horizons or dates: bands, lines and stacks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from svarzoo.data.dates import as_timestamps, show_date
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.bands import (
    BASELINE,
    OTHER,
    additive_medians,
    median_and_edges,
    quantile,
    sample_dims,
)
from svarzoo.postprocess.figures.grid import Legend
from svarzoo.postprocess.figures.style import GREY, area, guide, ink, line, width

MOST_LINES = 1000


def _abscissa(axes: Axes, draws: xr.DataArray, along: str) -> pd.Index:
    """The positions along the horizontal axis, which is set up for them."""
    x = as_timestamps(draws.get_index(along))
    axes.margins(x=0)
    if along == "horizon" and x.min() < 0 <= x.max():
        axes.axvline(0, **guide(dotted=True))
    return x


def _ratio_axis(axes: Axes) -> None:
    """A log scale with plain numbers, and a line at 1."""
    axes.axhline(1, **guide())
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    wide = LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,))
    axes.yaxis.set_major_locator(wide if high / low > 6 else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def _observations(axes: Axes, x: pd.Index, draws: xr.DataArray) -> Legend:
    """Dots for what was observed, and rings for aggregates."""
    legend: Legend = {}
    size = float(np.clip(250 / len(x), 0.8, 3))
    marks = {
        "observed": ("Observed", ink(), 1),
        "aggregate": ("Observed aggregate", axes.get_facecolor(), 1.7),
    }
    for coord, (label, face, factor) in marks.items():
        if coord in draws.coords and draws[coord].notnull().any():
            (legend[label],) = axes.plot(
                x, draws[coord], "o", ms=size * factor, mfc=face, mec=ink(), mew=size / 5
            )
    return legend


def with_bands(
    axes: Axes,
    pieces: Sequence[xr.DataArray | None],
    labels: Sequence[str],
    along: str,
    bands: Sequence[float],
    joint: bool,
) -> Legend:
    lines: Legend = {}
    shades: Legend = {}
    alone = len(pieces) == 1
    for i, draws in enumerate(pieces):
        if draws is None:
            continue
        x = _abscissa(axes, draws, along)
        look = line(i, i + 1 if "data" in draws.coords else None)  # the data are the solid line
        color, is_point = look["color"], draws.size == len(x)
        shown = [] if is_point else bands[:1] if i else bands
        median, *edges = median_and_edges(draws, shown, joint).to_numpy()
        for j, band in enumerate(shown):
            low, high = edges[len(shown) - 1 - j], edges[len(shown) + j]
            words = f"{100 * band:g}% {'joint ' * joint}band"
            if i:
                edge = axes.plot(x, low, x, high, **look, linewidth=width(0.6))
                if len(pieces) == 2 and len(labels[i]) <= 30:
                    shades[f"{labels[i]}: {words}"] = edge[0]
                else:
                    thin = Line2D([], [], color=ink(), linestyle="--", linewidth=width(0.6))
                    shades[f"{words} of the other{'s' * (len(pieces) > 2)}"] = thin
            else:
                axes.fill_between(x, low, high, color=color, alpha=0.17, linewidth=0)
                patch = Patch(color=color, alpha=1 - 0.83 ** (len(shown) - j), linewidth=0)
                shades[words] = patch
        named = not alone or draws.name == "path"
        name = labels[i] if named else "Estimate" if is_point else "Median"
        thick = width(1.6 if along == "horizon" or len(x) < 60 else 1.0)
        (lines[name],) = axes.plot(x, median, **look, linewidth=thick)
        if i == 0 and "past" in draws.attrs:
            past = draws.attrs["past"][draws["response"].item()]
            link = [as_timestamps(past.index)[-1], x[0]], [past.iloc[-1], median[0]]
            axes.plot(*link, color=color, linewidth=thick, linestyle=":")
            dates = as_timestamps(past.index)
            label = draws.attrs.get("past_label", "Data")
            (lines[label],) = axes.plot(dates, past, color=ink(), linewidth=width(0.9))
        elif draws.name == "completed":
            lines |= {} if i else _observations(axes, x, draws)
        elif draws.name == "volatility":
            _ratio_axis(axes)
        elif i == 0 and "data" in draws.coords:
            (lines["Data"],) = axes.plot(x, draws["data"], color=ink(), linewidth=width(0.9))
        elif (
            i == 0
            and draws.name != "simulation"
            and str(draws.coords.get("shock", np.array("")).item()) not in BASELINE
        ):
            axes.axhline(0, **guide())
        if draws.name == "multiplier" and i == 0 and (median > 0).any():
            axes.axhline(1, **guide(dotted=True))
    return lines | shades


def sets(axes: Axes, pieces: Sequence[xr.DataArray | None], labels: Sequence[str]) -> Legend:
    """The mean bounds of identified sets and their robust regions, behind all else."""
    legend: Legend = {}
    for i, edges in ((i, x) for i, x in enumerate(pieces) if x is not None):
        x, name = _abscissa(axes, edges, "horizon"), f"{labels[i]}: " * (len(pieces) > 1)
        band = axes.fill_between(x, *edges[:2], color=GREY, alpha=0.5, linewidth=0, zorder=0)
        axes.axhline(0, **guide())
        legend[name + "Identified set" + ", mean bounds" * (not edges.attrs["is_point"])] = band
        if not edges.attrs["is_point"]:
            lines = axes.plot(
                x, edges[2:].T, color=ink(), ls=line(1 + i)["linestyle"], lw=width(0.8)
            )
            legend[f"{name}{edges.attrs['level']:.0%} robust region"] = lines[0]
    return legend


def each_draw(
    axes: Axes, pieces: Sequence[xr.DataArray | None], labels: Sequence[str], along: str
) -> Legend:
    legend: Legend = {}
    for i, draws in enumerate(pieces):
        if draws is None:
            continue
        x = _abscissa(axes, draws, along)
        paths = draws.transpose(along, ...).to_numpy().reshape(len(x), -1)
        if (count := paths.shape[1]) > MOST_LINES:
            raise SpecificationError(
                f"That is {count:,} lines in a panel. Keep up to {MOST_LINES:,} draws, for example "
                "with svar.most_correlated(...) or sel(draw=slice(0, 24))."
            )
        axes.plot(x, paths, **line(i), lw=width(1.4 if count == 1 else 0.6), alpha=count**-0.3)
        legend[labels[i] + f": {count} draws" * (count > 1)] = Line2D([], [], **line(i))
    if along == "horizon":
        axes.axhline(0, **guide())
    return legend


def by_date(axes: Axes, draws: xr.DataArray) -> Legend:
    """Each date's median, from dark for the first to light for the last."""
    x, dates = _abscissa(axes, draws, "horizon"), draws.get_index("time")
    medians = quantile(draws, 0.5).transpose("time", "horizon").to_numpy()
    shades = colormaps["viridis"](np.linspace(0, 0.92, len(dates)))
    for median, shade in zip(medians, shades, strict=True):
        axes.plot(x, median, color=shade, linewidth=width(0.7))
    axes.axhline(0, **guide())
    shown = np.linspace(0, len(dates) - 1, 5).round().astype(int)
    return {f"Median in {show_date(dates[i])}": Line2D([], [], color=shades[i]) for i in shown}


def stack(axes: Axes, draws: xr.DataArray, along: str, named: Callable[[str], str]) -> Legend:
    """Shares, which are bounded, go by their means. The baseline of a history is left out."""
    x = _abscissa(axes, draws, along)
    draws = draws.isel(shock=~draws.get_index("shock").isin(BASELINE))
    if not draws.size:
        raise SpecificationError("There is no shock to stack. Use kind='bands'.")
    if draws.name == "fevd":
        typical = draws.mean(sample_dims(draws), skipna=False)
    else:
        typical = additive_medians(draws, "shock")
    table = typical.transpose(along, "shock").to_pandas()
    parts = {str(name): part.to_numpy() for name, part in table.items()}
    total = sum(parts.values(), np.zeros(len(x)))
    if draws.name == "fevd" and (total < 1 - 1e-8).any():
        parts[OTHER] = 1 - total
    legend: Legend = {}
    above, below = np.zeros(len(x)), np.zeros(len(x))
    for i, (name, part) in enumerate(parts.items()):
        look: dict[str, Any] = {"facecolor": GREY, "linewidth": 0} if name == OTHER else area(i)
        look["step"] = "mid" if along == "time" else None
        for edge, side in ((above, np.maximum(part, 0)), (below, np.minimum(part, 0))):
            legend[named(name)] = axes.fill_between(x, edge.copy(), edge + side, **look)
            edge += np.nan_to_num(side)
    if draws.name == "fevd":
        axes.set(ylim=(0, 1), xlim=(x.min(), x.max()))
    else:
        name = "Median of the sum" if draws.size > typical.size else "Sum"
        (legend[name],) = axes.plot(x, total, color=ink(), linewidth=width(0.9))
    return legend
