"""The pair of kernels behind every variant, and the compiled loop over that pair.

A variant's `control` is a tuple of its own settings and arrays, which only its own steps look into.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats, Ints, Stream
from ..._jit.kernel import bare, inline, kernel
from ..._jit.rows import copy_row
from ..._jit.simd import WIDTH
from ..._run import progress_of
from ..._scores.ranking import VALUE, order_best, spread_of
from ..._scores.scores import write_scores
from .._bounds import CONSERVATIVE, MOST_RESAMPLES, RESAMPLE, distance_outside, is_outside, repair_row
from .crossover import BINOMIAL, cross, mutate_and_cross
from .mutation import Donors, draw_donors, mutant
from .plan import DISTANCE, DROPPED, OUTSIDE, TARGET, F, K
from .random_source import RandomSource, unit
from .selection import mark_successes, renew_one_to_one

# The widths within which F and K vary by coordinate, and the coordinates of discrete mutation.
Scales = tuple[float, float, Flags]
# The compiled loop's counters. They are kept in an array, so that they outlive an exception.
EVALUATIONS, GENERATIONS, SIZE, BEST_GENERATION = range(4)


class Kernels(NamedTuple):
    """One variant's compiled generation."""

    make_trials: Callable[..., None]
    select_trials: Callable[..., int]
    loop: Any


def kernels_for(
    name: str,
    sample: Callable[..., int],
    learn: Callable[..., None],
    donors_of: Callable[..., Donors] = draw_donors,
    renew: Callable[..., int] = renew_one_to_one,
    measure: bool = False,
) -> Kernels:
    """The kernels with a variant's steps compiled into them. `measure`: it needs the plan's TAKEN.

    `sample(plan, control, size, progress, source)` fills in each trial's strategy, F and CR, and says how many
    of the best members must be ranked. `learn(plan, control, x, trials)` sees the successes, while their
    targets are still in place.
    """

    def make_trials(
        plan: Floats,
        trials: Floats,
        ranked: Ints,
        x: Floats,
        keys: Floats,
        archive: Floats,
        archived: Ints,
        lower: Floats,
        upper: Floats,
        rule: int,
        crossover: int,
        scales: Scales | None,
        control: Any,
        progress: float,
        stream: Stream,
        source: RandomSource,
    ) -> None:
        elite = sample(plan, control, len(x), progress, source)
        if elite > 0:
            order_best(keys, ranked, elite)
        in_blocks = (scales is None) & (source.ndim == 1) & (crossover == BINOMIAL) & (len(lower) >= WIDTH)
        for i in range(len(plan)):
            plan[i, OUTSIDE] = plan[i, DROPPED] = 0.0
            for attempt in range(1 + MOST_RESAMPLES):
                donors = donors_of(plan, i, keys, ranked, archived[0], control, source)
                if in_blocks and mutate_and_cross(
                    plan, i, trials[i], donors, x, archive, lower, upper, measure, stream
                ):
                    break
                _mutate(plan, i, trials[i], donors, x, archive, scales, source)
                if _confine(plan, i, trials, donors[0], x, lower, upper, rule, attempt, stream):
                    cross(crossover, plan, i, trials[i], x[int(plan[i, TARGET])], source)
                    break

    def select_trials(
        plan: Floats,
        trials: Floats,
        scores: Floats,
        trial_keys: Floats,
        x: Floats,
        y: Floats,
        keys: Floats,
        traits: Floats,
        archive: Floats,
        archived: Ints,
        strict: bool,
        archive_rate: float,
        first_size: int,
        final_size: int,
        control: Any,
        progress: float,
        stream: Stream,
    ) -> int:
        mark_successes(plan, keys, trial_keys, strict)
        learn(plan, control, x, trials)
        members, tried = (x, y, keys, traits), (trials, scores, trial_keys)
        size = first_size + (final_size - first_size) * progress
        return renew(plan, members, tried, archive, archived, archive_rate, size, control, stream)

    make, select = bare(_named(name, make_trials)), bare(_named(name, select_trials))

    def loop(
        function: Any,
        prepare: Any,
        data: Floats,
        limits: tuple[float, float, float, int],
        clock: tuple[int, int, int, float],
        state: tuple[Floats, Floats, Floats, Floats, Floats, Ints],
        making: tuple[Floats, Floats, int, int],
        selecting: tuple[bool, float, int, int],
        control: Any,
        stream: Stream,
        report: tuple[Floats, Floats, Floats, Ints],
    ) -> None:
        (sign, target, spread, most_generations), (before, budget, anchor, anchor_progress) = limits, clock
        (plans, members, member_scores, traits, archive, archived), (lower, upper, rule, crossover) = (
            state,
            making,
        )
        (strict, rate, first, final), (all_trials, scores, best, counts) = selecting, report
        least, ranked = np.inf, np.empty(len(members), np.int64)
        while counts[GENERATIONS] < most_generations and counts[EVALUATIONS] + counts[SIZE] <= len(scores):
            done, size = counts[EVALUATIONS], counts[SIZE]
            plan, trials, x, y = plans[:size], all_trials[:size], members[:size], member_scores[:size]
            t = progress_of(before + done, budget, anchor, anchor_progress)
            make(
                plan, trials, ranked, x, y, archive, archived, lower, upper, rule, crossover, None, control, t,
                stream, stream,
            )  # fmt: skip
            values, told = function(prepare(trials, data)), scores[done : done + size]
            if len(values) != size:
                raise ValueError
            write_scores(values, None, None, sign, 0.0, told)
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
                return

    return Kernels(make, select, kernel(_named(name, loop)))


def _named(variant: str, function: Any) -> Any:
    function.__qualname__ = f"{variant}_{function.__name__}"  # the cache and the linker know it by its name
    return function


@inline
def _mutate(
    plan: Floats,
    i: int,
    v: Floats,
    donors: Donors,
    x: Floats,
    archive: Floats,
    scales: Scales | None,
    source: RandomSource,
) -> None:
    """One mutant, coordinate by coordinate.

    Under jitter F and K move together. Discrete mutation keeps a difference whole, with its scale as the chance.
    """
    for j in range(len(v)):
        f, k, second_f = plan[i, F], plan[i, K], plan[i, F]
        if scales is not None:
            offset = unit(source, i) - 0.5 if scales[0] else 0.0
            second_f = f = f + scales[0] * offset
            k += scales[1] * offset
            if scales[2][j]:
                f = 1.0 * (unit(source, i) < f)
                k = 1.0 * (donors[1] >= 0 and unit(source, i) < k)
                second_f = 1.0 * (donors[4] >= 0 and unit(source, i) < second_f)
        v[j] = mutant(donors, x, archive, f, k, second_f, j)


@bare
def _confine(
    plan: Floats,
    i: int,
    mutants: Floats,
    base: int,
    x: Floats,
    lower: Floats,
    upper: Floats,
    rule: int,
    attempt: int,
    stream: Stream,
) -> bool:
    """Apply the bound rule to mutant i. False if the rule asks for other donors. The first attempt is noted."""
    if not is_outside(mutants, i, lower, upper):
        return True
    distance = distance_outside(mutants, i, lower, upper, False)
    outside = repair_row(rule, mutants, i, x, int(plan[i, TARGET]), x, base, lower, upper, stream)
    if attempt == 0:
        plan[i, OUTSIDE], plan[i, DISTANCE], plan[i, DROPPED] = outside, distance, rule == CONSERVATIVE
    return rule != RESAMPLE or attempt == MOST_RESAMPLES
