"""An external program as the objective."""

import copy
import itertools
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..._base.expressions import Expression
from ..._scores.info import notes_in, without_notes
from ..._scores.objectives import Objectives
from ..._scores.outcome import Outcome
from ..._storage.container import FilePath
from .answer import Answer, Remarked
from .consistency import Consistency
from .current import current_trial
from .launcher import Launcher, Setup, Template, new_folder, numbered
from .outputs import Forms


class Program:
    """Runs a command once per point, without a shell.

    Parameters
    ----------
    command : list of str
        In it and in the templates, {name} or {name:.3f} stands for a variable (x0, x1, ... in an unnamed
        space), {name[3]} for an element of an array, {id} for the trial's id, and {seed} for its seed.
    folder : path, optional
        Each trial runs in `folder`/<id>, which is kept, along with its stdout.txt and stderr.txt.
    templates : dict, optional
        For a file name in the trial's folder, the template to render into it.
    copy : list of paths
        Files and folders to copy into the trial's folder as they are.
    value : str, or list or dict as for `objectives`, optional
        The output or expression to optimise, or several, as in ["isup", "gain:max"]. Outputs are the keys of
        a JSON result, or else every `name = number` or `name: number`, the last one counting. By default they
        are the run's named objectives, or else the last line is the result: its numbers, or JSON such as
        {"value": 1.5, "ineq": [-0.2]}. The other outputs are kept as info.
    require : list of str
        Constraints on outputs, such as "gain >= 30" or "max(abs(U[:, 1:])) <= 2".
    read : str or list of str, optional
        The files in the trial's folder that hold the outputs, in place of standard output, which is "-".
    patterns : dict, optional
        For further outputs, a regular expression with the number as its group.
    stdin : path, optional
        A template that is fed to the program.
    fail_if : list of str
        Regular expressions. A match in what the program prints, or in a file that is read, fails the trial.
    tables : dict, optional
        For further outputs, a regular expression for a heading. The table is the first block of rows of
        numbers after the last line that matches: U[:, 1], or U["CD"] by its header.
    outputs : list of str, optional
        Names for a last line of bare numbers. By default the first is the value.
    cases : dict of lists, optional
        Further placeholders, as in {"cl": [0.3, 0.6]}. The program is called once for each place in the
        lists, in a subfolder, and each output becomes an array over the calls.
    units : dict, optional
        For an output, the unit to convert it to: with {"isup": "mA"}, `950 uA` is 0.95.
    let : dict, optional
        Further placeholders, as expressions in the variables: {"r2": "2 * res"}.
    prepare : callable, optional
        Is called as `prepare(params, folder)` before the program. With cases, `params` has the case too.
    parse : callable, optional
        Is called as `parse(folder)` after the program, and returns a dict of further outputs.
    """

    def __init__(
        self,
        command: Sequence[FilePath],
        *,
        folder: FilePath | None = None,
        templates: Mapping[str, FilePath] | None = None,
        copy: Sequence[FilePath] | FilePath | None = None,
        value: str | Sequence[str] | Mapping[str, str] | None = None,
        require: Sequence[str] | str | None = None,
        read: Sequence[FilePath] | FilePath | None = None,
        patterns: Mapping[str, str] | None = None,
        stdin: FilePath | None = None,
        fail_if: Sequence[str] | str | None = None,
        tables: Mapping[str, str] | None = None,
        outputs: Sequence[str] | str | None = None,
        cases: Mapping[str, Iterable[Any]] | None = None,
        units: Mapping[str, str] | None = None,
        let: Mapping[str, str] | None = None,
        prepare: Callable[[Any, Path], object] | None = None,
        parse: Callable[[Path], Mapping[str, Any]] | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise TypeError(
                f"command must be a list such as ['./sim', '--rate', '{{rate}}'], got {command!r}"
            )
        for name, function in (("prepare", prepare), ("parse", parse)):
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function, got {function!r}")
        kept = None if folder is None else Path(folder).absolute()
        templates = _dict("templates", templates, "{'in.txt': 'in.template'}")
        setup = Setup(
            command=[os.fspath(part) if isinstance(part, os.PathLike) else str(part) for part in command],
            folder=kept,
            templates={name: Template.read(Path(path)) for name, path in templates.items()},
            copies=_copies(_list(copy), kept),
            stdin=None if stdin is None else Template.read(Path(stdin)),
            read=list(dict.fromkeys(map(os.fspath, _list(read)))),
            fail_if=[each for text in _list(fail_if) for each in _searched("fail_if", text)],
            cases=_cases(cases),
            let=_let(let),
            prepare=prepare,
            parse=parse,
        )
        self.objectives, names = _values(value)
        self.answer = Answer(names, require or (), _forms(patterns, tables, outputs, units))
        _check_names(setup)
        self.setup = attrs.evolve(setup, command=_located(setup))
        self._consistency, self._calls = Consistency(), 0

        # An experiment knows a program by its plain attributes, and a checkpoint by some of them.
        self.command, self.folder, self.copies = self.setup.command, kept, setup.copies
        self.templates = {name: template[:2] for name, template in setup.templates.items()}
        self.read = setup.read if setup.read[1:] else next(iter(setup.read), None)
        more: dict[str, Any] = {
            "stdin": setup.stdin and setup.stdin.text,
            "fail_if": [each.pattern for each in setup.fail_if],
        }
        more |= {"tables": tables, "outputs": outputs, "cases": setup.cases, "units": units, "let": let}
        for name, given in (more | {"prepare": prepare, "parse": parse}).items():
            if given:
                setattr(self, name, given)

    def __call__(self, params: Any) -> Any:
        """Evaluate one point, given as an objective gets it. No two calls share a folder."""
        trial, folder = current_trial(), None
        number, self._calls = self._calls, self._calls + 1
        if self.folder is not None:
            folder = new_folder(
                self.folder, numbered(str(trial.id)) if trial else map(str, itertools.count(number))
            )
            number = number if trial else int(folder.name)
        result = launcher_of(self).run(
            params,
            trial.id if trial else number,
            trial.seed if trial else 1,
            folder,
            space=trial.space if trial else None,
        )
        if not isinstance(result, Outcome):
            return result
        self._consistency.add(notes_in(result.info))
        if isinstance(result, Remarked):
            return result.value
        return attrs.evolve(result, info=without_notes(result.info or {}) or None)

    def __repr__(self) -> str:
        return f"Program({self.command!r})"


def among(program: Program, objectives: Objectives) -> Program:
    """With the run's objectives as its outputs, unless it names its own."""
    program = copy.copy(program)
    program.answer = program.answer.among(objectives)
    return program


def launcher_of(program: Program) -> Launcher:
    return Launcher(program.setup, program.answer, os.getcwd())


def _list(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | re.Pattern) else list(given or ())


def _dict(name: str, given: Any, example: str) -> dict[str, Any]:
    if not isinstance(given or {}, Mapping) or not all(isinstance(key, str) and key for key in given or ()):
        raise TypeError(f"{name} must be a dict such as {example}, got {given!r}")
    return dict(given or {})


def _values(value: Any) -> tuple[Any, tuple[str, ...]]:
    """What it says of the run's objectives, if anything, and the names of the outputs."""
    if value is None:
        return None, ()
    if not (isinstance(value, Sequence | Mapping) and (value.strip() if isinstance(value, str) else value)):
        raise TypeError(f"value must be the name of an output, such as 'drag', got {value!r}")
    if isinstance(value, str):
        if not re.search(r":\s*(min|max)\w*\s*$", value, re.IGNORECASE):
            return None, (value.strip(),)
        value = [value]
    return value, Objectives.of(value).names


def _forms(patterns: Any, tables: Any, outputs: Any, units: Any) -> Forms:
    patterns = _dict("patterns", patterns, r"{'drag': r'Cd\s+(\S+)'}")
    tables = _dict("tables", tables, "{'U': 'displacements'}")
    row = [name.strip() for name in outputs.split(",")] if isinstance(outputs, str) else list(outputs or ())
    if not all(isinstance(name, str) and name for name in row):
        raise TypeError(f"outputs must be names such as ['f', 'c1', 'c2'], got {outputs!r}")
    names = [*patterns, *tables, *row]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]!r} is named twice among patterns, tables and outputs")
    units = _dict("units", units, "{'isup': 'mA'}")
    if not all(isinstance(unit, str) for unit in units.values()):
        raise TypeError(f"units must be a dict such as {{'isup': 'mA'}}, got {units!r}")
    if in_table := units.keys() & {*tables, *row}:
        raise ValueError(f"{min(in_table)!r} is printed without a unit: scale it in the expression instead")
    compiled = {name: _compiled(f"the pattern for {name!r}", text) for name, text in patterns.items()}
    for name, pattern in compiled.items():
        if pattern.groups > 1:
            raise ValueError(
                f"the pattern for {name!r} has {pattern.groups} groups: keep one, and write others as (?:...)"
            )
    headings = {name: _searched(f"the heading of {name!r}", text) for name, text in tables.items()}
    return Forms(compiled, headings, tuple(row), {name: unit.strip() for name, unit in units.items()})


def _compiled(what: str, text: str | re.Pattern[str]) -> re.Pattern[str]:
    try:
        return text if isinstance(text, re.Pattern) else re.compile(text, re.MULTILINE)
    except (re.error, TypeError) as error:
        hint = f". For the text itself, write {re.escape(text)}" if isinstance(text, str) else ""
        raise ValueError(f"{what} is no regular expression: {error}{hint}") from None


def _searched(what: str, text: str | re.Pattern[str]) -> list[re.Pattern[str]]:
    """A line that was pasted from the output matches too, though it may hold brackets."""
    pattern = _compiled(what, text)
    if pattern.search(""):
        raise ValueError(f"{what} {pattern.pattern!r} matches any output, even none")
    return (
        [pattern, re.compile(re.escape(text))]
        if isinstance(text, str) and set(text) & set("([+*?")
        else [pattern]
    )


def _cases(given: Any) -> dict[str, list[Any]]:
    cases = {}
    for name, values in _dict("cases", given, "{'cl': [0.3, 0.6]}").items():
        if isinstance(values, str | Mapping | set) or not np.iterable(values):
            raise TypeError(f"the cases of {name!r} must be a list such as [0.3, 0.6], got {values!r}")
        cases[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
    counts = {name: len(values) for name, values in cases.items()}
    if len(set(counts.values())) > 1 or 0 in counts.values():
        raise ValueError(f"each list in cases needs one value for every call, and the lengths are {counts}")
    return cases


def _let(given: Any) -> dict[str, Expression]:
    let = {}
    for name, text in _dict("let", given, "{'r2': '2 * res'}").items():
        try:
            let[name] = Expression(repr(text) if isinstance(text, int | float) else text)
        except ValueError as error:
            raise ValueError(f"in let {name}: {error}") from None
    return let


def _copies(paths: Sequence[FilePath], folder: Path | None) -> dict[str, Path]:
    """By the name that each has in the trial's folder."""
    copies: dict[str, Path] = {}
    for path in (Path(os.path.abspath(each)) for each in paths):
        if not path.exists():
            raise FileNotFoundError(f"there is no {path} to copy")
        if copies.setdefault(path.name, path) != path:
            raise ValueError(f"two copies would both be named {path.name!r}")
        if folder is not None and folder.resolve().is_relative_to(path.resolve()):
            raise ValueError(f"{path} cannot be copied into {folder}, which lies inside it")
    return copies


def _check_names(setup: Setup) -> None:
    for name in setup.templates:
        if _is_outside(name):
            raise ValueError(f"a template's name must lie inside the trial's folder, got {name!r}")
        if name in setup.copies:
            raise ValueError(f"{name!r} is both a template and a copy")
    for name in setup.files_read:
        if _is_outside(name) and "{id" not in name:
            raise ValueError(f"read must name a file in the trial's folder, or hold {{id}}, got {name!r}")
        if name in setup.copies:
            raise ValueError(f"{name!r} is both copied and read, so an old result could pass for a new one")
    if twice := setup.cases.keys() & setup.let.keys():
        raise ValueError(f"{min(twice)!r} is named both in cases and in let")


def _is_outside(name: str) -> bool:
    return Path(name).is_absolute() or ".." in Path(name).parts


def _located(setup: Setup) -> list[str]:
    """The command. A trial runs elsewhere, so a file that is not in its own folder needs its whole path."""
    program, *arguments = setup.command
    own = list(map(Path, setup.templates))
    if Path(program) in own and ("/" in program or not shutil.which(program)):
        if not setup.templates[list(setup.templates)[own.index(Path(program))]].mode & 0o100:
            raise PermissionError(f"the template for {program!r} is not executable: use chmod +x on it")
        program = os.path.join(".", Path(program))
    elif not re.search(r"\{.+\}", program):  # else a variable chooses the program
        if (found := shutil.which(program)) is None:
            raise FileNotFoundError(f"the program {program!r} does not exist or is not executable")
        program = os.path.abspath(found)

    def located(part: str) -> str:
        path = Path(part)
        is_own = path in (*own, *map(Path, setup.read)) or any(
            first in setup.copies for first in path.parts[:1]
        )
        return os.path.abspath(part) if setup.needs_folder and not is_own and os.path.isfile(part) else part

    return [program, *map(located, arguments)]
