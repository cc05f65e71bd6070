"""How many workers a run may have, on a cluster whose nodes come and go."""

import contextlib
import math
import os
import time
from collections.abc import Callable
from typing import Any

import ray

from ...._base.checks import number
from ...recovery.failures import EvaluationError
from ...reporting import say
from .cluster import is_managed, may_grow
from .placement import Placement

SECONDS_WITHOUT_WORKERS = 600.0  # cloud nodes take minutes to start
PATIENCE_VARIABLE = "EVOACTORS_WAIT_FOR_WORKERS"
SECONDS_TO_FREE_UP = 2.0  # Ray takes a moment to notice that the actors of the previous run are gone
LOOK_EVERY = 0.5
ADVICE = "Ask for fewer workers, change resources=, or free or add nodes."


class WorkerQuota:
    """`wanted` workers, or without a wish as many as there is room for, up to `most`."""

    def __init__(self, placement: Placement, wanted: int | None, most: float = math.inf) -> None:
        self.placement, self.wanted, self.most = placement, wanted, wanted or most
        if not (placement.needs or wanted):
            self.most = min(most, max(1, ray.cluster_resources().get("CPU", 0)))
        self.patience = _patience()
        self.demand = Demand(placement)
        self.count, self.peak, self.was_free = 0, wanted or 1, 0.0
        self.next_look, self.without_since, self.has_said = 0.0, math.inf, False

    def first(self, is_called_off: Callable[[], bool] = lambda: False) -> int:
        """Wait for room for a worker. It gives 0 if the run is called off meanwhile."""
        placement, start = self.placement, time.monotonic()
        has_no_room = placement.capacity() < self.peak and (placement.group is not None or not may_grow())
        # Whoever manages a cluster may still scale it, so there the run makes do with some of its workers.
        if has_no_room and not (placement.group is None and placement.capacity() and is_managed()):
            raise RuntimeError(f"{placement.shortage(self.peak)} {ADVICE}")
        while (
            placement.free() < min(self.most, placement.capacity())
            and time.monotonic() - start < SECONDS_TO_FREE_UP
        ):
            time.sleep(0.05)
        while not (self.now(0) or is_called_off()):
            time.sleep(LOOK_EVERY / 4)
        if self.wanted and 0 < self.count < self.wanted:
            outlook = "the cluster has no autoscaler" if has_no_room else "more join as there is room"
            say(f"starting with {self.count} of {self.wanted} workers; {outlook}.")
        return self.count

    def now(self, held: int) -> int:
        """For a run that has started `held` workers. Raises after too long with room for none."""
        if (now := time.monotonic()) < self.next_look:
            return self.count
        self.next_look, free = now + LOOK_EVERY, self.placement.free()
        # Room counts once it has been seen twice: Ray may not yet show our newest workers.
        lasting, self.was_free = min(free, self.was_free) if held else free, free
        self.count = int(min(held + lasting, self.placement.capacity(), self.most))
        if self.count != held:
            self.was_free = 0
        self.peak = max(self.peak, self.count)
        self.demand.keep(0 if free else self.peak - self.count)
        self._watch(now)
        return self.count

    def close(self) -> None:
        self.demand.keep(0)

    def _watch(self, now: float) -> None:
        if self.count:
            self.without_since, self.has_said = math.inf, False
            return
        self.without_since = min(self.without_since, now)
        waited, shortage = now - self.without_since, self.placement.shortage(self.wanted or 1)
        if waited > self.patience:
            raise EvaluationError(f"no worker came in {self.patience:g} s: {shortage} {ADVICE}")
        if not self.has_said and (waited > SECONDS_TO_FREE_UP or not self.placement.capacity()):
            self.has_said = True
            say(f"waiting up to {self.patience:g} s for a worker: {shortage}")


class Demand:
    """Shows an autoscaler the missing workers, as placement groups that give way once they are placed.

    `request_resources` would overwrite the user's own request, and outlive a killed driver.
    """

    def __init__(self, placement: Placement) -> None:
        self.bundle = None if placement.group is not None else placement.needs
        self.groups: list[Any] = []

    def keep(self, count: int) -> None:
        if self.groups:
            table = ray.util.placement_group_table()
            if any(table.get(group.id.hex(), {}).get("state") == "CREATED" for group in self.groups):
                count = 0
        while len(self.groups) > count:
            with contextlib.suppress(ray.exceptions.RayError):
                ray.util.remove_placement_group(self.groups.pop())
        while self.bundle and len(self.groups) < count:
            self.groups.append(ray.util.placement_group([self.bundle]))


def _patience() -> float:
    given = os.environ.get(PATIENCE_VARIABLE, SECONDS_WITHOUT_WORKERS)
    try:
        return number(PATIENCE_VARIABLE, float(given), 0)
    except ValueError:
        raise ValueError(f"{PATIENCE_VARIABLE} must be a number of seconds, got {given!r}") from None
