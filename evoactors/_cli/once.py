"""`evoactors run --once`: one evaluation, with what was read from where."""

import math
import tempfile
from pathlib import Path
from typing import Annotated, Any, TextIO

import numpy as np
import typer

from .._ask_tell.optimizer import Optimizer
from .._optimizer.batch import Batch, Trial
from .._reader.stored_run import StoredRun
from .._result.limits import Reading, readings, with_verdicts
from .._runtime.objectives.consistency import Consistency
from .._runtime.objectives.launcher import new_folder, numbered
from .._runtime.objectives.objective import Objective, is_problem, own_objectives
from .._runtime.objectives.outputs import Converted, Output, Outputs
from .._runtime.objectives.placeholders import variables_of
from .._runtime.objectives.program import Program, among, launcher_of
from .._runtime.objectives.tables import Table
from .._scores.info import notes_in, without_notes
from .._scores.objectives import Objectives
from .._scores.reading import Readings
from .._scores.several import read_any
from .._space.space import Space
from .._start.start import read_start
from .output import to_json
from .summary import constraint_lines, print_lines

Once = Annotated[
    bool, typer.Option("--once", help="Evaluate one point, show what was read from where, and store nothing.")
]


def run_once(objective: Any, space: Space | None, options: dict[str, Any], json_to: TextIO | None) -> None:
    """Nothing is stored but a program's folder. What was read is shown even if the evaluation fails."""
    declared = own_objectives(objective) or options["objectives"]
    objectives = Objectives.of(declared or 1, options["maximize"])
    trial, origin = _trial(space or Space(objective.space), objectives, options)
    facts: dict[str, Any] = {"origin": origin, "params": trial.params}
    calls: dict[str, Outputs] = {}
    result, trouble = None, None
    try:
        if isinstance(objective, Program):
            objective = among(objective, objectives)
            result = _of_program(objective, trial, objectives, options["timeout"], facts, calls)
        else:
            result = _of_function(objective, space, trial, objectives, options)
    except Exception as error:
        if isinstance(objective, Program) and "folder" not in facts:  # nothing has run
            raise
        trouble = error
    info = (result and result.info and result.info[0]) or {}
    Consistency().add(notes_in(info))
    outputs = {label: _outputs(objective, each) for label, each in calls.items()}
    rows = _constraints(result, info, options["eq_tolerance"]) if result else []
    if result is not None:
        facts["values"] = dict(zip(objectives.names, np.ravel(result.values).tolist(), strict=True))
        facts["feasible"] = all(row.status in ("slack", "active") for row in rows)
        facts["info"] = without_notes(info)
    if json_to is not None:
        print(to_json(facts | _as_data(outputs, rows)), file=json_to, flush=True)
    else:
        _show(facts, outputs, rows, notes_in(info).get("drawn", []))
    if trouble is not None:
        raise trouble
    if facts["feasible"] and any(map(math.isnan, facts["values"].values())):
        raise ValueError("the evaluation gave no value, so it would count as failed")


def _trial(space: Space, objectives: Objectives, options: dict[str, Any]) -> tuple[Trial, str]:
    """A checkpoint's best keeps its id, and so its seed."""
    if (path := options["checkpoint"]) is not None and Path(path).is_file():
        result = StoredRun(path).result
        if result.success:
            front = result.front if result.has_front else None
            params = (
                result.params if front is None else front.pick().params if front.feasible else front.params[0]
            )
            number = 0 if front is not None else result.id or 0
            trial = Trial(number, space.points([params])[0], space, None, result.seed)
            return trial, f"{'the best' if front is None else 'a compromise on the front'} of {path}"
    optimizer = Optimizer(space, algorithm="de", seed=options["seed"])
    trial = optimizer.ask()[0]
    if len(guesses := read_start(space, options, objectives if len(objectives) > 1 else None).guesses):
        trial.x = guesses[0]
    return trial, "the guess" if len(guesses) else "a random point"


def _of_program(
    program: Program,
    trial: Trial,
    objectives: Objectives,
    timeout: float | None,
    facts: dict[str, Any],
    calls: dict[str, Outputs],
) -> Readings:
    launcher = launcher_of(program)
    launcher.check(trial.space)
    if program.folder is None:
        facts["folder"] = Path(tempfile.mkdtemp(prefix="evoactors-once-"))
    else:
        facts["folder"] = new_folder(program.folder, numbered("once"))
    outcome = launcher.run(trial.params, trial.id, trial.seed, facts["folder"], timeout, calls, trial.space)
    return read_any(objectives if len(objectives) > 1 else None, [outcome], 1)


def _of_function(
    function: Any, space: Space | None, trial: Trial, objectives: Objectives, options: dict[str, Any]
) -> Readings:
    several = objectives if len(objectives) > 1 else None
    problem, vectorized = is_problem(function, space), options["vectorized"]
    objective = Objective(
        function, trial.space, trial.run_seed, problem, vectorized, 0, None, objectives=several
    )
    evaluated = objective(Batch(np.array([trial.id]), trial.x[None], trial.space))
    if evaluated.interrupted:
        raise KeyboardInterrupt
    if evaluated.errors:
        raise RuntimeError(f"the evaluation failed:\n{evaluated.errors[0].rstrip()}")
    return evaluated.readings


def _outputs(program: Program, outputs: Outputs) -> list[Output]:
    """Those that are needed come last, where the eye falls."""
    source = Converted(outputs, program.answer.forms)
    names = (
        name
        for term in program.answer.wanted
        for name in ([term.text] if source.find(term.text) else term.names)
    )
    needed = {output.name: output for name in names if (output := source.find(name))}
    return [*(output for name, output in source.kept().items() if name not in needed), *needed.values()]


def _constraints(result: Readings, info: dict[str, Any], eq_tolerance: float) -> list[Reading]:
    if result.ineq is None or result.eq is None:
        return []
    names = result.names if all(result.names) else ()
    rows = readings(names, result.ineq[0], result.eq[0], eq_tolerance)
    return with_verdicts(rows, notes_in(info).get("measured", {}))


def _as_data(outputs: dict[str, list[Output]], rows: list[Reading]) -> dict[str, Any]:
    return {
        "constraints": {row.name: row.value for row in rows},
        "outputs": [
            {"name": each.name, "case": label or None, "value": _text(each), "from": _source(each)}
            for label, own in outputs.items()
            for each in own
        ],
    }


def _show(
    facts: dict[str, Any], outputs: dict[str, list[Output]], rows: list[Reading], drawn: list[str]
) -> None:
    lines = [("at", facts["origin"])]
    lines += [(f"  {name}", _plain(value)) for name, value in variables_of(facts["params"]).items()]
    lines += [("folder", str(facts["folder"]))] if "folder" in facts else []
    for label, own in outputs.items():
        width = min(max((len(_text(each)) for each in own), default=0), 24)
        lines.append(("outputs", label if own else f"{label} none".strip()))
        lines += [(f"  {each.name}", f"{_text(each):<{width}}   {_source(each)}") for each in own]
    info = facts.get("info", {})
    if shown := [name for name in info if name in drawn or not outputs]:
        lines += [
            ("drawn" if outputs else "info", ""),
            *((f"  {name}", _plain(info[name])) for name in shown),
        ]
    values = facts.get("values", {})
    lines += [(name if len(values) > 1 else "value", repr(value)) for name, value in values.items()]
    if rows:
        lines += [("feasible", "yes" if facts["feasible"] else "NO"), *constraint_lines(rows)]
    print_lines(lines)


def _text(output: Output) -> str:
    if output.error:
        return "not read"
    if isinstance(output.value, Table):
        return f"table {' x '.join(map(str, output.value.numbers.shape))}"
    return f"{_plain(output.value)} {output.unit}".strip()


def _source(output: Output) -> str:
    if output.log is None:
        return output.error or "from the parser"
    source = f"{output.log.place_of(output.position)}: {output.log.line_at(output.position)[:120]}"
    return source + f" ({output.error})" * bool(output.error)


def _plain(value: Any) -> str:
    return str(value) if isinstance(value, str | float) else to_json(value)[:200]
