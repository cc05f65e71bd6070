"""The figures that `diagnostics=True` keeps for each generation."""

import collections
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.state import State
from .._jit.kernel import kernel
from .._run import Run
from .._scores.dominance import front_ranks
from .._scores.ranking import VALUE
from ..algorithms import Algorithm

SIGNED = ("best", "worst", "mean")  # these change sign when the user maximises
CELLS = 40  # per unit: pairs are counted on this grid

Frequencies = dict[str, collections.Counter[tuple[float, ...]]]


def add_row(
    columns: dict[str, list[float]], frequencies: Frequencies, engine: Algorithm, state: State, run: Run
) -> None:
    members, earlier = engine.members(state), len(columns.get("generation", ()))
    row: dict[str, Any] = {
        "generation": run.generation,
        "nfev": run.evaluations,
        "population": len(members.x),
    }
    figures = _figures(members.x, members.y, run.lower, run.upper)
    row |= zip((*SIGNED, "std", "diversity", "failed"), figures, strict=True)
    if run.objectives > 1:
        row = {name: figure for name, figure in row.items() if name not in (*SIGNED, "std")}
        row["nondominated"] = (front_ranks(run.pareto_keys(members.y)) == 0).sum()
    with np.errstate(over="ignore", invalid="ignore"):
        row |= engine.diagnose(state, run)
    for name in [name for name, figure in row.items() if getattr(figure, "ndim", 0) == 2]:
        cells = (row.pop(name) * CELLS).round() / CELLS
        frequencies.setdefault(name, collections.Counter()).update(map(tuple, cells.tolist()))
    for name in {**columns, **row}:
        if name not in columns:
            columns[name] = [np.nan] * earlier
        columns[name].append(float(row.get(name, np.nan)))


def diversity_of(members: State | None, run: Run) -> float:
    return np.nan if members is None else _figures(members.x, members.y, run.lower, run.upper)[-2]


def as_tables(frequencies: Frequencies) -> dict[str, Floats]:
    """Rows of a pair and its count."""
    return {
        name: np.array([(*pair, count) for pair, count in sorted(counts.items())]).reshape(-1, 3)
        for name, counts in frequencies.items()
    }


def from_tables(*tables: dict[str, Floats]) -> Frequencies:
    """The counts of all these together."""
    frequencies: Frequencies = {}
    for name, rows in (item for table in tables for item in table.items()):
        counts = frequencies.setdefault(name, collections.Counter())
        counts.update({(first, second): count for first, second, count in rows.tolist()})
    return frequencies


@kernel
def _figures(x: Floats, y: Floats, lower: Floats, upper: Floats) -> tuple[float, ...]:
    """The least, greatest, mean and deviation of the finite values; the mean distance from the centroid;
    and how many values are not finite.
    """
    least, greatest, total, count, centre = np.inf, -np.inf, 0.0, 0, np.zeros(len(lower))
    for i in range(len(x)):
        value = y[i, VALUE]
        if abs(value) < np.inf:
            least, greatest, total, count = min(least, value), max(greatest, value), total + value, count + 1
        for j in range(len(centre)):
            centre[j] += x[i, j] / len(x)
    squares = distances = 0.0
    for i in range(len(x)):
        if abs(y[i, VALUE]) < np.inf:
            squares += (y[i, VALUE] - total / count) ** 2
        square = 0.0
        for j in range(len(centre)):
            square += ((x[i, j] - centre[j]) / (upper[j] - lower[j])) ** 2
        distances += np.sqrt(square)
    if count == 0:
        return np.nan, np.nan, np.nan, np.nan, distances / len(x), float(len(x))
    return least, greatest, total / count, np.sqrt(squares / count), distances / len(x), float(len(x) - count)
