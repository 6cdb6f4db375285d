"""Which search runs: rejection where it is quick, and populations for the rest."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from svarzoo.arrays import Array
from svarzoo.errors import ConvergenceWarning, IdentificationError, warn
from svarzoo.identification.sets import population
from svarzoo.identification.sets.conditions import Holds
from svarzoo.identification.sets.rejection import Rejected, reject
from svarzoo.identification.sets.rotations import Candidates, Search
from svarzoo.identification.sets.walk import walking
from svarzoo.runtime import progress

SURPLUS = 8  # accepted candidates for each draw returned, so that resampling adds little noise


class Request(NamedTuple):
    """What ``SignRestrictions`` asks of the search."""

    draws: int
    search: str
    conditional: bool
    max_rotations: int
    progressbar: bool


class Finding(NamedTuple):
    """Admissible candidates with their weights, any populations whose agreement tells their
    precision, and what the search reports."""

    candidates: Candidates
    weights: Array
    groups: Array | None
    report: dict[str, Any]


def find(search: Search, asked: Request, failures: pd.DataFrame) -> Finding:
    """``failures`` has the restrictions that some rotations break, for the error if all do."""
    count = len(search.context.root)
    nothing = search.run(np.zeros(0, int))
    plain = Rejected(nothing, np.zeros(count, int), np.zeros(count, int), True)
    if asked.search != "population":
        given = asked.max_rotations, asked.search == "rejection", asked.progressbar
        plain = reject(search, asked.draws * SURPLUS, asked.conditional, *given)
    tried, rates = int(plain.tried.sum()), plain.passed / np.maximum(plain.tried, 1)
    chances = rates / 2**search.flips
    report: dict[str, Any] = {"rotations": tried}
    if not plain.slow:
        if not plain.passed.any():
            raise IdentificationError(_impossible(failures, tried, []))
        report["acceptance"] = float(plain.passed.sum() / tried)
        report |= {"chance": float(chances.mean()), "search": "rejection"}
        return Finding(plain.found, np.ones(len(plain.found.which)), None, report)

    weighted = bool(search.zeros or search.narratives)
    wanted, groups = asked.draws * (SURPLUS if weighted else 2), None
    with walking(search) as walk:
        if asked.conditional and count > 1:
            each = -(-wanted // count)
            left = np.flatnonzero(plain.passed < (each / 2 if weighted else 1))
            with progress("Rotating", len(left), asked.progressbar) as advance:
                grown = population.each(walk, left, each, population.SIZE_EACH, advance)
            own = plain.found.keep(~np.isin(plain.found.which, grown.candidates.which))
            found = Candidates.join([own, grown.candidates])
            weights, chances[left] = np.ones(len(found.which)), grown.chance
            _check_parts(search, len(np.unique(grown.candidates.which)) / count)
        else:
            with progress("Rotating", len(walk.stages), asked.progressbar) as advance:
                grown = population.jointly(walk, wanted, advance)
            found, weights, groups, chances[:] = grown[:4]
        if not len(weights):
            clash = population.conflict(walk, grown.last or 0)
            raise IdentificationError(_impossible(failures, tried or len(failures), clash))
    chance = float(chances.mean())
    report["acceptance"] = min(chance * 2**search.flips, 1.0)
    return Finding(found, weights, groups, report | {"chance": chance, "search": "population"})


def _check_parts(search: Search, share: float) -> None:
    apart = len(search.shocks) == search.n or any(isinstance(x, Holds) for x in search.conditions)
    if apart and share > 0.1:
        warn(
            f"{share:.0%} of the draws have their rotations from a small population each. Where a "
            "set has separate parts, as it can here, that weighs them only roughly. Check the "
            "result with search='rejection', or take target='joint'.",
            ConvergenceWarning,
        )


def _impossible(failures: pd.DataFrame, tried: int, clash: list[str]) -> str:
    rates, alone = failures.mean(), failures[failures.sum(axis=1) == 1].sum()
    message = (
        f"None of {tried:,} rotations meets all restrictions. '{rates.idxmax()}' rejects most, "
        f"{rates.max():.0%} of them."
    )
    if obstacles := list(alone[alone > 0].nlargest(3).index):
        message += f" Some would pass without any one of these: {'; '.join(map(repr, obstacles))}."
    if not clash:
        return f"{message} Relax a restriction or, if they are only rarely met, use search='auto'."
    together = " together" * (len(clash) > 1)
    listed = "; ".join(map(repr, clash))
    return f"{message} No search finds a rotation with {listed}{together}. Relax one."
