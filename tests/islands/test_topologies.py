import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoactors as ea
from topologies import Clusters, Complete, Graph, Isolated, Neighbours, Random, Ring, Star, dde, pde


@pytest.mark.parametrize(
    ("topology", "count", "edges"),
    [
        (Ring(), 1, []),
        (Ring(), 3, [(0, 1), (1, 2), (2, 0)]),
        (Ring(bidirectional=True), 2, [(0, 1), (1, 0)]),
        (Star(), 3, [(0, 1), (0, 2), (1, 0), (2, 0)]),
        (Complete(), 2, [(0, 1), (1, 0)]),
        (Isolated(), 4, []),
        (Clusters(1), 2, [(0, 1), (1, 0)]),
        (Clusters(3), 5, [(0, 1), (0, 2), (1, 0), (2, 3), (2, 4), (3, 2), (4, 0)]),
        (Graph([(0, 1), (1, 0)]), 2, [(0, 1), (1, 0)]),
        (Graph([[0, 1, 0], [0, 0, 0.5], [0, 0, 0]]), 3, [(0, 1), (1, 2, 0.5)]),
        (Graph(np.array([[0, 0], [1, 0]])), 2, [(1, 0)]),
        (Graph(nx.Graph([("a", "b")])), 2, [(0, 1), (1, 0)]),
        (Graph(nx.DiGraph([(1, 0, {"weight": 0.25})])), 2, [(1, 0, 0.25)]),
    ],
)
def test_edges(topology, count, edges):
    assert sorted(topology.edges(count)) == edges


@given(count=st.integers(2, 30), mu=st.integers(1, 8))
def test_every_island_has_exactly_mu_neighbours(count, mu):
    if mu >= count or mu * count % 2:
        with pytest.raises(ValueError, match=f"mu={mu}"):
            dde(count, mu)
    else:
        edges = Neighbours(mu).edges(count)
        assert {degree for _, degree in nx.Graph(edges).degree} == {mu}
        assert len(edges) == len(set(edges)) == mu * count


def test_four_neighbours_make_a_torus():
    assert nx.is_isomorphic(nx.Graph(Neighbours(4).edges(20)), nx.grid_2d_graph(4, 5, periodic=True))


def traffic(topology, count, seed=1, **migration):
    islands = ea.Islands(count, topology, ea.Migration(every=1, **migration))
    algorithm, stop = ea.algorithms.DE(population=5), ea.Stop(generations=201)
    run = ea.minimize(np.sum, [(0, 1)] * 2, algorithm=algorithm, islands=islands, stop=stop, seed=seed)
    return {edge: arrived for edge, (arrived, _) in run.traffic.items()}


def test_gateways_fire_less_often():
    counts = traffic(Clusters(2, gateway_every=4), 4)
    assert counts == {(0, 1): 200, (1, 0): 200, (2, 3): 200, (3, 2): 200, (0, 2): 50, (2, 0): 50}


def test_a_random_graph_follows_the_seed():
    counts = traffic(Random(2), 4)
    assert len(counts) == 12 and sum(counts.values()) == 200 * 4 * 2
    assert counts == traffic(Random(2), 4) != traffic(Random(2), 4, seed=2)


def test_weights_and_probability_multiply():
    counts = traffic(Graph([(0, 1, 0.5), (0, 2), (1, 0, 0.0)]), 3, probability=0.5)
    assert set(counts) == {(0, 1), (0, 2)} and 30 < counts[0, 1] < 70 and 75 < counts[0, 2] < 125


def test_a_function_is_a_topology():
    assert traffic(lambda count: [(i, 0) for i in range(1, count)], 3) == {(1, 0): 200, (2, 0): 200}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ea.Islands(2, Clusters(3)), "at least 3 islands"),
        (lambda: ea.Islands(2, Random(2)), "at least 3 islands"),
        (lambda: ea.Islands(2, Graph([(0, 2)])), "from 0 to 1"),
        (lambda: ea.Islands(5, Graph(nx.path_graph(4))), "has 4 islands"),
        (lambda: Graph([(1, 1)]), "itself"),
        (lambda: Graph([(0, 1, 2.0)]), "between 0 and 1"),
        (lambda: ea.Islands(2, lambda count: [(0, 1), (0, 1)]), "twice"),
        (lambda: ea.Islands(2, Ring(), ea.Regroup()), "no topology"),
        (lambda: ea.Islands(2, "rng"), "did you mean 'ring'"),
        (lambda: ea.Islands(0), "at least 1"),
        (lambda: ea.Migration(select="bset"), "did you mean 'best'"),
        (lambda: ea.Migration(migrants=1.5), "fraction"),
        (lambda: pde(3, phi=2), "phi"),
    ],
)
def test_impossible_requests_are_refused_when_built(build, message):
    with pytest.raises(ValueError, match=message):
        build()
