"""The placeholders in a program's arguments and templates: {name}, {name[3]}, or {name:format}."""

import difflib
import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.checks import unknown
from ..._base.expressions import Expression
from ..._space.space import Space, conditions_of, defaults_of, placed, typical_point

WIDEST = 20  # characters of a number; CalculiX and Abaqus ignore the rest, and with it the exponent

_ANY_NAME = r"[A-Za-z_][\w.-]*"
_INDEX = r"(?:\[[-\d ,:]+\])+"
_SPACED = re.compile(rf"(?<![${{])\{{[ \t]*({_ANY_NAME})[ \t]*(?::[^{{}}\n]*)?\}}")
_INDEXED = re.compile(rf"(?<![${{])\{{[ \t]*({_ANY_NAME})\[[^{{}}\n]*\}}")
_ARITHMETIC = re.compile(r"(?<![${])\{([\w \t.,()+*/^-]{1,200})(?::[\w.+-]*)?\}")


def variables_of(params: Any) -> dict[str, Any]:
    """Those that apply."""
    if isinstance(params, Mapping):
        return dict(params)
    return {f"x{index}": float(value) for index, value in enumerate(params) if value == value}


def stand_ins(space: Space | None) -> dict[str, Any]:
    """The defaults, for the placeholders of variables that do not apply."""
    if space is None or conditions_of(space) is None:
        return {}
    return variables_of(space.params(defaults_of(space)))


def with_let(fields: Mapping[str, Any], let: Mapping[str, Expression]) -> dict[str, Any]:
    """Each may use those before it."""
    fields = dict(fields)
    for name, expression in let.items():
        try:
            fields[name] = expression(fields)
        except ValueError as error:
            raise ValueError(f"in let {name}: {error}") from None
    return fields


def render(text: str, fields: Mapping[str, Any]) -> str:
    """Fill in the known names, once. All other braces stay, so JSON and scripts need no escaping."""
    return _known(fields).sub(lambda match: _text(_value(fields, match[1]), match[2]), text)


def check(
    command: Sequence[str],
    templates: Sequence[str],
    space: Space,
    cases: Mapping[str, Sequence[Any]],
    let: Mapping[str, Expression],
    is_prepared: bool,
) -> None:
    """Report, before anything runs, what would fail every trial or keep a variable from the program.

    If each folder `is_prepared` by a function, that may hand over any variable.
    """
    variables, texts = variables_of(space.params(typical_point(space))), [*command, *templates]
    if twice := variables.keys() & {*cases, *let}:
        raise ValueError(f"{min(twice)!r} is a variable, so it cannot also be one of the cases or of let")
    fields = with_let({"id": 0, "seed": 1, **variables, **{name: v[0] for name, v in cases.items()}}, let)
    filled = _found(_known(fields), texts)
    choices = {name: domain.labels for name, domain, _ in placed(space) if domain.labels and space.names}
    for match in filled:  # only these take values of several types
        name, value = _name(fields, match[1]), _value(fields, match[1])
        _check_format(match, cases.get(match[1]) or choices.get(name, [value]))
    used = {_name(fields, match[1]) for match in filled}
    _refuse_without_default(space, used.union(*(each.names for each in let.values())))
    whole = {name for each in let.values() for name in each.names}
    for name in () if is_prepared else sorted(used & variables.keys() - whole):
        _check_elements(name, fields, [match[1] for match in filled])
    for name in reversed(list(let)):
        used |= set(let[name].names) if name in used else set()
    used |= _switches(space, used)
    own = [*variables, *cases, *let]
    unused = [name for name in own if name not in used]
    _refuse_misspelt(command, texts, fields, [] if is_prepared else unused)
    left = [_known(fields).sub("0", text) for text in texts]
    reported = set()
    arrays = [name for name in own if isinstance(fields[name], np.ndarray)]
    for name, message in dict.fromkeys(_unfilled(left, own, unused, arrays)):
        reported.add(name)
        warnings.warn(message, stacklevel=2)
    for name in {"id", "seed"} & used - {*own}:
        _check_own(name, templates)
    lost = [name for name in unused if name not in reported and name not in let]
    if lost and not is_prepared:
        what = "use no variable, so the program never sees the point"
        if used & variables.keys():
            what = f"leave out {', '.join(lost[:20])}, which the program then never sees"
        warnings.warn(
            f"the command and its templates {what}. A placeholder is written {{{lost[0]}}}; "
            "after a $ or in double braces it is left as it is.",
            stacklevel=2,
        )


def _switches(space: Space, used: set[str]) -> set[str]:
    """The variables of two values that the program sees by whether one of the `used` ones applies."""
    conditions = conditions_of(space)
    if conditions is None:
        return set()
    parents = {name for child in used & conditions.tests.keys() for name in conditions.tests[child].names}
    return {name for name in parents if conditions.variables[name].domain.count == 2}


def _refuse_without_default(space: Space, used: set[str]) -> None:
    conditions, defaults = conditions_of(space), stand_ins(space)
    for name, test in conditions.tests.items() if conditions else ():
        own = conditions.variables[name].columns  # type: ignore[union-attr]
        fields = [name] if space.names else [f"x{column}" for column in range(own.start, own.stop)]
        for field in used.intersection(fields) - defaults.keys():
            raise ValueError(
                f"{{{field}}} has no value unless {test.text}: give the variable a default to stand in for it"
            )


def _check_elements(name: str, fields: Mapping[str, Any], placeholders: list[str]) -> None:
    if not isinstance(fields[name], np.ndarray):
        return
    is_used = np.zeros(fields[name].shape, np.bool_)
    numbers = {name: np.arange(is_used.size).reshape(is_used.shape)}
    for text in placeholders:
        if _name(fields, text) == name:
            is_used.flat[np.ravel(_value(numbers, text))] = True
    if lost := [f"{name}{index}".replace(" ", "") for index in np.argwhere(~is_used)[:20].tolist()]:
        message = (
            f"the command and its templates leave out {', '.join(lost)}, which the program then never sees"
        )
        warnings.warn(message, stacklevel=3)


def _refuse_misspelt(
    command: Sequence[str], texts: list[str], fields: Iterable[str], unused: list[str]
) -> None:
    for match in _found(_pattern([_ANY_NAME]), texts):
        if (name := match[1]) not in fields:
            # Scripts and templates have braces of their own, so there only a near miss counts.
            alone = any(part.rpartition("=")[2] == f"{{{name}}}" for part in command)
            if alone or difflib.get_close_matches(name.lower(), unused, cutoff=0.7):
                raise ValueError(f"in the placeholder {{{name}}}: {unknown('variable', name, fields)}")


def _unfilled(
    texts: list[str], names: list[str], unused: list[str], arrays: list[str]
) -> Iterator[tuple[str, str]]:
    """The variables in braces that will not be filled in, each with what to tell the user."""
    by_lower = {name.lower(): name for name in names}
    for match in _found(_SPACED, texts):
        close = difflib.get_close_matches(match[1].lower(), [name.lower() for name in unused], 1, 0.7)
        if meant := by_lower.get(close[0] if close else match[1].lower()):
            yield meant, f"{match[0]} is left as it is; the variable is written {{{meant}}}"
    for match in _found(_INDEXED, texts):
        if (meant := by_lower.get(match[1].lower())) in arrays:
            yield meant, f"{match[0]} is left as it is; an element is written {{{meant}[0]}}"
    for match in _found(_ARITHMETIC, texts):
        inside = match[1].strip()
        held = [by_lower[w] for w in re.findall(r"(?<![\w.])[^\W\d]\w*", inside.lower()) if w in by_lower]
        is_code = re.search(r"\w\s+\w|^(print|printf|exit|return)\b", inside)
        if held and re.search(r"[-+*/^(]", inside) and not is_code:
            yield (
                held[0],
                (
                    f"{match[0]} is left as it is, so it does not follow the variable {held[0]}. Write "
                    f"{{{held[0]}}} inside it, or give the expression a name with let= or --let"
                ),
            )


def _check_own(name: str, templates: Iterable[str]) -> None:
    """A netlist's drain current, or a script's loop, may be called id too."""
    assigned = rf"{name}[ \t]*=(?!=)(?![^\n;,]*\{{{name}\b)"
    defines = rf"(?<![\w.$-])(?:{assigned}|for[ \t]+{name}[ \t]+in\b|def .*\b{name}\b)"
    for text in templates:
        if re.search(rf"(?<![${{])\{{{name}[:}}]", text) and re.search(defines, text, re.IGNORECASE):
            warnings.warn(
                f"a template defines its own {name}, but {{{name}}} is replaced by the trial's {name}. "
                f"If its own is meant, rename it, or write {{ {name} }}",
                stacklevel=3,
            )
            return


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """${name} and {{name}} belong to a shell or a template engine. JSON may end in {name}}."""
    doubled = r"(?<=\{)\{[^{}]*\}\}"
    return re.compile(rf"(?<!\$)(?!{doubled})\{{({'|'.join(names)})(?::([^{{}}\s]*))?\}}")


def _known(fields: Mapping[str, Any]) -> re.Pattern[str]:
    """Only an array takes an index: elsewhere {name[0]} belongs to a script."""
    arrays = (re.escape(name) + _INDEX for name, value in fields.items() if isinstance(value, np.ndarray))
    return _pattern([*map(re.escape, fields), *arrays])


def _name(fields: Mapping[str, Any], text: str) -> str:
    return text if text in fields else re.sub(f"{_INDEX}$", "", text)


def _value(fields: Mapping[str, Any], text: str) -> Any:
    """Of a placeholder, which may have indices and slices."""
    name = _name(fields, text)
    value = fields[name]
    for index in re.findall(r"\[(.*?)\]", text[len(name) :]):
        try:
            value = value[tuple(map(_axis, index.split(",")))]
        except (IndexError, TypeError, ValueError):
            raise ValueError(
                f"{{{text}}} is no part of {name}, whose shape is {fields[name].shape}; indices begin at 0"
            ) from None
    return value


def _axis(text: str) -> int | slice:
    return (
        slice(*(int(end) if end.strip() else None for end in text.split(":"))) if ":" in text else int(text)
    )


def _found(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]]:
    return [match for text in texts for match in pattern.finditer(text)]


def _check_format(match: re.Match[str], values: Iterable[Any]) -> None:
    for value in values:
        try:
            _text(value, match[2])
        except (ValueError, TypeError) as error:
            raise ValueError(f"the format in {match[0]} does not suit the value {value!r}: {error}") from None


def _text(value: Any, form: str | None) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return ",".join(_text(item, form) for item in value)
    if isinstance(value, float) and not form:
        return _fitted(value)
    return format(json.dumps(value) if value is None or isinstance(value, bool) else value, form or "")


def _fitted(value: float) -> str:
    """With as many digits as fit, in a form that Fortran, JSON and SPICE all read."""
    text, digits = repr(value), 17
    while len(text) > WIDEST or (math.isinf(float(text)) and math.isfinite(value)):
        digits -= 1
        text = np.format_float_scientific(value, digits, exp_digits=1, trim="0").replace("e+", "e")
    return text
