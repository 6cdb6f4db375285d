"""Bands around one admissible model (Uhrin 2017, appendices 2.A and 4.B)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, IdentificationError, SpecificationError, warn
from svarzoo.identification.sets.conditions import Context, Holds, Narrative, Positive, Zero
from svarzoo.identification.sets.restrictions import Restriction, conditions_of, known_signs
from svarzoo.postprocess import Identified, Reduced

FEWEST = 100  # draws for bands


def admissible(
    restrictions: Sequence[Restriction],
    cumulate: Sequence[str],
    shocks: Sequence[str],
    reduced: Reduced,
    impact: Array,
) -> Array:
    """In which draws the shocks with this impact meet the restrictions."""
    context, every = Context(reduced, cumulate, known_signs(restrictions)), np.arange(len(reduced))
    columns, held = context.whitener @ impact, np.ones(len(reduced), bool)
    for condition in (x for each in restrictions for x in conditions_of(each, context)):
        q = columns[..., shocks.index(condition.shock)]
        if isinstance(condition, Positive):
            held &= (condition.rows @ q[..., None] > 0).all(axis=(1, 2))
        elif isinstance(condition, Holds):
            held &= (condition.margin(every, q) > 0).all(axis=1)
        elif isinstance(condition, Narrative):
            raise IdentificationError(
                f"'{condition.label}' depends on all shocks, and the target has only its own."
            )
        elif isinstance(condition, Zero):
            misses = (condition.row * q).sum(axis=1) / np.linalg.norm(condition.row, axis=1)
            if abs(misses).max() > 1e-7:
                raise IdentificationError(
                    f"'{condition.label}' depends on the dynamics, so no fixed impact meets it in "
                    "other draws."
                )
    return held


def around(target: Identified, reduced: Reduced) -> Identified:
    """See ``Fit.bands_around``."""
    if not target.restricted or len(target.reduced) != 1:
        raise SpecificationError(
            "bands_around takes one draw from SignRestrictions, such as svar.median_target(20). "
            "For other schemes, use fit.identify."
        )
    own = target.reduced
    kinds = {(x.label, x.names, x.block, x.errors.mixing is None) for x in (own, reduced)}
    if len(kinds) > 1 or not np.array_equal(own.observed, reduced.observed):
        raise SpecificationError(
            "The target must come from the same model, on the same data and at the same date."
        )
    first = np.zeros(len(reduced), int)
    reduced = replace(reduced, errors=replace(reduced.errors, cov=own.error_cov[first]))
    kept = np.flatnonzero(target.restricted.scheme.holds(reduced, target.restricted.impact[first]))
    if not len(kept):
        raise IdentificationError("The target breaks a restriction in every draw of this fit.")
    if len(kept) < FEWEST:
        warn(
            f"The target meets its restrictions in only {len(kept)} draws. Make more.",
            ConvergenceWarning,
        )
    caption = replace(own.caption, bands="bands for the lags alone")
    reduced = replace(reduced, caption=caption.marked({"selection": "the target in other draws"}))
    return replace(
        target.take(first[kept], "in other draws"),
        reduced=reduced.take(kept),
        restricted=None,
        diagnostics={"acceptance": len(kept) / len(reduced)},
    )
