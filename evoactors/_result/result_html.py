"""How a notebook shows a `Result`: plain HTML and SVG, in the notebook's own text colour."""

from html import escape
from typing import Any

import numpy as np

from .course import curve_of
from .front_text import handful, summary_of
from .limits import bound_texts, luck_text, runaway_text

MOST_VARIABLES = 12
WIDTH, HEIGHT = 280, 110


def html_of(result: Any) -> str:
    if result.has_front:
        return _front_html(result)
    found = result.fun if result.success else "no evaluation succeeded"
    parts = [_table([("greatest value" if result.maximize else "least value", found), *_facts(result)])]
    if result.success:
        parts += [_table(_point(result)), _curve(result)]
        if len(result.ineq) or len(result.eq):
            parts.append(f"<pre>{escape(result.constraint_table())}</pre>")
    return _side_by_side(parts)


def _front_html(result: Any) -> str:
    found = summary_of(result.front) if result.success else "no evaluation succeeded"
    parts = [_table([("front", found), *_facts(result)])]
    if result.success:
        header, *rows = handful(result.front)
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        parts.append(f'<table style="width:auto;margin:0">{"".join(lines)}</table>')
    return _side_by_side(parts)


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _side_by_side(parts: list[str]) -> str:
    return (
        f'<div style="display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start">{"".join(parts)}</div>'
    )


def _facts(result: Any) -> list[tuple[str, Any]]:
    facts = {
        "not feasible": f"violation {result.violation:.4g}"
        if result.success and not result.feasible
        else None,
        "caution": luck_text(result) or None,
        "at a bound": ", ".join(bound_texts(result.at_bounds)) or None,
        "no limit": runaway_text(result.at_bounds) or None,
        "evaluations": f"{result.nfev:,}" + (f" ({result.failures:,} failed)" if result.failures else ""),
        "stopped by": result.stop_reason or "still running",
        "algorithm": result.algorithm,
        "islands": len(result.islands) or None,
        "seed": f"{result.seed}" + ("" if result.repeatable else " (not repeatable)"),
    }
    return [(name, value) for name, value in facts.items() if value is not None]


def _point(result: Any) -> list[tuple[str, Any]]:
    params = result.params
    rows = list(params.items()) if result.space.names else [(f"x[{i}]", x) for i, x in enumerate(params)]
    if len(rows) > MOST_VARIABLES:
        rows[MOST_VARIABLES - 1 :] = [("…", f"{len(rows) - MOST_VARIABLES + 1:,} more in .params")]
    return rows


def _table(rows: list[tuple[str, Any]]) -> str:
    lines = []
    for name, value in rows:
        text = f"{value:.8g}" if isinstance(value, float) else str(value)
        text = text if len(text) <= 200 else f"{text[:200]}…"
        lines.append(
            f'<tr><th>{escape(name)}</th><td style="text-align:left;max-width:24em">{escape(text)}</td></tr>'
        )
    return f'<table style="width:auto;margin:0">{"".join(lines)}</table>'


def _curve(result: Any) -> str:
    """The best so far, once feasible; until then, the violation."""
    label, nfev, values = curve_of(result)
    if len(values) < 2:
        return ""
    above = values[values > 0]
    log = values.min() >= 0 and len(above) > 0 and above.max() / 100 > above.min()
    heights = np.log10(np.maximum(values, above.min())) - (values == 0) if log else values / 2
    y = 18 + (HEIGHT - 36) * ((heights.max() - heights) / (np.ptp(heights) or 1.0))
    x = 1 + (WIDTH - 2) * nfev / max(result.nfev, 1)
    steps = "".join(f"H{a:.1f}V{b:.1f}" for a, b in zip(x, y, strict=True))
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT}" font-size="11" fill="currentColor" role="img">'
        f'<path d="M{x[0]:.1f} {y[0]:.1f}{steps}" fill="none" stroke="#4477aa" stroke-width="2"/>'
        f'<text y="11">{values.max():.4g}</text><text y="{HEIGHT - 3}">{values.min():.4g}</text>'
        f'<text x="{WIDTH}" y="{HEIGHT - 3}" text-anchor="end">'
        f"{label} so far{', log scale' * bool(log)}</text></svg>"
    )
