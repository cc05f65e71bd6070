"""Things chosen by name, with their settings: `de:population=50,f=0.7`."""

import ast
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.checks import one_of, whole_number
from .._base.options import Function, declared
from .._base.registry import ALGORITHMS, HANDLERS, TOPOLOGIES, Registry
from .._files.code import load_value
from .._optimizer.stop import Stop
from ..algorithms._algorithm import Algorithm, as_algorithm

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_NESTED = {"constraint_handling": HANDLERS, "topology": TOPOLOGIES}
_CHOICE = re.compile(r"(?P<name>[^=]*?\.py:[\w.]+|[^:(]+)(:(?P<plain>.*)|\((?P<called>.*)\))?", re.DOTALL)


def count(text: str) -> int:
    """A whole number, also as 3e5 or 300_000."""
    try:
        return whole_number("it", parse_value(str(text)))
    except (TypeError, ValueError):
        raise typer.BadParameter(f"expected a whole number, got {text!r}") from None


Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting of the algorithm; may be repeated."),
]
Target = Annotated[float | None, typer.Option(metavar="VALUE", help="Stop at a feasible value this good.")]
StopRules = Annotated[
    list[str] | None,
    typer.Option(
        "--stop",
        metavar="KEY=VALUE",
        help="Stop early: generations, seconds, stagnation, spread, std, diameter.",
    ),
]
Objectives = Annotated[
    str | None,
    typer.Option(
        "--objectives", metavar="NAMES", help="Several objectives, as in cost,gain:max; or how many."
    ),
]
Guesses = Annotated[
    list[str] | None,
    typer.Option(
        "--x0", metavar="POINT", help="A guess, as in rate=0.01,teeth=30 or 1.5,2; may be repeated."
    ),
]
WarmStart = Annotated[
    list[str] | None,
    typer.Option(
        "--warm-start", metavar="FILE", help="Earlier results: a table, record, checkpoint or study."
    ),
]
Rules = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="TEXT", help="No point may break it, as in 't1 <= t2'; may be repeated."),
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw the run, or its front, as in run.png."),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="The decimal mark, where 1,234 is unclear.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1250.")]


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, parser=count if metavar == "N" else None)


def flags_of(group: Any) -> Callable[[Function], Function]:
    """Give a command that takes `**options` the flags of the group's options."""
    hints, defaults = {}, {}
    for name, each in declared(group).items():
        if each.flag is not None:
            kind, text, metavar, names = each.flag
            parser = count if kind is int else None
            flag = typer.Option(
                names or f"--{name.replace('_', '-')}",
                metavar=metavar,
                help=text,
                parser=parser,
                show_default=kind is not bool,  # "default: True" beside --async would say the opposite
            )
            hints[name] = Annotated[kind | None if each.default is None else kind, flag]
            defaults[name] = each.default
    return further_flags(hints, defaults)


def further_flags(
    hints: dict[str, Any], defaults: dict[str, Any] | None = None
) -> Callable[[Function], Function]:
    """Give a command that takes `**options` these parameters. Without a default of its own, each has None."""

    def with_flags(command: Any) -> Any:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        for name, hint in hints.items():
            keyword, default = inspect.Parameter.KEYWORD_ONLY, (defaults or {}).get(name)
            parameters.append(inspect.Parameter(name, keyword, default=default, annotation=hint))
        command.__annotations__ |= hints
        command.__signature__ = signature.replace(parameters=parameters)
        return command

    return with_flags


def split(text: str) -> Iterator[str]:
    """The parts between those commas that stand outside all brackets."""
    depth, start = 0, 0
    for index, letter in enumerate(text):
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and depth == 0:
            yield text[start:index].strip()
            start = index + 1
    yield text[start:].strip()


def parse_value(text: str) -> Any:
    """A number, true, false, none, a list in brackets, or else the text itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text[:1] + text[-1:] in ("[]", "()"):
        return tuple(parse_value(part) for part in split(text[1:-1]) if part)
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    settings = {}
    for part in (part for text in texts or () for part in split(text) if part):
        key, equals, value = part.partition("=")
        if not equals:
            raise ValueError(f"a setting looks like population=50 or f=[0.5,1], got {part!r}")
        settings[key.strip().replace("-", "_")] = parse_value(value.strip())
    return settings


def parse_choice(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in `name`, `name:a=1,b=2` or `name(a=1,b=2)`."""
    if not (found := _CHOICE.fullmatch(text.strip())):
        raise ValueError(f"expected a name, with settings as in de:population=50,f=0.7, got {text!r}")
    return found["name"], parse_settings([found["plain"] or found["called"] or ""])


def is_own(name: str) -> bool:
    return ".py:" in name


def make(registry: Registry, text: str, *arguments: Any, **extra: Any) -> Any:
    """What the text chooses: from the registry, or as `file.py:name` from the user's file."""
    name, settings = parse_choice(text)
    settings = parts(extra | settings)
    if not is_own(name):
        return registry.make(name.lower(), *arguments, **settings)
    found = load_value(name)
    return found(*arguments, **settings) if isinstance(found, type) or arguments or settings else found


def parts(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with those built that are themselves chosen by name."""
    return {key: _part(key, value) for key, value in settings.items()}


def _part(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if key in _NESTED:
        return make(_NESTED[key], value)
    return load_value(value) if is_own(value) else value


def make_algorithm(text: str, settings: list[str] | None) -> Algorithm:
    return as_algorithm(make(ALGORITHMS, text, **parse_settings(settings)))


def make_objectives(text: str | None) -> Any:
    return int(text) if text is not None and text.strip().isdigit() else text


def make_stop(target: float | None, rules: list[str] | None) -> Stop:
    return Stop(**checked(Stop, {"target": target} | parse_settings(rules)))


def checked(maker: type, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, if `maker` has them all."""
    for key in settings:
        one_of(f"setting of {maker.__name__}", key, inspect.signature(maker).parameters)
    return settings
