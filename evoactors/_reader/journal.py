"""The journal beside a checkpoint: evaluations as lines of JSON."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._files.entries import JOURNAL_VERSION, Entry, journal_text, outcome_of, parse_journal
from .._optimizer.batch import Batch
from .._optimizer.interface import UNLIMITED, Core, TrialSource
from .._optimizer.task import Task
from .._scores.reading import Readings
from .._scores.several import read_any
from .._storage import container
from .._storage.lines import LineWriter


class Saved(Protocol):
    """The run at the snapshot from which a journal goes on. Its islands may live elsewhere."""

    task: Task

    @property
    def nfev(self) -> int: ...
    def is_told(self, trial: int) -> bool: ...


class Journal:
    """The slow evaluations that the last snapshot does not hold, in memory and, given a path, on disk."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.entries: dict[int, Entry] = {}
        # The points that an asynchronous run began, as read from disk.
        self.asked: dict[int, list[float]] = {}
        self.jobs: dict[str, str] = {}  # a scheduler's id for each job under way, by the job's name
        self.reached = 0  # the most evaluations known to have been done
        self.was_damaged = False  # whether `read` left lines out
        self._file: LineWriter | None = None

    def add(self, entries: Iterable[Entry], seconds: float = 0.0) -> None:
        self.entries |= (added := {entry["id"]: entry for entry in entries})
        self.append(added.values(), sync=seconds >= 1)

    def note_jobs(self, jobs: dict[str, str]) -> None:
        if new := dict(jobs.items() - self.jobs.items()):
            self.jobs |= new
            self.append(_job_lines(new), sync=True)

    def mark(self, nfev: int) -> None:
        if nfev > self.reached:
            self.reached = nfev
            self.append([{"nfev": nfev}])

    def cut(self, core: Saved) -> None:
        """Drop what `core` holds: it has just been saved, or become the snapshot."""
        self.forget_told(core)
        self.reached, self.asked = core.nfev, {}
        if self.path is not None:
            self.close()
            header = {"journal": JOURNAL_VERSION, "seed": core.task.seed, "nfev": self.reached}
            lines = [header, *self.entries.values(), *_job_lines(self.jobs)]
            container.write_atomically(self.path, journal_text(lines).encode())
            self._file = LineWriter(self.path)

    def read(self, core: Saved) -> None:
        """Take up the file's lines, if it was begun right after the checkpoint that `core` came from."""
        if self.path is None or not self.path.exists():
            return
        found = parse_journal(self.path.read_bytes().decode(errors="replace"), str(self.path))
        if (found.header["seed"], found.header["nfev"]) == (core.task.seed, core.nfev):
            found.warn_of_damage(str(self.path))
            self.was_damaged = bool(found.damaged)
            self.entries = {line["id"]: line for line in found.lines if "id" in line}
            self.asked = {line["asked"]: line["x"] for line in found.lines if "asked" in line}
            self.jobs = {line["name"]: line["job"] for line in found.lines if "job" in line}
            self.reached = max(line.get("nfev", 0) for line in [found.header, *found.lines])

    def part(self, islands: range = range(1), count: int = 1) -> "Journal":
        """A copy in memory, of the lines of some of `count` islands."""
        part = Journal(None)
        part.entries = {trial: entry for trial, entry in self.entries.items() if trial % count in islands}
        part.asked = {trial: x for trial, x in self.asked.items() if trial % count in islands}
        return part

    def replay(self, core: Core, synchronous: bool) -> int:
        """Tell `core` the journal's results, as it asks for them. Returns how many evaluations are lost."""
        self.forget_told(core)
        reached = max(self.reached, core.nfev + len(self.entries))
        # Only a synchronous run asks for the same points again; another has just its released trials.
        while self.entries and not core.done and (synchronous or core.has_released()):
            if (batch := core.next_batch(UNLIMITED if synchronous else 1)) is None:
                break
            self.answer(core, batch)
        self.credit_all(core)
        self.reached = core.nfev
        return max(0, reached - core.nfev)

    def forget_told(self, core: Any) -> None:
        self.entries = {trial: entry for trial, entry in self.entries.items() if not core.is_told(trial)}

    def answer(self, core: TrialSource, batch: Batch) -> list[int]:
        """Tell those of these trials that have a line, and give their ids."""
        entries = self.entries
        written = (trial for trial in batch if trial.id in entries)
        trials = [t.id for t in written if np.array_equal(np.array(entries[t.id]["x"], float), t.x, True)]
        if trials:
            core.tell(np.array(trials), _readings(core, [entries.pop(trial) for trial in trials]))
        return trials

    def credit_all(self, core: Any) -> None:
        self.credit(core, self.entries.keys() | {trial for trial in self.asked if not core.is_told(trial)})
        self.asked = {}
        core.release(core.pending().ids)

    def credit(self, core: Any, trials: Iterable[int]) -> None:
        """Count these lines, whose points another release, or another order, does not ask for."""
        for trial in sorted(trials):
            if (entry := self.entries.pop(trial, None)) is not None:
                core.credit(trial, np.array(entry["x"]), _readings(core, [entry]))
            else:
                core.credit(trial, np.array(self.asked[trial]), None)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def remove(self) -> None:
        self.close()
        if self.path is not None:
            self.path.unlink(missing_ok=True)

    def append(self, lines: Iterable[Entry], sync: bool = False) -> None:
        if self._file is not None:
            self._file.write(journal_text(lines), sync)


def _job_lines(jobs: dict[str, str]) -> list[Entry]:
    return [{"job": job, "name": name} for name, job in jobs.items()]


def _readings(core: TrialSource, entries: list[Entry]) -> Readings:
    return read_any(core.task.objectives, list(map(outcome_of, entries)), len(entries))
