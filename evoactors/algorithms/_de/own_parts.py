"""A user's own mutation and control of F and CR, in NumPy, within any variant's generation."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Stream
from ..._jit.kernel import bare, kernel
from ..._run import Run
from ..._scores import ranking
from .._bounds import MOST_RESAMPLES
from .plan import CR, DROPPED, OUTSIDE, STRATEGY, SUCCESS, TARGET, F, K
from .random_source import RandomSource
from .selection import improvement
from .trials import finish_trial

WATCHED = 3  # generations, in which a control that changes itself is noticed


def as_mutation(name: str, given: Any) -> Any:
    if not callable(given) or isinstance(given, type):
        raise TypeError(f"{name} must be a function of the generation that gives its mutants, got {given!r}")
    return given


def as_control(name: str, given: Any) -> Any:
    if not callable(getattr(given, "draw", None)) or isinstance(given, type):
        raise TypeError(f"{name} must be an object with a method draw(g, state), got {given!r}")
    return given


class Generation:
    """What the user's code sees, as `g`. Each member is the target of one trial.

    Attributes
    ----------
    x, archive
        The members, (n, D), and the archived points. They cannot be written to.
    f, cr
        Those of each member's trial, (n,).
    order
        The members' rows, best first.
    rng, progress
        As on `Run`.
    """

    def __init__(self, run: Run, x: Floats, keys: Floats, archive: Floats) -> None:
        self.x, self.archive, self.rng = _read_only(x), _read_only(archive), run.rng
        self.f = self.cr = np.empty(0)
        self._run, self._keys = run, keys
        self._order: Ints | None = None

    @property
    def order(self) -> Ints:
        if self._order is None:
            self._order = ranking.order(self._keys)
        return self._order

    @property
    def progress(self) -> float:
        if self._run.budget is None:
            raise ValueError("g.progress is the share of the budget used, so it needs one: pass budget=...")
        return self._run.progress


class Successes(NamedTuple):
    """The successful trials of one generation: their targets' rows, F, CR, improvements and moves."""

    members: Ints
    f: Floats
    cr: Floats
    gain: Floats
    step: Floats


def draw(control: Any, state: dict[str, Any], g: Generation, plan: Floats, own_k: int) -> None:
    """Put the control's F and CR in place of the variant's. K follows F, except in the strategy `own_k`."""
    f, cr = np.empty(len(plan)), np.empty(len(plan))
    for rows, targets in _turns(g, plan):
        drawn = control.draw(g, state)
        if not isinstance(drawn, tuple | list) or len(drawn) != 2:
            raise TypeError(f"the control's draw must return F and CR, got {drawn!r:.200}")
        f[rows] = _for_targets("F", drawn[0], len(g.x), targets)
        cr[rows] = _for_targets("CR", drawn[1], len(g.x), targets)
    if (row := _enter(plan, f, cr, own_k)) >= 0:
        raise ValueError(
            f"the control must draw F from -2 to 2 and CR from 0 to 1, got {f[row]} and {cr[row]}"
        )


def learn(
    control: Any, state: dict[str, Any], run: Run, plan: Floats, members: Floats, keys: Floats,
    trials: Floats, trial_keys: Floats,
) -> None:  # fmt: skip
    """Show the control the successes that the plan has marked, if there are any."""
    successes = Successes(*_successes(plan, members, keys, trials, trial_keys))
    if not len(successes.f) or not hasattr(control, "learn"):
        return
    before = _attributes(control) if run.generation <= WATCHED else None
    control.learn(successes, state)
    if before is not None and before != _attributes(control):
        warnings.warn(
            f"{type(control).__name__} changes its own attributes, which are not saved, and which all "
            "islands and runs share: keep what it learns in the dict that learn is given",
            stacklevel=2,
        )


def make_trials(
    mutation: Callable[[Generation], Any], g: Generation, plan: Floats, trials: Floats,
    points: tuple[Floats, Floats, Floats], rule: int, crossover: int, stream: Stream, source: RandomSource,
) -> None:  # fmt: skip
    """`points` are the members and the bounds. The target stands in for the base of a bound rule."""
    pending = np.ones(len(plan), np.bool_)
    for attempt in range(1, MOST_RESAMPLES + 2):
        for rows, targets in _turns(g, plan, pending if attempt > 1 else None):
            mutants = np.asarray(mutation(g))
            if mutants.shape != g.x.shape:
                got = "None" if mutants[()] is None else f"shape {mutants.shape}"
                raise ValueError(f"mutation must give a mutant for each member, {g.x.shape}, got {got}")
            trials[rows] = mutants[targets]
        if not _finish(plan, trials, pending, *points, rule, crossover, attempt, stream, source):
            return


def _turns(g: Generation, plan: Floats, wanted: Flags | None = None) -> Iterator[tuple[Any, Any]]:
    """Rows of the plan with different targets, and those targets. `g` has their F and CR meanwhile.

    Most plans have one trial for each member, and so one turn. Extras and L-SRTDE's have any targets.
    """
    if wanted is None and _is_in_order(plan, len(g.x)):
        g.f, g.cr = plan[:, F].copy(), plan[:, CR].copy()
        yield slice(None), slice(None)
        return
    left = np.arange(len(plan)) if wanted is None else np.flatnonzero(wanted)
    while len(left):
        targets, firsts = np.unique(plan[left, TARGET].astype(np.int64), return_index=True)
        rows, left = left[firsts], np.delete(left, firsts)
        stand_ins = np.full(len(g.x), rows[0])  # what the other members get is not used
        stand_ins[targets] = rows
        g.f, g.cr = plan[stand_ins, F], plan[stand_ins, CR]
        yield rows, targets


def _for_targets(name: str, given: Any, count: int, targets: Any) -> Floats:
    values = np.asarray(given, np.float64)
    if values.shape not in ((), (count,)):
        raise ValueError(f"{name} must be a number or one for each of {count} members, got {values.shape}")
    return values[targets] if values.ndim else values


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.setflags(write=False)
    return view


def _attributes(control: Any) -> bytes | None:
    try:
        return pickle.dumps(control.__getstate__())
    except Exception:  # then no change can be told
        return None


@bare
def _is_in_order(plan: Floats, size: int) -> bool:
    in_order = len(plan) == size
    for i in range(len(plan)):
        in_order &= plan[i, TARGET] == i
    return in_order


@bare
def _enter(plan: Floats, f: Floats, cr: Floats, own_k: int) -> int:
    """Returns the first row that is out of range, or -1. The variants' learning relies on these ranges."""
    for i in range(len(plan)):
        if not (-2.0 <= f[i] <= 2.0 and 0.0 <= cr[i] <= 1.0):
            return i
        if plan[i, STRATEGY] != own_k:
            plan[i, K] = f[i] * (plan[i, K] / plan[i, F] if plan[i, F] else 1.0)
        plan[i, F], plan[i, CR] = f[i], cr[i]
    return -1


@kernel
def _successes(
    plan: Floats, members: Floats, keys: Floats, trials: Floats, trial_keys: Floats
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    won = np.flatnonzero(plan[:, SUCCESS])
    count, dim = len(won), members.shape[1]
    targets, steps = np.empty(count, np.int64), np.empty((count, dim))
    f, cr, gains = np.empty(count), np.empty(count), np.empty(count)
    for row in range(count):
        i = int(won[row])
        targets[row], f[row], cr[row] = int(plan[i, TARGET]), plan[i, F], plan[i, CR]
        gains[row] = improvement(plan, i, keys, trial_keys)
        for j in range(dim):
            steps[row, j] = trials[i, j] - members[targets[row], j]
    return targets, f, cr, gains, steps


@bare
def _finish(
    plan: Floats, trials: Floats, pending: Flags, x: Floats, lower: Floats, upper: Floats, rule: int,
    crossover: int, attempt: int, stream: Stream, source: RandomSource,
) -> int:  # fmt: skip
    """Turn the pending mutants into trials. Returns how many must be drawn again."""
    left, points, rules = 0, (x, x, lower, upper), (rule, crossover, attempt)
    for i in range(len(plan)):
        if not pending[i]:
            continue
        if attempt == 1:
            plan[i, OUTSIDE] = plan[i, DROPPED] = 0.0
        inside = finite = True
        for j in range(len(lower)):
            inside &= (lower[j] <= trials[i, j]) & (trials[i, j] <= upper[j])
            finite &= abs(trials[i, j]) < np.inf
        if not finite:
            raise ValueError("mutation gave a mutant with a coordinate that is infinite or NaN")
        base = int(plan[i, TARGET])
        pending[i] = not finish_trial(plan, i, trials, not inside, base, points, rules, stream, source)
        left += pending[i]
    return left
