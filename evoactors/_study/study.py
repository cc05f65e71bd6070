"""An optimizer that lives in a file."""

import errno
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .._base.checks import number, whole_number
from .._base.options import checked, takes
from .._files import results
from .._files.points import Columns
from .._files.table import LARGEST_TABLE, read_table
from .._files.text import label, read_bytes
from .._optimizer.batch import Batch, as_ids, seeded
from .._optimizer.core import OptimizerCore
from .._optimizer.interface import added_budget, injected
from .._optimizer.log import most_rows
from .._optimizer.options import StudyOptions
from .._optimizer.task import Task, changed_options, checked_budget
from .._reader.study import result_with_trials, result_without_trials
from .._result.result import Result
from .._scores.layout import failures
from .._scores.several import read_any
from .._space.codec import Codec
from .._space.space import Space
from .._start.start import read_start
from .._storage import container
from .._storage.database import transaction, unpacked
from .._storage.settings import describe, differences, restored
from ..algorithms._algorithm import Algorithm, as_algorithm
from . import tables
from .visit import Visit, visiting

MOST_ASKED = 1_000_000


class Study:
    """An `Optimizer` and the record of its trials in one file, shared with the `evoactors` command.

    Every call reads and writes the file in one transaction. Any number of processes and threads may use it
    at once, and any may be killed.

    Parameters
    ----------
    path
        A file that `Study.create` or `evoactors init` has made.
    algorithm
        Needed again only if the study was made with an algorithm of your own.
    rules : list of callable, optional
        Likewise the rules of its space that are functions.
    """

    def __init__(
        self, path: container.FilePath, *, algorithm: Algorithm | None = None, rules: Any = None
    ) -> None:
        self.path = Path(path).absolute()
        with transaction(self.path) as database:
            saved = database.saved_optimizer()
        try:
            self._task = Task.restored(saved, rules)
            given = algorithm and as_algorithm(algorithm)
            self.algorithm: Algorithm = restored("algorithm", saved["algorithm"], given)
        except ValueError as error:
            raise ValueError(str(error).replace("load(path", "Study(path")) from None
        self.space: Space = self._task.space
        self.columns = Columns(self.space, self._task.objectives)

    @classmethod
    @takes(StudyOptions)
    def create(
        cls,
        path: container.FilePath,
        space: Any,
        budget: int | None = None,
        *,
        exist_ok: bool = False,
        **options: Unpack[StudyOptions],
    ) -> "Study":
        """A new study.

        Parameters
        ----------
        path
            Its file.
        space : dict, list or Space
            The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict
            gives them names.
        budget
            How many evaluations.
        exist_ok
            Whether to open an equal study that exists. That one takes no `x0` or `warm_start` any more.
        """
        options = checked(StudyOptions, options, "Study.create")
        task, algorithm = Task(space, options), as_algorithm(options["algorithm"])
        core = OptimizerCore(task, Codec(task.space, task.seed), algorithm, checked_budget(budget), task.seed)
        if task.stop.seconds is not None:
            raise ValueError("a study has no running clock, so it cannot stop after some seconds")
        tables.check_names(Columns(task.space, task.objectives))
        settings = core.saved()["arguments"] | {"algorithm": describe(algorithm)}
        file, start = Path(path).absolute(), read_start(task.space, options, task.objectives)
        file.parent.mkdir(parents=True, exist_ok=True)
        with transaction(file, create=True) as database:
            if (earlier := database.get("settings")) is None:
                database.put("settings", settings)
                visit = Visit(database, core)
                start.hand_to(visit.inject)
                visit.save()
            elif not exist_ok:
                raise FileExistsError(errno.EEXIST, "this study exists already", str(file))
            else:
                settings["seed"] = earlier["seed"] if options["seed"] is None else task.seed
                found = list(changed_options(StudyOptions, earlier, settings))
                for name in ("budget", "stop"):  # unlike a resumed run, it cannot take new ones
                    found += differences(earlier[name], settings[name], name)
                if found:
                    raise ValueError(f"{file} exists with other settings: {'; '.join(found)}")
        return cls(file, algorithm=algorithm, rules=task.space.rules)

    @property
    def budget(self) -> int | None:
        """How many evaluations the study may have, if that is limited."""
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
        with visiting(self) as visit:
            return seeded(visit.core.pending(), visit.core.task.seed)

    def result(self) -> Result:
        """The best so far, with the trials unless they are too many. `status` is quicker without them."""
        with visiting(self) as visit:
            core = visit.core
            fits_a_log = core.nfev <= most_rows(core.task.space.dim + failures(0, core.layout).shape[1])
            return result_with_trials(visit.database, core) if fits_a_log else result_without_trials(core)

    def status(self) -> dict[str, Any]:
        """The "result", the count of "pending" trials, the "budget" and "done", all at one moment."""
        return status_of(self._core())

    def ask(self, n: int | None = None) -> Batch:
        """Points to evaluate.

        Parameters
        ----------
        n
            Exactly how many, while the budget lasts. By default the algorithm's next natural batch.
        """
        n = asked_count(n)
        with visiting(self, write=True) as visit:
            visit.release_lost()
            return seeded(visit.ask(n), visit.core.task.seed)

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None, correct: bool = False) -> int:
        """Report results, and get how many were new or corrected.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids
            The trials.
        values : number, Outcome, or a list or array of them
            One for each trial. NaN or None marks a failed point.
        ineq, eq : array or dict, optional
            The constraints, as for `Optimizer.tell`.
        correct
            Whether a result may replace another that was told before. The algorithm then starts afresh from
            all results.
        """
        ids = as_ids(what)
        # A generator of values runs outside the lock.
        readings = read_any(self._task.objectives, values, len(ids), ineq, eq)
        with visiting(self, write=True) as visit:
            return sum(visit.tell(ids, readings, correct))

    def release(self, what: Any = None, *, older_than: float | None = None) -> list[int]:
        """Hand trials out again, and get the ids that were released.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids, optional
            By default all pending ones.
        older_than
            Spares those that were asked fewer seconds ago.
        """
        age = None if older_than is None else number("older_than", older_than, 0)
        with visiting(self, write=True) as visit:
            return visit.release(as_ids(visit.core.pending() if what is None else what), age)

    def drop(self, what: Any) -> list[int]:
        """Give pending trials up, and get their ids. Their budget is returned.

        Parameters
        ----------
        what : Batch, Trial, int, or a list of trials or ids
            The trials. One that has a result is refused.
        """
        ids = as_ids(what)
        with visiting(self, write=True) as visit:
            return visit.drop(ids)

    def inject(self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None) -> int:
        """Add outside points as `Optimizer.inject` does, each only once, and get how many were new.

        Parameters
        ----------
        x : dict, array, or a list of them
            One point or several, by name or in the order of the variables.
        values : number, Outcome, or a list or array of them, optional
            Their results, as for `tell`. Without them the points are the next to be asked.
        ineq, eq : array or dict, optional
            Their constraints, as for `tell`.
        """
        points, readings = injected(self._task, x, values, ineq, eq)
        with visiting(self, write=True) as visit:
            return visit.inject(points, readings)

    def extend(self, evaluations: int) -> None:
        """Add to the budget, also after the end.

        Parameters
        ----------
        evaluations
            How many more.
        """
        with visiting(self, write=True) as visit:
            visit.core.extend(added_budget(visit.core.budget, evaluations))

    def tell_file(
        self,
        path: container.FilePath,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        correct: bool = False,
    ) -> dict[str, int]:
        """Tell a table with the columns id, value, ineq_*, eq_* and status: all of it, or none.

        With several objectives, a column for each takes the place of value.

        Parameters
        ----------
        path : path
            Text or an .xlsx workbook. Columns of variables that disagree with the trials get a warning.
        encoding : str, optional
            The code page, if it is neither Unicode nor Windows-1252.
        decimal : {".", ","}, optional
            The decimal mark, where 1,234 is unclear.
        correct : bool
            As for `tell`.

        Returns
        -------
        dict
            How many rows were "new", "repeated" and "empty", and with `correct` "corrected".
        """
        table = read_table(path, ["id", *self.columns.values], encoding, decimal)
        rows = results.rows_by_id(table, self.columns)
        told = [row for row in rows if row.outcome is not None]
        ids, places = np.array([row.what for row in told], np.int64), [row.place for row in told]
        readings = read_any(self._task.objectives, [row.outcome for row in told], len(told))
        with visiting(self, write=True) as visit:
            visit.check_columns(readings, table.name)
            if any(map(table.has, self.columns.names)):
                points = (unpacked(visit.known(row.what, "x", f"{row.place}: ")[0]) for row in told)
                results.question_points(table, self.columns, told, list(map(self.columns.values_at, points)))
            new, corrected = visit.tell(ids, readings, correct, places)
        counts = {"new": new, "repeated": len(told) - new - corrected, "empty": len(rows) - len(told)}
        return counts | ({"corrected": corrected} if correct else {})

    def inject_file(
        self,
        path: container.FilePath,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        skip_outside: bool = False,
    ) -> dict[str, int]:
        """Add the points of a table with a column per variable, and value, ineq_* and eq_*: all, or none.

        It gives how many of the rows were "new", "queued" for lack of a value, "repeated" and "outside".

        Parameters
        ----------
        path
            Text or an .xlsx workbook.
        encoding, decimal
            As for `tell_file`.
        skip_outside
            Whether to leave out the points that lie outside the space, rather than refuse the table.
        """
        content = read_bytes(path, LARGEST_TABLE)
        table = results.table_of_points(content, label(path), self.columns, encoding, decimal)
        rows = results.rows_by_point(table, self.columns, lenient=skip_outside, as_written=True)
        inside = tables.rows_inside(rows, self.columns, skip_outside, table.name)
        told = [row for row in inside if row.outcome is not None]
        readings = read_any(self._task.objectives, [row.outcome for row in told], len(told))
        with visiting(self, write=True) as visit:
            visit.check_columns(readings, table.name)
            new = visit.inject(self.space.points([row.what for row in told]), readings)
            queued = visit.inject(*injected(self._task, [row.what for row in inside if row.outcome is None]))
        repeated = len(inside) - new - queued
        return {"new": new, "queued": queued, "repeated": repeated, "outside": len(rows) - len(inside)}

    def trials(self) -> list[dict[str, Any]]:
        """Every trial, as a dict of id, status, params, value, ineq and eq.

        A trial also has its constraints by name, and its info, where it was told any. With several objectives
        its value is a list, and `objectives` has the same by name.
        """
        with visiting(self) as visit:
            trials, layout = list(visit.database.trials()), visit.layout
        return [tables.as_dict(trial, layout, self.columns, self._task.objectives) for trial in trials]

    def export(self, path: container.FilePath) -> None:
        """Write every trial as CSV, which `tell_file` and `inject_file` read back.

        Parameters
        ----------
        path
            The file.
        """
        tables.export(self.table(), self.path, path)

    def table(self) -> Iterator[list[Any]]:
        """The rows that `export` writes, the header first."""
        with visiting(self) as visit:
            trials, layout = list(visit.database.trials()), visit.layout
        yield from tables.as_table(trials, layout, self.columns)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def _core(self) -> OptimizerCore:
        with visiting(self) as visit:
            return visit.core


def asked_count(n: Any) -> int | None:
    count = None if n is None else whole_number("n", n, 0)
    if count is not None and count > MOST_ASKED:
        raise ValueError(f"one ask gives at most {MOST_ASKED:,} trials, got n={count}")
    return count


def status_of(core: OptimizerCore) -> dict[str, Any]:
    result = result_without_trials(core)
    return {"result": result, "pending": core.pending_count, "budget": core.budget, "done": core.done}
