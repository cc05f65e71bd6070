"""Running a program's trials, each in its folder."""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..._optimizer.batch import Trial
from ..._space.space import Space
from ..files import move_aside
from ..interrupts import await_own_signal
from . import placeholders
from .answer import Answer
from .outputs import text_of

# Bytes read from the end of the output: for a message, for its last line, and for named outputs.
_TAIL, _LONGEST_LINE, _WHOLE = 1 << 16, 1 << 20, 1 << 28


class Setup(NamedTuple):
    """The checked arguments of a `Program`, and the driver's working folder."""

    command: list[str]
    folder: Path | None
    templates: dict[str, tuple[str, str]]
    copies: dict[str, Path]
    read: str | None
    answer: Answer
    home: str


class Launcher:
    """Runs a program's trials, and knows their processes, so that another thread can end them."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.processes: set[subprocess.Popen[bytes]] = set()
        self.lock, self.closed = threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Launcher, (self.setup,)

    def check(self, space: Space) -> None:
        placeholders.check(self.setup.command, [text for text, _ in self.setup.templates.values()], space)

    def evaluate(self, trial: Trial, timeout: float | None) -> Any:
        return self.run(placeholders.fields_of(trial.params, trial.id, trial.seed), trial.id, timeout)

    def run(self, fields: dict[str, Any], trial: int, timeout: float | None) -> Any:
        command = [placeholders.render(part, fields) for part in self.setup.command]
        home = self.setup.home if os.path.isdir(self.setup.home) else None  # another node may lack it
        with self._workplace(trial) as (folder, out, err):
            if folder is not None:
                self._furnish(folder, fields)
            with self._process(command, cwd=folder or home, stdout=out, stderr=err) as process:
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
                return self._result(out, folder, fields)
            except ValueError as error:
                said = (_tail(err, _TAIL).strip() or (_tail(out, _TAIL).strip() if code else ""))[-2000:]
                raise ChildProcessError(
                    f"{shlex.join(command)} {error}" + (said and f"; it said:\n{said}")
                ) from None

    def _furnish(self, folder: Path, fields: dict[str, Any]) -> None:
        for name, source in self.setup.copies.items():
            (shutil.copytree if source.is_dir() else shutil.copy2)(source, folder / name)
        for name, (text, encoding) in self.setup.templates.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(placeholders.render(text, fields).encode(encoding, "surrogateescape"))

    def _result(self, out: IO[bytes], folder: Path | None, fields: dict[str, Any]) -> Any:
        answer, read = self.setup.answer, self.setup.read
        size = _WHOLE if answer.is_named else _LONGEST_LINE
        if read is None or folder is None:
            return answer(_tail(out, size))
        if not (path := folder / placeholders.render(read, fields)).is_file():
            raise ValueError(f"wrote no file {read}; its folder holds {sorted(os.listdir(folder))[:20]}")
        with path.open("rb") as file:
            return answer(_tail(file, size))

    @contextlib.contextmanager
    def _workplace(self, trial: int) -> Iterator[tuple[Path | None, IO[bytes], IO[bytes]]]:
        # Files rather than pipes: a child that outlives the program cannot hold up the reading.
        with contextlib.ExitStack() as stack:
            if (setup := self.setup).folder is None:
                needed = setup.templates or setup.copies or setup.read
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) if needed else None
                out, err = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            else:
                folder = _fresh_folder(setup.folder / str(trial))
                out, err = (
                    stack.enter_context((folder / f"std{name}.txt").open("w+b")) for name in ("out", "err")
                )
            yield folder, out, err

    @contextlib.contextmanager
    def _process(self, command: list[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
        from ..process_trees import end_group, end_tree, guard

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
        from ..process_trees import end_tree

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


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return text_of(file.read())
