"""What a notebook shows of a model and of a fit, as HTML."""

import html
import re
from collections.abc import Iterable, Sequence

from svarzoo.data.dates import as_timestamps, span
from svarzoo.data.units import period_of
from svarzoo.fitting.captions import annotations
from svarzoo.fitting.diagnosis import Diagnosis
from svarzoo.fitting.engine import Engine, Specified
from svarzoo.fitting.statement import WISHART
from svarzoo.priors import Flat, wording
from svarzoo.stages import core

MOST_SERIES = 30
_LEFT = 'style="text-align: left; vertical-align: top"'
_MARKS = {"ok": "ok", "note": "<b>note</b>", "warning": '<b style="color: #D55E00">warning</b>'}
_RESTRICTIONS = ("no_leads", "own_leads", "omit", "block_exogenous", "zeros", "exclude")


def _math(text: str) -> str:
    """The little TeX of a ``Statement``, which so needs no typesetter."""
    text = re.sub(r"\\([A-Za-z]+)", r"&\1;", html.escape(text).replace(r"\dots", r"\hellip"))
    text = re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", text.replace("-", "&minus;"))
    text = re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", text)
    return f'<span style="font-family: serif; font-size: 115%">{text}</span>'


def _rows(rows: Iterable[Sequence[str]]) -> str:
    cells = ("".join(f"<td {_LEFT}>{cell}</td>" for cell in row) for row in rows)
    return "".join(f"<tr>{own}</tr>" for own in cells)


def _box(heading: str, *parts: str) -> str:
    """Notebooks would typeset what lies between two dollar signs in a name."""
    head = f"<p><b>{html.escape(heading)}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{head}{"".join(parts)}</div>'


def _priors(model: Specified[Engine]) -> dict[str, str]:
    said, found, given = core(model).profile.statement, {}, vars(model)
    if given.get("prior") is not None and given["lags"]:
        found[said.symbol] = wording.coefficients(given["prior"], said.own_mean)
    if given.get("lead_prior") is not None and given["leads"]:
        found[r"\Phi"] = wording.coefficients(given["lead_prior"], said.own_mean)
    if said.has_wishart and "prior" in given:
        found[r"\Sigma"] = "Jeffreys" if isinstance(given["prior"], Flat) else WISHART
    found |= said.priors
    if "df" in given and any(r"\nu" in equation for equation in said.equations):
        truncated = not isinstance(given["df"], float)
        found[r"\nu"] = wording.belief(given["df"], "df") + ", above 2" * truncated
    if given.get("volatility") is not None:
        found["s_{t}"] = wording.volatility(given["volatility"])
    return found


def _sample(model: Specified[Engine]) -> dict[str, str]:
    engine, known = core(model), annotations(model)
    sample = engine.profile.sample
    used = sample.index[as_timestamps(sample.index).isin(engine.variables.coords["time"])]
    period, found = period_of(sample.index), {}
    found["data"] = f"{span(sample.index)}, {len(sample.index)} {period}s"
    if 0 < len(used) < len(sample.index):
        found["explained"] = f"{span(used)}, {len(used)} {period}s"
    if sample.gaps:
        found["gaps"] = f"{sample.gaps.missing.sum():,} of {sample.values.size:,} values, drawn"
    found["regressors"] = ", ".join(sample.exog_names) or "none"
    for name in filter(vars(model).get, _RESTRICTIONS):
        value = getattr(model, name)
        found[name] = str(value) if isinstance(value, dict) else ", ".join(map(str, value))
    for name in sample.names[:MOST_SERIES]:
        found[f"series {name}"] = ", ".join(filter(None, known.get(name, ())))
    if len(sample.names) > MOST_SERIES:
        found["and"] = f"{len(sample.names) - MOST_SERIES} more series"
    return found


def model_view(model: Specified[Engine]) -> str:
    """Its equations, priors and sample."""
    engine = core(model)
    priors = [(_math(symbol), html.escape(text)) for symbol, text in _priors(model).items()]
    priors += [("added", html.escape(name)) for name in engine.density.additions]
    sample = [(html.escape(key), html.escape(text)) for key, text in _sample(model).items()]
    sections = {"Priors": priors, "Sample": sample}
    table = "".join(
        f'<tr><th colspan="2" {_LEFT}>{name}</th></tr>{_rows(rows)}'
        for name, rows in sections.items()
        if rows
    )
    equations = "<br>".join(map(_math, engine.profile.statement.equations))
    heading = f"{engine.profile.label}: {engine.profile.identified_by}"
    return _box(heading, f'<p style="line-height: 1.9">{equations}</p>', f"<table>{table}</table>")


def fit_view(heading: str, diagnosis: Diagnosis) -> str:
    """Its diagnosis."""
    rows = [(_MARKS[check.level], html.escape(check.message)) for check in diagnosis.checks]
    rows += [("info", html.escape(fact)) for fact in diagnosis.facts]
    table = _rows(rows)
    if diagnosis.assumptions:
        table += f'<tr><th colspan="2" {_LEFT}>Assumptions that the data cannot test</th></tr>'
        table += _rows(("assumed", html.escape(text)) for text in diagnosis.assumptions)
    verdict = "No warnings." if diagnosis.ok else "See the warnings before you use it."
    return _box(heading, f"<p>{verdict}</p>", f"<table>{table}</table>")
