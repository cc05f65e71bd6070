"""The manual's tables of figures. The benchmarks print them, and this script copies them into the manual:

    python benchmarks/rules.py | python benchmarks/_figures.py

A table is known by its header, and a row by its first cell. So several benchmarks can share a table, and a
run of one part leaves the other rows as they are.
"""

import sys
from pathlib import Path

MANUAL = Path(__file__).resolve().parents[1] / "docs"


def line_of(cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def header(*cells):
    print(f"\n{line_of(cells)}\n{'|---' * len(cells)}|", flush=True)


def row(*cells):
    print(line_of(cells), flush=True)


def with_row(lines, head, new):
    """A page's lines, with this row in the table under `head`."""
    end = lines.index(head) + 2
    while end < len(lines) and lines[end].startswith("|"):
        if lines[end].split("|")[1] == new.split("|")[1]:
            return [*lines[:end], new, *lines[end + 1 :]]
        end += 1
    return [*lines[:end], new, *lines[end:]]


def copy(printed, manual=MANUAL):
    """Row by row, so that a benchmark which is cut short loses nothing."""
    head = previous = None
    for line in map(str.rstrip, printed):
        print(line, flush=True)
        if line.startswith("|---"):
            head = previous
            pages = [page for page in manual.rglob("*.md") if head in page.read_text("utf-8").splitlines()]
            if not pages:
                print("(not a table of the manual)")
        elif not line:
            head = None
        elif head and line.startswith("|"):
            for page in pages:
                lines = with_row(page.read_text("utf-8").splitlines(), head, line)
                page.write_text("\n".join(lines) + "\n", "utf-8")
        previous = line


if __name__ == "__main__":
    copy(sys.stdin)
