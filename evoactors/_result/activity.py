"""When the evaluations ran, and what the failed ones said."""

import collections
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

MOST_SPANS, MOST_ERRORS, MOST_KINDS = 2_000, 10_000, 50
OTHER_ERRORS = "other errors"
_NUMBER = re.compile(r"(?<![\w.])(?<!code )(?<!signal )[-+]?(0x[0-9a-f]+|\d+\.?\d*([eE][-+]?\d+)?)")


class Span(NamedTuple):
    """One call of the objective, on `count` points. Times are seconds since 1970."""

    began: float
    ended: float
    first_id: int
    count: int  # type: ignore[assignment]
    failed: int


class Activity:
    """The latest slow calls, and the failures by their kind of message."""

    def __init__(self, saved: dict[str, Any] | None = None, *, hears_errors: bool = True) -> None:
        """`hears_errors` is False for a study, which is told of a failure but never of its cause."""
        saved, self.hears_errors = saved or {}, hears_errors
        self.spans = collections.deque(
            (Span(*row) for row in np.asarray(saved.get("spans", [])).tolist()), MOST_SPANS
        )
        self.examples: dict[str, str] = dict(saved.get("examples", ()))  # the first traceback of each kind
        kinds, numbered = list(self.examples), np.asarray(saved.get("kinds", [])).tolist()
        self.kinds = {trial: kinds[number] for trial, number in numbered}  # by id

    @property
    def has_every_error(self) -> bool:
        """Whether a failure that is not among `kinds` had no message."""
        return self.hears_errors and len(self.kinds) < MOST_ERRORS

    def note_error(self, trial: int, traceback: str) -> None:
        if len(self.kinds) < MOST_ERRORS:
            kind = kind_of_error(traceback)
            kind = kind if kind in self.examples or len(self.examples) < MOST_KINDS else OTHER_ERRORS
            self.kinds[trial] = kind
            self.examples.setdefault(kind, traceback)

    def note_errors_among(self, entries: Iterable[Mapping[str, Any]]) -> None:
        """From the lines of a journal or a record."""
        for entry in entries:
            if "error" in entry:
                self.note_error(entry["id"], entry["error"])

    def forget_errors(self, ids: Iterable[int]) -> None:
        for trial in ids:
            self.kinds.pop(trial, None)

    def add(self, other: "Activity") -> None:
        self.spans += other.spans
        for trial, kind in other.kinds.items():
            self.note_error(trial, other.examples[kind])

    def copy(self) -> "Activity":
        copy = Activity(hears_errors=self.hears_errors)
        copy.spans, copy.examples, copy.kinds = self.spans.copy(), dict(self.examples), dict(self.kinds)
        return copy

    def snapshot(self) -> dict[str, Any]:
        numbers = {kind: number for number, kind in enumerate(self.examples)}
        return {
            "spans": np.array(self.spans, float),
            "examples": list(self.examples.items()),
            "kinds": np.array([(trial, numbers[kind]) for trial, kind in self.kinds.items()], np.int64),
        }


def kind_of_error(traceback: str) -> str:
    """The exception's own words, without the numbers that differ from trial to trial."""
    lines = traceback.strip().splitlines() or [""]
    frames = [number for number, line in enumerate(lines) if line.startswith('  File "')]
    message = [line for line in lines[frames[-1] if frames else 0 :] if line[:1].strip()] or lines
    # A program's error ends with its last words.
    text = " ".join([message[0], *message[1:][-1:]])
    text = _NUMBER.sub("#", text)
    return text if len(text) <= 300 else f"{text[:100]} … {text[-197:]}"
