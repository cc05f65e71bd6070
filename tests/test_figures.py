"""The script that copies the benchmarks' tables into the manual."""

import runpy
from pathlib import Path

copy = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "_figures.py"))["copy"]

PAGE = """\
| Work | Time |
|---|---|
| a | 1 |
| b | 2 |

| Work | Memory |
|---|---|
| b | 3 |
"""


def test_rows_are_replaced_or_added_in_their_own_table(tmp_path):
    (tmp_path / "page.md").write_text(PAGE)
    printed = ["", "| Work | Time |", "|---|---|", "| b | 5 |", "a remark", "| c | 6 |", "", "| a | 7 |"]
    copy(printed, tmp_path)
    assert (tmp_path / "page.md").read_text() == PAGE.replace("| b | 2 |", "| b | 5 |\n| c | 6 |")


def test_a_table_that_the_manual_lacks_is_named(tmp_path, capsys):
    (tmp_path / "page.md").write_text(PAGE)
    copy(["| Work | Time |", "|---|---|", "", "| Work | Speed |", "|---|---|", "| a | 9 |"], tmp_path)
    assert "not a table of the manual" in capsys.readouterr().out
    assert (tmp_path / "page.md").read_text() == PAGE
