"""What the searches on a model share."""

import attrs

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._run import Run
from .._chain.stage import Engine


@attrs.frozen(kw_only=True)
class ModelSearch(Engine):
    """Every result enters the model, whenever it comes, so extras are as good as the natural batch.

    Write `start`, `choose`, `add`, and an `absorb` that also keeps the members.
    """

    parallel: int = 1

    def choose(self, state: State, run: Run, count: int) -> Floats:
        """The next points, from the model as it stands."""
        raise NotImplementedError

    def add(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        """Show the model these results."""
        raise NotImplementedError

    def size(self, run: Run) -> int:
        return max(self.parallel, 5)

    def propose(self, state: State, run: Run) -> Floats:
        return self.choose(state, run, 1 if run.streaming else self.parallel)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self.choose(state, run, len(tags))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.absorb(state, run, x, y)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        self.add(state, run, x, y)
        return True
