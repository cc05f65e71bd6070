"""Rows of named values, and their forms as text."""

import html
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .._base.checks import one_of
from .._files.writing import write_rows
from .._storage.container import FilePath

Row = dict[str, Any]
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_LATEX |= {"ε": r"$\varepsilon$", "μ": r"$\mu$", "φ": r"$\varphi$", "σ": r"$\sigma$", "λ": r"$\lambda$"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


class Table:
    """A list of rows, each a dict. `table["mean"]` is a column; `pandas.DataFrame(table.rows)` converts it.

    A value that does not exist, such as the deviation of one run, is None.

    Parameters
    ----------
    rows
        Dicts by column.
    columns
        Which to keep, in order; by default all.
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None) -> None:
        rows = list(rows)
        self.columns = list(
            dict.fromkeys(name for row in rows for name in row) if columns is None else columns
        )
        self.rows: list[Row] = [{name: row.get(name) for name in self.columns} for row in rows]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, which: str | int) -> Any:
        if not isinstance(which, str):
            return self.rows[which]
        self._check([which])
        return [row[which] for row in self.rows]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and (self.columns, self.rows) == (other.columns, other.rows)

    def where(self, **wanted: Any) -> "Table":
        """The rows with these values.

        Parameters
        ----------
        **wanted
            A value for some columns.
        """
        self._check(wanted)
        return Table((row for row in self if all(row[k] == v for k, v in wanted.items())), self.columns)

    def one(self, **wanted: Any) -> Row:
        """The only row with these values.

        Parameters
        ----------
        **wanted
            A value for some columns.
        """
        if len(found := self.where(**wanted)) != 1:
            raise ValueError(f"expected one row with {wanted}, found {len(found)}")
        return found.rows[0]

    def select(self, *columns: str) -> "Table":
        """A table of some columns.

        Parameters
        ----------
        *columns
            Their names, in order.
        """
        self._check(columns)
        return Table(self.rows, columns)

    def pivot(self, value: str = "mean", across: str = "configuration") -> "Table":
        """The layout of a paper: a row for each problem and dimension, a column for each configuration.

        Parameters
        ----------
        value, across
            The column that fills the cells, and the one whose entries become the columns.
        """
        self._check(["problem", "dim", value, across])
        rows: dict[tuple[Any, Any], Row] = {}
        for row in self:
            line = rows.setdefault(
                (row["problem"], row["dim"]), {"problem": row["problem"], "dim": row["dim"]}
            )
            if str(row[across]) in line:
                raise ValueError(f"{row['problem']} has several values for {across} {row[across]!r}")
            line[str(row[across])] = row[value]
        return Table(rows.values())

    def to_csv(self) -> str:
        """With every digit."""
        text = io.StringIO()
        write_rows(text, [self.columns, *(list(row.values()) for row in self)])
        return text.getvalue()

    def to_markdown(self, digits: int = 4) -> str:
        """As a Markdown table.

        Parameters
        ----------
        digits
            How many are significant.
        """

        def escape(text: str) -> str:
            return re.sub(r"([\\|*`<>\[\]&~$]|\b_|_\b)", r"\\\1", text)

        head, *body = self._padded([[escape(text) for text in line] for line in self._texts(digits)])
        rule = [
            "-" * max(len(name) - 1, 1) + (":" if numeric else "-")
            for name, numeric in zip(head, numeric_columns(self), strict=True)
        ]
        return "".join(f"| {' | '.join(line)} |\n" for line in (head, rule, *body))

    def to_latex(self, digits: int = 4) -> str:
        """A `tabular` for the booktabs package.

        Parameters
        ----------
        digits
            How many are significant.
        """
        lines = [self.columns, *(row.values() for row in self)]
        head, *body = (" & ".join(_latex(value, digits) for value in line) + r" \\" for line in lines)
        alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(self))
        parts = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
        return "\n".join([*parts, r"\end{tabular}", ""])

    def save(self, path: FilePath) -> None:
        """As CSV, Markdown or LaTeX, by the ending .csv, .md or .tex.

        Parameters
        ----------
        path
            The file.
        """
        forms = {".csv": self.to_csv, ".md": self.to_markdown, ".tex": self.to_latex}
        text = forms[one_of("file ending", Path(path).suffix.lower(), forms)]()
        Path(path).write_text(text, encoding="utf-8", newline="")

    def __repr__(self) -> str:
        return "\n".join("  ".join(line).rstrip() for line in self._padded(self._texts(4)))

    def _repr_html_(self) -> str:
        head, *body = ([html.escape(text) for text in line] for line in self._texts(4))
        rows = "".join(f"<tr><td>{'</td><td>'.join(line)}</td></tr>" for line in body)
        return (
            f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>"
        )

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            one_of("column", name, self.columns)

    def _texts(self, digits: int) -> list[list[str]]:
        return [[shown(value, digits) for value in line] for line in (self.columns, *map(dict.values, self))]

    def _padded(self, lines: list[list[str]]) -> list[list[str]]:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in numeric_columns(self)]
        return [
            [pad(text, width) for pad, text, width in zip(pads, line, widths, strict=True)] for line in lines
        ]


def shown(value: Any, digits: int = 4) -> str:
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    if not isinstance(value, float):
        return " ".join(str(value).split())
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _latex(value: Any, digits: int) -> str:
    text = shown(value, digits)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "--" if value is None else "".join(_LATEX.get(character, character) for character in text)
    if math.isinf(value):
        return r"$-\infty$" if value < 0 else r"$\infty$"
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${text}$"


def numeric_columns(table: Table) -> list[bool]:
    return [not any(isinstance(row[name], str | bool) for row in table) for name in table.columns]
