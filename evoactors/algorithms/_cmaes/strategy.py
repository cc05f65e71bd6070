"""One run of CMA-ES, from a start to convergence."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._run import Run, start_widths, with_fields
from ..._scores.ranking import VALUE, VIOLATION
from .._chain.stage import Engine, Findings, Points, Stage
from .._composite import Unbatched
from .._linear import colour, whiten
from .adaptation import adapt, limit_spread, refactor
from .folding import fold, unfold

MOST_FULL = 200  # beyond this dimension a whole matrix costs too much, and is learnt too slowly
PENALTY = 1.0  # generations' worth of ranks, for a repair by one spread in every coordinate


def default_population(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


def step_size(state: State, run: Run) -> float:
    """As a share of the range, in the geometric mean over the variables."""
    return float(np.exp(np.log(state.spread / start_widths(run)).mean()))


@attrs.frozen(kw_only=True)
class Strategy(Engine):
    """It starts at the best of its first batch. Its members are the latest generation."""

    name = "cmaes"
    state_version = 1
    forgets = True

    population: int
    sigma: float = 0.2
    diagonal: bool | None = None
    mirrored: bool = False  # steps come in opposite pairs (Brockhoff et al. 2010): faster, and less thorough
    pull: float = 0.0  # how far the mean moves toward a newcomer that beats the latest generation

    def stage(
        self, run: Run, evaluations: int | None = None, role: str = "cmaes", origin: Points | None = None
    ) -> Stage:
        window = 10 + math.ceil(30 * run.dim / self.population)
        return Stage(self, evaluations, role, origin, isolated=True, window=window, patience=4, lag=10.0)

    def size(self, run: Run) -> int:
        return self.population

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        best = run.order(y)[:1]
        width = run.span(x[best[0]])
        box = np.array([run.lower, run.upper, np.where(run.discrete, 0.0, width / 20)])
        is_diagonal = run.dim > MOST_FULL if self.diagonal is None else self.diagonal
        order = 0 if is_diagonal else run.dim
        # Below this spread an integer would never again reach its neighbours.
        floor = np.where(run.integer, 0.2, 0.0)
        return State(
            x=x,
            y=y,
            box=box,
            floor=floor,
            mean=unfold(x[best], x[best[0]], box)[0],
            spread=np.maximum(self.sigma * width, floor),
            matrix=np.eye(order),
            factor=np.eye(order),
            paths=np.zeros((3, run.dim)),
            filled=np.zeros(3),
            damping=1.0,
            # A large population is there to see the whole landscape, which a quick diagonal would narrow.
            caution=max(1.0, self.population / default_population(run.dim)) if order else 1.0,
            joining=[],
            converged=False,
        )

    def propose(self, state: State, run: Run) -> Floats:
        state.z = run.rng.standard_normal((self.population, run.dim))
        if self.mirrored:
            state.z[1::2] = -state.z[:-1:2]
        state.steps = colour(state.factor, state.z)
        return fold(state.mean, state.spread, state.steps, state.box)

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        steps = colour(state.factor, run.rng.standard_normal((len(tags), run.dim)))
        return fold(state.mean, state.spread, steps, state.box)

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        """Extras join the generation that is under way, which grows by them."""
        state.joining.append([x, y])
        return True

    def route(self, state: State, run: Run, points: Unbatched) -> bool:
        """A result on an earlier shared seed counts by how it compares with the generation of that seed."""
        if hasattr(state, "level") and (is_late := points.asked_at <= state.learnt_at).any():
            x, y = points.x[is_late], points.y[is_late]
            y[:, VALUE] -= state.level
            state.late.append([x, y])
            points = points.only(~is_late)
        return not len(points.x) or super().route(state, run, points)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        if run.shares_seeds and run.noisy:
            _join_late(state, run, y)
        self._learn(state, run, x, y, state.z, state.steps)

    def _learn(self, state: State, run: Run, x: Floats, y: Floats, z: Floats, steps: Floats) -> None:
        scores = y
        if state.joining:
            more_x, more_y = (np.concatenate(part) for part in zip(*state.joining, strict=True))
            more_z, state.joining = self._as_samples(state, more_x), []
            z, steps = np.vstack([z, more_z]), np.vstack([steps, colour(state.factor, more_z)])
            scores = np.vstack([y, more_y])
        order = run.order(scores)
        if run.codec is not None and run.codec.repair is not None:
            order = _with_penalty(state, order, scores, x, steps[: len(x)])
        whole = scores[order[-1], VIOLATION] < np.inf
        successes = len(scores) if whole else int((scores[:, VIOLATION] < np.inf).sum())
        if successes:
            state.x, state.y = x, y
            adapt(state, z, steps, order, successes)
            if len(state.matrix) and run.generation % (1 + run.dim // (4 * self.population)) == 0:
                state.damping = refactor(state.spread, state.matrix, state.factor, state.paths)
        else:  # back to where the objective last worked
            state.mean = unfold(state.x[run.best(state.y), None], state.mean, state.box)[0]
            state.spread *= 0.7
        state.converged = limit_spread(state.mean, state.spread, state.box, state.floor) or not state.damping

    def _as_samples(self, state: State, x: Floats) -> Floats:
        """The z that give these points, shortened to a likely length (Hansen 2011)."""
        dim = x.shape[1]
        z = whiten(state.factor, (unfold(x, state.mean, state.box) - state.mean) / state.spread)
        longest = math.sqrt(dim) + 2 * dim / (dim + 2)
        return z * (longest / np.maximum(np.sqrt((z * z).sum(axis=1, keepdims=True)), longest))

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        """The best newcomer joins the next generation. Jumping to it would undo the averaging."""
        best = run.order(y)[:1]
        leads = run.better(y[best], state.y[run.best(state.y), None])[0]
        state.x[slots], state.y[slots] = x, y
        if self.pull and leads:
            state.mean += self.pull * (unfold(x[best], state.mean, state.box)[0] - state.mean)
        if leads or not self.pull:
            state.joining.append([x[best], y[best]])

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        return {"sigma": step_size(state, run)}

    def findings(self, state: State, run: Run) -> Findings:
        with np.errstate(all="ignore"):  # the steps of a converged run may have vanished
            size = step_size(state, run)
        return Findings(step_size=size, population=self.population, paused=self.pause(state))


def _join_late(state: State, run: Run, y: Floats) -> None:
    """Note the luck of this generation's seed, and lend it to the late results."""
    values = y[np.isfinite(y[:, VALUE]), VALUE]
    state.level = float(np.median(values)) if len(values) else 0.0
    for points, scores in getattr(state, "late", ()):
        scores[:, VALUE] += state.level
        state.joining.append([points, scores])
    state.late = []
    state.learnt_at = run.batches


def _with_penalty(state: State, order: Ints, scores: Floats, x: Floats, steps: Floats) -> Ints:
    """The order, with each sample set back by the square of its distance from the repaired point `x`.

    Without that, all samples beyond a face would look alike, and the mean would drift away from it.
    """
    offsets = (fold(state.mean, state.spread, steps, state.box) - x) / state.spread
    ranks = np.argsort(order).astype(float)
    ranks[: len(x)] += PENALTY * len(order) * (offsets**2).mean(axis=1)
    return np.lexsort((ranks, ~(scores[:, VIOLATION] < np.inf)))


@attrs.frozen(kw_only=True)
class Steady(Strategy):
    """It lives on extras alone: every `population` results make a generation. A `Strategy` may resume it."""

    name = "steady-cmaes"

    def compete(self, state: State, run: Run, x: Floats, y: Floats, tags: Ints) -> bool:
        state.joining.append([x, y])
        if sum(len(part) for part, _ in state.joining) >= self.population:
            (x, y), state.joining = map(np.concatenate, zip(*state.joining, strict=True)), []
            z = self._as_samples(state, x)
            self._learn(state, with_fields(run, generation=0), x, y, z, colour(state.factor, z))
        return True


PARTS.add(Strategy, Steady)
