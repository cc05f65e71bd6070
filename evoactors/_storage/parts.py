"""A long list of saved items, kept as encoded parts that only their users decode."""

import itertools
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

PART_BYTES = 1 << 16  # Ray sends up to 100 kB in a message, and more through shared memory
MOST_IN_MEMORY = 1 << 21  # bytes; the rest goes to a nameless file


class Parts:
    """Each part encodes some neighbouring items. Iterating gives all items, in order."""

    def __init__(self, decode: Callable[[bytes], list[Any]]) -> None:
        self._decode = decode
        self._file = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
        self._places: dict[range, tuple[int, int]] = {}  # by the numbers of its items: offset and size
        weakref.finalize(self, self._file.close)

    def add(self, items: range, content: bytes) -> None:
        self._places[items] = self._file.seek(0, 2), len(content)
        self._file.write(content)

    def ranges(self) -> list[range]:
        return sorted(self._places, key=lambda items: items.start)

    def size(self, items: range) -> int:
        return self._places[items][1]

    def content(self, items: range) -> bytes:
        offset, size = self._places[items]
        self._file.seek(offset)
        return self._file.read(size)

    def __iter__(self) -> Iterator[Any]:
        for items in self.ranges():
            yield from self._decode(self.content(items))


def encoded(
    items: Iterable[Any], first: int, encode: Callable[[list[Any]], bytes]
) -> Iterator[tuple[range, bytes]]:
    """The items, numbered from `first`, in parts of about PART_BYTES."""
    rest, count = iter(items), 1
    while part := list(itertools.islice(rest, count)):
        yield range(first, first + len(part)), (content := encode(part))
        first, count = first + len(part), max(1, len(part) * PART_BYTES // len(content))
