"""Bounds, constraints and callbacks as SciPy's users write them."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ..._base.arrays import Floats


class WrongReturn(RuntimeError, ValueError):
    """A user's function gave something of another shape. SciPy calls that a RuntimeError."""


def box(bounds: Any, dim: int | None = None) -> Floats:
    """The bounds as (D, 2). With the `dim` of a guess they may be open, and one pair stands for all."""
    if bounds is None and dim is not None:
        bounds = [(None, None)]
    pairs = (
        np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)) if isinstance(bounds, Bounds) else bounds
    )
    given = np.array(pairs, object)
    if given.shape[1:] != (2,):
        raise ValueError(f"bounds must be a (min, max) for each variable, got {bounds!r}")
    pairs = np.where(np.equal(given, None), [-np.inf, np.inf], given).astype(float)  # type: ignore[call-overload]
    if dim is None and not np.isfinite(pairs).all():
        raise ValueError(f"bounds must be a finite (min, max) for each variable, got {bounds!r}")
    if dim is not None and len(pairs) not in (1, dim):
        raise ValueError(f"x0 has {dim} entries, and bounds has {len(pairs)}")
    return np.array(np.broadcast_to(pairs, (dim or len(pairs), 2)))


def scalar(value: Any) -> Any:
    if isinstance(value, float):
        return value
    if np.size(value) != 1:
        raise WrongReturn(
            f"func(x, *args) must return a scalar value: one number, got shape {np.shape(value)}"
        )
    return np.asarray(value).item()


class Constraints:
    """Any of SciPy's constraints, each read as lb <= fun(x) <= ub."""

    def __init__(self, given: Any, *, vectorized: bool = False) -> None:
        if given is None or isinstance(given, dict | Bounds | LinearConstraint | NonlinearConstraint):
            given = [] if given is None else [given]
        # SciPy's local methods do not take Bounds as a constraint.
        self.given = [
            NonlinearConstraint(np.array, c.lb, c.ub) if isinstance(c, Bounds) else c for c in given
        ]
        self.parts, self.vectorized = [_part(constraint) for constraint in self.given], vectorized
        self.sizes: list[int] = []  # how many numbers each part gives, which its first call reveals

    def __bool__(self) -> bool:
        return bool(self.parts)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Inequalities (<= 0) and equalities (= 0), a row for each row of `x`."""
        if not self:
            return np.empty((len(x), 0)), np.empty((len(x), 0))
        sides = (self._values(x)[:, self.columns] - self.limits) * self.signs
        return sides[:, : self.inequalities], sides[:, self.inequalities :]

    def report(self, x: Floats) -> dict[str, Any]:
        """The fields that SciPy's results have for the constraints at one point."""
        if not self:
            return {}
        values = self._values(x[None])[0]
        excess = np.abs(values - np.clip(values, self.low, self.high))
        worst = excess.max(initial=0.0)
        parts = np.split(excess, np.cumsum(self.sizes)[:-1])
        return {"constr": parts, "constr_violation": worst, "maxcv": worst}

    def _values(self, x: Floats) -> Floats:
        tables = [self._table(function, x.copy()) for function, _, _ in self.parts]
        if (sizes := [table.shape[1] for table in tables]) != self.sizes:
            self._lay_out(sizes)
        return np.concatenate(tables, axis=1)

    def _table(self, function: Callable[[Floats], Any], x: Floats) -> Floats:
        if not self.vectorized:
            return np.array([function(point) for point in x], float).reshape(len(x), -1)
        table = np.atleast_2d(np.asarray(function(x.T), float)).T  # one point per column
        if table.ndim != 2 or len(table) != len(x):
            raise WrongReturn(f"a vectorized constraint must return (M, {len(x)}), got {table.T.shape}")
        return table

    def _lay_out(self, sizes: list[int]) -> None:
        """Every finite limit becomes a column: sign·(value − limit)."""
        if self.sizes:
            raise ValueError(f"the constraints gave {self.sizes} numbers before, and now {sizes}")
        parts = list(zip(self.parts, sizes, strict=True))
        low, high = (np.concatenate([np.full(n, part[side], float) for part, n in parts]) for side in (1, 2))
        below, above = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (low, high))
        equal = np.flatnonzero(low == high)
        self.sizes, self.low, self.high, self.inequalities = sizes, low, high, len(below) + len(above)
        self.columns = np.concatenate([below, above, equal])
        self.limits = np.concatenate([low[below], high[above], low[equal]])
        self.signs = np.where(np.arange(len(self.columns)) < len(below), -1.0, 1.0)


def _part(constraint: Any) -> tuple[Callable[[Floats], Any], Any, Any]:
    if isinstance(constraint, NonlinearConstraint):
        return constraint.fun, constraint.lb, constraint.ub
    if isinstance(constraint, LinearConstraint):
        return constraint.A.dot, constraint.lb, constraint.ub
    kind = str(constraint.get("type")).lower() if isinstance(constraint, dict) else None
    if kind not in ("eq", "ineq") or "fun" not in constraint:
        raise ValueError(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, Bounds, "
            f"or a dict with 'fun' and a 'type' of 'eq' or 'ineq', got {constraint!r}"
        )
    return lambda x: constraint["fun"](x, *constraint.get("args", ())), 0, 0 if kind == "eq" else np.inf


def call_back(callback: Any, result: OptimizeResult, *more: Any) -> Any:
    """Call in the style that the signature asks for. Gives the answer, or StopIteration if it is raised."""
    try:
        by_name = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        by_name = False
    try:
        return callback(intermediate_result=result) if by_name else callback(result.x.copy(), *more)
    except StopIteration:
        return StopIteration
