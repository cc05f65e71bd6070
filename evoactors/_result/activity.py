"""When the evaluations ran, what the failed ones said, and how the run ended."""

import collections
import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

MOST_SPANS, MOST_ERRORS, MOST_KINDS = 2_000, 10_000, 50
OTHER_ERRORS = "other errors"
LONGEST_WORDS = 400
_TELLING = re.compile(r"error|fail|fatal|abort|status|\bcode\b", re.IGNORECASE)
_PATH = re.compile(r"(?<![\w.~:@+-])[\w.~:@+-]*[/\\][\w.~@+/\\-]*[\w/]")
_FILE = re.compile(r"[/\\][^/\\]*\.[A-Za-z]\w{0,4}$")
_MADE_UP_NAME = re.compile(r"\btmp\w{8}\b|\b(?=[a-f]*\d)[0-9a-f]{8,}(-[0-9a-f]{4,})*\b")
_CODE_OR_NUMBER = re.compile(
    r"(?P<code>(?i:(?<![a-z])(code|status|signal|i?err(or|no)?|exit|returned|rc|info|i?flag|http)"
    r"( number| no\.)?[ =:#(]{1,3})-?(0x[0-9a-fA-F]+|\d+)\b(?!\.\d)|\b[A-Z]{2,}-\d+\b)"
    r"|(?<![^\W_])(?<!\.)[-+]?(0x[0-9a-fA-F]+|\d+(\.\d+)?([eE][-+]?\d+)?)"
)


class Span(NamedTuple):
    """One call of the objective, on `count` points. Times are seconds since 1970."""

    began: float
    ended: float
    first_id: int
    count: int  # type: ignore[assignment]
    failed: int


class Cause(NamedTuple):
    """The trials that failed in one way, with the first one's whole message."""

    message: str
    ids: list[int]
    example: str


class Ending(NamedTuple):
    """Why a run ended before its time. `uncounted` are failures that its checkpoint does not hold."""

    cause: str
    message: str
    uncounted: tuple[Cause, ...] = ()

    @classmethod
    def restored(cls, saved: list[Any]) -> "Ending":
        cause, message, uncounted = saved
        return cls(cause, message, tuple(Cause(*each) for each in uncounted))


class Activity:
    """The latest slow calls, and the failures by their kind of message."""

    def __init__(self, saved: dict[str, Any] | None = None, *, hears_errors: bool = True) -> None:
        """`hears_errors` is False for a study, which may be told of a failure without its cause."""
        saved, self.hears_errors = saved or {}, hears_errors
        self.spans = collections.deque(
            (Span(*row) for row in np.asarray(saved.get("spans", [])).tolist()), MOST_SPANS
        )
        self.examples: dict[str, str] = dict(saved.get("examples", ()))  # the first traceback of each kind
        kinds, numbered = list(self.examples), np.asarray(saved.get("kinds", [])).tolist()
        self.kinds = {trial: kinds[number] for trial, number in numbered}  # by id
        self.words = self.kinds | dict(saved.get("words", ()))  # by id, with their numbers
        self.ending = Ending.restored(saved["ending"]) if saved.get("ending") else None

    @property
    def has_every_error(self) -> bool:
        """Whether a failure that is not among `kinds` had no message."""
        return self.hears_errors and len(self.kinds) < MOST_ERRORS

    def note_error(self, trial: int, traceback: str) -> None:
        if len(self.kinds) < MOST_ERRORS:
            self._note(trial, kind_of_error(traceback), words_of_error(traceback), traceback)

    def _note(self, trial: int, kind: str, words: str, example: str) -> None:
        kind = kind if kind in self.examples or len(self.examples) < MOST_KINDS else OTHER_ERRORS
        self.kinds[trial] = kind
        self.words[trial] = words
        self.examples.setdefault(kind, example)

    def causes(self) -> list[Cause]:
        """The commonest first. Where all its trials said the same, a cause has their very words."""
        groups = collections.defaultdict(list)
        for trial, kind in sorted(self.kinds.items()):
            groups[kind].append(trial)
        found = []
        for kind, ids in groups.items():
            said = {self.words[trial] for trial in ids}
            found.append(Cause(said.pop() if len(said) == 1 else kind, ids, self.examples[kind]))
        return sorted(found, key=lambda cause: -len(cause.ids))

    def note_errors_among(self, entries: Iterable[Mapping[str, Any]]) -> None:
        """From the lines of a journal or a record."""
        for entry in entries:
            if "error" in entry:
                self.note_error(entry["id"], entry["error"])

    def forget_errors(self, ids: Iterable[int]) -> None:
        for trial in ids:
            self.kinds.pop(trial, None)
            self.words.pop(trial, None)

    def add(self, other: "Activity") -> None:
        self.spans += other.spans
        for trial, kind in other.kinds.items():
            if len(self.kinds) < MOST_ERRORS:
                self._note(trial, kind, other.words[trial], other.examples[kind])

    def copy(self) -> "Activity":
        copy = Activity(hears_errors=self.hears_errors)
        copy.spans, copy.examples, copy.kinds = self.spans.copy(), dict(self.examples), dict(self.kinds)
        copy.words, copy.ending = dict(self.words), self.ending
        return copy

    def snapshot(self) -> dict[str, Any]:
        numbers = {kind: number for number, kind in enumerate(self.examples)}
        return {
            "spans": np.array(self.spans, float),
            "examples": list(self.examples.items()),
            "kinds": np.array([(trial, numbers[kind]) for trial, kind in self.kinds.items()], np.int64),
            "words": [(trial, words) for trial, words in self.words.items() if words != self.kinds[trial]],
            "ending": self.ending,
        }


def words_of_error(traceback: str) -> str:
    """The exception's own words, on one line."""
    lines = _message_lines(traceback)
    whole = " ".join(lines)
    return whole if len(whole) <= LONGEST_WORDS else _shortened(_gist(lines))


def kind_of_error(traceback: str) -> str:
    """Their gist, without the folders and numbers that differ from trial to trial. Codes stay."""
    text = _PATH.sub(_without_folder, _gist(_message_lines(traceback)))
    text = _MADE_UP_NAME.sub("#", text)
    return _shortened(_CODE_OR_NUMBER.sub(lambda found: found["code"] or "#", text))


def _message_lines(traceback: str) -> list[str]:
    lines = traceback.strip().splitlines() or [""]
    frames = [number for number, line in enumerate(lines) if line.startswith('  File "')]
    if frames:
        lines = list(itertools.dropwhile(lambda line: line[:1].isspace(), lines[frames[-1] :])) or lines
    return [" ".join(line.split()) for line in lines if line.strip()] or [""]


def _gist(lines: list[str]) -> str:
    """A program's error ends with its output. Of that, the first complaint and the last line count."""
    complaints = [line for line in lines[1:-1] if _TELLING.search(line)]
    return " ".join(_shortened(line, 2000) for line in [lines[0], *complaints[:1], *lines[1:][-1:]])


def _without_folder(found: re.Match[str]) -> str:
    path = found[0]
    if not re.search(r"^[/\\~.]|\d|[/\\].+[/\\.]", path):  # such as m/s
        return path
    return f"…{file[0]}" if (file := _FILE.search(path)) else "…"


def _shortened(text: str, most: int = LONGEST_WORDS) -> str:
    return text if len(text) <= most else f"{text[: most // 4]} … {text[-3 * most // 4 + 3 :]}"
