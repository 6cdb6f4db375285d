"""Restrictions for the ``extra`` argument of ``SignRestrictions``.

Where one takes a variable, a dict such as ``{"gdp": 1, "hours": -1}`` is a linear combination.
``Rule`` and ``Dominance`` take names only.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import singledispatch

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from svarzoo.arguments import check_number, position, settle
from svarzoo.arrays import Array, unit_peak
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.errors import SpecificationError, warn
from svarzoo.identification.paths import check_horizon, check_long_run_zeros
from svarzoo.identification.sets.conditions import (
    Condition,
    Context,
    Holds,
    Narrative,
    Positive,
    Signed,
    Zero,
    directions,
)
from svarzoo.postprocess.shocks import check_benchmark, check_seen

__all__ = [
    "Bound",
    "Comovement",
    "Correlation",
    "Custom",
    "Dominance",
    "LongRunSign",
    "Response",
    "Rule",
    "Share",
    "ShockSign",
]

Combination = str | Mapping[str, float]


def _terms(combination: Combination) -> dict[str, float]:
    if not isinstance(combination, Mapping):
        return {combination: 1.0}
    terms = {name: check_number(weight, "A weight") for name, weight in combination.items()}
    if not any(terms.values()):
        raise SpecificationError("A combination of variables needs a weight that is not zero.")
    return terms


def _words(combination: Combination) -> str:
    text = " ".join(f"{weight:+g} {name}" for name, weight in _terms(combination).items())
    return text.removeprefix("+1 ").replace("+1 ", "+ ").replace("-1 ", "- ")


def _sign(sign: object, allowed: str = "-0+") -> int:
    if not isinstance(sign, str) or sign not in tuple(allowed):
        raise SpecificationError(f"A sign is {' or '.join(map(repr, allowed))}, not {sign!r}.")
    return "-0+".index(sign) - 1


def check_horizons(horizons: Iterable[int]) -> list[int]:
    """The listed horizons in ascending order. A number or a pair may be meant as a range."""
    if not isinstance(horizons, Iterable):
        raise SpecificationError(f"horizons lists each horizon: [{horizons}] or range({horizons}).")
    checked = sorted({check_horizon(horizon, "A horizon") for horizon in horizons})
    if not checked:
        raise SpecificationError("horizons is empty.")
    if isinstance(horizons, tuple) and len(checked) == 2 and checked[1] > checked[0] + 1:
        warn(
            f"horizons={horizons} restricts these two horizons only. Write {checked} if that is "
            f"meant, or range({checked[0]}, {checked[1] + 1}) for those between as well."
        )
    return checked


def _when(horizons: list[int]) -> str:
    whole = len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1
    return f"{horizons[0]} to {horizons[-1]}" if whole else ", ".join(map(str, horizons))


@dataclass(frozen=True)
class Restriction:
    """A restriction on the shock of this name."""

    shock: str


@singledispatch
def conditions_of(each: Restriction, context: Context) -> Iterator[Condition]:
    """What a restriction asks of its shock's column of the rotation."""
    raise SpecificationError("extra takes objects from sz.restrictions.")


@dataclass(frozen=True)
class Response(Restriction):
    """The response is ``"+"``, ``"-"`` or ``"0"`` at each of ``horizons``."""

    variable: Combination
    sign: str
    _: KW_ONLY
    horizons: Iterable[int] = (0,)

    def __post_init__(self) -> None:
        settle(self, horizons=check_horizons(self.horizons))
        _sign(self.sign)


@conditions_of.register
def _response(each: Response, context: Context) -> Iterator[Condition]:
    horizons = list(each.horizons)
    rows = context.paths(_terms(each.variable), horizons)
    label = f"{each.shock}: {_words(each.variable)} is {each.sign} at {_when(horizons)}"
    if each.sign != "0":
        yield Positive(label, each.shock, _sign(each.sign) * rows[:, np.argsort(np.abs(horizons))])
        return
    for h, row in zip(horizons, rows.swapaxes(0, 1), strict=True):
        label, earlier = f"{each.shock}: {_words(each.variable)} is 0 at {h}", None
        if h > 0 and not context.reduced.leads:
            earlier = (
                context.weights(_terms(each.variable)) @ context.responses(h),
                context.responses(h, True),
            )
        yield Zero(label, each.shock, row, effects=context.root, earlier=earlier)


def known_signs(restrictions: Iterable[Restriction]) -> dict[tuple[str, str, int], int]:
    """The signs of responses that these set, for a ``Context``."""
    listed = (each for each in restrictions if isinstance(each, Response))
    return {(x.shock, _words(x.variable), h): _sign(x.sign) for x in listed for h in x.horizons}


def _limits(low: float | None, high: float | None) -> tuple[list[tuple[int, float]], str]:
    """Each limit with the side of it that is allowed, and both in words."""
    if low is None and high is None:
        raise SpecificationError("Give `low`, `high` or both.")
    limits = [] if low is None else [(1, check_number(low, "low"))]
    limits += (
        [] if high is None else [(-1, check_number(high, "high", -np.inf if low is None else low))]
    )
    return limits, " and ".join(f"{'above' if side > 0 else 'below'} {x:g}" for side, x in limits)


@dataclass(frozen=True)
class Bound(Restriction):
    """The response to a one-standard-deviation shock lies between ``low`` and ``high``.

    With ``per`` it is the ratio to another response that does: an elasticity, as in Kilian and
    Murphy (2012).
    """

    variable: Combination
    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    per: Combination | None = None
    horizons: Iterable[int] = (0,)

    def __post_init__(self) -> None:
        _limits(self.low, self.high)
        settle(self, horizons=check_horizons(self.horizons))


@conditions_of.register
def _bound(each: Bound, context: Context) -> Iterator[Condition]:
    (limits, words), horizons = _limits(each.low, each.high), list(each.horizons)
    rows, name = context.paths(_terms(each.variable), horizons), _words(each.variable)
    name += "" if each.per is None else f" per {_words(each.per)}"
    label = f"{each.shock}: {name} is {words} at {_when(horizons)}"
    if each.per is None:
        for side in (side for side, limit in limits if side * limit >= 0):
            yield Positive(label, each.shock, side * rows)
        lengths = np.linalg.norm(rows, axis=2)

        def within(which: Array, q: Array) -> Array:
            values = np.einsum("chn,cn->ch", rows[which], q)
            return np.hstack([side * (values - x) / lengths[which] for side, x in limits])

        if any(limit for _, limit in limits):
            yield Holds(label, each.shock, within, signed=True)
        return
    below = context.paths(_terms(each.per), horizons)
    signs = np.array([context.signs.get((each.shock, _words(each.per), h), 0) for h in horizons])
    gaps = np.concatenate([side * (rows - limit * below) for side, limit in limits], axis=1)
    if not np.linalg.norm(gaps, axis=2).all() or _words(each.per) == _words(each.variable):
        raise SpecificationError(f"'{label}' divides a response by itself.")
    if signs.all():  # then it is linear, which is quicker
        yield Positive(label, each.shock, gaps * np.tile(signs, len(limits))[:, None])
    else:
        yield Holds(label, each.shock, _alike(gaps, np.tile(below, (1, len(limits), 1))))


def _alike(first: Array, second: Array) -> Callable[[Array, Array], Array]:
    """The margin by which two sets of rows give the same signs. It depends on their ratio alone,
    or a search would be drawn to where both are zero."""
    first, second = directions(first), directions(second)

    def margin(which: Array, q: Array) -> Array:
        one, other = (np.einsum("chn,cn->ch", rows[which], q) for rows in (first, second))
        sizes = abs(np.array([one, other])) / np.maximum(np.hypot(one, other), 1e-300)
        return np.hstack([*np.where(one * other > 0, sizes, -sizes.min(axis=0))])

    return margin


@dataclass(frozen=True)
class Share(Restriction):
    """The shock's share of the variance of ``variable`` up to ``horizon``, as in ``fevd``, lies
    between the fractions ``low`` and ``high``."""

    variable: Combination
    horizon: int
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        check_horizon(self.horizon, "horizon", least=0)
        if not all(0 <= limit <= 1 for _, limit in _limits(self.low, self.high)[0]):
            raise SpecificationError("A share is a fraction between 0 and 1.")


@conditions_of.register
def _share(each: Share, context: Context) -> Iterator[Condition]:
    limits, words = _limits(each.low, each.high)
    rows = unit_peak(context.paths(_terms(each.variable), range(each.horizon + 1)), (1, 2))
    squares = rows.mT @ rows / (rows**2).sum(axis=(1, 2), keepdims=True)

    def margin(which: Array, q: Array) -> Array:
        shares = np.einsum("cm,cmn,cn->c", q, squares[which], q)
        return np.column_stack([side * (shares - limit) for side, limit in limits])

    label = f"{each.shock}: its share of {_words(each.variable)} at {each.horizon} is {words}"
    yield Holds(label, each.shock, margin)


@dataclass(frozen=True)
class Custom(Restriction):
    """Any condition on the shock's responses from horizon 0 to ``horizon``.

    ``holds`` takes a DataArray with dims (draw, horizon, response), and returns one boolean a draw.
    A search cannot tell how near a draw comes to it, so split a rare condition into several.

    Examples
    --------
    >>> hump = Custom("demand", lambda irf: irf.sel(response="gdp").argmax("horizon") > 0, 8)
    """

    holds: Callable[[xr.DataArray], ArrayLike]
    horizon: int = 0

    def __post_init__(self) -> None:
        check_horizon(self.horizon, "horizon", least=0)
        if not callable(self.holds):
            raise SpecificationError("holds is a function of the responses.")


@conditions_of.register
def _custom(each: Custom, context: Context) -> Iterator[Condition]:
    paths, name = context.responses(each.horizon), getattr(each.holds, "__name__", "<lambda>")
    coords = {"horizon": np.arange(each.horizon + 1), "response": list(context.reduced.names)}
    label = f"{each.shock}: {'your condition' if name == '<lambda>' else name} holds"

    def margin(which: Array, q: Array) -> Array:
        if not len(q):
            return np.zeros((0, 1))
        irf = xr.DataArray(np.einsum("chmn,cn->chm", paths[which], q), coords, ["draw", *coords])
        held = np.asarray(each.holds(irf))
        if held.dtype != bool or held.shape != (len(q),):
            raise SpecificationError(
                f"'{label}': it must return one boolean for each of the {len(q)} draws, and gave "
                f"{held.dtype} of shape {held.shape}. Reduce over horizons, as with "
                ".all('horizon')."
            )
        return np.where(held, 1.0, -1.0)[:, None]

    yield Holds(label, each.shock, margin, signed=True)


@dataclass(frozen=True)
class LongRunSign(Restriction):
    """The response summed over all horizons is ``"+"``, ``"-"`` or ``"0"``."""

    variable: Combination
    sign: str


@conditions_of.register
def _long_run_sign(each: LongRunSign, context: Context) -> Iterator[Condition]:
    row, effects = context.long_run(_terms(each.variable))
    label = f"{each.shock}: {_words(each.variable)} is {each.sign} in the long run"
    if _sign(each.sign):
        yield Positive(label, each.shock, _sign(each.sign) * row[:, None])
    else:
        check_long_run_zeros(context.reduced, map(str, _terms(each.variable)))
        yield Zero(label, each.shock, row, effects=effects, long_run=True)


@dataclass(frozen=True)
class Comovement(Restriction):
    """Two responses have the same sign, or ``opposite`` signs, at each of ``horizons``."""

    first: Combination
    second: Combination
    _: KW_ONLY
    horizons: Iterable[int] = (0,)
    opposite: bool = False

    def __post_init__(self) -> None:
        settle(self, horizons=check_horizons(self.horizons))


@conditions_of.register
def _comovement(each: Comovement, context: Context) -> Iterator[Condition]:
    horizons, sign = list(each.horizons), -1 if each.opposite else 1
    first, second = (context.paths(_terms(x), horizons) for x in (each.first, each.second))
    how = f"moves {'against' if each.opposite else 'with'} {_words(each.second)}"
    yield Holds(
        f"{each.shock}: {_words(each.first)} {how} at {_when(horizons)}",
        each.shock,
        _alike(first, sign * second),
    )


@dataclass(frozen=True)
class Rule(Restriction):
    """The shock is that of the equation for ``policy`` (Arias, Caldara and Rubio-Ramírez 2019).

    ``signs`` says how ``policy`` reacts to other variables within the period: ``"+"``, ``"-"`` or
    ``"0"``. The shock raises ``policy`` given those variables.
    """

    policy: str
    signs: Mapping[str, str]


@conditions_of.register
def _rule(each: Rule, context: Context) -> Iterator[Condition]:
    position(each.policy, context.reduced.names, "restriction")
    if each.policy in each.signs:
        raise SpecificationError(f"The rule for {each.policy!r} cannot restrict its own entry.")
    own = context.whitener @ context.weights({each.policy: 1})
    yield Positive(f"{each.shock}: it raises the rule for {each.policy}", each.shock, own[:, None])
    for name, sign in each.signs.items():
        entry, label = context.weights({name: 1}), f"{each.shock}: the rule's {name} is {sign}"
        if _sign(sign):
            yield Positive(label, each.shock, -_sign(sign) * (context.whitener @ entry)[:, None])
        else:
            yield Zero(label, each.shock, context.whitener @ entry, entry=entry)


@dataclass(frozen=True)
class ShockSign(Restriction):
    """The shock is ``"+"`` or ``"-"`` at ``date`` (Antolín-Díaz and Rubio-Ramírez 2018)."""

    date: object
    sign: str


@conditions_of.register
def _shock_sign(each: ShockSign, context: Context) -> Iterator[Condition]:
    rows, sign = context.rows(each.date, each.date), _sign(each.sign, "+-")
    label = f"{each.shock}: it is {each.sign} in {each.date}"
    yield Positive(label, each.shock, sign * context.errors(rows))
    yield Signed(label, each.shock, int(rows[0]), sign)


@dataclass(frozen=True)
class Dominance(Restriction):
    """The shock drives the unexpected change in ``variable`` from ``date`` to ``end``.

    Its contribution is larger in absolute value than that of each other shock (``kind="largest"``)
    or than all of theirs added up (``"overwhelming"``), or it is the ``"smallest"``, as in
    Antolín-Díaz and Rubio-Ramírez (2018).
    """

    variable: str
    date: object
    _: KW_ONLY
    end: object = None
    kind: str = "largest"


@conditions_of.register
def _dominance(each: Dominance, context: Context) -> Iterator[Condition]:
    position(each.kind, ("largest", "overwhelming", "smallest"), "kind")
    position(each.variable, context.reduced.names, "restriction")
    rows = context.rows(each.date, each.date if each.end is None else each.end)
    if not len(rows):
        raise SpecificationError(f"end, {each.end}, comes before date, {each.date}.")
    paths = context.paths({each.variable: 1}, range(len(rows)))[:, ::-1]

    def margin(which: Array, rotations: Array, j: int, shocks: Array) -> Array:
        effects = paths[which] @ rotations
        parts = abs(sum(effects[:, None, r] * shocks[:, :, r] for r in range(len(rows))))
        n = rotations.shape[2]
        rivals = np.delete(np.eye(n), j, axis=1)
        if each.kind == "overwhelming" or n == 1:
            rivals = rivals.sum(axis=1, keepdims=True)
        gaps = (np.eye(n)[:, [j]] - rivals) * (-1 if each.kind == "smallest" and n > 1 else 1)
        return np.asarray(parts @ gaps / (parts @ np.ones((n, 1))))

    when = f"in {each.date}" if each.end is None else f"from {each.date} to {each.end}"
    label = f"{each.shock}: it is the {each.kind} driver of {each.variable} {when}"
    yield Narrative(label, each.shock, rows, margin)


@dataclass(frozen=True, eq=False)
class Correlation(Restriction):
    """The shock's correlation with ``series``, joined by date, is at least ``least``."""

    series: pd.Series
    least: float

    def __post_init__(self) -> None:
        frame = numeric_frame(self.series, "series")
        if frame.shape[1] > 1 or not 0 <= check_number(self.least, "least") < 1:
            raise SpecificationError("Correlation takes one series, and `least` from 0 to below 1.")
        settle(self, series=frame.iloc[:, 0])


@conditions_of.register
def _correlation(each: Correlation, context: Context) -> Iterator[Condition]:
    series = align(each.series.to_frame(), context.reduced.dates, "series").iloc[:, 0]
    moments = context.moments(check_benchmark(series))
    check_seen(context.reduced, series.notna().to_numpy(), "The correlation")
    own, cross = moments[:, :-1, :-1], moments[:, -1:, :-1] / np.sqrt(moments[:, -1:, -1:])

    def margin(which: Array, q: Array) -> Array:
        variance = np.einsum("cm,cmn,cn->c", q, own[which], q)
        covariance = (cross[which, 0] * q).sum(axis=1)
        return np.asarray(covariance / np.sqrt(variance) - each.least)[:, None]

    label = f"{each.shock}: its correlation with {series.name} is at least {each.least:g}"
    yield Positive(label, each.shock, cross)
    yield Holds(label, each.shock, margin)
