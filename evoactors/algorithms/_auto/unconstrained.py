"""The plan for runs without constraints. docs/algorithms.md gives the same rules in words."""

import attrs

from ..._run import Run
from .._chain.stage import Stage
from .._cmaes.strategy import Strategy, step_size
from .._local import precision
from .._local.sweep import Sweep
from .._model import trust_region
from .._model.surrogate import Surrogate, can_model
from .earlier import build_on_earlier
from .facts import has_guess
from .stages import RESTART_STEPS, Stages, sample_size

GUESS_SAMPLE = 4  # a guess, points near it, and the test for noise

# The trust region
LEAST_PARALLEL = 3  # workers, from which it beats a descent, whose steps wait for each other
TRUST, TRUST_ROUNDS = 100, 30  # its length: evaluations per variable, and rounds of all workers on top
WIDE_RADIUS, NARROW_RADIUS = 0.2, 0.02  # from random points; and from a guess, or where a descent ended

# The Gaussian process, at a millisecond or two for each point
SMALL, SMALL_PER_VARIABLE, MODELLED = 200, 40, 300  # a budget up to the greater is small; it gets this many
MODEST = 1000  # a budget up to this starts with `SMALL` points of the model, if descents alone will not do
FEW_VARIABLES = 5  # in which the model can find the best basin within a small budget
STEPS, STEPS_FROM_GUESS = 14, 4  # with a budget for so many, a descent goes first, as with any larger one
STEPS_TO_SHARE = 25  # with a budget for so many, the model leaves a third to descents

# Polish and sweep
LEAST_POLISH, FIRST_POLISH, LATER_POLISH = 150, 1 / 4, 1 / 10  # per variable, and shares of what is left
SWEEP_SHARE, SWEEP_ROUNDS = 0.75, (30, 200)  # of what is left; with fewer rounds it would miss dips

# Exploring. Budgets are in evaluations per variable.
LEAST_DE, LEAST_FOR_DE, LARGE = 50, 250, 3000  # for one run; for any, on discrete variables; on real ones
HURRIED_STEPS = 300  # with a budget for fewer, restarts in deep basins come before CMA-ES
LEAST_FOR_PROBATION, PROBATION = 500, 0.2  # the first CMA-ES gets this share of the budget at a time
FUNNEL_SIGMA = 0.016  # it goes on if its steps have shrunk to this
CONTRACTION = 8  # and after that, if they have shrunk by this factor each time
# Shares of the budget, in the order in which they are spent.
SHARES = {
    "real": {"local": 0.5, "narrow": 0.12},
    "rugged": {"de": 0.3, "hop": 0.3, "narrow": 0.12},  # CMA-ES found no funnel
    "large": {"local": 0.1, "de": 0.5, "narrow": 0.12},
    "discrete, small": {"local": 0.4},
    "ordered": {"local": 0.15, "de": 0.65},
    "unordered": {"local": 0.4, "de": 0.3},  # differences of points mean little on unordered variables
    "combinatorial": {"anneal": 1.0},
    "combinatorial and real": {"anneal": 0.6},
}


def first_batch(run: Run, parallel: int) -> int:
    return max(parallel, GUESS_SAMPLE if has_guess(run) and not run.discrete.any() else sample_size(run))


@attrs.frozen
class Rules(Stages):
    """The rules that pick the next stage, in their order."""

    def next_stage(self) -> Stage:
        past = self.past
        if past.last == "polish" and past.runs["polish"] == 1 and past.generations <= 1 and not self.is_fit:
            past.notes["rough"] = True  # the first gradient showed noise or steps
        return self.opening() or self.prolong() or self.polish() or self.sweep() or self.explore()

    def opening(self) -> Stage | None:
        return self.trust() or self.model() or build_on_earlier(self.past, self.run, self.parallel)

    def trust(self) -> Stage | None:
        """Once: at the start with several workers, or after a descent that met inexact values."""
        run, past = self.run, self.past
        if "trust" in past.runs or run.discrete.any() or run.dim > trust_region.MOST_VARIABLES:
            return None
        length = TRUST * run.dim + TRUST_ROUNDS * self.parallel
        if past.last == "polish" and not self.is_fit and precision.is_coarse(past.state.precision):
            return self.trust_region(length, NARROW_RADIUS)
        if (
            past.runs
            or self.parallel < LEAST_PARALLEL
            or not (self.is_fit or self.has_guess or self.horizon > max(SMALL, STEPS * run.dim))
        ):
            return None
        if self.is_fit:  # leave enough to measure the Jacobian, for the standard errors
            length = min(
                length, max(self.left // 2, self.left - precision.LINE - self.iteration - self.parallel)
            )
        return self.trust_region(length, NARROW_RADIUS if run.started_by_user else WIDE_RADIUS)

    def model(self) -> Stage | None:
        """At the start of a small budget; and of a modest one, if descents alone will not do."""
        run, past = self.run, self.past
        if (
            {"model", "trust"} & past.runs.keys()
            or run.evaluations > SMALL
            or not can_model(run, self.parallel)
        ):
            return None
        if self.descends and not run.discrete.any():
            local = self.is_fit or self.has_guess
            few = run.budget is None or (run.dim <= FEW_VARIABLES and run.budget <= SMALL)
            if self.horizon >= (STEPS_FROM_GUESS if local else STEPS) * self.iteration and (local or not few):
                return None
        if run.budget is None:
            length = 20 + 10 * run.dim
        elif run.budget <= max(SMALL, SMALL_PER_VARIABLE * max(run.dim, self.parallel)):
            shared = self.descends and self.left >= STEPS_TO_SHARE * self.iteration
            # It may outlast the budget, which may yet be extended.
            length = min(MODELLED, self.left * 2 // 3) if shared else MODELLED
        elif run.budget <= MODEST and (run.discrete.any() or not self.descends):
            length = min(SMALL, self.left * 2 // 3)
        else:
            return None
        return Stage(Surrogate(parallel=self.parallel), length, origin=(past.x, past.y), window=None)

    def prolong(self) -> Stage | None:
        """The first CMA-ES goes on while it closes in on a funnel. If it does not, the problem is rugged."""
        past, notes, part = self.past, self.past.notes, int(PROBATION * self.horizon)
        if not (owed := notes.pop("probation", 0)) or past.length < part or past.state.converged:
            return None
        if (sigma := step_size(past.state, self.run)) >= notes.get("sigma", FUNNEL_SIGMA):
            notes["rugged"] = True
            return None
        notes |= {
            "sigma": sigma / CONTRACTION,
            "probation": max(owed - part, 0),
            "resumed": notes.get("resumed", 0) + 1,
        }
        return attrs.evolve(
            Strategy(population=len(past.state.z)).stage(self.run, min(part, owed)),
            resumed=past.state,
            afresh=False,
        )

    def polish(self) -> Stage | None:
        """Downhill from each new best point: by single moves on discrete variables, then by slope."""
        run, past = self.run, self.past
        mixed = run.discrete.any() and self.descends
        if past.last == "scout" and mixed:
            return self.restart((past.latest[0], past.latest[1]))
        if past.last == "climb" and mixed and (past.improved or "polish" not in past.runs):
            return self.descent(max(self.left // 3, RESTART_STEPS * self.iteration), "polish", self.best)
        only_tested = past.last == "sweep" and past.generations <= 1
        unmeasured = self.is_fit and past.last == "trust"
        if (
            past.runs.keys() - {"sweep"}
            and not unmeasured
            and (not past.improved or past.last == "climb" or only_tested)
        ):
            return None
        if run.discrete.any():
            return self.climb(self.best)
        if self.descends and past.last != "polish":
            share = LATER_POLISH if "polish" in past.runs else FIRST_POLISH
            return self.descent(max(int(share * self.left), LEAST_POLISH * run.dim), "polish", self.best)
        return None

    def sweep(self) -> Stage | None:
        return self.sweep_over(self.run.dim)

    def sweep_over(self, variables: int, axes: tuple[int, int] | None = None) -> Stage | None:
        """Once, on real variables, if the budget allows enough rounds that each move so many `variables`."""
        least, most = SWEEP_ROUNDS
        rounds = min(most, int(SWEEP_SHARE * self.left) // max(variables + 1, self.parallel))
        if "sweep" in self.past.runs or self.run.discrete.any() or not self.descends or rounds < least:
            return None
        return Stage(Sweep(rounds=rounds, axes=axes), origin=self.best, window=None)

    def explore(self) -> Stage:
        """One CMA-ES, then each role in turn until it has had its share. CMA-ES takes what remains."""
        run, past = self.run, self.past
        spent = past.spent | {"local": past.spent.get("local", 0) + past.spent.get("scout", 0)}
        owed = {role: int(share * self.horizon) - spent.get(role, 0) for role, share in self.shares().items()}
        owed = {role: min(count, self.left) for role, count in owed.items() if count > 0}
        hurried = self.is_fit or (self.horizon < HURRIED_STEPS * self.iteration and self.basins_are_deep)
        if not ("cmaes" in past.runs or run.discrete.any() or (hurried and "local" in owed)):
            stage, part = self.cmaes(self.left - owed.get("de", 0)), int(PROBATION * self.horizon)
            if LEAST_FOR_PROBATION <= self.horizon / run.dim < LARGE and (stage.evaluations or 0) > part:
                past.notes["probation"] = (stage.evaluations or 0) - part
                return attrs.evolve(stage, evaluations=part)
            return stage
        if "local" in owed:
            return self.restart()
        if owed.get("de", 0) >= LEAST_DE * run.dim:
            return self.evolve(owed["de"])
        if "hop" in owed:
            return self.hop()
        if "anneal" in owed:
            return self.anneal(owed["anneal"])
        return self.narrow() if "narrow" in owed else self.cmaes(self.left)

    def shares(self) -> dict[str, float]:
        run, per_variable = self.run, self.horizon / self.run.dim
        if run.permutations or run.unordered.all():
            kind = "combinatorial" if run.discrete.all() else "combinatorial and real"
        elif run.discrete.any() and per_variable < LEAST_FOR_DE:
            kind = "discrete, small"
        elif run.discrete.any():
            kind = "unordered" if run.unordered.any() else "ordered"
        elif per_variable >= LARGE:
            kind = "large"
        else:
            kind = "rugged" if "rugged" in self.past.notes else "real"
        local = (self.descends or run.discrete.all()) if run.discrete.any() else self.restarts_pay
        return {
            role: share * {"local": local, "hop": self.descends}.get(role, True)
            for role, share in SHARES[kind].items()
        }
