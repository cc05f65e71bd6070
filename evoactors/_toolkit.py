"""All that the packages `problems` and `topologies` take from evoactors beyond its public names."""

from ._base.arrays import Flags, Floats, Stream
from ._base.checks import flag, number, one_of, setting, whole_number
from ._base.registry import PROBLEMS
from ._base.releases import added
from ._islands.topology import checked_edge
from ._jit.kernel import inline
from ._jit.objective import Compilable, CompiledObjective, unchanged
from ._jit.objective import free_addressable as addressable
from ._jit.objective import free_kernel as kernel
from ._jit.random import new_stream, normal, uniform_points
from ._jit.rows import add_product, dot
from ._jit.simd import WIDTH, block, total
from ._scores.dominance import non_dominated

__all__ = [
    "PROBLEMS",
    "WIDTH",
    "Compilable",
    "CompiledObjective",
    "Flags",
    "Floats",
    "Stream",
    "add_product",
    "added",
    "addressable",
    "block",
    "checked_edge",
    "dot",
    "flag",
    "inline",
    "kernel",
    "new_stream",
    "non_dominated",
    "normal",
    "number",
    "one_of",
    "setting",
    "total",
    "unchanged",
    "uniform_points",
    "whole_number",
]
