"""What a problem is."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import attrs
import numpy as np

from evoactors import Outcome, Space
from evoactors._toolkit import Compilable, CompiledObjective, Floats, added


@attrs.frozen(eq=False)
class Problem(Compilable):
    """A space with a batched objective.

    Parameters
    ----------
    name, space
        What it is called, and its variables.
    function
        It takes points as (n, D), and answers for every row.
    optimum, solution
        The least value and its point, if known.
    constraint_names
        Inequalities first.
    objectives : int, list of str, or dict, optional
        Several objectives, as for `minimize`.
    front, reference
        With those: values on the best front, if known, and the point from which experiments measure the
        hypervolume.
    """

    name: str
    space: Space = attrs.field(converter=Space, repr=False)
    function: Callable[[Floats], Any] = attrs.field(repr=False)  # (n, D) to n values, or to an Outcome
    optimum: float | None = None
    solution: Floats | None = attrs.field(default=None, repr=False)
    constraint_names: tuple[str, ...] = attrs.field(default=(), repr=False, kw_only=True)  # ineq, then eq
    objectives: Any = attrs.field(default=None, repr=False, kw_only=True, metadata=added())
    front: Floats | None = attrs.field(default=None, repr=False, kw_only=True, metadata=added())
    reference: Floats | None = attrs.field(default=None, repr=False, kw_only=True, metadata=added())

    @property
    def dim(self) -> int:
        """How many numbers a point has."""
        return self.space.dim

    def evaluate(self, x: Any) -> Outcome:
        """The values and constraints of the rows of `x`, as arrays. One point counts as one row.

        Parameters
        ----------
        x : array
            The points, (n, D).
        """
        x = np.ascontiguousarray(x, np.float64)
        if x.ndim != 2 or x.shape[1] != self.space.dim:
            if x.shape != (self.space.dim,):
                raise ValueError(f"{self.name} takes points of shape (n, {self.dim}), got {x.shape}")
            x = x[None]
        outcome = self.function(x)
        return outcome if isinstance(outcome, Outcome) else Outcome(outcome)

    def as_compiled(self) -> CompiledObjective | None:
        """`evaluate` as the compiled loop of `minimize` can call it, or None."""
        return cast(Compilable, self.function).as_compiled() if self.releases_gil() else None

    def releases_gil(self) -> bool:
        """Whether `minimize` can evaluate it on several threads."""
        return type(self).evaluate is Problem.evaluate and isinstance(self.function, Compilable)

    def __call__(self, point: Any) -> Any:
        """One point, as an array or a dict, the way a plain objective answers."""
        outcome = self.evaluate(self.space.points(point) if isinstance(point, Mapping) else point)
        rows = outcome.residuals if outcome.value is None else outcome.value
        if (count := len(next(iter(rows.values())) if isinstance(rows, Mapping) else rows)) != 1:
            raise ValueError(f"{self.name}() takes one point, got {count}: use evaluate()")
        value = _first_row(outcome.value)
        value = value if value is None or self.objectives is not None else float(value)
        ineq, eq, residuals = map(_first_row, (outcome.ineq, outcome.eq, outcome.residuals))
        if ineq is None and eq is None and residuals is None:
            return value
        return Outcome(value, ineq, eq, info=_first_row(outcome.info), residuals=residuals)


def _first_row(table: Any) -> Any:
    """Of an array or a list, or of a dict of columns by name."""
    if isinstance(table, Mapping):
        return {name: column[0] for name, column in table.items()}
    return None if table is None else table[0]
