"""The one hint for a run whose batches leave most workers idle."""

import warnings

from ..._optimizer.interface import Source

LEAST_ROUNDS = 4


class IdlingWatch:
    """Counts how many workers each round of points can occupy."""

    def __init__(self, core: Source) -> None:
        self.core = core
        self.rounds, self.occupied, self.hinted = 0, 0, False

    def note(self, outstanding: int, workers: int) -> None:
        self.rounds, self.occupied = self.rounds + 1, self.occupied + min(outstanding, workers)
        mean = self.occupied / self.rounds
        if self.rounds >= LEAST_ROUNDS and mean < workers / 2 and not self.hinted:
            self.hinted = True
            warnings.warn(
                f"the batches of {self.core.algorithm_name} keep only {mean:.2g} of {workers} "
                "workers busy. Pass synchronous=False (--async), or widen them: by a larger population, "
                "more islands, or the default algorithm in a new run.",
                stacklevel=2,
            )
