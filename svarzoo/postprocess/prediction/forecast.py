"""Paths from the predictive distribution, also given some future values."""

from dataclasses import replace
from functools import partial

import numpy as np

from svarzoo.arguments import check_integer, positions
from svarzoo.data.dates import show_date
from svarzoo.postprocess.draws import Draws, output
from svarzoo.postprocess.lineage import Traced, digest
from svarzoo.postprocess.prediction.conditions import table
from svarzoo.postprocess.prediction.future import Outlook
from svarzoo.postprocess.prediction.origin import Origin
from svarzoo.postprocess.prediction.simulation import evenly
from svarzoo.postprocess.reduced import Reduced
from svarzoo.runtime import Seed, resolve_seed, single_threaded
from svarzoo.stages import core


def _paths(outlook: Outlook, seed: int, names: list[str]) -> Traced:
    reduced = outlook.reduced
    outlook = replace(outlook, rows=positions(names, reduced.outputs, "response"))
    with single_threaded():
        futures = outlook.futures(reduced.generator(seed))
        paths = np.concatenate([future.outputs(future.draw())[0] for _, future in futures])
    noise = f"{seed} {reduced.is_drifting} {digest(outlook.given, outlook.origin.known)}"
    result = outlook.output(paths, "forecast", noise)
    return Traced(result.draws, core(result))


def forecast(
    reduced: Reduced,
    horizon: int,
    exog: object,
    given: object,
    data: object,
    draws: int,
    seed: Seed,
) -> Draws:
    """See ``Fit.forecast``."""
    size = check_integer(horizon, "horizon", least=1) * len(reduced.outputs)
    reduced = reduced.take(evenly(reduced, draws, size))
    origin = Origin.of(reduced, horizon, exog, data)
    outlook = Outlook(reduced, origin, table(given, origin.dates, reduced.outputs), [])
    compute = partial(_paths, outlook, reduced.seed if seed is None else resolve_seed(seed))
    paths, lineage = compute(list(reduced.names))
    conditions = "conditional" if np.isfinite(outlook.given).any() else "unconditional"
    traits = {"conditions": conditions, "origin": f"from {show_date(origin.dates[0])}"}
    lineage = replace(lineage, caption=lineage.caption.marked(traits))
    if reduced.panel:
        lineage = replace(lineage, offered=reduced.outputs, others=compute)
    return output(paths, reduced.label, lineage)
