"""How many lags and leads?"""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from scipy import linalg

from svarzoo.arguments import check_integer
from svarzoo.data.sample import Sample
from svarzoo.errors import Notice, SpecificationError, collected_warnings
from svarzoo.fitting import Fit, posterior_of, reduced_form
from svarzoo.models.bvar.model import BVAR, BVAREngine
from svarzoo.models.news.model import NewsVAR
from svarzoo.models.noncausal.model import NoncausalEngine, NoncausalVAR
from svarzoo.stages import core

# By lags and leads: the log likelihood, the number of parameters, and any note.
Rows = dict[tuple[int, int], tuple[float, int, str]]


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
    forecasts: pd.DataFrame | Sequence[pd.DataFrame] | None = None,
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
    forecasts
        With these the models are ``NewsVAR``s.
    """
    check_integer(max_lags, "max_lags", least=1)
    check_integer(max_leads, "max_leads", least=0)
    if max_leads and errors not in (None, "t"):
        raise SpecificationError("Leads are identified by t errors only.")
    most = max_lags + max_leads if max_order is None else check_integer(max_order, "max_order", 1)
    first, last = min(max_lags, most), min(max_leads, most - 1)
    if forecasts is not None:
        if max_leads or errors not in (None, "normal") or exog is not None or no_leads or own_leads:
            raise SpecificationError("A NewsVAR has no leads, t errors or exog.")
        return _criteria(*_news_orders(NewsVAR(data, first, forecasts=forecasts, trend=trend)))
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
                notes.append(Notice(str(error)))
        rows[lags, leads] = value, size + var.student, " ".join(notes)
    return _criteria(rows, count - first - last)


def _news_orders(longest: NewsVAR) -> tuple[Rows, int]:
    """Up to the lags of this model, and the number of its dates."""
    (count, n), ahead, rows = longest.data.shape, core(longest).ahead, {}
    frames = [longest.forecasts] if ahead == 1 else list(longest.forecasts)
    first, terms = max(longest.lags - ahead, 1), core(longest).profile.sample.trend_terms
    for lags in range(1, longest.lags + 1):
        part = longest.data.iloc[first - max(lags - ahead, 1) :]
        with collected_warnings():  # those on the data have been given
            fit = NewsVAR(part, lags, forecasts=frames, trend=longest.trend).estimate()
        size = n * (n * lags + terms) + (ahead + 1) * n * n + ahead * n
        rows[lags, 0] = _maximum(fit), size, ""
    return rows, count - first


def _criteria(rows: Rows, dates: int) -> pd.DataFrame:
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["lags", "leads"]))
    table.columns = ["log_likelihood", "parameters", "note"]
    for name, penalty in (("aic", 2), ("hq", 2 * np.log(np.log(dates))), ("bic", np.log(dates))):
        criterion = penalty * table["parameters"] - 2 * table["log_likelihood"]
        table.insert(table.shape[1] - 1, name, criterion)
    return table


def _maximum(fit: Fit) -> float:
    """The log likelihood, without the degrees-of-freedom correction of least squares."""
    posterior = posterior_of(fit)
    if "df" in posterior:
        return float(fit.log_likelihood().sum())
    reduced = reduced_form(fit)
    errors, root = reduced.residuals()[0], np.linalg.cholesky(reduced.error_cov[0])
    size = np.mean(linalg.solve_triangular(root, errors.T, lower=True) ** 2)
    volume = np.log(2 * np.pi * size * root.diagonal() ** 2).sum()
    return float(-(len(errors) * volume + errors.size) / 2)
