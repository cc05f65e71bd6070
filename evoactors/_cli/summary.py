"""A result, for programs and for people."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._result.front import Front
from .._result.front_result import FrontResult
from .._result.front_text import handful, summary_of
from .._result.limits import Reading, bound_texts, luck_text, readings_at, runaway_text
from .._result.result import Result
from .output import note, to_json

MOST_SHOWN = 40  # of an unnamed point's coordinates
MOST_ISLANDS = 16


def summary(result: Result) -> dict[str, Any]:
    plain = ("fun", "params", "x", "success", "feasible", "violation", "ineq", "eq", "nfev", "failures")
    more = (
        "constraints",
        "generations",
        "stop_reason",
        "algorithm",
        "seed",
        "maximize",
        "info",
        "active",
        "at_bounds",
        "id",
        "folder",
    )
    errors = ("stderr", "samples", "lucky", "constraint_stderr", "x_stderr")
    found = {name: getattr(result, name) for name in (*plain, *more, *errors) if hasattr(result, name)}
    return found | ({"front": _front(result.front)} if isinstance(result, FrontResult) else {})


def _front(front: Front) -> dict[str, Any]:
    names = ("values", "params", "x", "ineq", "eq", "info", "stderr", "samples", "thinned")
    directions = {"names": front.names, "maximized": front.objectives.maximized}
    return directions | {name: getattr(front, name) for name in names}


def run_summary(result: Result) -> dict[str, Any]:
    plain = ("stages", "diagnostics", "repeatable", "repeated", "traceback")
    arrival = ("source", "target", "epoch", "value", "accepted")
    return summary(result) | {
        **{name: getattr(result, name) for name in plain},
        **_history(result),
        "islands": [
            summary(island) | _history(island) | {"diagnostics": island.diagnostics}
            for island in result.islands
        ],
        "migrations": [{name: getattr(record, name) for name in arrival} for record in result.migrations],
        "traffic": [
            {"source": source, "target": target, "arrived": arrived, "accepted": accepted}
            for (source, target), (arrived, accepted) in result.traffic.items()
        ],
    }


def _history(result: Result) -> dict[str, Any]:
    return {"history": {name: result.history[name] for name in result.history.dtype.names or ()}}


def save_plot(result: Result, path: Path | None) -> None:
    """The answer has been printed, so a picture that fails is only worth a remark."""
    if path is not None:
        try:
            result.plot(path)
        except (OSError, ValueError) as error:
            note(f"the {'front' if isinstance(result, FrontResult) else 'run'} could not be drawn: {error}")


def print_run(result: Result, seconds: float) -> None:
    counts = f"{result.nfev:,}, {result.failures:,} failed, in {seconds:.2f} s"
    counts += f"; {result.repeated:,} more were repeats after a failure" * bool(result.repeated)
    lines = [*best_lines(result), ("evaluations", counts), ("ended by", str(result.stop_reason))]
    lines.append(("algorithm", setup(result) + ", not repeatable" * (not result.repeatable)))
    if result.islands:
        arrived, accepted = (sum(edge[side] for edge in result.traffic.values()) for side in (0, 1))
        lines.append(("islands", f"{len(result.islands)}; {accepted:,} of {arrived:,} migrants accepted"))
        for index, island in enumerate(result.islands[:MOST_ISLANDS]):
            flag = " (infeasible)" * (island.success and not island.feasible)
            flag += " (another objective)" * island.has_other_objective
            found = (
                f"front of {len(island.front):,}" if isinstance(island, FrontResult) else f"{island.fun:.6g}"
            )
            lines.append((f"  {index}", f"{found:<12} after {island.nfev:,}{flag}"))
        lines += [("  ...", "--json gives all")] * (len(result.islands) > MOST_ISLANDS)
    print_lines(lines)


def setup(result: Result) -> str:
    return f"{result.algorithm}, seed {result.seed}{', maximizing' * result.maximize}"


def best_lines(result: Result) -> list[tuple[str, str]]:
    if isinstance(result, FrontResult):
        return _front_lines(result)
    if result.x is None:
        return [("best value", "none: no evaluation has succeeded")]
    lines = [("best value", repr(result.fun) if result.success else "none: every point was skipped")]
    if result.stderr is not None:
        lines.append(
            ("noise", f"the mean of {result.samples} fresh values; standard error {result.stderr:.3g}")
        )
    lines += _luck_lines(result)
    if result.x_stderr is not None:
        lines.append(("standard errors", ", ".join(f"{error:.3g}" for error in result.x_stderr)))
    if len(result.ineq) or len(result.eq):
        broken = f"NO, mean violation {result.violation:.6g}: {', '.join(result.violated)}"
        lines.append(("feasible", "yes" if result.feasible else broken))
    if not result.constraint_names and result.feasible and result.active:
        lines.append(("active", ", ".join(result.active[:MOST_SHOWN])))
    if result.constraint_names:
        lines += constraint_lines(readings_at(result)[:MOST_SHOWN])
    lines += _bound_lines(result)
    if result.folder is not None:
        lines.append(("folder", str(result.folder)))
    if result.info:
        lines += [
            ("outputs", "of the latest evaluation there" * (result.samples > 1)),
            *((f"  {name}", _shown(v)[:200]) for name, v in list(result.info.items())[-MOST_SHOWN:]),
        ]
    if result.space.names:
        return [*lines, ("at", ""), *((f"  {name}", _shown(value)) for name, value in result.params.items())]
    rest = " ... (--json gives all)" * (len(result.x) > MOST_SHOWN)
    return [*lines, ("at", " ".join(f"{v:.8g}" for v in np.asarray(result.x[:MOST_SHOWN])) + rest)]


def _front_lines(result: FrontResult) -> list[tuple[str, str]]:
    if not (front := result.front) or not result.success:
        return [("front", f"none: {'every point was skipped' if front else 'no evaluation has succeeded'}")]
    text = (
        summary_of(front)
        if front.feasible
        else f"none is feasible; the nearest violates {', '.join(result.violated)}"
    )
    rows = handful(front)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        *_bound_lines(result),
        *_luck_lines(result),
        ("front", text),
        *(("", "  ".join(map(str.rjust, row, widths))) for row in rows),
    ]


def _luck_lines(result: Result) -> list[tuple[str, str]]:
    return [("caution", text)] if (text := luck_text(result)) else []


def _bound_lines(result: Result) -> list[tuple[str, str]]:
    named = bound_texts(result.at_bounds)
    text = ", ".join(named[:MOST_SHOWN]) + ", ..." * (len(named) > MOST_SHOWN)
    lines = [("at a bound", f"{text}: a wider range may do better")] if named else []
    runaway = runaway_text(result.at_bounds)
    return [*lines, ("no limit", runaway)] if runaway else lines


def constraint_lines(rows: list[Reading]) -> list[tuple[str, str]]:
    width = max((len(row.verdict[0]) for row in rows if row.verdict), default=0)

    def standing(row: Reading) -> str:
        if row.verdict:
            return f"{row.verdict[0]:<{width}}   {row.verdict[1]}"
        state = "holds" if row.status == "slack" else row.status
        return "not known" if math.isnan(row.value) else f"{state} ({row.value:.6g})"

    return [(f"  {row.name}", standing(row)) for row in rows]


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > MOST_SHOWN:
        return f"{to_json(value.flat[:MOST_SHOWN])[:-1]}, ... (--json gives all)"
    return value if isinstance(value, str) else to_json(value)


def print_lines(lines: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        print(f"{label:<{width}}  {text}".rstrip())
