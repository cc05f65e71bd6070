import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evoactors._base.cells import Numbers


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1.5D-03", 0.0015), ("0.15-100", 1.5e-101), ("1.5+200", 1.5e200), ("1,5E-3", 0.0015), ("7.", 7)],
        *[(" +.5 ", 0.5), (",5", 0.5), ("−2", -2), ("１２", 12), ("0,125", 0.125), ("1.234", 1.234)],
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5)],
        *[("1,234,567", 1234567), ("1234,567", 1234.567), ("-Infinity", -math.inf), (" ", None)],
    ],
)
def test_spellings(text, value):
    assert Numbers().result(text) == value


@pytest.mark.parametrize(
    "text",
    ["NaN", "-nan(ind)", "FAILED", "#DIV/0!", "#N/A", "#WERT!", "#¡NUM!", "#ЗНАЧ!", "Err:502", "1.#QNAN"],
)
def test_failures(text):
    assert math.isnan(Numbers().result(text))


@pytest.mark.parametrize(
    "text",
    ["1,234", "NA", "####", "#5", "15%", "(3)", "3-", "1.2.3", "1 2", "10²", "1_0", "12-100", "1e999", "."],
)
def test_what_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match=r"^'"):
        Numbers().result(text)


def test_three_decimals_follow_the_evidence_or_the_option():
    assert Numbers(evidence=lambda: {","}).number("1,234") == 1.234
    assert [Numbers(mark).number("1.234") for mark in ".,"] == [1.234, 1234]
    with pytest.raises(ValueError, match=r"could mean 1\.234 or 1234"):
        Numbers(evidence=lambda: {","}).number("1.234")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_exactly(value):
    assert Numbers().number(repr(value)) == value
    assert Numbers(",").number(repr(value).replace(".", ",").replace("e", "D")) == value
