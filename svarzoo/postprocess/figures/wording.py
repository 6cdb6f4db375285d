"""The titles, legends and notes that figures and tables share."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import xarray as xr

from svarzoo.data.dates import show_date
from svarzoo.postprocess.bands import BASELINE, IDIOSYNCRATIC, OTHER, sample_dims
from svarzoo.postprocess.caption import AT_SCALE_ONE, Caption

TITLES = {
    "irf": "Impulse responses",
    "bounds": "Identified sets of the responses",
    "fevd": "Shares of the variance",
    "shocks": "Shock series",
    "history": "Historical decomposition",
    "path": "Counterfactual paths",
    "forecast": "Forecasts",
    "scenario": "Scenario",
    "effect": "The scenario less the baseline",
    "simulation": "Simulated data",
    "completed": "Data and estimated missing values",
    "impact": "Impact on the errors",
    "deviations": "Standard deviations of the recursive shocks",
    "volatility": "Volatility, as a ratio of standard deviations",
}
_FORMS = {"horizon": "horizon {}", "state": "state {}", "ahead": "{} ahead"}
LONE = ("shock", "horizon", "time")  # single labels along these go together, whatever they are
# The traits that a legend names wherever they differ.
_ALWAYS = ("title", "scheme", "selection", "sample", "conditions", "horizon", "time")
Keys = Mapping[str, Hashable]


class Shown(NamedTuple):
    """One result in a figure or a table. ``subject`` is what no legend says, since all share it."""

    draws: xr.DataArray
    caption: Caption
    label: str
    subject: str = ""

    @property
    def is_point(self) -> bool:
        """Whether it has one draw only."""
        return all(self.draws.sizes[dim] == 1 for dim in sample_dims(self.draws))

    def with_dims(self) -> "Shown":
        """With the dims that selecting one label has dropped, in their usual order."""
        order, draws = ("horizon", "time", "response", "shock", "state"), self.draws
        draws = draws.expand_dims([x for x in order if x in draws.coords and x not in draws.dims])
        draws = draws.transpose(*sample_dims(draws), *order, ..., missing_dims="ignore")
        return self._replace(draws=draws)

    def name(self, dim: str, key: Hashable) -> str:
        """One label along a dim."""
        raw = show_date(key)
        text = self.caption.say(raw) if isinstance(key, str) else raw
        if dim != "shock":
            return _FORMS.get(dim, "{}").format(text)
        plain = OTHER, IDIOSYNCRATIC, *BASELINE, *self.draws.attrs.get("exog", ())
        return text if raw in plain or "shock" in text.lower() else f"{text} shock"


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))


def _first_capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _first_small(text: str) -> str:
    return text[:1].lower() + text[1:]


def name_in(results: Sequence[Shown], dim: str, key: Hashable) -> str:
    """One label, by the first result that has a display name for it."""
    return next((x for x in results if x.caption.names.get(str(key))), results[0]).name(dim, key)


def unit_in(results: Sequence[Shown], keys: Keys) -> str:
    """The unit at these labels, or all of them where the results differ. If one is not known,
    none is claimed."""
    key = keys.get("response")
    present = [x for x in results if key is None or key in x.draws.indexes.get("response", [key])]
    units = [result.caption.unit_at(keys) for result in present]
    return " / ".join(_distinct(units)) if all(units) else ""


def periods(results: Sequence[Shown]) -> str:
    """What their horizons count, where that is known."""
    own = _distinct(f"{x.caption.period}s" for x in results if x.caption.period != "period")
    return " / ".join(own)


def horizon_label(results: Sequence[Shown]) -> str:
    """With the length of a period, where it is known."""
    return f"Horizon ({periods(results)})" if periods(results) else "Horizon"


def fixed_part(results: Sequence[Shown], fixed: Keys) -> str:
    """The labels that a whole figure or table shares. Lone ones may differ between the results."""
    words = []
    for dim, key in fixed.items():
        lone = (x.draws.get_index(dim)[0] for x in results if x.draws.sizes.get(dim) == 1)
        keys = [key, *lone] if dim in LONE else [key]
        words.append(" and ".join(_distinct(name_in(results, dim, x) for x in keys)))
    return ", ".join(words)


def _own_title(result: Shown) -> str:
    return result.caption.say(result.draws.attrs.get("title", ""))


def title(results: Sequence[Shown], fixed: Keys) -> str:
    """What is shown."""
    draws, subject = results[0].draws, results[0].subject
    name = draws.attrs.get("title_of", str(draws.name or "bounds" * ("bound" in draws.coords)))
    same = len({x.draws.attrs.get("title") for x in results if x.caption.model}) < 2
    text = _own_title(results[0]) * same or TITLES.get(name, _first_capital(name))
    if subject := subject.removeprefix("Scenario " * ("scenario" in text.lower())):
        text += f", {_first_small(subject)}"
    steps = {x.draws.attrs.get("calculation") for x in results}
    text += f" ({steps.pop()})" if len(steps) == 1 and all(steps) else ""
    return ": ".join(filter(None, [text, fixed_part(results, fixed)]))


def _stated(results: Sequence[Shown], texts: Sequence[str]) -> list[str]:
    """One sentence if the results agree, and otherwise one for each."""
    if len(set(texts)) < 2:
        return _distinct(texts)
    pairs = zip(results, texts, strict=True)
    return [f"{x.label}: {_first_small(text)}" for x, text in pairs if text]


def sizes(results: Sequence[Shown]) -> list[str]:
    """How large the shocks are."""
    texts = [x.caption.say(x.caption.size) for x in results]
    # Constant volatility is at scale 1 throughout.
    texts = [x + AT_SCALE_ONE if x + AT_SCALE_ONE in texts else x for x in texts]
    after = (", before the calculation" * x.caption.is_rescaled for x in results)
    return _stated(results, [text and text + x for text, x in zip(texts, after, strict=True)])


def bands_note(results: Sequence[Shown], bands: Sequence[float], joint: bool) -> list[str]:
    """What the lines or numbers and their bands are."""
    drawn = [x for x in results if not x.is_point and x.draws.name != "bounds"]
    if not (drawn and bands):
        return ["Medians"] * bool(drawn)
    levels = " and ".join(f"{100 * band:g}%" for band in bands)
    how = f"Medians with {'joint' if joint else 'pointwise'} {levels}"
    kinds = _distinct(x.caption.bands for x in drawn)
    if len(kinds) == 1:
        return [f"{how} {kinds[0]}"]
    return [f"{how} bands", *_stated(drawn, [x.caption.bands for x in drawn])]


def sentences(parts: Iterable[str]) -> str:
    """A note."""
    return " ".join(f"{part}." for part in parts)


def _details(traits: Sequence[Mapping[str, str]], keys: Iterable[str]) -> list[str]:
    """The keys whose traits differ, but for the details of one that does."""
    found: list[str] = []
    for key in keys:
        differs = len({own[key] for own in traits if key in own}) > 1
        if differs and not key.startswith(tuple(f"{parent}." for parent in found)):
            found.append(key)
    return found


def _own_traits(result: Shown, results: Sequence[Shown]) -> dict[str, str]:
    draws, caption = result.draws, result.caption
    found, own = dict(caption.traits), result.draws.attrs.get("title")
    if caption.model:  # one wording for a title, though only some results have display names
        found["title"] = _own_title(next(x for x in results if x.draws.attrs.get("title") == own))
    seed = found.pop("seed", "")
    for dim in (dim for dim in LONE if draws.sizes.get(dim) == 1):
        found[dim] = name_in(results, dim, draws.get_index(dim)[0])
    found["calculation"] = draws.attrs.get("calculation", "")
    return found | {"size": caption.say(caption.size).replace("Shocks", "shocks", 1), "seed": seed}


def legend_labels(results: Sequence[Shown]) -> list[str]:
    """What tells the results apart: their models, schemes and samples, and where those are the
    same, the arguments that differ. Results that nothing tells apart are numbered."""
    traits, labels = (
        [_own_traits(x, results) for x in results],
        [x.caption.say(x.label) for x in results],
    )
    words = [[label] * (len(set(labels)) > 1) for label in labels]
    keys = list(dict.fromkeys(key for own in traits for key in own))
    rest = [key for key in keys if key not in (*_ALWAYS, "seed")]
    for stage, ties_only in ((_ALWAYS, False), (rest, True), (["seed"], True)):
        groups: dict[object, list[int]] = {}
        for i, own in enumerate(words):
            groups.setdefault(tuple(own) * ties_only, []).append(i)
        for group in groups.values():
            for key in _details([traits[i] for i in group], stage):
                for i in group:
                    words[i] += filter(None, [traits[i].get(key, "")])
    return numbered([", ".join(own) or x for own, x in zip(words, labels, strict=True)])


def numbered(labels: Sequence[str]) -> list[str]:
    """With their positions where they repeat."""
    return [f"{x} ({i + 1})" if labels.count(x) > 1 else x for i, x in enumerate(labels)]


def labelled(results: Sequence[Shown], labels: Sequence[str] | None) -> list[Shown]:
    """With all their dims, under the user's labels or else those that tell them apart."""
    results = [result.with_dims() for result in results]
    names = legend_labels(results) if labels is None else numbered([*map(str, labels)])
    first, subject = results[0], ""
    if first.caption.model and len({result.label for result in results}) == 1:
        subject = first.caption.say(first.label).removeprefix(first.caption.model).lstrip(", ")
    return [x._replace(label=y, subject=subject) for x, y in zip(results, names, strict=True)]
