"""The stages that several plans use, and the rules for the first stage after a warm start."""

import math

import numpy as np

from ..._base.arrays import Ints
from ..._run import Run
from .._algorithm import Algorithm
from .._chain.chain import FirstBatch
from .._chain.stage import Points, Stage
from .._de.classic import DE
from .._local.descent import Descent
from .._local.least_squares import LeastSquares
from .._model.surrogate import BranchSurrogate, Surrogate, can_model, has_branches
from .._model.trust_region import MOST_VARIABLES, TrustRegion
from .._rbf import engine as rbf
from .rules import Facts, Notes, Rule, has_earlier_results

# The random points before a descent
SAMPLE_BEYOND_DIM = 3
MOST_SAMPLED = 12  # more would hardly improve its start
LEAST_SAMPLED = 3
BUDGET_PER_SAMPLED = 5  # they take at most one evaluation in so many

# The generations that CMA-ES takes to converge
GENERATIONS = 100
GENERATIONS_PER_VARIABLE = 10

# The radial-basis models, at some milliseconds for each point
RBF_LENGTH, RBF_PER_VARIABLE, RBF_PER_WORKER, LONGEST_RBF = 300, 30, 10, 1000
RBF_AMPLE = 2  # times that length: a larger budget speaks of cheap evaluations, and the length falls with it
LEAST_RBF = 5  # evaluations for each variable, and for two more

# The first stage after a warm start
WARM_LENGTH = 20  # the least evaluations
WARM_ROUNDS = 2  # and the least for each worker
WARM_RADIUS = 0.05  # short steps are sure gains, and a rebuilt optimizer cannot adapt their length
WARM_SPARE_POINTS = 3  # beyond D, for a trust region
WARM_POPULATION = 12
LEAST_MEMBERS = 4  # of any DE


def sample_size(run: Run) -> int:
    affordable = max(LEAST_SAMPLED, run.budget // BUDGET_PER_SAMPLED) if run.budget else MOST_SAMPLED
    return min(run.dim + SAMPLE_BEYOND_DIM, MOST_SAMPLED, affordable)


def generations_needed(run: Run) -> int:
    """About how many CMA-ES takes to converge."""
    return GENERATIONS + GENERATIONS_PER_VARIABLE * run.dim


def in_batches(count: int, parallel: int) -> int:
    """Rounded up to a multiple of `parallel`, so that no worker idles."""
    return parallel * math.ceil(count / parallel)


def descent(f: Facts, most: int, role: str, start: Points | None) -> Stage:
    sample = sample_size(f.run)
    if f.is_fit:
        # Other stages may have left a narrow feature at the guess, so the first restart goes back there.
        others_began = f.runs("trust") or f.runs("model") or not f.is_real
        from_guess = f.at_start or bool(others_began and role == "local" and not f.runs(role))
        return LeastSquares(parallel=f.parallel, sample=sample, from_guess=from_guess).stage(
            most, role, start
        )
    # The spans say little of the steps that suit a guess, or a point that a sweep has nearly finished.
    is_swept = f.last.role == "sweep" and f.last.generations > 1
    sizing = (f.run.started_by_user or is_swept) and start is not None
    engine = Descent(parallel=f.parallel, sample=sample, value_scale=f.past.value_scale, sizing=sizing)
    return engine.stage(most, role, start)


def trust_region(f: Facts, most: int, radius: float) -> Stage:
    engine = TrustRegion(parallel=f.parallel, radius=radius, squares=f.is_fit)
    return engine.stage(most, origin=(f.past.x, f.past.y))


def rbf_length(run: Run, parallel: int) -> int:
    """The evaluations that those models may choose in a run, or 0. The budget may yet be extended to that."""
    length = min(RBF_LENGTH + RBF_PER_VARIABLE * run.dim + RBF_PER_WORKER * (parallel - 1), LONGEST_RBF)
    length = int(min(length, RBF_AMPLE * length**2 / (run.team**2 * (run.budget or 1))))
    is_worth_it = length >= min(LEAST_RBF * (run.dim + 2), run.budget or math.inf)
    return length if is_worth_it and rbf.can_model(run) and parallel <= rbf.MOST_PENDING else 0


def rbf_search(f: Facts, length: int) -> Stage:
    return rbf.RadialSearch(parallel=f.parallel).stage(length, (f.past.x, f.past.y))


def surrogate(f: Facts) -> Surrogate:
    if has_branches(f.run):
        return BranchSurrogate(parallel=f.parallel, results=f.horizon + f.run.earlier)
    return Surrogate(parallel=f.parallel)


def _is_warm(f: Facts) -> bool:
    return has_earlier_results(f.run) and f.at_start and not f.notes.built_on_earlier


def _can_fit_earlier(f: Facts) -> bool:
    most = min(MOST_VARIABLES, len(f.past.x) - WARM_SPARE_POINTS)
    return f.run.dim <= most and f.is_real and not f.run.constrained


def _ranks(f: Facts) -> Ints:
    """Members of all ranks: the best alone would close in on each other, night after night."""
    roots = np.linspace(0, (len(f.past.x) - 1) ** 0.5, max(WARM_POPULATION, f.parallel))
    return np.unique((roots**2).astype(np.int64))


def _warm(f: Facts, engine: Algorithm) -> Stage:
    return Stage(engine, _warm_length(f), FirstBatch.name, (f.past.x, f.past.y), window=None)


def _warm_de(f: Facts) -> Stage:
    ranks = _ranks(f)
    members = f.past.x[ranks], f.past.y[ranks]
    return Stage(DE(population=len(ranks)), _warm_length(f), FirstBatch.name, members)


def _warm_length(f: Facts) -> int:
    return max(WARM_LENGTH, f.run.dim, WARM_ROUNDS * f.parallel)


def _built_on(f: Facts) -> Notes:
    return f.noting(built_on_earlier=True)


# A few points that each stand to gain, for the user may ask for no more before starting anew. A descent would
# spend them all on its first gradient. To the later rules this stage is part of the sample.
WARM_START: tuple[Rule[Facts, Stage], ...] = (
    Rule(
        "model of earlier results",
        lambda f: _is_warm(f) and can_model(f.run, f.parallel),
        lambda f: _warm(f, surrogate(f)),
        _built_on,
    ),
    Rule(
        "trust region on earlier results",
        lambda f: _is_warm(f) and _can_fit_earlier(f),
        lambda f: _warm(f, TrustRegion(parallel=f.parallel, radius=WARM_RADIUS)),
        _built_on,
    ),
    Rule(
        "DE on earlier results",
        lambda f: _is_warm(f) and len(_ranks(f)) >= LEAST_MEMBERS,
        _warm_de,
        _built_on,
    ),
)
