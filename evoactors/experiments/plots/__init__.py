"""Plots of an experiment's `Results`, or of a single `Result`. Each call returns a Matplotlib figure."""

from ._clusters import clusters
from ._dynamics import diagnostics, islands, topology
from ._fronts import fronts
from ._landscape import animate, surface
from ._mixing import diversity, takeover
from ._parameters import frequencies, histogram
from ._quality import boxes, convergence, targets
from ._ranks import critical_difference

__all__ = [
    "animate",
    "boxes",
    "clusters",
    "convergence",
    "critical_difference",
    "diagnostics",
    "diversity",
    "frequencies",
    "fronts",
    "histogram",
    "islands",
    "surface",
    "takeover",
    "targets",
    "topology",
]
