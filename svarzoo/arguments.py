"""Checks of arguments, whose errors say how to mend them."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence

from svarzoo.errors import SpecificationError, listing

Names = str | Iterable[str]


def position(name: object, known: Sequence[str], argument: str) -> int:
    """The position of ``name`` in ``known``, or an error that suggests the nearest name."""
    if isinstance(name, str | numbers.Integral) and str(name) in known:
        return known.index(str(name))
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    raise SpecificationError(
        f"{argument}: {name!r} is unknown.{hint} Choose from {listing(known)}."
    )


def as_names(names: Names, argument: str) -> tuple[str, ...]:
    """One name or several as a tuple without repeats."""
    listed = tuple(map(str, [names] if isinstance(names, str | numbers.Integral) else names))
    for name in listed:
        if listed.count(name) > 1:
            raise SpecificationError(f"{argument} lists {name!r} more than once.")
    return listed


def positions(names: Names, known: Sequence[str], argument: str) -> list[int]:
    """The positions in ``known`` of one name or of several."""
    return [position(name, known, argument) for name in as_names(names, argument)]


def check_integer(value: object, argument: str, least: float = -math.inf) -> int:
    """``value`` as an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        bound = f" of at least {least}" if math.isfinite(least) else ""
        raise SpecificationError(f"{argument} must be an integer{bound}, not {value!r}.")
    return int(value)


def check_number(value: object, argument: str, above: float = -math.inf) -> float:
    """``value`` as a finite number greater than ``above``."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not above < float(value) < math.inf
    ):
        bound = f" above {above:g}" if math.isfinite(above) else ""
        raise SpecificationError(f"{argument} must be a finite number{bound}, not {value!r}.")
    return float(value)


def settle(frozen: object, **values: object) -> None:
    """Replace the arguments of a frozen dataclass by their checked forms, in ``__post_init__``."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
