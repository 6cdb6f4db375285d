"""Identification by external instruments."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from svarzoo.arguments import as_names, positions, settle
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.errors import (
    DataWarning,
    IdentificationWarning,
    ModelWarning,
    SpecificationError,
    listing,
    warn,
)
from svarzoo.identification import instruments
from svarzoo.identification.revealed import unshrinking
from svarzoo.identification.scheme import Scheme, apply_scheme
from svarzoo.postprocess import Identified, Reduced
from svarzoo.runtime import Seed


@dataclass(frozen=True, eq=False, repr=False)
class ExternalInstrument(Scheme):
    """The shock is the one that an outside series is correlated with (Stock and Watson 2012).

    Its impact is proportional to the covariance of the errors with the instrument on their common
    dates, once any changing volatility is divided out. Each draw reweights those dates at random,
    so that the bands include the instrument's noise. A point estimate gives the classical
    estimator. On a bootstrap, the instrument is resampled with the errors.

    Parameters
    ----------
    series
        One instrument or a DataFrame of several, joined by date. Missing values may be anywhere.
    variable
        The variable that rises on impact. Several, in order, give a shock each, as in Mertens and
        Ravn (2013).
    name
        The name of each shock. The default is its variable's.
    random_seed
        By default the fit's own seed.
    """

    series: pd.Series | pd.DataFrame
    _: KW_ONLY
    variable: str | Sequence[str]
    name: str | Sequence[str] | None = None
    random_seed: Seed = None

    def __post_init__(self) -> None:
        series = numeric_frame(self.series, "instrument")
        variables = as_names(self.variable, "variable")
        instruments.check_counts(list(series), variables)
        names = variables if self.name is None else as_names(self.name, "name")
        if len(names) != len(variables):
            raise SpecificationError(f"name needs one entry for each of {listing(variables)}.")
        settle(self, series=series, variable=variables, name=names)

    def __repr__(self) -> str:
        return f"<ExternalInstrument: {listing(self.series)} for {listing(self.variable)}>"


def moments(reduced: Reduced, frame: pd.DataFrame, rng: Generator) -> tuple[Array, Array]:
    """In each draw, the instruments' covariance with the errors, and with each other."""
    seen, (n, k) = frame.notna().all(axis=1).to_numpy(), (len(reduced.names), frame.shape[1])
    if partly := int(frame.notna().any(axis=1).sum() - seen.sum()):
        warn(
            f"Left out {partly} dates that have only some instruments. ProxySVAR uses those too.",
            DataWarning,
        )
    values, restore = frame.to_numpy()[seen], unshrinking(reduced, seen)
    cross, own = np.empty((len(reduced), n, k)), np.empty((len(reduced), k, k))
    for part, batch in reduced.batches(reduced.observed.size):
        if batch.resampled:
            errors, drawn = batch.resampled.errors, frame.to_numpy()[batch.resampled.rows]
            instruments.check_resampled(drawn, n)
            weights, drawn = seen[batch.resampled.rows, None] * 1.0, np.nan_to_num(drawn)
        else:
            # The Bayesian bootstrap (Rubin 1981), which holds under heteroskedasticity.
            errors, drawn = batch.steady_residuals()[:, seen], values
            shape = len(batch), len(values), 1
            weights = np.ones(shape) if reduced.is_point else rng.standard_exponential(shape)
        weights /= weights.sum(axis=1, keepdims=True)
        centred = drawn - weights.mT @ drawn
        cross[part] = restore @ (errors.mT @ (weights * centred))
        own[part] = centred.mT @ (weights * centred)
    if reduced.resampled and np.mean(np.diff(reduced.resampled.rows[:20]) == 1) < 0.25:
        warn(
            "The bootstrap resampled single dates, so the bands do not allow for volatility that "
            "clusters. With an instrument, use model.bootstrap(block_length='auto').",
            ModelWarning,
        )
    return cross, own


@apply_scheme.register
def _identify(scheme: ExternalInstrument, reduced: Reduced) -> Identified:
    policy, n = positions(scheme.variable, reduced.names, "variable"), len(reduced.names)
    frame = instruments.on_dates(scheme.series, reduced.dates, "The instrument", n)
    cross, own = moments(reduced, frame, reduced.generator(scheme.random_seed))
    impact = instruments.instrumented_impact(reduced.error_cov, cross, own, policy)
    stage = instruments.first_stage(reduced.mean_residuals(), frame, reduced.names, policy)
    if stage.weak:
        warn(stage.message, IdentificationWarning)
    if stage.sparse:
        warn(stage.sparse, IdentificationWarning)
    method = f"the external instrument {listing(frame)}"
    single = (frame.iloc[:, 0], policy[0]) if frame.shape[1] == 1 else None
    return Identified(
        reduced,
        impact,
        tuple(scheme.name or ()),
        method,
        stage.diagnostics,
        instrument=single,
        by_parameters=False,
    )
