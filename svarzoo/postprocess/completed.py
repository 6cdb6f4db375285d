"""The data with their gaps drawn."""

import numpy as np
import xarray as xr

from svarzoo.errors import SpecificationError
from svarzoo.limits import require_memory
from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.reduced import Reduced


def completed(reduced: Reduced) -> Draws:
    """See ``Fit.completed``."""
    sample, shape = reduced.sample, reduced.observed.shape
    if reduced.has_unfilled_gaps:
        raise SpecificationError("Draws from the prior have not seen the data. Use sample().")
    require_memory(8 * len(reduced) * reduced.observed.size, "The data", "Keep fewer draws.")
    values, known = np.empty((len(reduced), *shape)), reduced.known
    for part, batch in reduced.batches(reduced.observed.size):
        values[part] = np.where(np.isnan(known), batch.values + batch.offset, known)
    values[:, : reduced.lags, : reduced.unlagged] = np.nan
    coords = {"time": sample.index.rename("time"), "response": list(reduced.names)}
    draws, marks = reduced.labelled(values, "completed", **coords), np.full(shape, np.nan)
    for i, layout in enumerate(sample.gaps.layouts if sample.gaps else ()):
        if (size := len(layout.weights)) > 1:
            totals = layout.matrix(shape[0]) @ reduced.observed[:, i]
            marks[layout.rows - size // 2, i] = totals / layout.weights.sum()
    for name, table in (("observed", known), ("aggregate", marks)):
        draws.coords[name] = xr.Variable(list(coords), table)
    return reduced.output(draws)
