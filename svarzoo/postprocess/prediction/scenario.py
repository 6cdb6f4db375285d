"""Forecasts in which chosen shocks deliver a path (Antolín-Díaz, Petrella and Rubio-Ramírez 2021).

Each path starts as one of the baseline. The driving shocks then change by the least that meets the
conditions, and the others stay as they were drawn.

With leads, a change in future shocks would have moved the last observations too. Where some shocks
drive, it is news on the first future date, and so its responses are cut off before that. Where all
do, the observations are conditions like any other, as in a forecast.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self, Unpack

import numpy as np
from numpy.random import Generator

from svarzoo.arguments import Names, as_names, check_integer, positions
from svarzoo.arrays import Array
from svarzoo.data.dates import show_date
from svarzoo.errors import (
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    listing,
    warn,
)
from svarzoo.postprocess.bands import OTHER
from svarzoo.postprocess.caption import slots
from svarzoo.postprocess.draws import Draws, PlotOptions
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.lineage import Label, constant, digest
from svarzoo.postprocess.prediction.conditions import spreads, table
from svarzoo.postprocess.prediction.future import Future, Outlook
from svarzoo.postprocess.prediction.origin import Origin
from svarzoo.postprocess.prediction.shocks_given import least_change
from svarzoo.postprocess.prediction.simulation import evenly
from svarzoo.runtime import Seed, single_threaded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Shocks explode if one is this many times the largest that any condition would take by itself.
EXPLODING = 10


@dataclass(frozen=True, repr=False)
class Scenario:
    """What ``svar.scenario`` returns.

    Attributes
    ----------
    paths, baseline, effect
        The forecast with the conditions, that without them, and the first less the second, dims
        (chain, draw, time, response). The two share their parameters and random numbers.
    shocks
        The identified shocks on those paths, dims (chain, draw, time, shock). In the baseline their
        mean is about zero.
    plausibility
        From 0.5, if the shocks need not move, to 1 for what is impossible, dims (chain, draw).
    """

    paths: Draws
    baseline: Draws
    effect: Draws
    shocks: Draws
    plausibility: Draws

    def __repr__(self) -> str:
        return f"<{self.paths.label}; median plausibility {self.plausibility.median().item():.2f}>"

    def sel(self, **labels: Label) -> Self:
        """Select dates, responses or shocks, as in ``Draws.sel``."""
        parts = list(vars(self).values())
        positions(labels, sorted({str(dim) for x in parts for dim in x.draws.dims}), "sel")
        return type(self)(
            *(x.sel(**{dim: labels[dim] for dim in labels if dim in x.draws.dims}) for x in parts)
        )

    def plot(self, **options: Unpack[PlotOptions]) -> "Figure":
        """The paths against the baseline, after recent data. See ``Draws.plot`` for the options."""
        return self.paths.plot(self.baseline, **options)


class _Delivered(NamedTuple):
    """One batch. The last two say where a condition fails, and where the shocks explode."""

    paths: Array
    baseline: Array
    shocks: Array
    divergence: Array
    unmet: Array
    exploding: Array


def _projector(axes: Array, driving: list[int]) -> Array:
    """On the driving shocks, among which the position after the last ``axes`` is all the others."""
    n, count = axes.shape[1:]
    rest = count in driving
    listed = axes[..., [i for i in range(count) if (i in driving) != rest]]
    return np.asarray(np.eye(n) - listed @ listed.mT if rest else listed @ listed.mT)


def _confined(effects: Array, future: Future, projector: Array) -> Array:
    """Of the effects (draw, condition, time, shock), those of the driving shocks from the first
    future date to the last condition."""
    s, n, last = future.reduced.leads, projector.shape[1], future.fixed.any(axis=1).nonzero()[0][-1]
    confined = np.zeros(effects.shape)
    confined[:, :, s : last + 1, :n] = effects[:, :, s : last + 1, :n] @ projector[:, None]
    return confined


def _deliver(
    future: Future,
    impact: Array,
    driving: list[int] | None,
    relative: bool,
    sd: Array,
    rng: Generator,
) -> _Delivered:
    errors, s, fixed = future.reduced.errors, future.reduced.leads, future.fixed
    units = np.sqrt(errors.cov.diagonal(axis1=1, axis2=2))[..., None]
    axes = np.linalg.solve(errors.root / units, impact / units)
    wanted, white, seed = fixed & ~future.seen, future.white(), rng.integers(2**63)
    known = future.known.copy()
    known[:, s:] += sd * rng.standard_normal(known[:, s:].shape)

    # As in a forecast, the conditions then say something of the t weights too.
    reweigh = errors.df is not None and driving is None and not relative
    before = future.conditioned(future.seen)
    if s or reweigh:
        variances = before.variances(np.random.default_rng(seed), plain_sweeps=15)
    else:
        variances = errors.variances(white.shape[1], rng)
    shocks, sizes = before.shocks(variances, white), np.sqrt(before.each(variances))
    baseline = future.base + future.moved(shocks)
    if relative:
        gaps = known, future.known
        known = np.where(wanted, baseline + known, known)
    else:
        gaps = (
            known - baseline,
            future.known - future.base - future.moved(before.shocks(variances, 0 * white)),
        )

    fixed = fixed if driving is None else wanted
    effects = future.effects[:, fixed] * sizes[:, None]
    units = np.sqrt((effects**2).sum(axis=(2, 3)))[..., None]
    if driving is not None:
        effects = _confined(effects, future, _projector(axes, driving))
    needed = np.stack([np.where(wanted, gap, 0)[:, fixed] for gap in gaps], axis=2) / units
    change, reach, misses = least_change(effects.reshape(*units.shape[:2], -1) / units, needed)
    if reweigh:
        given = future.conditioned(fixed, known)
        shocks = given.shocks(given.variances(np.random.default_rng(seed), plain_sweeps=15), white)
    else:
        shocks = shocks + sizes * change[..., 0].reshape(sizes.shape)
    paths = np.where(fixed, known, future.base + future.moved(shocks))

    needed, misses, own = abs(needed[..., 0]), abs(misses[..., 0]), wanted[fixed]
    unmet = (reach == 0) & (misses > 1e-6 * needed.max(axis=1, keepdims=True))
    inverse = np.divide(1, reach, out=np.zeros(reach.shape), where=reach > 0)
    dates = fixed.nonzero()[0]
    later = (misses * inverse * (dates > dates[own][0])).max(axis=1)
    exploding = (later > EXPLODING * (needed * inverse).max(axis=1)) & (driving is not None)
    named = (shocks[..., : axes.shape[1]] * future.scales)[:, s : future.rows] @ axes
    divergence = (change[..., 1] ** 2).sum(axis=1) / 2
    paths, baseline = future.outputs(paths, baseline)
    return _Delivered(paths, baseline, named, divergence, unmet[:, own], exploding)


def _driving(svar: Identified, driving: Names | None, noisy: bool) -> tuple[list[int] | None, str]:
    """Their positions, unless they are all, and their description.

    Conditions on a panel's series are ``noisy``: they have shocks of their own, which no name
    means.
    """
    known = [*svar.shock_names, *[OTHER] * (len(svar.shock_names) < len(svar.reduced.names))]
    listed = as_names(known if driving is None else driving, "driving")
    if not (found := positions(listed, known, "driving")):
        raise SpecificationError("driving is empty. Name at least one shock.")
    if driving is None or (len(found) == len(known) and not noisy):
        return None, "all shocks"
    return found, ", ".join(listed) + " shocks" * (listed[-1] != OTHER)


def _report(outlook: Outlook, found: _Delivered, driving: str) -> None:
    """Raise for conditions that are not met, and warn of shocks that explode."""
    dates, names = outlook.origin.dates, outlook.reduced.outputs
    cells = np.argwhere(~np.isnan(outlook.given))[found.unmet.any(axis=0)]
    if len(cells):
        failing = listing([f"{names[i]} in {show_date(dates[t])}" for t, i in cells], most=8)
        raise IdentificationError(
            f"The conditions on {failing} cannot be met by {driving} in "
            f"{found.unmet.any(axis=1).mean():.0%} of the draws. They do not move that variable by "
            "then, or are used up by the conditions before it. Drop these, or add driving shocks."
        )
    if (share := found.exploding.mean()) > 0.05:
        warn(
            f"In {share:.0%} of the draws the {driving} explode: each has to undo the effect of "
            "the one before. They move the conditioned variables too little on impact. Condition "
            "on fewer or later dates, or add driving shocks.",
            IdentificationWarning,
        )


def scenario(
    svar: Identified,
    horizon: int,
    given: object,
    driving: Names | None,
    relative: bool,
    given_sd: object,
    exog: object,
    draws: int,
    seed: Seed,
) -> Scenario:
    """See ``Structural.scenario``."""
    if not isinstance(relative, bool | np.bool_):
        raise SpecificationError(
            f"relative is True or False, for all conditions, not {relative!r}."
        )
    size = 3 * check_integer(horizon, "horizon", least=1) * len(svar.reduced.outputs)
    which = evenly(svar.reduced, draws, size)
    reduced, impact = svar.reduced.take(which), svar.impact[which]
    origin, rng = Origin.of(reduced, horizon, exog), reduced.generator(seed)
    values = table(given, origin.dates, reduced.outputs)
    if np.isnan(values).all():
        raise SpecificationError("given has no value. For the baseline alone, use fit.forecast.")
    outlook = Outlook(reduced, origin, values, svar.rows)
    driving = None if driving is None else as_names(driving, "driving")
    chosen, words = _driving(svar, driving, len(outlook.columns) > len(reduced.names))
    sd = spreads(given_sd, values, origin.dates, reduced.outputs)[:, outlook.columns]
    with single_threaded():
        batches = [
            _deliver(future, impact[part], chosen, relative, sd, rng)
            for part, future in outlook.futures(rng)
        ]
    found = _Delivered(*map(np.concatenate, zip(*batches, strict=True)))
    _report(outlook, found, words)

    listed = () if chosen is None else driving or ()
    rest = words.removeprefix(", ".join(listed))
    label, caption = reduced.caption.saying(f"Scenario by {slots(listed)}{rest}", *listed)
    reduced = replace(reduced, caption=caption)
    outlook, time, noise = (
        replace(outlook, reduced=reduced),
        origin.dates,
        digest(found.shocks[:, 0]),
    )
    effect = reduced.labelled(
        found.paths - found.baseline, "effect", time=time, response=list(svar.response_names)
    )
    shocks = reduced.labelled(found.shocks, "shocks", time=time, shock=list(svar.shock_names))
    distortion = -np.expm1(-2 * found.divergence / (len(reduced.names) * horizon))
    return Scenario(
        outlook.output(found.paths, "scenario", noise, label),
        outlook.output(found.baseline, "forecast", noise, "Baseline"),
        reduced.output(effect, label, before=constant(0.0)),
        reduced.output(shocks, label),
        reduced.output(reduced.labelled((1 + np.sqrt(distortion)) / 2, "plausibility"), label),
    )
