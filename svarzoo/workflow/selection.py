"""How many lags and leads?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from svarzoo.data.sample import Sample
from svarzoo.errors import SpecificationError, check_integer, collected_warnings, warn
from svarzoo.inference.prior_draws import log_posterior_at_zero, log_prior_at_zero
from svarzoo.models.bvar import BVAR
from svarzoo.models.fit import Fit
from svarzoo.models.noncausal import NoncausalVAR
from svarzoo.postprocess.moving_average import side_by_side
from svarzoo.runtime import Seed, single_threaded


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
    frames: dict[str, Any] = (sample.detrended() if max_leads else sample).frames()
    (count, n), rows = sample.values.shape, {}
    for lags, leads in orders:
        part = frames["data"].iloc[first - lags : count - last + leads]
        if max_leads:
            noncausal = NoncausalVAR(
                part, lags, leads, no_leads=no_leads, own_leads=own_leads, trend="n"
            )
            model: Any = noncausal
        else:
            model = BVAR(part, lags, errors=errors or "normal", trend=trend, exog=frames["exog"])
        model._require_rows_without_prior("comparing these orders")
        size = n * (n * lags + sample.exog.shape[1]) + model._system.free.sum() + n * (n + 1) // 2
        with collected_warnings() as notes:
            try:
                value = _maximum(model.estimate())
            except SpecificationError as error:
                value = np.nan
                notes.append(str(error))
        rows[lags, leads] = value, size + model._student, " ".join(notes)
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["lags", "leads"]))
    table.columns = ["log_likelihood", "parameters", "note"]
    dates = count - first - last
    for name, penalty in (("aic", 2), ("hq", 2 * np.log(np.log(dates))), ("bic", np.log(dates))):
        table.insert(
            table.shape[1] - 1, name, penalty * table["parameters"] - 2 * table["log_likelihood"]
        )
    return table


def _maximum(fit: Fit) -> float:
    """The log likelihood, without the degrees-of-freedom correction of least squares."""
    posterior = fit._group("posterior")
    if "df" in posterior:
        return float(fit.log_likelihood().sum())
    errors = fit._reduced().residuals()[0]
    volume = np.linalg.slogdet(2 * np.pi * errors.T @ errors / len(errors))[1]
    return float(-(len(errors) * volume + errors.size) / 2)


def no_leads_bayes_factor(fit: Fit, *, random_seed: Seed = None) -> pd.Series:
    """The evidence that a noncausal VAR's leads are all zero, by the Savage-Dickey ratio.

    That is the posterior density of the leads at zero over their prior density, both truncated to
    stable polynomials. A positive ``log_bayes_factor`` favours no leads. ``mc_error`` is its Monte
    Carlo error, which means little where few ``effective_draws`` come near zero.
    """
    model = fit.model
    if (
        not isinstance(model, NoncausalVAR)
        or not model.leads
        or len(reduced := fit._reduced()) < 40
    ):
        raise SpecificationError(
            "The Bayes factor needs posterior draws of a NoncausalVAR with leads."
        )
    model._require_unchanged("the Bayes factor")
    system, prior, rng = model._system, model._independent, reduced.generator(random_seed)
    if not prior.lead_precision.all():
        raise SpecificationError("The Bayes factor needs a proper lead_prior, not Flat().")
    assert reduced.df is not None
    coefs, leads = (
        np.ascontiguousarray(side_by_side(x)) for x in (reduced.lag_coefs, reduced.lead_coefs)
    )
    with single_threaded():
        draws = zip(coefs, leads, reduced.error_cov, reduced.df, strict=True)
        logs = np.array([log_posterior_at_zero(system, prior, *draw, rng) for draw in draws])
        before, variance = log_prior_at_zero(system, prior, rng)
    after = special.logsumexp(logs) - np.log(len(logs))
    ratios = np.exp(logs - after)
    batches = [part.mean() for part in np.array_split(ratios, 40)]
    effective = len(ratios) / np.mean(ratios**2)
    if effective < 25:
        warn(
            f"The Bayes factor rests on about {effective:.0f} draws, so it and its error are "
            "unreliable. It tends to overstate the evidence for leads. Compare with fewer leads."
        )
    error = np.sqrt(np.var(batches, ddof=1) / len(batches) + variance)
    return pd.Series(
        {"log_bayes_factor": after - before, "mc_error": error, "effective_draws": effective}
    )
