"""Loading `file.py:name` by path, here and in the processes that it is sent to.

The file imports its neighbours as a script would. A neighbour named problems.py or topologies.py stands in
for our package of that name only while the user's code runs.
"""

import atexit
import contextlib
import functools
import importlib.machinery
import importlib.util
import os
import shutil
import sys
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from .._base.checks import unknown

_COMPANIONS = ("problems", "topologies")
_USERS_MODULES: dict[str, ModuleType] = {}


def is_reference(text: str) -> bool:
    """Whether `text` points into a file, and is not a built-in name."""
    return ":" in text or text.endswith(".py")


def load_function(reference: str, folder: Path | None = None) -> "UserFunction":
    """The objective or problem that `file.py:name` names. A relative path starts from `folder`."""
    function = UserFunction(*_located(reference, folder))
    if not callable(function.value) and not hasattr(function.value, "evaluate"):
        raise TypeError(f"{reference} must be a function or a problem, got {type(function.value).__name__}")
    return function


def load_value(reference: str, folder: Path | None = None) -> Any:
    """Whatever `file.py:name` names, as it is."""
    path, name = _located(reference, folder)
    return _attribute(path, name)


def send_by_value(cloudpickle: Any) -> None:
    """Make the classes and functions of users' files reach workers whole, not as names to import."""
    for name, module in _USERS_MODULES.items():
        if sys.modules.get(name) is module:
            cloudpickle.register_pickle_by_value(module)


class UserFunction:
    """Stands for a callable in a user's file. It is pickled as its path and source, and loads itself again.

    So the file may hold what cannot be pickled, and a machine that lacks the file still gets the code.
    """

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.__name__ = path, name
        self.value = _attribute(path, name)
        self._folder = _folder(path.parent)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            if not self._folder.clashes:
                return self.value(*arguments, **options)
            with self._folder.in_front():
                return self.value(*arguments, **options)
        except Exception as error:
            # Only the user's frames are shown.
            error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
            raise

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self.value, name)
        return UserFunction(self.path, f"{self.__name__}.{name}") if callable(found) else found

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (str(self.path), self.__name__, tuple(self._folder.sources.items()))

    def __repr__(self) -> str:
        return f"{self.path.name}:{self.__name__}"


class _Folder:
    """The modules that were loaded from one folder of the user's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sources: dict[str, bytes] = {}
        self.clashes = tuple(name for name in _COMPANIONS if self._hides(name))
        self._aside: dict[str, ModuleType] = {}
        sys.path.append(str(path))  # for imports inside functions; at the end, it hides nothing

    def _hides(self, name: str) -> bool:
        is_ours = self.path == Path(__file__).resolve().parents[2]
        return not is_ours and any((self.path / f).exists() for f in (f"{name}.py", f"{name}/__init__.py"))

    @contextlib.contextmanager
    def in_front(self) -> Iterator[None]:
        sys.path.insert(0, str(self.path))
        self._swap()
        try:
            yield
        finally:
            self._swap()
            sys.path.remove(str(self.path))

    def _swap(self) -> None:
        if self.clashes:
            present = [name for name in sys.modules if name.partition(".")[0] in self.clashes]
            leaving = {name: sys.modules.pop(name) for name in present}
            sys.modules.update(self._aside)
            self._aside = leaving

    def load(self, path: Path) -> ModuleType:
        with self.in_front():
            module = sys.modules.get(path.stem)
            if getattr(module, "__file__", None) != str(path):
                module = _execute(path, path.stem if module is None else f"_user_{path.stem}")
            self._remember(path)
        return module  # type: ignore[return-value]

    def _remember(self, path: Path) -> None:
        files = [path]
        for name, module in list(sys.modules.items()):
            file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
            if not isinstance(file, str) or not file.endswith(".py") or top == "evoactors":
                continue
            if file == str(path) or file.startswith((f"{self.path / top}.py", f"{self.path / top}{os.sep}")):
                files.append(Path(file))
                _USERS_MODULES[name] = module
        self.sources |= {file.relative_to(self.path).as_posix(): file.read_bytes() for file in files}


_folder = functools.cache(_Folder)


@functools.cache
def _module(path: Path) -> ModuleType:
    return _folder(path.parent).load(path)


def _execute(path: Path, name: str) -> ModuleType:
    loader = importlib.machinery.SourceFileLoader(name, str(path))
    spec: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [f for f in report.stack[1:] if not f.filename.startswith("<frozen importlib")]
        raise ImportError(f"{path} could not be loaded:\n{''.join(report.format()).rstrip()}") from None
    return module


def _located(reference: str, folder: Path | None) -> tuple[Path, str]:
    file, colon, name = reference.rpartition(":")
    if not colon or not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(f"expected a file and a name in it, such as model.py:cost, got {reference!r}")
    path = ((folder or Path()) / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"{reference}: there is no file {path}")
    return path, name


def _attribute(path: Path, name: str) -> Any:
    value: Any = _module(path)
    for part in name.split("."):
        if not hasattr(value, part):
            known = [key for key in dir(value) if not key.startswith("_") and callable(getattr(value, key))]
            raise ValueError(f"{path.name}: {unknown('name', part, known)}")
        value = getattr(value, part)
    return value


def _arrived(path: str, name: str, sources: tuple[tuple[str, bytes], ...]) -> UserFunction:
    return UserFunction(_home(Path(path).parent, sources) / Path(path).name, name)


@functools.cache
def _home(folder: Path, sources: tuple[tuple[str, bytes], ...]) -> Path:
    """The user's folder if this machine has the same code there, else a scratch copy of that code."""
    if all((folder / file).is_file() and (folder / file).read_bytes() == code for file, code in sources):
        return folder
    copy = Path(tempfile.mkdtemp(prefix="evoactors-code-")).resolve()
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for file, code in sources:
        (copy / file).parent.mkdir(parents=True, exist_ok=True)
        (copy / file).write_bytes(code)
    return copy
