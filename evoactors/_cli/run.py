"""`evoactors run`: `minimize` from the command line."""

import contextlib
import math
import os
import time
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

from .._base.registry import MODELS, TOPOLOGIES
from .._files.code import send_by_value
from .._islands.plan import Islands
from .._result.result import Result
from .._runtime.backends.names import backend_names
from .._runtime.backends.serialization import pickler
from .._runtime.backends.slurm.commands import Slurm
from .._runtime.minimize import maximize as find_greatest
from .._runtime.minimize import minimize as find_least
from .._runtime.objectives.coroutines import is_async
from .._runtime.options import RunOptions
from .._runtime.recovery.failures import EvaluationError
from .._space.space import Space
from . import settings
from .objective import PROGRAM_FLAGS, CommandWithProgram, Request
from .once import Once, run_once
from .output import INTERRUPTED, AsJson, event_log, is_watched, kept_clean, note, to_json
from .settings import option
from .start import start_arguments
from .summary import print_run, run_summary, save_plot
from .viewing import Port, watched

commands = typer.Typer()


@commands.command(
    cls=CommandWithProgram, epilog="Example: evoactors run rastrigin --dim 30 --algorithm dish --budget 3e5"
)
@settings.flags_of(RunOptions)
@settings.further_flags(PROGRAM_FLAGS)
def run(
    context: typer.Context,
    objective: Annotated[
        str | None,
        typer.Argument(metavar="OBJECTIVE | -- PROGRAM", help="A problem's name, or file.py:function."),
    ] = None,
    dim: Annotated[int | None, option("N", "How many variables.")] = None,
    bounds: Annotated[list[str] | None, option("LOW:HIGH", "For all variables, or once for each.")] = None,
    space: Annotated[str | None, option("FILE", "The variables, as TOML or specimen XML.")] = None,
    rules: settings.Rules = None,
    encoding: settings.Encoding = None,
    objectives: settings.Objectives = None,
    budget: Annotated[int | None, option("N", "How many evaluations, over all islands.")] = None,
    target: settings.Target = None,
    stop: settings.StopRules = None,
    algorithm: Annotated[
        list[str] | None, option("NAME", "As in de:f=0.7; auto by default. Repeat to mix them on islands.")
    ] = None,
    algorithm_settings: settings.Set = None,
    guesses: settings.Guesses = None,
    warm_start: settings.WarmStart = None,
    decimal: settings.Decimal = None,
    islands: Annotated[int | None, option("N", "How many islands.")] = None,
    model: Annotated[str | None, option("NAME", "As in pde:phi=0.1; ibdde by default.")] = None,
    topology: Annotated[str | None, option("NAME", "In place of the model's, as in neighbours:mu=4.")] = None,
    migration: Annotated[
        list[str] | None, option("KEY=VALUE", "every, migrants, probability, select or replace.")
    ] = None,
    backend: Annotated[
        str | None, option("NAME", f"One of {backend_names()}; by default what the options need.")
    ] = None,
    sbatch: Annotated[
        str | None, option("OPTIONS", "For each Slurm job, as in '--time=2:00:00 -c 8'.")
    ] = None,
    resources: Annotated[list[str] | None, option("KEY=VALUE", "Per Ray worker, as in CPU=2,GPU=1.")] = None,
    once: Once = False,
    events: Annotated[str | None, option("FILE", "Append events as lines of JSON; - is stderr.")] = None,
    progress: Annotated[bool | None, typer.Option(help="A bar; by default on a terminal.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page about the run.")] = False,
    port: Port = 0,
    plot: settings.Plot = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Optimise a built-in problem, a Python function or a program.

    A program follows --, with {name} where a variable's value belongs. Its result is the output that --value
    names, or else its last line.
    """
    request = Request(
        name=objective,
        command=context.meta.get("command"),
        dim=dim,
        bounds=bounds,
        space=space,
        encoding=encoding,
        program={flag: options.pop(flag) for flag in PROGRAM_FLAGS},
        objectives=settings.make_objectives(objectives),
    )
    checkpoint = options["checkpoint"]
    with kept_clean(as_json) as out, contextlib.ExitStack() as stack:
        plan = _islands(islands, model, topology, migration)
        algorithms = [settings.make_algorithm(text, algorithm_settings) for text in algorithm or ["auto"]]
        if plan is None and len(algorithms) > 1:
            raise ValueError("several algorithms need islands to run on: add --islands N")
        function, variables = request.build()
        if rules:
            variables = Space(variables or function.space, rules)
        if once:
            options |= start_arguments(
                variables or Space(function.space), guesses, warm_start, encoding, decimal
            )
            run_once(
                function, variables, options | {"objectives": request.objectives}, out if as_json else None
            )
            return
        if budget is None and target is None and not stop:
            raise ValueError("say when to end: --budget N, --target VALUE or --stop seconds=60")
        if sbatch is not None:
            if backend not in (None, "slurm"):
                raise ValueError(f"--sbatch is for --backend slurm, and not for {backend}")
            backend = "slurm"
        if backend is None:
            needs_workers = not (request.command or is_async(function)) and (
                (options["workers"] or 1) > 1 or options["timeout"] is not None
            )
            on_ray = resources or (needs_workers and (plan or os.environ.get("RAY_ADDRESS")))
            backend = "ray" if on_ray else "processes" if needs_workers else "local"
        if backend != "local":
            send_by_value(pickler(backend == "ray"))
        options |= start_arguments(variables or Space(function.space), guesses, warm_start, encoding, decimal)
        if watch:
            options |= stack.enter_context(watched(checkpoint, options["checkpoint_every"], port))
        solve = find_greatest if options.pop("maximize") else find_least
        start, trouble = time.perf_counter(), None
        try:
            result = solve(
                function,
                variables,
                budget,
                algorithm=algorithms if len(algorithms) > 1 else algorithms[0],
                stop=settings.make_stop(target, stop),
                objectives=request.objectives,
                islands=plan,
                backend=backend if sbatch is None else Slurm(sbatch),
                resources=settings.parse_settings(resources) or None,
                on_event=stack.enter_context(event_log(events)) if events else None,
                progress=is_watched() if progress is None else progress,
                **options,
            )
        except EvaluationError as error:
            if error.result is None:
                raise
            result, trouble = error.result, error
        seconds = time.perf_counter() - start
        if as_json:
            print(to_json(run_summary(result) | {"seconds": seconds}), file=out, flush=True)
        elif result.success or not trouble:
            print_run(result, seconds)
        save_plot(result, plot)
    if trouble:
        raise trouble
    _conclude(result, checkpoint)


def _islands(
    count: int | None, model: str | None, topology: str | None, migration: list[str] | None
) -> Islands | None:
    if count is None:
        if model or topology or migration:
            raise ValueError("--model, --topology and --migration describe islands: add --islands N")
        return None
    plan = settings.make(MODELS, model or "ibdde", count)
    if not isinstance(plan, Islands):
        raise TypeError(f"--model {model} must give Islands, got {plan!r}")
    changes = settings.checked(type(plan.migration), settings.parts(settings.parse_settings(migration)))
    shape = settings.make(TOPOLOGIES, topology) if topology else plan.topology
    return attrs.evolve(plan, topology=shape, migration=attrs.evolve(plan.migration, **changes))


def _conclude(result: Result, checkpoint: Path | None) -> None:
    if result.traceback:
        note(f"{result.failures} of {result.nfev} evaluations failed. The first error:")
        note(result.traceback.rstrip())
    if result.stop_reason == "interrupted":
        note("Interrupted." + f" The same command goes on from {checkpoint}." * (checkpoint is not None))
        raise typer.Exit(INTERRUPTED)
    if not result.success:
        raise ValueError(
            "no evaluation succeeded" if result.violation == math.inf else "every point was skipped"
        )
