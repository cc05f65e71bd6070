"""Compiled kernels on disk, each keyed on the code and the constants that it uses.

Numba's own cache watches the file that defines a kernel. It compiles again after any edit there, and keeps
stale code when a helper in another file changes.
"""

import contextlib
import functools
import glob
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from .fingerprint import digest, fingerprint

_PACKAGE = Path(__file__).resolve().parents[1]


class KernelCache(NullCache):  # type: ignore[misc]
    """One kernel's machine code: a file for each signature and processor. A file that fails is a miss."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        self.options = options
        self.name = f"{function.__module__}.{function.__qualname__}"

    @functools.cached_property
    def prefix(self) -> str:
        """Of its files. Made on first use, when all that the kernel names has been defined."""
        return f"{self.name}-{fingerprint(self.function, self.options)}-"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for root in _roots():
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                content = _read_own(self._file(root, signature, context.codegen()))
                return CompileResult._rebuild(context, *pickle.loads(content))
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for root in () if compiled.library.has_dynamic_globals else _roots():
            with contextlib.suppress(OSError):
                _make_own(root)
                for name in glob.glob(f"{self.name}-*", root_dir=root):
                    if not name.startswith(self.prefix):
                        (root / name).unlink(missing_ok=True)
                draft = root / os.urandom(8).hex()
                draft.write_bytes(serialize.dumps(compiled._reduce()))
                draft.replace(self._file(root, signature, compiled.codegen))
                return

    def has_files(self) -> bool:
        return any(glob.glob(f"{self.prefix}*", root_dir=root) and _is_own(root.stat()) for root in _roots())

    def _file(self, root: Path, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple()
        arguments = getattr(signature, "args", signature)
        return root / (self.prefix + digest(repr((signature, list(_fields(arguments)), tools)).encode()))


def _fields(kinds: Iterable[Any]) -> Iterator[Any]:
    """Those of the named tuples among these types, which their text leaves out."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseTuple):
            yield getattr(kind, "fields", ())
            yield from _fields(kind)


def _is_own(status: os.stat_result) -> bool:
    return not hasattr(os, "geteuid") or status.st_uid == os.geteuid()


def _read_own(path: Path) -> bytes:
    """Loading a kernel runs code, so the file and its folder must be this user's."""
    with path.open("rb") as file:
        if not (_is_own(os.fstat(file.fileno())) and _is_own(path.parent.stat())):
            raise PermissionError(path)
        return file.read()


def _make_own(root: Path) -> None:
    root.mkdir(parents=True, exist_ok=True)
    if not _is_own(root.stat()):
        raise PermissionError(root)


@functools.cache
def _roots() -> list[Path]:
    """Where kernels are kept, the preferred first. In a shared place each install and user has a folder."""
    user = os.geteuid() if hasattr(os, "geteuid") else 0
    own = f"evoactors-{digest(bytes(_PACKAGE))}-{user}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [_PACKAGE / "__pycache__" / "kernels", *([home / own] if home.is_absolute() else [])]


def _is_writable(root: Path) -> bool:
    with contextlib.suppress(OSError):
        _make_own(root)
        tempfile.TemporaryFile(dir=root).close()
        return True
    return False


@functools.cache
def _announce() -> None:
    """Explain the pause to a person at a terminal, once in a process."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no usable standard error
        if sys.stderr.isatty():
            how_often = "This happens once; later runs start at once."
            if not any(map(_is_writable, _roots())):
                how_often = "Set NUMBA_CACHE_DIR to a writable folder, and this happens only once."
            print(f"evoactors: compiling kernels. {how_often}", file=sys.stderr, flush=True)
