"""Saved state on disk: one file of JSON and raw arrays, which cannot carry code.

The layout is MAGIC, then (version, JSON bytes, array bytes, CRC-32 of both) as little-endian integers,
then the JSON, then the arrays. In the JSON, {"$array": [dtype, shape, offset]} stands for an array.
{"$parts": [[items, bytes], ...]} stands for a list whose items follow at the end of the file, in parts.
Each part is a list in this same layout. {"$state": {...}} stands for a `State`. From version 3 on, a key of
the data that is one of these three, with one "$" or more, gets a further "$".
"""

import contextlib
import io
import itertools
import json
import math
import os
import re
import secrets
import shutil
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from .._base.state import State
from .parts import Parts

FilePath: TypeAlias = str | os.PathLike[str]
MAGIC = b"evoactors state\n"
VERSION = 3
_HEADER = struct.Struct("<IQQI")
_RESERVED_KEY = re.compile(r'"\$(?<=[{,]"\$)(?=\$*(?:array|state|parts)":)')  # its start, in the JSON text
_ESCAPED_KEY = re.compile(r"\A\$(?=\$+(?:array|state|parts)\Z)")


def write_atomically(path: FilePath, content: bytes | Iterable[bytes]) -> None:
    """Replace `path` in one step: whenever the process dies, the old file or the new one is whole."""
    pieces = [content] if isinstance(content, bytes) else content
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must stay what it is
        Path(path).write_bytes(b"".join(pieces))
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def sync_folder(folder: Path) -> None:
    """Make a rename in it last through a power cut. Windows and some file systems cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def journal_beside(checkpoint: FilePath) -> Path:
    """Where a run keeps the evaluations that came after its checkpoint."""
    return Path(f"{os.fspath(checkpoint)}.journal")


def write(path: FilePath, tree: Any) -> None:
    write_atomically(path, _pieces(tree))


def read(path: FilePath) -> Any:
    with open(path, "rb") as file:
        return _read(file, os.fspath(path))


def to_bytes(tree: Any) -> bytes:
    return b"".join(_pieces(tree))


def from_bytes(content: bytes, name: str = "the state") -> Any:
    return _read(io.BytesIO(content), name)


def _pieces(tree: Any) -> Iterator[bytes]:
    arrays, lists = bytearray(), list[Parts]()
    offsets: dict[int, int] = {}  # an array that the tree holds twice is written once
    ours = secrets.token_hex(8)  # before our own keys, until those of the data have been escaped

    def encode(value: Any) -> Any:
        if isinstance(value, State):
            return {f"{ours}$state": vars(value)}
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Parts):
            lists.append(value)
            return {f"{ours}$parts": [[len(items), value.size(items)] for items in value.ranges()]}
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"state holds arrays of numbers and JSON values only, got {value!r}")
        if id(value) not in offsets:
            offsets[id(value)] = len(arrays)
            arrays.extend(value.tobytes())
        return {f"{ours}$array": [value.dtype.str, value.shape, offsets[id(value)]]}

    unescaped = json.dumps(tree, default=encode, separators=(",", ":"))
    text = _RESERVED_KEY.sub('"$$', unescaped).replace(ours, "").encode()
    header = _HEADER.pack(VERSION, len(text), len(arrays), zlib.crc32(arrays, zlib.crc32(text)))
    head = b"".join([MAGIC, header, text, arrays])
    return itertools.chain([head], (parts.content(items) for parts in lists for items in parts.ranges()))


def _read(file: IO[bytes], name: str) -> Any:
    version, text, arrays = _checked(file, name)
    has_escapes = version >= 3 and b'"$$' in text

    def decode(value: dict[str, Any]) -> Any:
        # Earlier versions escaped nothing, so the form must be ours too.
        match value if len(value) == 1 else None:
            case {"$state": dict(fields)}:
                return State(**fields)
            case {"$parts": [[int(), int()], *_] | [] as sizes}:
                return _read_parts(file, name, sizes)
            case {"$array": [str(dtype), list(shape), int(offset)]}:
                flat = np.frombuffer(arrays, np.dtype(dtype), math.prod(shape), offset)
                return flat.reshape(shape).astype(flat.dtype.type)
        return {_ESCAPED_KEY.sub("", key): item for key, item in value.items()} if has_escapes else value

    tree = json.loads(text, object_hook=decode)
    if file.read(1):
        raise ValueError(f"{name} is damaged: it goes on after its end")
    return tree


def _read_parts(file: IO[bytes], name: str, sizes: list[list[int]]) -> Parts:
    parts, first = Parts(from_bytes), 0
    for count, size in sizes:
        _checked(io.BytesIO(content := file.read(size)), f"a part of {name}")
        parts.add(range(first, first + count), content)
        first += count
    return parts


def _checked(file: IO[bytes], name: str) -> tuple[int, bytes, bytes]:
    """The version, the JSON and the arrays."""
    head = file.read(start := len(MAGIC) + _HEADER.size)
    if head.startswith(b"SQLite format 3\0"):
        raise ValueError(f"{name} is a database, not a saved run; a study opens with evoactors.Study")
    if not MAGIC.startswith(head[: len(MAGIC)]):
        raise ValueError(f"{name} is not a file saved by evoactors")
    if len(head) < start:
        raise ValueError(f"{name} is cut off: it has only {len(head)} bytes")
    version, text_size, array_size, checksum = _HEADER.unpack_from(head, len(MAGIC))
    if version > VERSION:
        raise ValueError(f"{name} has format version {version}, and this evoactors reads up to {VERSION}")
    text, arrays = _up_to(file, text_size), _up_to(file, array_size)
    if (found := start + len(text) + len(arrays)) < start + text_size + array_size:
        raise ValueError(f"{name} is cut off: {found} of {start + text_size + array_size} bytes")
    if zlib.crc32(arrays, zlib.crc32(text)) != checksum:
        raise ValueError(f"{name} is damaged: its checksum does not match")
    return version, text, arrays


def _up_to(file: IO[bytes], size: int) -> bytes:
    """Piece by piece, since a damaged header may name more bytes than there is memory."""
    pieces = []
    while piece := file.read(min(size, 1 << 24)):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)
