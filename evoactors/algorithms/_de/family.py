"""What all differential evolutions share: the Python around their two kernels."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numba
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import one_of, setting
from ..._base.registry import ALGORITHMS
from ..._base.releases import added
from ..._base.state import State
from ..._jit.baton import BATON
from ..._jit.objective import ADDRESSES, CompiledObjective
from ..._run import Run
from ..._scores.layout import failures
from .. import _chaos
from .._bounds import BOUNDARIES, CONSERVATIVE, PENALTY, REINITIALIZE, penalized
from .._chaos import ORBIT_WIDTH, Randomness, as_randomness
from .._compiled_loop import Loopable, LoopLimits, LoopReport
from . import diagnostics, own_parts
from .generation import WORK_COLUMNS, Kernels
from .integers import INTEGERS, backward, forward, rounded
from .mutation import NUMBER
from .plan import CR, DROPPED, SUCCESS, F, plan_for
from .random_source import ADAPTIVE_LOZI, RandomSource, new_tape, vary_lozi
from .selection import mark_successes, replace_targets
from .trials import CROSSOVERS

MOST_IDLE = 100  # batches in a row that `conservative` may drop whole
_LOOPS: dict[Kernels, Any] = {}


@attrs.frozen
class Options:
    """The settings in the form that each generation needs."""

    rule: int
    crossover: int
    jitter: tuple[float, ...]
    archive_rate: float
    map: Randomness
    own_orbits: bool  # adaptive Lozi: each member has an orbit, and its trials try new parameters for it
    constants: Any
    in_turns: bool
    strict: bool
    varies: bool  # whether its control follows the state, or the schedule
    has_integers: bool  # whether whole numbers get more than rounding on evaluation
    mutation: Any  # the user's own, or None
    control: Any


# Without slots, a cached property does not slow down every other attribute.
@attrs.frozen(kw_only=True, slots=False)
class DifferentialEvolution(Loopable):
    """A variant names its `kernels`, and gives them their `control`. Extras are further trials.

    Parameters
    ----------
    boundary
        What becomes of a mutant outside the box: "clip", "reinitialize", "reflect", "wrap", "midpoint",
        "midpoint_base", "toward_center", "toward_base", "conservative", "resample" or "penalty". By default
        the variant's published rule, or "wrap" under discrete mutation.
    integers
        How whole numbers are kept: "round_on_evaluation", "round_in_population", "transform" or
        "discrete_mutation".
    randomness : str, dict, ChaoticMap or callable
        "uniform", or a chaotic map such as "lozi" or "lozi(a=1.6)".
    population
        How many members there are.
    mutation : callable, optional
        Your own: it gives a mutant for each member, from `g.x`, `g.f`, `g.order`, `g.archive`, `g.rng` and
        `g.progress`.
    control : object, optional
        Your own rule for F and CR, with the methods `draw(g, state)` and `learn(successes, state)`.
    """

    state_version = 2
    kernels: ClassVar[Kernels]
    published_boundary: ClassVar[str] = "reflect"
    strict: ClassVar[bool] = False  # whether a tie, which always replaces its target, is no success
    strategies: ClassVar[tuple[str, ...]] = ()  # those that it chooses among
    adapts: ClassVar[bool] = True  # if not, its `constants` are all its control

    boundary: str | None = setting(None, one_of, BOUNDARIES)
    integers: str = setting("round_on_evaluation", one_of, INTEGERS)
    randomness: Randomness = setting("uniform", as_randomness, tuple(ADAPTIVE_LOZI))
    mutation: str | Callable[..., Any] | None = setting(None, own_parts.as_mutation, metadata=added())
    control: Any = setting(None, own_parts.as_control, metadata=added())

    def __attrs_post_init__(self) -> None:
        if self.integers == "discrete_mutation" and self.boundary not in (None, "wrap"):
            raise ValueError(
                f"integers='discrete_mutation' wraps at the bounds, so boundary={self.boundary!r} "
                "has no place: leave it out"
            )
        if callable(self.mutation) and self.integers == "discrete_mutation":
            raise ValueError(
                "integers='discrete_mutation' is a mutation itself: choose another rule with your own"
            )

    # What a variant decides

    def _control(self, state: State, run: Run) -> tuple[Any, ...] | Floats:
        """The settings and arrays that the variant's compiled steps work on."""
        return self._options.constants

    def _constants(self) -> Any:
        """The part of `control` that depends on the settings alone. It is kept in `_options`."""

    def _archive_per_member(self) -> float:
        return 0.0

    def _final_size(self, first_size: int) -> int:
        return first_size

    def _first_traits(self, count: int) -> Floats:
        """The parameters that each member carries, as the first columns of `state.traits`."""
        return np.empty((count, 0))

    def _crossover_and_jitter(self) -> tuple[str, float, float]:
        """The crossover, and the widths within which F and K vary by coordinate."""
        return "bin", 0.0, 0.0

    def _strategy_with_own_k(self) -> int:
        """In all others the pull toward the guide is a multiple of F."""
        return NUMBER["current-to-rand/1"]

    def _archive_rows(self, state: State) -> Ints | slice:
        """Those in use."""
        return slice(state.archived[0])

    def _updates_in_turn(self) -> bool:
        """Whether a generation takes several batches."""
        return False

    def _open_rows(self, state: State) -> Floats:
        """If so, the rows of the plan that make the present batch."""
        return state.plan

    # The cycle

    def initial(self, run: Run) -> Floats:
        return self._as_members(run.uniform(self.size(run)), run)

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        # After an upgrade the members may be fewer than those that the schedule began with.
        first_size = max(self.size(run), len(x))
        state = State(x=x, y=y, traits=self._first_traits(len(x)), plan=plan_for(np.arange(len(x))), idle=0)
        state.archive = np.zeros((round(self._archive_per_member() * len(x)), run.dim))
        state.archived = np.zeros(1, np.int64)
        # A default population is a subclass of int, whose type Numba would look up in every call.
        state.sizes = [int(first_size), int(self._final_size(first_size))]
        if self._options.control is not None:
            state.control = {}
        if self.randomness != "uniform":
            state.orbit = _chaos.new_orbit(self._options.map, run)
        if self._options.own_orbits:
            state.traits = np.hstack([state.traits, _chaos.new_orbit(self._options.map, run, len(x))])
            state.trial_orbits = np.empty((0, ORBIT_WIDTH))
        return state

    def propose(self, state: State, run: Run) -> Floats:
        if len(state.plan) != len(state.x):
            _fit_plan(state)
        options = self._options
        plan = self._open_rows(state) if options.in_turns else state.plan
        source = (
            run.stream if options.map == "uniform" else self._tape(state, run, len(plan), options.own_orbits)
        )
        if options.rule != CONSERVATIVE:
            return self._trials(options, state, run, plan, source, options.rule)
        if state.idle >= MOST_IDLE:
            state.idle = -1
            return self._trials(options, state, run, plan, source, REINITIALIZE)
        kept = self._trials(options, state, run, plan, source, CONSERVATIVE)[plan[:, DROPPED] == 0]
        state.idle = 0 if len(kept) else max(state.idle, 0) + 1
        return kept

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        options, (first, final) = self._options, state.sizes
        plan = self._open_rows(state) if options.in_turns else state.plan
        if len(x) < len(plan):
            x, y = _with_dropped(run, plan, x, y)
        members, scores = state.x, state.y
        keys, trial_keys = scores, y
        if run.weights is not None or options.rule == PENALTY:
            keys, trial_keys = self._rank(run, members, scores), self._rank(run, x, y)
        if options.own_orbits:
            mark_successes(plan, keys, trial_keys, self.strict)
            won = plan[:, SUCCESS] > 0
            state.traits[won, -ORBIT_WIDTH:] = state.trial_orbits[won]
        if options.control is not None:
            mark_successes(plan, keys, trial_keys, self.strict)
            own_parts.learn(options.control, state.control, run, plan, members, keys, x, trial_keys)
        control, progress = options.constants, 0.0
        if options.varies:
            control, progress = self._control(state, run), run.progress
        size = self.kernels.select_trials(
            plan, x, y, trial_keys, members, scores, keys, state.traits, state.archive, state.archived,
            options.strict, options.archive_rate, first, final, control, progress, run.stream,
        )  # fmt: skip
        if size < len(members):
            self._keep(state, slice(size))
        return None

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        options = self._options
        plan, rule = plan_for(tags % len(state.x)), options.rule
        source = run.stream if self.randomness == "uniform" else self._tape(state, run, len(tags))
        # An extra is owed to the caller, so it cannot be dropped.
        return self._trials(options, state, run, plan, source, REINITIALIZE if rule == CONSERVATIVE else rule)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        keys, trial_keys = self._rank(run, state.x, state.y), self._rank(run, x, y)
        replace_targets(plan_for(tags % len(state.x)), state.x, state.y, keys, x, y, trial_keys)
        return True

    def diagnose(self, state: State, run: Run) -> dict[str, Any]:
        strategies = self.strategies if self._options.mutation is None else ()
        figures: dict[str, Any] = diagnostics.describe(state.plan, strategies)
        figures["f, cr"] = state.plan[state.plan[:, SUCCESS] > 0][:, [F, CR]]
        if self._options.rule == CONSERVATIVE:
            figures["reinitialized"] = float(state.idle < 0)
        if self._options.own_orbits:
            won = state.trial_orbits[state.plan[: len(state.trial_orbits), SUCCESS] > 0]
            figures["lozi_a, lozi_b"] = pairs = won[:, [_chaos.A, _chaos.B]]
            figures["lozi_a"], figures["lozi_b"] = map(diagnostics.mean, pairs.T)
        return figures

    def can_loop(self) -> bool:
        built_in = ALGORITHMS.name_of(type(self), offered=False) is not None  # a subclass may change any step
        plain = (
            self.randomness == "uniform"
            and self.integers == "round_on_evaluation"
            and not self._options.jitter[0]
            and self._options.mutation is self._options.control is None
        )
        return built_in and plain and self._options.rule not in (CONSERVATIVE, PENALTY)

    def run_loop(
        self, state: State, run: Run, objective: CompiledObjective, limits: LoopLimits
    ) -> LoopReport:
        _fit_plan(state)
        trials, scores, best = (
            np.empty(state.x.shape),
            np.empty((limits.evaluations, 2)),
            np.zeros((1, run.dim)),
        )
        counts, raised = np.array([0, 0, len(state.x), 0]), False
        arguments = (
            objective.data,
            (limits.sign, limits.target, limits.spread, limits.generations),
            (run.evaluations, run.budget or 0, *run.anchor),
            (state.plan, state.x, state.y, state.traits, state.archive, state.archived),
            (run.lower, run.upper, self._options.rule, self._options.crossover),
            (self.strict, self._options.archive_rate, *state.sizes),
            self._control(state, run),
            run.stream,
            (trials, limits.points, scores, best, counts),
            BATON,
        )
        if self.kernels not in _LOOPS:  # left to itself, Numba would compile anew for each objective
            _LOOPS[self.kernels] = self.kernels.loop.compile((*ADDRESSES, *map(numba.typeof, arguments)))
        addresses = objective.addresses()
        try:
            _LOOPS[self.kernels](*addresses, *arguments)
        except Exception:  # the objective raised: the caller finds out on which point
            raised = True
        evaluations, generations, size, best_generation = counts.tolist()
        if size < len(state.x):
            self._keep(state, slice(size))
            _fit_plan(state)
        last = limits.points[evaluations:] if len(limits.points) else trials
        unevaluated = last[:size].copy() if raised else None
        return LoopReport(scores[:evaluations], generations, best[0], best_generation, unevaluated)

    # Its parts

    def _tape(self, state: State, run: Run, count: int, from_members: bool = False) -> RandomSource:
        """Chaotic numbers for `count` trials: from the run's orbit, or each from its target's."""
        # A coordinate takes a number for crossover, for jitter, and for each difference of discrete mutation.
        options = self._options
        per_coordinate = 1 + (options.jitter[0] > 0) + 3 * (self.integers == "discrete_mutation")
        if not from_members:
            return new_tape(options.map, state.orbit, run, count, per_coordinate)
        state.trial_orbits = orbits = state.traits[:, -ORBIT_WIDTH:].copy()
        unchanged, tape = ~vary_lozi(orbits, run), new_tape(options.map, orbits, run, count, per_coordinate)
        # An orbit moves on even if its trial fails: else the member would repeat that trial for ever.
        state.traits[unchanged, -ORBIT_WIDTH:] = orbits[unchanged]
        return tape

    def _as_members(self, x: Floats, run: Run) -> Floats:
        """These points as the population keeps them."""
        return x if self.integers == "round_on_evaluation" else rounded(x, run)

    def _rank(self, run: Run, x: Floats, y: Floats) -> Floats:
        """The keys of these points."""
        y = penalized("penalty", run, x, y) if self._options.rule == PENALTY else y
        return y if run.weights is None else run.keys(y)

    def _keep(self, state: State, rows: Ints | slice) -> None:
        """Make these members the population."""
        state.x, state.y, state.traits = state.x[rows], state.y[rows], state.traits[rows]

    def _trials(
        self, options: Options, state: State, run: Run, plan: Floats, source: RandomSource, rule: int
    ) -> Floats:
        x, keys, archive = state.x, state.y, state.archive
        lower, upper, scales = run.lower, run.upper, None
        if run.weights is not None or options.rule == PENALTY:
            keys = self._rank(run, x, keys)
        if options.has_integers or options.jitter[0]:
            if self.integers == "transform":
                x, archive, lower, upper = forward(run, x, archive, lower, upper)
            if options.jitter[0] or self.integers == "discrete_mutation":
                scales = *options.jitter, run.integer & (self.integers == "discrete_mutation")
        v, work = np.empty((len(plan), len(lower))), run.scratch
        if len(work) < WORK_COLUMNS * (len(x) + len(plan)):
            work = run.scratch = np.empty(WORK_COLUMNS * (len(x) + len(plan)), np.int64)
        control, progress = options.constants, 0.0
        if options.varies:
            control, progress = self._control(state, run), run.progress
        make = self.kernels.make_trials
        if options.mutation is not None or options.control is not None:
            make = self.kernels.make_planned
            self.kernels.fill_plan(plan, control, len(x), progress, source)
            g = own_parts.Generation(run, x, keys, archive[self._archive_rows(state)])
            if options.control is not None:
                own_parts.draw(options.control, state.control, g, plan, self._strategy_with_own_k())
        if options.mutation is None:
            make(
                plan, v, work, x, keys, archive, state.archived, lower, upper, rule, options.crossover,
                scales, control, progress, run.stream, source,
            )  # fmt: skip
        else:
            own_parts.make_trials(
                options.mutation, g, plan, v, (x, lower, upper), rule, options.crossover, run.stream, source
            )
        if not options.has_integers:
            return v
        if self.integers == "transform":
            v = backward(v, run) if rule == PENALTY else np.clip(backward(v, run), run.lower, run.upper)
        return rounded(v, run)

    @functools.cached_property
    def _options(self) -> Options:
        (crossover, *jitter), usual = self._crossover_and_jitter(), self.published_boundary
        own_orbits = isinstance(self.randomness, str) and self.randomness in ADAPTIVE_LOZI
        return Options(
            rule=BOUNDARIES.index(
                self.boundary or ("wrap" if self.integers == "discrete_mutation" else usual)
            ),
            crossover=CROSSOVERS.index(crossover),
            jitter=tuple(jitter),
            archive_rate=float(self._archive_per_member()),
            map=ADAPTIVE_LOZI[str(self.randomness)] if own_orbits else self.randomness,
            own_orbits=own_orbits,
            constants=self._constants(),
            in_turns=self._updates_in_turn(),
            strict=self.strict,
            varies=self.adapts or self.needs_budget,
            has_integers=self.integers != "round_on_evaluation",
            # A subclass from before these settings may have others under their names.
            mutation=self.mutation if callable(self.mutation) else None,
            control=self.control if hasattr(self.control, "draw") else None,
        )


def _fit_plan(state: State) -> None:
    size = len(state.x)
    state.plan = state.plan[:size] if size <= len(state.plan) else plan_for(np.arange(size))


def _with_dropped(run: Run, plan: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The evaluated trials, each back in its row of the plan."""
    trials, scores = np.zeros((len(plan), run.dim)), failures(len(plan), run.layout)
    kept = plan[:, DROPPED] == 0
    trials[kept], scores[kept] = x, y
    return trials, scores
