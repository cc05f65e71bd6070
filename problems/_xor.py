"""Training a small neural network on XOR."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from evoactors._toolkit import Flags, Floats, flag, kernel, one_of

from ._benchmarks import domain
from ._problem import Problem

HIDDEN = 4
WEIGHTS = 3 * HIDDEN


@attrs.frozen(eq=False)
class XorNetwork(Problem):
    """Two inputs, four hidden units and one output, without biases. The value counts XOR's wrong rows."""

    logistic: bool = attrs.field(kw_only=True, repr=False)

    def predict(self, weights: Any, inputs: Any) -> Flags:
        """The network's answer for each row of `inputs`, (n, 2)."""
        inputs = np.ascontiguousarray(inputs, np.float64)
        if inputs.ndim != 2 or inputs.shape[1] != 2:
            raise ValueError(f"inputs must have shape (n, 2), got {inputs.shape}")
        return _answers(self._one(weights), inputs, self.logistic)[0]

    def generalization(self, weights: Any) -> int:
        """How many of a 21 × 21 grid on the unit square it gets right; an input from 0.5 up counts as 1."""
        return 21 * 21 - int(_errors(self._one(weights), 21, self.logistic)[0])

    def _one(self, weights: Any) -> Floats:
        if np.shape(weights) != (WEIGHTS,):
            raise ValueError(f"weights must have shape ({WEIGHTS},), got {np.shape(weights)}")
        return np.array([weights], np.float64)


def xor_network(
    dim: int | None = None, *, activation: str = "step", bounds: Any = (-20, 20), integer: bool = False
) -> XorNetwork:
    """The weights are each hidden unit's two, then the output's four. `activation` is step or logistic."""
    if dim not in (None, WEIGHTS):
        raise ValueError(f"xor_network has {WEIGHTS} variables, got dim={dim!r}")
    logistic = one_of("activation", activation, ("step", "logistic")) == "logistic"
    space = domain(WEIGHTS, bounds, flag("integer", integer))
    roomy = (space.lower <= -20).all() and (space.upper >= 20).all()
    function = functools.partial(_errors, side=2, logistic=logistic)
    name = "xor_network activation=logistic" if logistic else "xor_network"
    return XorNetwork(name, space, function, 0.0 if roomy else None, logistic=logistic)


def _errors(weights: Floats, side: int, logistic: bool) -> Floats:
    """Wrong answers on a grid over the unit square. A side of 2 gives XOR's own four rows."""
    inputs, wanted = _grid(side)
    return (_answers(weights, inputs, logistic) != wanted).sum(axis=1, dtype=np.float64)


@functools.cache
def _grid(side: int) -> tuple[Floats, Flags]:
    inputs = np.array(list(np.ndindex(side, side))) / (side - 1)
    return inputs, (inputs[:, 0] >= 0.5) != (inputs[:, 1] >= 0.5)


@kernel
def _answers(weights: Floats, inputs: Floats, logistic: bool) -> Flags:
    answers = np.empty((len(weights), len(inputs)), np.bool_)
    for n in range(len(weights)):
        for row in range(len(inputs)):
            total = 0.0
            for unit in range(HIDDEN):
                signal = weights[n, 2 * unit] * inputs[row, 0] + weights[n, 2 * unit + 1] * inputs[row, 1]
                activity = 1 / (1 + math.exp(-signal)) if logistic else 1.0 if signal > 0 else 0.0
                total += weights[n, 2 * HIDDEN + unit] * activity
            answers[n, row] = total > 0
    return answers
