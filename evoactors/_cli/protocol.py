"""What `evoactors serve` answers: one line for each line, in words and numbers or in JSON."""

import codecs
import inspect
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base.cells import Numbers, shown, tidy
from .._base.checks import flag, one_of
from .._optimizer.batch import Batch, as_ids
from .._reader.study import result_without_trials
from .._result.front_result import FrontResult
from .._scores.outcome import Outcome
from .._scores.reading import Readings
from .._scores.several import read_any
from .._study.server import Server
from .._study.study import asked_count, status_of
from .output import message_of, to_json
from .summary import summary

_NUMBERS = Numbers(".")
_ABSENT: Any = object()  # null is a value: that of a failure


class Client:
    """One conversation. A line that is refused changes nothing."""

    def __init__(self, server: Server, number: int) -> None:
        self.may_ask = True  # else it hears that the study is done
        self._server = server
        self._number = number
        self._has_asked = False
        self._calls: dict[str, Callable[..., dict[str, Any]]] = {
            "ask": self._ask,
            "tell": self._tell,
            "status": self._status,
            "pending": self._pending,
            "trials": self._trials,
            "release": self._release,
            "drop": self._drop,
            "inject": self._inject,
            "extend": self._extend,
            "tell_file": self._tell_file,
            "inject_file": self._inject_file,
            "export": self._export,
        }

    def answer(self, line: bytes) -> str:
        try:
            if _is_json(line):
                return to_json(self._call(line))
            match line.removeprefix(codecs.BOM_UTF8).lower().split():
                case [b"ask"]:
                    return self._ask_line()
                case [b"tell", trial, *numbers]:
                    return self._tell_line(trial, numbers)
                case [b"best"]:
                    return self._best_line()
            got = shown(line.strip().decode(errors="replace"))
            raise ValueError(f"expected ask, tell ID VALUE [INEQ...], best, or a JSON object, got {got}")
        except Exception as error:
            return refusal(line, message_of(error))

    def leave(self) -> None:
        if self._has_asked:
            self._server.release(self._number)

    def _asked(self, n: int | None) -> Batch:
        self._has_asked = True
        return self._server.ask(n if self.may_ask else 0, self._number)

    def _is_done(self) -> bool:
        return not self.may_ask or self._server.core.done

    # Words and numbers

    def _ask_line(self) -> str:
        batch = self._asked(1)
        if len(batch.ids):
            return _line([batch.ids.item(), *batch.x[0].tolist()])
        return "done" if self._is_done() else "wait"

    def _tell_line(self, trial: bytes, words: list[bytes]) -> str:
        task = self._server.task
        count = task.objective_count
        if len(words) < count and [math.isnan(_number(word)) for word in words] != [True]:
            raise ValueError(f"expected tell ID{' VALUE' * count} [INEQ...], or tell ID failed")
        if words[:count].count(b"skipped") not in (0, count):
            raise ValueError(f"write skipped for each of the {count} objectives, and then the inequalities")
        values = list(map(_number, words[:count]))
        if task.objectives is None and len(words) == 1:
            readings = Readings(np.array(values))
        else:
            # What a failure left behind is not read.
            has_failed = any(map(math.isnan, values)) and b"skipped" not in words[:count]
            ineq = [] if has_failed else list(map(_number, words[count:]))
            readings = read_any(task.objectives, values, 1, ineq or None)
        self._server.tell(np.array([_trial_id(trial)]), readings)
        return "ok"

    def _best_line(self) -> str:
        result = result_without_trials(self._server.core)
        if not (result.success and result.feasible):
            return "none"
        if isinstance(result, FrontResult):
            point = result.front.compromise()
            return _line([*np.ravel(point.values).tolist(), *point.x.tolist()])
        return _line([float(result.fun), *np.asarray(result.x).tolist()])

    # JSON

    def _call(self, line: bytes) -> dict[str, Any]:
        try:
            arguments = json.loads(line, object_pairs_hook=_each_key_once)
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise ValueError(f"this is not one JSON object on one line: {error}") from None
        name = one_of("call", str(arguments.pop("call", None)), self._calls)
        try:
            return self._calls[name](**arguments)
        except TypeError:
            keys = inspect.signature(self._calls[name]).parameters
            for key in arguments:
                if key not in keys:
                    raise ValueError(f"{name} takes {', '.join(keys) or 'nothing'}, got {key!r}") from None
            for key in keys.keys() - arguments.keys():
                if keys[key].default is inspect.Parameter.empty:
                    raise ValueError(f"{name} needs {key!r}") from None
            raise

    def _ask(self, n: Any = 1) -> dict[str, Any]:
        return self._listed(self._asked(asked_count(n))) | {"done": self._is_done()}

    def _tell(
        self,
        id: Any,
        value: Any = _ABSENT,
        ineq: Any = None,
        eq: Any = None,
        info: Any = None,
        residuals: Any = None,
        correct: Any = False,
    ) -> dict[str, Any]:
        if value is _ABSENT and residuals is None:
            raise ValueError("tell needs 'value': a number, or null for a failure")
        ids = as_ids(id)
        outcome = Outcome(None if value is _ABSENT else value, ineq, eq, info=info, residuals=residuals)
        readings = read_any(self._server.task.objectives, outcome, len(ids))
        return {"new": self._server.tell(ids, readings, flag("correct", correct))}

    def _status(self) -> dict[str, Any]:
        facts = status_of(self._server.core)
        return summary(facts.pop("result")) | facts

    def _pending(self) -> dict[str, Any]:
        return self._listed(self._server.saved().pending)

    def _trials(self) -> dict[str, Any]:
        return {"trials": self._server.saved().trials()}

    def _release(self, id: Any = None, older_than: Any = None) -> dict[str, Any]:
        if id is None and older_than is None:
            raise ValueError("say which trials: 'id', or 'older_than', which is 0 for all")
        return {"released": self._server.saved().release(id, older_than=older_than)}

    def _drop(self, id: Any) -> dict[str, Any]:
        return {"dropped": self._server.saved().drop(id)}

    def _inject(self, params: Any, value: Any = None, ineq: Any = None, eq: Any = None) -> dict[str, Any]:
        return {"new": self._server.saved().inject(params, value, ineq=ineq, eq=eq)}

    def _extend(self, evaluations: Any) -> dict[str, Any]:
        study = self._server.saved()
        study.extend(evaluations)
        return {"budget": study.budget}

    def _tell_file(
        self, path: Any, encoding: Any = None, decimal: Any = None, correct: Any = False
    ) -> dict[str, Any]:
        options = {"encoding": encoding, "decimal": decimal, "correct": flag("correct", correct)}
        return self._server.saved().tell_file(_file(path), **options)

    def _inject_file(
        self, path: Any, encoding: Any = None, decimal: Any = None, skip_outside: Any = False
    ) -> dict[str, Any]:
        options = {
            "encoding": encoding,
            "decimal": decimal,
            "skip_outside": flag("skip_outside", skip_outside),
        }
        return self._server.saved().inject_file(_file(path), **options)

    def _export(self, path: Any) -> dict[str, Any]:
        self._server.saved().export(_file(path))
        return {"path": _file(path)}

    def _listed(self, batch: Batch) -> dict[str, Any]:
        return {"trials": [{"id": t.id, "params": t.params, "x": t.x, "seed": t.seed} for t in batch]}


def refusal(line: bytes, message: str) -> str:
    """In the form in which it was asked."""
    return to_json({"error": message}) if _is_json(line) else f"error: {' '.join(message.split())}"


def _is_json(line: bytes) -> bool:
    return line.lstrip(codecs.BOM_UTF8 + b" \t").startswith(b"{")


def _line(numbers: list[Any]) -> str:
    return " ".join(map(repr, numbers))


def _number(word: bytes) -> float:
    try:
        if math.isfinite(number := float(word)) and b"_" not in word:
            return number
    except ValueError:
        pass
    text = word.decode(errors="replace")
    if "," in text:
        raise ValueError(f"{shown(text)} has a comma: write a decimal point, and spaces between the numbers")
    result = math.nan if tidy(text) == "skipped" else _NUMBERS.result(text)
    return _NUMBERS.number(text) if result is None else result


def _trial_id(word: bytes) -> int:
    return int(word) if word.isdigit() and len(word) < 16 else _NUMBERS.whole(word.decode(errors="replace"))


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a JSON object has a key twice")
    return found


def _file(path: Any) -> Path:
    """Never a stream, which could be the conversation itself or keep all clients waiting."""
    if not isinstance(path, str) or path == "-" or (Path(path).exists() and not Path(path).is_file()):
        raise ValueError(f"path must name a plain file, got {path!r:.200}")
    return Path(path).absolute()
