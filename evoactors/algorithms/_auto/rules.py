"""What the plans are made of: the facts of a run, and named rules over them.

A condition only reads. What a plan remembers is in `Notes`, which only its review and a chosen rule renew.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Generic, TypeVar

import attrs

from ..._base.state import State
from ..._run import Run
from ..._scores.ranking import VALUE
from .._chain.stage import Past, Paused, Points, Report, Stage, best_points, evaluations_left
from .._local.least_squares import has_residuals

FIRST_HORIZON = 500  # evaluations per variable that stand in for a budget, until half of them are gone
STARTING_POINTS = 5  # of the best, for a stage that goes on from them
LINE_SEARCH = 3  # evaluations, in a step of descent
DEEP = 1.5  # a basin is, if a descent falls this many times as far as random points differ
STEPS_FOR_RESTARTS = 500  # a budget for so many steps of descent can try a few restarts regardless
TRIAL_RESTARTS = 3  # after which their results decide
TRIAL_RESTARTS_IF_DEEP = 6
PROMISING = 0.5  # restarts are, if the best is behind by less than this share of their scatter


@attrs.frozen(eq=False)
class Notes:
    """What the plans remember between stages. They are saved under these names."""

    built_on_earlier: bool = False  # the first stage after a warm start has been run
    # Without constraints
    rough: bool = False  # the first gradient showed noise or steps
    rugged: bool = False  # the first CMA-ES found no funnel
    rippled: bool = False  # a transect has shown that descents would be trapped
    probation: int = 0  # the evaluations that it may yet get, while it closes in on one
    sigma: float | None = None  # the step size that it must then get below, after its first part
    resumed: int = 0  # how often it has gone on
    # With constraints
    exact: bool = False  # SQP has found that the functions have all their digits
    searches: tuple[tuple[str, float], ...] = ()  # what is left of the round: engines, and their shares
    descend_until: int = 0  # the evaluation up to which descents may start
    end: int = 0  # and that of the round's end
    # Under noise
    noise: float = 0.0  # the standard deviation of a value
    level: list[float] | None = None  # the violation and the value that the best stage came down to
    leader: Paused | None = None  # that stage, if it can go on

    @classmethod
    def restored(cls, saved: State) -> "Notes":
        return cls(**{name: note for name, note in vars(saved).items() if name in attrs.fields_dict(cls)})

    def saved(self) -> State:
        return State(**attrs.asdict(self, recurse=False))


@attrs.frozen
class Duties:
    """An island's part in the work of its team. An optimizer by itself has the defaults."""

    sweeps_first: bool = False
    first_search: str | None = None  # a global search that it begins with
    refines: bool = True  # whether a trust region may follow its latest descent
    polishes: bool = True  # whether it is to polish the present best point
    axes: tuple[int, int] | None = None  # the first and the end of the variables that it sweeps
    most_axes: int | None = None  # how many any island of the team sweeps
    restart_share: float | None = None  # of the budget, on real variables, in place of the usual one


@attrs.frozen(eq=False, slots=False)
class Facts:
    """What a rule knows when a stage of a run with one objective is to be chosen."""

    run: Run
    parallel: int
    past: Past
    last: Report
    notes: Notes = Notes()
    duties: Duties = Duties()

    def noting(self, **notes: object) -> Notes:
        return attrs.evolve(self.notes, **notes)  # type: ignore[arg-type]

    def runs(self, role: str) -> int:
        """How many such stages have ended."""
        return self.past.runs.get(role, 0)

    @property
    def at_start(self) -> bool:
        return not self.past.runs

    @property
    def has_searched(self) -> bool:
        """Whether any stage but a sweep or a transect has ended."""
        return bool(self.past.runs.keys() - {"sweep", "transect"})

    @property
    def best(self) -> Points:
        return best_points(self.past, STARTING_POINTS)

    @cached_property
    def horizon(self) -> int:
        """The budget; without one, a stand-in that doubles whenever half of it is gone."""
        least = FIRST_HORIZON * self.run.dim
        doublings = math.ceil(math.log2(max(1, 2 * self.run.evaluations / least)))
        return self.run.budget or least * 2**doublings

    @property
    def per_variable(self) -> float:
        return self.horizon / self.run.dim

    @cached_property
    def left(self) -> int:
        return evaluations_left(self.run) or self.horizon - self.run.evaluations

    @property
    def step_cost(self) -> int:
        """About what one step of a descent costs."""
        return max(self.run.dim, self.parallel) + max(LINE_SEARCH, 2 * self.parallel)

    @cached_property
    def is_real(self) -> bool:
        """Whether all variables are."""
        return not self.run.discrete.any()

    @property
    def has_guess(self) -> bool:
        return has_guess(self.run)

    @cached_property
    def is_fit(self) -> bool:
        return has_residuals(self.run)

    @cached_property
    def descends(self) -> bool:
        """Whether there are slopes to follow."""
        return not (self.run.discrete.all() or self.run.noisy or self.notes.rough)

    @property
    def basins_are_deep(self) -> bool:
        past = self.past
        fall = past.sampled - past.found["polish"][0] if "polish" in past.found else 0.0
        return bool(fall > DEEP * (past.value_scale or 0.0))

    @cached_property
    def restarts_pay(self) -> bool:
        """Whether descents from random points end so unevenly that the next may well be the best."""
        ends = sorted(self.past.found.get("local", ()))
        if not self.descends:
            return False
        if len(ends) < TRIAL_RESTARTS:
            return self.is_fit or self.basins_are_deep or self.horizon >= STEPS_FOR_RESTARTS * self.step_cost
        behind = ends[0] - float(self.past.y[0, VALUE])
        scatter = ends[len(ends) // 2] - ends[0]
        return behind < PROMISING * scatter or (len(ends) < TRIAL_RESTARTS_IF_DEEP and self.basins_are_deep)


def has_guess(run: Run) -> bool:
    """Whether the user named a start. A table of earlier results says less about where the optimum is."""
    return run.started_by_user and not has_earlier_results(run)


def has_earlier_results(run: Run) -> bool:
    return run.earlier > 1


Known = TypeVar("Known")
Answer = TypeVar("Answer")


@attrs.frozen(eq=False)
class Rule(Generic[Known, Answer]):
    """A row of a table. Only `then` may draw random numbers. The manual lists the rules by name."""

    name: str
    when: Callable[[Known], object]
    then: Callable[[Known], Answer]
    notes: Callable[[Known], Notes] | None = None  # those that hold once it has been chosen


@attrs.frozen(eq=False)
class Plan:
    """The first of its rules that applies gives the next stage."""

    review: Callable[[Facts], Notes]  # the notes, with what the latest stage has shown
    rules: tuple[Rule[Facts, Stage], ...]
    adjust: Callable[[Stage, Facts], Stage] = lambda stage, facts: stage  # whichever rule gave it


def always(facts: object) -> bool:
    return True


def applying(rules: Iterable[Rule[Known, Answer]], facts: Known) -> Iterator[Rule[Known, Answer]]:
    return (rule for rule in rules if rule.when(facts))
