"""`scipy.optimize.differential_evolution`, with evoactors' DE inside."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..._ask_tell.optimizer import Optimizer
from ..._base.arrays import Floats
from ..._base.checks import one_of, positive, whole_number
from ..._space.codec import Codec
from ..._space.space import Space, per_column
from ..._space.variables import Integer, Real
from ._arguments import Constraints, box, call_back
from ._objective import EQ_TOLERANCE, ScipyObjective, mapping
from ._strategy import STRATEGIES, SciPyDE, first_population

CONVERGED = "Optimization terminated successfully."
EPSILON = np.finfo(float).eps


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: float = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Any = None,
    disp: bool = False,
    polish: Any = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
) -> OptimizeResult:
    """SciPy's function of this name: the same arguments, and the same fields in the result.

    Parameters
    ----------
    func
        It is called as `func(x, *args)`, and minimised.
    bounds : list of pairs, or Bounds
        A finite (min, max) for each variable.
    args : tuple or array
        Further arguments of `func`.
    strategy : str or callable
        How trials are made, such as "best1bin".
    maxiter, tol, atol
        It ends after so many generations, or when the values' deviation is within `atol + tol·|mean|`.
    popsize
        The members for each variable.
    mutation : float or pair
        F, or a range to draw it from.
    recombination
        The crossover rate.
    rng, seed : int or Generator, optional
        Two names for the source of random numbers.
    callback : callable, optional
        Called after each generation. True or StopIteration ends the search.
    disp
        Whether to print a line after each generation.
    polish : bool or callable
        Whether a local method improves the best point at the end; or such a method.
    init : str or array
        How the first population is drawn, or its points.
    updating
        Whether a trial replaces its target at once, "immediate", or after the generation, "deferred".
    workers : int or callable
        How many processes evaluate, or a function like `map`.
    constraints : constraint, or a list of them
        `LinearConstraint`, `NonlinearConstraint`, `Bounds` or dicts.
    x0 : array, optional
        A point of the first population.
    integrality : array of bool, optional
        Which variables are whole numbers.
    vectorized
        Whether `func` takes a point in each column.
    """
    maxiter = 1000 if maxiter is None else whole_number("maxiter", maxiter, 0)
    generator, space = _generator(rng, seed), _space(box(bounds), integrality)
    codec, (immediate, vectorized) = Codec(space, 0), _manner(updating, workers, vectorized)
    first = first_population(init, positive("popsize", popsize), codec, generator)
    if x0 is not None:
        first[0] = codec.encode(space.points(np.where(_integers(space), np.rint(x0), x0)))[0]
    algorithm = SciPyDE(
        population=len(first),
        f=tuple(sorted(np.resize(mutation, 2).tolist())),
        cr=recombination,
        boundary="reinitialize",
        first=first,
        immediate=immediate,
        own_strategy=strategy if callable(strategy) else None,
        codec=codec,
        **({} if callable(strategy) else STRATEGIES[one_of("strategy", strategy, STRATEGIES)]),
    )
    optimizer = Optimizer(
        space, algorithm=algorithm, seed=int(generator.integers(2**63)), eq_tolerance=EQ_TOLERANCE
    )

    with mapping(workers) as mapper:
        conditions = Constraints(constraints, vectorized=vectorized)
        objective = ScipyObjective(
            func, () if args is None else tuple(args), None if vectorized else mapper, conditions
        )
        message = "Maximum number of iterations has been exceeded."
        for nit in range(maxiter + 1):
            while optimizer.nfev < (nit + 1) * len(first) and not optimizer.done:
                batch = optimizer.ask()
                optimizer.tell(batch, objective.outcome(batch.x))
            if nit == 0:
                continue
            energies = _energies(optimizer)
            with np.errstate(invalid="ignore", over="ignore"):
                spread, level = (energies.std(), abs(energies.mean())) if len(energies) else (np.nan, np.nan)
            if disp:
                print(f"differential_evolution step {nit}: f(x)= {energies.min(initial=np.inf)}")
            if callback is not None:
                so_far = _result(optimizer, objective, nit, "in progress")
                so_far.convergence = tol / (spread / (level + EPSILON) + EPSILON) if spread < np.inf else 0.0
                if call_back(callback, so_far, so_far.convergence):
                    message = "callback function requested stop early"
                    break
            if optimizer.done or spread <= atol + tol * level < np.inf:
                message = CONVERGED
                break
        result, has_value = _result(optimizer, objective, nit, message), optimizer.result().success
        if polish and has_value and not _integers(space).all():
            _polish(result, polish, objective, space)
    if not has_value:
        result.update(success=False, message="No evaluation succeeded.")
    elif conditions and not objective.feasible(*conditions.evaluate(result.x[None])).all():
        result.update(
            success=False, message=f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
        )
    return result


def _manner(updating: str, workers: Any, vectorized: bool) -> tuple[bool, bool]:
    """Whether updating is immediate, and whether calls are vectorized. The warnings are worded as SciPy's."""
    immediate, overruled = one_of("updating", updating, ("immediate", "deferred")) == "immediate", []
    if workers != 1 and vectorized:
        overruled.append("the 'workers' keyword overrides the 'vectorized' keyword")
    if immediate and (workers != 1 or vectorized):
        keyword = "vectorized" if workers == 1 else "workers"
        overruled.append(
            f"the {keyword!r} keyword has overridden updating='immediate' to updating='deferred'"
        )
    for message in overruled:
        warnings.warn(f"differential_evolution: {message}", stacklevel=3)
    return immediate and not overruled, vectorized and workers == 1


def _generator(rng: Any, seed: Any) -> np.random.Generator:
    if rng is not None and seed is not None:
        raise TypeError("rng and seed are the same argument: give one")
    source = seed if rng is None else rng
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        source = (source or np.random).randint(2**31, size=4)  # so that np.random.seed works, as in SciPy
    return np.random.default_rng(source)


def _space(pairs: Floats, integrality: Any) -> Space:
    rows = zip(pairs, np.broadcast_to(False if integrality is None else integrality, len(pairs)), strict=True)
    return Space(
        [Integer(math.ceil(a), math.floor(b)) if integer else Real(a, b) for (a, b), integer in rows]
    )


def _integers(space: Space) -> Any:
    return per_column(space, lambda domain: domain.is_discrete)


def _energies(optimizer: Optimizer) -> Floats:
    members = optimizer.population()
    return np.where(members.violation == 0, members.values, np.inf)


def _result(optimizer: Optimizer, objective: ScipyObjective, nit: int, message: str) -> OptimizeResult:
    members, energies = optimizer.population(), _energies(optimizer)
    order = np.lexsort((energies, members.violation))
    result = OptimizeResult(
        message=message,
        success=message in (CONVERGED, "in progress"),
        fun=energies.min(initial=np.inf),
        x=members.x[order[0]] if len(members) else np.full(optimizer.space.dim, np.nan),
        nit=nit,
        nfev=objective.nfev,
        population=members.x[order],
        population_energies=energies[order],
    )
    result.update(objective.conditions.report(result.x) if len(members) else {})
    return result


def _polish(result: OptimizeResult, polish: Any, objective: ScipyObjective, space: Space) -> None:
    """Let a local method improve the real variables, and keep its point only if it is feasible and better."""
    conditions = objective.conditions
    lower, upper = (np.where(_integers(space), result.x, side) for side in (space.lower, space.upper))
    if not callable(polish):
        constrained = {"method": "trust-constr", "options": {"sparse_jacobian": False}}  # it cannot mix kinds
        polish = functools.partial(minimize, **(constrained if conditions else {"method": "L-BFGS-B"}))
    local = polish(
        lambda x: objective.values(np.array(x, float, ndmin=2))[0],
        result.x.copy(),
        bounds=Bounds(lower, upper),
        constraints=conditions.given,
    )
    if not hasattr(local, "x"):
        raise ValueError(
            f"The result from a user defined polishing function must be an OptimizeResult, got {local!r}"
        )
    x = np.clip(local.x, lower, upper)
    if objective.feasible(*conditions.evaluate(x[None])).all():
        fun = local.fun if (x == local.x).all() else objective.values(x[None].copy())[0]
        if fun < result.fun:
            result.update(x=x, fun=fun, jac=local.get("jac"), **conditions.report(x))
            result.population[0], result.population_energies[0] = x, fun
    result.nfev = objective.nfev
