"""A run's saved state, with the journal of what came after it."""

import contextlib
from pathlib import Path
from typing import Any

import attrs

from ..._optimizer.task import changed_options
from ..._reader.stored_run import StoredRun, read_saved
from ..._result.activity import Ending
from ..._storage import container
from ...algorithms._open_settings import as_saved
from ..notes import Notes
from ..objectives.identity import COMMAND, REQUIREMENTS, VALUE, changed_parts, identity_of, upgraded_identity
from ..objectives.judge import ProgramJudge
from ..options import RunOptions
from ..remote import RunCore
from .rejudging import rebuilt


class Scratch(str):
    """The path of a checkpoint that only serves to watch a run, and goes when that ends."""

    __slots__ = ()


class Checkpoint:
    """The file that `minimize` saves to, and resumes from if it exists."""

    def __init__(self, path: container.FilePath, budget: int | None) -> None:
        """`budget` is the call's. A job that was extended has a greater one."""
        self.path, self.budget = Path(path), budget
        self.is_scratch = isinstance(path, Scratch)
        self.journal = container.journal_beside(path)
        self.saved = read_saved(path) if self.path.exists() else None
        self.is_rebuilt = False  # then `saved` holds the journal's results too
        self._has_written = False

    def seed(self, given: int | None) -> int | None:
        return self.saved["arguments"]["seed"] if given is None and self.saved else given

    def algorithm(self, given: Any) -> Any:
        """A run keeps its width and its populations, on any number of workers."""
        return as_saved(given, self.saved["algorithm"]) if self.saved else given

    def judge_again(self, core: RunCore, judge: ProgramJudge) -> None:
        """Before `resume`: if the program's value or requirements have changed, so do the saved results."""
        if (saved := self.saved) is None:
            return
        notes, now = Notes.restored(saved.get("notes", {})), identity_of(judge.program)
        if COMMAND not in notes.objective or notes.objective == now:
            return
        run = StoredRun(self.path)
        notes.objective, values = upgraded_identity(
            notes.objective, judge.program, run.result.constraint_names
        )
        changed = set(changed_parts(notes.objective, now))
        fresh, arguments = core.saved(), saved["arguments"]
        if VALUE in changed:
            arguments = arguments | {name: fresh["arguments"][name] for name in ("maximize", "objectives")}
        if _differences(saved | {"arguments": arguments}, fresh):
            return  # `resume` says so
        if changed & {VALUE, REQUIREMENTS}:
            notes.objective |= {part: now[part] for part in (VALUE, REQUIREMENTS)}
            if (new := rebuilt(run, core, attrs.evolve(judge, earlier_values=values))) is not None:
                saved |= {"arguments": arguments, "state": new.saved()["state"]}
                notes.repeatable = False
                self.is_rebuilt = True
        saved["notes"] = notes.saved()

    def resume(self, core: RunCore) -> Notes | None:
        """Put the saved state into `core`. Returns the saved notes, or None if there was no checkpoint."""
        if (saved := self.saved) is None:
            return None
        fresh, had, has = core.saved(), saved["arguments"]["budget"], core.budget
        if found := _differences(saved, fresh):
            raise ValueError(
                f"{self.path} is the checkpoint of another run: {'; '.join(found)}. "
                "Call with the same settings to resume it, or choose another path."
            )
        core.restore(saved["state"])
        core.reopen(saved["arguments"]["stop"] == fresh["arguments"]["stop"])
        if has is not None and has > had:
            core.extend(has - had)
        self.saved = None
        return Notes.restored(saved.get("notes", {}))

    def save(self, core: RunCore, notes: Notes) -> None:
        container.write(self.path, core.saved() | {"notes": notes.saved(), "called_with": self.budget})
        self._has_written = True

    def add_ending(self, ending: Ending) -> None:
        """For a run whose present state is not to be saved. The rest of the file stays as it is."""
        if self._has_written:
            with contextlib.suppress(OSError, ValueError):  # what ended the run is the news
                saved = container.read(self.path)
                saved["notes"]["activity"]["ending"] = ending
                container.write(self.path, saved)


def _differences(saved: dict[str, Any], fresh: dict[str, Any]) -> list[str]:
    counts = [
        each["islands"]["settings"]["count"] if "islands" in each else "none" for each in (saved, fresh)
    ]
    if counts[0] != counts[1]:
        return [f"the island count is {counts[0]} there and {counts[1]} here"]
    there, here = (each["arguments"] | each for each in (saved, fresh))
    found = list(changed_options(RunOptions, there, here))
    had, has = saved.get("called_with", there["budget"]), here["budget"]
    if (had is None) != (has is None) or (had is not None and has < had):
        found.append(f"the budget is {had} there and {has} here, and it can only grow")
    return found[:8]
