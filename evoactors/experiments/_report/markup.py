"""HTML parts. Everything that is not `Markup` is escaped, so that users' names stay text."""

import base64
import html
import io
import math
import warnings
from collections.abc import Callable, Container
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .._table import Row, Table, numeric_columns, shown

_HEADINGS = {"std": "deviation", "nfev": "evaluations", "p_holm": "p (Holm)", "dim": "D"}


class Markup(str):
    """HTML that is safe as it is. Any other text is escaped."""

    __slots__ = ()


def join(*parts: Any) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else html.escape(str(part)) for part in parts))


def tag(name: str, /, *children: Any, **attributes: str | None) -> Markup:
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    end = "" if name in ("img", "meta", "link") else f"{join(*children)}</{name}>"
    return Markup(f"<{name}{written}>{end}")


def table(content: Table, name: str, marked: Container[int] = ()) -> Markup:
    """A sortable table. Rows whose numbers are in `marked` stand out."""
    kinds = ["number" if numeric else "text" for numeric in numeric_columns(content)]
    head = [
        tag("th", tag("button", _HEADINGS.get(column, column.replace("_", " "))), scope="col", class_=kind)
        for column, kind in zip(content.columns, kinds, strict=True)
    ]
    rows = [
        tag("tr", *_cells(row, kinds), class_="best" if index in marked else None)
        for index, row in enumerate(content)
    ]
    return tag(
        "div", tag("table", tag("thead", tag("tr", *head)), tag("tbody", *rows), id=name), class_="wide"
    )


def _cells(row: Row, kinds: list[str]) -> list[Markup]:
    cells = []
    for (column, value), kind in zip(row.items(), kinds, strict=True):
        exact = None
        if kind == "number" and value is not None:
            exact = repr(value) if math.isfinite(value) else f"{'-' * (value < 0)}Infinity"
        text = f"{value:.0%}" if exact and column.endswith("_rate") else shown(value)
        cells.append(tag("td", text, class_="long" if len(text) > 24 else kind, title=exact))
    return cells


def picture(draw: Callable[[], Figure], caption: str) -> Markup:
    """The figure as an image within the page. Its letters stay letters, which the browser's fonts draw."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "evoactors", "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw().savefig(drawing := io.BytesIO(), format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    return tag(
        "figure",
        tag("div", tag("img", src=source, alt=caption), class_="drawing"),
        tag("figcaption", caption),
    )
