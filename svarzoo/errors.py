"""Errors that a user can mend, and warnings that point at the user's line."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self


class DataError(ValueError):
    """The data cannot be used as they are."""


class SpecificationError(ValueError):
    """An argument, or a combination of arguments, has no meaning."""


class IdentificationError(ValueError):
    """The shocks that were asked for cannot be identified."""


class SvarzooWarning(UserWarning):
    """The base class of the package's warnings, and the class of advice on how a call was made.

    Examples
    --------
    Make chains that have not converged an error, and silence notices of trimmed samples:

    >>> import warnings
    >>> import svarzoo as sz
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sz.ConvergenceWarning)
    ...     warnings.simplefilter("ignore", sz.DataWarning)
    ...     fit = sz.BVAR(sz.datasets.load("us_macro").diff(), 2).estimate()
    """


class ConvergenceWarning(SvarzooWarning):
    """Chains or a search have not converged, or a result rests on too few effective draws."""


class IdentificationWarning(SvarzooWarning):
    """The data and the restrictions determine a shock, a lead or a ratio weakly or not at all."""


class DataWarning(SvarzooWarning):
    """Rows or series were trimmed, filled or left out, or may have been read wrongly."""


class ModelWarning(SvarzooWarning):
    """The data do not fit an assumption of the model, on which the answer depends."""


WARNING_CLASSES = {category.__name__: category for category in SvarzooWarning.__subclasses__()}


class Notice(str):
    """The text of a warning that was collected and not issued, with its class."""

    category: type[SvarzooWarning]

    def __new__(cls, message: str, category: type[SvarzooWarning] = SvarzooWarning) -> Self:
        notice = super().__new__(cls, message)
        notice.category = category
        return notice


_COLLECTED: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[Notice]]:
    """Gather this thread's warnings from the package in a list, for a caller that reports them."""
    notes: list[Notice] = []
    token = _COLLECTED.set(notes)
    try:
        yield notes
    finally:
        _COLLECTED.reset(token)


def warn(message: str, category: type[SvarzooWarning] = SvarzooWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    if (notes := _COLLECTED.get()) is not None:
        notes.append(Notice(message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and (
        frame.f_globals.get("__name__", "").startswith(("svarzoo.", "functools"))
        or frame.f_code.co_filename == "<string>"  # a dataclass's generated __init__
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote and join names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
