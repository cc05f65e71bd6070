"""The base of all wrappers."""

from typing import Any

import attrs

from ..._base.arrays import Floats, Ints
from ..._base.state import State
from ..._run import Run
from .._algorithm import Algorithm
from .._composite import Composite, Unbatched, deliver, upgraded


@attrs.frozen(kw_only=True)
class Wrapper(Composite):
    """Passes all but `start`, `propose` and `update` on to `inner`, whose state is `state.inner`."""

    inner: Algorithm

    @property
    def needs_budget(self) -> bool:  # type: ignore[override]
        return self.inner.needs_budget

    @property
    def state_version(self) -> int:  # type: ignore[override]
        return self.inner.state_version

    def width(self, run: Run) -> int:
        return self.inner.width(run) if isinstance(self.inner, Composite) else 1

    def searches(self, state: State) -> tuple[Floats, int] | None:
        return self.inner.searches(state.inner) if isinstance(self.inner, Composite) else None

    def forgets(self, state: State) -> bool:
        return isinstance(self.inner, Composite) and self.inner.forgets(state.inner)

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        return deliver(self.inner, state.inner, run, points)

    def upgraded(self, state: State, run: Run, version: int) -> State | None:
        inner = upgraded(self.inner, state.inner, run, version) if hasattr(state, "inner") else None
        return inner and State(**vars(state) | {"inner": inner})

    def initial(self, run: Run) -> Floats:
        return self.inner.initial(run)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        return self.inner.extras(state.inner, run, tags)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        return self.inner.compete(state.inner, run, x, y, tags)

    def absorb(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        self.inner.absorb(state.inner, run, x, y)

    def members(self, state: State) -> State:
        return self.inner.members(state.inner)

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        self.inner.replace(state.inner, run, slots, x, y)

    def diagnose(self, state: State, run: Run) -> dict[str, Any]:
        return self.inner.diagnose(state.inner, run)

    def stages(self, state: State) -> list[tuple[str, int]]:
        return self.inner.stages(state.inner)

    def __repr__(self) -> str:
        """Messages name the algorithm that the user chose."""
        return repr(self.inner)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        cls.__repr__ = Wrapper.__repr__  # type: ignore[method-assign]
