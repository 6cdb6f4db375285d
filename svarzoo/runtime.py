"""Threads, memory, seeds and progress bars for long computations."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import ThreadpoolController

from svarzoo.errors import SpecificationError, check_integer

Seed = int | np.random.Generator | None


def resolve_seed(random_seed: Seed) -> int:
    """An integer from which a run can be repeated, also where the user gave none."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**63))
    return check_integer(random_seed, "random_seed", least=0)


def generator_from(draws: np.ndarray) -> np.random.Generator:
    """A generator for what is drawn given some draws. The same draws give the same one."""
    digest = hashlib.sha256(np.ascontiguousarray(draws, "<f8").data).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def available_cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def total_memory() -> int:
    """The bytes of this machine's memory, or of its container's if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return int(min(limits))


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse at once what would take more than four fifths of the memory, in bytes."""
    if needed > 0.8 * total_memory():
        raise SpecificationError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{total_memory() / 1e9:,.1f} GB in all. {advice}"
        )


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls)

    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[Any]:
    """Confine BLAS to one thread: the matrices are small, and results then repeat exactly."""
    limit: AbstractContextManager[Any] = _blas().limit(limits=1, user_api="blas")
    return limit


@contextmanager
def progress(description: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Show a bar in a terminal or a notebook. Yields the function that advances it."""
    if not show:
        yield lambda count: None
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        yield from _notebook_bar(description, total)
        return
    columns = "{task.description}", bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(
        *columns,
        bars.TimeElapsedColumn(),
        console=console,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda count: bar.advance(task, count)


def _notebook_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """An HTML bar. Rich's would need ipywidgets."""

    def content(percent: int) -> dict[str, str]:
        bar = f'<progress value="{percent}" max="100"></progress>'
        return {
            "text/plain": f"{description} {percent}%",
            "text/html": f"{description} {bar} {percent}%",
        }

    handle = sys.modules["IPython"].display.display(content(0), raw=True, display_id=True)
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        before, done = done, done + count
        if 100 * done // total > 100 * before // total:
            handle.update(content(100 * done // total), raw=True)

    yield advance
