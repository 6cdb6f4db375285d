"""The decorators that compile functions, and the cache of what they have compiled."""

import hashlib
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from svarzoo.errors import SvarzooWarning

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_LISTENING: list[None] = []  # an entry for each caller that wants to hear of compiling


@contextmanager
def announcing(show: bool) -> Iterator[None]:
    """If this block is the first to compile, say so in a terminal or a notebook."""
    _LISTENING.extend([None] * bool(show))
    try:
        yield
    finally:
        del _LISTENING[: bool(show)]


@cache
def _announce() -> None:
    from rich.console import Console

    if (console := Console(stderr=True)).is_terminal or console.is_jupyter:
        print("Compiling for this computer. Later runs reuse the result.", file=sys.stderr)


class _SealedFiles:
    """Numba's files of one function. What is damaged counts as absent, and so is rebuilt.

    An entry holds its key too, since two processes can give one file name to different entries.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: object, data: object) -> None:
        payload = dumps((key, data))
        with suppress(OSError):  # a full disk only costs the next run time
            self._files.save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: object) -> object:
        try:
            if entry := self._files.load(key):
                digest, payload = entry
                if digest == hashlib.sha256(payload).digest():
                    own, data = pickle.loads(payload)
                    if own == key:
                        return data
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
        if _LISTENING:
            _announce()
        return None


@cache
def _fingerprint(module: str) -> str:
    """A digest of the source of a module of this package and of those that it imports."""
    source = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    text = source.read_text(encoding="utf-8") if source.exists() else ""
    imported = re.findall(r"^from (svarzoo[\w.]*) import", text, flags=re.MULTILINE)
    return hashlib.sha256("".join([text, *map(_fingerprint, imported)]).encode()).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile a function on first use and cache it on disk. It runs without the GIL."""
    # Numba names the cache file after the function, and would miss a change to a callee or a
    # constant in another file.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        stored: Any = FunctionCache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        warnings.warn(
            "Set NUMBA_CACHE_DIR to a writable folder, or each run compiles.",
            SvarzooWarning,
            stacklevel=1,
        )
    else:
        stored._cache_file, compiled._cache = _SealedFiles(stored._cache_file), stored
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function for the kernels that call it, which is quicker than making it one."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def template(function: Function) -> Function:
    """Compile a function that takes a kernel as an argument into each kernel that calls it.

    Numba cannot cache a kernel that passes another one at run time.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
