"""Errors that a user can mend, and warnings that point at the user's line."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DataError(ValueError):
    """The data cannot be used as they are."""


class SpecificationError(ValueError):
    """An argument, or a combination of arguments, has no meaning."""


class IdentificationError(ValueError):
    """The shocks that were asked for cannot be identified."""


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
