"""Particle swarm optimisation."""

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints, Stream
from ..._base.checks import number, one_of, setting
from ..._base.state import State
from ..._jit.kernel import kernel
from ..._jit.random import reserve, uniform_at
from ..._run import Run
from ..._scores.ranking import beats, best_index
from .._bounds import BOUNDARIES
from .._moves import Moves, confined, take
from .._population import population_setting
from .swarm import Swarm


@attrs.frozen(kw_only=True)
class PSO(Swarm):
    """Particle swarm optimisation (Kennedy and Eberhart 1995), with Clerc and Kennedy's constriction (2002).

    The members are the particles' best places; each one's position and velocity are its traits.

    Parameters
    ----------
    inertia
        The share of its velocity that a particle keeps.
    cognitive, social
        The greatest pulls toward its own best place, and toward the best of its neighbours'.
    neighbours
        "all" particles, or the two beside it in a "ring".
    """

    name = "pso"

    population: int = population_setting(40, 2)
    boundary: str = setting("midpoint", one_of, BOUNDARIES)
    inertia: float = setting(0.7298, number, 0, 1)
    cognitive: float = setting(1.49618, number, 0, 4)
    social: float = setting(1.49618, number, 0, 4)
    neighbours: str = setting("all", one_of, ("all", "ring"))

    def start(self, run: Run, x: Floats, y: Floats) -> State:
        state = super().start(run, x, y)
        state.traits = np.hstack([x, run.uniform(len(x)) / 2 - x / 2])
        return state

    def _flight(self, state: State, run: Run, rule: int) -> Moves:
        keys, weights = self._keys(run, state.x, state.y), (self.inertia, self.cognitive, self.social)
        is_ring = self.neighbours == "ring"
        return fly(state.traits, state.x, keys, weights, is_ring, rule, run.lower, run.upper, run.stream)

    def update(self, state: State, run: Run, x: Floats, y: Floats) -> None:
        keys = self._keys(run, state.x, state.y)
        _arrive(state.traits, state.x, state.y, keys, state.kept, x, y, self._keys(run, x, y))

    def replace(self, state: State, run: Run, slots: Ints, x: Floats, y: Floats) -> None:
        super().replace(state, run, slots, x, y)
        state.traits[slots, : run.dim] = x


@kernel
def fly(
    particles: Floats, places: Floats, keys: Floats, weights: tuple[float, float, float], is_ring: bool,
    rule: int, lower: Floats, upper: Floats, stream: Stream,
) -> Moves:  # fmt: skip
    """x + w·v + c₁U·(own best − x) + c₂U·(neighbours' best − x), with a new U for each coordinate."""
    (count, dim), (inertia, cognitive, social), leader = places.shape, weights, best_index(keys)
    positions, moved = np.empty((count, dim)), np.empty((count, dim))
    for i in range(count):
        if is_ring:
            leader = i
            for other in ((i - 1) % count, (i + 1) % count):
                leader = other if beats(keys, other, keys, leader) else leader
        key = reserve(stream, 2 * dim)
        for j in range(dim):
            positions[i, j] = x = particles[i, j]
            own = cognitive * uniform_at(key, j) * (places[i, j] - x)
            shared = social * uniform_at(key, dim + j) * (places[leader, j] - x)
            moved[i, j] = x + inertia * particles[i, dim + j] + own + shared
    return confined(rule, moved, positions, np.arange(count), lower, upper, stream)


@kernel
def _arrive(
    particles: Floats, places: Floats, y: Floats, keys: Floats, kept: Ints, moved: Floats, scores: Floats,
    moved_keys: Floats,
) -> None:  # fmt: skip
    """A velocity is the move that the bound rule has left, and 0 if that dropped it."""
    dim = places.shape[1]
    particles[:, dim:] = 0.0
    for i, particle in enumerate(kept):
        for j in range(dim):
            particles[particle, dim + j] = moved[i, j] - particles[particle, j]
            particles[particle, j] = moved[i, j]
        if beats(moved_keys, i, keys, particle):
            take(places, y, keys, particle, moved, scores, moved_keys, i)
