"""Many fits at once, on any executor, with results that outlast a killed run."""

import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from svarzoo.arguments import check_integer
from svarzoo.errors import (
    Notice,
    SpecificationError,
    SvarzooWarning,
    collected_warnings,
    listing,
    warn,
)
from svarzoo.fitting import Fit, Model
from svarzoo.fitting.sampling import INTERRUPTED
from svarzoo.postprocess.lineage import Label
from svarzoo.runtime import progress, single_threaded
from svarzoo.workflow.results.folder import Folder, Outcome, Result
from svarzoo.workflow.results.identity import Identities, UnidentifiableError, digest
from svarzoo.workflow.workers import outcomes

Job = Model | Callable[[int], Result]


@dataclass(frozen=True, eq=False, repr=False)
class Many(Mapping[Hashable, Result]):
    """What ``sz.fit_many`` returns: the results of the jobs that succeeded, by their keys.

    Attributes
    ----------
    failures, warnings
        The error of each job that failed, and the warnings of each job that gave any.
    """

    _results: dict[Hashable, Result]
    failures: dict[Hashable, str]
    warnings: dict[Hashable, list[str]]

    def __getitem__(self, key: Hashable) -> Result:
        if key in self.failures:
            raise KeyError(f"{key!r} failed: {self.failures[key]}")
        return self._results[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        counts = len(self), len(self.failures), len(self.warnings)
        return "<Many: {} results, {} failed, {} warned>".format(*counts)


def _seed(random_seed: int, key: Hashable) -> int:
    """A job's seed. NumPy's numbers and strings count as Python's."""
    with np.printoptions(legacy="1.25"):
        # An address, and the order in a set of strings, differ from run to run.
        if re.search(r" at 0x\w+>|frozenset\(\{[^}]*'", repr(key)):
            try:
                key = Identities()(key)
            except UnidentifiableError as error:
                raise SpecificationError(f"A seed cannot follow from a key with {error}.") from None
        return int(digest(int(random_seed), key)[:15], 16)


def _run(job: Job, seed: int, options: dict[str, object]) -> Outcome:
    result: Result
    with collected_warnings() as notes, single_threaded():
        if isinstance(job, Model):
            sample = partial(job.sample, cores=1, random_seed=seed, progressbar=False)
            result = cast(Callable[..., Fit], sample)(**options)
        else:
            result = job(seed)
    if not isinstance(result, Fit | pd.DataFrame):
        raise SpecificationError(
            f"A job returns a Fit or a DataFrame, not {type(result).__name__}."
        )
    return result, notes


def _keep(folder: Folder, key: Hashable, result: Result, notes: list[Notice]) -> None:
    """Save a result, or else add to its notes why not."""
    if any(note.startswith(INTERRUPTED) for note in notes):
        notes.append(Notice("It is not saved, since it is not complete."))
        return
    try:
        with collected_warnings() as more:
            folder.store(key, result, notes)
        notes += more
    except Exception as error:  # whatever it is, the other jobs go on
        reason = f"{type(error).__name__}: {error}"
        notes.append(Notice(f"It is not saved, and will run again: {reason}"))


def fit_many(
    jobs: Mapping[Label, Job],
    *,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    random_seed: int = 0,
    progressbar: bool = True,
    **options: object,
) -> Many:
    """Run a sweep of specifications, rolling windows or a Monte Carlo study.

    A job that fails is reported, and the others go on.

    Parameters
    ----------
    jobs
        By key, models to sample, or functions that take a seed and return a fit or a DataFrame.
    executor
        Any ``concurrent.futures.Executor``, such as a Dask client's ``get_executor()``. By default
        there is one local process for each core.
    folder
        Where each result is saved as it arrives. A later call takes a result from there if the
        key, the options, the seed, and the job with all that it refers to are the same.
    random_seed
        Each job's seed follows from this one and its key alone.
    **options
        Arguments of ``sample``.
    """
    listed = jobs.values() if isinstance(jobs, Mapping) else [None]
    if not all(isinstance(job, Model) or callable(job) for job in listed):
        raise SpecificationError("jobs is a dict of models, or of functions that take a seed.")
    check_integer(random_seed, "random_seed", least=0)
    seeds = {key: _seed(random_seed, key) for key in jobs}
    saved = None if folder is None else Folder(folder, jobs, seeds, random_seed, options)
    done = {key: found for key in jobs if saved and (found := saved.restore(key))}
    left = {key: (job, seeds[key], options) for key, job in jobs.items() if key not in done}
    failures = {}
    with (
        progress("Fitting", len(left), progressbar and bool(left)) as advance,
        closing(outcomes(_run, left, executor)) as arriving,
    ):
        for key, outcome in arriving:
            if isinstance(outcome, BaseException):
                failures[key] = f"{type(outcome).__name__}: {outcome}"
            else:
                done[key] = outcome
                if saved:
                    _keep(saved, key, *outcome)
            advance(1)

    notes = {key: done[key][1] for key in jobs if key in done and done[key][1]}
    if failures:
        warn(f"{len(failures)} of {len(jobs)} jobs failed: {listing(failures)}. See `.failures`.")
    _warn_by_class(notes, len(jobs))
    texts = {key: [str(note) for note in own] for key, own in notes.items()}
    return Many({key: done[key][0] for key in jobs if key in done}, failures, texts)


def _warn_by_class(notes: Mapping[Label, list[Notice]], n_jobs: int) -> None:
    """Give one warning for each class of the jobs' warnings, so that the user's filters apply."""
    by_class: dict[type[SvarzooWarning], dict[Label, Notice]] = {}
    for key, own in notes.items():
        for note in own:
            by_class.setdefault(note.category, {}).setdefault(key, note)
    for category, first_of_job in by_class.items():
        first = next(iter(first_of_job.values()))
        warn(
            f"{len(first_of_job)} of {n_jobs} jobs gave warnings: {listing(first_of_job)}. "
            f"See `.warnings`. The first: {first}",
            category,
        )
