"""What the commands print: results on standard output, and everything else on standard error."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def to_json(value: Any) -> str:
    """Strict JSON on one line: NaN and the infinities become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
