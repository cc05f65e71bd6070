"""`evoactors work`: a worker for a study."""

from typing import Annotated, Any

import typer

from .._base.options import checked
from .._optimizer.options import StudyOptions
from .._runtime.options import Attempts
from .._study.study import Study
from .._study.visit import visiting
from .._study.worker import Worker, suited
from . import settings
from .objective import PROGRAM_FLAGS, CommandWithProgram, objective_of
from .once import Once, run_once
from .output import INTERRUPTED, note
from .studies import StudyFile

commands = typer.Typer()


@commands.command(cls=CommandWithProgram, epilog="Example: evoactors work many.study -n 1 -- ./solver {rate}")
@settings.flags_of(Attempts)
@settings.further_flags(PROGRAM_FLAGS)
def work(
    context: typer.Context,
    study: StudyFile,
    function: Annotated[
        str | None, typer.Argument(metavar="FUNCTION | -- PROGRAM", help="As in model.py:cost.")
    ] = None,
    n: Annotated[
        int | None,
        typer.Option("-n", parser=settings.count, metavar="N", help="End after so many evaluations."),
    ] = None,
    once: Once = False,
    **options: Any,
) -> None:
    """Ask, evaluate and tell, until nothing is left. Any number of workers may share a study."""
    if n is not None and n < 0:
        raise ValueError(f"-n must be at least 0, got {n}")
    flags = {flag: options.pop(flag) for flag in PROGRAM_FLAGS}
    options = checked(Attempts, options, "work")
    opened = Study(study)
    objective = objective_of(function, context.meta.get("command"), flags)
    if once:
        with visiting(opened) as visit:
            task, guesses = visit.core.task, visit.database.guesses()
        options |= checked(StudyOptions, {}, "work") | task.options
        options |= {"checkpoint": study, "x0": guesses or None, "vectorized": False}
        run_once(suited(objective, task), opened.space, options, None)
        return
    worker = Worker(opened, objective, options["timeout"], options["retries"] or 0)
    worker.run(n)
    facts = opened.status()
    state = "finished" if facts["done"] else f"open, with {facts['pending']} pending"
    note(f"{worker.told} told, {worker.failures} failed; {study} is {state}")
    if worker.interrupts.requested:
        raise typer.Exit(INTERRUPTED)
