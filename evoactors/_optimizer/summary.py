"""A `Result` from what an optimizer has kept."""

import math
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._result.fit import Fit
from .._result.front import front_among
from .._result.front_result import FrontResult, worst_constraints
from .._result.result import Result, history_table, info_fields, point_fields
from .._result.trials import NO_ID, Evaluations
from .._run import Run
from .._scores.info import Info
from .._scores.objectives import Objectives
from .._scores.ranking import VALUE, VIOLATION
from .._scores.residuals import AGREEMENT, KEY, as_matrix, residuals_in
from .._space.codec import Codec
from ..algorithms._region import NEGLIGIBLE, Region
from .archive import Archive
from .best import BestSoFar
from .diagnostics import SIGNED, as_tables
from .noise.race import Estimate, FrontRace, Race
from .observers import Observers
from .search import Search
from .task import Task
from .trials import Trials

ON_A_FACE, BESIDE_A_TEST = 1e-7, 1e-3  # of the span
AT_A_BOUND = 0.01  # standard errors
UNKNOWN_ERROR = 2.5e-7  # of each column of a Jacobian that a release has saved
NEAR = 1e-3  # of the span: a Jacobian from this close is taken for the best point's


def summarise(
    task: Task,
    search: Search,
    observers: Observers,
    told: Trials | None,
    race: Race | None,
    facts: dict[str, Any],
) -> Result:
    """`told` are the results that wait in the open batch."""
    layout, best, archive = search.run.layout, observers.best_with(told), observers.archive_with(told)
    if archive is None or observers.log.is_whole or not len(archive):
        log = observers.evaluations_with(told, layout, search.members)
    else:
        log = archive.evaluations(layout)[:1]
    facts = _common(task, search, best, facts | {"log": log})
    if archive is None:
        return _one_objective(task, search, best, race, facts)
    return _front(task, search, best, archive, race, facts)


def _one_objective(
    task: Task, search: Search, best: BestSoFar, race: Race | None, facts: dict[str, Any]
) -> Result:
    run, codec, sign = search.run, search.codec, task.sign
    x, y = best.point(codec), best.y
    mean = None if race is None else race.estimate(run)
    if mean is not None and not _is_known_to_be_worse(mean, best):
        x, y = mean.x, mean.y
        facts |= {"samples": mean.samples, "id": None if mean.id == NO_ID else mean.id}
        facts |= info_fields(race.winners_info() if race else None) | {"lucky": False}
        if mean.errors is not None:
            facts["stderr"], facts["constraint_stderr"] = float(mean.errors[0]), mean.errors[1:]
    elif best.u is not None:
        facts |= info_fields(best.info) | {"id": None if best.trial == NO_ID else best.trial}
        if best.y is not None and (residuals := _residuals_of(best.u, best.y, best.info, run)) is not None:
            facts["info"].pop(KEY, None)
            facts["fit"] = _fit(codec, run, best.u, residuals)
    facts |= point_fields(x, y, run.layout, sign)
    history = history_table(best.history[: best.rows], best.count, sign)
    return Result(history=history, **facts)


def _is_known_to_be_worse(mean: Estimate, best: BestSoFar) -> bool:
    """Whether the winner breaks constraints that show no noise, while a trial has met them."""
    are_exact = mean.errors is None or not mean.errors[1 : 1 + mean.constraints].any()
    return are_exact and best.y is not None and best.y[VIOLATION] == 0 < mean.y[VIOLATION]


def _front(
    task: Task, search: Search, best: BestSoFar, archive: Archive, race: Race | None, facts: dict[str, Any]
) -> FrontResult:
    run, codec, objectives = search.run, search.codec, Objectives.of(task.objectives)
    means = race.estimates(run) if isinstance(race, FrontRace) else []
    if not all(_is_known_to_be_worse(mean, best) for mean in means):
        x, y = np.array([mean.x for mean in means]), np.array([mean.y for mean in means])
        columns = [0, *range(1 - len(objectives), 0)]
        errors = [
            np.full(len(columns), np.nan) if mean.errors is None else mean.errors[columns] for mean in means
        ]
        found = Evaluations(np.array([mean.id for mean in means]), x, y, run.layout, {})
        facts["lucky"] = False
        samples = np.array([mean.samples for mean in means])
        front = front_among(task.space, objectives, found, stderr=np.array(errors), samples=samples)
    elif len(archive) or best.y is None or (point := best.point(codec)) is None:
        front = front_among(
            task.space, objectives, *archive.evaluations(run.layout), thinned=archive.is_thinned
        )
    else:
        found = Evaluations(np.array([best.trial]), point[None], best.y[None], run.layout, {})
        front = front_among(task.space, objectives, found, [best.info or {}])
    return FrontResult(front=front, milestones=archive.milestones, **worst_constraints(front), **facts)


def _common(task: Task, search: Search, best: BestSoFar, facts: dict[str, Any]) -> dict[str, Any]:
    """What every result says."""
    run, columns = search.run, search.diagnostics or {}
    return facts | {
        "space": task.space,
        "maximize": task.maximize,
        "nfev": run.evaluations,
        "failures": best.failures,
        "generations": max(run.generation - 1, 0),
        "eq_tolerance": run.tolerance,
        "constraint_names": run.layout.labels if run.layout else (),
        "stages": tuple(search.stages()),
        "diagnostics": {
            name: np.array(columns[name]) * (task.sign if name in SIGNED else 1.0) for name in columns
        },
        "frequencies": as_tables(search.frequencies),
        "repeatable": facts["stop_reason"] != "seconds",
    }


def _residuals_of(u: Floats, y: Floats, info: Info | None, run: Run) -> Floats | None:
    """An earlier result may have come without them. Those of its like, right beside it, then stand in."""
    own = residuals_in(info, y[VALUE])
    if own is not None or run.residuals.best is None:
        return own
    point, residuals = run.residuals.best[:2]
    is_beside = (np.abs(point - u) <= NEAR * run.span(u)).all()
    return (
        residuals if is_beside and math.isclose(residuals @ residuals, y[VALUE], rel_tol=AGREEMENT) else None
    )


def _fit(codec: Codec, run: Run, u: Floats, residuals: Floats) -> Fit:
    """A Jacobian also serves if it was measured within a standard error of the best point."""
    if run.residuals.slopes is None or run.permutations:
        return Fit(residuals)
    (point, jacobian, _, *noted), real = run.residuals.slopes, ~run.discrete
    span, least = run.span(u), residuals @ residuals
    variance = least / max(len(residuals) - int(real.sum()), 1)
    is_within_error = np.square(jacobian @ (point - u)[real]).sum() <= variance
    near = (np.abs(point - u) <= NEAR * span) | (real & is_within_error)
    if not near.all() or len(jacobian) != len(residuals) or (run.layout and run.layout.eq):
        return Fit(residuals)
    norms = np.linalg.norm(jacobian, axis=0)
    errors = as_matrix(noted[0] if noted else UNKNOWN_ERROR * norms + 1e-150)

    ends = np.clip(point + np.outer([-1e-6, 1e-6], span * real), run.lower, run.upper)
    x = codec.decode_freely(ends).T
    columns = np.flatnonzero(x[:, 0] != x[:, 1])  # fixed variables have no search coordinate
    units = np.ptp(x[columns], axis=1) / np.ptp(ends, axis=0)[real]
    in_units = np.full((len(jacobian) + len(errors), len(x)), np.nan)
    in_units[:, columns] = np.vstack([jacobian, errors]) / units
    room = np.minimum(u - run.lower, run.upper - u)[real]
    at_bound = np.zeros(len(x), np.bool_)
    at_bound[columns] = (room <= 1e-9 * span[real]) & (room * norms <= AT_A_BOUND * np.sqrt(variance))
    jacobian, errors = np.split(in_units, [len(jacobian)])
    fit = Fit(residuals, jacobian, errors, at_bound, is_constrained=run.constrained)
    if not codec.has_ruled_reals:
        return fit
    region = Region.at(run, u, span[real])
    if region is None or _meets_a_test(codec, u, span * real):
        return Fit(residuals)
    face = region.face(ON_A_FACE)
    along = np.zeros((len(x), face.basis.shape[1]))
    along[columns] = face.basis * (span[real] * units)[:, None]
    can_move, could_move = (np.linalg.norm(each.basis, axis=1) > NEGLIGIBLE for each in (face, region))
    at_bound[columns] |= could_move & ~can_move
    return attrs.evolve(fit, along=along[:, along.any(axis=0)], on_a_face=region.meets_a_rule(ON_A_FACE))


def _meets_a_test(codec: Codec, u: Floats, span: Floats) -> bool:
    """Whether a rule that only says yes or no fails close by. Nothing shows which way its limit runs."""
    if codec.repair is None:
        return False
    around = codec.decode_freely(u + BESIDE_A_TEST * np.vstack([np.diag(span), -np.diag(span)]))
    margins = (each for x in around for each in codec.repair.rules.margins(x))
    return any(not (each.holds or len(each.numbers)) for each in margins)
