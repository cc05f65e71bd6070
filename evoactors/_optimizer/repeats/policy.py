"""What a run does about repeats, by what it knows of its objective's noise."""

import math
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints, distinct_rows
from ..._run import Run
from ..._scores.layout import Layout, failures, fitted
from ..._space.codec import Codec
from ...algorithms._composite import OUTSIDER
from ..proposal import ON_TOP, Proposal
from .finalists import Evidence
from .memory import MOST_REMEMBERED, Memory
from .noise_test import LEAST_BUDGET, NoiseTest
from .race import FRONT_SAMPLES, Estimate, FrontRace, Race, finalist_count, reserve_for

REPEAT = -4  # the tag of a point that is evaluated again, to test for noise
MOST_IDLE = 20  # batches in a row that held only known points, after which such points are varied
VARIATIONS = 6  # of a known point, before one is sought anywhere
MOST_DRAWN = 1 << 15  # in that search


class Repeats:
    """The memory of a deterministic run, the test for noise, and the race that ends a noisy run."""

    def __init__(self, run: Run, codec: Codec, noisy: bool | None, finds_out: bool) -> None:
        self.run, self.codec = run, codec
        self.memory: Memory | None = None
        self.remembers_own = False  # whether the memory also takes the points that are handed out
        self.idle = 0
        self.test = (
            NoiseTest()
            if noisy is None and finds_out and (run.budget or LEAST_BUDGET) >= LEAST_BUDGET
            else None
        )
        self.evidence: Evidence | None = None
        self.race: Race | None = None
        self.race_kind = Race if run.objectives == 1 else FrontRace
        self.must_end = False  # a `Stop` holds, and waits for the race
        # A long run on real variables hardly ever repeats a point, so it is spared the cost of a memory.
        may_repeat = run.discrete.any() or (run.budget or 0) <= MOST_REMEMBERED
        if noisy:
            self._turn_noisy()
        elif noisy is False or (finds_out and may_repeat):
            self.avoid()
        self._refresh()

    def _refresh(self) -> None:
        self.is_active = self.memory is not None or self.test is not None or self.run.noisy

    # A deterministic objective

    def remember(self, u: Floats, x: Floats, y: Floats) -> None:
        """Never hand these points out. Decoding `u` may give other last digits than `x` has."""
        if not self.run.noisy:
            self.memory = Memory.empty(y.shape[1]) if self.memory is None else self.memory
            self.memory.add(x, y)
            self.memory.add(self.codec.decode(u), y)
            self._refresh()

    def avoid(self) -> None:
        """From now on, hand no point out twice."""
        if not self.run.noisy:
            self.remembers_own = self.is_active = True
            if self.memory is None:
                self.memory = Memory.empty(failures(0, self.run.layout).shape[1])

    def sift(self, proposal: Proposal, guesses: int) -> None:
        """Answer the known points from memory, unless they are guesses."""
        if self.memory is None or not len(proposal.u):
            return
        known, y = self.memory.recall(self.codec.decode(proposal.points), self.remembers_own)
        y, known[:guesses] = y[known[:guesses].sum() :], False
        proposal.answer(known, y)
        self.idle = 0 if len(proposal.points) else self.idle + 1
        if self.idle > MOST_IDLE:
            u, new = self.renewed(proposal.u)
            u = u[new] if new.any() else u[:1]
            proposal.add(u, np.full(len(u), OUTSIDER))

    def renewed(self, u: Floats) -> tuple[Floats, Flags]:
        """Each known point with more and more coordinates drawn anew, and whether that made it new."""
        new = np.ones(len(u), np.bool_)
        if (memory := self.memory) is None:
            return u, new
        u, run, rows = u.copy(), self.run, np.arange(len(u))
        for variation in range(VARIATIONS):
            if not len(rows := rows[memory.recall(self.codec.decode(u[rows]), self.remembers_own)[0]]):
                return u, new
            anew = run.rng.random((len(rows), run.dim)) < 2.0**variation / run.dim
            u[rows] = np.where(anew, run.uniform(len(rows)), u[rows])
        drawn = run.uniform(int(min(MOST_DRAWN, 16 * max(self.codec.space.size, len(rows)))))
        x = self.codec.decode(drawn)
        unknown = np.flatnonzero(~memory.recall(x)[0])
        unknown = unknown[distinct_rows(x[unknown])][: len(rows)]
        u[rows[: len(unknown)]], new[rows[len(unknown) :]] = drawn[unknown], False
        memory.recall(x[unknown], self.remembers_own)
        return u, new

    def complete(self, u: Floats, y: Floats) -> None:
        """Fill in the scores of the rows that were waiting for the same point under another id."""
        if len(twins := np.flatnonzero(np.isnan(y[:, 0]))):
            if self.memory is not None:
                known, scores = self.memory.recall(self.codec.decode(u[twins]))
                y[twins[known]] = scores
            y[np.isnan(y)] = np.inf  # still out: like any overdue result, it comes as a failure

    @property
    def knows_all(self) -> bool:
        memory = self.memory
        return self.remembers_own and memory is not None and memory.holds_at_least(self.codec.space.size)

    def withdraw(self, u: Floats) -> None:
        """These points were proposed, and will not be handed out."""
        if self.memory is not None and self.remembers_own:
            self.memory.forget(self.codec.decode(u))

    # The question

    def ask_again(self, proposal: Proposal, first: bool, guesses: int, width: int) -> None:
        """Repeat a point where that costs no round: in the first batch, or in a place that needs filling."""
        if (test := self.test) is None:
            return
        if (
            first
            and not test.repeats
            and len(proposal.points) >= max(3, guesses + 1)
            and proposal.slots[-1] != ON_TOP
        ):
            displaced = self.codec.decode(proposal.points[-1:])
            self.withdraw(proposal.points[-1:])
            twins = (self.codec.decode(proposal.u) == displaced).all(axis=1) & (self.memory is not None)
            proposal.u[twins] = proposal.points[0]
            proposal.points[-1] = proposal.u[proposal.slots[-1]] = proposal.points[0]
            test.begin(proposal.points[0], self.run)
        elif test.is_due(self.run) and test.best and len(proposal.points):
            overdue = self.run.evaluations > 2 * (test.due or 0)
            if width == 1 or len(proposal.points) % width or overdue:
                test.begin(test.best[0], self.run, test.best[1])
                proposal.add(test.best[0][None], np.array([REPEAT]))

    def note(self, u: Floats, y: Floats, tags: Ints | None) -> None:
        """See each of the run's own results once."""
        if self.remembers_own and self.memory is not None:
            self.memory.add(self.codec.decode(u), y)
        if (test := self.test) is not None:
            if test.shows_noise(u, y, self.run):
                self._turn_noisy()
            elif test.due is None and test.point is None:
                self.test = None
                self._refresh()
        if self.evidence is not None:
            if self.race is not None and tags is not None:
                self.race.note(u, y, tags)
            searched = slice(None) if tags is None else tags >= OUTSIDER
            self.evidence.add(u[searched], y[searched])

    def _turn_noisy(self) -> None:
        self.run.noisy, self.evidence, self.test = True, Evidence(), None
        self.memory, self.remembers_own = None, False

    # A noisy objective

    def next_round(self, handed: int, width: int) -> Proposal | None:
        """Of the race, or None while the search goes on."""
        run = self.run
        run.reserve = 0 if run.budget is None else reserve_for(run.budget, width)
        left = math.inf if run.budget is None else run.budget - handed
        if self.race and not self.must_end:
            extended = left > 2 * run.reserve or handed >= self.race.end + run.reserve // 2
            self.race = None if extended else self.race
        if self.race is None and self.evidence is not None and (self.must_end or left <= run.reserve):
            length = max(1, int(min(left, reserve_for(max(handed, 90), width) if self.must_end else left)))
            count = finalist_count(length) if run.objectives == 1 else max(1, length // FRONT_SAMPLES)
            if len(points := self.evidence.finalists(run, self.codec, count)):
                self.race = self.race_kind.begun(points, handed, length)
        return None if self.race is None else Proposal.on_top(*self.race.next_round(run, handed))

    def room(self, handed: int) -> float:
        """How many more points may be handed out before the race must begin, or name its winner."""
        run, race = self.run, self.race
        if race is not None:
            return race.fresh_from - handed if len(race.alive) > 1 else math.inf
        return run.budget - run.reserve - handed if run.budget and self.has_finalists else math.inf

    def leave_reserve(self, proposal: Proposal, handed: int) -> None:
        """The rows of a batch that would reach into the race are not evaluated."""
        if 0 < (room := self.room(handed)) < len(proposal.points):
            proposal.cut(int(room))

    @property
    def has_finalists(self) -> bool:
        return self.evidence is not None and bool(self.evidence.latest)

    @property
    def has_raced(self) -> bool:
        return self.race is not None and self.race.rounds > 0 and len(self.race.alive) == 1

    def estimate(self) -> Estimate | None:
        return None if self.race is None else self.race.estimate(self.run)

    # Keeping it

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self.memory is not None:
            digests, y = self.memory.record()
            scores = fitted(y, old, layout)
            scores[np.isnan(y[:, 0])] = np.nan  # a claim stays one
            self.memory = Memory(digests, scores)
        if self.run.noisy:
            self.evidence, self.race = Evidence(), None
        if self.test is not None:
            self.test.best = self.test.score = None

    def record(self) -> dict[str, Any]:
        parts = {"memory": self.memory, "test": self.test, "evidence": self.evidence, "race": self.race}
        flags = [self.run.noisy, self.run.reserve, self.remembers_own, self.idle, self.must_end]
        return {name: None if part is None else part.record() for name, part in parts.items()} | {
            "flags": flags
        }

    def restore(self, record: dict[str, Any] | None) -> None:
        """A run of an earlier release goes on with an empty memory, and is not tested."""
        if record is None:
            self.memory, self.test = None, None
            if self.remembers_own:
                self.avoid()
        else:
            self.run.noisy, self.run.reserve, self.remembers_own, self.idle, self.must_end = record["flags"]
            self.memory = Memory(*record["memory"]) if record["memory"] else None
            self.test = NoiseTest(*record["test"]) if record["test"] else None
            self.evidence = Evidence(*record["evidence"]) if record["evidence"] else None
            self.race = self.race_kind(*record["race"]) if record["race"] else None
        self._refresh()
