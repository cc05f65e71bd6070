"""The published island models, as settings for `islands=`."""

from typing import Any

from evoactors import Islands, Migration, Regroup
from evoactors._toolkit import number

from ._shapes import Isolated, Neighbours, Ring


def independent(n: int) -> Islands:
    """No migration; the best result wins.

    Parameters
    ----------
    n
        How many islands.
    """
    return Islands(n, Isolated())


def pde(n: int, phi: float = 0.2) -> Islands:
    """Parallel DE (Tasoulis et al. 2004).

    After every generation each island of a one-way ring, with probability `phi`, sends its best, which
    replaces a random member other than the best.

    Parameters
    ----------
    n
        How many islands.
    phi
        The chance that an island sends after a generation.
    """
    return Islands(n, Ring(), Migration(every=1, replace="random", probability=number("phi", phi, 0, 1)))


def ibdde(
    n: int,
    every: int = 10,
    migrants: float = 1,
    select: Any = "best",
    replace: Any = "random",
    topology: Any = None,
) -> Islands:
    """Island Based Distributed DE. The arguments after `n` are its five-tuple (γ, ρ, φs, φr, τ).

    Parameters
    ----------
    n
        How many islands.
    every, migrants
        The generations between migrations, and how many members are sent along each edge.
    select, replace : str or callable
        Who leaves and who is replaced, as for `Migration`.
    topology : Topology, str or callable, optional
        By default a one-way ring.
    """
    return Islands(n, Ring() if topology is None else topology, Migration(every, migrants, select, replace))


def dde(
    n: int, mu: int = 4, every: int = 10, migrants: float = 1, select: Any = "best", replace: Any = "worst"
) -> Islands:
    """Distributed DE (De Falco et al. 2007): each island sends its migrants to all of its `mu` neighbours.

    Parameters
    ----------
    n
        How many islands.
    mu
        How many neighbours each has.
    every, migrants
        The generations between migrations, and how many members are sent along each edge.
    select, replace : str or callable
        Who leaves and who is replaced, as for `Migration`.
    """
    return Islands(n, Neighbours(mu), Migration(every, migrants, select, replace))


def mpc(n: int, restart: bool = False, every: int = 1) -> Islands:
    """Multi-population clustering: all members are pooled and dealt anew by nearness.

    Parameters
    ----------
    n
        How many islands.
    restart, every
        As for `Regroup`.
    """
    return Islands(n, migration=Regroup(every, restart))
