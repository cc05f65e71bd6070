import csv
import io

import pytest

import evoactors.experiments as ex

TABLE = ex.Table([{"name": "a_b & 5% | <i>", "mean": 1.23456e-8, "runs": 3}, {"name": "=1+1", "mean": None}])


def test_csv_keeps_every_digit_and_defuses_formulas():
    rows = list(csv.reader(io.StringIO(TABLE.to_csv())))
    assert rows[1:] == [["a_b & 5% | <i>", "1.23456e-08", "3"], ["'=1+1", "", ""]]


def test_markdown():
    assert TABLE.to_markdown().splitlines()[1:3] == [
        "| ------------------ | --------: | ---: |",
        r"| a_b \& 5% \| \<i\> | 1.235e-08 |    3 |",
    ]


def test_latex():
    lines = TABLE.to_latex(digits=2).splitlines()
    assert lines[0] == r"\begin{tabular}{lrr}"
    assert lines[4] == r"a\_b \& 5\% \textbar{} \textless{}i\textgreater{} & $1.2 \times 10^{-8}$ & $3$ \\"


def test_save_goes_by_the_ending(tmp_path):
    TABLE.save(tmp_path / "table.tex")
    assert (tmp_path / "table.tex").read_text() == TABLE.to_latex()
    with pytest.raises(ValueError, match=r"Known: \.csv, \.md, \.tex"):
        TABLE.save(tmp_path / "table.xlsx")


def test_looking_up(made):
    summary = made({"p": {"a": [1], "b": [2]}, "q": {"a": [3]}}).summary()
    assert summary.where(configuration="a")["mean"] == [1, 3]
    assert summary.pivot("mean")[1] == {"problem": "q", "dim": 2, "a": 3, "b": None}
    with pytest.raises(ValueError, match="found 2"):
        summary.one(problem="p")
    with pytest.raises(ValueError, match="did you mean 'mean'"):
        summary["meen"]


def test_notebooks_get_names_as_text():
    assert "&lt;i&gt;" in TABLE._repr_html_()
