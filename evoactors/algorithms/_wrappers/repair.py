"""Gradient repair: Newton steps toward the feasible region, between an algorithm's `propose` and `update`."""

import attrs
import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.registry import PARTS
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run, start_widths
from ..._scores.ranking import CONSTRAINTS, VIOLATION, failed
from .._algorithm import Algorithm
from .._bounds import confine
from .._local.differences import forward_probes, jacobians
from .wrapper import Wrapper

ROUNDS = 3
STEP = 5e-7  # of the finite differences, in widths of the box: 1e-4 in a box of ±100


@attrs.frozen(kw_only=True)
class Repaired(Wrapper):
    """Runs `inner`, and in every D-th generation repairs each infeasible point with the chance `rate`.

    A round is two batches: the probes of all chosen points, then their new places. `inner` sees only the
    outcome, in the rows that it proposed. As in εDEag, a step heeds the violated constraints and is clipped
    to the box. With `hold`, as in εMAg-ES, it also keeps the others level, and is reflected.
    """

    name = "repaired"

    rate: float
    hold: bool = False

    @classmethod
    def around(cls, inner: Algorithm, rate: float, *, hold: bool = False) -> "Repaired":
        handler = inner.constraint_handling
        return cls(
            inner=inner, rate=rate, hold=hold, constraint_handling=handler, diagnostics=inner.diagnostics
        )

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        return State(inner=self.inner.start(run, x, y), job=None, generation=0)

    def propose(self, state: State, run: Run) -> Floats:
        if (job := state.job) is None:
            return self.inner.propose(state.inner, run)
        if job.moved is not None:
            return job.moved
        return forward_probes(run, _origins(run, job), STEP, start_widths(run))

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        if (job := state.job) is None:
            if not run.constrained or state.generation % run.dim or run.discrete.all():
                return self._pass_on(state, run, x, y)
            job = state.job = State(x=x.copy(), y=y.copy(), moved=None, rounds=0)
            job.rows = self._unfinished(run, y, np.flatnonzero(run.rng.random(len(x)) < self.rate))
        elif job.moved is None:
            origins, scores = _origins(run, job), job.y[job.rows]
            jacobian = jacobians(
                run, origins, scores[:, CONSTRAINTS:], x, y[:, CONSTRAINTS:], start_widths(run)
            )
            steps = _newton_steps(run, scores, jacobian, self.hold)
            usable = np.isfinite(steps).all(axis=1) & steps.any(axis=1)
            job.rows, job.moved = job.rows[usable], origins[usable] + steps[usable]
            confine("reflect" if self.hold else "clip", run, job.moved, origins[usable])
        else:
            landed = ~failed(y)
            rows, job.moved, job.rounds = job.rows[landed], None, job.rounds + 1
            job.x[rows], job.y[rows] = x[landed], y[landed]
            job.rows = self._unfinished(run, job.y, rows) if job.rounds < ROUNDS else rows[:0]
        if len(job.rows):
            return False
        state.job = None
        return self._pass_on(state, run, job.x, job.y)

    def _unfinished(self, run: Run, y: Floats, rows: Ints) -> Ints:
        rows = rows[(y[rows, VIOLATION] > 0) & ~failed(y[rows])]
        if self.hold:
            return rows
        # One violated constraint is often mended by the search itself, so εDEag skips half of those.
        lone: Flags = np.count_nonzero(run.violations(y[rows]), axis=1) == 1
        return rows[~lone | (run.rng.random(len(rows)) < 0.5)]

    def _pass_on(self, state: State, run: Run, x: Floats, y: Floats) -> bool | None:
        ended = self.inner.update(state.inner, run, x, y)
        state.generation += ended is not False
        return ended


PARTS.add(Repaired)


def engine_for(algorithm: Algorithm, run: Run) -> Algorithm:
    """The algorithm's engine, with the repair that its constraint handler asks for."""
    engine, rate = algorithm.engine(run), algorithm.constraint_handling.repair
    return Repaired.around(engine, rate) if rate and not isinstance(engine, Repaired) else engine


def _origins(run: Run, job: State) -> Floats:
    return np.clip(job.x[job.rows], run.lower, run.upper)


def _newton_steps(run: Run, y: Floats, jacobian: Floats, hold: bool) -> Floats:
    """Per point the shortest step, in widths of the box, that ends its violations to first order."""
    values, violated = y[:, CONSTRAINTS:], run.violations(y) > 0
    equality = np.arange(values.shape[1]) >= run.inequalities
    # Rows of one size keep a constraint in large units from pushing the others under the cut-off.
    sizes = np.abs(jacobian).max(axis=2)
    sizes[(sizes == 0) | ~(violated | hold)] = np.inf
    steps = np.zeros((len(y), run.dim))
    with np.errstate(all="ignore"), one_thread:
        residuals = np.where(violated | equality, values, 0.0) / sizes
        inverse = np.linalg.pinv(jacobian / sizes[:, :, None], rcond=1e-12)
        steps[:, ~run.discrete] = -(inverse @ residuals[:, :, None])[:, :, 0]
        return steps * start_widths(run)
