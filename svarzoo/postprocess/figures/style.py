"""Colours, dashes, hatches and sizes. Whatever the user's Matplotlib style sets comes first."""

import itertools
import textwrap
from typing import Any

import matplotlib as mpl
from matplotlib.font_manager import FontProperties
from matplotlib.typing import ColorType

from svarzoo.postprocess.figures.escapes import latex

# Okabe and Ito's colours, which colour-blind readers can tell apart. For greyscale, lines differ in
# dashes too, and areas in hatches, or else much in lightness.
_LINES = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#332288", "#999933")
_AREAS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#332288", "#999933")
_DASHES = (
    *("-", "--", "-.", ":"),
    *((0, (8, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 1.5, 3, 1.5)), (0, (1, 3.5))),
)
_HATCHES = (*(4 * x for x in "/.\\x|-+"), *(2 * x for x in "o/\\x|-."))
_HOUSE = {
    "axes.titlesize": "medium",
    "axes.labelsize": "small",
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
GREY = "#C4C4C4"


def is_set(key: str) -> bool:
    """Whether the user's style has changed a setting."""
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])  # type: ignore[index]


def setting(key: str) -> Any:
    """The user's, or else ours, or else Matplotlib's."""
    return mpl.rcParams[key] if is_set(key) or key not in _HOUSE else _HOUSE[key]  # type: ignore[index]


def points(key: str) -> float:
    """A font size."""
    return FontProperties(size=setting(key)).get_size_in_points()


def ink() -> ColorType:
    """The colour of data and guides."""
    return setting("text.color")


def width(usual: float) -> float:
    """A line's width, in proportion to the style's."""
    return float(usual * setting("lines.linewidth") / 1.5)


def _color(i: int, ours: tuple[str, ...]) -> ColorType:
    theirs = is_set("axes.prop_cycle") and setting("axes.prop_cycle").by_key().get("color")
    return (theirs or ours)[i % len(theirs or ours)]


def line(i: int, dash: int | None = None) -> dict[str, Any]:
    """The colour and the dashes of the ``i``-th result."""
    place = i if dash is None else dash
    return {"color": _color(i, _LINES), "linestyle": _DASHES[(place + i // 8) % len(_DASHES)]}


def area(i: int) -> dict[str, Any]:
    """The colour and the hatch of the ``i``-th part. Only our first two need no hatch."""
    plain = 1 if is_set("axes.prop_cycle") else 2
    hatch = _HATCHES[(i - plain) % len(_HATCHES)] if i >= plain else None
    return {"facecolor": _color(i, _AREAS), "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def guide(dotted: bool = False) -> dict[str, Any]:
    """Of a line at zero or at one."""
    dashes = {"linestyle": ":" if dotted else "-", "linewidth": 0.7 if dotted else 0.6}
    return {"color": ink(), "alpha": 0.75, "zorder": 1, **dashes}


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics."""
    if setting("text.usetex"):
        return "\n".join(map(latex, text.split("\n")))
    return text.replace("$", r"\$") if setting("text.parse_math") else text


def wrapped(text: str, inches: float, font: str) -> str:
    """The same, in lines of even length that fit that width in the font of this setting."""
    room = max(int(inches * 72 / (0.56 * points(font))), 8)

    def lines(part: str) -> list[str]:
        count = len(textwrap.wrap(part, room))
        least = min(max([len(part) // max(count, 1), *map(len, part.split()), 1]), room)
        tried = (textwrap.wrap(part, size) for size in range(least, room + 1))
        return next(each for each in tried if len(each) <= count)

    return literal("\n".join(itertools.chain(*map(lines, text.split("\n")))))
