"""How often outcomes fell below each quantile of their forecasts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from svarzoo.errors import SpecificationError
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.figures.grid import MOST_PANELS, Grid, Legend, Panels
from svarzoo.postprocess.figures.style import GREY, guide, line, width


def plot_calibration(
    table: pd.DataFrame, names: list[str], horizon: int, caption: Caption, ax: Panels
) -> Figure:
    """From the columns ``model``, ``response`` and ``pit``.

    Kolmogorov's band needs independent outcomes, which only forecasts one period ahead have.
    """
    if not 0 < len(names) <= MOST_PANELS:
        raise SpecificationError(f"That is {len(names)} panels. Name some with response=.")
    grid, models = Grid(len(names), None, wide=False, ax=ax), list(dict.fromkeys(table["model"]))
    lines: Legend = {}
    guides: Legend = {}
    ends = np.array([0.0, 1.0])
    for axes, name in zip(grid.axes, names, strict=True):
        for model, own in table[table["response"] == name].groupby("model", sort=False):
            i, count = models.index(model), len(own)
            x, y = np.r_[0, np.sort(own["pit"]), 1], np.r_[np.arange(count + 1) / count, 1]
            (lines[str(model)],) = axes.step(x, y, where="post", **line(i), lw=width(1.3))
        (guides["Calibrated"],) = axes.plot(ends, ends, **guide())
        if horizon == 1:
            reach = stats.kstwo.ppf(0.95, count)
            guides["Its 95% band"] = axes.fill_between(
                ends, ends - reach, ends + reach, color=GREY, alpha=0.5, linewidth=0, zorder=0
            )
        axes.set(xlim=(0, 1), ylim=(0, 1))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(np.linspace(0, 1, 5))
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
    title = f"Calibration of forecasts {horizon} {caption.period}{'s' * (horizon > 1)} ahead"
    labels = ([text] * len(names) for text in ("quantile of the forecast", "outcomes below it"))
    grid.label([*map(caption.say, names)], *labels)
    return grid.finish(title, lines | guides)
