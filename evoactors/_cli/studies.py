"""Ask and tell from any language: the commands that work on a study file."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.cells import Numbers, tidy
from .._files.points import Columns
from .._files.space import read_space
from .._files.writing import write_rows
from .._optimizer.batch import Batch
from .._optimizer.options import StudyOptions
from .._reader.stored_run import SAVED, StoredRun, kind_of_file
from .._result.trials import is_whole
from .._space.space import Space
from .._study import tables
from .._study.study import Study
from . import settings
from .output import AsJson, note, to_json
from .start import start_arguments
from .summary import best_lines, print_lines, save_plot, setup, summary

commands = typer.Typer()
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file.")]
RunFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study, checkpoint or saved run.")]
NoHeader = Annotated[bool, typer.Option("--no-header", help="Leave out the line of column names.")]
Seeds = Annotated[bool, typer.Option("--seeds", help="Add each trial's seed, for the simulator.")]
Ids = Annotated[list[str] | None, typer.Option("--id", metavar="ID", help="May be repeated.")]
Everything = Annotated[bool, typer.Option("--all", help="Every pending trial.")]
_ROWS = {
    "new": "new",
    "queued": "queued to be asked",
    "corrected": "corrected",
    "repeated": "known already",
    "empty": "not run yet",
    "outside": "outside the space",
}


@commands.command()
@settings.flags_of(StudyOptions)
def init(
    study: StudyFile,
    space: Annotated[str, typer.Option(metavar="FILE", help="The variables, as TOML or specimen XML.")],
    budget: Annotated[int, typer.Option(parser=settings.count, metavar="N", help="How many evaluations.")],
    rules: settings.Rules = None,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="See `evoactors list`.")] = "auto",
    algorithm_settings: settings.Set = None,
    objectives: settings.Objectives = None,
    target: settings.Target = None,
    stop: settings.StopRules = None,
    encoding: settings.Encoding = None,
    guesses: settings.Guesses = None,
    warm_start: settings.WarmStart = None,
    decimal: settings.Decimal = None,
    exist_ok: Annotated[bool, typer.Option("--exist-ok", help="Accept an equal study that exists.")] = False,
    **options: Any,
) -> None:
    """Create a study: a file for ask and tell from any program."""
    if any(map(settings.is_own, [algorithm, *(algorithm_settings or ())])):
        raise ValueError("a study runs no code from files: use your own algorithm through evoactors.Study")
    variables = Space(read_space(space, encoding=encoding), rules)
    created = Study.create(
        study,
        variables,
        budget,
        algorithm=settings.make_algorithm(algorithm, algorithm_settings),
        stop=settings.make_stop(target, stop),
        objectives=settings.make_objectives(objectives),
        exist_ok=exist_ok,
        **options,
        **start_arguments(variables, guesses, warm_start, encoding, decimal),
    )
    note(f"{study}: {len(created.space.variables)} variables, budget {budget}, seed {created.result().seed}")


@commands.command()
def ask(
    study: StudyFile,
    n: Annotated[
        int | None,
        typer.Option(
            "-n", parser=settings.count, metavar="N", help="By default, the algorithm's next batch."
        ),
    ] = None,
    as_json: AsJson = False,
    no_header: NoHeader = False,
    seeds: Seeds = False,
) -> None:
    """Hand out trials, as CSV: id, then a column per variable."""
    opened = Study(study)
    batch = opened.ask(n)
    try:
        _print_trials(opened, batch, as_json, no_header, seeds)
    except (OSError, KeyboardInterrupt):  # nobody got them
        opened.release(batch)
        raise
    if not len(batch) and n != 0:
        waiting = f"{len(opened.pending)} trials are pending; `evoactors release` hands lost ones out again"
        note(f"nothing left to ask: {'the study is finished' if opened.done else waiting}")


@commands.command()
def tell(
    study: StudyFile,
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE", help="CSV or .xlsx: id, value, ineq_*, eq_*, status; - is standard input."
        ),
    ] = None,
    trial: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="One trial, without a file.")
    ] = None,
    value: Annotated[
        list[str] | None,
        typer.Option(
            "--value",
            metavar="VALUE",
            help="A number, failed, or skipped. Once per objective: in their order, or as NAME=VALUE.",
        ),
    ] = None,
    ineq: Annotated[list[str] | None, typer.Option(metavar="VALUE", help="Once per inequality.")] = None,
    eq: Annotated[list[str] | None, typer.Option(metavar="VALUE", help="Once per equality.")] = None,
    correct: Annotated[
        bool, typer.Option("--correct", help="Replace results that were told wrongly.")
    ] = False,
    decimal: settings.Decimal = None,
    encoding: settings.Encoding = None,
) -> None:
    """Report results: a table, or one --id with its --value."""
    if file is not None and trial is None and not value and not ineq and not eq:
        _report(Study(study).tell_file(file, encoding=encoding, decimal=decimal, correct=correct))
    elif file is None and trial is not None and value:
        opened, numbers = Study(study), Numbers(decimal)
        value = _in_order(opened.columns.values, value)
        values, ineqs, eqs = (
            [_result(numbers, option, text) for text in texts or ()]
            for option, texts in (("--value", value), ("--ineq", ineq), ("--eq", eq))
        )
        if any(map(math.isnan, values)) and "skipped" not in map(tidy, value):
            ineqs, eqs = [], []  # what a failure left behind is not read
        if not opened.tell(_trial_id(trial), values, ineq=ineqs, eq=eqs, correct=correct):
            note(f"id {trial} had this result already")
    else:
        raise ValueError("give either a file of results, or both --id and --value")


@commands.command()
def status(study: RunFile, plot: settings.Plot = None, as_json: AsJson = False) -> None:
    """Show the counts, and the best point or the front so far."""
    if kind_of_file(study) == SAVED:
        run = StoredRun(study)
        result = run.result
        facts = {"pending": len(run.core.pending()), "budget": run.core.budget, "done": run.core.done}
        save_plot(result, plot)
    else:
        opened = Study(study)
        facts = opened.status()
        result = facts.pop("result")
        save_plot(opened.result() if plot else result, plot)
    waiting, budget = facts["pending"], facts["budget"]
    if as_json:
        print(to_json(summary(result) | facts))
        return
    told = f"{result.nfev} of {budget}" if budget else str(result.nfev)
    print_lines(
        [
            *best_lines(result),
            ("evaluations", f"{told} told, {result.failures} failed, {waiting} pending"),
            ("state", f"finished ({result.stop_reason})" if facts["done"] else "open"),
            ("algorithm", setup(result)),
        ]
    )


@commands.command()
def pending(
    study: StudyFile, as_json: AsJson = False, no_header: NoHeader = False, seeds: Seeds = False
) -> None:
    """List the trials that were asked and not yet told."""
    opened = Study(study)
    _print_trials(opened, opened.pending, as_json, no_header, seeds)


@commands.command()
def release(
    study: StudyFile,
    ids: Ids = None,
    everything: Everything = False,
    older_than: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Those asked at least this long ago.")
    ] = None,
) -> None:
    """Hand out again the pending trials whose jobs were lost."""
    if (ids and everything) or not (ids or everything or older_than is not None):
        raise ValueError("say which trials: --id ID, --older-than SECONDS or --all")
    chosen = [_trial_id(text) for text in ids] if ids else None
    note(f"{len(Study(study).release(chosen, older_than=older_than))} released")


@commands.command()
def drop(
    study: StudyFile,
    ids: Ids = None,
    everything: Everything = False,
) -> None:
    """Give pending trials up. They are not handed out again, and their budget is returned."""
    if bool(ids) == everything:
        raise ValueError("say which trials: --id ID or --all")
    opened = Study(study)
    note(f"{len(opened.drop([_trial_id(text) for text in ids] if ids else opened.pending))} dropped")


@commands.command()
def inject(
    study: StudyFile,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A column per variable, value, ineq_*, eq_*.")],
    skip_outside: Annotated[
        bool, typer.Option("--skip-outside", help="Skip points outside the space.")
    ] = False,
    decimal: settings.Decimal = None,
    encoding: settings.Encoding = None,
) -> None:
    """Load earlier results as a warm start. They spend no budget."""
    _report(Study(study).inject_file(file, encoding=encoding, decimal=decimal, skip_outside=skip_outside))


@commands.command()
def extend(
    study: StudyFile,
    evaluations: Annotated[int, typer.Argument(parser=settings.count, metavar="N", help="How many more.")],
) -> None:
    """Add to a study's budget, also after its end."""
    opened = Study(study)
    opened.extend(evaluations)
    note(f"the budget is now {opened.budget}")


@commands.command()
def export(
    study: RunFile,
    file: Annotated[str, typer.Argument(metavar="FILE", help="By default, standard output.")] = "-",
    as_json: AsJson = False,
) -> None:
    """Write every trial with its result and status, as CSV."""
    if as_json and file != "-":
        raise ValueError("--json prints to standard output: leave out the file")
    opened = _SavedTrials(study) if kind_of_file(study) == SAVED else Study(study)
    if as_json:
        print(to_json(opened.trials()))
    elif file == "-":
        write_rows(sys.stdout, opened.table())
    else:
        tables.export(opened.table(), opened.path, file)


class _SavedTrials:
    """Those of a saved run or checkpoint, in the two forms that a study gives."""

    def __init__(self, path: Path) -> None:
        run = StoredRun(path)
        self.path = path
        self.objectives = run.core.task.objectives
        self.columns = Columns(run.result.space, self.objectives)
        self.rows, self.layout = tables.stored_trials(run)
        if not is_whole(run.result.log, run.result.nfev):
            note(f"Of its {run.result.nfev:,} evaluations this run kept only the best; --record keeps all.")

    def trials(self) -> list[dict[str, Any]]:
        return [tables.as_dict(row, self.layout, self.columns, self.objectives) for row in self.rows]

    def table(self) -> Iterator[list[Any]]:
        return tables.as_table(self.rows, self.layout, self.columns)


def _print_trials(study: Study, batch: Batch, as_json: bool, no_header: bool, seeds: bool) -> None:
    columns = study.columns
    if as_json:
        trials = [
            {"id": t.id, "params": columns.named.params(t.x)} | ({"seed": t.seed} if seeds else {})
            for t in batch
        ]
        print(to_json(trials))
    else:
        write_rows(sys.stdout, [] if no_header else [["id", *columns.names, *["seed"] * seeds]])
        write_rows(
            sys.stdout, ([trial.id, *columns.cells(trial.x), *[trial.seed] * seeds] for trial in batch)
        )
    sys.stdout.flush()


def _trial_id(text: str) -> int:
    try:
        return Numbers().whole(text)
    except ValueError as error:
        raise ValueError(f"--id: {error}") from None


def _in_order(names: tuple[str, ...], texts: list[str]) -> list[str]:
    """The texts of --value, in the order of the objectives. With one objective the last counts."""
    if len(names) == 1:
        if len(texts) > 1:
            note(f"warning: this study has one objective, so of the values {texts} only the last counts")
        return texts[-1:]
    if not any("=" in text for text in texts):
        return texts
    named = {name.strip(): cell for name, _, cell in (text.rpartition("=") for text in texts)}
    if len(texts) != len(names) or named.keys() != set(names):
        raise ValueError(f"--value: expected NAME=VALUE once for each of {', '.join(names)}, got {texts}")
    return [named[name] for name in names]


def _result(numbers: Numbers, option: str, text: str) -> float:
    try:
        if (result := math.nan if tidy(text) == "skipped" else numbers.result(text)) is None:
            raise ValueError("it is empty; give a number, or failed")
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None
    return result


def _report(counts: dict[str, int]) -> None:
    note("rows: " + ", ".join(f"{n} {_ROWS[kind]}" for kind, n in counts.items() if n or kind == "new"))
