"""The options --x0 and --warm-start, as the arguments of the same names."""

import json
import os
from typing import Any

from .._base.cells import Numbers
from .._files.points import Columns
from .._space.space import Space
from .._start.sources import TableOptions
from .settings import split


def start_arguments(
    space: Space,
    guesses: list[str] | None,
    files: list[str] | None,
    encoding: str | None,
    decimal: str | None,
) -> dict[str, Any]:
    """A guess that names a file is a table of them."""
    files = [*(files or ()), *filter(os.path.isfile, guesses or ())]
    points = [_point(Columns(space), text) for text in guesses or () if text not in files]
    return {"x0": points or None, "warm_start": [TableOptions(f, encoding, decimal) for f in files] or None}


def _point(columns: Columns, text: str) -> Any:
    domains = columns.variables
    try:
        if text.lstrip().startswith("{"):
            return columns.named.points(json.loads(text))[0]
        # With one variable, brackets belong to its value: a permutation, or a tuple among choices.
        is_list = text.lstrip().startswith("[") and len(domains) > 1
        parts = list(split(text.strip().removeprefix("[").removesuffix("]") if is_list else text))
        if all("=" in part for part in parts):
            cells = {name.strip(): cell.strip() for name, _, cell in (part.partition("=") for part in parts)}
        else:
            names = columns.names if len(parts) == len(columns.names) else domains
            cells = (
                dict(zip(names, parts, strict=True)) if "=" not in text and len(parts) == len(names) else {}
            )
        params = columns.params(
            {name: columns.read(name, Numbers("."), cell) for name, cell in cells.items()}
            if len(cells) == len(parts) and cells.keys() <= {*domains, *columns.names}
            else {}
        )
        if not params or not params.keys() >= set(columns.needed):
            raise ValueError(f"expected a file, or one value for each of {', '.join(domains)}")
        return columns.named.points(params)[0]
    except (TypeError, ValueError) as error:
        raise ValueError(f"--x0 {text}: {str(error).replace('point 0', 'it')}") from None
