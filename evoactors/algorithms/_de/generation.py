"""The pair of kernels behind every variant, and the compiled loop over that pair."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._jit.baton import pass_on, wait_for
from ..._jit.kernel import bare, inline, kernel
from ..._jit.rows import copy_row
from ..._jit.simd import WIDTH
from ..._run import progress_of
from ..._scores.ranking import VALUE, order_best, spread_of
from ..._scores.scores import write_values
from .mutation import Donors, draw_donors
from .plan import DROPPED, ELITE, OUTSIDE
from .random_source import RandomSource
from .selection import mark_successes, renew_one_to_one
from .trials import BINOMIAL, MADE, Scales, make_in_blocks, make_one_by_one

WORK_COLUMNS = 7  # per trial its six donors, and per member a place in the ranking
# The compiled loop's counters. They are kept in an array, so that they outlive an exception.
EVALUATIONS, GENERATIONS, SIZE, BEST_GENERATION = range(4)


class Kernels(NamedTuple):
    """One variant's compiled generation."""

    make_trials: Callable[..., None]
    select_trials: Callable[..., int]
    loop: Any
    # The halves of `make_trials`, for a user's code to come between them
    fill_plan: Callable[..., None]
    make_planned: Callable[..., None]


def kernels_for(
    name: str,
    sample: Callable[..., int],
    learn: Callable[..., None],
    donors_of: Callable[..., Donors] = draw_donors,
    renew: Callable[..., int] = renew_one_to_one,
    measure: bool = False,
) -> Kernels:
    """The kernels with a variant's steps compiled into them. `measure`: it needs the plan's TAKEN.

    `sample(plan, control, size, progress, source)` fills in each trial's strategy, F and CR, and says how
    many of the best members must be ranked. `learn(plan, control, members, trials)` sees the successes, while
    their targets are still in place. `control` holds the variant's own settings and arrays.
    """

    def fill_plan(plan: Floats, control: Any, size: int, progress: float, source: RandomSource) -> None:
        sample(plan, control, size, progress, source)

    def select_trials(
        plan: Floats, trials: Floats, scores: Floats, trial_keys: Floats, x: Floats, y: Floats, keys: Floats,
        traits: Floats, archive: Floats, archived: Ints, strict: bool, archive_rate: float, first_size: int,
        final_size: int, control: Any, progress: float, stream: Stream,
    ) -> int:  # fmt: skip
        mark_successes(plan, keys, trial_keys, strict)
        members, tried = (x, y, keys, traits), (trials, scores, trial_keys)
        learn(plan, control, members, tried)
        size = first_size + (final_size - first_size) * progress
        return renew(plan, members, tried, archive, archived, archive_rate, size, control, stream)

    make, select = _maker(name, sample, donors_of, measure), bare(_named(name, select_trials))

    def loop(
        functions: Any,
        preparations: Any,
        data: Floats,
        limits: tuple[float, float, float, int],
        clock: tuple[int, int, int, float],
        state: tuple[Floats, Floats, Floats, Floats, Floats, Ints],
        making: tuple[Floats, Floats, int, int],
        selecting: tuple[bool, float, int, int],
        control: Any,
        stream: Stream,
        report: tuple[Floats, Floats, Floats, Floats, Ints],
        baton: Ints,
    ) -> None:
        pass_on(baton)
        (sign, target, spread, most_generations), (before, budget, anchor, anchor_progress) = limits, clock
        plans, members, member_scores, traits, archive, archived = state
        function, prepare, (lower, upper, rule, crossover) = functions[0], preparations[0], making
        (strict, rate, first, final), (all_trials, points, scores, best, counts) = selecting, report
        least, work = np.inf, np.empty(WORK_COLUMNS * len(members), np.int64)
        while counts[GENERATIONS] < most_generations and counts[EVALUATIONS] + counts[SIZE] <= len(scores):
            done, size = counts[EVALUATIONS], counts[SIZE]
            plan, trials, x, y = plans[:size], all_trials[:size], members[:size], member_scores[:size]
            if len(points):  # they are made where they will be kept
                trials = points[done : done + size]
            t = progress_of(before + done, budget, anchor, anchor_progress)
            make(
                plan, trials, work, x, y, archive, archived, lower, upper, rule, crossover, None, control, t,
                stream, stream,
            )  # fmt: skip
            values, told = function(prepare(trials, data)), scores[done : done + size]
            if len(values) != size:
                raise ValueError
            write_values(values, sign, told)
            for i in range(size):
                if told[i, VALUE] < least:
                    least, counts[BEST_GENERATION] = told[i, VALUE], counts[GENERATIONS]
                    copy_row(best, 0, trials, i)
            t = progress_of(before + done + size, budget, anchor, anchor_progress)
            counts[SIZE] = select(
                plan, trials, told, told, x, y, y, traits, archive, archived, strict, rate, first, final,
                control, t, stream,
            )  # fmt: skip
            counts[EVALUATIONS], counts[GENERATIONS] = done + size, counts[GENERATIONS] + 1
            if least <= target or (spread >= 0.0 and spread_of(y[: counts[SIZE]]) <= spread):
                break
        wait_for(baton)

    make_planned = _maker(f"{name}_planned", _as_planned, donors_of, measure)
    looped = kernel(_named(name, loop), nogil=True)
    return Kernels(make, select, looped, bare(_named(name, fill_plan)), make_planned)


def _maker(
    name: str, sample: Callable[..., int], donors_of: Callable[..., Donors], measure: bool
) -> Callable[..., None]:
    def make_trials(
        plan: Floats, trials: Floats, work: Ints, x: Floats, keys: Floats, archive: Floats, archived: Ints,
        lower: Floats, upper: Floats, rule: int, crossover: int, scales: Scales | None, control: Any,
        progress: float, stream: Stream, source: RandomSource,
    ) -> None:  # fmt: skip
        table, ranked = work[: 6 * len(plan)].reshape(-1, 6), work[6 * len(plan) :]
        elite = sample(plan, control, len(x), progress, source)
        if elite > 0:
            order_best(keys, ranked, elite)
        in_blocks = (scales is None) & (source.ndim == 1) & (crossover == BINOMIAL) & (len(lower) >= WIDTH)
        points, attempt, left = (x, archive, lower, upper), 0, len(plan)
        while left:
            for i in range(len(plan)):
                if attempt == 0:
                    plan[i, OUTSIDE] = plan[i, DROPPED] = 0.0
                if attempt == 0 or table[i, 0] != MADE:
                    donors = donors_of(plan, i, keys, ranked, archived[0], control, source)
                    table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5] = donors
            if in_blocks & (attempt == 0):
                left = make_in_blocks(plan, trials, table, points, measure, stream)
            attempt += 1
            if left:
                rules = rule, crossover, attempt
                left = make_one_by_one(plan, trials, table, points, rules, scales, stream, source)

    return bare(_named(name, make_trials))


@inline
def _as_planned(plan: Floats, control: Any, size: int, progress: float, source: RandomSource) -> int:
    elite = 1
    for i in range(len(plan)):
        elite = max(elite, int(plan[i, ELITE]))
    return elite


def _named(variant: str, function: Any) -> Any:
    function.__qualname__ = f"{variant}_{function.__name__}"  # the cache and the linker know it by its name
    return function
