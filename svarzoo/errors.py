"""Errors that a user can mend, and the checks of arguments that raise them."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, ClassVar


class DataError(ValueError):
    """The data cannot be used as they are."""


class SpecificationError(ValueError):
    """An argument, or a combination of arguments, has no meaning."""


class IdentificationError(ValueError):
    """The shocks that were asked for cannot be identified."""


class Stage:
    """A stage on the way from data to draws, which says what comes next if one is skipped."""

    _next: ClassVar[str]

    if not TYPE_CHECKING:  # a type checker would accept every attribute

        def __getattr__(self, name: str) -> Any:
            if hasattr(type(self), name):  # a property failed, and its own error is the one to see
                return object.__getattribute__(self, name)
            message = f"{type(self).__name__} has no attribute {name!r}. {self._next}"
            raise AttributeError(message, name=name, obj=self)


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings from the package in a list, for a caller that reports them."""
    notes: list[str] = []
    token = _COLLECTED.set(notes)
    try:
        yield notes
    finally:
        _COLLECTED.reset(token)


def warn(message: str) -> None:
    """Issue a ``UserWarning`` that points at the first line outside this package."""
    if (notes := _COLLECTED.get()) is not None:
        notes.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and (
        frame.f_globals.get("__name__", "").startswith(("svarzoo.", "functools"))
        or frame.f_code.co_filename == "<string>"  # a dataclass's generated __init__
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote and join names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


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


def as_names(names: str | Iterable[str], argument: str) -> tuple[str, ...]:
    """One name or several as a tuple without repeats."""
    listed = tuple(map(str, [names] if isinstance(names, str | numbers.Integral) else names))
    for name in listed:
        if listed.count(name) > 1:
            raise SpecificationError(f"{argument} lists {name!r} more than once.")
    return listed


def positions(names: str | Iterable[str], known: Sequence[str], argument: str) -> list[int]:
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
