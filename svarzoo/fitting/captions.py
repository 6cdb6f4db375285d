"""The caption that all outputs of a fit begin with."""

from collections.abc import Mapping
from typing import Any

from svarzoo.data.annotations import Annotation, Annotations, annotations_of
from svarzoo.data.dates import span
from svarzoo.data.units import period_of
from svarzoo.fitting.engine import Engine, Specified
from svarzoo.postprocess.caption import AT_SCALE_ONE, Caption, arguments
from svarzoo.stages import core

_KINDS = {
    "estimate": ("point estimate", "bands at the point estimate"),
    "prior": ("prior", "prior bands"),
    "bootstrap": ("bootstrap", "bootstrap bands"),
}


def annotations(model: Specified[Engine]) -> Annotations:
    """Those of all its frames, such as proxies or a panel. The sample's come first."""
    engine = core(model)
    if engine.annotations is None:
        found: dict[str, Annotation] = {}
        for argument in vars(model).values():
            found = annotations_of(argument) | found
        engine.annotations = found | dict(engine.profile.sample.annotations)
    return engine.annotations


def caption_of(model: Specified[Engine], attrs: Mapping[Any, Any]) -> Caption:
    """Of a model, with the attributes of its posterior."""
    sample, known = core(model).profile.sample, annotations(model)
    kind, bands = _KINDS.get(attrs.get("sampler", ""), ("posterior", "credible bands"))
    size = "Shocks of one standard deviation"
    if getattr(model, "volatility", None) and "frozen_at" not in attrs:
        size += AT_SCALE_ONE
    traits = {"kind": kind, "sample": span(sample.index), "selection": ""}
    traits |= {"series": f"{len(sample.names)} series", **arguments(model, "model ")}
    if "model data" in traits:
        traits["series.names"] = traits.pop("model data")
    return Caption(
        names={key: x.name for key, x in known.items() if x.name},
        levels={key: x.unit for key, x in known.items() if x.unit},
        period=period_of(sample.index),
        bands=bands,
        size=size,
        model=core(model).profile.label,
        traits=traits | {"seed": f"seed {attrs['random_seed']}" if "random_seed" in attrs else ""},
    )
