"""Handlers that fold the violations into the value, and rank by that one number."""

import sys
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import number, positive, setting, whole_number
from .._base.state import State
from .._jit.kernel import kernel
from .._run import Run
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, best_index, valueless
from ._handler import LARGEST, Handler

LEAST_WEIGHT, GREATEST_WEIGHT = 1e-30, 1e100


@attrs.frozen(kw_only=True)
class Additive(Handler):
    """f + Σ weight·c^power. A variant keeps `power` and `each`, the weights, in its state."""

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        return _added(y, run.inequalities, run.tolerance, weights.each, weights.power)


def _even(y: Floats, weight: float) -> Floats:
    return np.full(y.shape[1] - CONSTRAINTS, weight)


def _one_or_each(name: str, value: Any) -> float | tuple[float, ...]:
    if np.iterable(value) and not isinstance(value, str):
        return tuple(positive(name, entry) for entry in value)
    return positive(name, value)


@attrs.frozen(kw_only=True)
class Static(Additive):
    """f + Σ weight·c^power, where c is a constraint's violation.

    Parameters
    ----------
    weight
        One for all, or one for each constraint, inequalities first.
    power
        That of the violations.
    """

    name = "static"

    weight: float | tuple[float, ...] = setting(1e6, _one_or_each)
    power: float = setting(1.0, positive)

    def start(self, run: Run, y: Floats) -> State:
        count = y.shape[1] - CONSTRAINTS
        if isinstance(self.weight, tuple) and len(self.weight) != count:
            raise ValueError(
                f"weight needs one number or {count}, one per constraint, got {len(self.weight)}"
            )
        return State(each=np.ones(count) * self.weight, power=self.power)


@attrs.frozen(kw_only=True)
class Dynamic(Additive):
    """f + (c·generation)^alpha·Σ violation^beta (Joines and Houck 1994).

    Parameters
    ----------
    c, alpha
        How the weight grows with the generations.
    beta
        The power of the violations.
    """

    name = "dynamic"

    c: float = setting(0.5, positive, 1e10)
    alpha: float = setting(2.0, positive, 10)
    beta: float = setting(2.0, positive)

    def start(self, run: Run, y: Floats) -> State:
        self.adapt(weights := State(generation=0, power=self.beta), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        weights.generation += 1
        weights.each = _even(y, (self.c * weights.generation) ** self.alpha)


@attrs.frozen(kw_only=True)
class Annealing(Additive):
    """f + Σc²/(2τ), where τ cools geometrically from `hot` to `cold` (Michalewicz and Attia 1994).

    Parameters
    ----------
    hot, cold
        The first and the last τ.
    """

    name = "annealing"
    needs_budget = True

    hot: float = setting(1.0, positive)
    cold: float = setting(1e-6, positive)

    def __attrs_post_init__(self) -> None:
        if self.cold > self.hot:
            raise ValueError(f"cold must not exceed hot, got hot={self.hot} and cold={self.cold}")

    def start(self, run: Run, y: Floats) -> State:
        self.adapt(weights := State(power=2.0), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        weights.each = _even(y, 0.5 / (self.hot ** (1 - run.progress) * self.cold**run.progress))


@attrs.frozen(kw_only=True)
class Adaptive(Additive):
    """f + λΣc², with a λ that follows the best member (Bean and Hadj-Alouane 1992).

    Parameters
    ----------
    weight
        The first λ.
    generations
        How many of the latest count.
    shrink, grow
        λ is divided by `shrink` if the best member was feasible in all of them, and multiplied by `grow` if
        in none. The two differ so that λ does not cycle.
    """

    name = "adaptive"

    weight: float = setting(1.0, positive, GREATEST_WEIGHT)
    generations: int = setting(5, whole_number, 1)
    shrink: float = setting(1.5, number, 1, 1e10)
    grow: float = setting(2.0, number, 1, 1e10)

    def start(self, run: Run, y: Floats) -> State:
        return State(each=_even(y, self.weight), power=2.0, feasible=False, streak=0)

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        feasible = bool(y[best_index(self.keys(weights, run, y)), VIOLATION] == 0)
        weights.streak = weights.streak + 1 if feasible == weights.feasible else 1
        weights.feasible = feasible
        if weights.streak >= self.generations:
            changed = weights.each / self.shrink if feasible else weights.each * self.grow
            weights.each = np.clip(changed, LEAST_WEIGHT, GREATEST_WEIGHT)


@attrs.frozen(kw_only=True)
class Individual(Additive):
    """f + Σ weight·c, with weights that put all constraints on one scale (after Datta, Deb and Kim).

    A constraint that nobody violates keeps its weight.

    Parameters
    ----------
    strength
        A constraint's mean violation, among the members that violate it, costs this times the range of the
        first population's values.
    """

    name = "individual"

    strength: float = setting(1.0, positive, 1e10)

    def start(self, run: Run, y: Floats) -> State:
        cost = self.strength * _range(y)
        self.adapt(weights := State(cost=cost, each=_even(y, cost), power=1.0), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        violations = run.violations(y[~valueless(y)])
        violators = np.count_nonzero(violations, axis=0)
        some = violators > 0
        with np.errstate(over="ignore"):
            each = weights.cost * violators[some] / violations.sum(axis=0)[some]
        weights.each[some] = np.clip(each, sys.float_info.min, LARGEST)


@attrs.frozen(kw_only=True)
class Count(Handler):
    """f if feasible, else k times the share of violated constraints (Morales and Quezada 1998).

    Parameters
    ----------
    k
        What violating all constraints costs.
    """

    name = "count"

    k: float = setting(1e9, positive)

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        share = (run.violations(y) > 0).mean(axis=1)
        return _keys(y, np.where(share > 0, self.k * share, y[:, VALUE]))


@attrs.frozen(kw_only=True)
class Multiplicative(Handler):
    """(f + offset)·Π(1 + scale·c)^power (Lampinen and Zelinka 1999).

    Parameters
    ----------
    offset
        By default it keeps the members' values above 0 by the range of the first population's.
    scale, power
        The weight of a violation, and the power of each factor.
    """

    name = "multiplicative"

    offset: float | None = setting(None, number)
    scale: float = setting(1000.0, number, 1)
    power: float = setting(1.0, number, 1)

    def start(self, run: Run, y: Floats) -> State:
        self.adapt(weights := State(offset=self.offset or 0.0, margin=_range(y)), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        if self.offset is None and len(values := _moderate(y)):
            weights.offset = max(weights.offset, weights.margin - float(values.min()))

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            factor = np.minimum(np.prod(1 + self.scale * run.violations(y), axis=1) ** self.power, LARGEST)
            base = np.clip(y[:, VALUE] + weights.offset, -LARGEST, LARGEST)
            # The same as base·factor where base is positive. Elsewhere that would reward a violation.
            return _keys(y, np.minimum(base + np.abs(base) * (factor - 1), LARGEST))


def _moderate(y: Floats) -> Floats:
    """The values with which one can still do arithmetic."""
    return y[np.abs(y[:, VALUE]) < 1e200, VALUE]


def _range(y: Floats) -> float:
    values = _moderate(y)
    return (float(np.ptp(values)) if len(values) else 0.0) or 1.0


def _keys(y: Floats, values: Floats) -> Floats:
    return np.where(valueless(y)[:, None], y[:, :2], np.column_stack([np.zeros(len(y)), values]))


@kernel
def _added(y: Floats, inequalities: int, tolerance: float, each: Floats, power: float) -> Floats:
    keys = y[:, :2].copy()
    for i in range(len(y)):
        if y[i, VALUE] < np.inf:
            penalty = 0.0
            for j in range(len(each)):
                c = y[i, CONSTRAINTS + j] if j < inequalities else abs(y[i, CONSTRAINTS + j])
                if c > (0.0 if j < inequalities else tolerance):
                    penalty += each[j] * (c if power == 1.0 else c * c if power == 2.0 else c**power)
            keys[i, VIOLATION], keys[i, VALUE] = 0.0, min(y[i, VALUE] + min(penalty, LARGEST), LARGEST)
    return keys
