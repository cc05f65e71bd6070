"""One call, at any size: a loop over ask and tell."""

from typing import Any, Unpack

from .._base.options import checked, takes
from .._result.result import Result
from .call import Call
from .options import MinimizeOptions


@takes(MinimizeOptions)
def minimize(
    objective: Any, space: Any = None, budget: int | None = None, **options: Unpack[MinimizeOptions]
) -> Result:
    """Find the least value of a function, a problem (which brings its own space) or a `Program`.

    Parameters
    ----------
    objective : callable, problem or Program
        A function gets a point, as a dict if the space is named and else as an array. It returns a number, an
        `Outcome`, or None for a failure, and may be `async def`.
    space : dict, list or Space
        The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict gives
        them names, as in {"rate": Real(1e-4, 1, log=True), "width": (0, 5)}.
    budget : int, optional
        How many evaluations, over all islands. Without it, `stop` must end the run.

    Returns
    -------
    Result
        After Ctrl-C, the result so far, with the stop_reason "interrupted".

    Raises
    ------
    EvaluationError
        If the first evaluations all raise, workers keep dying, or an outage fails a point that had worked.
        Whatever exception ends a run has the best so far as its attribute `result`.
    """
    given = checked(MinimizeOptions, options, "minimize")
    return Call(objective, space, budget, given | {"maximize": False}).carry_out()


@takes(MinimizeOptions)
def maximize(
    objective: Any, space: Any = None, budget: int | None = None, **options: Unpack[MinimizeOptions]
) -> Result:
    """Find the greatest value.

    Parameters
    ----------
    objective : callable, problem or Program
        As for `minimize`.
    space : dict, list or Space
        The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict gives
        them names.
    budget
        How many evaluations.
    """
    given = checked(MinimizeOptions, options, "maximize")
    return Call(objective, space, budget, given | {"maximize": True}).carry_out()
