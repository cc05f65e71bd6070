"""What `run` optimises: a built-in problem, a function in a file, or a program."""

import re
from pathlib import Path
from typing import Any

import attrs
from numba.core.dispatcher import Dispatcher

from .._base.checks import whole_number
from .._base.registry import PROBLEMS
from .._files.code import load_function
from .._files.space import read_space
from .._runtime.objectives.coroutines import is_async
from .._runtime.objectives.objective import is_problem
from .._runtime.objectives.program import Program
from .._space.space import Space
from . import settings

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PAIR = re.compile(
    rf"[\s\[(]*(?:([^\s=,]+)\s*=\s*)?[\[(]?({_NUMBER})\s*[:,\s]\s*({_NUMBER})[\s\])]*(?:[,;\s]|$)"
)


@attrs.frozen(kw_only=True)
class Request:
    """The options that describe the objective and its space."""

    name: str | None
    command: list[str] | None
    dim: int | None
    bounds: list[str] | None
    space: str | None
    encoding: str | None
    folder: Path | None
    templates: list[str] | None
    copy: list[str] | None
    value: str | list[str] | None
    require: list[str] | None
    read: str | None
    patterns: list[str] | None
    objectives: Any

    def build(self) -> tuple[Any, Space | None]:
        """The objective, and its space unless it brings its own."""
        if bool(self.name) == bool(self.command):
            raise ValueError(
                "name one objective: a problem such as rastrigin, a function as in model.py:cost, "
                "or a program after --, as in -- ./sim {rate}"
            )
        options: dict[str, Any] = {
            name: getattr(self, name) for name in ("folder", "copy", "value", "require", "read")
        }
        options["templates"] = dict(map(_template, self.templates or ()))
        options["patterns"] = dict(map(_pattern, self.patterns or ()))
        if self.command:
            return Program(self.command, **options), self._needed_space()
        if any(options.values()):
            raise ValueError(
                "--folder and --template are for a program, given after --, as are --copy, --value, "
                "--require, --read and --pattern"
            )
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


def is_number(text: str) -> bool:
    return re.fullmatch(_NUMBER, text) is not None


def _pairs(text: str) -> list[tuple[str | None, tuple[float, float]]]:
    found = list(_PAIR.finditer(text))
    if not found or "".join(pair[0] for pair in found) != text:
        raise ValueError(f"--bounds looks like -5:5, or 0:1,10:20, or rate=0:1; got {text!r}")
    return [(pair[1], (float(pair[2]), float(pair[3]))) for pair in found]


def _pattern(text: str) -> tuple[str, str]:
    if not (found := re.fullmatch(r"\s*(\w[\w .-]*?)\s*=(.+)", text, re.DOTALL)):
        raise ValueError(f"--pattern looks like 'drag=Cd\\s+(\\S+)', got {text!r}")
    return found[1], found[2]


def _template(text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    return (name, path) if equals else (re.sub(r"\.(template|tmpl|tpl)$", "", Path(text).name), text)
