"""Steps an algorithm through its generations, and brings it points from outside at safe moments."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.state import State
from .._jit.kernel import kernel
from .._jit.random import derive_seed, new_stream
from .._run import Run
from .._scores.ranking import VALUE, failed
from .._space.codec import Codec
from ..algorithms._algorithm import Algorithm

_RUN_STATE = ("stream", "weights", "layout", "budget", "evaluations", "generation", "anchor")


class Search:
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
        self.engine = algorithm.engine(self.run)
        self.run.handler = self.engine.constraint_handling
        for part in (self.engine, self.run.handler):
            if budget is None and part.needs_budget:
                raise ValueError(f"{part!r} follows a schedule, so it needs a budget: pass budget=...")
        self.state: State | None = None  # until the first batch has been evaluated
        self.between = True  # whether no generation is under way
        self.waiting: list[tuple[Floats, Floats]] = []
        self.extras_made = 0
        self.diagnostics: dict[str, list[float]] | None = {} if algorithm.diagnostics else None

    @property
    def members(self) -> State | None:
        return None if self.state is None else self.engine.members(self.state)

    def propose(self) -> Floats:
        self.between = False
        if self.state is None:
            return self._checked(self.engine.initial(self.run))
        return self._checked(self.engine.propose(self.state, self.run))

    def update(self, u: Floats, y: Floats) -> bool:
        """Hand in the whole batch. Returns whether that ended a generation."""
        run = self.run
        if self.state is not None:
            if self.engine.update(self.state, run, u, y) is False:
                return False
            if run.weights is not None:
                run.handler.adapt(run.weights, run, self.engine.members(self.state).y)
        elif run.layout is not None:
            if run.constrained:
                run.weights = run.handler.start(run, y)
            self.state = self.engine.start(run, u, y)
        self.between = True
        if self.waiting:
            self._absorb()
        if self.diagnostics is not None and self.state is not None:
            self._diagnose(self.state, self.diagnostics)
        run.generation += 1
        return True

    def extras(self, count: int) -> tuple[Floats, Ints]:
        if self.state is None:
            return self.run.uniform(count), np.full(count, -1)
        tags = np.arange(self.extras_made, self.extras_made + count)
        self.extras_made += count
        u = self._checked(self.engine.extras(self.state, self.run, tags))
        if len(u) != count:
            raise ValueError(f"{self.engine!r} was asked for {count} extras and gave {len(u)}")
        return u, tags

    def receive(self, u: Floats, y: Floats, tags: Ints) -> None:
        """Points that belong to no open batch: extras and late ones by their tags, outsiders with -1."""
        left = ~failed(y)
        own = left & (tags >= 0)
        if (
            self.state is not None
            and own.any()
            and self.engine.compete(self.state, self.run, u[own], y[own], tags[own])
        ):
            left &= ~own
        if left.any():
            self.waiting.append((u[left], y[left]))
            if self.between:
                self._absorb()

    def restart(self) -> None:
        """Forget the population and all that was learnt. The clock and the randomness go on."""
        self.state, self.run.weights, self.between, self.waiting = None, None, True, []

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

    def _diagnose(self, state: State, columns: dict[str, list[float]]) -> None:
        run, members = self.run, self.engine.members(state)
        row: dict[str, Any] = {
            "generation": run.generation,
            "nfev": run.evaluations,
            "population": len(members.x),
        }
        figures = _figures(members.x, members.y, run.lower, run.upper)
        row |= dict(zip(("best", "worst", "mean", "std", "diversity"), figures, strict=True))
        with np.errstate(over="ignore", invalid="ignore"):
            row |= self.engine.diagnose(state, run)
        earlier = len(columns.get("generation", ()))
        for name in {**columns, **row}:
            if name not in columns:
                columns[name] = [np.nan] * earlier
            columns[name].append(float(row.get(name, np.nan)))

    def snapshot(self) -> dict[str, Any]:
        return {
            "run": {name: getattr(self.run, name) for name in _RUN_STATE},
            "rng": self.run.rng.bit_generator.state,
            "state": self.state,
            "between": self.between,
            "waiting": self.waiting,
            "extras_made": self.extras_made,
            "diagnostics": self.diagnostics,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for name, value in saved["run"].items():
            setattr(self.run, name, tuple(value) if isinstance(value, list) else value)
        self.run.rng.bit_generator.state = saved["rng"]
        self.state, self.between, self.waiting = saved["state"], saved["between"], saved["waiting"]
        self.extras_made, self.diagnostics = saved["extras_made"], saved["diagnostics"]


@kernel
def _figures(x: Floats, y: Floats, lower: Floats, upper: Floats) -> tuple[float, ...]:
    """The least, greatest, mean and deviation of the finite values; the mean distance from the centroid."""
    least, greatest, total, count, centre = np.inf, -np.inf, 0.0, 0, np.zeros(len(lower))
    for i in range(len(x)):
        value = y[i, VALUE]
        if abs(value) < np.inf:
            least, greatest, total, count = min(least, value), max(greatest, value), total + value, count + 1
        for j in range(len(centre)):
            centre[j] += x[i, j] / len(x)
    squares = distances = 0.0
    for i in range(len(x)):
        if abs(y[i, VALUE]) < np.inf:
            squares += (y[i, VALUE] - total / count) ** 2
        square = 0.0
        for j in range(len(centre)):
            square += ((x[i, j] - centre[j]) / (upper[j] - lower[j])) ** 2
        distances += np.sqrt(square)
    if count == 0:
        return np.nan, np.nan, np.nan, np.nan, distances / len(x)
    return least, greatest, total / count, np.sqrt(squares / count), distances / len(x)
