"""What `run` and `work` evaluate: a built-in problem, a function in a file, or a program."""

import re
from pathlib import Path
from typing import Annotated, Any

import attrs
from numba.core.dispatcher import Dispatcher
from typer.core import TyperCommand

from .._base.checks import whole_number
from .._base.registry import PROBLEMS
from .._files.code import load_function
from .._files.space import read_space
from .._runtime.objectives.coroutines import is_async
from .._runtime.objectives.objective import is_problem
from .._runtime.objectives.program import Program
from .._space.space import Space
from . import settings
from .settings import option

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PAIR = re.compile(
    rf"[\s\[(]*(?:([^\s=,]+)\s*=\s*)?[\[(]?({_NUMBER})\s*[:,\s]\s*({_NUMBER})[\s\])]*(?:[,;\s]|$)"
)
_One, _Many = str | None, list[str] | None
PROGRAM_FLAGS = {
    "folder": Annotated[Path | None, option("FOLDER", "Run a program in FOLDER/<id>.", "--folder")],
    "template": Annotated[_Many, option("[NAME=]FILE", "Rendered into each trial's folder.")],
    "copy": Annotated[_Many, option("FILE", "Copied into each trial's folder.")],
    "stdin": Annotated[_One, option("FILE", "A template that is fed to the program.")],
    "let": Annotated[_Many, option("NAME=FORMULA", "A further placeholder, as in r2=2*res.")],
    "case": Annotated[_Many, option("NAME=VALUES", "Call the program for each, as in cl=0.3,0.6,0.9.")],
    "prepare": Annotated[_One, option("FILE.py:NAME", "Called with params and folder before the program.")],
    "value": Annotated[
        _Many,
        option(
            "NAME", "The output or formula to optimise, as in gain:max; repeat it for several.", "--value"
        ),
    ],
    "require": Annotated[_Many, option("CONDITION", "On an output, as in 'gain >= 30'.")],
    "fail_if": Annotated[_Many, option("REGEX", "Fail a trial whose output has a match.")],
    "read": Annotated[
        _Many, option("FILE", "Take outputs from this file in the trial's folder; - is stdout.")
    ],
    "pattern": Annotated[_Many, option("NAME=REGEX", "An output, with the number as its group.")],
    "table": Annotated[_Many, option("NAME=REGEX", "The rows of numbers after this heading.")],
    "outputs": Annotated[_One, option("NAMES", "For a last line of bare numbers, as in f,c1,c2.")],
    "unit": Annotated[_Many, option("NAME=UNIT", "Convert an output, as in isup=mA.")],
    "parse": Annotated[_One, option("FILE.py:NAME", "Called with the folder; returns further outputs.")],
}


class CommandWithProgram(TyperCommand):
    """A command whose arguments need a look before Click parses them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Sets aside all that follows `--`, and accepts `--bounds -5 5` in two words."""
        if "--" in args:
            args, ctx.meta["command"] = args[: args.index("--")], args[args.index("--") + 1 :]
        words: list[str] = []
        for word in args:
            if words[-2:-1] == ["--bounds"] and _is_number(words[-1]) and _is_number(word):
                words[-1] += f":{word}"
            else:
                words.append(word)
        return super().parse_args(ctx, words)


@attrs.frozen(kw_only=True)
class Request:
    """The options that describe the objective and its space."""

    name: str | None
    command: list[str] | None
    dim: int | None
    bounds: list[str] | None
    space: str | None
    encoding: str | None
    program: dict[str, Any]  # the options for a program, by their flags
    objectives: Any

    def build(self) -> tuple[Any, Space | None]:
        """The objective, and its space unless it brings its own."""
        if bool(self.name) == bool(self.command):
            raise ValueError(
                "name one objective: a problem such as rastrigin, a function as in model.py:cost, "
                "or a program after --, as in -- ./sim {rate}"
            )
        if self.command:
            return _program(self.command, self.program), self._needed_space()
        _refuse_program_flags(self.program)
        name = self.name or ""
        if not re.search(r"\.py(:|$)", name):
            return self._problem(name), None
        function = load_function(name)
        if isinstance(function.value, Dispatcher) or is_async(function.value):  # known by their types
            return function.value, self._needed_space()
        if is_problem(function) and not (self.space or self.bounds or self.dim):
            return function, None
        return function, self._needed_space()

    def _problem(self, name: str) -> Any:
        stem, _, rest = name.partition(":")
        if rest.isidentifier():
            raise ValueError(f"a function is named with its file, as in {stem}.py:{rest}")
        if "/" in stem:
            raise ValueError(f"to run {name} as a program, put it after --, with its arguments")
        if self.space:
            raise ValueError(f"{name} brings its own space: use --dim and --bounds, not --space")
        options: dict[str, Any] = {} if self.dim is None else {"dim": self.dim}
        if isinstance(self.objectives, int):
            options["objectives"] = self.objectives
        if self.bounds:
            box = self._box()
            options |= {"dim": box.dim, "bounds": list(zip(box.lower, box.upper, strict=True))}
        return settings.make(PROBLEMS, name, **options)

    def _needed_space(self) -> Space:
        if self.space and not self.bounds and self.dim is None:
            return read_space(self.space, encoding=self.encoding)
        if self.bounds and not self.space:
            return self._box()
        raise ValueError("give the variables as either --space FILE, or --bounds LOW:HIGH with --dim N")

    def _box(self) -> Space:
        found = [pair for text in self.bounds or () for pair in _pairs(text)]
        names, pairs = [name for name, _ in found if name], [pair for _, pair in found]
        if names and len(set(names)) < len(pairs):
            raise ValueError("--bounds must give every variable a name of its own, or name none")
        if self.dim is not None and len(pairs) == 1 and not names:
            pairs *= whole_number("--dim", self.dim, 1)
        if self.dim not in (None, len(pairs)):
            raise ValueError(f"--dim is {self.dim}, but --bounds gives {len(pairs)} variables")
        return Space(dict(zip(names, pairs, strict=True)) if names else pairs)


def objective_of(function: str | None, command: list[str] | None, flags: dict[str, Any]) -> Any:
    """A function or a program, for a space that is known already."""
    if command and not function:
        return _program(command, flags)
    if command or not function or not re.search(r"\.py(:|$)", function):
        raise ValueError(
            "name one objective: a function as in model.py:cost, or a program after --, as in -- ./sim {rate}"
        )
    _refuse_program_flags(flags)
    found = load_function(function)
    return found.value if is_async(found.value) else found


def _refuse_program_flags(flags: dict[str, Any]) -> None:
    if given := [f"--{flag.replace('_', '-')}" for flag, value in flags.items() if value]:
        raise ValueError(
            f"{' and '.join(given)} {'are' if given[1:] else 'is'} for a program, given after --"
        )


def _is_number(text: str) -> bool:
    return re.fullmatch(_NUMBER, text) is not None


def _pairs(text: str) -> list[tuple[str | None, tuple[float, float]]]:
    found = list(_PAIR.finditer(text))
    if not found or "".join(pair[0] for pair in found) != text:
        raise ValueError(f"--bounds looks like -5:5, or 0:1,10:20, or rate=0:1; got {text!r}")
    return [(pair[1], (float(pair[2]), float(pair[3]))) for pair in found]


def _program(command: list[str], flags: dict[str, Any]) -> Program:
    def named(flag: str, example: str) -> dict[str, str]:
        pairs: dict[str, str] = {}
        for text in flags[flag] or ():
            if not (found := re.fullmatch(r"\s*([^=]*?\w[^=]*?)\s*=(.*)", text, re.DOTALL)) or not (
                found[2] or flag == "unit"
            ):
                raise ValueError(f"--{flag} looks like '{example}', got {text!r}")
            if pairs.setdefault(found[1], found[2]) != found[2] and flag != "pattern":
                raise ValueError(f"--{flag} names {found[1]!r} twice")
            pairs[found[1]] = found[2]
        return pairs

    value, cases = flags["value"], named("case", "cl=0.3,0.6,0.9")
    return Program(
        command,
        value=value[0] if value and len(value) == 1 else value or None,
        templates=dict(map(_template, flags["template"] or ())),
        patterns=named("pattern", r"drag=Cd\s+(\S+)"),
        tables=named("table", "U=displacements"),
        cases={name: _case_values(name, text) for name, text in cases.items()},
        units=named("unit", "isup=mA"),
        let=named("let", "r2=2*res"),
        prepare=flags["prepare"] and load_function(flags["prepare"]),
        parse=flags["parse"] and load_function(flags["parse"]),
        **{
            name: flags[name] for name in ("folder", "copy", "require", "read", "stdin", "fail_if", "outputs")
        },
    )


def _case_values(name: str, text: str) -> list[Any]:
    if "" in (parts := list(settings.split(text))):
        raise ValueError(f"--case {name}={text} has an empty value")
    return list(map(settings.parse_value, parts))


def _template(text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    return (name, path) if equals else (re.sub(r"\.(template|tmpl|tpl)$", "", Path(text).name), text)
