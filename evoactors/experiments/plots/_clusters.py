"""The groups of multi-population clustering, as they form and gather."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..._ask_tell.archipelago import Archipelago
from ..._ask_tell.base import core_of
from ..._ask_tell.optimizer import Optimizer
from ..._base.arrays import Floats
from ..._base.checks import whole_number
from ..._result.figures import COLOURS, text
from ...algorithms._soma.mpc import Clustered
from ._canvas import panels
from ._landscape import evaluated, grid_of_values, labels, levels, planar, scales

MARKERS = "os^Dv"


def clusters(
    problem: Any,
    algorithm: Any = "soma-mpc",
    *,
    islands: Any = None,
    budget: int = 5_000,
    seed: int | None = None,
    moments: int = 4,
    points: int = 120,
) -> Figure:
    """Run the algorithm, and show its groups on the contours at several moments.

    Parameters
    ----------
    problem : str, dict or problem
        One of two variables, given as in a plan.
    algorithm : str or Algorithm
        "soma-mpc" or "soma-m3qi-mpc", by name or with settings; with `islands`, any algorithm.
    islands : Islands, optional
        Such as `topologies.mpc(4)`. Each island is then a group.
    budget, seed
        Those of the run.
    moments
        How many panels to draw at most: the first grouping, and later ones at growing intervals.
    points
        The side of the grid behind the contours.
    """
    case, moments = planar(problem), whole_number("moments", moments, 1)
    options: dict[str, Any] = {"algorithm": algorithm, "seed": seed, "maximize": case.maximize}
    run: Any = (
        Archipelago(case.space, budget, islands=islands, **options)
        if islands
        else Optimizer(case.space, budget, **options)
    )
    if not islands and not isinstance(run.algorithm, Clustered):
        raise ValueError(f"{run.algorithm!r} forms no groups: use soma-mpc, or islands=topologies.mpc(4)")
    seen = list(_groupings(run, case))
    if not seen:
        raise ValueError(f"the budget of {budget} ended before any groups were formed")
    shown = np.unique(np.geomspace(1, len(seen), moments).round().astype(int) - 1)
    x, y, values, _ = grid_of_values(case, points)
    figure, axes = panels(len(shown), size=(3.6, 3.5))
    for ax, (nfev, groups) in zip(axes, (seen[index] for index in shown), strict=True):
        ax.contour(x, y, values, levels=levels(values), colors="#cccccc", linewidths=0.6, linestyles="solid")
        for index, members in enumerate(groups):
            look: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "zorder": 3, "clip_on": False}
            for member in members:
                ax.plot(*np.transpose([members.mean(axis=0), member]), linewidth=0.6, **look)
            ax.scatter(members[:, 0], members[:, 1], s=22, marker=MARKERS[index % len(MARKERS)], **look)
        ax.set(**scales(case), **labels(case))
        ax.set_title(f"after {nfev:,} evaluations", fontsize=10)
    figure.suptitle(text(case.label, 70))
    return figure


def _groupings(run: Any, case: Any) -> Iterator[tuple[int, list[Floats]]]:
    """The evaluations so far and each group's members, whenever a batch has been asked for."""
    while not run.done:
        batch = run.ask()
        if isinstance(run, Archipelago):
            groups = [run.population(island).x for island in range(run.islands.count)]
        else:
            numbers = getattr(core_of(run).members, "groups", None)
            groups = [] if numbers is None else list(run.population().x[numbers])
        if groups and all(map(len, groups)):
            yield run.nfev, groups
        run.tell(batch, evaluated(case, batch.x))
