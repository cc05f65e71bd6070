"""How an option is declared once, and reaches every function and command that takes it.

Options are the keys of a `TypedDict`, each annotated with an `Option`. A function takes them as
`**options: Unpack[...]`, which type checkers read, and `takes` spells them out for `help()`.
"""

import functools
import inspect
import textwrap
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import attrs

from .checks import unknown

Function = TypeVar("Function", bound=Callable[..., Any])
_LATER_SECTIONS = ("\n\nReturns\n", "\n\nRaises\n")


class Flag(NamedTuple):
    """An option on the command line. By default its name is the option's, with hyphens."""

    type: type
    help: str
    metavar: str | None = None
    names: str | None = None


@attrs.frozen(eq=False)
class Option:
    """All that is said of one option. `kind` is its type in words, where the annotation says too little."""

    default: Any
    help: str
    kind: str = ""
    check: Callable[[str, Any], Any] | None = None  # not called for None, where that is the default
    stored: Callable[[Any], Any] | None = None  # what a file keeps of a value, if not the value
    must_match: bool = False  # whether a run resumes only with the value that it was saved with
    changes_result: bool = True  # if not, an experiment keeps its stored runs when this changes
    flag: Flag | None = None  # without one, a command has it only if it reads it by itself


@functools.cache
def declared(group: Any) -> dict[str, Option]:
    return {name: hint.__metadata__[0] for name, hint in _hints(group).items()}


def checked(group: Any, given: Mapping[str, Any], caller: str) -> Any:
    """Every option of the group: as given and checked, or else its default."""
    options = declared(group)
    for name in given:
        if name not in options:
            hint = unknown("option", name, options)
            raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}: {hint}")
    values = {}
    for name, option in options.items():
        value = given.get(name, option.default)
        is_unset = value is None and option.default is None
        values[name] = value if is_unset or option.check is None else option.check(name, value)
    return values


def takes(group: Any) -> Callable[[Function], Function]:
    """Spell the group out in the signature of a function, and in the parameters of its docstring."""

    def spell_out(function: Any) -> Any:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        keyword = inspect.Parameter.KEYWORD_ONLY
        options = [
            inspect.Parameter(
                name, keyword, default=option.default, annotation=_hints(group)[name].__origin__
            )
            for name, option in declared(group).items()
        ]
        function.__signature__ = signature.replace(parameters=own + options)
        function.__doc__ = documented(function.__doc__, group)
        return function

    return spell_out


def documented(docstring: str | None, group: Any) -> str | None:
    """With an entry for each option at the end of its section Parameters."""
    if not docstring:
        return docstring
    text = inspect.cleandoc(docstring)
    end = min((text.find(section) for section in _LATER_SECTIONS if section in text), default=len(text))
    entries = []
    for name, option in declared(group).items():
        entries.append(f"{name} : {option.kind}" if option.kind else name)
        entries.append(textwrap.fill(option.help, 106, initial_indent="    ", subsequent_indent="    "))
    return "\n".join([text[:end], *entries]) + text[end:]


@functools.cache
def _hints(group: Any) -> dict[str, Any]:
    return typing.get_type_hints(group, include_extras=True)
