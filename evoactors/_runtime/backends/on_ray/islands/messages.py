"""What passes between the driver and a host."""

from typing import Any

import attrs

from ....._base.arrays import Floats
from ....._files.entries import Entry
from ....._islands.barrier import BarrierReport
from ....._result.activity import Activity
from ....._scores.layout import Layout
from .....algorithms import Algorithm
from .....events import Event
from ....recovery.failures import Suspect
from ...pool import CallRules


@attrs.frozen
class Assignment:
    """A host's place in one arrangement of the islands. A crash or a new node brings another."""

    arrangement: int
    rank: int
    hosts: list[Any]
    edges: list[int]  # host k has the islands from edges[k] up to edges[k + 1]
    budget: int | None
    budget_server: Any
    rules: CallRules | None  # given if the host has evaluators
    listening: bool
    recorded: bool
    shows_front: bool
    has_checkpoint: bool
    is_new_run: bool
    later_algorithms: list[Algorithm]  # as `Model` has them
    links: list[Any] | None  # the edges between islands, if the controller has set any


@attrs.frozen
class HostUpdate:
    """What has happened on a host since the driver last asked, and where its islands stand."""

    events: list[Event]
    entries: list[Entry]
    asked: list[Entry]
    warnings: list[str]
    read: list[dict[str, Any]]  # notes on how a program's outputs were read
    repeated: int
    repeatable: bool
    longest: float  # seconds, of a call of the objective
    nfev: int
    failures: int
    best: Floats | None
    front: Floats | None  # its values, if the progress line shows it
    activity: Activity | None
    busy: tuple[int, int]  # its workers that are evaluating, and all of them
    layout: Layout | None
    slowest_epoch: int
    round: int  # that of the latest `resume`
    report: BarrierReport | None  # once in a round: all its islands are at the barrier, or finished
    is_slow: bool  # whether its results are worth a line in the journal
    is_out_of_steps: bool  # it has taken as many results as `resume` allowed
    may_all_fail: bool  # its first evaluations have failed so far
    is_evaluating: bool
    has_mail_out: bool
    outage: str | None
    suspects: dict[int, Suspect]  # given while it is halted
