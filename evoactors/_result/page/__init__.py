"""A page about one run. Python makes a `view` of plain data, and `page.js` shows it, from a file or live."""

import html
import importlib.util
import json
from importlib import resources
from pathlib import Path
from typing import Any

from ..._storage.container import write_atomically

_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
    "connect-src 'self'"
)


def write(path: Path, view: dict[str, Any]) -> Path:
    write_atomically(path, document(view))
    return path


def document(view: dict[str, Any] | None) -> bytes:
    """Without a view, the page asks its server for one, again and again."""
    parts = {
        "policy": html.escape(_POLICY),
        "style": _asset("page.css"),
        "view": as_json(view).decode(),
        "plotly": _plotly().replace("</script", r"<\/script"),
        "script": "\n".join(map(_asset, ("table.js", "charts.js", "page.js"))),
    }
    return _asset("page.html").format(**parts).encode()


def as_json(view: dict[str, Any] | None) -> bytes:
    """Safe within a script element, whatever texts it holds."""
    return json.dumps(view, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c").encode()


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Plotly's JavaScript, from its Python package, which need not be imported for it."""
    if (spec := importlib.util.find_spec("plotly")) is None or spec.origin is None:
        raise ImportError("a run's page needs the package plotly: pip install plotly")
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text(encoding="utf-8")
