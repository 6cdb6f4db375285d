"""Changes, sums and ratios, draw by draw."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from svarzoo.arrays import Array
from svarzoo.data import units
from svarzoo.data.dates import show_date, span
from svarzoo.errors import SpecificationError, listing, warn
from svarzoo.limits import require_memory
from svarzoo.postprocess.bands import quantile, sample_dims
from svarzoo.postprocess.caption import Caption
from svarzoo.postprocess.lineage import Before, Lineage, Traced, constant, select

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
# The outputs whose plots assume nothing of their units.
_ANY_SCALE = ("irf", "forecast", "scenario", "effect", "path", "simulation", "residuals")
_LABELLED = {"response", "shock", "time", "horizon"}  # where two differ, the result names both
_NOUNS = {"+": "a sum", "-": "a difference", "*": "a product", "/": "a ratio"}
_PHRASES = {
    "+": ("plus {}", "plus {}"),
    "-": ("less {}", "taken from {}"),
    "*": ("times {}", "times {}"),
    "/": ("over {}", "{} over that"),
}


def _bare(draws: xr.DataArray) -> xr.DataArray:
    """Without the data that ride along as coordinates, which a calculation would outdate."""
    riding = [name for name, x in draws.coords.items() if x.ndim and name not in draws.dims]
    return draws.drop_vars(riding).drop_attrs(deep=False)


def _result(
    like: Traced, whole: xr.DataArray, lineage: Lineage, words: str, additive: bool
) -> Traced:
    """A calculation on the whole, cut to the dates of ``like``, and ready to be plotted as such."""
    along, name, attrs = like.along, like.draws.name, dict(like.draws.attrs)
    if name not in _ANY_SCALE and not (additive and name == "history"):
        attrs.setdefault("title_of", str(name or ""))
        name = "calculation"
    attrs["calculation"] = ", ".join(filter(None, [attrs.get("calculation"), words]))
    if isinstance(past := attrs.pop("past", None), pd.DataFrame) and lineage.before:
        values = quantile(lineage.before(np.arange(-len(past), 0)), 0.5)
        if set(values.dims) - {"response"} == {"time"} and "response" in whole.coords:
            names = np.atleast_1d(whole["response"]).tolist()
            table = values.transpose("time", ...).to_numpy().reshape(len(past), -1)
            attrs["past"] = pd.DataFrame(table * np.ones(len(names)), past.index, names)
    whole = whole.rename(name).assign_attrs(attrs)
    if along is None or like.lineage.whole is None:
        return Traced(whole, replace(lineage, whole=None))
    places = whole.get_index(along).get_indexer(like.draws.get_index(along))
    return Traced(whole.isel({along: places}), replace(lineage, whole=whole))


def _changed(before: Before, periods: int, times: float, places: Array) -> xr.DataArray:
    return (before(places) - before(places - periods)) * times


def change(traced: Traced, periods: int, times: float) -> Traced:
    """See ``Draws.change``."""
    if not (along := traced.along):
        raise SpecificationError(
            "change needs a dim time or horizon. Take the change first, and then select one date."
        )
    if along == "time" and traced.draws.name == "irf":
        raise SpecificationError(
            "The change of a response runs over horizons, so take it before selecting one. For the "
            "change between two dates, subtract one from the other."
        )
    whole = _bare(traced.whole)
    if along == "horizon" and (np.diff(whole["horizon"]) != 1).any():
        raise SpecificationError("change needs horizons that follow each other.")
    require_memory(3 * whole.nbytes, "The change", "Select less first.")
    head = whole.isel({along: slice(periods)})
    earlier = traced.before(np.arange(head.sizes[along]) - periods)
    values, axis = whole.to_numpy().astype(float), whole.get_axis_num(along)
    old, new = (np.moveaxis(x, axis, 0) for x in (whole.to_numpy(), values))
    new[periods:] -= old[:-periods]
    new[:periods] = np.moveaxis((head - earlier).transpose(*whole.dims).to_numpy(), axis, 0)
    if earlier.isnull().any() and (along == "horizon" or "past" in traced.draws.attrs):
        warn(
            f"change({periods}) reaches back to values that this result does not know, so some of "
            f"its first are NaN."
        )
    lineage = traced.lineage.then(partial(change, periods=periods, times=times))
    period = lineage.caption.period
    caption = lineage.caption.converted(lambda x: units.of_change(x, periods, times, period))
    before = partial(_changed, traced.before, periods, times)
    lineage = replace(lineage, before=before, caption=caption)
    words = f"change over {periods} {period}{'s' * (periods > 1)}" + f", times {times:g}" * (
        times != 1
    )
    return _result(traced, whole.copy(data=values * times), lineage, words, additive=True)


def _count(traced: Traced) -> int:
    return int(np.prod([traced.draws.sizes[dim] for dim in sample_dims(traced.draws)]))


def _paired(first: Traced, second: Traced) -> tuple[Traced, Traced]:
    """Two operands whose draws and labels match. One draw alone goes with any."""
    sources = {x.lineage.source for x in (first, second) if _count(x) > 1} - {""}
    if len(sources) > 1:
        raise SpecificationError(
            "These results come from different fits, or from different draws of one, so their "
            "draws do not belong together. Overlay them with a.plot(b). If they are independent "
            "and you mean to pair them at random, write sz.Draws(a.draws - b.draws)."
        )
    if len({first.lineage.noise, second.lineage.noise} - {""}) > 1:
        warn(
            "These paths were simulated apart, so the bands of the result may hold the future "
            "shocks of both. For the effect of conditions, take svar.scenario(...).effect."
        )
    if _count(first) != _count(second):
        first, second = (
            select(x, {dim: x.draws[dim].item() for dim in sample_dims(x.draws)})
            if _count(x) == 1
            else x
            for x in (first, second)
        )
    for dim in map(str, set(first.draws.dims) & set(second.draws.dims)):
        one, two = first.draws.get_index(dim), second.draws.get_index(dim)
        if one.equals(two):
            continue
        if set(one) != set(two) or one.has_duplicates:
            show = listing if one.inferred_type == "string" else span
            raise SpecificationError(
                f"The labels along {dim} differ: {show(one)} against {show(two)}. Select the same "
                "in both, or a single label in one, without a list."
            )
        second = select(second, {dim: list(one)})
    return first, second


def _operated(sign: str, first: Before, second: Before, places: Array) -> xr.DataArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return OPERATIONS[sign](first(places), second(places))


def _term(draws: xr.DataArray, name: str, alike: bool, say: Callable[[str], str] = str) -> str:
    """An operand's label, with what was done to it unless the other was treated ``alike``."""
    text, steps = show_date(pd.Index(np.ravel(draws[name]))[0]), draws.attrs.get("calculation")
    text = f"({say(text)})" if any(f" {sign} " in text for sign in OPERATIONS) else say(text)
    return f"{text} ({steps})" if steps and not alike else text


def _caption(sign: str, like: Traced, other: Traced, whole: xr.DataArray) -> Caption:
    """That of two results combined. Only a sum or a difference of like units has a unit."""
    one, two = like.lineage.caption, other.lineage.caption

    def unit(traced: Traced, name: str) -> str:
        keys = {str(dim): x.item() for dim, x in traced.draws.coords.items() if not x.ndim}
        return traced.lineage.caption.unit_at({dim: name} | keys)

    dim = "response" if "response" in whole.coords else "shock"
    names = np.ravel(whole[dim]).tolist() if dim in whole.coords else []
    alike = sign in "+-"
    own = {x: unit(like, x) * (alike and unit(like, x) == unit(other, x)) for x in map(str, names)}
    return replace(
        one,
        names={**two.names, **one.names},
        levels={},
        is_rescaled=one.is_rescaled or two.is_rescaled or not alike,
        units=own,
        unit=one.unit * (alike and one.unit == two.unit),
        size=one.size * (two.size in ("", one.size)),
        bands=(one if _count(like) >= _count(other) else two).bands,
        traits={key: x for key, x in one.traits.items() if two.traits.get(key, x) == x},
    )


def _from_here(traced: Traced) -> Traced:
    """Without what came before the selected dates, where two results disagree on their first."""
    draws = traced.draws.copy(deep=False)
    draws.attrs.pop("past", None)
    return Traced(draws, replace(traced.lineage, before=constant(np.nan), whole=None))


def _with_number(traced: Traced, sign: str, number: float, reflected: bool) -> Traced:
    other = Traced(xr.DataArray(number))
    return combine(sign, *((other, traced) if reflected else (traced, other)))


def combine(sign: str, first: Traced, second: Traced) -> Traced:
    """One of the ``OPERATIONS``, draw by draw."""
    pair = _paired(first, second)
    source = max(pair, key=lambda x: (_count(x), bool(x.lineage.source))).lineage.source
    starts = [x.whole.get_index(x.along) for x in pair if x.along]
    if len(starts) == 2 and starts[0].name == starts[1].name and not starts[0].equals(starts[1]):
        pair = _from_here(pair[0]), _from_here(pair[1])
    like, other = sorted(
        pair, key=lambda x: (not x.along, "past" not in x.draws.attrs, -x.draws.ndim)
    )
    along, sizes = like.along, {**like.draws.sizes, **other.draws.sizes}
    require_memory(16 * np.prod(list(sizes.values()), dtype=float), "The result", "Select less.")
    one, two = (_bare(x.whole if x.along == along else x.draws) for x in pair)
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = OPERATIONS[sign](one, two)
    whole = whole.transpose(*dict.fromkeys([*sample_dims(whole), *sizes]))
    alike = like.draws.attrs.get("calculation") == other.draws.attrs.get("calculation")
    lost = _LABELLED & set(one.coords) & set(two.coords) - set(whole.coords)
    said = {}
    for name in lost:
        label = f" {sign} ".join(_term(x.draws, name, alike) for x in pair)
        terms = (_term(x.draws, name, alike, x.lineage.caption.say) for x in pair)
        whole, said[label] = whole.assign_coords({name: label}), f" {sign} ".join(terms)
    left, right = (x.before if x.along == along else constant(x.draws) for x in pair)
    before = partial(_operated, sign, left, right) if along else None
    lineage = Lineage(source, before, noise=like.lineage.noise or other.lineage.noise)
    if other.draws.ndim or other.draws.coords:
        additive = sign in "+-" and like.draws.name == other.draws.name
        caption = _caption(sign, like, other, whole)
        lineage = replace(lineage, caption=replace(caption, names={**caption.names, **said}))
        if not alike:
            like = like._replace(draws=like.draws.assign_attrs(calculation=""))
        return _result(like, whole, lineage, "" if lost else _NOUNS[sign], additive)
    number, reflected = other.draws.item(), like is pair[1]
    wider = like.lineage.then(partial(_with_number, sign=sign, number=number, reflected=reflected))
    words = _PHRASES[sign][reflected].format(f"{number:g}")
    additive = sign == "*" or (sign == "/" and not reflected)
    caption = wider.caption.with_number(sign, number)
    caption = caption.converted(lambda _: "") if sign == "/" and reflected else caption
    wider = replace(wider, before=lineage.before, caption=caption)
    return _result(like, whole, wider, words, additive)
