"""The one place where users' bytes become text."""

import codecs
import contextlib
import os
import re
import sys
import tomllib
import warnings
from typing import Any

from .._storage.container import FilePath

MEGABYTE = 2**20
LARGEST_SETTINGS = 4 * MEGABYTE
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.:-]+)""")


def label(path: FilePath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_text(path: FilePath, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes; "-" is standard input. See `decode`."""
    return decode(read_bytes(path, limit), label(path), encoding)


def read_bytes(path: FilePath, limit: int) -> bytes:
    too_large = ValueError(f"{label(path)} is larger than the limit of {limit // MEGABYTE} MB")
    if path != "-" and os.stat(path).st_size > limit:
        raise too_large
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:  # a pipe has no size to look up
        raise too_large
    return content


def decode(content: bytes, name: str, encoding: str | None = None, *, warn: bool = True) -> str:
    """Text without byte-order marks, by what the bytes say of themselves, else in `encoding` or UTF-8.

    What is not UTF-8 counts as Windows-1252. That is a guess, so it comes with a warning, unless the caller
    checks all the text that it uses and passes `warn=False`.
    """
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise ValueError(f"{name} is {kind}: save it as plain text, such as CSV")
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _wide(content) or _declared(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"{name}: unknown encoding {known!r}") from None
    except UnicodeDecodeError as error:
        place = f"{name}, line {len(content[: error.start + 1].splitlines())}"
        if known:
            raise ValueError(f"{place}: not valid {known} ({error.reason}); save the file as UTF-8") from None
        # Byte by byte, since a file joined from two sources may be UTF-8 everywhere else.
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS)
        if warn:
            message = f"{place}: not UTF-8, so read as Windows-1252; if that is wrong, save it as UTF-8"
            warnings.warn(message, UnicodeWarning, stacklevel=2)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{name} is damaged, or not a text file: line {line} holds a zero byte (NUL)")
    # Joined files carry marks in the middle, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _wide(content: bytes) -> str | None:
    """UTF-16 without a mark: every other byte of plain letters is zero."""
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(content[:4096]) // 8):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _declared(content: bytes) -> str | None:
    """An XML file's own word, unless an editor has since saved it otherwise."""
    found = _DECLARATION.match(content)
    if not found or found[1].lower().startswith((b"utf", b"us-ascii")):
        return None
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return found[1].decode()
    return None


def parse_toml(text: str, name: str) -> dict[str, Any]:
    lines = re.split(r"\r*\n|\r", text)
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise ValueError(f"{name} is nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1] if found else ""
        raise ValueError(f"{name} is not valid TOML: {error}{_hint(line)}") from None


def _hint(line: str) -> str:
    shown = f"\n  {line.strip()[:200]}" if line else ""
    if line.startswith("```"):
        return f"{shown}\nRemove the code fence around the text."
    if re.search("[“”„‘’]", line):
        return f'{shown}\nUse straight quotes (") in place of curly ones.'
    if re.search("[\xa0\u202f\u200b]", line):
        return f"{shown}\nThe line holds a no-break or invisible space: type a plain one."
    if re.search(r"=\s*-?\d+,\d", line):
        return f"{shown}\nWrite numbers with a decimal point."
    return shown
