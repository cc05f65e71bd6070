"""How islands are connected, and the published island models."""

from ._graph import Graph
from ._models import dde, ibdde, independent, mpc, pde
from ._shapes import Clusters, Complete, Isolated, Neighbours, Random, Ring, Star

__all__ = [
    "Clusters",
    "Complete",
    "Graph",
    "Isolated",
    "Neighbours",
    "Random",
    "Ring",
    "Star",
    "dde",
    "ibdde",
    "independent",
    "mpc",
    "pde",
]

# What the entry points offer to evoactors.
TOPOLOGIES = {
    shape.__name__.lower(): shape
    for shape in (Ring, Neighbours, Clusters, Star, Complete, Isolated, Random, Graph)
}
MODELS = {model.__name__: model for model in (independent, pde, ibdde, dde, mpc)}
