"""What all differential evolutions share: a plan, a trial per row of it, and selection."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import one_of, setting
from ..._base.state import State
from ..._run import Run
from ..._scores.outcome import failures
from ..._scores.ranking import order
from .. import _chaos
from .._algorithm import Algorithm
from .._bounds import BOUNDARIES, CONSERVATIVE, MOST_RESAMPLES, PENALTY, REINITIALIZE, RESAMPLE, penalized
from .._chaos import ORBIT_WIDTH, Source, as_source
from . import diagnostics
from .breeding import breed
from .crossover import BINOMIAL
from .draws import ADAPTIVE_LOZI, Dice, new_tape, vary_lozi
from .integers import INTEGERS, backward, forward, rounded
from .mutation import draw_donors, mutate_by_coordinate
from .plan import COLUMNS, DROPPED, ELITE, OUTSIDE, SUCCESS, TAKEN, plan_for, plan_for_all
from .selection import archive_targets, judge, select

MOST_IDLE = 100  # batches in a row that `conservative` may drop whole
UNRANKED = np.empty(0, np.int64)


@attrs.frozen(kw_only=True)
class DifferentialEvolution(Algorithm):
    """A variant writes `plan` and, if it adapts, `learn`. Extras are further trials.

    `boundary=None` is the variant's published rule, or `wrap` under `integers="discrete_mutation"`.
    """

    published_boundary: ClassVar[str] = "reflect"
    strict: ClassVar[bool] = False  # whether a tie, which always replaces its target, is no success
    strategies: ClassVar[tuple[str, ...]] = ()  # those that it chooses among
    measures: ClassVar[bool] = False  # whether it needs the plan's TAKEN

    boundary: str | None = setting(None, one_of, BOUNDARIES)
    integers: str = setting("round_on_evaluation", one_of, INTEGERS)
    randomness: Source = setting("uniform", as_source, tuple(ADAPTIVE_LOZI))

    def __attrs_post_init__(self) -> None:
        if self.integers == "discrete_mutation" and self.boundary not in (None, "wrap"):
            raise ValueError(
                f"integers='discrete_mutation' wraps at the bounds, so boundary={self.boundary!r} "
                "has no place: leave it out"
            )

    # What a variant decides

    def plan(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        """Fill in the strategy, F and CR of each trial."""
        raise NotImplementedError

    def learn(self, state: State, run: Run, plan: Floats, trials: Floats) -> None:
        """Adapt to the judged plan. The targets are still in their places."""

    def donors(self, state: State, run: Run, plan: Floats, dice: Dice) -> None:
        keys = self.rank(run, state.x, state.y)
        ranked = order(keys) if len(plan) and plan.item(0, ELITE) else UNRANKED
        draw_donors(plan, keys, state.archived, ranked, dice)

    def archive_size(self, population: int) -> int:
        return 0

    def first_traits(self, run: Run, count: int) -> Floats:
        """The parameters that each member carries, as the first columns of `state.traits`."""
        return np.empty((count, 0))

    @functools.cached_property
    def _crossover(self) -> int:
        return BINOMIAL

    @functools.cached_property
    def _jitter(self) -> tuple[float, float]:
        return 0.0, 0.0

    # The cycle

    def initial(self, run: Run) -> Floats:
        return self.whole(run.uniform(self.size(run)), run)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        archive = np.zeros((self.archive_size(len(x)), run.dim))
        state = State(x=x, y=y, archive=archive, archived=0, plan=np.empty((0, COLUMNS)), idle=0)
        traits = self.first_traits(run, len(x))
        if self.randomness != "uniform":
            state.orbit = _chaos.new_orbit(self._map, run)
        if self._own_orbits:
            traits = np.hstack([traits, _chaos.new_orbit(self._map, run, len(x))])
            state.trial_orbits = np.empty((0, ORBIT_WIDTH))
        if traits.size:
            state.traits = traits
        return state

    def propose(self, state: State, run: Run) -> Floats:
        dice = self._members_dice(state, run) if self._own_orbits else self.dice(state, run, len(state.x))
        state.plan = plan = plan_for_all(len(state.x))
        self.plan(state, run, plan, dice)
        return self.offer(state, run, plan, dice)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        plan = state.plan
        if len(x) < len(plan):
            x, y = self.with_dropped(run, plan, x, y)
        keys, trial_keys = self.rank(run, state.x, state.y), self.rank(run, x, y)
        if self._learns or self.diagnostics or len(state.archive):
            judge(plan, keys, trial_keys, self.strict)
            self.learn(state, run, plan, x)
        if len(state.archive):
            state.archived = archive_targets(plan, state.x, state.archive, state.archived, run.stream)
        if self._own_orbits:
            won = plan[:, SUCCESS] > 0
            state.traits[won, -ORBIT_WIDTH:] = state.trial_orbits[won]
        select(plan, state.x, state.y, keys, x, y, trial_keys)
        return None

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        plan, dice = plan_for(tags % len(state.x)), self.dice(state, run, len(tags))
        self.plan(state, run, plan, dice)
        # An extra is owed to the caller, so it cannot be dropped.
        return self.trials(state, run, plan, dice, REINITIALIZE if self._rule == CONSERVATIVE else self._rule)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        plan = plan_for(tags % len(state.x))
        select(plan, state.x, state.y, self.rank(run, state.x, state.y), x, y, self.rank(run, x, y))
        return True

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        figures = diagnostics.describe(state.plan, self.strategies)
        if self._rule == CONSERVATIVE:
            figures["reinitialized"] = float(state.idle < 0)
        if self._own_orbits:
            won = state.trial_orbits[state.plan[:, SUCCESS] > 0]
            figures["lozi_a"], figures["lozi_b"] = map(diagnostics.mean, won.T[[_chaos.A, _chaos.B]])
        return figures

    # Its parts

    def dice(self, state: State, run: Run, count: int) -> Dice:
        """The source of the numbers for `count` trials."""
        if self.randomness == "uniform":
            return run.stream
        return new_tape(self._map, state.orbit, run, count, self._draws_per_coordinate)

    def offer(self, state: State, run: Run, plan: Floats, dice: Dice) -> Floats:
        """The plan's trials, without those that `conservative` drops."""
        if self._rule != CONSERVATIVE:
            return self.trials(state, run, plan, dice, self._rule)
        if state.idle >= MOST_IDLE:
            state.idle = -1
            return self.trials(state, run, plan, dice, REINITIALIZE)
        kept = self.trials(state, run, plan, dice, CONSERVATIVE)[plan[:, DROPPED] == 0]
        state.idle = 0 if len(kept) else max(state.idle, 0) + 1
        return kept

    def with_dropped(self, run: Run, plan: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The evaluated trials, each back in its row of the plan."""
        trials, scores = np.zeros((len(plan), run.dim)), failures(len(plan), run.layout)
        kept = plan[:, DROPPED] == 0
        trials[kept], scores[kept] = x, y
        return trials, scores

    def trials(self, state: State, run: Run, plan: Floats, dice: Dice, rule: int) -> Floats:
        v = self._breed(state, run, plan, dice, rule)
        if rule == RESAMPLE:
            rows = np.flatnonzero(plan[:, OUTSIDE])
            for _ in range(MOST_RESAMPLES):
                if not len(rows):
                    break
                again = plan[rows]
                again[:, OUTSIDE] = 0
                v[rows] = self._breed(state, run, again, self.dice(state, run, len(rows)), rule)
                plan[rows, TAKEN] = again[:, TAKEN]
                rows = rows[again[:, OUTSIDE] > 0]
        return v

    def whole(self, x: Floats, run: Run) -> Floats:
        """These points as the population keeps them."""
        return x if self.integers == "round_on_evaluation" else rounded(x, run)

    def rank(self, run: Run, x: Floats, y: Floats) -> Floats:
        """The keys of these points."""
        y = penalized("penalty", run, x, y) if self._rule == PENALTY else y
        return y if run.weights is None else run.keys(y)

    def keep(self, state: State, rows: Ints) -> None:
        """Make these members the population."""
        state.x, state.y = state.x.take(rows, 0), state.y.take(rows, 0)
        if hasattr(state, "traits"):
            state.traits = state.traits[rows]

    def _breed(self, state: State, run: Run, plan: Floats, dice: Dice, rule: int) -> Floats:
        self.donors(state, run, plan, dice)
        x, archive, lower, upper = state.x, state.archive, run.lower, run.upper
        if self.integers == "transform":
            x, archive, lower, upper = (forward(each, run) for each in (x, archive, lower, upper))
        mutants = None
        if self._draws_per_coordinate > 1:
            discrete = run.integer & (self.integers == "discrete_mutation")
            mutants = mutate_by_coordinate(plan, x, archive, self._jitter, discrete, dice)
        rules = rule, self._crossover, self.diagnostics or self.measures
        v = np.empty((len(plan), len(lower)))
        breed(plan, v, x, archive, mutants, lower, upper, rules, run.stream, dice)
        if self.integers == "transform":
            v = backward(v, run) if rule == PENALTY else np.clip(backward(v, run), run.lower, run.upper)
        return self.whole(v, run)

    def _members_dice(self, state: State, run: Run) -> Dice:
        """Adaptive Lozi: each trial draws from its target's orbit, or tries a new pair (a, b)."""
        state.trial_orbits = orbits = state.traits[:, -ORBIT_WIDTH:].copy()
        unchanged = ~vary_lozi(orbits, run)
        tape = new_tape(self._map, orbits, run, len(orbits), self._draws_per_coordinate)
        # An orbit moves on even if its trial fails: else the member would repeat that trial for ever.
        state.traits[unchanged, -ORBIT_WIDTH:] = orbits[unchanged]
        return tape

    @functools.cached_property
    def _rule(self) -> int:
        usual = "wrap" if self.integers == "discrete_mutation" else self.published_boundary
        return BOUNDARIES.index(self.boundary or usual)

    @functools.cached_property
    def _own_orbits(self) -> bool:
        return isinstance(self.randomness, str) and self.randomness in ADAPTIVE_LOZI

    @functools.cached_property
    def _learns(self) -> bool:
        return self._own_orbits or type(self).learn is not DifferentialEvolution.learn

    @functools.cached_property
    def _map(self) -> Source:
        return ADAPTIVE_LOZI[str(self.randomness)] if self._own_orbits else self.randomness

    @functools.cached_property
    def _draws_per_coordinate(self) -> int:
        """One for crossover, one for jitter, and one for each difference of discrete mutation."""
        return 1 + (self._jitter[0] > 0) + 3 * (self.integers == "discrete_mutation")
