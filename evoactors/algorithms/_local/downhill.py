"""What the descents share."""

import attrs

from ..._run import Run
from .._chain.stage import Engine, Points, Stage


@attrs.frozen(kw_only=True)
class Downhill(Engine):
    """One descent, from the best of `sample` points."""

    sequential = True
    descends = True

    parallel: int = 1
    sample: int = 1

    def stage(
        self, evaluations: int | None = None, role: str = "local", origin: Points | None = None
    ) -> Stage:
        return Stage(self, evaluations, role, origin, isolated=True, window=5, lag=30.0)

    def size(self, run: Run) -> int:
        return max(self.sample, self.parallel)


def both_ways(count: int) -> list[int]:
    """0, −1, 1, −2, ...: the powers by which further workers vary a step's length."""
    return [(k + 1) // 2 * (-1) ** k for k in range(count)]
