"""From results to curves."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._result.front_result import FrontResult
from ..._result.result import Result
from .._analysis import Analysis
from .._indicator import Indicator
from .._record import record_of
from .._sample import Sample, names_of
from ._canvas import styles

Plottable = Analysis | Result
POINTS = 200


def samples_of(source: Plottable, optimum: float | None = None) -> list[Sample]:
    """A single result becomes an experiment of one run."""
    if isinstance(source, Result):
        about = {"problem": "", "dim": source.space.dim, "configuration": source.algorithm}
        about |= {"maximize": source.maximize, "optimum": optimum, "tolerance": 1e-8}
        if not isinstance(source, FrontResult):
            return [Sample(about, [record_of(source)])]
        about |= {"maximize": True, "indicator": "hypervolume", "objectives": source.front.objectives.texts}
        return [Sample(about, [record_of(source, indicator=Indicator.around(source.front))])]
    if not isinstance(source, Analysis):
        raise TypeError(f"expected an experiment's Results or one Result, got {type(source).__name__}")
    if optimum is not None:
        raise ValueError("optimum is for a single Result: an experiment takes it from its plan")
    if not source.samples:
        raise ValueError("there is nothing to plot: no run has finished")
    return source.samples


def styles_of(samples: Sequence[Sample]) -> dict[str, dict[str, Any]]:
    return styles(names_of(samples))


def title(sample: Sample) -> str:
    problem, dim = sample.case
    return f"{problem}, D = {dim}" if problem else ""


class Measure:
    """What to show of a problem: the error, else the value, or the violation if nothing is feasible."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.sample = samples[0]
        violations = np.concatenate([sample.violations for sample in samples])
        self.name = "value" if self.sample.about["optimum"] is None else "error"
        if violations.all() and np.isfinite(violations).any():
            self.name = "violation"
        self.gaps = self.name != "value"
        self.label = "violation (no run is feasible)" if self.name == "violation" else self.name
        if self.name != "violation" and (indicator := self.sample.about.get("indicator")):
            self.label = indicator.replace("igd", "IGD") + " error" * self.gaps
        self.missing = np.inf if self.gaps else self.sample.sign * np.inf

    def __call__(self, values: Any, violations: Any) -> Floats:
        """An infeasible point is infinitely bad."""
        violations = np.asarray(violations, float)
        if self.name == "violation":
            return violations
        return np.where(violations == 0, self.sample.errors(values) if self.gaps else values, self.missing)

    def curve(self, history: dict[str, list[Any]], grid: Floats) -> Floats:
        """The best so far after each number of evaluations."""
        steps = np.concatenate([[self.missing], self(history["fun"], history["violation"])])
        return steps[np.searchsorted(history["nfev"], grid, side="right")]


def evaluations(sample: Sample) -> Floats:
    return np.linspace(0, max(record["nfev"] for record in sample.records), POINTS + 1)[1:].round()


def quantiles(curves: Floats, shares: Sequence[float]) -> Floats:
    """Over axis 0, as NumPy's; not finite where an infinite curve takes part."""
    ordered, places = np.sort(curves, axis=0), np.array(shares) * (len(curves) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(low == high, low, low + (high - low) * (places % 1)[:, None])


def series(record: dict[str, Any], name: str) -> dict[int, tuple[Floats, Floats]]:
    """For each island that has this diagnostic, its evaluations and values."""
    found = {
        (s["island"], s["name"]): s["values"] for s in record["diagnostics"] if s["name"] in (name, "nfev")
    }
    return {
        island: (np.array(found[island, "nfev"], float), np.array(values, float))
        for (island, own), values in found.items()
        if own == name
    }


def median_series(sample: Sample, name: str) -> tuple[Floats, Floats] | None:
    """A diagnostic's median over runs and islands, against the evaluations of the whole run."""
    lines = [(x * max(len(r["islands"]), 1), y) for r in sample.records for x, y in series(r, name).values()]
    return median_line(lines) if lines else None


def median_line(lines: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    grid = np.linspace(min(x[0] for x, _ in lines), max(x[-1] for x, _ in lines), POINTS)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where no run has a value
        return grid, np.nanmedian([np.interp(grid, x, y, np.nan, np.nan) for x, y in lines], axis=0)
