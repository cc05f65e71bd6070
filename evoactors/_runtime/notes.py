"""What the runtime knows of a run, and its optimizer does not."""

from collections.abc import Mapping
from typing import Any

import attrs

from .._result.activity import Activity


@attrs.define
class Notes:
    """A checkpoint keeps them beside the optimizer's state, and the result shows them."""

    repeatable: bool  # whether the same call would give the same run
    repeated: int = 0  # evaluations beyond one for each trial
    traceback: str | None = None  # of the first failure
    objective: dict[str, Any] = attrs.Factory(dict)  # see `identity_of`
    activity: Activity = attrs.Factory(Activity)

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "Notes":
        """A file that `minimize` did not write has none of them."""
        return cls(
            repeatable=saved.get("repeatable", True),
            repeated=saved.get("repeated", 0),
            traceback=saved.get("traceback"),
            objective=saved.get("objective", {}),
            activity=Activity(saved.get("activity")),
        )

    def saved(self) -> dict[str, Any]:
        return {
            "traceback": self.traceback,
            "repeated": self.repeated,
            "repeatable": self.repeatable,
            "objective": self.objective,
            "activity": self.activity.snapshot(),
        }

    def add_failure(self, traceback: str) -> None:
        self.traceback = self.traceback or traceback
        if "TimeoutError" in traceback:
            self.repeatable = False
