"""The default algorithm."""

import attrs

from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._run import Run
from .._chain.chain import Chain
from .._chain.stage import Stage
from .constrained import plan_constrained
from .unconstrained import first_batch, plan_unconstrained


@attrs.frozen(kw_only=True)
class Auto(Chain):
    """Chooses and chains engines by the problem, the budget and its own progress; see `result.stages`.

    `parallel` is how many evaluations can run at once: natural batches are then at least that wide.
    """

    name = "auto"

    parallel: int = setting(1, whole_number, 1)

    def size(self, run: Run) -> int:
        return first_batch(run, self.parallel)

    @property
    def width(self) -> int:
        return self.parallel

    def plan(self, past: State, run: Run) -> Stage:
        plan = plan_constrained if run.constrained else plan_unconstrained
        return plan(past, run, self.parallel)
