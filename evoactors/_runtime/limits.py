"""What a scheduler or a container grants this process: cores, and time in which it runs."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

LOOK_EVERY = 0.1  # seconds, at most, between readings of a `Stopwatch`
LONGEST_GAP = 0.5


class Stopwatch:
    """Seconds in which this process was not suspended. It is read often, so a long gap was a suspension."""

    def __init__(self) -> None:
        self._last, self._seconds = time.monotonic(), 0.0

    def read(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._last, LONGEST_GAP)
        self._last = now
        return self._seconds


def core_count() -> int:
    """Those that this process may use, by its affinity and by the quotas of its cgroups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *map(math.ceil, cpu_quotas())])


def cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    """In cores. A cgroup's ancestors limit it too, and a container sees its own group as the top one."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]  # version 1, or 2
        group = PurePosixPath(name.lstrip("/"))
        for each in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / each
            with contextlib.suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                if quota > 0:
                    yield quota / period
