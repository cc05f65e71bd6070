"""The one number by which runs with several objectives are compared."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import one_of
from .._result.front import Front, front_among, joined_fronts
from .._result.front_volume import reference_of
from .._result.trials import Evaluations
from .._scores.objectives import Objectives
from .._space.space import Space

KEYS = ("indicator", "reference", "front")
NAMES = {"hypervolume": "hypervolume", "igd+": "igd_plus"}  # and their fields in a record
STEPS = 40  # of a history


@attrs.frozen(eq=False)
class Indicator:
    """`name` ranks the runs. Each of the two is measured if what it needs is given."""

    name: str
    reference: Any
    known: Floats | None

    @classmethod
    def of(cls, table: Mapping[str, Any], problem: Any, space: Space, objectives: Objectives) -> "Indicator":
        """From a plan's entry, and else from the problem."""
        name = one_of("indicator", table.get("indicator", "hypervolume"), NAMES)
        reference, known = (table.get(key, getattr(problem, key, None)) for key in ("reference", "front"))
        if name == "hypervolume" and reference is None:
            raise ValueError(
                "the hypervolume needs a reference: for each objective the worst value that counts"
            )
        if name == "igd+" and known is None:
            raise ValueError("IGD+ needs a front: rows of values on the best one that is known")
        indicator = cls(name, reference, None if known is None else np.asarray(known, np.float64))
        nothing = Evaluations(np.zeros(0, np.int64), np.zeros((0, space.dim)), np.zeros((0, 2)), None, {})
        indicator.figures(front_among(space, objectives, nothing))  # raises if a shape is wrong
        return indicator

    @classmethod
    def around(cls, front: Front) -> "Indicator":
        """For a single result: the hypervolume from a tenth beyond the worst values of its front."""
        signs = front.objectives.signs
        return cls("hypervolume", reference_of(np.nan_to_num(front.values * signs)) * signs, None)

    @property
    def is_maximized(self) -> bool:
        return self.name == "hypervolume"

    def __call__(self, front: Front) -> float:
        return front.hypervolume(self.reference) if self.is_maximized else front.igd_plus(self.known)

    def figures(self, front: Front) -> dict[str, float | None]:
        given = {"hypervolume": self.reference, "igd+": self.known}
        found = {name: attrs.evolve(self, name=name)(front) for name in NAMES if given[name] is not None}
        return {
            field: found[name] if np.isfinite(found.get(name, np.nan)) else None
            for name, field in NAMES.items()
        }

    def history(self, front: Front, every: Evaluations | None, nfev: int) -> list[tuple[int, float, float]]:
        """Rows of evaluations, indicator and violation. Without `every` trial, only the last."""
        rows = []
        if every is not None and len(every.ids) == nfev:
            order, done, so_far = np.argsort(every.ids), 0, front[:0]
            steps = np.concatenate([np.geomspace(1, nfev, STEPS // 2), np.linspace(1, nfev, STEPS)])
            for count in np.unique(steps.round().astype(np.int64))[:-1].tolist():
                new = order[done:count]
                part = Evaluations(every.ids[new], every.x[new], every.y[new], every.layout, {})
                so_far = joined_fronts([so_far, front_among(front.space, front.objectives, part)])
                done = count
                rows.append((count, self(so_far), so_far.violation))
        return [row for row in [*rows, (nfev, self(front), front.violation)] if np.isfinite(row[2])]
