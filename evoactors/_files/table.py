"""Finding the table in a text file or a workbook: its separator, its header and its rows."""

import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs

from .._base.cells import Numbers, proven_marks, reading, shown, text_of, tidy
from .._storage.container import FilePath
from .text import MEGABYTE, decode, label, read_bytes
from .workbook import UNCALCULATED, is_workbook, sheets_of, typed

LARGEST_TABLE = 256 * MEGABYTE
MOST_LINES = 2_000_000
HEADER_WITHIN = 100  # lines
_SEPARATORS = (",", ";", "\t", "|", " ")
_VARIABLE = re.compile(r"(?:(?:params?|parameters|config)[\s_./:]|%)(.+)", re.IGNORECASE)
Value = TypeVar("Value")


def key(name: str) -> str:
    """What column names are compared by."""
    return re.sub(r"[\s_]+", "_", tidy(text_of(name)))


def variables_in(name: str) -> list[str]:
    """What a column such as params_rate or config/opt/rate may stand for, the fullest name first."""
    if not (found := _VARIABLE.fullmatch(name.strip())):
        return []
    path = found[1].split("/")
    return list(dict.fromkeys([found[1], ".".join(path), "_".join(path), path[-1]]))


def _offered(header: Sequence[str], required: Sequence[str]) -> set[str]:
    """The keys of its columns. Those of variables may have an index, and outside a table of ids a prefix."""
    prefixed = [] if "id" in required else [name for column in header for name in variables_in(column)]
    names = [*header, *prefixed]
    arrays = [name.partition("[")[0] for name in names if re.search(r"\[[\d, ]+\]\s*$", name)]
    return set(map(key, [*names, *arrays]))


@attrs.frozen(slots=False)
class TextTable:
    """Cells of text under a header. `lines` holds each row's line in the file."""

    name: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None
    is_cut: bool = False  # whether the last row lacks its line end

    def place(self, row: int) -> str:
        return f"{self.name}, row {self.lines[row]}"

    def has(self, name: str) -> bool:
        return key(name) in self._by_key

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def has_numbers(self, column: int) -> bool:
        return any(reading(tidy(row[column]), mark) is not None for row in self.rows for mark in ".,")

    def column(self, name: str) -> int:
        """The column with this very name, else the one with this name in another case."""
        alike = self._by_key.get(key(name), [])
        found = [index for index in alike if text_of(self.header[index]) == name]
        if not found or name in ("id", "value"):
            found = alike
        if len(found) != 1:
            raise ValueError(f"{self.name} has {len(found)} columns named {name!r}, expected one")
        return found[0]

    def read(self, row: int, column: int, convert: Callable[[Numbers, str], Value]) -> Value:
        """One cell. An error in converting it gains the row and the column."""
        try:
            if self.rows[row][column] == UNCALCULATED:
                raise ValueError(
                    f"{UNCALCULATED}: open the workbook in a spreadsheet, calculate it and save it"
                )
            return convert(self._numbers[column], self.rows[row][column])
        except (TypeError, ValueError) as error:
            raise ValueError(f"{self.place(row)}, column {self.header[column].strip()}: {error}") from None

    @functools.cached_property
    def _by_key(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for index, name in enumerate(self.header):
            columns.setdefault(key(name), []).append(index)
        return columns

    @functools.cached_property
    def _numbers(self) -> list[Numbers]:
        return [Numbers(self.decimal, functools.partial(self._marks, c)) for c in range(len(self.header))]

    def _marks(self, column: int) -> set[str]:
        """The decimal marks that this column uses, else those of the table, else that of its separator."""
        if marks := proven_marks(self.cells(column)) or proven_marks(
            itertools.chain.from_iterable(self.rows)
        ):
            return marks
        return {","} if self.separator == ";" else set()


def read_table(
    path: FilePath, required: Sequence[str], encoding: str | None = None, decimal: str | None = None
) -> TextTable:
    """The table whose header is the first line that names all the `required` columns."""
    return parse_table(read_bytes(path, LARGEST_TABLE), label(path), required, encoding, decimal)


def parse_table(
    content: bytes,
    name: str,
    required: Sequence[str],
    encoding: str | None = None,
    decimal: str | None = None,
) -> TextTable:
    if is_workbook(content):
        return _from_workbook(content, name, required, decimal)
    # No warning about code pages: all text that is used must match a known name, or is refused.
    text = decode(content, name, encoding, warn=False)
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise ValueError(f"{name} has more than the limit of {MOST_LINES:,} lines")
    stream = io.StringIO(text, newline="")
    first, separator, header = _header(stream, name, required)
    table = _table(name, header, _rows(stream, name, separator, first), separator, decimal)
    last_line = len(re.findall(r"\r\n?|\n", text)) + 1
    return attrs.evolve(table, is_cut=table.lines[-1:] == [last_line] and not text[-1].isspace())


def table_of(columns: Mapping[Any, Iterable[Any]], name: str) -> TextTable:
    """From the columns of a data frame. Rows are numbered from 0."""
    cells = [list(map(typed, column)) for column in columns.values()]
    if len(set(map(len, cells))) > 1:
        raise ValueError(f"the columns of {name} differ in length: {list(map(len, cells))}")
    rows = list(map(list, zip(*cells, strict=True)))
    header = ["_".join(filter(None, map(str, c))) if isinstance(c, tuple) else str(c) for c in columns]
    return TextTable(name, header, rows, list(range(len(rows))), "", None)


def _from_workbook(content: bytes, name: str, required: Sequence[str], decimal: str | None) -> TextTable:
    found, wanted = {}, set(map(key, required))
    for sheet, rows in sheets_of(content, name, LARGEST_TABLE, MOST_LINES).items():
        for number, row in enumerate(rows[:HEADER_WITHIN], 1):
            if wanted <= _offered(row, required):
                below = enumerate(rows[number:], number + 1)
                header = _joined(rows[number - 2] if number > 1 else [], row)
                found[sheet] = _table(f"{name}, sheet {sheet}", header, below, "", decimal)
                break
    if len(found) != 1:
        sheets = f"these sheets have one: {', '.join(found)}" if found else "no sheet has one"
        raise ValueError(f"{name} needs one header with the columns {', '.join(required)}, and {sheets}")
    return found.popitem()[1]


def _table(
    name: str, header: list[str], below: Iterable[tuple[int, list[str]]], separator: str, decimal: str | None
) -> TextTable:
    keys = [key(column) for column in header]
    rows, lines = [], []
    for line, row in below:
        if not "".join(row).strip() or (key(row[0]) == keys[0] and list(map(key, row[: len(keys)])) == keys):
            continue  # blank, or the header again, as in joined files
        too_many = separator and "".join(row[len(header) :]).strip()  # in a sheet they are remarks
        if too_many or (separator == " " and len(row) < len(header)):
            hint = ": a decimal comma needs quotes, or another separator" * (separator == ",")
            hint += "; and a last column needs a name" * (len(row) == len(header) + 1 and separator != " ")
            raise ValueError(f"{name}, row {line}: {len(row)} cells under {len(header)} column names{hint}")
        rows.append(row + [""] * (len(header) - len(row)))
        lines.append(line)
    return TextTable(name, header, rows, lines, separator, decimal)


def _header(stream: io.StringIO, name: str, required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Reads up to the header, and gives its line, the separator and the column names."""
    nearest: tuple[int, str] | None = None
    above: dict[str, list[str]] = {}
    for number, line in enumerate(itertools.islice(stream, HEADER_WITHIN), 1):
        for separator in _SEPARATORS:
            try:
                header = next(_reader(iter([line.removeprefix("#")]), separator), [])
            except csv.Error:
                continue
            while header and not header[-1].strip():
                header.pop()
            if separator == " " and header[:1] == ["%"]:  # Dakota's mark, which may stand apart
                header[:2] = ["".join(header[:2])]
            present = _offered(header, required)
            missing = [column for column in required if key(column) not in present]
            if not missing:
                return number, separator, _joined(above.get(separator, []), header)
            above[separator] = header
            if header and (nearest is None or len(missing) < nearest[0]):
                nearest = len(missing), f"row {number}, {shown(line.strip())}, lacks {', '.join(missing)}"
    found = nearest[1] if nearest else "the file is empty"
    raise ValueError(f"{name} needs a header with the columns {', '.join(required)}: {found}")


def _joined(above: list[str], header: list[str]) -> list[str]:
    """Optuna's header of two rows as one. In a workbook, "params" stands only above the first variable."""
    if not {"params", "state"} <= set(map(key, above)):
        return header
    joined, group = [], ""
    for upper, lower in itertools.zip_longest(above, header, fillvalue=""):
        group = upper.strip() or group
        joined.append(f"{group}_{lower.strip()}" if lower.strip() else upper)
    return joined


def _reader(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _rows(stream: io.StringIO, name: str, separator: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts, less the comments."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for text in stream:
            is_comment = not taken and text.startswith(("# ", "```"))
            taken.append(text)
            yield "" if is_comment else text

    try:
        for row in _reader(lines(), separator):
            yield line + 1, row
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        cause = (
            "a cell is too long, or " * ("limit" in str(error)) + "a quote is not closed where it should be"
        )
        raise ValueError(f"{name}, row {line + 1}: {cause}") from None
