"""The placeholders in a program's arguments and templates: {name}, or {name:format}."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..._base.checks import unknown
from ..._space.space import Space, placed

_ANY_NAME = r"[A-Za-z_][\w.-]*"
_SPACED = re.compile(rf"(?<![${{])\{{[ \t]*({_ANY_NAME})[ \t]*(?::[^{{}}\n]*)?\}}")


def fields_of(params: Any, trial: int, seed: int = 1) -> dict[str, Any]:
    """What each placeholder stands for."""
    if not isinstance(params, Mapping):
        params = {f"x{i}": float(value) for i, value in enumerate(params)}
    return {"id": trial, "seed": seed, **params}


def render(text: str, fields: dict[str, Any]) -> str:
    """Fill in the known names, once. All other braces stay, so JSON and scripts need no escaping."""
    return _pattern(map(re.escape, fields)).sub(lambda match: _text(fields[match[1]], match[2]), text)


def check(command: Sequence[str], templates: Iterable[str], space: Space) -> None:
    """Report, before anything runs, what would fail every trial or keep a variable from the program."""
    fields, texts = fields_of(space.params(space.lower), 0), [*command, *templates]
    filled = _found(_pattern(map(re.escape, fields)), texts)
    choices = {name: domain.labels for name, domain, _ in placed(space) if domain.labels and space.names}
    for match in filled:  # only a Choice takes values of several types
        _check_format(match, choices.get(match[1], [fields[match[1]]]))
    variables = fields.keys() - ({"id", "seed"} - {*(space.names or ())})
    unused = variables - {match[1] for match in filled}
    lowered = [name.lower() for name in unused]
    for match in _found(_pattern([_ANY_NAME]), texts):
        if (name := match[1]) not in fields:
            # Scripts and templates have braces of their own, so there only a near miss counts.
            alone = any(part.rpartition("=")[2] == f"{{{name}}}" for part in command)
            if alone or difflib.get_close_matches(name.lower(), unused, cutoff=0.7):
                raise ValueError(f"in the placeholder {{{name}}}: {unknown('variable', name, fields)}")
    for match in _found(_SPACED, texts):
        if close := difflib.get_close_matches(match[1].lower(), lowered, 1, 0.7):
            meant = next(name for name in unused if name.lower() == close[0])
            warnings.warn(f"{match[0]} is left as it is; the variable is written {{{meant}}}", stacklevel=2)
    if unused == variables:
        warnings.warn(
            "the command and its templates use no variable, so the program never sees the point. Write one "
            f"as {{{min(unused, default='name')}}}; after a $ or in double braces it is left as it is.",
            stacklevel=2,
        )


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """${name} and {{name}} belong to a shell or a template engine. JSON may end in {name}}."""
    doubled = r"(?<=\{)\{[^{}]*\}\}"
    return re.compile(rf"(?<!\$)(?!{doubled})\{{({'|'.join(names)})(?::([^{{}}\s]*))?\}}")


def _found(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]]:
    return [match for text in texts for match in pattern.finditer(text)]


def _check_format(match: re.Match[str], values: Iterable[Any]) -> None:
    for value in values:
        try:
            _text(value, match[2])
        except (ValueError, TypeError) as error:
            raise ValueError(f"the format in {match[0]} does not suit the value {value!r}: {error}") from None


def _text(value: Any, form: str | None) -> str:
    if isinstance(value, list | tuple):
        return ",".join(_text(item, form) for item in value)
    return format(json.dumps(value) if value is None or isinstance(value, bool) else value, form or "")
