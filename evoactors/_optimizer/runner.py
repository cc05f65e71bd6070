"""Steps an algorithm through its generations, and brings it points from outside at safe moments."""

import warnings
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.state import State
from .._jit.random import derive_seed, new_stream
from .._run import ParetoRun, Run
from .._scores.layout import Layout, fitted
from .._scores.ranking import failed
from .._scores.residuals import Residuals
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._algorithm import check_objectives
from ..algorithms._auto.auto import Auto
from ..algorithms._auto.several.search import FrontSearch
from ..algorithms._compiled_loop import Loopable
from ..algorithms._composite import OUTSIDER, Composite, Unbatched, deliver
from ..algorithms._wrappers.repair import engine_for
from . import diagnostics
from .first_population import draws_at_random, seeded
from .proposal import ON_TOP, Proposal
from .repeats.policy import Repeats

UPGRADED = "restarted after an upgrade"
ALL_SAMPLED = (
    "{!r} begins with {} random points, which use up the budget of {}, so it will not search at all: "
    "give it a smaller population, or use algorithm='auto'"
)
LEAST_WARNED = 50  # a smaller budget is a trial run
MOST_WAITING = 4096  # the best of the points from outside; no algorithm would keep more


class AlgorithmRunner:
    """Calls an algorithm's methods in their order. It knows nothing of ids."""

    def __init__(
        self,
        algorithm: Algorithm,
        codec: Codec,
        budget: int | None,
        seed: int,
        tolerance: float,
        noisy: bool | None,
        objectives: int = 1,
    ) -> None:
        check_objectives(algorithm, objectives)
        self.run = (Run if objectives == 1 else ParetoRun)(
            objectives=objectives,
            lower=codec.lower,
            upper=codec.upper,
            integer=codec.integer,
            unordered=codec.unordered,
            discrete=codec.discrete,
            permutations=codec.permutations,
            tolerance=tolerance,
            stream=new_stream(seed),
            rng=np.random.default_rng(derive_seed(seed, "numpy")),
            handler=algorithm.constraint_handling,
            budget=budget,
        )
        self.codec = codec
        self.use(algorithm)
        for part in (self.engine, self.run.handler):
            if budget is None and part.needs_budget:
                raise ValueError(f"{part!r} follows a schedule, so it needs a budget: pass budget=...")
        self.state: State | None = None  # until the first batch has been evaluated
        self.between = True  # whether no generation is under way
        self.waiting: list[tuple[Floats, Floats]] = []  # evaluated points for `absorb`
        self.earlier_stages: list[tuple[str, int]] = []  # up to the latest upgrade that restarted the engine
        self.extras_made = 0
        self.repeats = Repeats(self.run, codec, noisy, finds_out=isinstance(algorithm, Auto))
        self.racing = False  # whether the open batch is a round of the final race
        self.proposal: Proposal | None = None  # where the open batch is not just the algorithm's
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
        """Whether `auto` waits for a first batch that holds nothing of the user's."""
        return (
            self.state is None
            and isinstance(self.engine, Auto | FrontSearch)
            and not self.run.started_by_user
        )

    def propose(self, handed: int, guesses: Floats | None = None) -> Floats:
        """The next points to hand out, after so many. `guesses` open the first batch."""
        run = self.run
        if run.noisy and (race := self.repeats.next_round(handed, self.width)) is not None:
            self.racing = True
            return self._completed(race, handed)
        if self.waiting and self.between:
            self._absorb()
        self.between = self.racing = False
        run.batches += 1
        if self.state is None:
            return self._completed(self._first(guesses), handed, 0 if guesses is None else len(guesses))
        u = self.engine.propose(self.state, run)
        u = u if self.loopable else self._checked(u)
        if not self.repeats.is_active and (self.composite is None or len(u) % self.width == 0):
            return u
        return self._completed(Proposal.of(u), handed)

    def _first(self, guesses: Floats | None) -> Proposal:
        proposal = Proposal.of(sample := self._checked(self.engine.initial(self.run)))
        if (
            self.run.batches == 1
            and not self.waiting
            and LEAST_WARNED < (self.run.budget or 0) <= len(sample)
        ):
            warnings.warn(ALL_SAMPLED.format(self.engine, len(sample), self.run.budget), stacklevel=2)
        if (self.waiting or guesses is not None) and draws_at_random(self.engine):
            known = self._take_waiting() if self.waiting else None
            guesses = sample[:0] if guesses is None else guesses
            proposal, self.waiting = seeded(self.run, self.codec, sample, guesses, known)
        elif guesses is not None:
            proposal.add(guesses, np.full(len(guesses), OUTSIDER), at=0)
        return proposal

    def _completed(self, proposal: Proposal, handed: int, guesses: int = 0) -> Floats:
        """Without known points, and filled up to the algorithm's width."""
        repeats, width = self.repeats, self.width
        repeats.sift(proposal, guesses)
        repeats.ask_again(proposal, self.state is None, guesses, width)
        if lacking := 0 if self.run.streaming else -len(proposal.points) % width:
            u, tags = self._drawn(lacking)
            u, new = repeats.renewed(u)
            proposal.add(u[new], tags[new])
        if self.run.noisy and not self.racing:
            repeats.leave_reserve(proposal, handed)
        self.proposal = None if proposal.points is proposal.u else proposal
        return proposal.points

    def tags(self, size: int) -> Ints:
        """Those under which the open batch's results may come late."""
        tags = np.arange(size) if self.proposal is None else self.proposal.tags
        return np.minimum(tags, OUTSIDER) if self.state is None else tags

    def note(self, u: Floats, y: Floats, rows: Ints | slice) -> None:
        """These rows of the open batch have their results."""
        if self.repeats.is_active:
            self.repeats.note(u, y, None if self.proposal is None else self.proposal.tags[rows])

    def update(self, u: Floats, y: Floats) -> bool:
        """Hand in the whole batch. Returns whether that ended a generation."""
        run = self.run
        if (proposal := self.proposal) is not None:
            self.proposal, asked_at = None, np.full(len(u), run.batches)
            if (on_top := proposal.slots == ON_TOP).any():
                self.admit(Unbatched(u, y, proposal.tags, asked_at).only(on_top))
            if self.racing:
                return False
            u, y = proposal.u, proposal.scores(y, run.layout)
            self.repeats.complete(u, y)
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

    def extras(self, count: int) -> tuple[Floats, Ints]:
        u, tags = self._drawn(count)
        return self.repeats.renewed(u)[0], tags

    def _drawn(self, count: int) -> tuple[Floats, Ints]:
        if self.racing and (race := self.repeats.race) is not None:
            return race.more(count)
        if self.state is None:
            return self.run.uniform(count), np.full(count, OUTSIDER)
        tags = np.arange(self.extras_made, self.extras_made + count)
        self.extras_made += count
        u = self._checked(self.engine.extras(self.state, self.run, tags))
        if len(u) != count:
            raise ValueError(f"{self.engine!r} was asked for {count} extras and gave {len(u)}")
        return u, tags

    def receive(self, points: Unbatched) -> None:
        """Take the results of the run's own trials outside the open batch."""
        if self.repeats.is_active:
            self.repeats.note(points.x, points.y, points.tags)
        self.admit(points)

    def admit(self, points: Unbatched) -> None:
        """Pass evaluated points on to the algorithm, unless they are repeats."""
        left = ~failed(points.y) & (points.tags >= OUTSIDER)
        own = left & (points.tags != OUTSIDER)
        if (
            self.state is not None
            and own.any()
            and deliver(self.engine, self.state, self.run, points.only(own))
        ):
            left &= ~own
        if left.any():
            self.waiting.append((points.x[left], points.y[left]))
            if len(self.waiting) > MOST_WAITING // 16 or len(left) > MOST_WAITING:
                u, y = self._take_waiting()
                kept = np.sort(self.run.plain_order(y)[:MOST_WAITING])
                self.waiting = [(u[kept], y[kept])]
            if self.between:
                self._absorb()

    def replace(self, slots: Ints, u: Floats, y: Floats) -> None:
        """Overwrite these members, between generations."""
        if self.state is not None and len(slots):
            self.engine.replace(self.state, self.run, slots, u, y)

    def stages(self) -> list[tuple[str, int]]:
        since = self.earlier_stages[-1][1] if self.earlier_stages else 0
        own = [] if self.state is None else self.engine.stages(self.state)
        return [*self.earlier_stages, *(stage for stage in own if stage[1] >= since)]

    def restart(self) -> None:
        """Forget the population and all that was learnt. The clock and the randomness go on."""
        self.state, self.run.weights, self.between, self.waiting = None, None, True, []
        self.proposal, self.racing = None, False

    def refit(self, layout: Layout, open_points: Floats | None) -> None:
        """The constraints have proved to be others. Start afresh, from the points that still have a score."""
        old, proposal, members = self.run.layout, self.proposal, self.members
        points = self.waiting + ([] if members is None else [(members.x, members.y)])
        if members is not None:
            self.restart()
            self.proposal = (
                None
                if open_points is None
                else Proposal.on_top(open_points, np.full(len(open_points), OUTSIDER))
            )
        elif proposal is not None and proposal.y is not None:
            twins, proposal.y = np.isnan(proposal.y[:, 0]), fitted(proposal.y, old, layout)
            proposal.y[twins] = np.nan
        points = [(u, fitted(y, old, layout)) for u, y in points]
        self.waiting = [(u[kept], y[kept]) for u, y in points if (kept := ~failed(y)).any()]
        self.repeats.refit(old, layout)

    def reseed(self, salt: int) -> None:
        """Leave the stream of random numbers, whose next ones a lost process has used already."""
        seed = derive_seed(int(self.run.rng.integers(2**62)), salt)
        self.run.stream, self.run.rng = new_stream(seed), np.random.default_rng(derive_seed(seed, "numpy"))

    def _start(self, u: Floats, y: Floats) -> None:
        self.run.weights = self.run.handler.start(self.run, y) if self.run.constrained else None
        self.state = self.engine.start(self.run, u, y)

    def _absorb(self) -> None:
        if self.state is not None:
            self.engine.absorb(self.state, self.run, *self._take_waiting())

    def _take_waiting(self) -> tuple[Floats, Floats]:
        (u, y), self.waiting = map(np.concatenate, zip(*self.waiting, strict=True)), []
        return u, y

    def _checked(self, u: Any) -> Floats:
        u = np.ascontiguousarray(u, np.float64)
        if u.ndim != 2 or u.shape[1] != len(self.run.lower):
            raise ValueError(f"{self.engine!r} must give points of shape (n, {self.run.dim}), got {u.shape}")
        return u

    def record(self) -> dict[str, Any]:
        run, members = self.run, self.members
        return {
            "clock": [run.budget, run.evaluations, run.generation, run.batches, run.anchor],
            "layout": run.layout,
            "members": members and [members.x, members.y],
            "waiting": self.waiting,
            "repeats": self.repeats.record(),
            "user": [run.workers, run.earlier, run.started_by_user, run.scale],
            "residuals": run.residuals.record(),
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
            "racing": self.racing,
            "proposal": self.proposal and self.proposal.record(),
        }

    def restore(self, record: dict[str, Any], engine: dict[str, Any]) -> bool:
        """Returns whether the state was another engine's, so that this one began anew from the members."""
        run, stages = self.run, [(name, began) for name, began in record["stages"]]
        run.budget, run.evaluations, run.generation, run.batches, anchor = record["clock"]
        run.anchor, run.layout = tuple(anchor), Layout.restored(record["layout"])
        run.weights, (run.stream, run.rng.bit_generator.state) = engine["weights"], engine["randomness"]
        self.state, self.between, self.extras_made = engine["state"], engine["between"], engine["extras"]
        self.waiting, self.diagnostics = record["waiting"], record["diagnostics"]
        self.frequencies = diagnostics.from_tables(record.get("frequencies", {}))
        run.workers, run.earlier, run.started_by_user, run.scale = record.get("user", (1, 0, False, None))
        run.residuals = Residuals(*record.get("residuals", ()))
        self.repeats.restore(record.get("repeats"))
        self.proposal = Proposal(*engine["proposal"]) if engine.get("proposal") else None
        self.racing = engine.get("racing", False)
        self.earlier_stages = stages[
            : max((i + 1 for i, s in enumerate(stages) if s[0] == UPGRADED), default=0)
        ]
        if self.state is None or engine["version"] == self.engine.state_version:
            return False
        (u, y), self.between, self.proposal = record["members"], True, None
        self._start(u.copy(), y.copy())
        self.earlier_stages = [*stages, (UPGRADED, run.evaluations)]
        self.waiting += engine.get("evaluated", [])
        return True
