"""What a checkpoint remembers of its objective, so that a resumed run can tell of a change."""

import functools
import hashlib
import inspect
import itertools
import json
import re
from collections.abc import Sequence
from typing import Any

from .program import Program

MOST_DIGESTED = 1 << 26  # bytes
COMMAND, OUTPUTS = "the command", "the outputs that count"
VALUE, REQUIREMENTS = "the value", "the requirements"  # after a change of these, outputs are judged again


def identity_of(objective: Any) -> dict[str, str]:
    """A digest of each part that can be read, under the words that name it to a user."""
    if isinstance(objective, Program):
        parts = {f"the template {name}": text for name, (text, _) in objective.templates.items()}
        parts[COMMAND] = "\0".join(objective.command)
        setup, answer, forms = objective.setup, objective.answer, objective.answer.forms
        parts[VALUE] = repr([term.text for term in answer.sought])
        parts[REQUIREMENTS] = repr([[each.text for each in answer.requirements], dict(forms.units)])
        further = {
            OUTPUTS: (objective.read or forms.patterns) and f"{objective.read} {_patterns(objective)}",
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
    return {name: _digest(text) for name, text in parts.items()}


def upgraded_identity(
    earlier: dict[str, str], program: Program, constraints: Sequence[str]
) -> tuple[dict[str, str], Sequence[str] | None]:
    """The earlier identity in today's parts, and the outputs that were its value, if those can be told.

    Release 8f76a6d had one digest for the outputs, the value and the requirements. The requirements are among
    the names of the run's `constraints`, so the value is found by trying those that matter now.
    """
    answer, now = program.answer, identity_of(program)
    sought = [term.text for term in answer.sought]
    if VALUE in earlier:
        return earlier, sought if earlier[VALUE] == now[VALUE] else ()
    required = [name for name in constraints if re.search("[<>=≤≥]", name)]
    names = [[name] for term in answer.wanted for name in (term.text, *term.names)]
    upgraded = earlier | {VALUE: "", REQUIREMENTS: ""}
    for values, texts in itertools.product(
        [list(answer.values), [], *names], [required, [each.text for each in answer.requirements]]
    ):
        described = f"{program.read} {json.dumps([values, texts, _patterns(program)])}"
        is_absent = OUTPUTS not in earlier and not (values or texts or OUTPUTS in now)
        if is_absent or earlier.get(OUTPUTS) == _digest(described):
            upgraded.pop(OUTPUTS, None)
            upgraded |= {OUTPUTS: now[OUTPUTS]} if OUTPUTS in now else {}
            if values == list(answer.values):
                return upgraded | {VALUE: now[VALUE]}, sought
            return upgraded, values
    return upgraded, None


def _patterns(program: Program) -> dict[str, str]:
    return {name: pattern.pattern for name, pattern in program.answer.forms.patterns.items()}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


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
