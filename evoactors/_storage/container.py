"""Saved state on disk: one file of JSON and raw arrays, which cannot carry code.

The layout is MAGIC, then (version, JSON bytes, array bytes, CRC-32 of both) as little-endian integers,
then the JSON, then the arrays. In the JSON, {"$array": [dtype, shape, offset]} stands for an array.
"""

import contextlib
import json
import math
import os
import secrets
import shutil
import struct
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._base.state import State

FilePath: TypeAlias = str | os.PathLike[str]
MAGIC = b"evoactors state\n"
VERSION = 2
_HEADER = struct.Struct("<IQQI")


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace `path` in one step: whenever the process dies, the old file or the new one is whole."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must stay what it is
        Path(path).write_bytes(content)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write(path: FilePath, tree: Any) -> None:
    write_atomically(path, to_bytes(tree))


def read(path: FilePath) -> Any:
    with open(path, "rb") as file:
        start = file.read(len(MAGIC))
        if start == b"SQLite format 3\0":
            raise ValueError(f"{path} is a database, not a saved run; a study opens with evoactors.Study")
        return from_bytes(start + file.read() if start == MAGIC else start, os.fspath(path))


def to_bytes(tree: Any) -> bytes:
    arrays = bytearray()
    offsets: dict[int, int] = {}  # an array that the tree holds twice is written once

    def encode(value: Any) -> Any:
        if isinstance(value, State):
            return {"$state": vars(value)}
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"state holds arrays of numbers and JSON values only, got {value!r}")
        if id(value) not in offsets:
            offsets[id(value)] = len(arrays)
            arrays.extend(value.tobytes())
        return {"$array": [value.dtype.str, value.shape, offsets[id(value)]]}

    text = json.dumps(tree, default=encode, separators=(",", ":")).encode()
    header = _HEADER.pack(VERSION, len(text), len(arrays), zlib.crc32(arrays, zlib.crc32(text)))
    return b"".join([MAGIC, header, text, arrays])


def from_bytes(content: bytes, name: str = "the state") -> Any:
    start = len(MAGIC) + _HEADER.size
    if not MAGIC.startswith(content[: len(MAGIC)]):
        raise ValueError(f"{name} is not a file saved by evoactors")
    if len(content) < start:
        raise ValueError(f"{name} is cut off: it has only {len(content)} bytes")
    version, text_size, array_size, checksum = _HEADER.unpack_from(content, len(MAGIC))
    if version > VERSION:
        raise ValueError(f"{name} has format version {version}, and this evoactors reads up to {VERSION}")
    if len(content) < start + text_size + array_size:
        raise ValueError(f"{name} is cut off: {len(content)} of {start + text_size + array_size} bytes")
    if len(content) > start + text_size + array_size or zlib.crc32(memoryview(content)[start:]) != checksum:
        raise ValueError(f"{name} is damaged: its checksum does not match")

    def decode(value: dict[str, Any]) -> Any:
        if "$state" in value:
            return State(**value["$state"])
        if "$array" not in value:
            return value
        dtype, shape, offset = value["$array"]
        flat = np.frombuffer(content, np.dtype(dtype), math.prod(shape), start + text_size + offset)
        return flat.reshape(shape).astype(flat.dtype.type)

    return json.loads(content[start : start + text_size], object_hook=decode)
