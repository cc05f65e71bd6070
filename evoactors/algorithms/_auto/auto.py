"""The default algorithm."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._run import Run
from .._algorithm import Algorithm
from .._chain.chain import Chain
from .._chain.stage import Stage
from .beside import beside
from .constrained import plan_constrained
from .noisy import plan_noisy, suits_averaging
from .several.search import FrontSearch
from .team import TeamRules, for_team, in_own_region
from .unconstrained import Rules, first_batch


@attrs.frozen(kw_only=True)
class Auto(Chain):
    """Chooses and chains engines by the problem, the budget and its own progress; see `result.stages`.

    Parameters
    ----------
    parallel : int, optional
        How many evaluations can run at once: natural batches are multiples of it. By default `minimize` fills
        in its number of workers, and under ask and tell it follows the number of outstanding trials.
    """

    name = "auto"
    most_objectives = math.inf
    tests_for_noise = True
    keeps_best_trials = True
    only_samples_first = True

    parallel: int | None = setting(None, whole_number, 1)

    def engine(self, run: Run) -> Algorithm:
        if run.objectives == 1:
            return self
        return FrontSearch(**attrs.asdict(self, recurse=False))

    def size(self, run: Run) -> int:
        return first_batch(run, self.width(run))

    def initial(self, run: Run) -> Floats:
        return in_own_region(run, self.size(run)) if run.team > 1 else super().initial(run)

    def width(self, run: Run) -> int:
        return self.parallel or run.workers

    def searches(self, state: State) -> tuple[Floats, int]:
        past = state.past
        return np.vstack([past.searches, past.y[:1, :2]]), past.searched_at

    def plan(self, past: State, run: Run) -> Stage:
        width, in_team = self.width(run), run.team > 1
        if run.noisy and suits_averaging(run):
            return beside(plan_noisy(past, run, width), run, width)
        if run.constrained:
            stage = plan_constrained(past, run, width)
        else:
            stage = (TeamRules if in_team else Rules)(past, run, width).next_stage()
        return beside(for_team(stage, run, sum(past.runs.values())) if in_team else stage, run, width)
