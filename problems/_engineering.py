"""Three classic engineering designs, in inches and pounds, in the forms that give the published optima."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from evoactors import Integer, Outcome, Real
from evoactors._toolkit import Compilable, Floats, kernel

from ._problem import Problem


@kernel
def _spring(x: Floats) -> tuple[Floats, Floats]:
    """The weight of a coil spring under tension or compression."""
    f, g = np.empty(len(x)), np.empty((len(x), 4))
    for n in range(len(x)):
        d, coil, turns = x[n, 0], x[n, 1], x[n, 2]
        f[n] = (turns + 2) * coil * d**2
        g[n, 0] = 1 - coil**3 * turns / (71785 * d**4)
        g[n, 1] = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2) - 1
        g[n, 2] = 1 - 140.45 * d / (coil**2 * turns)
        g[n, 3] = (d + coil) / 1.5 - 1
    return f, g


@kernel
def _pressure_vessel(x: Floats) -> tuple[Floats, Floats]:
    """The cost of a cylinder with hemispherical heads, from plates that come in sixteenths of an inch."""
    f, g = np.empty(len(x)), np.empty((len(x), 4))
    for n in range(len(x)):
        shell, head, radius, length = x[n, 0] / 16, x[n, 1] / 16, x[n, 2], x[n, 3]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        f[n] = material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        g[n, 0] = 0.0193 * radius - shell
        g[n, 1] = 0.00954 * radius - head
        g[n, 2] = 1296000 - math.pi * radius**2 * length - 4 / 3 * math.pi * radius**3
        g[n, 3] = length - 240
    return f, g


@kernel
def _welded_beam(x: Floats) -> tuple[Floats, Floats]:
    """The cost of a bar that is welded to a wall and carries a load at its end."""
    load, overhang, young, rigidity = 6000.0, 14.0, 30e6, 12e6
    f, g = np.empty(len(x)), np.empty((len(x), 7))
    for n in range(len(x)):
        h, weld, t, b = x[n, 0], x[n, 1], x[n, 2], x[n, 3]
        bar = 0.04811 * t * b * (overhang + weld)
        radius = math.sqrt(weld**2 / 4 + (h + t) ** 2 / 4)
        inertia = 2 * math.sqrt(2) * h * weld * (weld**2 / 12 + (h + t) ** 2 / 4)
        direct, torsional = load / (math.sqrt(2) * h * weld), load * (overhang + weld / 2) * radius / inertia
        slenderness = 1 - t / (2 * overhang) * math.sqrt(young / (4 * rigidity))
        f[n] = 1.10471 * h**2 * weld + bar
        g[n, 0] = math.sqrt(direct**2 + direct * torsional * weld / radius + torsional**2) - 13600
        g[n, 1] = 6 * load * overhang / (b * t**2) - 30000
        g[n, 2] = 4 * load * overhang**3 / (young * t**3 * b) - 0.25
        g[n, 3] = h - b
        g[n, 4] = load - 4.013 * young * (t * b**3 / 6) / overhang**2 * slenderness
        g[n, 5] = 0.125 - h
        g[n, 6] = 0.10471 * h**2 + bar - 5
    return f, g


_FORMULAS = {"spring": _spring, "pressure_vessel": _pressure_vessel, "welded_beam": _welded_beam}


@attrs.frozen
class _Formula(Compilable):
    """It names its kernel, so that workers use their own compiled copy."""

    name: str

    def __call__(self, x: Floats) -> Outcome:
        return Outcome(*_FORMULAS[self.name](x))


@attrs.frozen
class TradeOff:
    """A design's second objective: what one of its constraints limits. The `dropped` ones no longer apply."""

    objective: str
    column: int
    limit: float
    maximized: bool
    dropped: tuple[int, ...]
    reference: tuple[float, float]

    def __call__(self, formula: _Formula, x: Floats) -> Outcome:
        one = formula(x)
        second = self.limit + one.ineq[:, self.column] * (-1 if self.maximized else 1)
        return Outcome(np.column_stack([one.value, second]), np.delete(one.ineq, self.dropped, axis=1))


@attrs.frozen(eq=False)
class Design:
    """Makes one of the problems. Its `solution` is the optimum, rounded to the feasible side."""

    name: str
    variables: dict[str, Any]
    constraints: tuple[str, ...]
    optimum: float
    solution: tuple[float, ...]
    trade_off: TradeOff | None = None

    def __call__(self, dim: int | None = None, *, objectives: int = 1) -> Problem:
        if dim not in (None, len(self.variables)):
            raise ValueError(f"{self.name} has {len(self.variables)} variables, got dim={dim!r}")
        if objectives != 1:
            return self._traded(objectives)
        return Problem(
            self.name,
            self.variables,
            _Formula(self.name),
            self.optimum,
            np.array(self.solution),
            constraint_names=self.constraints,
        )

    def _traded(self, objectives: int) -> Problem:
        if (trade := self.trade_off) is None or objectives != 2:
            raise ValueError(
                f"{self.name} has {'1 or 2 objectives' if trade else '1 objective'}, got {objectives!r}"
            )
        return Problem(
            f"{self.name} objectives=2",
            self.variables,
            functools.partial(trade, _Formula(self.name)),
            constraint_names=tuple(n for i, n in enumerate(self.constraints) if i not in trade.dropped),
            objectives={"cost": "min", trade.objective: "max" if trade.maximized else "min"},
            reference=np.array(trade.reference),
        )


DESIGNS = {
    design.name: design
    for design in (
        Design(
            "spring",
            {"wire_diameter": Real(0.05, 2), "coil_diameter": Real(0.25, 1.3), "coils": Real(2, 15)},
            ("deflection", "shear_stress", "surge_frequency", "outer_diameter"),
            0.012665232788,
            (0.051689061, 0.356717737, 11.28896596),
        ),
        Design(
            "pressure_vessel",
            {
                "shell_sixteenths": Integer(1, 99),
                "head_sixteenths": Integer(1, 99),
                "radius": Real(10, 200),
                "length": Real(10, 200),
            },
            ("shell_thickness", "head_thickness", "volume", "length"),
            6059.714335048,
            (13, 7, 42.098445595, 176.636595854),
            TradeOff("volume", 2, 1296000, True, (2,), (335_000, 0)),
        ),
        Design(
            "welded_beam",
            {
                "weld_size": Real(0.1, 2),
                "weld_length": Real(0.1, 10),
                "bar_height": Real(0.1, 10),
                "bar_width": Real(0.1, 2),
            },
            ("shear_stress", "bending_stress", "deflection", "weld_fits", "buckling", "least_weld", "cost"),
            1.724852308597,
            (0.20572964, 3.470488666, 9.036623911, 0.20572964),
            TradeOff("deflection", 2, 0.25, False, (2, 6), (16, 0.016)),
        ),
    )
}
