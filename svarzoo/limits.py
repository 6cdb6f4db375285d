"""Refusing at once what would exhaust the memory, or never end."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from svarzoo.errors import SpecificationError

# Several minutes of matrix products, for steps that show no progress and keep nothing if stopped.
MOST_OPERATIONS = 1e12


def container_limits(system: Path) -> Iterator[int]:
    """The limits on memory of this process's control group and of all that contain it."""
    groups = ["/"]
    with suppress(OSError):
        for line in (system / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups.append(group)
    for own in (Path(group.lstrip("/")) for group in groups):
        for folder in (own, *own.parents):
            for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                with suppress(OSError, ValueError):  # absent, or "max"
                    yield int((system / "sys/fs/cgroup" / file).read_text())


@cache
def _machine() -> tuple[int, str]:
    whole = psutil.virtual_memory().total
    least = min([whole, *container_limits(Path("/"))])
    return least, "this machine has" if least == whole else "this container or job allows"


def usable_memory() -> tuple[int, str]:
    """The bytes that this process may take, and what sets that limit."""
    limits = [_machine()]
    if sys.platform != "win32":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                taken = getattr(psutil.Process().memory_info(), field, 0)
                limits.append((max(limit - taken, 0), "`ulimit` leaves this process"))
    return min(limits)


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse what would take more than four fifths of the memory, in bytes."""
    usable, source = usable_memory()
    if needed > 0.8 * usable:
        raise SpecificationError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {source} "
            f"{usable / 1e9:,.1f} GB in all. {advice}"
        )


def require_time(operations: float, what: str, advice: str) -> None:
    """Refuse what would take more than ``MOST_OPERATIONS`` arithmetic operations."""
    if operations > MOST_OPERATIONS:
        raise SpecificationError(
            f"{what} is too large: it takes about {operations:.0e} operations, and the limit is "
            f"{MOST_OPERATIONS:.0e}. {advice}"
        )
