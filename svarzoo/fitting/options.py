"""The arguments for gaps and omitted lags, which several models share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from svarzoo.arguments import Names, as_names, position, positions, settle
from svarzoo.data.checks import numeric_frame
from svarzoo.data.incomplete import check_aggregation, sample_with_gaps
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError
from svarzoo.fitting.var import Var

OFFER = "Pass missing='estimate' to have the model draw them."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VarOptions:
    """Keywords of ``BVAR``, ``NoncausalVAR``, ``ProxySVAR``, ``StudentSVAR`` and
    ``VolatilitySVAR``.

    Parameters
    ----------
    missing
        With ``"estimate"``, each NaN in ``data`` is a parameter. By default ragged ends are
        trimmed, and a gap is an error.
    low_frequency
        Quarterly or annual series, which become the last variables at the data's frequency. This
        implies ``missing="estimate"``.
    aggregation
        By name, what each of those is of the higher frequency: its ``"mean"``, ``"sum"`` or
        ``"last"`` value, or the ``"growth"`` of its mean where the variable is a growth rate.
    omit
        ``{"oil": ["gdp"]}`` makes all lags and leads of ``gdp`` zero in the equation of ``oil``.
    block_exogenous
        Variables whose equations omit all others.
    """

    missing: str = "raise"
    low_frequency: pd.DataFrame | pd.Series | None = None
    aggregation: Mapping[str, str] | str | None = None
    omit: Mapping[str, Names] | None = None
    block_exogenous: Sequence[str] = ()


def estimates_gaps(missing: object) -> bool:
    """What the argument ``missing`` says."""
    return bool(position(missing, ("raise", "estimate"), "missing"))


def sample_of(model: VarOptions, data: object, trend: str, exog: object) -> Sample:
    """The model's sample. Its arguments for gaps are settled."""
    low, aggregation = model.low_frequency, None
    if low is None and model.aggregation is not None:
        raise SpecificationError("aggregation describes the series of low_frequency. Pass both.")
    if not estimates_gaps(model.missing) and low is None:
        return Sample.build(data, trend, exog, OFFER)
    if low is not None:
        low = numeric_frame(low, "low_frequency")
        aggregation = check_aggregation(model.aggregation, list(low))
    sample, low = sample_with_gaps(data, trend, exog, low, aggregation or {})
    settle(model, missing="estimate", low_frequency=low, aggregation=aggregation)
    return sample


def with_omitted(model: VarOptions, var: Var) -> Var:
    """The VAR without the lags that the model omits. Its arguments for that are settled."""
    names, block, omit = var.sample.names, model.block_exogenous, model.omit
    if not isinstance(omit, Mapping | None):
        raise SpecificationError("omit maps equations to variables, as in {'oil': ['gdp']}.")
    block = as_names(() if block is None else block, "block_exogenous")
    omit = {str(name): as_names(listed, "omit") for name, listed in (omit or {}).items()}
    settle(model, omit=omit or None, block_exogenous=block)
    inside, kept = positions(block, names, "block_exogenous"), np.ones((var.n, var.n), bool)
    if len(inside) == var.n:
        raise SpecificationError(
            "block_exogenous lists every variable. List the foreign ones only."
        )
    kept[inside] = np.isin(np.arange(var.n), inside)
    for name, listed in omit.items():
        kept[position(name, names, "omit"), positions(listed, names, "omit")] = False
    if not kept.any():
        raise SpecificationError("omit leaves no lag in any equation.")
    return var if kept.all() else var.omitting(kept, tuple(inside))
