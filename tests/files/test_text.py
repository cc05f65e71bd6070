import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evoactors._base.cells import cell, text_of
from evoactors._files.text import MEGABYTE, decode, parse_toml, read_text
from evoactors._files.writing import write_rows

TEXT = "id;Größe\r\n7;€ 1,5\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_option(encoding):
    assert decode(TEXT.encode(encoding), "f") == TEXT


def test_a_code_page_is_guessed_aloud_or_given():
    with pytest.warns(UnicodeWarning, match="f, line 1.*Windows-1252"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT
    assert decode("měď".encode("cp1250"), "f", "cp1250") == "měď"
    assert decode('<?xml version="1.0" encoding="cp1250"?>měď'.encode("cp1250"), "f").endswith("měď")


def test_what_is_no_text_or_too_large_is_refused(tmp_path):
    with pytest.raises(ValueError, match="workbook"):
        decode(b"PK\x03\x04rest", "f")
    with pytest.raises(ValueError, match="not a text file"):
        decode(b"id,value\n7,1.5\0\n", "f")
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MEGABYTE + 1)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read_text(tmp_path / "big", MEGABYTE)


def test_a_toml_mistake_shows_its_line():
    with pytest.raises(ValueError, match=r"(?s)line 2.*b = “x”.*straight quotes"):
        parse_toml("a = 1\rb = “x”", "f")


def test_formulas_stay_text_and_numbers_stay_numbers():
    assert [cell(v) for v in ["=1+1", " @x", "-O2", "'=x", "it's", -1.5, True, None, [2, 0, 1]]] == [
        *["'=1+1", "' @x", "'-O2", "''=x", "it's", "-1.5", "true", "", "2 0 1"]
    ]


@given(st.lists(st.text("=+-@'\" ,;\t\r\naé1"), min_size=2, max_size=4))
def test_any_text_reads_back(row):
    stream = io.StringIO(newline="")
    write_rows(stream, [row])
    [written] = csv.reader(io.StringIO(stream.getvalue(), newline=""))
    assert [text_of(text) for text in written] == row
    assert not any(text.lstrip().startswith(tuple("=+-@")) for text in written)
