"""The ranking of the CEC 2017 to 2019 competitions on constrained optimisation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._base.checks import number, one_of, whole_number
from ._analysis import Analysis
from ._table import Table

_NEEDED = {"mean": ("feasibility_rate", "mean_violation", "mean"), "median": ("median_violation", "median")}


def cec_ranking(
    *sources: Analysis | Iterable[Mapping[str, Any]],
    by: Sequence[str] = ("mean", "median"),
    digits: int | None = None,
    zero: float = 0.0,
) -> Table:
    """Rank sums over the problems that every configuration has, lowest first.

    Parameters
    ----------
    *sources
        `Results`, or rows with the columns of its summary, such as published figures: problem, dim,
        configuration, feasibility_rate (0 to 1), mean_violation, mean, median_violation and median. None
        ranks last.
    by
        "mean", "median", or both.
    digits, zero
        Figures are first rounded to so many significant digits, and count as 0 up to `zero`.
    """
    by = [one_of("ranking", name, _NEEDED) for name in ([by] if isinstance(by, str) else by)]
    digits, zero = None if digits is None else whole_number("digits", digits, 1), number("zero", zero, 0)

    def rounded(value: Any) -> float:
        if value is None or math.isnan(value := float(value)):
            return math.inf
        return value if digits is None else float(f"{value:.{digits}g}")

    def key(row: Mapping[str, Any], name: str) -> tuple[float, ...]:
        value, violation = rounded(row[name]), rounded(row[f"{name}_violation"])
        value = 0.0 if abs(value) <= zero else value
        if name == "mean":
            return -float(row["feasibility_rate"] or 0), violation, value
        return violation, 0.0 if violation else value

    cases = _by_case(sources, [column for name in by for column in _NEEDED[name]])
    names = list(dict.fromkeys(name for rows in cases.values() for name in rows))
    complete = [rows for rows in cases.values() if len(rows) == len(names)]
    if not complete:
        raise ValueError(f"no problem has figures for all of {names}: are its name and dim the same in each?")
    sums = {configuration: dict.fromkeys(by, 0) for configuration in names}
    for rows in complete:
        for name in by:
            keys = {configuration: key(row, name) for configuration, row in rows.items()}
            for configuration, own in keys.items():
                sums[configuration][name] += 1 + sum(other < own for other in keys.values())
    totals = {configuration: sum(parts.values()) for configuration, parts in sums.items()}
    return Table(
        {
            "place": 1 + sum(other < totals[configuration] for other in totals.values()),
            "configuration": configuration,
            "total": totals[configuration],
            **{f"by_{name}": sums[configuration][name] for name in by},
            "problems": len(complete),
        }
        for configuration in sorted(names, key=totals.__getitem__)
    )


def _by_case(sources: Iterable[Any], needed: list[str]) -> dict[tuple[str, int], dict[str, Any]]:
    cases: dict[tuple[str, int], dict[str, Any]] = {}
    for source in sources:
        for row in _minimised(source) if isinstance(source, Analysis) else source:
            if missing := [name for name in ("problem", "dim", "configuration", *needed) if name not in row]:
                raise ValueError(f"a row lacks {', '.join(missing)}: {dict(row)}")
            if "feasibility_rate" in needed:
                number("feasibility_rate", float(row["feasibility_rate"] or 0), 0, 1)
            rows = cases.setdefault((str(row["problem"]), int(row["dim"])), {})
            if row["configuration"] in rows:
                raise ValueError(
                    f"{row['configuration']} appears twice on {row['problem']}, dim {row['dim']}"
                )
            rows[row["configuration"]] = row
    return cases


def _minimised(results: Analysis) -> Iterable[Mapping[str, Any]]:
    for sample in results.samples:
        row = sample.summary_row([])
        yield row | {name: sample.sign * row[name] for name in _NEEDED if row[name] is not None}
