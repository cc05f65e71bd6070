"""Handlers that compare violations first and values second, and so need no penalty weight."""

import math

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import number, one_of, positive, setting
from .._base.state import State
from .._jit.kernel import kernel
from .._run import Run
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, failed, valueless
from ._handler import LARGEST, Handler

SCHEDULES = {"edeag": 0.2, "emag-es": 0.2, "clsrde": 0.8}  # the share of the budget by which ε is 0


@attrs.frozen(kw_only=True)
class Reject(Handler):
    """The death penalty: infeasible points rank behind the feasible ones, and tie among themselves."""

    name = "reject"
    ranks_fronts = True

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        keys = y[:, :2].copy()
        keys[(y[:, VIOLATION] > 0) & ~failed(y)] = 1.0, 0.0
        return keys


@attrs.frozen(kw_only=True)
class Squared(Handler):
    """Feasible points first, by value; then the others, by the sum of squared violations (Sobek 2020)."""

    name = "squared"
    ranks_fronts = True

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        inequalities, count = (run.layout.ineq, run.layout.size) if run.layout else (0, 0)
        return _squared(y, inequalities, count, run.tolerance)


@kernel
def _squared(y: Floats, inequalities: int, count: int, tolerance: float) -> Floats:
    """The root of the mean square: it has the same order, and the units of a skipped point's violation."""
    keys = np.empty((len(y), 2))
    for i in range(len(y)):
        keys[i, VIOLATION], keys[i, VALUE] = y[i, VIOLATION], y[i, VALUE]
        if y[i, VIOLATION] > 0.0 and y[i, VALUE] < np.inf:
            squares = 0.0
            for j in range(count):
                c = y[i, CONSTRAINTS + j]
                if c > 0.0 if j < inequalities else abs(c) > tolerance:
                    squares += (c / y[i, VIOLATION]) ** 2  # scaled, lest it overflow or vanish
            keys[i, VIOLATION] = min(y[i, VIOLATION] * math.sqrt(squares / count), LARGEST)
    return keys


@attrs.frozen(kw_only=True)
class TwoPhase(Handler):
    """Minimises the violation alone until enough members are feasible; then as `Feasibility`.

    Parameters
    ----------
    share
        The share of the members that is enough.
    """

    name = "two_phase"

    share: float = setting(0.2, positive, 1)

    def start(self, run: Run, y: Floats) -> State:
        self.adapt(weights := State(seeking=True), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        weights.seeking = weights.seeking and bool(np.mean(y[:, VIOLATION] == 0) < self.share)

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        if not weights.seeking:
            return y
        return np.column_stack([y[:, VIOLATION], np.where(failed(y), np.inf, 0.0)])


@attrs.frozen(kw_only=True)
class Epsilon(Handler):
    """The ε-order (Takahama and Sakai): a mean violation up to ε counts as none, and ε falls to 0.

    Parameters
    ----------
    schedule
        The algorithm whose way down is taken: "edeag", "emag-es" or "clsrde".
    until
        The share of the budget by which ε is 0; by default the schedule's own.
    repair
        The chance that an infeasible point is moved by Newton steps on its constraints.
    """

    name = "epsilon"
    needs_budget = ranks_fronts = True

    schedule: str = setting("edeag", one_of, SCHEDULES)
    until: float | None = setting(None, positive, 1)
    repair: float = setting(0.0, number, 0, 1)

    def start(self, run: Run, y: Floats) -> State:
        violations = np.sort(y[~valueless(y), VIOLATION])
        least = violations[: math.ceil(0.9 * len(violations))] if len(violations) else np.zeros(1)
        averaged = self.schedule == "emag-es"
        first = float((least / len(least)).sum() if averaged else least[-1])
        log = math.log if averaged else math.log10
        power = max(3.0, (-5 - log(first)) / log(0.05)) if first else 3.0
        self.adapt(weights := State(first=first, power=power, epsilon=first), run, y)
        return weights

    def adapt(self, weights: State, run: Run, y: Floats) -> None:
        left = 1 - run.progress / (self.until or SCHEDULES[self.schedule])
        if left <= 0:
            weights.epsilon = 0.0
        elif self.schedule == "clsrde":
            rank = int(0.8 * len(y) * (1 - run.progress) ** 2)
            weights.epsilon = float(np.partition(y[:, VIOLATION], rank)[rank])
        else:
            weights.epsilon = weights.first * left**weights.power

    def keys(self, weights: State, run: Run, y: Floats) -> Floats:
        return _forgiven(y, weights.epsilon) if weights.epsilon else y


@kernel
def _forgiven(y: Floats, epsilon: float) -> Floats:
    keys = np.empty((len(y), 2))
    for i in range(len(y)):
        violation = y[i, VIOLATION]
        keys[i, VIOLATION] = 0.0 if violation <= epsilon and y[i, VALUE] < np.inf else violation
        keys[i, VALUE] = y[i, VALUE]
    return keys
