"""Meetings: all islands pause at the same epoch, to test the target and to regroup."""

from collections.abc import Sequence

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.clustering import cluster, crowded
from .._scores.ranking import order
from .group import Group
from .model import Model
from .plan import Regroup


@attrs.frozen(eq=False)
class Members:
    x: Floats
    y: Floats
    traits: Floats | None
    sources: Ints


@attrs.frozen
class Report:
    """What one group brings to a meeting."""

    reached_target: bool
    finished: bool
    members: dict[int, Members]


@attrs.frozen
class Verdict:
    horizon: int
    stop: bool = False
    members: dict[int, Members | None] = attrs.field(factory=dict)  # None: scatter the island


def report(group: Group) -> Report:
    members = {}
    for index, island in group.islands.items() if group.model.regroups else ():
        search = island.optimizer._search
        if not island.finished and search.between and (own := search.members) is not None:
            members[index] = Members(own.x, own.y, getattr(own, "traits", None), np.full(len(own.x), index))
    islands = group.islands.values()
    reached = any(island.optimizer._watch.reason == "target" for island in islands)
    return Report(reached, all(island.finished for island in islands), members)


def decide(model: Model, horizon: int, reports: Sequence[Report]) -> Verdict:
    horizon += model.epochs_between_meetings
    if any(each.reached_target for each in reports):
        return Verdict(horizon, stop=True)
    members = {index: own for each in reports for index, own in each.members.items()}
    if isinstance(migration := model.islands.migration, Regroup) and len(members) > 1:
        return Verdict(horizon, members=regroup(members, migration.restart))
    return Verdict(horizon)


def regroup(members: dict[int, Members], restart: bool) -> dict[int, Members | None]:
    """Deal the pooled members anew. The pool is ranked by feasibility, which all islands agree on."""
    indices = sorted(members)
    parts = [members[index] for index in indices]
    x, y, sources = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "sources")
    )
    carried = [part.traits for part in parts if part.traits is not None]
    alike = len(carried) == len(parts) and len({traits.shape[1:] for traits in carried}) == 1
    traits = np.concatenate(carried) if alike else None
    sizes = np.array([len(part.x) for part in parts])
    grouped = cluster(x, order(y), sizes)
    scattered = crowded(x, grouped, sizes) if restart else np.zeros(len(sizes), np.bool_)
    return {
        index: None
        if scatter
        else Members(x[rows], y[rows], None if traits is None else traits[rows], sources[rows])
        for index, rows, scatter in zip(
            indices, np.split(grouped, sizes.cumsum()[:-1]), scattered, strict=True
        )
    }


def carry_out(group: Group, verdict: Verdict) -> None:
    group.horizon = verdict.horizon
    if verdict.stop:
        group.stop("target")
    for index, members in verdict.members.items():
        if (island := group.islands.get(index)) is None:
            continue
        if members is None:
            island.optimizer._search.restart()
        else:
            island.take_group(members.x, members.y, members.traits, members.sources, group.events)
    group.stir(group.islands.values())
