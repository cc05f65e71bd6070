"""One algorithm's search: its methods in their order, and points from outside at safe moments."""

import warnings
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, distinct_rows
from .._base.state import State
from .._jit.random import derive_seed, new_stream
from .._run import ParetoRun, Run, note_bounds, note_start
from .._scores.layout import Layout, fitted
from .._scores.ranking import failed
from .._scores.residuals import Residuals
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._algorithm import check_objectives
from ..algorithms._compiled_loop import Loopable
from ..algorithms._composite import Composite, Unbatched, deliver, upgraded
from ..algorithms._sampling import Sampling
from ..algorithms._wrappers.repair import engine_for
from ..algorithms._wrappers.wrapper import Wrapper
from . import diagnostics
from .task import Task
from .trials import ARRIVAL, EARLIER, EXTRA, GIVEN, LOOPED, MIGRANT, NO_SLOT, TWIN, OpenBatch, Trials

UPGRADED = "restarted after an upgrade"
ALL_SAMPLED = (
    "{!r} begins with {} random points, which use up the budget of {}, so it will not search at all: "
    "give it a smaller population, or use algorithm='auto'"
)
LEAST_WARNED = 50  # a smaller budget is a trial run
MOST_WAITING = 4096  # the best of the points from outside; no algorithm would keep more
SCALE_FROM = 5  # how many of the best earlier results show the size of each variable
NEAR = (-2.5, -0.7)  # powers of ten: how far a neighbour of the start lies from it, as a share of the span


class Search:
    """Proposes batches and extras, and learns from every result that is committed."""

    def __init__(self, task: Task, codec: Codec, algorithm: Algorithm, budget: int | None, seed: int) -> None:
        check_objectives(algorithm, task.objective_count)
        self.codec = codec
        self.run = (ParetoRun if task.objectives else Run)(
            objectives=task.objective_count,
            codec=codec,
            lower=codec.lower,
            upper=codec.upper,
            integer=codec.integer,
            unordered=codec.unordered,
            discrete=codec.discrete,
            permutations=codec.permutations,
            tolerance=task.eq_tolerance,
            stream=new_stream(seed),
            rng=np.random.default_rng(derive_seed(seed, "numpy")),
            handler=algorithm.constraint_handling,
            budget=budget,
        )
        note_bounds(self.run, codec)
        self.use(algorithm)
        for part in (self.engine, self.run.handler):
            if budget is None and part.needs_budget:
                raise ValueError(f"{part!r} follows a schedule, so it needs a budget: pass budget=...")
        self.state: State | None = None  # until the first batch has been evaluated
        self.between = True  # whether no generation is under way
        self.waiting: list[tuple[Floats, Floats]] = []  # evaluated points for `absorb`
        self.earlier_stages: list[tuple[str, int]] = []  # up to the latest upgrade that restarted the engine
        self.extras_made = 0
        self.first_budget = budget or 0  # an asynchronous island that starts late expects less, for a while
        self.diagnostics: dict[str, list[float]] | None = {} if algorithm.diagnostics else None
        self.frequencies: diagnostics.Frequencies = {}

    def use(self, algorithm: Algorithm) -> None:
        self.engine = engine_for(algorithm, self.run)
        self.run.handler = self.engine.constraint_handling
        self.composite = self.engine if isinstance(self.engine, Composite) else None
        # The points of such an engine need no check, here as in the compiled loop.
        self.loopable = isinstance(self.engine, Loopable) and self.engine.can_loop()

    @property
    def members(self) -> State | None:
        return None if self.state is None else self.engine.members(self.state)

    @property
    def width(self) -> int:
        return 1 if self.composite is None else self.composite.width(self.run)

    @property
    def is_sampling(self) -> bool:
        """Whether it waits for a first batch in whose place any random points would do."""
        samples = self.composite is not None and self.composite.only_samples_first
        return samples and self.state is None and not self.run.started_by_user

    @property
    def forgets_values(self) -> bool:
        """Whether the batch that it has just proposed is compared with no earlier one."""
        return self.composite is not None and self.state is not None and self.composite.forgets(self.state)

    def stages(self) -> list[tuple[str, int]]:
        since = self.earlier_stages[-1][1] if self.earlier_stages else 0
        own = [] if self.state is None else self.engine.stages(self.state)
        return [*self.earlier_stages, *(stage for stage in own if stage[1] >= since)]

    # Proposing

    def propose(self, first: int, queue: Floats) -> OpenBatch:
        """The next batch, with ids from `first` on. The queued points open a first batch."""
        run = self.run
        if self.waiting and self.between:
            self._absorb()
        self.between = False
        run.batches += 1
        if self.state is None:
            return self._first_batch(first, queue)
        u = self.engine.propose(self.state, run)
        return OpenBatch(self.codec, first, u if self.loopable else self._checked(u), run.batches)

    def take_up(self, first: int, u: Floats) -> OpenBatch:
        """A batch that the compiled loop has proposed, and could not evaluate."""
        self.between = False
        self.run.batches += 1
        return OpenBatch(self.codec, first, u, self.run.batches)

    def extras(self, count: int) -> Trials:
        run = self.run
        if self.state is None:
            u = self.engine.sample(run, count) if isinstance(self.engine, Sampling) else run.uniform(count)
            return Trials(self.codec, u, GIVEN, 0, run.batches)
        tags = np.arange(self.extras_made, self.extras_made + count)
        self.extras_made += count
        u = self._checked(self.engine.extras(self.state, run, tags))
        if len(u) != count:
            raise ValueError(f"{self.engine!r} was asked for {count} extras and gave {len(u)}")
        return Trials(self.codec, u, EXTRA, tags, run.batches)

    def expect_guesses(self, x: Floats) -> None:
        if self.state is None:
            note_start(self.run, self.codec.encode(x))
            self.run.residuals.guesses = self.codec.encode(x)

    def _first_batch(self, first: int, queue: Floats) -> OpenBatch:
        run = self.run
        sample = self._checked(self.engine.initial(run))
        budget = max(run.budget or 0, self.first_budget)
        is_first = run.batches == 1 and not self.waiting and not isinstance(self.engine, Sampling)
        if is_first and LEAST_WARNED < budget <= len(sample):
            warnings.warn(ALL_SAMPLED.format(self.engine, len(sample), budget), stacklevel=2)
        guesses = Trials.at(self.codec, queue, GIVEN)
        if (self.waiting or len(queue)) and _draws_at_random(self.engine):
            batch = self._seeded(first, sample, guesses.u)
        else:
            batch = OpenBatch(self.codec, first, sample, run.batches)
            if len(queue):
                batch.add(guesses, at=0)
        if len(queue):
            batch.x = batch.points()
            batch.x[: len(queue)] = queue
        batch.guesses = len(queue)
        batch.is_first = True
        return batch

    def _seeded(self, first: int, sample: Floats, guesses: Floats) -> OpenBatch:
        """A first population that starts from what the user knows.

        Its rows are the guesses, then known points of all ranks, and of the rest half near the guesses and
        the best known point. The other half stay random, in case that start is poor.
        """
        run, size = self.run, len(sample)
        u, y = self._take_waiting() if self.waiting else (sample[:0], np.empty((0, 2)))
        ranked = run.plain_order(y)
        guessed = min(len(guesses), size - (len(u) > 0))
        chosen = ranked[np.linspace(0, len(u) - 1, min(len(u), size - guessed)).round().astype(np.int64)]
        end = guessed + len(chosen)
        members = np.concatenate([guesses[:guessed], u[chosen], sample[end:]])
        if near := (size - end + 1) // 2:
            centres = np.resize(np.vstack([guesses, u[ranked[:1]]]), (near, run.dim))
            members[end : end + near] = _around(run, centres)
            repeats = np.setdiff1d(np.arange(end, size), distinct_rows(self.codec.decode(members)))
            members[repeats] = sample[repeats]
        batch = OpenBatch(self.codec, first, members, run.batches)
        batch.answer(np.isin(np.arange(size), np.arange(guessed, end)), y[chosen])
        batch.add(Trials(self.codec, guesses[guessed:], GIVEN), at=guessed)
        left = np.setdiff1d(ranked, chosen)
        self.waiting = [(u[left], y[left])] if len(left) else []
        return batch

    # Learning

    def learn(self, trials: Trials) -> bool:
        """Returns whether that ended a generation."""
        if type(trials) is not OpenBatch:
            self._admit(trials)
            return False
        run, u, y = self.run, trials.own, trials.y
        if trials.slots is not None:
            self._offer(trials, trials.slots == NO_SLOT)
            y = trials.own_scores(run.layout)
        if u is None:
            return False
        if self.state is not None:
            if self.engine.update(self.state, run, u, y) is False:
                return False
            if run.weights is not None:
                run.handler.adapt(run.weights, run, self.engine.members(self.state).y)
        elif not failed(y).all():
            self._start(u, y)
        self.between = True
        if self.waiting:
            self._absorb()
        if self.diagnostics is not None and self.state is not None:
            diagnostics.add_row(self.diagnostics, self.frequencies, self.engine, self.state, run)
        run.generation += 1
        return True

    def _admit(self, trials: Trials) -> None:
        if trials.replaces is not None:
            self._replace(trials.replaces, trials)
            return
        if trials.origin[0] == LOOPED:
            return
        if trials.origin[0] == EARLIER:
            worked = int(np.count_nonzero(~failed(trials.y)))
            self.run.earlier += worked
            if trials.improved and self.state is None:
                note_start(self.run, trials.u[self.run.plain_order(trials.y)[: min(worked, SCALE_FROM)]])
        self._offer(trials, True)

    def _offer(self, trials: Trials, rows: Any) -> None:
        """Pass these rows on to the algorithm, unless they are repeats. Its own may compete at once."""
        origin = trials.origin
        from_outside = (origin == EARLIER) | (origin == MIGRANT) | (origin == ARRIVAL)
        left = rows & ~failed(trials.y) & ((origin <= TWIN) | from_outside)
        hears_failures = self.composite is not None and self.composite.hears_failures
        own = (rows if hears_failures else left) & (origin <= EXTRA)
        if self.state is not None and own.any():
            points = Unbatched(trials.u, trials.y, trials.parent, trials.stage, origin == EXTRA).only(own)
            if deliver(self.engine, self.state, self.run, points):
                left &= ~own
        if not left.any():
            return
        self.waiting.append((trials.u[left], trials.y[left]))
        if len(self.waiting) > MOST_WAITING // 16 or len(left) > MOST_WAITING:
            u, y = self._take_waiting()
            kept = np.sort(self.run.plain_order(y)[:MOST_WAITING])
            self.waiting = [(u[kept], y[kept])]
        if self.between:
            self._absorb()

    def _replace(self, slots: Ints, trials: Trials) -> None:
        if self.state is not None:
            self.engine.replace(self.state, self.run, slots, trials.u, trials.y)
            if trials.traits is not None:
                self.engine.members(self.state).traits[slots] = trials.traits

    def _start(self, u: Floats, y: Floats) -> None:
        self.run.weights = self.run.handler.start(self.run, y) if self.run.constrained else None
        self.state = self.engine.start(self.run, u, y)

    def _absorb(self) -> None:
        if self.state is not None:
            self.engine.absorb(self.state, self.run, *self._take_waiting())

    def _take_waiting(self) -> tuple[Floats, Floats]:
        u, y = map(np.concatenate, zip(*self.waiting, strict=True))
        self.waiting = []
        return u, y

    def _checked(self, u: Any) -> Floats:
        u = np.ascontiguousarray(u, np.float64)
        if u.ndim != 2 or u.shape[1] != len(self.run.lower):
            raise ValueError(f"{self.engine!r} must give points of shape (n, {self.run.dim}), got {u.shape}")
        return u

    # Starting afresh

    def restart(self) -> None:
        """Forget the population and all that was learnt. The clock and the randomness go on."""
        self.state = None
        self.run.weights = None
        self.between = True
        self.waiting = []

    def refit(self, layout: Layout, batch: OpenBatch | None) -> None:
        """The constraints have proved to be others. Start afresh, from the points that still have a score."""
        members, points = self.members, self.waiting
        if members is not None:
            points = [*points, (members.x, members.y)]
            self.restart()
            if batch is not None:  # it ends a generation, of which the algorithm has no rows
                batch.disown()
                batch.own = batch.u[:0]
                batch.is_first = True
        self.waiting = []
        for u, y in points:
            y = fitted(y, self.run.layout, layout)
            if not failed(y).all():
                self.waiting.append((u[~failed(y)], y[~failed(y)]))

    def reseed(self, salt: int) -> None:
        """Leave the stream of random numbers, whose next ones a lost process has used already."""
        seed = derive_seed(int(self.run.rng.integers(2**62)), salt)
        self.run.stream = new_stream(seed)
        self.run.rng = np.random.default_rng(derive_seed(seed, "numpy"))

    # Keeping it

    def snapshot(self) -> dict[str, Any]:
        run, members = self.run, self.members
        return {
            "clock": [run.budget, run.evaluations, run.generation, run.batches, run.anchor],
            "layout": run.layout,
            "members": members and [members.x, members.y],
            "waiting": self.waiting,
            "user": [run.workers, run.earlier, run.started_by_user, run.scale],
            "start": run.start,
            "residuals": run.residuals.snapshot(),
            "stages": self.stages(),
            "diagnostics": self.diagnostics,
            "frequencies": diagnostics.as_tables(self.frequencies),
        }

    def engine_state(self) -> dict[str, Any]:
        return {
            "version": self.engine.state_version,
            "state": self.state,
            "weights": self.run.weights,
            "randomness": [self.run.stream, self.run.rng.bit_generator.state],
            "between": self.between,
            "extras": self.extras_made,
            **({} if self.run.sequence is None else {"sequence": self.run.sequence}),
        }

    def restore(self, saved: dict[str, Any], engine: dict[str, Any] | None) -> bool:
        """Returns whether the state was another engine's, so that this one began anew from the members.

        Without an `engine` the run is only to be read, and its state is just the members.
        """
        run, stages = self.run, [(name, began) for name, began in saved["stages"]]
        run.budget, run.evaluations, run.generation, run.batches, anchor = saved["clock"]
        run.anchor = tuple(anchor)
        run.layout = Layout.restored(saved["layout"])
        run.workers, run.earlier, run.started_by_user, run.scale = saved["user"]
        run.start = saved.get("start", run.start)
        run.residuals = Residuals(*saved["residuals"])
        self.waiting = saved["waiting"]
        self.diagnostics = saved["diagnostics"]
        self.frequencies = diagnostics.from_tables(saved["frequencies"])
        if engine is None:
            self.state = saved["members"] and State(x=saved["members"][0], y=saved["members"][1])
            self.earlier_stages = stages
            return False
        run.weights = engine["weights"]
        run.sequence = engine.get("sequence")
        run.stream, run.rng.bit_generator.state = engine["randomness"]
        self.state = engine["state"]
        self.between = engine["between"]
        self.extras_made = engine["extras"]
        upgrades = [place for place, (name, _) in enumerate(stages, 1) if name == UPGRADED]
        self.earlier_stages = stages[: max(upgrades, default=0)]
        if self.state is None:
            return False
        self.state = upgraded(self.engine, self.state, run, engine["version"])
        if self.state is not None:
            return False
        u, y = saved["members"]
        self._start(u.copy(), y.copy())
        self.between = False  # so that nothing displaces a member before the next ask
        self.earlier_stages = [*stages, (UPGRADED, run.evaluations)]
        self.waiting += engine.get("evaluated", [])
        return True

    def go_on_from(self, points: list[tuple[Floats, Floats]]) -> None:
        """After an upgrade has restarted the engine: it takes these too, at the next ask."""
        self.waiting += points
        self.between = True


def _draws_at_random(engine: Algorithm) -> bool:
    """Whether any points may stand in for its first batch. A user's own `initial` may be a design."""
    while isinstance(engine, Wrapper):
        engine = engine.inner
    is_ours = type(engine).initial.__module__.startswith("evoactors.algorithms.")
    return is_ours and not isinstance(engine, Sampling)


def _around(run: Run, centres: Floats) -> Floats:
    """A neighbour of each, at distances of all scales. A discrete coordinate may also change outright."""
    sizes = 10 ** run.rng.uniform(*NEAR, (len(centres), 1))
    x = centres + sizes * run.span(centres) * run.rng.standard_normal(centres.shape) * ~run.unordered
    x = run.upper - np.abs(run.upper - run.lower - np.abs(x - run.lower))
    changed = run.discrete & (run.rng.random(x.shape) < 1 / (run.dim + 1))
    x = np.where(changed, run.uniform(len(x)), x)
    margin = 0.5 * run.integer
    return np.clip(np.where(run.integer, np.floor(x + 0.5), x), run.lower + margin, run.upper - margin)
