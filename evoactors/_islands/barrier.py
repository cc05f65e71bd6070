"""Barriers: all islands pause at the same epoch, to test the target, to regroup and to be steered."""

from collections.abc import Sequence

import attrs
import numpy as np

from .._scores.clustering import cluster, crowded
from .._scores.crowding import crowded_keys
from .._scores.layout import value_columns
from .._scores.ranking import VIOLATION, order
from .control import IslandView, Steering, steer, view_of
from .island import FINISHED, Members
from .model import Model
from .plan import Regroup
from .scheduler import IslandScheduler


@attrs.frozen
class BarrierReport:
    """What one process brings to a barrier."""

    reached_target: bool
    finished: bool  # all of its islands
    some_finished: bool
    latest_epoch: int
    handed: int  # how many trials its islands have handed out
    members: dict[int, Members]
    views: list[IslandView]  # for the controller


@attrs.frozen
class BarrierDecision:
    """What all islands do after a barrier."""

    next_barrier: int
    stop: bool = False
    members: dict[int, Members | None] = attrs.field(factory=dict)  # None: scatter the island
    revive_at: int | None = None  # the epoch from which all islands go on, finished ones too
    steering: Steering | None = None

    def for_islands(self, indices: range) -> "BarrierDecision":
        return attrs.evolve(self, members={i: own for i, own in self.members.items() if i in indices})


def report(scheduler: IslandScheduler) -> BarrierReport:
    members = _members(scheduler) if scheduler.model.regroups else {}
    islands = scheduler.islands.values()
    reached = any(island.core.stop_reason == "target" for island in islands)
    finished = [island.state is FINISHED for island in islands]
    latest = max(island.sent_epoch for island in islands)
    handed = sum(island.core.handed for island in islands)
    views = [] if scheduler.model.islands.controller is None else list(map(view_of, islands))
    return BarrierReport(reached, all(finished), any(finished), latest, handed, members, views)


def _members(scheduler: IslandScheduler) -> dict[int, Members]:
    """Of the islands that can be regrouped now."""
    members = {}
    for index, island in scheduler.islands.items():
        own = island.core.members
        if island.state is not FINISHED and island.core.is_between_generations and own is not None:
            traits, sources = getattr(own, "traits", None), np.full(len(own.x), index)
            members[index] = Members(own.x, own.y, traits, sources, island.origins(own.x))
    return members


def decide(model: Model, next_barrier: int, reports: Sequence[BarrierReport]) -> BarrierDecision:
    if not model.synchronous:  # it has no barriers, only a controller
        return BarrierDecision(next_barrier)
    next_barrier += model.epochs_between_barriers
    if any(each.reached_target for each in reports):
        return BarrierDecision(next_barrier, stop=True)
    return regrouping(model, next_barrier, reports)


def revival(
    model: Model, next_barrier: int, reports: Sequence[BarrierReport], has_work: bool, new_stop: bool
) -> BarrierDecision:
    """After a change of the budget or the `Stop`. `has_work`: finished islands may be able to go on."""
    latest = max(each.latest_epoch for each in reports)
    if has_work and any(each.some_finished for each in reports):
        return BarrierDecision(latest + model.epochs_between_barriers, revive_at=latest)
    return BarrierDecision(latest + model.epochs_between_barriers if new_stop else next_barrier)


def regrouping(model: Model, next_barrier: int, reports: Sequence[BarrierReport]) -> BarrierDecision:
    members = {index: own for each in reports for index, own in each.members.items()}
    if isinstance(migration := model.islands.migration, Regroup) and len(members) > 1:
        return BarrierDecision(
            next_barrier, members=regroup(members, migration.restart, model.task.objective_count)
        )
    return BarrierDecision(next_barrier)


def regroup(members: dict[int, Members], restart: bool, objectives: int = 1) -> dict[int, Members | None]:
    """Deal the pooled members anew. The pool is ranked by feasibility, which all islands agree on."""
    indices = sorted(members)
    parts = [members[index] for index in indices]
    x, y, sources = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "sources")
    )
    carried = [part.traits for part in parts if part.traits is not None]
    alike = len(carried) == len(parts) and len({traits.shape[1:] for traits in carried}) == 1
    traits = np.concatenate(carried) if alike else None
    traced = [part.origins for part in parts if part.origins is not None]
    origins = np.concatenate(traced) if traced else None
    pool = Members(x, y, traits, sources, origins)
    sizes = np.array([len(part.x) for part in parts])
    keys = y if objectives == 1 else crowded_keys(y.take([VIOLATION, *value_columns(objectives)], axis=1))
    grouped = cluster(x, order(keys), sizes)
    scattered = crowded(x, grouped, sizes) if restart else np.zeros(len(sizes), np.bool_)
    return {
        index: None if scatter else pool.only(rows)
        for index, rows, scatter in zip(
            indices, np.split(grouped, sizes.cumsum()[:-1]), scattered, strict=True
        )
    }


def carry_out(scheduler: IslandScheduler, decision: BarrierDecision) -> None:
    scheduler.next_barrier = decision.next_barrier
    if decision.stop:
        scheduler.fire("target")
    if decision.revive_at is not None:
        scheduler.revive(decision.revive_at)
    for index, members in decision.members.items():
        if (island := scheduler.islands.get(index)) is None:
            continue
        if members is None:
            island.restart()
        else:
            island.take_group(members, scheduler.unannounced)
    if decision.steering is not None:
        steer(scheduler, decision.steering)
    scheduler.advance(scheduler.islands.values())
