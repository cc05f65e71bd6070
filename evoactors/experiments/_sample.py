"""The runs of one configuration on one problem, and their descriptive statistics."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Flags, Floats
from ._indicator import NAMES
from ._record import LARGEST, Record, cause_of
from ._table import Row

_COPIED = ("nfev", "failures", "generations", "stop_reason", "seconds")


@attrs.frozen(eq=False, slots=False)
class Sample:
    """All runs of one configuration on one problem."""

    about: dict[str, Any]  # the cell's entry in experiment.json
    records: list[Record]  # by instance and seed

    @property
    def case(self) -> tuple[str, int]:
        return self.about["problem"], self.about["dim"]

    @property
    def name(self) -> str:
        return self.about["configuration"]

    @property
    def sign(self) -> float:
        return -1.0 if self.about["maximize"] else 1.0

    @functools.cached_property
    def values(self) -> Floats:
        """In the user's sign; NaN for a failed run."""
        values = np.array([record["fun"] for record in self.records], float)
        return np.where(np.abs(values) == LARGEST, np.copysign(np.inf, values), values)

    @functools.cached_property
    def violations(self) -> Floats:
        """Infinite for a failed run."""
        return np.array([math.inf if r["failure"] else r["violation"] for r in self.records], float)

    def errors(self, values: Any) -> Floats:
        """How much worse than the optimum; NaN if that is unknown."""
        optimum = self.about["optimum"]
        return self.sign * (np.asarray(values, float) - (np.nan if optimum is None else optimum)) + 0.0

    def solves(self, values: Any, violations: Any) -> Flags:
        # The same arithmetic as the target of `stop_when_solved`, so that the two agree to the last bit.
        optimum = np.nan if self.about["optimum"] is None else self.about["optimum"]
        near = self.sign * np.asarray(values, float) <= self.sign * optimum + self.about["tolerance"]
        return near & (np.asarray(violations) == 0)

    @functools.cached_property
    def solved(self) -> Flags:
        return self.solves(self.values, self.violations)

    @functools.cached_property
    def evaluations_to_target(self) -> list[int | None]:
        histories = (record["history"] for record in self.records)
        return [
            history["nfev"][self.solves(history["fun"], history["violation"]).argmax()] if solved else None
            for history, solved in zip(histories, self.solved, strict=True)
        ]

    @functools.cached_property
    def keys(self) -> Floats:
        """(runs, 2), lower is better: solved runs tie, feasible ones go by value, the others by violation."""
        values = self.sign * self.values
        if self.solved.any():
            values[self.solved] = self.sign * self.about["optimum"]
        return np.column_stack([self.violations, np.where(self.violations == 0, values, 0.0)])

    @property
    def median_key(self) -> Floats:
        keys = self.keys[np.lexsort(self.keys.T[::-1])]
        low, high = keys[(len(keys) - 1) // 2], keys[len(keys) // 2]
        return high if high[0] else low / 2 + high / 2

    def run_rows(self, totals: list[str]) -> list[Row]:
        rows, known = [], self.about["optimum"] is not None
        errors = self.errors(self.values)
        for index, record in enumerate(self.records):
            row: Row = {
                **{name: record[name] for name in ("instance", "seed") if name in record},
                "fun": _figure(self.values[index]),
                "error": _figure(errors[index]),
                "violation": record["violation"],
                "feasible": record["violation"] == 0,
                "solved": bool(self.solved[index]) if known else None,
                "evaluations_to_target": self.evaluations_to_target[index],
                **{name: record.get(name) for name in self._indicators},
                **{name: record[name] for name in _COPIED},
                **{name: _total(record, name) for name in totals},
                "failure": cause_of(record) or None,
            }
            rows.append(self._named(row))
        return rows

    def summary_row(self, totals: list[str]) -> Row:
        """Best, median and worst follow the order feasible first; the means leave out only failed runs."""
        ended = np.isfinite(self.violations)
        values, violations = self.values[ended], self.violations[ended]
        order = np.lexsort((self.sign * values, violations))
        middle = order[(len(order) - 1) // 2 : len(order) // 2 + 1]
        if violations[middle].any():  # halfway between a feasible and an infeasible run there is no run
            middle = middle[-1:]
        known, runs = self.about["optimum"] is not None, len(self.records)
        reached = [count for count in self.evaluations_to_target if count is not None]
        spent = sum(n or r["nfev"] for n, r in zip(self.evaluations_to_target, self.records, strict=True))
        with np.errstate(over="ignore", invalid="ignore"):
            row = {
                "runs": runs,
                "failed": runs - len(values),
                "best": _mean(values[order[:1]]),
                "median": _mean(values[middle]),
                "mean": _mean(values),
                "worst": _mean(values[order[-1:]]),
                "std": _figure(_deviation(values)) if len(values) > 1 else None,
                "median_error": _mean(self.errors(values[middle])),
                "mean_error": _mean(self.errors(values)),
                "success_rate": float(self.solved.mean()) if known else None,
                "evaluations_to_target": float(np.median(reached)) if reached else None,
                "expected_evaluations": spent / len(reached) if reached else None,
                "feasibility_rate": float((self.violations == 0).mean()),
                "median_violation": _mean(violations[middle]),
                "mean_violation": _mean(violations),
                **{name: _mean([record.get(name) for record in self.records]) for name in self._indicators},
                "nfev": _mean([record["nfev"] for record in self.records if not record["failure"]]),
                **{name: _mean([_total(record, name) for record in self.records]) for name in totals},
            }
        return self._named(row)

    @property
    def _indicators(self) -> list[str]:
        return list(NAMES.values()) if "indicator" in self.about else []

    def _named(self, row: Row) -> Row:
        swept = {f"setting_{k}" if k in row else k: choice for k, choice in self.about["swept"].items()}
        return {"problem": self.case[0], "dim": self.case[1], "configuration": self.name} | row | swept


def names_of(samples: Sequence[Sample]) -> list[str]:
    return list(dict.fromkeys(sample.name for sample in samples))


def by_case(samples: Sequence[Sample]) -> dict[tuple[str, int], dict[str, Sample]]:
    cases: dict[tuple[str, int], dict[str, Sample]] = {}
    for sample in samples:
        cases.setdefault(sample.case, {})[sample.name] = sample
    return cases


def shared_cases(samples: Sequence[Sample]) -> list[dict[str, Sample]]:
    """The problems on which every configuration has run."""
    count = len(names_of(samples))
    if not (cases := [case for case in by_case(samples).values() if len(case) == count]):
        raise ValueError("there is no problem on which every configuration has run")
    return cases


def _total(record: Record, name: str) -> float | None:
    totals = [series["total"] for series in record["diagnostics"] if series["name"] == name]
    return sum(totals) if totals and None not in totals else None


def _mean(values: Any) -> float | None:
    values = np.array([value for value in values if value is not None])
    if not len(values):
        return None
    # Equal values are their own mean, whatever the rounding of their sum.
    return _figure(values[0] if (values == values[0]).all() else values.mean())


def _deviation(values: Floats) -> float:
    """The sample deviation, scaled so that the squares of tiny errors do not vanish."""
    centred = values - values[0]
    scale = np.abs(centred).max()
    return scale * (centred / scale).std(ddof=1) if scale else 0.0


def _figure(value: Any) -> float | None:
    return None if math.isnan(value) else float(value)
