"""A topology from the user's own graph."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from evoactors import Topology
from evoactors._toolkit import checked_edge


@attrs.frozen(init=False)
class Graph(Topology):
    """Any directed edges. A weight is the probability of sending.

    Parameters
    ----------
    graph : list, matrix or NetworkX graph
        Edges (source, target[, weight]), or matrix[i][j] from island i to j. An undirected NetworkX graph
        sends both ways, and nodes that are not 0 .. n - 1 are numbered in the graph's order.
    size
        How many islands the graph is meant for, if it is a list. A matrix or a NetworkX graph says so itself.
    """

    graph: tuple[tuple[int, int, float], ...]
    size: int | None  # the number of islands that a matrix or a NetworkX graph is made for

    def __init__(self, graph: Any, size: int | None = None) -> None:
        if hasattr(graph, "is_directed"):
            graph, size = _from_networkx(graph), len(graph)
        elif isinstance(graph, str) or not isinstance(graph, Iterable):
            raise TypeError(f"Graph takes edges, a matrix or a NetworkX graph, got {graph!r}")
        elif _is_matrix(graph := graph.toarray() if hasattr(graph, "toarray") else list(graph)):
            matrix = np.array(graph, float)
            graph, size = [(i, j, matrix[i, j]) for i, j in np.argwhere(matrix).tolist()], len(matrix)
        edges = tuple(map(checked_edge, graph))
        if len({edge[:2] for edge in edges}) < len(edges):
            raise ValueError(f"Graph got an edge twice: {[edge[:2] for edge in edges]}")
        self.__attrs_init__(edges, size)

    def edges(self, count: int) -> list[tuple[int, int] | tuple[int, int, float]]:
        if self.size not in (None, count):
            raise ValueError(f"this Graph has {self.size} islands, but the run has {count}")
        return [edge[:2] if edge[2] == 1 else edge for edge in self.graph]


def _is_matrix(rows: Any) -> bool:
    """Two pairs or three triples could be either: they are a matrix if they can be, unless tuples."""
    if not len(rows) or any(np.shape(row) != (len(rows),) for row in rows):
        return False
    if len(rows) > 3 or len(rows) == 1:
        return True
    table = np.array(rows, float)
    return not isinstance(rows[0], tuple) and not table.diagonal().any() and table.max() <= 1


def _from_networkx(graph: Any) -> list[tuple[int, int, float]]:
    numbered = set(graph) == set(range(len(graph)))
    index = {node: node if numbered else place for place, node in enumerate(graph)}
    return [
        (index[a], index[b], weight) for a, b, weight in graph.to_directed().edges(data="weight", default=1.0)
    ]
