"""Restrictions for the ``extra`` argument of ``SignRestrictions``.

Where one takes a variable, a dict such as ``{"gdp": 1, "hours": -1}`` is a linear combination.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.data.dates import align
from svarzoo.errors import SpecificationError, check_number, position, warn
from svarzoo.identification.conditions import (
    ROUNDING,
    Condition,
    Context,
    Holds,
    Narrative,
    Positive,
    Signed,
    Zero,
    directions,
)
from svarzoo.identification.paths import check_horizon, check_long_run_zeros
from svarzoo.postprocess.history import check_benchmark

__all__ = ["Comovement", "Correlation", "Dominance", "LongRunSign", "Response", "Rule", "ShockSign"]

Combination = str | Mapping[str, float]
Horizons = Iterable[int]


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


def check_horizons(horizons: Horizons) -> list[int]:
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
class Restriction(ABC):
    """A restriction on the shock of this name."""

    shock: str

    @abstractmethod
    def _conditions(self, context: Context) -> Iterator[Condition]:
        """What it asks of the shock's column of the rotation."""


@dataclass(frozen=True)
class Response(Restriction):
    """The response has the sign ``"+"`` or ``"-"`` at each of ``horizons``, or is ``"0"`` on
    impact."""

    variable: Combination
    sign: str
    _: KW_ONLY
    horizons: Horizons = (0,)

    def __post_init__(self) -> None:
        vars(self)["horizons"] = check_horizons(self.horizons)
        if not _sign(self.sign) and self.horizons != [0]:
            raise SpecificationError("A zero holds on impact, or with LongRunSign in the long run.")

    def _conditions(self, context: Context) -> Iterator[Condition]:
        horizons = list(self.horizons)
        rows = context.paths(_terms(self.variable), horizons)
        label = f"{self.shock}: {_words(self.variable)} is {self.sign} at {_when(horizons)}"
        if self.sign == "0":
            yield Zero(label, self.shock, rows[:, 0], effects=context.root)
        else:
            yield Positive(
                label, self.shock, _sign(self.sign) * rows[:, np.argsort(np.abs(horizons))]
            )


@dataclass(frozen=True)
class LongRunSign(Restriction):
    """The response summed over all horizons is ``"+"``, ``"-"`` or ``"0"``."""

    variable: Combination
    sign: str

    def _conditions(self, context: Context) -> Iterator[Condition]:
        row, effects = context.long_run(_terms(self.variable))
        label = f"{self.shock}: {_words(self.variable)} is {self.sign} in the long run"
        if _sign(self.sign):
            yield Positive(label, self.shock, _sign(self.sign) * row[:, None])
        else:
            check_long_run_zeros(context.reduced, map(str, _terms(self.variable)))
            yield Zero(label, self.shock, row, effects=effects, long_run=True)


@dataclass(frozen=True)
class Comovement(Restriction):
    """Two responses have the same sign, or ``opposite`` signs, at each of ``horizons``."""

    first: Combination
    second: Combination
    _: KW_ONLY
    horizons: Horizons = (0,)
    opposite: bool = False

    def __post_init__(self) -> None:
        vars(self)["horizons"] = check_horizons(self.horizons)

    def _conditions(self, context: Context) -> Iterator[Condition]:
        horizons, sign = list(self.horizons), -1 if self.opposite else 1
        first, second = (
            directions(context.paths(_terms(x), horizons)) for x in (self.first, self.second)
        )

        def test(which: Array, q: Array) -> Array:
            one, other = (np.einsum("chn,cn->ch", rows[which], q) for rows in (first, second))
            return np.asarray((sign * one * other > ROUNDING).all(axis=1))

        how = f"moves {'against' if self.opposite else 'with'} {_words(self.second)}"
        yield Holds(
            f"{self.shock}: {_words(self.first)} {how} at {_when(horizons)}", self.shock, test
        )


@dataclass(frozen=True)
class Rule(Restriction):
    """The shock is that of the equation for ``policy`` (Arias, Caldara and Rubio-Ramírez 2019).

    ``signs`` says how ``policy`` reacts to other variables within the period: ``"+"``, ``"-"`` or
    ``"0"``. The shock raises ``policy`` given those variables.
    """

    policy: str
    signs: Mapping[str, str]

    def _conditions(self, context: Context) -> Iterator[Condition]:
        if self.policy in self.signs:
            raise SpecificationError(f"The rule for {self.policy!r} cannot restrict its own entry.")
        own = context.whitener @ context.weights({self.policy: 1})
        yield Positive(
            f"{self.shock}: it raises the rule for {self.policy}", self.shock, own[:, None]
        )
        for name, sign in self.signs.items():
            entry, label = context.weights({name: 1}), f"{self.shock}: the rule's {name} is {sign}"
            if _sign(sign):
                yield Positive(
                    label, self.shock, -_sign(sign) * (context.whitener @ entry)[:, None]
                )
            else:
                yield Zero(label, self.shock, context.whitener @ entry, entry=entry)


@dataclass(frozen=True)
class ShockSign(Restriction):
    """The shock is ``"+"`` or ``"-"`` at ``date`` (Antolín-Díaz and Rubio-Ramírez 2018)."""

    date: object
    sign: str

    def _conditions(self, context: Context) -> Iterator[Condition]:
        rows, sign = context.rows(self.date, self.date), _sign(self.sign, "+-")
        label = f"{self.shock}: it is {self.sign} in {self.date}"
        yield Positive(label, self.shock, sign * context.errors(rows))
        yield Signed(label, self.shock, int(rows[0]), sign)


@dataclass(frozen=True)
class Dominance(Restriction):
    """The shock drives the unexpected change in ``variable`` from ``date`` to ``end``.

    Its contribution is larger in absolute value than that of each other shock (``kind="largest"``)
    or than all of theirs added up (``"overwhelming"``), as in Antolín-Díaz and Rubio-Ramírez
    (2018).
    """

    variable: str
    date: object
    _: KW_ONLY
    end: object = None
    kind: str = "largest"

    def _conditions(self, context: Context) -> Iterator[Condition]:
        rival = (np.max, np.sum)[position(self.kind, ("largest", "overwhelming"), "kind")]
        rows = context.rows(self.date, self.date if self.end is None else self.end)
        if not len(rows):
            raise SpecificationError(f"end, {self.end}, comes before date, {self.date}.")
        paths = context.paths({self.variable: 1}, range(len(rows)))[:, ::-1]

        def test(which: Array, rotations: Array, j: int, shocks: Array) -> Array:
            parts = abs(np.einsum("crn,csrn->csn", paths[which] @ rotations, shocks))
            return np.asarray(parts[..., j] > rival(np.delete(parts, j, -1), axis=-1, initial=0))

        when = f"in {self.date}" if self.end is None else f"from {self.date} to {self.end}"
        label = f"{self.shock}: it is the {self.kind} driver of {self.variable} {when}"
        yield Narrative(label, self.shock, rows, test)


@dataclass(frozen=True, eq=False)
class Correlation(Restriction):
    """The shock's correlation with ``series``, joined by date, is at least ``least``."""

    series: pd.Series
    least: float

    def __post_init__(self) -> None:
        frame = numeric_frame(self.series, "series")
        if frame.shape[1] > 1 or not 0 <= check_number(self.least, "least") < 1:
            raise SpecificationError("Correlation takes one series, and `least` from 0 to below 1.")
        vars(self)["series"] = frame.iloc[:, 0]

    def _conditions(self, context: Context) -> Iterator[Condition]:
        series = align(self.series.to_frame(), context.reduced.dates, "series").iloc[:, 0]
        moments = context.moments(check_benchmark(series))
        own, cross = moments[:, :-1, :-1], moments[:, -1:, :-1] / np.sqrt(moments[:, -1:, -1:])

        def test(which: Array, q: Array) -> Array:
            variance = np.einsum("cm,cmn,cn->c", q, own[which], q)
            return np.asarray((cross[which, 0] * q).sum(axis=1) ** 2 >= self.least**2 * variance)

        label = f"{self.shock}: its correlation with {series.name} is at least {self.least:g}"
        yield Positive(label, self.shock, cross)
        yield Holds(label, self.shock, test)
