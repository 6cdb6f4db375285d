"""Many fits at once, on any executor, with results that outlast a killed run."""

import functools
import hashlib
import io
import json
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from svarzoo.errors import (
    DataError,
    SpecificationError,
    check_integer,
    collected_warnings,
    listing,
    warn,
)
from svarzoo.models import storage
from svarzoo.models.fit import Fit
from svarzoo.models.model import Model
from svarzoo.runtime import available_cores, progress, single_threaded

Result: TypeAlias = Fit | pd.DataFrame
Job = Model | Callable[[int], Result]


@dataclass(frozen=True, eq=False, repr=False)
class Many(Mapping[Hashable, Any]):
    """What ``sz.fit_many`` returns: the results of the jobs that succeeded, by their keys.

    Attributes
    ----------
    failures, warnings
        The error of each job that failed, and the warnings of each job that gave any.
    """

    _results: dict[Hashable, Result]
    failures: dict[Hashable, str]
    warnings: dict[Hashable, list[str]]

    def __getitem__(self, key: Hashable) -> Any:
        if key in self.failures:
            raise KeyError(f"{key!r} failed: {self.failures[key]}")
        return self._results[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return (
            f"<Many: {len(self)} results, {len(self.failures)} failed, {len(self.warnings)} warned>"
        )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _identity(job: object) -> object:
    """What makes a job the same job in another run."""
    if isinstance(job, Model):
        return storage.fingerprint(job), _identity(getattr(job, "structure", None))
    if isinstance(job, functools.partial):
        keywords = {name: _identity(value) for name, value in job.keywords.items()}
        return _identity(job.func), [_identity(value) for value in job.args], keywords
    if isinstance(job, pd.DataFrame | pd.Series):
        return job.to_csv()
    if code := getattr(job, "__code__", None):
        constants = [value for value in code.co_consts if not hasattr(value, "co_code")]
        return code.co_qualname, code.co_code, code.co_names, constants
    return job.tolist() if hasattr(job, "tolist") else job


def _run(job: Job, seed: int, options: dict[str, Any]) -> tuple[Result, list[str]]:
    with collected_warnings() as notes, single_threaded():
        if isinstance(job, Model):
            return job.sample(**{"cores": 1, **options}, random_seed=seed, progressbar=False), notes
        result = job(seed)
    if not isinstance(result, Fit | pd.DataFrame):
        raise SpecificationError(
            f"A job returns a Fit or a DataFrame, not {type(result).__name__}."
        )
    if isinstance(result, pd.DataFrame) and not all(isinstance(name, str) for name in result):
        raise SpecificationError("The columns of a job's DataFrame must have names that are text.")
    return result, notes


def _store(path: Path, result: Result, notes: list[str]) -> None:
    """The record is written last, so that a result counts only once it is whole."""
    record: dict[str, Any] = {"warnings": notes}
    if isinstance(result, Fit):
        result.save(path.with_suffix(".nc"))
    else:
        record["table"] = result.to_json(orient="table")
        # pandas rounds numbers on the way to JSON.
        record["floats"] = {
            str(k): column.tolist() for k, column in result.select_dtypes(float).items()
        }
    storage.write_whole(path, json.dumps(record).encode())


def _restore(path: Path) -> tuple[Result, list[str]]:
    record = json.loads(path.read_bytes())
    if "table" in record:
        table = pd.read_json(io.StringIO(record["table"]), orient="table")
        return table.assign(**record["floats"]), record["warnings"]
    return storage.load(path.with_suffix(".nc")), record["warnings"]


def _outcomes(
    tasks: dict[Hashable, tuple[Any, ...]], executor: Executor | None
) -> Iterator[tuple[Hashable, Any]]:
    """Each task's result or exception, as it comes."""
    if executor is None:
        from loky import ProcessPoolExecutor

        broken = []
        pool = ProcessPoolExecutor(min(available_cores(), len(tasks)))
        try:
            for key, outcome in _outcomes(tasks, pool):
                if isinstance(outcome, BrokenExecutor) and len(tasks) > 1:
                    broken.append(key)
                else:
                    yield key, outcome
        finally:
            pool.shutdown(kill_workers=True)
        # A process that dies takes the pool with it. Halving finds the job that is to blame.
        for half in (broken[::2], broken[1::2]):
            if half:
                yield from _outcomes({key: tasks[key] for key in half}, None)
        return
    futures = {}
    try:
        for key, task in tasks.items():
            try:
                futures[executor.submit(_run, *task)] = key
            except BrokenExecutor as error:
                yield key, error
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        for future in futures:
            future.cancel()


def fit_many(
    jobs: Mapping[Any, Job],
    *,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    random_seed: int = 0,
    progressbar: bool = True,
    **options: Any,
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
        Where each result is saved as it arrives. A later call takes from there the results of the
        jobs whose key, model or function, options and seed are the same.
    random_seed
        Each job's seed follows from this one and its key alone.
    **options
        Arguments of ``sample``.
    """
    if not isinstance(jobs, Mapping) or not all(
        isinstance(x, Model) or callable(x) for x in jobs.values()
    ):
        raise SpecificationError("jobs is a dict of models, or of functions that take a seed.")
    check_integer(random_seed, "random_seed", least=0)
    tasks = {
        key: (job, int(_digest(int(random_seed), key)[:15], 16), options)
        for key, job in jobs.items()
    }
    done: dict[Hashable, tuple[Result, list[str]]] = {}
    paths, failures = {}, {}
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for key, (job, seed, _) in tasks.items():
            paths[key] = Path(
                folder, _digest(_identity(job), seed, sorted(options.items()))[:24] + ".json"
            )
            if paths[key].exists():
                try:
                    done[key] = _restore(paths[key])
                except (DataError, OSError, ValueError) as error:
                    warn(f"The saved result of {key!r} cannot be read, so it runs again: {error}")

    left = {key: task for key, task in tasks.items() if key not in done}
    with progress("Fitting", len(left), progressbar and bool(left)) as advance:
        for key, outcome in _outcomes(left, executor) if left else ():
            if isinstance(outcome, BaseException):
                failures[key] = f"{type(outcome).__name__}: {outcome}"
            else:
                done[key] = outcome
                if paths:
                    _store(paths[key], *outcome)
            advance(1)

    notes = {key: done[key][1] for key in jobs if key in done and done[key][1]}
    if failures:
        warn(f"{len(failures)} of {len(jobs)} jobs failed: {listing(failures)}. See `.failures`.")
    if notes:
        warn(f"{len(notes)} of {len(jobs)} jobs gave warnings: {listing(notes)}. See `.warnings`.")
    return Many({key: done[key][0] for key in jobs if key in done}, failures, notes)
