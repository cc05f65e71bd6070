"""Any algorithm as a `method=` of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..._ask_tell.optimizer import Optimizer
from ..._optimizer.stop import Stop
from ..._result.result import Result
from ...algorithms import Algorithm, Auto
from ...algorithms._algorithm import as_algorithm
from ._arguments import Constraints, box, call_back, scalar

EVALUATIONS_PER_VARIABLE = 2000


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Any = None,
    tol: float | None = None,
    budget: int | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    algorithm: str | Algorithm = "auto",
    seed: int | None = None,
    stop: Stop | None = None,
    eq_tolerance: float = 1e-4,
    disp: bool = False,
    **others: Any,
) -> OptimizeResult:
    """Pass it as `minimize(fun, x0, method=method, bounds=..., options={"budget": ..., "seed": ...})`.

    Parameters
    ----------
    fun, args
        `fun(x, *args)` is minimised.
    x0 : array
        The first point to evaluate.
    bounds : list of pairs, or Bounds, optional
        A (min, max) for each variable. None or infinity leaves a side open.
    constraints : constraint, or a list of them
        `LinearConstraint`, `NonlinearConstraint` or dicts.
    callback : callable, optional
        Called after each batch. StopIteration ends the search.
    tol
        The `spread` of a `Stop`. `auto` ignores it, and spends its budget.
    budget, maxfev
        Two names for the number of evaluations; by default 2,000 for each variable.
    maxiter
        The `generations` of a `Stop`.
    algorithm, seed, stop, eq_tolerance
        As for `Optimizer`.
    disp
        Whether to print a line at the end.
    **others
        Derivatives are ignored, and any other option gives a warning.
    """
    if unknown := sorted(others.keys() - {"jac", "hess", "hessp"}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    if budget is None:
        budget = EVALUATIONS_PER_VARIABLE * np.size(x0) if maxfev is None else maxfev
    elif maxfev is not None:
        raise ValueError(f"budget and maxfev are the same option: give one, got {budget} and {maxfev}")
    algorithm, limits = as_algorithm(algorithm), dict[str, Any]()
    if maxiter is not None:
        limits["generations"] = maxiter
    if tol is not None and not isinstance(algorithm, Auto):  # its searches may agree on a poor minimum
        limits["spread"] = tol
    pairs, conditions = box(bounds, np.size(x0)), Constraints(constraints)
    stop = attrs.evolve(stop or Stop(), **limits)
    optimizer = Optimizer(pairs, budget, algorithm=algorithm, seed=seed, stop=stop, eq_tolerance=eq_tolerance)
    optimizer.inject(np.clip(x0, *pairs.T))

    while not optimizer.done:
        if not len(batch := optimizer.ask()):
            continue
        ineq, eq = conditions.evaluate(batch.x)
        optimizer.tell(batch, [scalar(fun(x, *args)) for x in batch.x], ineq=ineq, eq=eq)
        if (
            callback is not None
            and (so_far := optimizer.result()).success
            and call_back(callback, _translated(so_far, conditions)) is StopIteration
        ):
            break
    final = optimizer.result()
    result = _translated(final, conditions) | _verdict(final)
    if disp:
        print(f"{result['message']} f(x) = {result['fun']} after {result['nfev']} evaluations.")
    return OptimizeResult(result)


def _translated(result: Result, conditions: Constraints) -> OptimizeResult:
    x = np.full(result.space.dim, np.nan) if result.x is None else result.x
    constraints = conditions.report(x) if result.success else {}
    return OptimizeResult(
        x=x, fun=result.fun, nfev=result.nfev, nit=result.generations, seed=result.seed, **constraints
    )


def _verdict(result: Result) -> dict[str, Any]:
    if not result.success:
        status, message = 1, "No evaluation succeeded."
    elif not result.feasible:
        status, message = 2, "No point satisfied the constraints."
    elif result.stop_reason is None:
        status, message = 99, "`callback` raised `StopIteration`."
    else:
        status, message = 0, f"Stopped by: {result.stop_reason}."
    return {"success": status == 0, "status": status, "message": message}
