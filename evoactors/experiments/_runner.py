"""Runs what a plan still lacks, and stores each run as it ends."""

import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._base.checks import one_of, unknown, whole_number
from .._runtime.backends.names import backend_class
from .._storage.container import FilePath
from . import _store
from ._bbob import Logged
from ._plan import Cell, Plan
from ._progress import showing
from ._record import Record, perform
from ._results import Results

PlannedRun = tuple[Cell, int]
_CELL = ("problem", "dim", "instance", "configuration")


def run(
    plan: Plan,
    out: FilePath | None = None,
    *,
    backend: str = "local",
    workers: int | None = None,
    progress: bool = False,
) -> Results:
    """Run a plan. The results are the same on any back end.

    Parameters
    ----------
    plan
        What to run.
    out
        A folder in which each run is stored as it ends. Runs that are already there are not repeated.
    backend, workers
        "local", on one core; or "ray", with so many runs at once.
    progress
        Whether to show how far it is.
    """
    if not isinstance(plan, Plan):
        raise TypeError(f"run takes a Plan, got {plan!r}; Plan.read(path) reads one from a file")
    workers = None if workers is None else whole_number("workers", workers, 1)
    if one_of("backend", backend, ("local", "ray")) == "local" and workers not in (None, 1):
        raise ValueError(f'the local back end uses one core: {workers} workers need backend="ray"')
    folder = None if out is None else Path(out)
    records: list[Record] = []
    with contextlib.ExitStack() as stack:
        stored, set_aside, append = [], 0, None
        if folder is not None:
            stack.enter_context(_store.locked(folder))
            stored = _store.cells(folder)
        cells = [cell.continuing(stored) for cell in plan.cells]
        manifest = _manifest(plan, cells)
        if folder is not None:
            records, set_aside = _store.adopt(
                folder, manifest, {c.released_key: c.about["key"] for c in cells}
            )
            append = stack.enter_context(_store.appending(folder))
        runs = _missing(cells, plan.seeds, records)
        advance = stack.enter_context(showing(progress, len(runs), len(records), set_aside))
        if backend == "ray" and runs:
            backend_class(backend)  # says so if Ray is missing
            from ._cluster import on_ray

            _warn_of_loggers(runs)
            finished = on_ray(runs, workers)
        else:
            finished = _here(runs)
        for cell, record in stack.enter_context(contextlib.closing(finished)):
            records.append(_store.header(cell.about) | record)
            if append:
                append(records[-1])
            advance(bool(record["failure"]))
    _check_totals(plan.totals, records)
    return Results(manifest, records)


def _check_totals(totals: list[str], records: list[Record]) -> None:
    """Only a run shows which diagnostics an algorithm has."""
    known = {series["name"] for record in records for series in record["diagnostics"]}
    for name in totals:
        if known and name not in known:
            warnings.warn(f"totals: {unknown('diagnostic', name, sorted(known))}", stacklevel=3)


def _missing(cells: list[Cell], seeds: Sequence[int], records: list[Record]) -> list[PlannedRun]:
    """Seed by seed, so that a partial experiment is balanced and the time left is a fair estimate."""
    done = {(*map(record.get, _CELL), record["seed"]) for record in records}
    return [
        (cell, seed) for seed in seeds for cell in cells if (*map(cell.about.get, _CELL), seed) not in done
    ]


def _warn_of_loggers(runs: Sequence[PlannedRun]) -> None:
    """ioh cannot send a problem to a worker, nor tell whether it has a logger."""
    if labels := dict.fromkeys(c.case.label for c, _ in runs if isinstance(c.case.objective, Logged)):
        warnings.warn(
            f"Ray's workers make their own {', '.join(labels)}, so a logger that is attached to yours sees "
            'nothing. Use results.export("ioh", folder), or the local back end',
            stacklevel=3,
        )


def _here(runs: Sequence[PlannedRun]) -> Generator[tuple[Cell, Record], None, None]:
    from threadpoolctl import threadpool_limits

    # As on Ray: the number of BLAS threads can change the last bit of a sum.
    with threadpool_limits(1), _noting_interrupts() as interrupts:
        for cell, seed in runs:
            record = perform(cell, seed)
            if interrupts:
                raise KeyboardInterrupt
            yield cell, record


@contextlib.contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """`minimize` takes Ctrl-C as meant for its own run, and hides one that comes at the very end."""
    noted: list[int] = []

    def note(number: int, frame: Any) -> None:
        noted.append(number)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield noted
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _manifest(plan: Plan, cells: list[Cell]) -> dict[str, Any]:
    name, text = plan.source or (None, None)
    return {
        "format": _store.VERSION,
        "title": plan.title,
        "seeds": list(plan.seeds),
        "baseline": plan.baseline,
        "totals": plan.totals,
        "plan_file": name,
        "plan_text": text,
        "script": Path(sys.argv[0]).name if sys.argv[0].endswith(".py") else None,
        "cells": [cell.about for cell in cells],
    }
