"""The Bayes factor for no leads, from the density of the leads at zero."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, SpecificationError, warn
from svarzoo.fitting import Fit, reduced_form
from svarzoo.inference.blocks.tails import squared_distances
from svarzoo.inference.linalg import draw_normal, is_stable, log_det, solve_lower
from svarzoo.models.noncausal.leads import lead_posterior, scatter
from svarzoo.models.noncausal.model import NoncausalVAR
from svarzoo.models.noncausal.polynomials import System, residuals
from svarzoo.postprocess.moving_average import side_by_side
from svarzoo.priors.scaled import Independent
from svarzoo.runtime import Seed, single_threaded
from svarzoo.stages import core

MOST_TRIES = 100_000


def _log_density_at_zero(lower: Array, linear: Array) -> float:
    white = solve_lower(lower, linear)
    return float(log_det(lower) - white @ white - len(white) * np.log(2 * np.pi)) / 2


def _tries(system: System, lower: Array, linear: Array, wanted: int, rng: Generator) -> float:
    """Tries per stable draw of the leads: an unbiased estimate of one over their chance."""
    found = 0
    for tries in range(1, MOST_TRIES):
        found += is_stable(scatter(system.free, draw_normal(lower, linear, rng)), system.leads)
        if found == wanted:
            return tries / wanted
    raise SpecificationError("Hardly any draw of the leads is stable. Tighten their prior.")


def _log_prior_at_zero(system: System, prior: Independent, rng: Generator) -> tuple[float, float]:
    """The log density at zero of the leads' truncated prior, and its Monte Carlo variance."""
    lower, linear = np.diag(np.sqrt(prior.lead_precision)), prior.lead_precision * prior.lead_mean
    wanted = 2000
    tries = _tries(system, lower, linear, wanted, rng)
    return _log_density_at_zero(lower, linear) + np.log(tries), (1 - 1 / tries) / wanted


def _log_posterior_at_zero(
    system: System,
    prior: Independent,
    coefs: Array,
    leads: Array,
    cov: Array,
    df: float,
    rng: Generator,
) -> float:
    """The log density at zero of the leads' truncated posterior, given one draw of all else."""
    scale = cov * (df - 2) / df
    distances = squared_distances(residuals(system, coefs, leads), scale)
    weights = rng.chisquare(df + len(cov), len(distances)) / (df + distances)
    gram = system.window.T * weights @ system.window
    lower, linear = lead_posterior(system, prior, gram, coefs, scale)
    tries = _tries(system, lower, linear, 2, rng)
    return _log_density_at_zero(lower, linear) + float(np.log(tries))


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
        or len(reduced := reduced_form(fit)) < 40
    ):
        raise SpecificationError(
            "The Bayes factor needs posterior draws of a NoncausalVAR with leads."
        )
    engine = core(model)
    engine.density.require_unchanged("the Bayes factor")
    system, prior, rng = engine.system, engine.prior, reduced.generator(random_seed)
    if not prior.lead_precision.all():
        raise SpecificationError("The Bayes factor needs a proper lead_prior, not Flat().")
    if "lead_tightness" in engine.variables.dims:
        raise SpecificationError(
            "The Bayes factor needs a fixed tightness of the leads. An inferred one can make them "
            "all but zero by itself: look at the posterior of lead_tightness."
        )
    assert reduced.errors.df is not None
    coefs = np.ascontiguousarray(side_by_side(reduced.lag_coefs))
    leads = np.ascontiguousarray(side_by_side(reduced.lead_coefs))
    with single_threaded():
        logs = np.empty(len(reduced))
        for i, (cov, df) in enumerate(zip(reduced.error_cov, reduced.errors.df[:, 0], strict=True)):
            own = reduced.take(slice(i, i + 1))
            rows = system._replace(window=(own.windows() / own.errors.scales())[0])
            logs[i] = _log_posterior_at_zero(rows, prior, coefs[i], leads[i], cov, df, rng)
        before, variance = _log_prior_at_zero(system, prior, rng)
    after = special.logsumexp(logs) - np.log(len(logs))
    ratios = np.exp(logs - after)
    batches = [part.mean() for part in np.array_split(ratios, 40)]
    effective = len(ratios) / np.mean(ratios**2)
    if effective < 25:
        warn(
            f"The Bayes factor rests on about {effective:.0f} draws, so it and its error are "
            "unreliable. It tends to overstate the evidence for leads. Compare with fewer leads.",
            ConvergenceWarning,
        )
    error = np.sqrt(np.var(batches, ddof=1) / len(batches) + variance)
    found = {"log_bayes_factor": after - before, "mc_error": error, "effective_draws": effective}
    return pd.Series(found)
