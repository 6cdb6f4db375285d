"""Marginal likelihoods on the dates that all models explain."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.data.dates import span
from svarzoo.errors import DataError, SpecificationError, collected_warnings, listing, warn
from svarzoo.fitting import Model
from svarzoo.models.bvar.model import BVAR
from svarzoo.postprocess.lineage import Label
from svarzoo.stages import core
from svarzoo.workflow.comparison.windows import (
    arguments,
    check_models,
    check_same,
    rows_at,
    sample_of,
)

_INSTEAD = "Compare forecasts instead, with sz.backtest."


def compare(models: Mapping[Label, Model]) -> pd.DataFrame:
    """The marginal likelihoods of some models, on the dates that all of them explain.

    Each model is cut to those dates and its own lags before them. The table has a row for each,
    with its ``log_marginal_likelihood``, the ``difference`` to the best, its ``probability`` if all
    are equally likely beforehand, and the ``first`` and ``last`` of the dates.

    Examples
    --------
    >>> import svarzoo as sz
    >>> data = sz.datasets.load("us_macro")
    >>> table = sz.compare({lags: sz.BVAR(data, lags) for lags in (2, 4, 8)})
    """
    named = check_models(models, "compare")
    known = {k: x for k, x in named.items() if isinstance(x, BVAR) and core(x).has_evidence}
    if lacking := [name for name in named if name not in known]:
        raise SpecificationError(
            f"There is no marginal likelihood for {listing(lacking)}. Only BVAR has one, with "
            "ConjugateMinnesota and normal errors whose volatility is constant, Pandemic or "
            f"Regimes, on data without gaps. {_INSTEAD}"
        )
    first_name, first = next(iter(known.items()))
    for name, model in known.items():
        if set(model.data) != set(first.data):
            raise SpecificationError(
                f"{first_name!r} explains {listing(first.data)}, and {name!r} "
                f"{listing(model.data)}."
                f" The densities of different series cannot be compared. {_INSTEAD}"
            )
        check_same(first.data, model.data, (first_name, name))
    rows = {name: rows_at(model, first.data.index, name) for name, model in known.items()}
    common = np.all([rows[name] >= model.lags for name, model in known.items()], axis=0)
    if not common.any():
        spans = listing(span(sample_of(model).dates(model.lags)) for model in known.values())
        raise DataError(f"No date is explained by all models. Theirs are {spans}.")
    cut = {}
    for name, model in known.items():
        low, high = rows[name][common].iloc[[0, -1]].astype(int)
        cut[name] = BVAR(**arguments(model, low - model.lags, high))
    with collected_warnings() as notes:
        values = np.array([model.log_marginal_likelihood() for model in cut.values()])
    # What a loose prior costs is the same for all where the regressors and their priors are.
    costs = {
        (frozenset(sample_of(x).exog_names), getattr(x.prior, "constant_variance", None))
        for x in cut.values()
    }
    for note in dict.fromkeys(notes) if len(costs) > 1 else ():
        warn(note, note.category)
    dates = first.data.index[common]
    table = {
        "log_marginal_likelihood": values,
        "difference": values - values.max(),
        "probability": special.softmax(values),
        "first": dates[0],
        "last": dates[-1],
    }
    return pd.DataFrame(table, pd.Index(list(cut), name="model", tupleize_cols=False))
