"""The mail from one host to the others.

Hosts take a snapshot each at its own moment, and none waits for another. So a sender adds to its part the
migrants that the receiver's part may lack: those not yet delivered, or delivered after the receiver's
moment. On a return to the snapshot they are delivered again, and an island ignores what it has had.
"""

import bisect
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import ray

from ....._islands.scheduler import ForcedMigrants
from .....events import Event, MigrantsSent
from .messages import Assignment

MOST_UNDELIVERED = 8  # parcels to one host; beyond that an asynchronous run sends it no migrants


def insistent(method: Any) -> Any:
    """For a host's calls of hosts, whose failure the driver would not see.

    Ray fails a call when its connection breaks, though both ends live. This one is sent again until the
    receiver has it, or is dead.
    """
    return method.options(max_task_retries=-1)


class Mailer:
    """It never waits: the receiver may be in a long evaluation."""

    def __init__(self, assignment: Assignment, synchronous: bool) -> None:
        self.assignment, self.synchronous = assignment, synchronous
        self.snapshots = 0  # how many this host has taken; `deliver` answers with the receiver's count
        self.out: defaultdict[int, dict[Any, list[Event]]] = defaultdict(dict)  # by rank and answer
        self.late: list[Event] = []
        self.sent: Counter[int] = Counter()  # parcels, by rank
        self.heard: Counter[int] = Counter()  # those from each rank that have come, up to the first gap
        self.early: set[tuple[int, int]] = set()  # those behind a gap, by rank and number

    def send(self, events: Iterable[Event]) -> None:
        own, parcels = self.assignment, defaultdict[int, list[Event]](list)
        for event in events:
            if isinstance(event, MigrantsSent | ForcedMigrants):
                parcels[bisect.bisect(own.edges, event.target) - 1].append(event)
            else:
                for rank in set(range(len(own.hosts))) - {own.rank}:
                    parcels[rank].append(event)
        for rank, mail in parcels.items():
            if len(out := self.out[rank]) >= MOST_UNDELIVERED:
                self._reap(out)
            if len(out) >= MOST_UNDELIVERED and not self.synchronous:
                mail = [event for event in mail if not isinstance(event, MigrantsSent)]
            if mail:  # plain pickle takes a fraction of the time of Ray's serializer
                label = own.arrangement, own.rank, self.sent[rank]
                out[insistent(own.hosts[rank].deliver).remote(*label, pickle.dumps(mail))] = mail
                self.sent[rank] += 1

    def is_new(self, sender: int, number: int) -> bool:
        """Notes a parcel's arrival. After a broken connection it may come late, or twice."""
        if number < self.heard[sender] or (sender, number) in self.early:
            return False
        self.early.add((sender, number))
        while (sender, self.heard[sender]) in self.early:
            self.early.remove((sender, self.heard[sender]))
            self.heard[sender] += 1
        return True

    def has_mail_out(self) -> bool:
        for out in self.out.values():
            self._reap(out)
        return any(self.out.values())

    def for_snapshot(self) -> list[MigrantsSent]:
        self.has_mail_out()
        events = [
            *self.late,
            *(event for out in self.out.values() for mail in out.values() for event in mail),
        ]
        self.snapshots, self.late = self.snapshots + 1, []
        return [event for event in events if isinstance(event, MigrantsSent) and self.synchronous]

    def _reap(self, out: dict[Any, list[Event]]) -> None:
        answered = ray.wait(list(out), num_returns=len(out), timeout=0)[0] if out else []
        try:
            counts = ray.get(answered)
        except ray.exceptions.RayError:  # the receiver has died, and the driver will notice
            return
        for answer, snapshots in zip(answered, counts, strict=True):
            mail = out.pop(answer)
            self.late += mail if snapshots > self.snapshots else ()
