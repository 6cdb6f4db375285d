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
_ALWAYS = ("scheme", "selection", "sample", "conditions")  # traits, wherever they differ
Keys = Mapping[str, Hashable]


class Shown(NamedTuple):
    """One result in a figure or a table."""

    draws: xr.DataArray
    caption: Caption
    label: str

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

    def unit(self, keys: Keys) -> str:
        """That of the values at these labels."""
        name = str(keys.get("response", keys.get("shock", "")))
        if keys.get("shock") in BASELINE and "response" in keys:
            return self.caption.levels.get(name, self.caption.unit)
        return self.caption.unit_of(name)


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))


def _first_capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def name_in(results: Sequence[Shown], dim: str, key: Hashable) -> str:
    """One label, by the first result that has a display name for it."""
    return next((x for x in results if x.caption.names.get(str(key))), results[0]).name(dim, key)


def unit_in(results: Sequence[Shown], keys: Keys) -> str:
    """The unit at these labels, or all of them where the results differ."""
    return " / ".join(_distinct(result.unit(keys) for result in results))


def horizon_label(results: Sequence[Shown]) -> str:
    """With the length of a period, where it is known."""
    periods = _distinct(f"{x.caption.period}s" for x in results if x.caption.period != "period")
    return f"Horizon ({' / '.join(periods)})" if periods else "Horizon"


def fixed_part(results: Sequence[Shown], fixed: Keys) -> str:
    """The labels that a whole figure or table shares. Lone shocks may have several names."""
    words = []
    for dim, key in fixed.items():
        lone = [x for x in results if dim == "shock" and x.draws.sizes.get(dim) == 1]
        names = _distinct(x.name(dim, x.draws[dim].item()) for x in lone)
        same = len({x.draws[dim].item() for x in lone}) < 2
        words.append(name_in(results, dim, key) if same else " and ".join(names))
    return ", ".join(words)


def title(results: Sequence[Shown], fixed: Keys) -> str:
    """What is shown."""
    draws, caption, _ = results[0]
    name = draws.attrs.get("title_of", str(draws.name or ""))
    own = draws.attrs.get("title")
    text = caption.say(own) if own else TITLES.get(name, _first_capital(name))
    steps = {x.draws.attrs.get("calculation") for x in results}
    text += f" ({steps.pop()})" if len(steps) == 1 and all(steps) else ""
    return ": ".join(filter(None, [text, fixed_part(results, fixed)]))


def _stated(results: Sequence[Shown], texts: Sequence[str]) -> list[str]:
    """One sentence if the results agree, and otherwise one for each."""
    if len(set(texts)) < 2:
        return _distinct(texts)
    pairs = zip(results, texts, strict=True)
    return [f"{x.label}: {text[:1].lower()}{text[1:]}" for x, text in pairs if text]


def sizes(results: Sequence[Shown]) -> list[str]:
    """How large the shocks are."""
    texts = [x.caption.say(x.caption.size) for x in results]
    # Constant volatility is at scale 1 throughout.
    return _stated(results, [x + AT_SCALE_ONE if x + AT_SCALE_ONE in texts else x for x in texts])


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
    draws, caption, _ = result
    found = dict(caption.traits)
    seed = found.pop("seed", "")
    if draws.sizes.get("shock") == 1:
        found["shock"] = name_in(results, "shock", draws["shock"].item())
    found["calculation"] = draws.attrs.get("calculation", "")
    if draws.sizes.get("time") == 1:
        found["date"] = show_date(draws.get_index("time")[0])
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
    return [result._replace(label=name) for result, name in zip(results, names, strict=True)]
