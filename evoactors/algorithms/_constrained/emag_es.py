"""εMAg-ES: a matrix adaptation evolution strategy with the ε-order and gradient repair."""

import math

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import number, positive, setting
from ..._base.state import State
from ..._base.threads import one_thread
from ..._run import Run, start_widths
from ...constraints._handler import Handler, as_handler
from ...constraints._orders import Epsilon
from .._algorithm import Algorithm
from .._bounds import confine
from .._population import population_setting
from .._wrappers.repair import Repaired

LEAST_SIGMA, GREATEST_SIGMA = 1e-100, 0.5


@attrs.frozen(kw_only=True)
class EMAgES(Algorithm):
    """Hellwig and Beyer's εMAg-ES (2018). ε reaches 0 after a fifth of the budget, not 1000 generations.

    Parameters
    ----------
    population
        How many points a generation has; by default it follows from D.
    sigma
        The first step size, in widths of the box. The default is their σ = 1 in a box of ±100.
    repair
        The chance of gradient repair in every D-th generation.
    """

    name = "emag-es"

    constraint_handling: Handler = attrs.field(default=Epsilon(schedule="emag-es"), converter=as_handler)
    population: int | None = population_setting(None, 3)
    sigma: float = setting(0.005, positive, GREATEST_SIGMA)
    repair: float = setting(0.2, number, 0, 1)

    def engine(self, run: Run) -> Algorithm:
        rate = self.constraint_handling.repair or self.repair
        return Repaired.around(self, rate, hold=True) if rate else self

    def size(self, run: Run) -> int:
        return self.population or 4 * run.dim

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        mean = x[run.order(y)[: max(1, len(x) // 3)]].mean(axis=0)
        return State(x=x, y=y, mean=mean, sigma=self.sigma, m=np.eye(run.dim), path=np.zeros(run.dim), z=None)

    def propose(self, state: State, run: Run) -> Floats:
        # Learning waits until now, so that migrants which became members count as offspring.
        with one_thread, np.errstate(all="ignore"):
            if state.z is not None:
                _learn(state, run)
            state.z, state.d, state.drawn = _draw(state, run, self.size(run))
        return _reflected(run, state.drawn)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        state.x, state.y, state.offspring = x, y, x.copy()

    def extras(self, state: State, run: Run, tags: Ints) -> Floats:
        with one_thread, np.errstate(all="ignore"):
            return _reflected(run, _draw(state, run, len(tags))[2])

    def diagnose(self, state: State, run: Run) -> dict[str, float]:
        return {"sigma": state.sigma}


def _draw(state: State, run: Run, count: int) -> tuple[Floats, Floats, Floats]:
    z = run.rng.standard_normal((count, run.dim))
    d = z @ state.m.T
    return z, d, state.mean + state.sigma * start_widths(run) * d


def _reflected(run: Run, drawn: Floats) -> Floats:
    confine("reflect", run, x := drawn.copy(), drawn)
    return x


def _learn(state: State, run: Run) -> None:
    dim, parents = run.dim, run.order(state.y)[: max(1, len(state.x) // 3)]
    w = math.log(len(parents) + 0.5) - np.log(np.arange(1, len(parents) + 1))
    w /= w.sum()
    mu_w = 1 / float(w @ w)
    c_s = (mu_w + 2) / (dim + mu_w + 5)
    c_1 = 2 / ((dim + 1.3) ** 2 + mu_w)
    c_mu = min(1 - c_1, 2 * (mu_w - 2 + 1 / mu_w) / ((dim + 2) ** 2 + mu_w))

    z, d = _steps(state, run, parents)
    state.mean = np.clip(state.mean + state.sigma * start_widths(run) * (w @ d), run.lower, run.upper)
    s = (1 - c_s) * state.path + math.sqrt(mu_w * c_s * (2 - c_s)) * (w @ z)
    m = (1 - c_1 / 2 - c_mu / 2) * state.m + c_1 / 2 * np.outer(state.m @ s, s) + c_mu / 2 * (d.T * w) @ z
    if not np.abs(m).max() < 1e12:
        m, s = np.eye(dim), np.ones(dim)
    change = math.exp(min(c_s / 2 * (float(s @ s) / dim - 1), 700))
    state.m, state.path, state.sigma = m, s, min(max(state.sigma * change, LEAST_SIGMA), GREATEST_SIGMA)


def _steps(state: State, run: Run, parents: Ints) -> tuple[Floats, Floats]:
    """z and d = Mz of the parents, worked back from the point wherever that is not the one drawn."""
    x, z, d = state.x[parents], state.z[parents], state.d[parents]
    if (moved := (x != state.drawn[parents]).any(axis=1)).any():
        d[moved] = (x[moved] - state.mean) / (state.sigma * start_widths(run))
        z[moved] = d[moved] @ np.linalg.pinv(state.m, rcond=1e-12).T
        # A migrant may lie any number of σ away. Its step is cut to a usual length (Hansen 2011).
        foreign = (x != state.offspring[parents]).any(axis=1)
        usual = math.sqrt(run.dim) + 2 * run.dim / (run.dim + 2)
        cut = np.where(foreign, np.minimum(1.0, usual / np.linalg.norm(z, axis=1)), 1.0)[:, None]
        z, d = cut * z, cut * d
    return z, d
