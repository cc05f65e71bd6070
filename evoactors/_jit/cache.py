"""Compiled kernels on disk, keyed on all sources of their package.

Numba's own cache watches only the file that defines a kernel, and so keeps stale code when a helper in
another file changes. Here an edit or an upgrade starts a new folder, and removes the old one.
"""

import contextlib
import functools
import glob
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

_PACKAGE = Path(__file__).resolve().parents[1]


class KernelCache(NullCache):  # type: ignore[misc]
    """One kernel's machine code: a file for each signature and processor. A file that fails is a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"
        # Read now: by the time of compiling, an upgrade may have replaced the files that were imported.
        self.sources = _digest_of_sources("evoactors"), _digest_of_sources(self.name.partition(".")[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for root in _roots():
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                payload = pickle.loads(self._file(root, signature, context.codegen()).read_bytes())
                return CompileResult._rebuild(context, *payload)
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for root in () if compiled.library.has_dynamic_globals else _roots():
            file = self._file(root, signature, compiled.codegen)
            with contextlib.suppress(OSError):
                if not file.parent.exists():
                    for stale in root.glob("*"):
                        if stale != file.parent:
                            shutil.rmtree(stale, ignore_errors=True)
                    file.parent.mkdir(parents=True, exist_ok=True)
                draft = file.with_name(os.urandom(8).hex())
                draft.write_bytes(serialize.dumps(compiled._reduce()))
                draft.replace(file)
                return

    def has_files(self) -> bool:
        return any(glob.glob(f"{self.name}-*", root_dir=root / self.sources[0]) for root in _roots())

    def _file(self, root: Path, signature: Any, codegen: Any) -> Path:
        tools = sys.version, numba.__version__, numba.config.BOUNDSCHECK, codegen.magic_tuple()
        return (
            root / self.sources[0] / f"{self.name}-{_digest(repr((signature, self.sources, tools)).encode())}"
        )


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=10).hexdigest()


@functools.cache
def _digest_of_sources(package: str) -> str:
    files = sorted(Path(sys.modules[package].__file__ or "").parent.rglob("*.py"))
    return _digest(b"\0".join(file.read_bytes() for file in files if file.is_file()))


@functools.cache
def _roots() -> list[Path]:
    """Where kernels are kept, in order of preference. In a shared place each install has its own folder."""
    own = f"evoactors-{_digest(bytes(_PACKAGE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [_PACKAGE / "__pycache__" / "kernels", *([home / own] if home.is_absolute() else [])]


def _is_writable(root: Path) -> bool:
    with contextlib.suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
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
