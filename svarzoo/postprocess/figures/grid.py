"""Figures, grids of panels, and their titles, labels and legends."""

import math
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from svarzoo.arrays import Array
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.figures.style import is_set, points, setting, wrapped

MOST_PANELS = 225
Panels = Axes | Sequence[Axes] | Array | None
Legend = dict[str, Artist]


class _Figure(Figure):
    """A figure that a notebook shows once, also when it is the value of a cell."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


def _size(rows: int, columns: int, wide: bool) -> tuple[float, float]:
    """The style's, if it has one in which the panels stay legible. Ours grows with the font."""
    zoom = max(points("xtick.labelsize") / 8.33, 0.8)
    width, height = (7.0 if columns == 1 else 5.0, 1.9) if wide else (2.7, 2.0)
    if is_set("figure.figsize"):
        own = setting("figure.figsize")
        if own[0] >= 0.6 * zoom * min(width, 4) * columns and own[1] >= zoom * (1.1 * rows + 0.8):
            return own[0], own[1]
    size = (6.5, 4.0) if rows * columns == 1 else (width * columns + 0.4, height * rows + 1.1)
    return zoom * size[0], zoom * size[1]


class Grid:
    """The panels of one plot, on a new figure or on the user's axes."""

    def __init__(self, count: int, columns: int | None, wide: bool, ax: Panels) -> None:
        self.owned = self._grows = ax is None
        if columns is None:
            columns = (1 + (count > 3)) if wide else min(math.ceil(math.sqrt(count)), 4)
            columns = 3 if count == 3 and not wide else columns
        self.columns, rows = columns, math.ceil(count / columns)
        if self.owned:
            size = _size(rows, columns, wide)
            self._grows = list(size) != list(setting("figure.figsize"))
            layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06)
            figure = plt.figure(figsize=size, layout=layout, FigureClass=_Figure)
            ax = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        self.axes: list[Axes] = list(np.array(ax, object).flat)
        if len(self.axes) != count:
            raise SpecificationError(
                f"This plot has {count} panels, but ax has {len(self.axes)}. Pass one for each, "
                "or select fewer with sel(...)."
            )
        root = self.axes[0].get_figure(root=True)
        assert root is not None
        self.figure: Figure = root
        self._room = self.axes[0].get_position().size * root.get_size_inches()
        if self.owned:
            self._room = root.get_size_inches() / (columns, rows) - 0.4
            for panel in self.axes:
                for side in ("top", "right"):
                    panel.spines[side].set_visible(setting(f"axes.spines.{side}"))
                for axis in (panel.xaxis, panel.yaxis):
                    size = setting(f"{'x' if axis is panel.xaxis else 'y'}tick.labelsize")
                    axis.set_tick_params(labelsize=size)
                    axis.get_offset_text().set_fontsize(size)

    def label(self, titles: Sequence[str], xlabels: Sequence[str], ylabels: Sequence[str]) -> None:
        """Each panel's. A label that a column or a row shares stands once, at the edge."""
        (width, height), step, font = self._room, self.columns, "axes.labelsize"
        texts = [wrapped(text, width, "axes.titlesize") for text in titles]
        for i, panel in enumerate(self.axes):
            panel.set_title(texts[i], fontsize=setting("axes.titlesize"))
            row, column = ylabels[i - i % step :][:step], xlabels[i % step :: step]
            if i + step >= len(self.axes) or len(set(column)) > 1:
                panel.set_xlabel(wrapped(xlabels[i], width, font), fontsize=setting(font))
            if not (self.owned and i % step) or len(set(row)) > 1:
                panel.set_ylabel(wrapped(ylabels[i], height - 0.2, font), fontsize=setting(font))
        lines = [
            max(x.count("\n") for x in texts[i : i + step]) for i in range(0, len(texts), step)
        ]
        self._grow(sum(lines), "axes.titlesize")

    def _grow(self, lines: int, font: str) -> None:
        """Make room for further lines of text, so that they do not squeeze the panels."""
        if self._grows:
            self.figure.set_figheight(self.figure.get_figheight() + lines * points(font) / 55)

    def finish(self, title: str, legend: Mapping[str, Artist], note: str = "") -> Figure:
        """Add the title, and the legend under its note."""
        width, font = self.figure.get_figwidth() - 0.3, "legend.fontsize"
        room = width if self.owned else self._room[0]
        labels = [wrapped(label, min(room - 0.6, 4.2), font) for label in legend]
        options = {"fontsize": setting(font)}
        options |= {"title": wrapped(note, room, font), "title_fontsize": setting(font)}
        if self.owned:
            heading = self.figure.suptitle(wrapped(title, width, "figure.titlesize"))
            self._grow(heading.get_text().count("\n"), "figure.titlesize")
        if legend and self.owned:
            longest = max(len(line) for label in labels for line in label.split("\n"))
            most = max(int(width * 72 / (points(font) * (0.53 * longest + 5))), 1)
            rows = math.ceil(len(labels) / most)
            options |= {"loc": "outside lower center", "ncols": math.ceil(len(labels) / rows)}
            options["frameon"] = setting("legend.frameon")
            box = self.figure.legend(list(legend.values()), labels, handlelength=2.6, **options)
            box.get_title().set_multialignment("center")
            tallest = max(label.count("\n") for label in labels) + 1
            self._grow(rows * tallest - 1 + options["title"].count("\n"), font)
        elif legend:
            self.axes[0].legend(list(legend.values()), labels, **options)
        return self.figure
