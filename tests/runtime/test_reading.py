"""What is read from a program's text: the right number, or a failure or a warning that says why not."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evoactors as ea
from evoactors._runtime.objectives.logs import Log, text_of
from evoactors._runtime.objectives.outputs import Outputs
from evoactors._scores.info import notes_in

quickly = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def judged(text, value="drag", **options):
    """Without a process."""
    answer = ea.Program(["true"], value=value, **options).answer
    outputs = Outputs([Log("out", text_of(text if isinstance(text, bytes) else text.encode()))], answer.forms)
    return answer.outcome(answer.scope({"": outputs}, {}), outputs)


def doubts(outcome):
    return " ".join(notes_in(outcome.info).get("doubts", {}).values())


@pytest.mark.parametrize(
    "last",
    [
        *("drag = 3.5 mm", "t=2,drag=3.5,n=1", "iter 2: drag = 3.5"),
        *("step 2 drag = 3.5", "t = 1 s drag = 3.5"),
        *("state = ok drag = 3.5", "12:00:01 INFO drag = 3.5"),
        *("loss: 1 - drag: 3.5 - 2s/epoch", "drag := 3.5"),
        *("Converged with drag = 3.5 in 3 s", "*** drag = 3.5 ***", "**drag** = 3.5", "drag ....: 3.5"),
        *("drag = 3.5 +/- 0.1", "drag = 3.5 at= 1e-3", "drag = 3.5 e = 2", "drag = 3.5   =>  lift = 2"),
        *("drag = 0.35E 01", "drag = 0.350 e 1", "drag = 35 x 10^-1", "drag = 35×10⁻¹", "drag = .35 D+01"),
        *("drag = np.float64(3.5)", "drag = [3.5]"),
        *("\x1b]0;run\x07\x1b[1mdrag\x1b(B\x1b[m = 3.5", "5%\rdrag = 3.5"),
        *("drag: MAX(v(o))=3.5 FROM 0 TO 1", "lift, drag = 9, 3.5"),
        '{"drag": 3.5, "old": {"drag": 9}}\nDone.',
    ],
)  # fmt: skip
def test_the_last_mention_counts(last):
    outcome = judged(f"drag = 9\n{last}\n")
    assert (outcome.value, doubts(outcome)) == (3.5, "")


@pytest.mark.parametrize(
    "cell",
    [
        *("", "diverged", "N/A", "**", "- 3.5", "3.5e-"),
        *("3.5 e-", "[3.5, 2]", "3.5 + 2i", "7 / 2", "3 1/2", "9 -> 3"),
        *("3 to 5", "3.5 million", "2 min 30 s", "5 ft 3 in"),
        *("3.5 ± 0.1 x 10^-3", "-1.5-2.5", "2 pi", "1" * 400),
    ],
)  # fmt: skip
def test_a_number_is_read_to_its_end_or_not_at_all(cell):
    with pytest.raises(ValueError, match="output 'drag' that cannot be read"):
        judged(f"drag = 9\ndrag = {cell}\n")


@pytest.mark.parametrize(
    "lead",
    [
        "fuel ",
        "change in ",
        "error in the ",
        "stage 2 ",
        "# ",
        "run --",
        "2*",
        "lift / ",
        "max. ",
        "baseline: ",
    ],
)
def test_a_whole_name_beats_one_that_ends_in_it(lead):
    later, earlier = judged(f"drag = 3.5\n{lead}drag = 9\n"), judged(f"{lead}drag = 9\ndrag = 3.5\n")
    assert later.value == earlier.value == 3.5 and f"{lead}drag = 9" in doubts(later) and not doubts(earlier)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("drag = 3.5 2.5", 3.5),
        ("form drag = 9\ntotal drag = 3.5", 3.5),
        ("drag = 9\nFinal drag = 3.5", 3.5),
        ("drag = 9\ndrag    3.5", 9),
        ("drag = 9\ndrag", 9),
        ("drag = 9\ndrag, lift = 3.5, 1", 9),
        ("drag = 3.5\ndrag' = 9", 3.5),
        ("drag: 3.5\nold:\n  drag: 9", 9),
    ],
)
def test_a_second_reading_is_named(text, value):
    outcome = judged(text)
    assert outcome.value == value and "the output 'drag' is read from" in doubts(outcome)


def test_a_longer_name_serves_where_there_is_no_other():
    outcome = judged("Total drag = 9\nTotal drag = 3.5\n")
    assert (outcome.value, doubts(outcome)) == (3.5, "")


@pytest.mark.parametrize("name", ["<E>", "1", "C*", "time in s", "max(|u|)"])
def test_a_name_can_be_almost_anything(name):
    assert judged(f"{name} = 3.5", name).value == 3.5


def test_a_pattern_does_not_cut_a_number():
    with pytest.raises(ValueError, match="goes on with 'E-03'"):
        judged("Cd 1.5E-03", patterns={"drag": r"Cd ([\d.]+)"})
    assert "only '2.5'" in doubts(judged("Cd -12.5", patterns={"drag": r"Cd.*(\d\.\d+)"}))


@pytest.mark.parametrize(
    ("printed", "unit", "value"),
    [
        ("950 uA", "mA", 0.95),
        ("950µA", "mA", 0.95),
        ("2 kN/mm^2", "N/m²", 2e9),
        ("1.2 k", "Ohm", 1200),
        ("3 min", "s", 180),
        ("2 ksi", "psi", 2000),
        ("7 m", "mm", 7000),
        ("3 kUSD", "USD", 3000),
    ],
)
def test_units_are_converted(printed, unit, value):
    assert judged(f"drag = {printed}", units={"drag": unit}).value == value


@pytest.mark.parametrize(("printed", "unit"), [("3 V", "mA"), ("3 min", "in"), ("3 ft", "t"), ("3 m", "s")])
def test_a_unit_of_another_kind_fails(printed, unit):
    with pytest.raises(ValueError, match="cannot be converted"):
        judged(f"drag = {printed}", units={"drag": unit})


@pytest.mark.parametrize(
    "block",
    [
        "n  CL  CD\n--- --- ---\n1  0.5  -0.25\n2  1.5  -0.75\n\nDone in 3 s\n4 5 6",
        "# n CL CD\n  [-] [-] [-]\n 1 0.5D+00-0.25D+00\n 2 1.5D+00-0.75D+00\n",
        "n;CL;CD\r\n1;0,5;-0,25\r\n2;1,5;-0,75\r\n",
        '"n","CL","CD"\n1,0.5,-0.25\n2,1.5,-0.75',
        "| n | CL | CD |\n|---|---|---|\n| 1 | 0.5 | -0.25 |\n| 2 | 1.5 | -0.75 |\n+---+",
        "forces (cl,cd) at time 1.0\n\n 1 5.0E-01 -2.5E-01\n 2 1.5E+00 -7.5E-01\n",
    ],
)
def test_a_table_is_the_first_block_after_the_last_heading(block):
    text = f"polar\n1 9 9\n\npolar\n{block}"
    outcome = judged(text, "sum(P['CD']) + P[1, 1]", tables={"P": "polar"})
    assert (outcome.value, doubts(outcome)) == (0.5, "")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1 0.5\n2 ******\n", "no number, such as '\\*+' in row 1"),
        ("1 NaN\n2 0.5\n", "no number"),
        ("1 diverged\n2 0.5\n", "no number"),
        ("1 0.5\n2 0.25100.5\n3 0.5\n", "no number"),
        ("1 0.5\n2\n", "has 1 cells"),
        ("1 1.25E-03\n2 1.25E-03\n3 1.25", "cut off"),
        ("nothing\n", "no row of numbers follows"),
    ],
)
def test_a_damaged_table_fails(rows, cause):
    with pytest.raises(ValueError, match=cause):
        judged(f"sag\n{rows}", "max(U[:, 1])", tables={"U": "sag"})


def test_a_bad_cell_counts_only_if_it_is_used_and_a_gap_is_named():
    outcome = judged("sag\n1 0.5 ****\n2 0.7 1.0\n\n3 0.9 1.0\n", "max(U[:, 1])", tables={"U": "sag"})
    assert outcome.value == 0.7 and "more rows follow" in doubts(outcome)


@pytest.mark.parametrize(
    "unit", ["a-", "-", "(a:)", "\n{", "\x1b[0", "a=b ", "fuel drag = 1\n", "1 ", "[", " "]
)
def test_no_text_takes_long(unit):
    """A search that is quadratic would take hours over these."""
    text = "sag\n" + unit * (200_000 // len(unit)) + "= 1\nsag\n1 2\ndrag = 3.5\n"
    assert judged(text, tables={"U": "sag"}).value == 3.5


PIECES = [
    "drag",
    "Drag",
    "ineq",
    " ",
    "=",
    ":",
    "\n",
    "\r",
    "1",
    "2.5",
    ",",
    "-",
    "e",
    "D",
    "*",
    "(",
    ")",
    "[",
    "]",
]
PIECES += [
    "{",
    "}",
    '"',
    "nan",
    "mA",
    "k",
    "x 10^",
    "\x1b[",
    ";",
    "|",
    "\t",
    ".",
    "/",
    "²",
    "\x00",
    "٣",
    "e999",
]
TEXTS = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=30).map("".join)
FORMS = [{}, {"units": {"drag": "mA"}}, {"tables": {"drag": "^sag"}}, {"outputs": ["drag", "lift"]}]
FORMS += [{"patterns": {"drag": "=(.*)"}}, {"require": "1 <= max(lift) <= drag"}]


@quickly
@given(st.sampled_from(["", "drag = ", "sag\n", '{"drag": ']), TEXTS | st.binary(max_size=40))
def test_any_text_gives_a_value_or_a_cause(start, text):
    content = start.encode() + (text if isinstance(text, bytes) else text.encode())
    for options in FORMS:
        try:
            assert isinstance(judged(content, **options).value, float)
        except ValueError as error:
            assert str(error).startswith("gave ")


@quickly
@given(TEXTS, st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17e}", "{:+.17E} N", "{:30.17g}"]))
def test_a_last_line_of_its_own_is_read_whatever_came_before(before, number, form):
    text = f"log\n{before}.\ndrag = {form.format(number)}\n".replace("ineq", "")
    with contextlib.nullcontext() if math.isfinite(number) else contextlib.suppress(ValueError):
        assert judged(text.replace("\x00", "")).value == number


@quickly
@given(st.lists(st.lists(st.floats(-1e90, 1e90), min_size=3, max_size=3), min_size=1, max_size=5))
def test_a_table_is_read_as_it_was_written(rows):
    text = "sag\n" + "".join("".join(f"{cell:24.16E}" for cell in row) + "\n" for row in rows)
    assert np.array_equal(judged(text, "sum(0 * U)", tables={"U": "sag"}, require="U <= 0").info["U"], rows)
