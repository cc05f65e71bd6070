"""From mutants to trials: the bound rule, then crossover with the target."""

from ..._base.arrays import Floats, Ints, Stream
from ..._base.kernel import inline, kernel
from ..._base.lanes import WIDTH, before, lane, load, store, total, uniforms_at, where
from ..._base.random import reserve
from .._bounds import CONSERVATIVE, distance_outside, is_outside, repair_row
from .draws import Dice, below, unit
from .plan import CR, DISTANCE, DROPPED, OUTSIDE, TAKEN, TARGET

CROSSOVERS = ("bin", "exp")
BINOMIAL, EXPONENTIAL = range(len(CROSSOVERS))


@kernel
def repair_and_cross(
    plan: Floats,
    donors: Ints,
    v: Floats,
    x: Floats,
    lower: Floats,
    upper: Floats,
    rule: int,
    crossover: int,
    measure: bool,
    stream: Stream,
    dice: Dice,
) -> None:
    """Turn the mutants `v` into trials, in place. `measure` asks for their distance from the box."""
    for i in range(len(v)):
        target = int(plan[i, TARGET])
        if is_outside(v, i, lower, upper):
            if measure:
                plan[i, DISTANCE] = distance_outside(v, i, lower, upper, False)
            plan[i, OUTSIDE] = repair_row(rule, v, i, x, target, x, donors[i, 0], lower, upper, stream)
            plan[i, DROPPED] = rule == CONSERVATIVE
        if crossover == BINOMIAL:
            taken = _binomial(v, i, x, target, plan[i, CR], dice)
        else:
            taken = _exponential(v, i, x, target, plan[i, CR], dice)
        plan[i, TAKEN] = taken / v.shape[1]


@inline
def _binomial(v: Floats, i: int, x: Floats, target: int, cr: float, dice: Dice) -> float:
    dim = v.shape[1]
    forced = below(dice, i, dim)
    if dice.ndim == 1:
        key, counts = reserve(dice, dim), where(before(0), 0.0, 0.0)
        for j in range(0, dim, WIDTH):
            taken = (uniforms_at(key, j) < cr) | lane(forced - j)
            store(v, i, j, where(taken, load(v, i, j), load(x, target, j)))
            counts = counts + where(before(dim - j), where(taken, 1.0, 0.0), 0.0)
        return total(counts)
    count = 0.0
    for j in range(dim):
        if unit(dice, i) < cr or j == forced:
            count += 1.0
        else:
            v[i, j] = x[target, j]
    return count


@inline
def _exponential(v: Floats, i: int, x: Floats, target: int, cr: float, dice: Dice) -> float:
    dim = v.shape[1]
    start, length = below(dice, i, dim), 1
    while length < dim and unit(dice, i) < cr:
        length += 1
    for step in range(start + length, start + dim):
        j = step - dim if step >= dim else step
        v[i, j] = x[target, j]
    return float(length)
