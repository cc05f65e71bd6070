"""What an algorithm is: settings, and the mathematics of one generation."""

import inspect
from typing import Any, ClassVar

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import flag, setting
from .._base.docstrings import inherit_parameters
from .._base.registry import ALGORITHMS
from .._base.state import State
from .._run import Run
from .._scores import ranking
from ..constraints._handler import Feasibility, Handler, as_handler


@attrs.frozen(kw_only=True)
class Algorithm:
    """The base of every algorithm. Write `size`, `propose` and `update`; the rest has defaults.

    The optimizer evaluates `initial`, hands it to `start`, and then alternates `propose` and `update`,
    always with whole batches. A result that is overdue comes as a failure. Everything that changes belongs
    in the state, whose `x` and `y` are the members and their scores; all randomness comes from `run`.

    Parameters
    ----------
    constraint_handling : str or Handler
        How points rank in a run with constraints; see `evoactors.constraints`.
    diagnostics
        Whether to keep figures of each generation in `Result.diagnostics`.
    """

    name: ClassVar[str]
    needs_budget: ClassVar[bool] = False
    most_objectives: ClassVar[float] = 1
    state_version: ClassVar[int] = 1  # a saved state of another version is started afresh from its members

    constraint_handling: Handler = attrs.field(default=Feasibility(), converter=as_handler)
    diagnostics: bool = setting(False, flag)

    def size(self, run: Run) -> int:
        """How many points the first population has.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        """
        raise NotImplementedError(f"{type(self).__name__} must define size(run) or initial(run)")

    def initial(self, run: Run) -> Floats:
        """The first batch. It is drawn again until some point has succeeded.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        """
        return run.uniform(self.size(run))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        """The state, from the evaluated first batch.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        x, y
            The points, (n, run.dim), and their scores.
        """
        return State(x=x, y=y)

    def propose(self, state: State, run: Run) -> Floats:
        """The next natural batch, (n, run.dim). Points outside the box are evaluated on its faces.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        """
        raise NotImplementedError(f"{type(self).__name__} must define propose(state, run)")

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        """Learn from the evaluated batch. Return False if the generation goes on with another batch.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        x, y
            The points, (n, run.dim), and their scores.
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(state, run, x, y)")

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        """Further points, for a caller who asks past the batch.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        tags
            One for each point that is wanted. They count upward.
        """
        members = self.members(state)
        order = run.order(members.y)
        count = len(tags)
        base = members.x[order[run.rng.integers(max(1, len(order) // 3), size=count)]]
        a, b = members.x[run.rng.integers(len(order), size=(2, count))]
        # The small term keeps points distinct where two donors coincide.
        step = np.where((a == b).all(axis=1, keepdims=True), (run.uniform(count) - base) / 20, a - b)
        return np.clip(base + run.rng.uniform(0.3, 0.9, (count, 1)) * step, run.lower, run.upper)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        """Take extras and late results at once, even within a generation, and return True.

        By default they wait for `absorb` instead.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        x, y
            The points, (n, run.dim), and their scores.
        tags
            Each point's position: an extra's in the series of extras, a late result's in its batch.
        """
        return False

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        """Take evaluated points from outside, between generations: each displaces a worse member.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        x, y
            The points, (n, run.dim), and their scores.
        """
        for row in run.order(y)[:, None]:
            members = self.members(state)
            worst = np.array([ranking.worst_index(run.keys(members.y))])
            if not run.better(y[row], members.y[worst])[0]:
                break
            if not (members.x == x[row]).all(axis=1).any():
                self.replace(state, run, worst, x[row], y[row])

    def members(self, state: State) -> State:
        """The state that holds the members: `x`, `y` and, if each has parameters of its own, `traits`.

        Parameters
        ----------
        state
            The algorithm's state.
        """
        return state

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        """Put points in place of members, between generations.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        slots
            The members' rows.
        x, y
            The points, (n, run.dim), and their scores.
        """
        members = self.members(state)
        members.x[slots], members.y[slots] = x, y

    def diagnose(self, state: State, run: Run) -> dict[str, Any]:
        """This algorithm's own figures for the generation just ended; called only with `diagnostics`.

        An (n, 2) array under a name such as "f, cr" holds pairs to be counted in `Result.frequencies`.

        Parameters
        ----------
        state, run
            The algorithm's state, and what it may know of the run.
        """
        return {}

    def stages(self, state: State) -> list[tuple[str, int]]:
        """For an algorithm that chains others: what ran, and from which evaluation on.

        Parameters
        ----------
        state
            The algorithm's state.
        """
        return []

    def engine(self, run: Run) -> "Algorithm":
        """The algorithm that does the work in this run. It may depend on the settings and the box only.

        Parameters
        ----------
        run
            What the algorithm may know of the run.
        """
        return self

    def __repr__(self) -> str:
        return _call(self)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        cls.__repr__ = Algorithm.__repr__  # type: ignore[method-assign]
        if cls.__module__.startswith("evoactors."):
            inherit_parameters(cls, [field.alias for field in attrs.fields(cls)])


def _call(algorithm: Algorithm) -> str:
    """The call that builds it, with only the settings that differ from their defaults."""
    changed = []
    for field in attrs.fields(type(algorithm)):
        value = getattr(algorithm, field.name)
        if field.init and (isinstance(value, np.ndarray) or value != field.default):
            changed.append(f"{field.alias}={_shown(value)}")
    return f"{type(algorithm).__name__}({', '.join(changed)})"


def _shown(value: Any) -> str:
    """Without an address, which would differ from run to run."""
    if inspect.isfunction(value):
        return value.__name__
    return f"{type(value).__name__}()" if repr(value) == object.__repr__(value) else repr(value)


def check_objectives(algorithm: Algorithm, count: int) -> None:
    if count > algorithm.most_objectives:
        able = [
            name
            for name, maker in ALGORITHMS.builtin.items()
            if getattr(maker, "most_objectives", 1) >= count
        ]
        most = (
            "one objective"
            if algorithm.most_objectives == 1
            else f"up to {algorithm.most_objectives} objectives"
        )
        raise ValueError(f"{algorithm!r} takes {most}, and this run has {count}: use {', '.join(able)}")
    if count > 1 and ((handler := algorithm.constraint_handling).repair or not handler.ranks_fronts):
        raise ValueError(
            f"{handler!r} serves one objective, and this run has {count}: use feasibility, reject, "
            "squared, or epsilon without repair"
        )


def as_algorithm(given: Any) -> Algorithm:
    algorithm = ALGORITHMS.make(given) if isinstance(given, str) else given
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be a name such as 'dish' or an object such as DISH(), got {given!r}")
    return algorithm
