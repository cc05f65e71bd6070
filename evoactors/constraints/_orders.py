"""Handlers that compare violations first and values second, and so need no penalty weight."""

import math

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import number, one_of, positive, setting
from .._base.state import State
from .._jit.kernel import kernel
from .._run import Run
from .._scores.ranking import VALUE, VIOLATION, failed, valueless
from ._handler import Handler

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
class TwoPhase(Handler):
    """Minimises the violation alone until a `share` of the members is feasible; then `Feasibility`."""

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

    It gets there when the share `until` of the budget is used. `schedule` names the algorithm whose way down
    is taken. `repair` is the chance that an infeasible point is moved by Newton steps on its constraints.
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
