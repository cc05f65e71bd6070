"""A result, for programs and for people."""

from typing import Any

import numpy as np

from .._optimizer.result import Result
from .output import to_json

MOST_SHOWN = 40  # of an unnamed point's coordinates


def summary(result: Result) -> dict[str, Any]:
    plain = ("fun", "params", "x", "success", "feasible", "violation", "ineq", "eq", "nfev", "failures")
    more = ("generations", "stop_reason", "algorithm", "seed", "maximize")
    return {name: getattr(result, name) for name in (*plain, *more)}


def best_lines(result: Result) -> list[tuple[str, str]]:
    if result.x is None:
        return [("best value", "none: no evaluation has succeeded")]
    lines = [("best value", repr(result.fun))]
    if len(result.ineq) or len(result.eq):
        lines.append(("feasible", "yes" if result.feasible else f"NO, mean violation {result.violation:.6g}"))
    if result.space.names:
        return lines + [(f"  {name}", _shown(value)) for name, value in result.params.items()]
    rest = " ... (--json gives all)" * (len(result.x) > MOST_SHOWN)
    return [*lines, ("at", " ".join(f"{v:.8g}" for v in np.asarray(result.x[:MOST_SHOWN])) + rest)]


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else to_json(value)


def print_lines(lines: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"{label:<{width}}  {text}")
