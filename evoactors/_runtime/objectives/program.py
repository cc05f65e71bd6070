"""An external program as the objective."""

import copy
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._scores.objectives import Objectives
from ..._storage.container import FilePath
from . import placeholders
from .answer import Answer, Remarked
from .launcher import Launcher, Setup


class Program:
    """Runs a command once per point, without a shell.

    Parameters
    ----------
    command : list of str
        In it and in the templates, {name} or {name:.3f} stands for a variable (x0, x1, ... in an unnamed
        space), {id} for the trial's id, and {seed} for its seed.
    folder : path, optional
        Each trial runs in `folder`/<id>, which is kept, along with its stdout.txt and stderr.txt.
    templates : dict, optional
        For a file name in the trial's folder, the template to render into it.
    copy : list of paths
        Files and folders to copy into the trial's folder as they are.
    value : str, or list or dict as for `objectives`, optional
        The output to optimise, or several, as in ["isup", "gain:max"]. Outputs are the keys of a JSON result,
        or else every `name = number` or `name: number`, the last one counting. By default they are the run's
        named objectives, or else the last line is the result: its numbers, or JSON such as
        {"value": 1.5, "ineq": [-0.2]}. The other outputs are kept as info.
    require : list of str
        Constraints on outputs, such as "gain >= 30", with <=, >= or ==.
    read : str, optional
        The file in the trial's folder that holds the outputs, in place of standard output.
    patterns : dict, optional
        For further outputs, a regular expression with the number as its group.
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
        read: FilePath | None = None,
        patterns: Mapping[str, str] | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise TypeError(
                f"command must be a list such as ['./sim', '--rate', '{{rate}}'], got {command!r}"
            )
        if not isinstance(templates or {}, Mapping):
            raise TypeError(
                f"templates must be a dict such as {{'in.txt': 'in.template'}}, got {templates!r}"
            )
        self.command = [os.fspath(part) if isinstance(part, os.PathLike) else str(part) for part in command]
        self.folder = None if folder is None else Path(folder).absolute()
        self.templates = {name: _read_template(Path(path)) for name, path in (templates or {}).items()}
        self.copies = _copies([copy] if isinstance(copy, str | os.PathLike) else copy or (), self.folder)
        self.read = None if read is None else os.fspath(read)
        self.objectives, names = _values(value)
        self.answer = Answer(names, require or (), patterns or {})
        self._check_names()
        if not re.search(r"\{.+\}", self.command[0]):  # else a variable chooses the program
            if (found := shutil.which(self.command[0])) is None:
                raise FileNotFoundError(
                    f"the program {self.command[0]!r} does not exist or is not executable"
                )
            self.command[0] = os.path.abspath(found)
        if self.folder is not None or self.templates or self.copies or self.read:  # name scripts in full
            self.command[1:] = [self._anchored(part) for part in self.command[1:]]

    def __call__(self, params: Any) -> Any:
        """Evaluate one point, given as an objective gets it."""
        result = self.launcher().run(placeholders.fields_of(params, 0), 0, None)
        return result.value if isinstance(result, Remarked) else result

    def __repr__(self) -> str:
        return f"Program({self.command!r})"

    def among(self, objectives: Objectives) -> "Program":
        """For our own layers: with the run's objectives as its outputs, unless it names its own."""
        program = copy.copy(self)
        program.answer = self.answer.among(objectives)
        return program

    def launcher(self) -> Launcher:
        """For our own layers: what runs it."""
        files = self.folder, self.templates, self.copies, self.read
        return Launcher(Setup(self.command, *files, self.answer, os.getcwd()))

    def _check_names(self) -> None:
        for name in self.templates:
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise ValueError(f"a template's name must lie inside the trial's folder, got {name!r}")
            if name in self.copies:
                raise ValueError(f"{name!r} is both a template and a copy")
        if (
            self.read
            and (Path(self.read).is_absolute() or ".." in Path(self.read).parts)
            and "{id" not in self.read
        ):
            raise ValueError(
                f"read must name a file in the trial's folder, or hold {{id}}, got {self.read!r}"
            )
        if self.read in self.copies:
            raise ValueError(
                f"{self.read!r} is both copied and read, so an old result could pass for a new one"
            )

    def _anchored(self, part: str) -> str:
        """The trial runs elsewhere, so a file that is not in its own folder needs its whole path."""
        path = Path(part)
        own = path in map(Path, [*self.templates, self.read or ""]) or any(
            first in self.copies for first in path.parts[:1]
        )
        return os.path.abspath(part) if not own and os.path.isfile(part) else part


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


def _read_template(path: Path) -> tuple[str, str]:
    """Undecodable bytes pass through unchanged, so any code page survives."""
    content = path.read_bytes()
    encoding = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(content[:2], "utf-8")
    return content.decode(encoding, "surrogateescape"), encoding
