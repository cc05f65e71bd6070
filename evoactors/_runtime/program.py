"""An external program as the objective."""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from .._optimizer.batch import Trial
from .._scores.outcome import Outcome
from .._space.space import Space
from .._storage.container import FilePath
from . import placeholders
from .files import move_aside
from .interrupts import await_own_signal

_TAIL = 1 << 20  # bytes read from the end of the output


class Program:
    """Runs `command` once per point, without a shell. The last line that it prints is the result.

    That line is a number, or JSON such as {"value": 1.5, "ineq": [-0.2], "eq": []}. In the arguments and the
    templates, {name} or {name:.3f} stands for a variable (x0, x1, ... in an unnamed space) and {id} for the
    trial's id. With `folder`, each trial runs in `folder`/<id>, which is kept, along with its stdout.txt and
    stderr.txt. `templates` maps file names in the trial's folder to template files.
    """

    def __init__(
        self,
        command: Sequence[FilePath],
        *,
        folder: FilePath | None = None,
        templates: Mapping[str, FilePath] | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise TypeError(
                f"command must be a list such as ['./sim', '--rate', '{{rate}}'], got {command!r}"
            )
        self.command = [os.fspath(part) if isinstance(part, os.PathLike) else str(part) for part in command]
        self.folder = None if folder is None else Path(folder).absolute()
        self.templates = {name: _read_template(Path(path)) for name, path in (templates or {}).items()}
        for name in self.templates:
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise ValueError(f"a template's name must lie inside the trial's folder, got {name!r}")
        if not re.search(r"\{.+\}", self.command[0]):  # else a variable chooses the program
            if (found := shutil.which(self.command[0])) is None:
                raise FileNotFoundError(
                    f"the program {self.command[0]!r} does not exist or is not executable"
                )
            self.command[0] = os.path.abspath(found)
        if self.folder is not None or self.templates:  # the trial runs elsewhere, so name scripts in full
            self.command[1:] = [self._anchored(part) for part in self.command[1:]]

    def __call__(self, params: Any) -> Any:
        """Evaluate one point, given as an objective gets it."""
        return Launcher(self).run(placeholders.fields_of(params, 0), 0, None)

    def __repr__(self) -> str:
        return f"Program({self.command!r})"

    def _anchored(self, part: str) -> str:
        return os.path.abspath(part) if part not in self.templates and os.path.isfile(part) else part


class Launcher:
    """Runs a program's trials, and knows their processes, so that another thread can end them."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.command, self.folder, self.templates = program.command, program.folder, program.templates
        self.processes: set[subprocess.Popen[bytes]] = set()
        self.lock, self.closed = threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Launcher, (self.program,)

    def check(self, space: Space) -> None:
        placeholders.check(self.command, [text for text, _ in self.templates.values()], space)

    def evaluate(self, trial: Trial, timeout: float | None) -> Any:
        return self.run(placeholders.fields_of(trial.params, trial.id), trial.id, timeout)

    def run(self, fields: dict[str, Any], trial: int, timeout: float | None) -> Any:
        command = [placeholders.render(part, fields) for part in self.command]
        with self._workplace(trial) as (folder, out, err):
            for name, (text, encoding) in self.templates.items() if folder else ():
                (path := Path(folder or "", name)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(placeholders.render(text, fields).encode(encoding, "surrogateescape"))
            with self._process(command, cwd=folder, stdout=out, stderr=err) as process:
                try:
                    code = process.wait(timeout)
                except subprocess.TimeoutExpired:
                    raise TimeoutError(
                        f"{shlex.join(command)} exceeded the timeout of {timeout:g} s"
                    ) from None
            try:
                if code:
                    await_own_signal(code)
                    raise ValueError(
                        f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                    )
                return _result(_tail(out))
            except ValueError as error:
                said = _tail(err)[-2000:].strip()
                raise ChildProcessError(
                    f"{shlex.join(command)} {error}" + (said and f"; it said:\n{said}")
                ) from None

    @contextlib.contextmanager
    def _workplace(self, trial: int) -> Iterator[tuple[Path | None, IO[bytes], IO[bytes]]]:
        # Files rather than pipes: a child that outlives the program cannot hold up the reading.
        with contextlib.ExitStack() as stack:
            if self.folder is None:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) if self.templates else None
                out, err = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            else:
                folder = _fresh_folder(self.folder / str(trial))
                out, err = (
                    stack.enter_context((folder / f"std{name}.txt").open("w+b")) for name in ("out", "err")
                )
            yield folder, out, err

    @contextlib.contextmanager
    def _process(self, command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
        from .processes import end_group, end_tree, guard

        with guard() as watch:
            with self.lock:
                if self.closed:
                    raise KeyboardInterrupt
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, start_new_session=True, **options
                )
                self.processes.add(process)
            try:
                watch(process.pid)
                yield process
            finally:
                (end_tree if process.poll() is None else end_group)(process.pid)
                process.wait()
                self.processes.discard(process)

    def close(self) -> None:
        from .processes import end_tree

        with self.lock:
            self.closed = True
            for process in list(self.processes):
                if process.returncode is None:
                    end_tree(process.pid)


def _fresh_folder(folder: Path) -> Path:
    """An earlier attempt or run keeps its files, under a numbered name."""
    if folder.exists():
        move_aside(folder)
    folder.mkdir(parents=True)
    return folder


def _read_template(path: Path) -> tuple[str, str]:
    """Undecodable bytes pass through unchanged, so any code page survives."""
    content = path.read_bytes()
    encoding = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(content[:2], "utf-8")
    return content.decode(encoding, "surrogateescape"), encoding


def _tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
    return file.read().decode(errors="replace")


def _result(output: str) -> Any:
    if not (lines := output.strip().splitlines()):
        raise ValueError("printed nothing; its last line must be the result")
    line = lines[-1].strip().lstrip("\ufeff")
    with contextlib.suppress(ValueError):
        return float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line))  # Fortran writes 1.5D-03
    with contextlib.suppress(ValueError, TypeError, KeyError):
        answer = json.loads(line)
        return None if answer is None else Outcome(answer["value"], answer.get("ineq"), answer.get("eq"))
    raise ValueError(f'ended with the line {line[:200]!r}; expected a number, or JSON with a "value"')
