"""What a checkpoint remembers of its objective, so that a resumed run can tell of a change."""

import functools
import hashlib
import inspect
from typing import Any

from .program import Program

MOST_DIGESTED = 1 << 26  # bytes


def identity_of(objective: Any) -> dict[str, str]:
    """A digest of each part that can be read, under the words that name it to a user."""
    if isinstance(objective, Program):
        parts = {f"the template {name}": text for name, (text, _) in objective.templates.items()}
        parts["the command"] = "\0".join(objective.command)
        if objective.answer.is_named or objective.read:
            parts["the outputs that count"] = f"{objective.read} {objective.answer.describe()}"
        setup, forms = objective.setup, objective.answer.forms
        further = {
            "the standard input": setup.stdin and setup.stdin.text,
            "fail_if": [pattern.pattern for pattern in setup.fail_if],
            "the tables": {name: patterns[0].pattern for name, patterns in forms.tables.items()},
            "the names of the last line": forms.row,
            "the cases": setup.cases,
            "let": {name: expression.key for name, expression in setup.let.items()},
            "the source of prepare": setup.prepare and _source(setup.prepare),
            "the source of parse": setup.parse and _source(setup.parse),
        }
        parts |= {name: repr(part) for name, part in further.items() if part}
        for name, path in objective.copies.items():
            if path.is_file() and path.stat().st_size < MOST_DIGESTED:
                parts[f"the copy {name}"] = path.read_bytes().decode("latin-1")
    else:
        parts = {} if (source := _source(objective)) is None else {"the objective's source": source}
    return {
        name: hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]
        for name, text in parts.items()
    }


def changed_parts(earlier: dict[str, str], now: dict[str, str]) -> list[str]:
    """Where nothing could be read, then or now, nothing is known to have changed."""
    return sorted({name for name, _ in earlier.items() ^ now.items()}) if earlier and now else []


def _source(function: Any) -> str | None:
    while isinstance(function, functools.partial):
        function = function.func
    function = inspect.unwrap(function)  # a Numba function too
    try:
        return inspect.getsource(function if inspect.isroutine(function) else type(function))
    except (OSError, TypeError):  # typed at a prompt, or not written in Python
        return None
