"""Columns as the page takes them. Numbers travel as the bytes of doubles, which is exact and quick."""

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

LONGEST_CELL = 300  # unless its column has room to spare
ROOM_IN_A_COLUMN = 2_000_000  # characters
MOST_ELEMENTS = 200  # of each array
Part = dict[str, Any] | None  # of a view


def numbers(values: Any) -> dict[str, str]:
    return {"doubles": base64.b64encode(np.ascontiguousarray(values, "<f8").tobytes()).decode()}


def table(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [{"name": name} | _column(values) for name, values in columns.items()]


def shown(value: Any, most: int = ROOM_IN_A_COLUMN) -> str:
    """Any value as a text."""
    if isinstance(value, float):
        return f"{value:.8g}"
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= most else f"{text[:most]}…"


def listed(texts: Sequence[str], most: int = 10) -> str:
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def _column(values: Any) -> dict[str, Any]:
    """Texts are numbered, since a column mostly repeats a few."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return {"values": numbers(values)}
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if all(
        value is None or type(value) is float or (type(value) is int and abs(value) < 2**53)
        for value in values
    ):
        return {"values": numbers(np.array(values, float))}
    labels: dict[str, int] = {}
    most = max(LONGEST_CELL, ROOM_IN_A_COLUMN // len(values))
    return {
        "values": numbers([labels.setdefault(shown(value, most), len(labels)) for value in values]),
        "labels": list(labels),
    }
