"""The stages of a run with several objectives. docs/objectives.md gives the same rules in words."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._base.arrays import Floats
from ...._run import Run
from ..._model import trust_region
from ..constrained import MOST_SQP

FILL, EVOLVE, NARROW = "fill", "gde3", "narrow"
ANCHOR_SHARE, LONGEST_ANCHOR = 0.35, 50  # of the round for all, and in evaluations per variable for each
CONSTRAINED_ANCHOR_SHARE = 0.6  # along constraints the moves of a fill hardly reach the ends of the front
OTHERS = 1e-3  # the weight of the other objectives in an anchor: with 0, ties would give a useless nadir
# Rounds are measured in evaluations per variable.
SWEEP_FROM, SWEEP_SHARE, LONGEST_SWEEP = 200, 0.25, 150
EXPLORE_FROM, WIDE_FROM = 500, 2000
FIRST_FILL, EVOLVE_SHARE, WIDE_SHARE, NARROW_SHARE = 0.08, 0.12, 0.2, 0.2
NOISY_EVOLVE_SHARE = 0.5


class Step(NamedTuple):
    """A stage ends after `length` evaluations at most. A scalar one minimises a sum with these weights."""

    kind: str
    length: int
    weights: Floats | None = None


def plan_round(run: Run, length: int) -> list[list[Any]]:
    """The steps before the final fill, as a state can hold them."""
    per_variable, steps = length / run.dim, list[Step]()
    if run.earlier > 1:  # the user may ask for no more than a few points, before starting anew
        steps.append(Step(FILL, max(20, 2 * run.workers)))
    if run.noisy:
        return [list(step) for step in [*steps, Step(EVOLVE, int(NOISY_EVOLVE_SHARE * length))]]
    anchors, middle = _anchors(run, per_variable >= EXPLORE_FROM), np.ones(run.objectives)
    share = CONSTRAINED_ANCHOR_SHARE if run.constrained else ANCHOR_SHARE
    each = int(min(LONGEST_ANCHOR * run.dim * min(run.team, 3), share * length / len(anchors)))
    kinds = _downhill(run).items()
    steps += [Step(kind, int(each * part), weights) for weights in anchors for kind, part in kinds]
    if per_variable >= SWEEP_FROM and not (run.discrete.any() or run.constrained):
        sweep = Step("sweep", int(min(LONGEST_SWEEP * run.dim, SWEEP_SHARE * length)), middle)
        steps.insert(len(steps) - run.objectives * (len(anchors) > run.objectives + 1), sweep)
    if per_variable >= EXPLORE_FROM:
        steps += [Step(FILL, int(FIRST_FILL * length)), Step(EVOLVE, int(EVOLVE_SHARE * length))]
        steps += [] if run.permutations or run.discrete.all() else _strategies(run, length)
    return [list(step) for step in steps if step.length]


def _anchors(run: Run, ample: bool) -> list[Floats]:
    """Each objective alone, and all alike; then each with three times the weight. Islands share them out."""
    alone = np.eye(run.objectives)
    weights = [*(alone + OTHERS), np.ones(run.objectives), *(1 + 2 * alone)[: run.objectives * ample]]
    return weights[run.island % run.team :: run.team] or [run.rng.dirichlet(np.ones(run.objectives))]


def _downhill(run: Run) -> dict[str, float]:
    """The engines of an anchor, with their shares: first for discrete variables, and then for real ones."""
    reals = run.dim - int(run.discrete.sum())
    if run.constrained:
        descent = "sqp" if reals <= MOST_SQP else NARROW
    else:
        descent = "trust" if reals <= trust_region.MOST_VARIABLES else "local"
    return {"climb": 1 - reals / run.dim, descent: reals / run.dim}


def _strategies(run: Run, length: int) -> list[Step]:
    """CMA-ES on sums: wide for the funnels of a rugged problem, and narrow for the basins near the front."""
    wide = [np.ones(run.objectives), *(np.eye(run.objectives) + 0.15)] * (length >= WIDE_FROM * run.dim)
    narrow = run.rng.dirichlet(np.ones(run.objectives), math.ceil(math.sqrt(length / run.dim) / 8))
    return [
        *(Step("wide", int(WIDE_SHARE * length / len(wide)), weights) for weights in wide),
        *(Step(NARROW, int(NARROW_SHARE * length / len(narrow)), weights) for weights in narrow),
    ]
