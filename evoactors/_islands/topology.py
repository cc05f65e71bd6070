"""Who is connected to whom."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from .._base.checks import number, whole_number
from .._base.registry import TOPOLOGIES
from .._jit.random import derive_seed

Edges = Iterable[Sequence[Any]]


@attrs.frozen
class Topology:
    """The base of all topologies. An edge is (source, target), or (source, target, probability of sending).

    Define `edges`; or, for a graph that changes, set `changing` and define `edges_at`.
    """

    changing: ClassVar[bool] = False

    def edges(self, count: int) -> Edges:
        """The edges. Raises ValueError if there is no such graph.

        Parameters
        ----------
        count
            How many islands.
        """
        raise NotImplementedError(f"{type(self).__name__} must define edges(count)")

    def edges_at(self, count: int, epoch: int, rng: np.random.Generator) -> Edges:
        """The edges of one epoch.

        Parameters
        ----------
        count, epoch
            How many islands there are, and the epoch, counted from 1.
        rng
            Random numbers that depend on the run's seed and the epoch alone.
        """
        return self.edges(count)


def as_topology(given: Any) -> Topology | Callable[[int], Edges] | None:
    topology = TOPOLOGIES.make(given) if isinstance(given, str) else given
    if isinstance(topology, type) or not (
        topology is None or isinstance(topology, Topology) or callable(topology)
    ):
        raise TypeError(f"topology must be an object such as Ring(), a name or a function, got {given!r}")
    return topology


@attrs.frozen
class Links:
    """One epoch's edges, by island."""

    outgoing: list[list[tuple[int, float]]]  # target and probability
    sources: list[list[int]]


class Wiring:
    """A topology's checked edges, epoch by epoch."""

    def __init__(self, topology: Topology | Callable[[int], Edges] | None, count: int, seed: int) -> None:
        self.topology, self.count, self.seed = topology, count, seed
        self.changing = isinstance(topology, Topology) and topology.changing
        self._known: dict[int, Links] = {}

    def rewire(self, edges: Edges | None) -> None:
        """These edges hold from now on, in place of the topology's."""
        if edges is not None:
            self.changing = False
            self._known = {1: self._checked(edges)}

    def at(self, epoch: int) -> Links:
        epoch = epoch if self.changing else 1
        if epoch not in self._known:
            if len(self._known) >= 32:
                del self._known[next(iter(self._known))]
            self._known[epoch] = self._checked(self._edges(epoch))
        return self._known[epoch]

    def _edges(self, epoch: int) -> Edges:
        if isinstance(self.topology, Topology):
            rng = np.random.default_rng(derive_seed(self.seed, "topology", epoch))
            return self.topology.edges_at(self.count, epoch, rng)
        return () if self.topology is None else self.topology(self.count)

    def _checked(self, edges: Edges) -> Links:
        if not isinstance(edges, Iterable):
            raise TypeError(f"the topology must give (source, target) pairs, got {edges!r}")
        weights: dict[tuple[int, int], float] = {}
        for edge in edges:
            source, target, weight = checked_edge(edge)
            if max(source, target) >= self.count:
                raise ValueError(
                    f"the topology gave the edge {edge!r}, but islands run from 0 to {self.count - 1}"
                )
            if (source, target) in weights:
                raise ValueError(f"the topology gave the edge ({source}, {target}) twice")
            weights[source, target] = weight
        links = Links([[] for _ in range(self.count)], [[] for _ in range(self.count)])
        for (source, target), weight in sorted(weights.items()):
            links.outgoing[source].append((target, weight))
            links.sources[target].append(source)
        return links


def checked_edge(edge: Any) -> tuple[int, int, float]:
    if isinstance(edge, str) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
        raise ValueError(f"an edge is (source, target) or (source, target, probability), got {edge!r}")
    source, target = edge[0], edge[1]
    if type(source) is not int or type(target) is not int or source < 0 or target < 0:
        source, target = (
            whole_number("an edge's source", source, 0),
            whole_number("an edge's target", target, 0),
        )
    if source == target:
        raise ValueError(f"an island cannot send to itself, got the edge {edge!r}")
    return source, target, number("an edge's probability", edge[2], 0, 1) if len(edge) == 3 else 1.0
