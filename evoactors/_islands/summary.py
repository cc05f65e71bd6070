"""One result from those of all islands."""

from collections.abc import Sequence, Set
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._base.arrays import Floats
from .._optimizer.best import thinned
from .._optimizer.diagnostics import as_tables, from_tables
from .._optimizer.stop import STOPPED
from .._result.front import joined_fronts
from .._result.front_result import worst_constraints
from .._result.result import Result, history_table
from .._result.trials import NO_ID, numbered
from ..events import MigrantAccepted, MigrantRejected
from .island import LiveIsland
from .lineage import Census, mixing
from .model import Model

MOST_LUCK = 6  # standard deviations


class IslandSummary(NamedTuple):
    """What one island brings to the result. It does not grow with the island's members."""

    result: Result
    standing: tuple[float, ...]  # of its race's winner: the best of the fresh means would be flattered
    has_migrant_as_best: bool
    records: list[tuple[int, int, Any, bool]]
    traffic: dict[int, list[int]]
    census: Census | None

    @classmethod
    def of(cls, island: LiveIsland) -> "IslandSummary":
        result = island.core.result()
        if island.core.task.objectives:
            found = numbered(result.front.evaluations, island.index, island.core.place.islands)
            result = attrs.evolve(result, front=attrs.evolve(result.front, evaluations=found))  # type: ignore[call-arg]
        elif result.id is not None:
            result = attrs.evolve(result, id=result.id * island.core.place.islands + island.index)
        return cls(
            result,
            island.core.winner_standing(),
            island.core.best_is_migrant(),
            list(island.records),
            island.traffic,
            None if island.lineage is None else island.lineage.census(),
        )


def summarise(model: Model, islands: Sequence[IslandSummary], done: bool) -> Result:
    results = [
        island.result if index in model.answering else attrs.evolve(island.result, has_other_objective=True)
        for index, island in enumerate(islands)
    ]
    if not model.synchronous:
        ended = "budget" if done else None
        results = [attrs.evolve(r, repeatable=False, stop_reason=r.stop_reason or ended) for r in results]
    sign = model.task.sign
    answering = model.teams[0]
    own_results = [results[index] for index in answering]
    # Beside results with constraints, an island's plain numbers are penalties.
    counted = [result for result in own_results if result.success] or own_results
    counted = [result for result in counted if len(result.ineq) or len(result.eq)] or counted
    if model.task.objectives:
        front = joined_fronts([result.front for result in counted])
        best, found = (
            counted[0],
            {"front": front, "milestones": _milestones(results, answering), **worst_constraints(front)},
        )
    else:
        best = _best(counted, own_results, [islands[index] for index in answering], sign)
        found = {"history": _history(own_results, results, sign, model.synchronous and not model.pace)}
    diagnostics = pooled([result.diagnostics for result in results], sign, model.answering)
    censuses = [island.census for island in islands if island.census is not None]
    if diagnostics and len(censuses) > 1:
        diagnostics |= mixing(censuses, diagnostics["generation"])
    reasons = [result.stop_reason for result in results]
    records = [(record[0], i, *record[1:]) for i, own in enumerate(islands) for record in own.records]
    return attrs.evolve(
        best,
        seed=model.task.seed,
        algorithm=model.algorithm_name,
        nfev=sum(result.nfev for result in results),
        failures=sum(result.failures for result in results),
        generations=max(result.generations for result in results),
        stop_reason=max(reasons, key=lambda r: (r == "target", r == STOPPED, r == "seconds", r != "budget"))
        if done
        else None,
        diagnostics=diagnostics,
        frequencies=as_tables(from_tables(*(result.frequencies for result in results))),
        islands=tuple(results),
        log=tuple(numbered(part, i, len(results)) for i in answering for part in results[i].log),
        migrations=tuple(
            (MigrantAccepted if accepted else MigrantRejected)(source, target, epoch, value)
            for epoch, target, source, value, accepted in sorted(records, key=lambda record: record[:2])
        ),
        edges=model.edges,
        traffic={
            (s, i): (n, taken)
            for i, own in enumerate(islands)
            for s, (n, taken) in sorted(own.traffic.items())
        },
        repeatable=all(result.repeatable for result in results),
        **found,
    )


def _best(
    counted: list[Result], results: list[Result], islands: Sequence[IslandSummary], sign: float
) -> Result:
    raced = [index for index, result in enumerate(results) if result.samples > 1]
    if any(result.feasible for result in counted):
        raced = [index for index in raced if not _is_surely_infeasible(results[index])]
    if raced:
        winner = results[min(raced, key=lambda index: islands[index].standing)]
        if not any(_is_far_ahead(result, winner, sign) for result in counted):
            return winner
    # Of equals, the island that evaluated the point has its id, its info, and its last digits.
    is_copy = {
        id(result): island.has_migrant_as_best for result, island in zip(results, islands, strict=True)
    }
    best = min(counted, key=lambda r: (r.violation, sign * r.fun if r.success else 0.0, is_copy[id(r)]))
    there = (r for r in results if r.fit and np.array_equal(r.x, best.x, equal_nan=True))  # type: ignore[arg-type]
    fits = [r.fit for r in there if r.fit and r.fit.jacobian is not None] if best.x is not None else []
    has_jacobian = best.fit is not None and best.fit.jacobian is not None
    return attrs.evolve(best, fit=fits[0]) if fits and not has_jacobian else best


def _is_far_ahead(result: Result, winner: Result, sign: float) -> bool:
    """Whether an island that has not yet come down to the noise leads by more than any luck."""
    luck = MOST_LUCK * (winner.stderr or 0.0) * winner.samples**0.5
    return (
        result.samples == 1
        and not result.lucky
        and result.feasible
        and 0 < luck < sign * (winner.fun - result.fun)
    )


def _is_surely_infeasible(result: Result) -> bool:
    return not result.feasible and result.constraint_stderr is not None and not result.constraint_stderr.any()


def _milestones(results: Sequence[Any], answering: Sequence[int]) -> Floats:
    """Those of these islands, with the ids that the caller knows."""
    parts = [results[island].milestones.copy() for island in answering]
    for island, part in zip(answering, parts, strict=True):
        part[:, -1] = np.where(part[:, -1] == NO_ID, NO_ID, part[:, -1] * len(results) + island)
    return np.vstack(parts)


def _history(
    results: Sequence[Result], every: Sequence[Result], sign: float, equal_paces: bool
) -> np.recarray[Any, Any]:
    """The best over these islands against the evaluations of `every` one, as if they ran side by side."""
    if len(every) == 1:
        return results[0].history
    totals = np.sort([result.nfev for result in every])
    own, fun, violation = (
        np.concatenate([r.history[name] for r in results]) for name in ("nfev", "fun", "violation")
    )
    if equal_paces:  # until an island ends
        ended = np.searchsorted(totals, own)
        nfev = np.concatenate([[0], totals.cumsum()])[ended] + own * (len(totals) - ended)
    else:
        ends = np.concatenate([np.full(len(r.history), max(r.nfev, 1)) for r in results])
        nfev = np.ceil(own / ends * totals.sum())
    rows = np.column_stack([violation, sign * fun, nfev])[np.argsort(nfev, kind="stable")]
    return history_table(thinned(rows), int(totals.sum()), sign)


def pooled(tables: Sequence[dict[str, Floats]], sign: float, answering: Set[int]) -> dict[str, Floats]:
    """For each generation the figures of all members. An island that has ended counts with its last ones.

    Values count only on the `answering` islands.
    """
    if len(tables) == 1:
        return tables[0]
    has_values = np.array([[index in answering] for index, table in enumerate(tables) if table])
    if not (tables := [table for table in tables if table]):
        return {}
    generations = np.unique(np.concatenate([table["generation"] for table in tables]))
    rows = [np.searchsorted(table["generation"], generations, "right") for table in tables]

    def column(name: str) -> Floats:
        """By island and generation; NaN before an island's first row."""
        padded = (np.append(np.nan, t.get(name, np.zeros(len(t["generation"])))) for t in tables)
        return np.array([values[own] for values, own in zip(padded, rows, strict=True)])

    counts = {name: np.nan_to_num(column(name)) for name in ("nfev", "population", "failed")}
    sums = {"generation": generations} | {name: each.sum(axis=0) for name, each in counts.items()}
    diversities = column("diversity")
    sums["diversity_within"] = np.nansum(diversities, axis=0) / np.maximum(
        np.isfinite(diversities).sum(axis=0), 1
    )
    if "mean" not in tables[0]:  # several objectives
        return sums
    means, valued = column("mean"), (counts["population"] - counts["failed"]) * has_values
    with np.errstate(all="ignore"):
        weights = valued / valued.sum(axis=0)
        missing = np.where(valued.any(axis=0), 0.0, np.nan)
        mean = np.nansum(weights * means, axis=0) + missing
        variance = np.nansum(weights * (column("std") ** 2 + (means - mean) ** 2), axis=0) + missing
    return sums | {
        "best": sign * np.fmin.reduce(np.where(has_values, sign * column("best"), np.nan)),
        "worst": sign * np.fmax.reduce(np.where(has_values, sign * column("worst"), np.nan)),
        "mean": mean,
        "std": np.sqrt(variance),
    }
