"""A global search along every axis at once, for objectives that are a sum of one term per variable."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._jit.kernel import inline, tiered
from ..._run import Run, start_box
from ..._scores.ranking import VALUE
from .._chain.stage import Engine
from .differences import new_star, next_points, take_scores

ADDITIVE = 1e-3  # how far the whole may be from the sum of its parts
MOST_DOUBTS = 6  # rounds in a row in which the joined moves were worse than the best alone
FRUITLESS = 20  # rounds after which fewer than two variables have gained


@attrs.frozen(kw_only=True)
class Sweep(Engine):
    """Brent-STEP (Baudiš and Pošík 2015), with every axis measured from the same base point.

    A batch moves each variable alone, and its first point moves them all. In the first batch that point
    tests whether the changes add up, and the search ends at once if they do not. Later it joins the best.

    Islands share the work: after the test each moves only its own `axes`, and joins them to its migrants.
    """

    name = "sweep"
    state_version = 1
    sequential = True

    rounds: int = 100
    noise: float = 0.0  # the standard deviation of a value
    axes: tuple[int, int] | None = None  # first and end; by default all

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = run.best(y)
        places, changes = np.zeros((2, run.dim, self.rounds + 1))  # per axis, sorted by place
        places[:, 0] = x[best]
        base, value = x[best].copy(), float(y[best, VALUE])
        return State(
            x=x,
            y=y,
            base=base,
            value=value,
            places=places,
            changes=changes,
            known=1,
            star=None,
            guest=None,
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        if state.star is not None:
            return next_points(state.star)
        own = self._moving(state)
        places, changes = state.places[own], state.changes[own]
        if state.known == 1:
            moved = joined = run.uniform(1)[0]
        else:
            lower, upper = start_box(run)
            moved = next_places(places, changes, state.known, lower[own], upper[own])
            joined = (state.x[run.best(state.y)] if state.guest is None else state.guest).copy()
            joined[own] = places[np.arange(len(places)), changes[:, : state.known].argmin(axis=1)]
        state.star = new_star(state.base, np.arange(run.dim)[own], moved)
        return np.vstack([joined, next_points(state.star)])

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool:
        best = run.order(y)[:1]
        self.absorb(state, run, x[best], y[best])
        state.guest = None
        if not (star := state.star).known:
            state.joined, y = float(y[0, VALUE]) - state.value, y[1:]
        if (scores := take_scores(star, y)) is None:
            return False
        with np.errstate(all="ignore"):
            changes = scores[:, VALUE] - state.value
            state.converged = bool(state.known == self.rounds or self.is_in_vain(state, changes))
        own = self._moving(state)
        _insert(state.places[own], state.changes[own], state.known, star.places.copy(), changes)
        state.known, state.star = state.known + 1, None
        return True

    def is_in_vain(self, state: State, changes: Floats) -> bool:
        """After a round in which the variables, each alone, made these changes."""
        if state.known > 1:
            return False
        typical = np.abs(changes).mean()
        allowed = ADDITIVE * typical + min(2.5 * self.noise * len(changes), typical / 5)
        return not abs(changes.sum() - state.joined) < allowed

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        """Whatever its value, a newcomer may know more of the other axes."""
        super().replace(state, run, slots, x, y)
        state.guest = x[run.best(y)].copy()

    def _moving(self, state: State) -> slice:
        return slice(None) if self.axes is None or state.known == 1 else slice(*self.axes)


@attrs.frozen(kw_only=True)
class LooseSweep(Sweep):
    """For objectives that are separable but no sum: it goes on while joining the moves pays."""

    name = "loose-sweep"

    def is_in_vain(self, state: State, changes: Floats) -> bool:
        least = state.changes[:, : state.known].min(axis=1)
        if state.known == 1:
            state.doubts = 0
        elif (least < 0).sum() > 1:
            state.doubts = state.doubts + 1 if state.joined > least.min() else 0
        is_stuck = state.known >= FRUITLESS and (least < 0).sum() < 2
        return state.doubts >= MOST_DOUBTS or is_stuck


@tiered
def _insert(places: Floats, changes: Floats, known: int, moved: Floats, found: Floats) -> None:
    for j in range(len(places)):
        slot, worst = known, 0.0
        for k in range(known):
            worst = max(worst, changes[j, k])
        while slot > 0 and places[j, slot - 1] > moved[j]:
            places[j, slot], changes[j, slot] = places[j, slot - 1], changes[j, slot - 1]
            slot -= 1
        places[j, slot], changes[j, slot] = moved[j], found[j] if abs(found[j]) < 1e300 else worst


def next_places(places: Floats, changes: Floats, known: int, lower: Floats, upper: Floats) -> Floats:
    """Where to try each axis next: its ends first."""
    if known < 4:
        return lower if known == 2 else upper
    _choose_places(places, changes, known, moved := np.empty(len(places)))
    return moved


@tiered
def _choose_places(places: Floats, changes: Floats, known: int, moved: Floats) -> None:
    for j in range(len(places)):
        least, second = np.inf, np.inf  # the lowest value, and the next lowest dip
        for k in range(known):
            if changes[j, k] <= min(changes[j, max(k - 1, 0)], changes[j, min(k + 1, known - 1)]):
                least, second = min(least, changes[j, k]), min(second, max(least, changes[j, k]))
        if second == np.inf:
            second = max(changes[j, 0], changes[j, known - 1])
        aim = least - 0.03 * (second - least)
        moved[j] = (
            _vertex(places, changes, j, known, least - 1e-4 * (second - least)) if known % 4 else np.nan
        )
        if np.isnan(moved[j]):
            moved[j] = _easiest(places, changes, j, known, aim)


@inline
def _vertex(places: Floats, changes: Floats, j: int, known: int, aim: float) -> float:
    """Of the parabolas through the dips, the vertex that lies lowest, if that is below `aim`."""
    place = np.nan
    for k in range(1, known - 1):
        left, right = places[j, k] - places[j, k - 1], places[j, k + 1] - places[j, k]
        down, up = (changes[j, k] - changes[j, k - 1]) / left, (changes[j, k + 1] - changes[j, k]) / right
        if down < 0 < up:
            bend = (up - down) / (left + right)
            slope = down + bend * left
            if changes[j, k] - slope * (slope / (4 * bend)) < aim:
                aim, place = changes[j, k] - slope * (slope / (4 * bend)), places[j, k] - slope / (2 * bend)
    return place


@inline
def _easiest(places: Floats, changes: Floats, j: int, known: int, aim: float) -> float:
    """The middle of the gap in which the gentlest parabola would reach down to `aim`."""
    place, gentlest = places[j, 0], np.inf
    for k in range(known - 1):
        gap = places[j, k + 1] - places[j, k]
        steepness = (math.sqrt(changes[j, k] - aim) + math.sqrt(changes[j, k + 1] - aim)) / gap
        if steepness < gentlest:
            place, gentlest = places[j, k] + gap / 2, steepness
    return place


PARTS.add(Sweep, LooseSweep)
