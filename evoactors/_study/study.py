"""An optimizer that lives in a file."""

import contextlib
import errno
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._base.checks import number, whole_number
from .._files import results
from .._files.points import Columns
from .._files.table import TextTable, key, read_table
from .._files.writing import write_csv
from .._optimizer.batch import Batch, as_ids
from .._optimizer.core import OptimizerCore
from .._optimizer.interface import added_budget, core_of, injected
from .._optimizer.optimizer import Optimizer, restored_optimizer
from .._optimizer.stop import Stop
from .._optimizer.task import Task
from .._result.result import Result
from .._scores.reading import read_results
from .._space.codec import Codec
from .._space.space import Space
from .._storage import container
from .._storage.settings import describe, differences, restored
from .._storage.upgrades import upgraded
from ..algorithms._algorithm import Algorithm, as_algorithm
from .database import Database, transaction
from .visit import Visit

MOST_ASKED = 1_000_000


class Study:
    """An `Optimizer` and the record of its trials in one file, shared with the `evoactors` command.

    Every call reads and writes the file in one transaction. Any number of processes and threads may use
    it at once, and any may be killed. A study made with your own algorithm needs it again as `algorithm`.
    """

    def __init__(self, path: container.FilePath, *, algorithm: Algorithm | None = None) -> None:
        self.path = Path(path).absolute()
        with transaction(self.path) as database:
            saved = self._saved(database)
        self.space: Space = Task.arguments(saved)["space"]
        try:
            given = algorithm and as_algorithm(algorithm)
            self.algorithm: Algorithm = restored("algorithm", saved["algorithm"], given)
        except ValueError as error:
            raise ValueError(str(error).replace("load(path", "Study(path")) from None
        self.columns = Columns(self.space)

    @classmethod
    def create(
        cls,
        path: container.FilePath,
        space: Any,
        budget: int | None = None,
        *,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        maximize: bool = False,
        stop: Stop | None = None,
        eq_tolerance: float = 1e-4,
        exist_ok: bool = False,
    ) -> "Study":
        """A new study, from the arguments of `Optimizer`. With `exist_ok`, an equal one is opened instead."""
        optimizer = Optimizer(
            space,
            budget,
            algorithm=algorithm,
            seed=seed,
            maximize=maximize,
            stop=stop,
            eq_tolerance=eq_tolerance,
        )
        if stop is not None and stop.seconds is not None:
            raise ValueError("a study has no running clock, so it cannot stop after some seconds")
        for name in optimizer.space.names or ():
            if key(name) in ("id", "value", ""):
                raise ValueError(f"a study's tables cannot hold a variable named {name!r}: rename it")
        settings = core_of(optimizer).saved()["arguments"] | {"algorithm": describe(optimizer.algorithm)}
        file = Path(path).absolute()
        file.parent.mkdir(parents=True, exist_ok=True)
        with transaction(file, create=True) as database:
            if (earlier := database.get("settings")) is None:
                database.put("settings", settings)
                Visit(database, core_of(optimizer)).save()
            elif not exist_ok:
                raise FileExistsError(errno.EEXIST, "this study exists already", str(file))
            else:
                settings["seed"] = earlier["seed"] if seed is None else settings["seed"]
                if found := [d for name in earlier for d in differences(earlier[name], settings[name], name)]:
                    raise ValueError(f"{file} exists with other settings: {'; '.join(found)}")
        return cls(file, algorithm=optimizer.algorithm)

    @property
    def budget(self) -> int | None:
        return self._core().budget

    @property
    def nfev(self) -> int:
        """How many results have been told."""
        return self._core().nfev

    @property
    def done(self) -> bool:
        """Whether every evaluation of the budget has been told, or a `Stop` fired."""
        return self._core().done

    @property
    def pending(self) -> Batch:
        """The trials that were asked, and neither told nor released."""
        return self._core().pending()

    def result(self) -> Result:
        """The best so far."""
        return self.status()["result"]

    def status(self) -> dict[str, Any]:
        """The "result", the count of "pending" trials, the "budget" and "done", all at one moment."""
        with self._visit() as visit:
            core, (ineq, eq) = visit.core, visit.constraint_names()
        result = attrs.evolve(core.result(), constraint_names=(*ineq, *eq))
        return {"result": result, "pending": len(core.pending()), "budget": core.budget, "done": core.done}

    def ask(self, n: int | None = None) -> Batch:
        """The algorithm's next natural batch, or exactly `n` points while the budget lasts."""
        if n is not None and (n := whole_number("n", n, 0)) > MOST_ASKED:
            raise ValueError(f"one ask gives at most {MOST_ASKED:,} trials, got n={n}")
        with self._visit(write=True) as visit:
            return visit.ask(n)

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None) -> int:
        """Report results for a Batch, a Trial, an id or ids, and get how many were new."""
        ids = as_ids(what)
        readings = read_results(values, len(ids), ineq, eq)  # a generator of values runs outside the lock
        with self._visit(write=True) as visit:
            return visit.tell(ids, readings)

    def release(self, what: Any = None, *, older_than: float | None = None) -> list[int]:
        """Hand these trials out again, or all pending ones, and get the ids that were released.

        `older_than` spares those that were asked fewer seconds ago.
        """
        age = None if older_than is None else number("older_than", older_than, 0)
        with self._visit(write=True) as visit:
            return visit.release(as_ids(visit.core.pending() if what is None else what), age)

    def inject(self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None) -> int:
        """Add outside points as `Optimizer.inject` does, each only once, and get how many were new."""
        points, readings = injected(self.space, x, values, ineq, eq)
        with self._visit(write=True) as visit:
            return visit.inject(points, readings)

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the end."""
        with self._visit(write=True) as visit:
            visit.core.extend(added_budget(visit.core, evaluations))

    def tell_file(
        self, path: container.FilePath, *, encoding: str | None = None, decimal: str | None = None
    ) -> dict[str, int]:
        """Tell a table with the columns id, value, ineq_* and eq_*: all of it, or none.

        Returns how many of its rows were "new", "repeated" and "empty".
        """
        table = read_table(path, ["id", "value"], encoding, decimal)
        rows = results.rows_by_id(table, self.columns)
        told = [row for row in rows if row.outcome is not None]
        ids, places = np.array([row.what for row in told], np.int64), [row.place for row in told]
        with self._visit(write=True) as visit:
            self._check_constraints(visit, table, told)
            new = visit.tell(ids, read_results([row.outcome for row in told], len(told)), places)
        return {"new": new, "repeated": len(told) - new, "empty": len(rows) - len(told)}

    def inject_file(
        self,
        path: container.FilePath,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        skip_outside: bool = False,
    ) -> dict[str, int]:
        """Warm-start from a table with a column per variable, and value, ineq_* and eq_*: all of it, or none.

        Returns how many of its rows were "new", "queued" for lack of a value, "repeated" and "outside".
        """
        table = read_table(path, [*self.columns.names, "value"], encoding, decimal)
        rows, inside = results.rows_by_point(table, self.columns), []
        for row in rows:
            try:
                inside.append(results.Row(row.place, self.columns.named.points(row.what)[0], row.outcome))
            except ValueError as error:
                if not skip_outside:
                    raise ValueError(f"{row.place}: {str(error).replace('point 0', 'the point')}") from None
        told = [row for row in inside if row.outcome is not None]
        with self._visit(write=True) as visit:
            self._check_constraints(visit, table, told)
            new = visit.inject(
                *injected(self.space, [row.what for row in told], [row.outcome for row in told])
            )
            queued = visit.inject(*injected(self.space, [row.what for row in inside if row.outcome is None]))
        repeated = len(inside) - new - queued
        return {"new": new, "queued": queued, "repeated": repeated, "outside": len(rows) - len(inside)}

    def trials(self) -> list[dict[str, Any]]:
        """Every trial, as a dict of id, status, params, value, ineq and eq."""
        with self._visit() as visit:
            records, split = list(visit.records()), 1 + len(visit.constraint_names()[0])
        return [
            {"id": trial, "status": status, "params": self.columns.named.params(x)}
            | {"value": result[0] if result else None, "ineq": result[1:split], "eq": result[split:]}
            for trial, status, x, result in records
        ]

    def export(self, path: container.FilePath) -> None:
        """Write every trial as CSV, which `tell_file` and `inject_file` read back."""
        if Path(path).exists() and self.path.samefile(path):
            raise ValueError(f"{path} is the study itself: export to another file")
        write_csv(path, self.table())

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def table(self) -> Iterator[list[Any]]:
        """The rows that `export` writes, the header first."""
        with self._visit() as visit:
            records, (ineq, eq) = list(visit.records()), visit.constraint_names()
        outcome, label = ["value", *ineq, *eq], "status"
        while label in map(key, self.columns.names):
            label = f"trial_{label}"
        yield ["id", *self.columns.names, *outcome, label]
        for trial, status, x, result in records:
            yield [trial, *self.columns.cells(x), *result, *[None] * (len(outcome) - len(result)), status]

    def _check_constraints(self, visit: Visit, table: TextTable, told: list[results.Row]) -> None:
        if any(row.outcome and math.isfinite(row.outcome.value) for row in told):
            kinds = results.constraint_columns(table, self.columns)
            visit.agree_on([list(names) for names in kinds.values()], table.name)

    def _saved(self, database: Database) -> dict[str, Any]:
        return upgraded(container.from_bytes(database.get("optimizer"), str(self.path)))

    def _core(self) -> OptimizerCore:
        with self._visit() as visit:
            return visit.core

    @contextlib.contextmanager
    def _visit(self, *, write: bool = False) -> Iterator[Visit]:
        if write:
            _start_numba()
        with transaction(self.path, write=write) as database:
            visit = Visit(database, core_of(restored_optimizer(self._saved(database), self.algorithm)))
            yield visit
            if write:
                visit.save()


@functools.cache
def _start_numba() -> None:
    """The first kernel of a process takes longer than all the rest of a call: run one before locking."""
    Codec(Space([(0, 1)]), 0).decode(np.zeros((1, 1)))
