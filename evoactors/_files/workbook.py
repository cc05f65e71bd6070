"""The cells of an .xlsx workbook or a data frame, as the text that a table holds."""

import io
import itertools
import re
import sys
import warnings
import zipfile
from typing import Any

from .._base.cells import Typed, cell

UNCALCULATED = "a formula that was never calculated"
# A library that cannot calculate, such as XlsxWriter, stores 0 for a formula and leaves this request.
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')


def typed(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is getattr(sys.modules.get("pandas"), "NA", None):
        value = None
    known = value is None or isinstance(value, int | float | list | tuple)
    return Typed(cell(value) if known else str(value), value)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def sheets_of(content: bytes, name: str, most_bytes: int, most_rows: int) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet. A formula gives the value that the spreadsheet last calculated."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            is_stale = size <= most_bytes and bool(_TO_BE_CALCULATED.search(archive.read("xl/workbook.xml")))
        if size <= most_bytes:
            with warnings.catch_warnings(action="ignore"):  # of styles and charts that it cannot keep
                values, formulas = (
                    openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=calculated)
                    for calculated in (True, False)
                )
                shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
                sheets = {
                    sheet.title: _rows(sheet, formulas[sheet.title], most_rows + 1, is_stale)
                    for sheet in shown
                }
    except Exception as error:  # the library raises whatever its parsers do
        raise ValueError(f"{name} is a damaged workbook: {error!r}") from None
    if size > most_bytes or any(len(rows) > most_rows for rows in sheets.values()):
        raise ValueError(
            f"{name} is larger than the limit of {most_bytes >> 20} MB unpacked, or {most_rows:,} rows"
        )
    return sheets


def _rows(values: Any, formulas: Any, most: int, is_stale: bool) -> list[list[str]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state a wrong size
    pairs = itertools.islice(zip(values.iter_rows(), formulas.iter_rows(), strict=True), most)
    return [[_text(*cells, is_stale) for cells in zip(*pair, strict=True)] for pair in pairs]


def _text(calculated: Any, written: Any, is_stale: bool) -> str:
    # A formula that gave the empty text has the type of a string.
    lacks_value = calculated.value is None or (is_stale and calculated.value == 0)
    if lacks_value and written.data_type == "f" and calculated.data_type == "n":
        return UNCALCULATED
    return typed(calculated.value)
