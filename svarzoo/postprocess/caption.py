"""What figures and tables say of a result: its names and units, its shock, and how it was made."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Self

import pandas as pd

from svarzoo.data import units
from svarzoo.postprocess.bands import BASELINE

_LEVELS = ("forecast", "scenario", "path", "completed", "simulation")
_MOVES = ("irf", "bounds", "impact", "history", "effect", "residuals", "deviations")
_OWN_UNITS = {
    "fevd": "share of variance",
    "proxy shares": "share of variance",
    "news shares": "share of variance",
    "shocks": "standard deviations",
    "volatility": "scale",
    "multiplier": "multiplier",
    "correlation": "correlation",
}
AT_SCALE_ONE = " at scale 1"
_LONGEST = 60  # of an argument in a legend


@dataclass(frozen=True, eq=False)
class Caption:
    """``levels`` are the units of the series, and ``units`` those of the result, unless one
    ``unit`` serves for all.

    ``phrases`` maps a title or a label to its template and the variables in it. ``traits`` tell the
    result from others: one whose key has dots is a detail of that before the last.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    unit: str = ""
    period: str = "period"
    bands: str = "bands"
    size: str = ""  # of the shocks
    is_rescaled: bool = False  # by a calculation, since that size was stated
    model: str = ""  # its label
    phrases: Mapping[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    traits: Mapping[str, str] = field(default_factory=dict)

    def say(self, text: str) -> str:
        """A variable's name, or a phrase, as readers see it."""
        if text in self.phrases:
            template, names = self.phrases[text]
            return template.format(*(self.names.get(name) or name for name in names))
        return self.names.get(text) or text

    def unit_of(self, name: str) -> str:
        """That of one response."""
        return self.units.get(name, self.unit)

    def unit_at(self, keys: Mapping[str, Hashable]) -> str:
        """That of the values at these labels. A history's baseline is a level."""
        name = str(keys.get("response", keys.get("shock", "")))
        if keys.get("shock") in BASELINE and "response" in keys:
            return self.levels.get(name, self.unit)
        return self.unit_of(name)

    def of(self, output: object, sums: Mapping[str, int] | None = None) -> Self:
        """That of one of a fit's outputs, whose responses were cumulated so many times."""
        sums, own = sums or {}, self.levels if output in _LEVELS else {}
        if output in _MOVES:
            known = dict.fromkeys(sums, "") | dict(self.levels)
            own = {x: units.of_response(unit, sums.get(x, 0)) for x, unit in known.items()}
        predictive = output in ("forecast", "scenario", "simulation")
        return replace(
            self,
            units=own,
            unit=_OWN_UNITS.get(str(output), ""),
            size=self.size if output in ("irf", "bounds", "impact") else "",
            bands="prior " * (self.bands == "prior bands") + "predictive bands"
            if predictive
            else self.bands,
        )

    def saying(self, template: str, *names: str) -> tuple[str, Self]:
        """A phrase with the variables' own names, and the caption that can say it with others."""
        text = template.format(*names)
        return text, replace(self, phrases={**self.phrases, text: (template, names)})

    def scaled(self, name: str, size: float, at: int | None, unit: str | None = None) -> Self:
        """With shocks that move a variable by so much at a horizon, or else at its peak."""
        unit = self.unit_of(name) if unit is None else unit
        unit = unit.removesuffix("cumulated").removesuffix(", ")
        unit = unit.replace(" points", " point") if abs(size) == 1 else unit
        when = {0: "on impact", None: "at its peak"}.get(at, f"at horizon {at}")
        amount = f"{'raise' if size > 0 else 'lower'} {{}} by {abs(size):g}"
        words = filter(None, [amount, unit.replace("{", "{{").replace("}", "}}"), when])
        text, caption = self.saying(f"Shocks that {' '.join(words)}", name)
        return replace(caption, size=text)

    def with_number(self, sign: str, number: float) -> Self:
        """That of the values plus, less, times or over a number."""
        caption = self.converted(lambda unit: units.with_number(unit, sign, number))
        return replace(caption, is_rescaled=True)

    def converted(self, convert: Callable[[str], str]) -> Self:
        """That of a calculation."""
        own = {name: convert(unit) for name, unit in self.units.items()}
        levels = {name: convert(unit) for name, unit in self.levels.items()}
        return replace(self, units=own, unit=convert(self.unit), levels=levels)

    def marked(self, traits: Mapping[str, str]) -> Self:
        """With further traits."""
        return replace(self, traits={**self.traits, **traits})


def slots(names: Iterable[str]) -> str:
    """The template of a list of these."""
    return ", ".join("{}" for _ in names)


def arguments(thing: object, prefix: str) -> dict[str, str]:
    """The arguments of a model, a prior or a scheme, as traits."""
    found = {}
    for each in fields(thing) if is_dataclass(thing) else ():
        key, value = f"{prefix}{each.name}", getattr(thing, each.name)
        found[key] = f"{each.name}={_brief(value)}"
        if is_dataclass(value):
            found |= arguments(value, f"{key}.")
    return found


def _brief(value: object) -> str:
    if isinstance(value, pd.DataFrame | pd.Series):
        value = list(pd.DataFrame(value).columns)
    if isinstance(value, list | tuple):
        text = f"[{', '.join(map(_brief, value))}]"
    elif is_dataclass(value) and type(value).__name__ != "Prior":
        text = type(value).__name__
    elif hasattr(value, "dist") and hasattr(value, "kwds"):  # one of SciPy's distributions
        given = [*getattr(value, "args", ()), *(f"{k}={x}" for k, x in value.kwds.items())]
        text = f"{value.dist.name}({', '.join(map(str, given))})"
    else:
        text = getattr(value, "__name__", str(value))
        text = type(value).__name__ if " at 0x" in text else text
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "\u2026"
