"""Files that are whole or unchanged, whenever the process dies."""

import os
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

Content = bytes | memoryview


def destination(path: str | os.PathLike[str]) -> Path:
    """The file that a user wants written, if its folder exists."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} to save in.")
    return target


def write_whole(target: Path, content: Content) -> None:
    """Write a draft, and then rename it."""
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        for retries in (2, 1, 0):
            if not _write_unnamed(draft, content):
                with draft.open("wb") as file:
                    _flush(file, content)
            try:
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
                return
            except FileNotFoundError:  # another run has called `remove_drafts`
                if not retries:
                    raise
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path) -> None:
    """Remove what killed processes have left. One that is still writing starts again."""
    for file in folder.glob(".*.partial"):
        if re.fullmatch(r"\.[0-9a-f]{32}\.partial", file.name):
            with suppress(OSError):
                file.unlink()


def _flush(file: BinaryIO, content: Content) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _write_unnamed(draft: Path, content: Content) -> bool:
    """Name the file only once it is whole, so that a kill leaves nothing. Not all systems can."""
    try:
        handle = os.open(draft.parent, getattr(os, "O_TMPFILE") | os.O_WRONLY, 0o666)  # noqa: B009
    except (AttributeError, OSError):
        return False
    with os.fdopen(handle, "wb") as file:
        _flush(file, content)
        with suppress(OSError):
            # Only with a descriptor does Python make the call that follows the link.
            os.link(f"/proc/self/fd/{handle}", draft, src_dir_fd=handle)
    return draft.exists()
