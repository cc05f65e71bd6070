"""The default algorithm."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import setting, whole_number
from ..._base.state import State
from ..._run import Run
from .._algorithm import Algorithm
from .._chain.chain import Chain
from .._chain.stage import Past, Report, Stage, is_sequential
from .._cmaes.strategy import Steady, default_population
from . import team
from .constrained import CONSTRAINED
from .noisy import NOISY, suits_averaging
from .rules import Facts, Notes, Plan, applying
from .several.search import FrontSearch
from .unconstrained import UNCONSTRAINED, first_batch

BACKGROUND_SIGMA = 0.2  # of the CMA-ES that gets the workers which a sequential stage cannot use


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
        return team.in_own_region(run, self.size(run)) if run.team > 1 else super().initial(run)

    def width(self, run: Run) -> int:
        return self.parallel or run.workers

    def searches(self, state: State) -> tuple[Floats, int]:
        past = state.past
        return np.vstack([past.searches, past.y[:1, :2]]), past.searched_at

    def _plan(self, past: Past, last: Report, run: Run) -> Stage:
        decision = decide(Facts(run, self.width(run), past, last, Notes.restored(past.notes)))
        past.notes = decision.notes.saved()
        return decision.stage


class Decision(NamedTuple):
    """The name of the chosen rule, its stage, and the notes that hold from now on."""

    rule: str
    stage: Stage
    notes: Notes


def decide(facts: Facts) -> Decision:
    """The next stage of a run with one objective. It changes nothing but the run's randomness."""
    run = facts.run
    plan = _plan_for(run)
    in_team = run.team > 1 and plan is not NOISY
    facts = attrs.evolve(facts, notes=plan.review(facts))
    if in_team:
        facts = attrs.evolve(facts, duties=team.duties(facts))
    rule = next(applying(plan.rules, facts))
    stage = plan.adjust(rule.then(facts), facts)
    if in_team:
        stage = team.adjusted(stage, facts)
    if is_sequential(stage.engine):
        population = max(default_population(run.dim), facts.parallel)
        stage = attrs.evolve(stage, background=Steady(population=population, sigma=BACKGROUND_SIGMA))
    return Decision(rule.name, stage, facts.notes if rule.notes is None else rule.notes(facts))


def _plan_for(run: Run) -> Plan:
    if run.noisy and suits_averaging(run):
        return NOISY
    return CONSTRAINED if run.constrained else UNCONSTRAINED
