"""Running a program's trials, each in its folder."""

import contextlib
import itertools
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import attrs

from ..._base.expressions import Expression
from ..._optimizer.batch import Trial
from ..._scores.info import NOTES, notes_in
from ..._scores.outcome import Outcome
from ..._space.space import Space
from ..files import move_aside
from ..interrupts import SECONDS_TO_ALL, await_own_signal, hold_result
from ..limits import LOOK_EVERY, Stopwatch
from . import placeholders
from .answer import Answer, Remarked
from .logs import Log, text_of
from .opened_files import opened_files
from .outputs import Outputs

STANDARD_OUTPUT = "-"
# Bytes read from the end of the output: for a message, for its last line, and for named outputs.
_TAIL, _LONGEST_LINE, _WHOLE = 1 << 16, 1 << 20, 1 << 28


class Template(NamedTuple):
    """Undecodable bytes pass through unchanged, so any code page survives."""

    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> "Template":
        content = path.read_bytes()
        encoding = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(content[:2], "utf-8")
        return cls(content.decode(encoding, "surrogateescape"), encoding, path.stat().st_mode & 0o777)

    def rendered(self, fields: Mapping[str, Any]) -> bytes:
        return placeholders.render(self.text, fields).encode(self.encoding, "surrogateescape")


@attrs.frozen(kw_only=True)
class Setup:
    """The checked arguments of a `Program` that say how it is run."""

    command: list[str]
    folder: Path | None
    templates: dict[str, Template]
    copies: dict[str, Path]
    stdin: Template | None
    read: list[str]
    fail_if: list[re.Pattern[str]]
    cases: dict[str, list[Any]]
    let: dict[str, Expression]
    prepare: Callable[[Any, Path], object] | None
    parse: Callable[[Path], Mapping[str, Any]] | None

    @property
    def files_read(self) -> list[str]:
        return [name for name in self.read if name != STANDARD_OUTPUT]

    @property
    def needs_folder(self) -> bool:
        """Otherwise it runs in the driver's working folder."""
        given = self.folder, self.templates, self.copies, self.stdin, self.cases, self.prepare, self.parse
        return any(given) or bool(self.files_read)

    def each_case(self) -> list[dict[str, Any]]:
        return [
            dict(zip(self.cases, row, strict=True)) for row in zip(*self.cases.values(), strict=True)
        ] or [{}]

    def fields_at(self, params: Any, space: Space) -> dict[str, Any]:
        """What a value or a requirement can use besides the outputs."""
        known = {"id": 0, "seed": 1, **placeholders.stand_ins(space), **placeholders.variables_of(params)}
        return _over_cases([placeholders.with_let(known | case, self.let) for case in self.each_case()])


class Launcher:
    """Runs a program's trials, and knows their processes, so that another thread can end them."""

    def __init__(self, setup: Setup, answer: Answer, home: str) -> None:
        """`home` is the driver's working folder."""
        self.setup, self.answer, self.home = setup, answer, home
        self.processes: set[subprocess.Popen[bytes]] = set()
        self.lock, self.closed = threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Launcher, (self.setup, self.answer, self.home)

    def check(self, space: Space) -> None:
        setup = self.setup
        if setup.cases and not self.answer.sought:
            raise ValueError("with cases, say what to optimise over them, as with value='mean(drag)'")
        texts = [template.text for template in (*setup.templates.values(), setup.stdin) if template]
        placeholders.check(setup.command, texts, space, setup.cases, setup.let, setup.prepare is not None)

    def evaluate(self, trial: Trial, timeout: float | None) -> Any:
        if self.setup.folder is None:
            return self.run(trial.params, trial.id, trial.seed, None, timeout, space=trial.space)
        if (
            folder := self.setup.folder / str(trial.id)
        ).exists():  # an earlier attempt or run keeps its files
            move_aside(folder)
        folder.mkdir(parents=True)
        outcome = self.run(trial.params, trial.id, trial.seed, folder, timeout, space=trial.space)
        outcome = outcome if isinstance(outcome, Outcome) else Remarked(outcome)
        notes = notes_in(outcome.info) | {"folder": str(folder)}
        return attrs.evolve(outcome, info=(outcome.info or {}) | {NOTES: notes})

    def run(
        self,
        params: Any,
        trial: int,
        seed: int,
        folder: Path | None,
        timeout: float | None = None,
        calls: dict[str, Outputs] | None = None,
        space: Space | None = None,
    ) -> Any:
        """Evaluate one point, in a `folder` that is kept, if any. `calls` gets each call's outputs."""
        setup, calls = self.setup, {} if calls is None else calls
        stopwatch = Stopwatch()
        has_streams = folder is not None or setup.parse is not None  # else nobody could look at them
        variables, everywhere = placeholders.variables_of(params), []
        with contextlib.ExitStack() as stack:
            if folder is None and setup.needs_folder:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for index, case in enumerate(setup.each_case()):
                known = {"id": trial, "seed": seed, **placeholders.stand_ins(space), **variables, **case}
                fields = placeholders.with_let(known, setup.let)
                everywhere.append(fields)
                place = folder / str(index) if folder and case else folder
                label = ", ".join(f"{name}={value}" for name, value in case.items())
                label = label and f"case {index} ({label})"
                call = _Call(setup, fields, place, label, has_streams)
                call.furnish(variables | case if case else params)
                calls[label] = self._outputs(call, timeout, stopwatch)
        try:
            scope = self.answer.scope(calls, _over_cases(everywhere))
            return self.answer.outcome(scope, calls.get(""))
        except ValueError as error:
            raise ChildProcessError(f"{shlex.join(call.command)} {error}{call.said}") from None

    def _outputs(self, call: "_Call", timeout: float | None, stopwatch: Stopwatch) -> Outputs:
        home = self.home if os.path.isdir(self.home) else None  # another node may lack it
        cwd = call.folder if self.setup.needs_folder else home
        with call.streams() as (given, out, err):
            code = self._exit_code(call, timeout, stopwatch, cwd=cwd, stdin=given, stdout=out, stderr=err)
            said = (_tail(err, _TAIL).strip() or (_tail(out, _TAIL).strip() if code else ""))[-2000:]
            call.said = said and f"; it said:\n{said}"
            try:
                if code:
                    await_own_signal(code)
                    raise ValueError(
                        f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                    )
                logs = call.logs(out, err, _WHOLE if self.answer.is_named else _LONGEST_LINE)
            except ValueError as error:
                raise ChildProcessError(f"{call.name} {error}{call.said}") from None
        return Outputs(logs, self.answer.forms, call.parsed())

    def _exit_code(self, call: "_Call", timeout: float | None, stopwatch: Stopwatch, **options: Any) -> int:
        from ..process_trees import Guard, end_children

        with contextlib.closing(Guard()) as guard:
            with self.lock:
                if self.closed:
                    raise KeyboardInterrupt
                process = subprocess.Popen(call.command, start_new_session=True, **options)
                self.processes.add(process)
            began = time.monotonic()
            try:
                guard.watch(process.pid)
                while process.returncode is None:
                    left = timeout and timeout - stopwatch.read()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(left and min(max(left, 0), LOOK_EVERY))
                    if process.returncode is None and left is not None and left <= 0:
                        raise TimeoutError(f"{call.name} exceeded the timeout of {timeout:g} s")
            finally:
                with self.lock:  # `close` may be ending it just now
                    self.processes.discard(process)
                end_children([process])
                process.wait()
            if self.closed:
                raise KeyboardInterrupt
            if process.returncode == 0:
                hold_result(time.monotonic() - began)
                if guard.saw_signal():
                    time.sleep(SECONDS_TO_ALL)  # for our own
                    raise ChildProcessError(
                        f"{call.name} may have been cut short by a signal to the whole job"
                    )
            return process.returncode

    def close(self) -> None:
        from ..process_trees import end_children

        with self.lock:
            self.closed = True
            end_children(self.processes)


class _Call:
    """The files of one call of the program, before and after it."""

    def __init__(
        self, setup: Setup, fields: dict[str, Any], folder: Path | None, label: str, has_streams: bool
    ) -> None:
        """`has_streams`: the folder gets stdin.txt, stdout.txt and stderr.txt."""
        self.has_streams = has_streams
        self.setup, self.fields, self.folder, self.said = setup, fields, folder, ""
        self.command = [placeholders.render(part, fields) for part in setup.command]
        self.name = shlex.join(self.command) + (label and f", in {label},")
        self.paths = {name: folder / placeholders.render(name, fields) for name in setup.files_read if folder}
        # What lies outside the trial's folder may be left from another run.
        self.before = {path: _stamp(path) for path in self.paths.values()}
        self.copied: dict[Path, tuple[int, int] | None] = {}  # what `parse` might take for a result

    def furnish(self, params: Any) -> None:
        if (folder := self.folder) is None:
            return
        folder.mkdir(exist_ok=True)
        for name, source in self.setup.copies.items():
            (shutil.copytree if source.is_dir() else shutil.copy2)(source, folder / name)
            if self.setup.parse is not None and source.is_dir():
                self.copied |= {path: _stamp(path) for path in (folder / name).rglob("*")}
        for path in self.paths.values():
            if self.before[path] is None:  # so it came with a copy, and is an old result
                path.unlink(missing_ok=True)
        for name, template in self.setup.templates.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_bytes(template.rendered(self.fields))
            path.chmod(template.mode | 0o600)
        if self.setup.prepare is not None:
            self.setup.prepare(params, folder)

    @contextlib.contextmanager
    def streams(self) -> Iterator[tuple[Any, IO[bytes], IO[bytes]]]:
        # Files rather than pipes: a child that outlives the program cannot hold up the reading.
        with contextlib.ExitStack() as stack:

            def opened(name: str) -> IO[bytes]:
                is_taken = name in self.setup.templates or name in self.setup.copies
                if self.folder is None or is_taken or not self.has_streams:
                    return stack.enter_context(tempfile.TemporaryFile())
                return stack.enter_context((self.folder / name).open("w+b"))

            given: Any = subprocess.DEVNULL
            if self.setup.stdin is not None:
                given = opened("stdin.txt")
                given.write(self.setup.stdin.rendered(self.fields))
                given.seek(0)
            yield given, opened("stdout.txt"), opened("stderr.txt")

    def logs(self, out: IO[bytes], err: IO[bytes], size: int) -> list[Log]:
        with contextlib.ExitStack() as stack:
            files = {
                name: stack.enter_context(path.open("rb"))
                for name, path in self.paths.items()
                if self._is_new(path)
            }
            for source, file in (("its output", out), ("its standard error", err), *files.items()):
                if line := _first_match(self.setup.fail_if, file):
                    raise ValueError(f"failed, as {source} has the line {line!r}")
            for name, path in self.paths.items():
                if name not in files:
                    held = sorted(set(os.listdir(self.folder)) - {"stdin.txt", "stdout.txt", "stderr.txt"})
                    cause = (
                        "the one that is there is older"
                        if path.is_file()
                        else f"its folder holds {held[:20]}"
                    )
                    raise ValueError(f"wrote no file {name}; {cause}")
            return [
                Log(name, _tail(files[name], size)) if name in files else Log("stdout.txt", _tail(out, size))
                for name in self.setup.read or [STANDARD_OUTPUT]
            ]

    def parsed(self) -> Mapping[str, Any] | None:
        if self.setup.parse is None or self.folder is None:
            return None
        with contextlib.ExitStack() as stack:
            opened = stack.enter_context(opened_files()) if self.copied else []
            outputs = self.setup.parse(self.folder)
        own = [path for path in opened if path.is_relative_to(self.folder) and path.is_file()]
        if own and all(_stamp(path) == self.copied.get(path) for path in own):
            raise ChildProcessError(
                f"{self.name} wrote nothing that parse read: {own[0].relative_to(self.folder)} came with a "
                "copied folder, and may be an old result. If it is an input, copy it by itself."
            )
        if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
            raise TypeError(f"parse must return a dict of outputs by name, got {outputs!r:.200}")
        return outputs

    def _is_new(self, path: Path) -> bool:
        return path.is_file() and _stamp(path) != self.before[path]


def new_folder(parent: Path, names: Iterator[str]) -> Path:
    """Under the first name that is free, also against other threads and processes."""
    parent.mkdir(parents=True, exist_ok=True)
    while True:
        with contextlib.suppress(FileExistsError):
            (folder := parent / next(names)).mkdir()
            return folder


def numbered(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))


def _over_cases(everywhere: list[dict[str, Any]]) -> dict[str, Any]:
    """What differs between the cases is an array over them, like the outputs."""
    columns = {
        name: [fields[name] for fields in everywhere] for name in everywhere[0].keys() - {"id", "seed"}
    }
    return {name: each[0] if len(set(map(repr, each))) == 1 else each for name, each in columns.items()}


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None


def _first_match(patterns: Sequence[re.Pattern[str]], file: IO[bytes]) -> str | None:
    """The line of a match, however long the file is."""
    file.seek(0)
    while patterns and (block := file.read(_WHOLE) + file.readline(_LONGEST_LINE)):
        log = Log("", text_of(block))
        for pattern in patterns:
            if found := pattern.search(log.text):
                return log.line_at(found.start())[:200] or found[0][:200]
    return None


def _tail(file: IO[bytes], size: int) -> str:
    """Without a first line that the limit has cut, unless it is the only one."""
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    text = text_of(file.read())
    return text.partition("\n")[2].rstrip() or text if start else text
