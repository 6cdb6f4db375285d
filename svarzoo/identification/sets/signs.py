"""Set identification by signs, zeros and narrative restrictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.random import Generator

from svarzoo.arguments import as_names, check_integer, position, positions, settle
from svarzoo.arrays import Array
from svarzoo.data.checks import numeric_frame
from svarzoo.errors import ConvergenceWarning, IdentificationWarning, SpecificationError, warn
from svarzoo.identification.external import moments
from svarzoo.identification.instruments import WEAK, on_dates, weakest_combination
from svarzoo.identification.scheme import Scheme, apply_scheme
from svarzoo.identification.sets import population
from svarzoo.identification.sets.finding import SURPLUS, Request, find
from svarzoo.identification.sets.problem import Problem
from svarzoo.identification.sets.restrictions import Response, Restriction, check_horizons
from svarzoo.identification.sets.rotations import Candidates, Search
from svarzoo.inference.mcmc.convergence import SMALLEST_ESS
from svarzoo.limits import require_memory
from svarzoo.postprocess import Identified, Reduced
from svarzoo.postprocess.identified import Restricted
from svarzoo.runtime import Seed, resolve_seed

UNITS_MATTER = 0.1  # the total variation distance to the standardised posterior that gets a warning


@dataclass(frozen=True)
class SignRestrictions(Scheme):
    """All rotations of the errors under which the shocks meet some restrictions (Uhlig 2005).

    Rotations are uniform beforehand. Every draw returned meets every restriction, and all have
    equal weight. On a point estimate they are a sample from the identified set.

    Parameters
    ----------
    signs
        For each shock, the variables whose responses are ``"+"`` or ``"-"`` at each of
        ``horizons``, or ``"0"`` on impact.
    horizons
        Each horizon at which the signs hold, such as ``range(6)``. A pair is two horizons.
    extra
        Objects from ``sz.restrictions``.
    cumulate
        Variables whose restrictions apply to their cumulated responses.
    target
        Under ``"joint"``, a draw of the reduced form counts in proportion to its share of
        admissible rotations. Under ``"conditional"`` all count alike, as when a rotation is redrawn
        until it passes.
    standardize
        With zeros the posterior depends on the units of the variables. ``True`` measures each in
        standard deviations of its error, and so removes that dependence.
    block_shocks
        On a model with ``block_exogenous``, the shocks that come from that block: ``[]`` for none.
        All others, named or not, then have exactly no effect on it.
    instruments
        Series joined by date. The restricted shocks are then among those that these measure, and
        the signs only tell them apart.
    search
        ``"rejection"``, or ``"population"`` for a sampler of the same posterior that takes any set,
        however small. ``"auto"`` goes over to that where rejection would be slow.
    draws
        How many to return: by default as many as the fit has, or 2000 for a point estimate.
    max_rotations
        The most candidates for rejection to try.
    random_seed
        By default the fit's own seed.

    Examples
    --------
    >>> scheme = SignRestrictions({"monetary": {"rate": "+", "prices": "-"}}, horizons=range(6))
    """

    signs: Mapping[str, Mapping[str, str]]
    _: KW_ONLY
    horizons: Iterable[int] = (0,)
    extra: Sequence[Restriction] = ()
    cumulate: Sequence[str] = ()
    target: str = "joint"
    standardize: bool = False
    draws: int | None = None
    max_rotations: int = 40_000_000
    random_seed: Seed = None
    progressbar: bool = True
    block_shocks: Sequence[str] | None = None
    instruments: pd.DataFrame | pd.Series | None = None
    search: str = "auto"

    def __post_init__(self) -> None:
        position(self.target, ("joint", "conditional"), "target")
        position(self.search, ("auto", "rejection", "population"), "search")
        if self.instruments is not None:
            settle(self, instruments=numeric_frame(self.instruments, "instruments"))
            if self.block_shocks is not None:
                raise SpecificationError(
                    "Instruments cannot keep a block apart: drop block_shocks."
                )
        if not isinstance(self.standardize, bool | np.bool_):
            raise SpecificationError(f"standardize is True or False, not {self.standardize!r}.")
        check_integer(self.max_rotations, "max_rotations", least=1)
        if self.draws is not None:
            check_integer(self.draws, "draws", least=1)
        extra = [self.extra] if isinstance(self.extra, Restriction) else self.extra
        rows = self.signs.values() if isinstance(self.signs, Mapping) else [None]
        if not all(isinstance(row, Mapping) for row in rows):
            raise SpecificationError("Signs go by shock and variable: {'monetary': {'rate': '+'}}.")
        signs = {shock: dict(row) for shock, row in self.signs.items()}
        settle(self, signs=signs, horizons=check_horizons(self.horizons), extra=tuple(extra))
        settle(self, cumulate=as_names(self.cumulate, "cumulate"))
        if not all(isinstance(each, Restriction) for each in self.extra):
            raise SpecificationError("extra takes objects from sz.restrictions.")
        restricted = {each.shock for each in _restrictions(self)}
        if not restricted or set(signs) - restricted:
            raise SpecificationError("Each shock needs at least one restriction.")
        if self.block_shocks is not None:
            settle(self, block_shocks=as_names(self.block_shocks, "block_shocks"))
            positions(self.block_shocks, sorted(restricted), "block_shocks")


def _span(scheme: SignRestrictions, reduced: Reduced, rng: Generator) -> Array | None:
    """The errors' covariances with any instruments."""
    if scheme.instruments is None:
        return None
    frame = on_dates(scheme.instruments, reduced.dates, "instruments", len(reduced.names))
    if frame.shape[1] > len(reduced.names):
        raise SpecificationError("There are more instruments than variables. Combine some.")
    if (statistic := weakest_combination(reduced.mean_residuals(), frame)) < WEAK:
        warn(
            f"The errors explain some combination of the instruments with an F of {statistic:.1f}. "
            f"Below 10 they may measure fewer than {frame.shape[1]} shocks, and bands are "
            "unreliable.",
            IdentificationWarning,
        )
    return moments(reduced, frame, rng)[0]


@apply_scheme.register
def _identify(scheme: SignRestrictions, reduced: Reduced) -> Identified:
    draws = scheme.draws or (2000 if reduced.is_point else len(reduced))
    size = reduced.draw_size + 3 * SURPLUS * (reduced.error_cov[0].size + 4)
    require_memory(8 * draws * size, f"Finding {draws:,} rotations", "Lower `draws`.")
    seed = reduced.seed if scheme.random_seed is None else resolve_seed(scheme.random_seed)
    rng = reduced.generator(seed)
    given = scheme.cumulate, scheme.block_shocks, _span(scheme, reduced, rng)
    problem = Problem(reduced, _restrictions(scheme), *given, seed, scheme.progressbar)
    search = problem.search(rng)
    failures = pd.DataFrame(search.failures(rng.integers(len(reduced), size=5000)))
    conditional = scheme.target == "conditional"
    asked = Request(draws, scheme.search, conditional, scheme.max_rotations, scheme.progressbar)
    found, shares, groups, diagnostics = find(search, asked, failures)
    order = np.argsort(found.which, kind="stable")
    found = found.keep(order)
    weights = _weights(scheme, search, found, shares[order])
    lost = len(reduced) - len(np.unique(found.which))
    if lost and conditional:
        warn(
            f"{lost} of {len(reduced)} draws have no admissible rotation that the search could "
            "find, and are left out.",
            IdentificationWarning,
        )
    chosen = _resample(weights, draws, rng)
    columns = [search.shocks.index(name) for name in problem.names]
    # Rotations of one draw of the reduced form do not count as separate draws.
    repeats = np.bincount(chosen if reduced.is_point else found.which[chosen])
    effective = draws**2 / float(repeats @ repeats)
    if groups is not None:
        impacts = search.context.root[found.which] @ found.rotations[..., columns]
        effective = min(
            effective,
            population.effective_draws(impacts.reshape(len(order), -1), weights, groups[order]),
        )
    if effective < SMALLEST_ESS:
        warn(
            f"The restrictions leave about {effective:.0f} effective draws, with a chance of "
            f"{diagnostics['chance']:.1g}. Sample more draws, or relax "
            f"'{failures.mean().idxmax()}'.",
            ConvergenceWarning,
        )
    kept = found.keep(chosen)
    _check_apart(search, kept.keep(np.arange(0, draws, -(-draws // 500))))

    impact = search.context.root[kept.which] @ kept.rotations[..., columns]
    diagnostics |= {
        "effective_draws": effective,
        "distinct_draws": len(np.unique(kept.which)),
        "rejection_rates": failures.mean().sort_values(ascending=False).to_dict(),
    }
    chains = reduced.chains if draws % reduced.chains == 0 else 1
    resampled = replace(reduced.take(kept.which), chains=chains)
    impact = resampled.exact_zeros(impact) if reduced.block else impact
    restricted = Restricted(replace(problem, kept=kept), kept.which, impact)
    return Identified(
        resampled,
        impact,
        problem.names,
        "sign restrictions",
        diagnostics,
        restricted=restricted,
        by_parameters=False,
    )


def _check_apart(search: Search, found: Candidates) -> None:
    """Warn of two shocks that could change places, with either sign, and meet each other's
    restrictions."""
    for (i, first), (j, second) in combinations(enumerate(search.shocks), 2):
        swapped = found.rotations.copy()
        swapped[..., [i, j]] = swapped[..., [j, i]]
        either = (found._replace(rotations=swapped), found._replace(rotations=-swapped))
        one, other = (
            np.any([search.holds(x, shock) for x in either], axis=0) for shock in (first, second)
        )
        if (share := np.mean(one & other)) > 0.01:
            warn(
                f"The restrictions do not tell {first!r} from {second!r}: in {share:.0%} of the "
                "draws each meets the other's too. Give them opposite signs on some response.",
                IdentificationWarning,
            )


def _restrictions(scheme: SignRestrictions) -> list[Restriction]:
    listed = [
        Response(shock, variable, sign, horizons=[0] if sign == "0" else scheme.horizons)
        for shock, row in scheme.signs.items()
        for variable, sign in row.items()
    ]
    return [*listed, *scheme.extra]


def _weights(scheme: SignRestrictions, search: Search, found: Candidates, first: Array) -> Array:
    """The importance weights, which sum to one."""

    def shares(weights: Array) -> Array:
        if scheme.target == "conditional":
            weights = weights / np.bincount(found.which, weights)[found.which]
        return np.asarray(weights / weights.sum())

    if search.context.reduced.is_point or search.context.reduced.resampled:  # no prior to weigh by
        return shares(first * found.density)
    others = first * found.density * search.narrative_weights(found)
    weights = shares(others * search.volume(found, scheme.standardize))
    if search.zeros and not scheme.standardize:
        moved = abs(weights - shares(others * search.volume(found, True))).sum() / 2
        if moved > UNITS_MATTER:
            warn(
                "With zeros the posterior depends on the units of the variables, and here "
                f"that matters: {moved:.0%} of its mass would move if their errors had equal "
                "standard deviations. Pass standardize=True for a result free of units.",
                IdentificationWarning,
            )
    return weights


def _resample(weights: Array, count: int, rng: Generator) -> Array:
    """Systematic resampling, which keeps the order and adds the least noise."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])
