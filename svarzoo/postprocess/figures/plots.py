"""A plot of draws: its kind, its panels, and what is said around them."""

import itertools
from collections.abc import Hashable, Sequence
from functools import partial

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from svarzoo.arguments import position
from svarzoo.data.dates import show_date
from svarzoo.errors import SpecificationError
from svarzoo.postprocess.bands import sample_dims
from svarzoo.postprocess.figures import panels, time_axis, wording
from svarzoo.postprocess.figures.distributions import density, histogram
from svarzoo.postprocess.figures.grid import MOST_PANELS, Grid, Legend, Panels
from svarzoo.postprocess.figures.wording import Keys, Shown

MOST_DATES = 4  # with bands, in one panel


def plot(
    results: Sequence[Shown],
    labels: Sequence[str] | None,
    kind: str | None,
    bands: Sequence[float],
    ax: Panels,
    joint: bool,
    shade: time_axis.Shade,
) -> Figure:
    """Plot the first result, and overlay the others."""
    if all(results[0].draws.sizes.get(dim, 0) > 1 for dim in ("horizon", "time")):
        if len(results) > 1:
            raise SpecificationError("To overlay responses by date, select one date or horizon.")
        dated = results[0]
        if len(dates := dated.draws.get_index("time")) > MOST_DATES:
            kind = kind or "dates"
        else:
            each = (dated.draws.isel(time=i, drop=True) for i in range(len(dates)))
            results, labels = [dated._replace(draws=x) for x in each], [*map(show_date, dates)]
    results = sorted(wording.labelled(results, labels), key=lambda x: x.draws.name == "bounds")
    main, labels = results[0].draws, [result.label for result in results]
    along = next((dim for dim in ("horizon", "time") if main.sizes.get(dim, 0) > 1), "")
    kind = _kind([result.draws for result in results], kind, along, joint)
    over_time = along == "time" and kind in ("bands", "stack", "lines")
    if shade is not None and not over_time:
        raise SpecificationError("shade marks dates, and this plot does not run along them.")
    spans = {} if shade is None else time_axis.parse_shade(shade, main.get_index("time"))

    inside = {"stack": [along, "shock"], "histogram": [], "dates": [along, "time"]}
    places, layers = _layers(results, inside.get(kind, [along]))
    varying = [dim for dim in places[0] if main.sizes[dim] > 1]
    grid = Grid(len(places), main.sizes[varying[-1]] if len(varying) > 1 else None, over_time, ax)
    count = sum(result.draws.name != "bounds" for result in results)
    legend: Legend = {}
    shaded: Legend = {}
    for axes, pieces in zip(grid.axes, layers, strict=True):
        if kind == "stack":
            assert pieces[0] is not None
            legend |= panels.stack(axes, pieces[0], along, partial(results[0].name, "shock"))
        elif kind == "bands":
            legend |= panels.with_bands(axes, pieces[:count], labels, along, bands, joint)
            legend |= panels.sets(axes, pieces[count:], labels[count:])
        elif kind == "lines":
            legend |= panels.each_draw(axes, pieces, labels, along)
        elif kind == "dates":
            assert pieces[0] is not None
            legend |= panels.by_date(axes, pieces[0])
        else:
            legend |= (density if kind == "density" else histogram)(axes, pieces, labels)
        if main.name == "fevd":
            axis = axes.xaxis if kind == "histogram" else axes.yaxis
            axis.set_major_formatter(PercentFormatter(1, decimals=None if count > 1 else 0))
        if over_time:
            time_axis.set_date_ticks(axes, main.get_index("time"), results[0].caption.period)
            shaded |= time_axis.draw_shade(axes, spans)
        elif along == "horizon" and kind != "histogram":
            time_axis.set_horizon_ticks(axes, results[0].caption.period)

    _label(grid, results, places, varying if grid.owned else list(places[0]), kind, along)
    fixed = {dim: key for dim, key in places[0].items() if dim not in varying}
    title, note = _heading(results, fixed, kind, bands, joint)
    note = wording.sizes(results) + note * grid.owned
    return grid.finish(title, legend | shaded, wording.sentences(note))


def _kind(results: Sequence[xr.DataArray], kind: str | None, along: str, joint: bool) -> str:
    """The user's, if it suits the results, or else the one that does."""
    main = results[0]
    stackable = main.name in ("fevd", "history") and bool(along) and len(results) == 1
    if kind is None:
        several = stackable and main.sizes["shock"] > 1
        kind = "stack" if several else "bands" if along else "histogram"
    position(kind, ("bands", "stack", "histogram", "lines", "density", "dates"), "kind")
    if kind == "dates" and not {"horizon", "time"} <= set(main.dims):
        raise SpecificationError("kind='dates' takes what fit.irf_by_date returns.")
    if kind == "stack" and not stackable:
        raise SpecificationError("kind='stack' takes one variance or historical decomposition.")
    if kind in ("bands", "lines") and not along:
        raise SpecificationError(f"kind={kind!r} needs more than one horizon or date.")
    sets = any(result.name == "bounds" for result in results)
    if sets and any("scale" in result.attrs for result in results):
        raise SpecificationError(
            "Identified sets are for shocks of one standard deviation: drop scale=."
        )
    if (joint or sets) and kind != "bands":
        raise SpecificationError(
            "Joint bands and identified sets need kind='bands', along several horizons."
        )
    if kind == "density" and along != "time":
        raise SpecificationError("kind='density' takes series over time, such as svar.shocks().")
    return kind


def _layers(
    results: Sequence[Shown], inside: Sequence[str]
) -> tuple[list[dict[str, Hashable]], list[list[xr.DataArray | None]]]:
    """The labels of each panel, and each result's part in it, which has the dims ``inside``."""
    main = results[0].draws
    dims = [str(dim) for dim in main.dims if dim not in (*sample_dims(main), *inside)]
    every = itertools.product(*(main.get_index(dim) for dim in dims))
    places = [dict(zip(dims, keys, strict=True)) for keys in every]
    if len(places) > MOST_PANELS:
        raise SpecificationError(f"That is {len(places)} panels. Select fewer with sel(...).")
    layers = [[_match(x.draws, main, place, inside) for x in results] for place in places]
    for i, result in enumerate(results):
        if all(pieces[i] is None for pieces in layers):
            raise SpecificationError(
                f"{result.label} has no panel in common with the first result. Select the same "
                "outputs and one shock in each, or give the shocks the same names with "
                "svar.rename(...)."
            )
    return places, layers


def _match(
    result: xr.DataArray,
    main: xr.DataArray,
    panel: dict[str, Hashable],
    inside: Sequence[str],
) -> xr.DataArray | None:
    """The part of a result that belongs in a panel. Two lone shocks match whatever their names."""
    for dim, key in panel.items():
        if dim not in result.dims:
            continue
        if key in result.get_index(dim):
            result = result.isel({dim: result.get_index(dim).get_loc(key)})
        elif dim in wording.LONE and result.sizes[dim] == main.sizes[dim] == 1:
            result = result.isel({dim: 0})
        else:
            return None
    return result if set(result.dims) == {*sample_dims(result), *inside} else None


def _label(
    grid: Grid,
    results: Sequence[Shown],
    places: Sequence[Keys],
    named: Sequence[str],
    kind: str,
    along: str,
) -> None:
    """Each panel's title, from the dims that are ``named``, and its axes' labels."""
    words = [[wording.name_in(results, dim, place[dim]) for dim in named] for place in places]
    comma = ",\n" if max(len(", ".join(own)) for own in words) > 30 else ", "
    units = [wording.unit_in(results, place) for place in places]
    across = [wording.horizon_label(results) * (along == "horizon")] * len(places)
    if kind == "density":
        across = ["standard deviations from the mean"] * len(places)
    if kind in ("density", "histogram"):
        across, units = units if kind == "histogram" else across, ["density"] * len(places)
    grid.label([comma.join(own) for own in words], across, units)


def _heading(
    results: Sequence[Shown], fixed: Keys, kind: str, bands: Sequence[float], joint: bool
) -> tuple[str, list[str]]:
    """The title, and the note on what was drawn."""
    title, name = wording.title(results, fixed), results[0].draws.name
    if kind == "density":
        words = f"Densities of the median {name or 'series'}", wording.fixed_part(results, fixed)
        return ": ".join(filter(None, words)), []
    if kind == "stack" and not results[0].is_point:
        means = "posterior " * (results[0].caption.bands == "credible bands") + "means"
        return title + (f" ({means})" if name == "fevd" else "\n(medians, adjusted to add up)"), []
    return title, wording.bands_note(results, bands, joint) if kind == "bands" else []
