"""A folder of results: a JSON record for each job, and beside it the file of any fit."""

import json
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from svarzoo.errors import (
    WARNING_CLASSES,
    ConvergenceWarning,
    Notice,
    SvarzooWarning,
    collected_warnings,
    listing,
    warn,
)
from svarzoo.files import remove_drafts, write_whole
from svarzoo.fitting import Fit, Model
from svarzoo.fitting.fit import load
from svarzoo.version import __version__
from svarzoo.workflow.results import first_release
from svarzoo.workflow.results.identity import Identities, UnidentifiableError, digest
from svarzoo.workflow.results.tables import decode_table, encode_table

Result: TypeAlias = Fit | pd.DataFrame
Outcome: TypeAlias = tuple[Result, list[Notice]]  # with the job's warnings


def _saved_warnings(record: Mapping[str, Any]) -> list[Notice]:
    """A record's warnings. Releases before 0.3.0 saved their text without a class."""
    if "warning_classes" in record:
        pairs = zip(record["warnings"], record["warning_classes"], strict=True)
        return [Notice(text, WARNING_CLASSES.get(name, SvarzooWarning)) for text, name in pairs]
    notices = []
    for text in record["warnings"]:
        on_chains = text.startswith(("R-hat is", "ESS is", "min_ess was not reached"))
        notices.append(Notice(text, ConvergenceWarning if on_chains else SvarzooWarning))
    return notices


class Folder:
    """The records of some jobs, named before any of them runs and changes what it refers to."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        jobs: Mapping[Hashable, object],
        seeds: Mapping[Hashable, int],
        random_seed: int,
        options: Mapping[str, object],
    ) -> None:
        self.path, self._jobs, self._call = Path(path).expanduser(), jobs, (random_seed, options)
        self.path.mkdir(parents=True, exist_ok=True)
        remove_drafts(self.path)
        identify, obstacles = Identities(), {}
        self._names: dict[Hashable, str] = {}
        for key, job in jobs.items():
            try:
                self._names[key] = digest(identify((job, sorted(options.items()))), seeds[key])[:24]
            except UnidentifiableError as error:
                obstacles[key] = str(error)
        if obstacles:
            warn(
                f"The jobs {listing(obstacles)} refer to what cannot be compared between runs "
                f"({', '.join(sorted(set(obstacles.values())))}). They are not saved, and run "
                "each time."
            )

    def restore(self, key: Hashable) -> Outcome | None:
        """A job's saved result, if there is one."""
        if key not in self._names:
            return None
        try:
            found = self._read(self._names[key]) or self._inherit(key)
        except Exception as error:  # a damaged record can fail in many ways
            warn(f"The saved result of {key!r} cannot be read, so it runs again: {error}")
            return None
        job = self._jobs[key]
        if found and isinstance(job, Model) and isinstance(found[0], Fit):
            return replace(found[0], model=job), found[1]  # with all that a file cannot hold
        return found

    def store(self, key: Hashable, result: Result, notes: list[Notice]) -> None:
        """Save a job's result. The record comes last, so that it counts only once it is whole."""
        if key not in self._names:
            return
        path = self.path / f"{self._names[key]}.json"
        record: dict[str, object] = {"version": __version__, "warnings": notes}
        record["warning_classes"] = [note.category.__name__ for note in notes]
        if isinstance(result, Fit):
            result.save(path.with_suffix(".nc"))
        else:
            record["frame"] = encode_table(result)
        write_whole(path, json.dumps(record).encode())

    def _read(self, name: str) -> Outcome | None:
        path = self.path / f"{name}.json"
        if not path.exists():
            return None
        record = json.loads(path.read_bytes())
        if "frame" in record:
            return decode_table(record["frame"]), _saved_warnings(record)
        if "table" in record:
            return first_release.read_table(record), _saved_warnings(record)
        with collected_warnings() as notes:
            fit = load(path.with_suffix(".nc"))
        return fit, _saved_warnings(record) + notes

    def _inherit(self, key: Hashable) -> Outcome | None:
        """A result of the first release. If it may be stale, it goes with the first job that asks
        for it and with no other, so that any change from then on is noticed."""
        try:
            name, caveats = first_release.record_name(self._jobs[key], key, *self._call)
        except ValueError:  # it could not have saved such a job
            return None
        heir = self.path / f"{name}.heir"
        if caveats and heir.exists() and heir.read_text() != self._names[key]:
            return None
        if found := self._read(name):
            if caveats and not heir.exists():
                with suppress(OSError):  # the folder may be read-only
                    write_whole(heir, self._names[key].encode())
            if isinstance(found[0], pd.DataFrame):
                caveats += first_release.corrections(self._jobs[key], name)
            return found[0], found[1] + [Notice(caveat) for caveat in caveats]
        return None
