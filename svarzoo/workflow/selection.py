"""How many lags and leads?"""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer
from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, collected_warnings
from svarzoo.fitting import Fit, posterior_of, reduced_form
from svarzoo.models.bvar.model import BVAR, BVAREngine
from svarzoo.models.noncausal.model import NoncausalEngine, NoncausalVAR
from svarzoo.stages import core


def select_order(
    data: pd.DataFrame,
    max_lags: int,
    max_leads: int = 0,
    *,
    max_order: int | None = None,
    errors: str | None = None,
    no_leads: Sequence[str] = (),
    own_leads: Sequence[str] = (),
    trend: str = "c",
    exog: pd.DataFrame | pd.Series | None = None,
) -> pd.DataFrame:
    """Information criteria by (lags, leads), from maximum likelihood on the same dates. Less is
    better.

    ``table["aic"].idxmin()`` is the choice. A model without a stable maximum has NaN, and the
    column ``note`` says why.

    Parameters
    ----------
    max_order
        The most that lags and leads may add up to.
    errors
        ``"normal"`` by default. With leads, all models have t errors.
    no_leads, own_leads, trend, exog
        As for the models.
    """
    check_integer(max_lags, "max_lags", least=1)
    check_integer(max_leads, "max_leads", least=0)
    if max_leads and errors not in (None, "t"):
        raise SpecificationError("Leads are identified by t errors only.")
    most = max_lags + max_leads if max_order is None else check_integer(max_order, "max_order", 1)
    first, last = min(max_lags, most), min(max_leads, most - 1)
    sample, largest = Sample.build(data, trend, exog), min(most, first + last)
    sample.require_rows(
        first + last + len(sample.names) * (largest + 1) + 2,
        f"comparing up to {first} lags" + f" and {last} leads" * bool(last),
        "Lower `max_lags`" + " or `max_leads`" * bool(last) + ".",
    )
    orders = [(r, s) for r in range(1, first + 1) for s in range(last + 1) if r + s <= most]
    data, exog = (sample.detrended() if max_leads else sample).frames().values()
    assert data is not None
    (count, n), rows = sample.values.shape, {}
    for lags, leads in orders:
        part = data.iloc[first - lags : count - last + leads]
        model: NoncausalVAR | BVAR
        if max_leads:
            model = NoncausalVAR(
                part, lags, leads, no_leads=no_leads, own_leads=own_leads, trend="n"
            )
        else:
            model = BVAR(part, lags, errors=errors or "normal", trend=trend, exog=exog)
        engine = cast(NoncausalEngine | BVAREngine, core(model))
        var, free = engine.var, engine.variables.coords.get("free_lead", ())
        var.require_rows("comparing these orders")
        size = n * (n * lags + sample.exog.shape[1]) + len(free) + n * (n + 1) // 2
        with collected_warnings() as notes:
            try:
                value = _maximum(model.estimate())
            except SpecificationError as error:
                value = np.nan
                notes.append(str(error))
        rows[lags, leads] = value, size + var.student, " ".join(notes)
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["lags", "leads"]))
    table.columns = ["log_likelihood", "parameters", "note"]
    dates = count - first - last
    for name, penalty in (("aic", 2), ("hq", 2 * np.log(np.log(dates))), ("bic", np.log(dates))):
        criterion = penalty * table["parameters"] - 2 * table["log_likelihood"]
        table.insert(table.shape[1] - 1, name, criterion)
    return table


def _maximum(fit: Fit) -> float:
    """The log likelihood, without the degrees-of-freedom correction of least squares."""
    posterior = posterior_of(fit)
    if "df" in posterior:
        return float(fit.log_likelihood().sum())
    errors = reduced_form(fit).residuals()[0]
    volume = np.linalg.slogdet(2 * np.pi * errors.T @ errors / len(errors))[1]
    return float(-(len(errors) * volume + errors.size) / 2)
