"""What a run with several objectives found."""

import functools
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._scores.objectives import Objectives
from .._storage.container import FilePath
from .front import Front
from .front_volume import history_of, reference_of
from .importance import Importance, importance_of
from .limits import at_bounds
from .result import Result
from .trials import own_evaluations

_INSTEAD = {
    "x": "result.front.x, or result.front.pick().x",
    "params": "result.front.params, or result.front.pick().params",
    "fun": "result.front.values, or result.front.pick().values",
    "id": 'result.front.columns["id"]',
    "folder": 'the program\'s folder and result.front.columns["id"]',
    "info": "result.front.info",
    "stderr": "result.front.stderr",
}


@attrs.frozen(eq=False, kw_only=True, repr=False, getstate_setstate=False)
class FrontResult(Result):
    """The answer is `front`. What speaks of one best point raises AttributeError, and says what to use.

    `ineq`, `eq` and `constraints` give each constraint's worst value on the front.
    """

    front: Front
    milestones: Floats = attrs.field(factory=lambda: np.empty((0, 0)))  # see `Archive`
    x: Any = attrs.field(init=False)
    fun: Any = attrs.field(init=False)
    id: Any = attrs.field(init=False)
    info: Any = attrs.field(init=False)
    stderr: Any = attrs.field(init=False)
    history: Any = attrs.field(init=False)

    @property
    def objectives(self) -> Objectives:
        return self.front.objectives

    @functools.cached_property
    def importance(self) -> dict[str, Importance]:  # type: ignore[override]
        found = importance_of(self.log, own_evaluations(self), self.space, self.objectives)
        return dict(zip(self.objectives.names, found, strict=True))

    @property
    def at_bounds(self) -> dict[str, str]:
        """Those that are at one bound all along the front."""
        return at_bounds(self.space, self.front.x) if self.success else {}

    def plot(self, path: FilePath | None = None) -> Any:
        return self.front.plot(path)

    @property
    def success(self) -> bool:
        return len(self.front) > 0 and not np.isnan(self.front.values).any()

    def __getattr__(self, name: str) -> Any:
        if name == "history":  # measured when it is first asked for
            reference = reference_of(self.front.values * self.objectives.signs)
            object.__setattr__(self, name, history_of(self.log, self.milestones, self.nfev, reference))
            return self.history
        if name in _INSTEAD:
            raise AttributeError(
                f"with several objectives there is no one best point, and no {name}: use {_INSTEAD[name]}"
            )
        return super().__getattr__(name)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {field.name: getattr(self, field.name) for field in attrs.fields(type(self)) if field.init}
        return functools.partial(type(self), **fields), ()

    def _found(self) -> str:
        return f"front={self.front!r}" if self.success else "no evaluation succeeded"


def worst_constraints(front: Front) -> dict[str, Any]:
    """The fields of a result that speak of constraints."""
    if not len(front):
        return {}
    farthest = np.take_along_axis(front.eq, np.abs(front.eq).argmax(axis=0)[None], axis=0)[0]
    return {"violation": front.violation, "ineq": front.ineq.max(axis=0), "eq": farthest}
