"""The plan for several objectives. Every rule of `ROUND` that applies adds its steps to a round.

When a step's turn comes, `SEARCHES` makes its stage. What the steps leave of the round fills the front.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from ...._base.arrays import Floats
from ...._run import Run
from ..._chain.stage import Stage
from ..._cmaes.strategy import Strategy, default_population
from ..._local.anneal import climb_before_descent
from ..._local.sweep import LooseSweep
from ..._model.trust_region import MOST_VARIABLES
from ..._pareto.gde3 import GDE3
from ..constrained import MOST_SQP, sqp_descent
from ..rules import Facts, Rule, applying, has_earlier_results
from ..stages import (
    BUDGET_PER_SAMPLED,
    WARM_LENGTH,
    WARM_ROUNDS,
    descent,
    generations_needed,
    in_batches,
    rbf_length,
    rbf_search,
    trust_region,
)

FILL, EVOLVE, NARROW = "fill", "gde3", "narrow"

SAMPLE_BEYOND_DIM = 2  # random points of the first batch
LEAST_SAMPLED = 4

# Rounds, and the lengths below, are measured in evaluations per variable.
FIRST_ROUND = 100  # without a budget
SHORT_ROUND = 0.5  # a round of less than this share of the run so far only fills

ANCHOR_SHARE = 0.35  # of the round, for all
CONSTRAINED_ANCHOR_SHARE = 0.6  # along constraints the moves of a fill hardly reach the ends of the front
LONGEST_ANCHOR = 50  # for each, and for each island of a team
MOST_POOLED = 3  # islands that count for that
OTHERS = 1e-3  # the weight of the other objectives in an anchor: with 0, ties would give a useless nadir
FAVOUR = 2  # the further weight of one objective, in the anchors between the ends and the middle
RBF_ANCHOR = 4  # evaluations for each variable, and for two more
LEAST_AFTER_RBF = 4  # times that, from which an anchor can afford a descent as well
RADIUS = 0.2  # of the trust region from random points
RADIUS_FROM_START = 0.05  # and from the user's

SWEEP_FROM = 200
SWEEP_SHARE = 0.25
LONGEST_SWEEP = 150
LEAST_SWEEP_ROUNDS = 5

EXPLORE_FROM = 500
FIRST_FILL = 0.08
EVOLVE_SHARE = 0.12
NOISY_EVOLVE_SHARE = 0.5
POPULATION = 20, 400  # the least and the most of GDE3, which has √evaluations members

WIDE_FROM = 2000
WIDE_SHARE = 0.2
WIDE_OTHERS = 0.15  # the weight of the other objectives
WIDE_SIGMA = 0.2
WIDE_POPULATIONS = 2  # the least, in default populations
NARROW_SHARE = 0.2
NARROW_DIVISOR = 8  # there are √round over this many narrow searches
NARROW_SIGMAS = -2.0, -1.0  # powers of ten
WORTHWHILE = 0.2  # of a fill's gain per evaluation: a narrow search with less is the last of its round


class Step(NamedTuple):
    """It takes `length` evaluations at most. A scalarised one minimises a sum with these weights."""

    kind: str
    length: int
    weights: Floats | None = None


@attrs.frozen
class Round:
    """What a rule knows when a round is planned."""

    run: Run
    length: int

    @property
    def per_variable(self) -> float:
        return self.length / self.run.dim

    @property
    def is_exact(self) -> bool:
        return not self.run.noisy

    @property
    def explores(self) -> bool:
        return self.is_exact and self.per_variable >= EXPLORE_FROM

    @property
    def suits_cmaes(self) -> bool:
        return self.explores and not (self.run.permutations or self.run.discrete.all())

    @property
    def late_steps(self) -> int:
        """How many of the anchors' steps wait until after the sweep."""
        return self.run.objectives if self.explores and self.run.team == 1 else 0


def first_batch(run: Run, parallel: int) -> int:
    affordable = max(LEAST_SAMPLED, run.budget // BUDGET_PER_SAMPLED if run.budget else run.dim)
    return max(parallel, min(run.dim + SAMPLE_BEYOND_DIM, affordable))


def next_round(run: Run, is_first: bool, follows_round: bool) -> tuple[int, list[Step]]:
    """Its length, which is the rest of the budget or else that of all rounds before it, and its steps.

    The first is planned as if it had the whole budget. One that noise has cut short counts as no round.
    """
    left = (run.budget or 0) - run.evaluations
    length = left if left > 0 else max(FIRST_ROUND * run.dim, run.evaluations)
    if follows_round and length < SHORT_ROUND * run.evaluations:
        return length, []
    facts = Round(run, run.budget if is_first and run.budget else length)
    return length, [step for rule in applying(ROUND, facts) for step in rule.then(facts) if step.length]


def _anchors(f: Round) -> list[Step]:
    """Each objective alone, and all alike; then each with more weight. Islands share them out."""
    run = f.run
    alone, alike = np.eye(run.objectives), np.ones(run.objectives)
    anchors = [*(alone + OTHERS), alike, *(1 + FAVOUR * alone if f.explores else ())]
    anchors = anchors[run.island % run.team :: run.team] or [run.rng.dirichlet(alike)]
    share = CONSTRAINED_ANCHOR_SHARE if run.constrained else ANCHOR_SHARE
    each = int(min(LONGEST_ANCHOR * run.dim * min(run.team, MOST_POOLED), share * f.length / len(anchors)))
    reals = run.dim - int(run.discrete.sum())
    parts = [("climb", 1 - reals / run.dim), (_anchor_search(run, reals), reals / run.dim)]
    lengths = [(kind, int(each * part)) for kind, part in parts]
    if run.constrained and rbf_length(run, run.workers):
        modelled = min(each, RBF_ANCHOR * (run.dim + 2))
        rest = each - modelled if each >= LEAST_AFTER_RBF * modelled else 0
        lengths = [("rbf", modelled), (parts[1][0] if reals else "climb", rest)]
    return [Step(kind, length, weights) for weights in anchors for kind, length in lengths]


def _anchor_search(run: Run, reals: int) -> str:
    """The one for the real variables, which follows single moves on the discrete ones."""
    if run.constrained:
        return "sqp" if reals <= MOST_SQP else NARROW
    return "trust" if reals <= MOST_VARIABLES else "local"


def _can_sweep(f: Round) -> bool:
    return f.is_exact and f.per_variable >= SWEEP_FROM and not (f.run.discrete.any() or f.run.constrained)


def _sweep(f: Round) -> list[Step]:
    length = int(min(LONGEST_SWEEP * f.run.dim, SWEEP_SHARE * f.length))
    return [Step("sweep", length, np.ones(f.run.objectives))]


def _wide(f: Round) -> list[Step]:
    """For the funnels of a rugged problem."""
    sums = [np.ones(f.run.objectives), *(np.eye(f.run.objectives) + WIDE_OTHERS)]
    return [Step("wide", int(WIDE_SHARE * f.length / len(sums)), weights) for weights in sums]


def _narrow(f: Round) -> list[Step]:
    """For the basins near the front."""
    count = math.ceil(math.sqrt(f.per_variable) / NARROW_DIVISOR)
    sums = f.run.rng.dirichlet(np.ones(f.run.objectives), count)
    return [Step(NARROW, int(NARROW_SHARE * f.length / count), weights) for weights in sums]


ROUND: tuple[Rule[Round, list[Step]], ...] = (
    Rule(
        "fill around earlier results",  # the user may ask for no more than a few points, before starting anew
        lambda f: has_earlier_results(f.run),
        lambda f: [Step(FILL, max(WARM_LENGTH, WARM_ROUNDS * f.run.workers))],
    ),
    Rule(
        "GDE3 under noise",
        lambda f: f.run.noisy,
        lambda f: [Step(EVOLVE, int(NOISY_EVOLVE_SHARE * f.length))],
    ),
    Rule("anchors", lambda f: f.is_exact, lambda f: _anchors(f)[: -f.late_steps or None]),
    Rule("sweep of the sum", _can_sweep, _sweep),
    Rule("last anchors", lambda f: f.late_steps, lambda f: _anchors(f)[-f.late_steps :]),
    Rule(
        "fill, then GDE3",
        lambda f: f.explores,
        lambda f: [Step(FILL, int(FIRST_FILL * f.length)), Step(EVOLVE, int(EVOLVE_SHARE * f.length))],
    ),
    Rule("wide CMA-ES on sums", lambda f: f.suits_cmaes and f.per_variable >= WIDE_FROM, _wide),
    Rule("narrow CMA-ES on sums", lambda f: f.suits_cmaes, _narrow),
)


def still_worthwhile(steps: list[Step], ended: str, gain: float, fill_gain: float) -> list[Step]:
    """The steps to come, after one that gained so much where a fill would have gained `fill_gain`."""
    if ended == NARROW and gain < WORTHWHILE * fill_gain:
        return [step for step in steps if step.kind != NARROW]
    return steps


def search_for(kind: str, is_feasible: bool, earlier: set[str]) -> str:
    """While nothing is feasible, later descents start anywhere: the least violation may be a dead end."""
    return "restart" if kind == "sqp" and not is_feasible and "sqp" in earlier else kind


def _cmaes(f: Facts, population: int, sigma: float) -> Stage:
    return Strategy(population=in_batches(population, f.parallel), sigma=sigma).stage(f.run, origin=f.best)


def _wide_cmaes(f: Facts) -> Stage:
    least = WIDE_POPULATIONS * default_population(f.run.dim)
    return _cmaes(f, max(least, f.left // generations_needed(f.run)), WIDE_SIGMA)


def _loose_sweep(f: Facts) -> Stage:
    engine = LooseSweep(rounds=max(LEAST_SWEEP_ROUNDS, f.left // (f.run.dim + 1)))
    return Stage(engine, origin=f.best, window=None)


# The facts are those of a run on the weighted sum, whose budget is the step's length.
SEARCHES: dict[str, Callable[[Facts], Stage]] = {
    "trust": lambda f: trust_region(f, f.left, RADIUS_FROM_START if f.run.started_by_user else RADIUS),
    "local": lambda f: descent(f, f.left, "local", f.best),
    "rbf": lambda f: rbf_search(f, f.left),
    "sqp": lambda f: sqp_descent(f, "sqp", f.best),
    "restart": lambda f: sqp_descent(f, "sqp", None),
    "climb": lambda f: climb_before_descent(f.run, f.parallel, f.best),
    "sweep": _loose_sweep,
    "wide": _wide_cmaes,
    NARROW: lambda f: _cmaes(f, default_population(f.run.dim), 10 ** f.run.rng.uniform(*NARROW_SIGMAS)),
}


def evolution(run: Run, length: int, parallel: int) -> Stage:
    """The one stage that sees all the objectives."""
    size = int(np.clip(math.sqrt(length), *POPULATION))
    return Stage(GDE3(), sample=run.uniform(in_batches(size, parallel)), window=None)
