"""Steps an algorithm through its generations, and brings it points from outside at safe moments."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.state import State
from .._jit.random import derive_seed, new_stream
from .._run import Run
from .._scores.ranking import failed
from .._space.codec import Codec
from ..algorithms import Algorithm
from ..algorithms._compiled_loop import Loopable
from ..algorithms._composite import OUTSIDER, Unbatched, deliver
from ..algorithms._wrappers.repair import engine_for
from . import diagnostics

UPGRADED = "restarted after an upgrade"


class AlgorithmRunner:
    """Calls an algorithm's methods in their order. It knows nothing of ids, or of the user's units."""

    def __init__(
        self, algorithm: Algorithm, codec: Codec, budget: int | None, seed: int, tolerance: float
    ) -> None:
        self.run = Run(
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
        self.engine = engine_for(algorithm, self.run)
        self.run.handler = self.engine.constraint_handling
        for part in (self.engine, self.run.handler):
            if budget is None and part.needs_budget:
                raise ValueError(f"{part!r} follows a schedule, so it needs a budget: pass budget=...")
        # The points of such an engine need no check, here as in the compiled loop.
        self.loopable = isinstance(self.engine, Loopable) and self.engine.can_loop()
        self.state: State | None = None  # until the first batch has been evaluated
        self.between = True  # whether no generation is under way
        self.waiting: list[tuple[Floats, Floats]] = []  # evaluated points for `absorb`
        self.earlier_stages: list[tuple[str, int]] = []  # up to the latest upgrade that restarted the engine
        self.extras_made = 0
        self.diagnostics: dict[str, list[float]] | None = {} if algorithm.diagnostics else None

    @property
    def members(self) -> State | None:
        return None if self.state is None else self.engine.members(self.state)

    def propose(self) -> Floats:
        if self.waiting and self.between:
            self._absorb()
        self.between = False
        self.run.batches += 1
        if self.state is None:
            return self._checked(self.engine.initial(self.run))
        u = self.engine.propose(self.state, self.run)
        return u if self.loopable else self._checked(u)

    def update(self, u: Floats, y: Floats) -> bool:
        """Hand in the whole batch. Returns whether that ended a generation."""
        run = self.run
        if self.state is not None:
            if self.engine.update(self.state, run, u, y) is False:
                return False
            if run.weights is not None:
                run.handler.adapt(run.weights, run, self.engine.members(self.state).y)
        elif run.layout is not None:
            self._start(u, y)
        self.between = True
        if self.waiting:
            self._absorb()
        if self.diagnostics is not None and self.state is not None:
            diagnostics.add_row(self.diagnostics, self.engine, self.state, run)
        run.generation += 1
        return True

    def extras(self, count: int) -> tuple[Floats, Ints]:
        if self.state is None:
            return self.run.uniform(count), np.full(count, OUTSIDER)
        tags = np.arange(self.extras_made, self.extras_made + count)
        self.extras_made += count
        u = self._checked(self.engine.extras(self.state, self.run, tags))
        if len(u) != count:
            raise ValueError(f"{self.engine!r} was asked for {count} extras and gave {len(u)}")
        return u, tags

    def receive(self, points: Unbatched) -> None:
        left = ~failed(points.y)
        own = left & (points.tags != OUTSIDER)
        if (
            self.state is not None
            and own.any()
            and deliver(self.engine, self.state, self.run, points.only(own))
        ):
            left &= ~own
        if left.any():
            self.waiting.append((points.x[left], points.y[left]))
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

    def _start(self, u: Floats, y: Floats) -> None:
        self.run.weights = self.run.handler.start(self.run, y) if self.run.constrained else None
        self.state = self.engine.start(self.run, u, y)

    def _absorb(self) -> None:
        if self.state is not None:
            u, y = (np.concatenate(part) for part in zip(*self.waiting, strict=True))
            self.waiting = []
            self.engine.absorb(self.state, self.run, u, y)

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
            "stages": self.stages(),
            "diagnostics": self.diagnostics,
        }

    def engine_state(self) -> dict[str, Any]:
        return {
            "version": self.engine.state_version,
            "state": self.state,
            "weights": self.run.weights,
            "randomness": [self.run.stream, self.run.rng.bit_generator.state],
            "between": self.between,
            "extras": self.extras_made,
        }

    def restore(self, record: dict[str, Any], engine: dict[str, Any]) -> bool:
        """Returns whether the state was another engine's, so that this one began anew from the members."""
        run, stages = self.run, [(name, began) for name, began in record["stages"]]
        run.budget, run.evaluations, run.generation, run.batches, anchor = record["clock"]
        run.anchor, run.layout = tuple(anchor), record["layout"] and tuple(record["layout"])
        run.weights, (run.stream, run.rng.bit_generator.state) = engine["weights"], engine["randomness"]
        self.state, self.between, self.extras_made = engine["state"], engine["between"], engine["extras"]
        self.waiting, self.diagnostics = record["waiting"], record["diagnostics"]
        self.earlier_stages = stages[
            : max((i + 1 for i, s in enumerate(stages) if s[0] == UPGRADED), default=0)
        ]
        if self.state is None or engine["version"] == self.engine.state_version:
            return False
        (u, y), self.between = record["members"], True
        self._start(u.copy(), y.copy())
        self.earlier_stages = [*stages, (UPGRADED, run.evaluations)]
        self.waiting += engine.get("evaluated", [])
        return True
