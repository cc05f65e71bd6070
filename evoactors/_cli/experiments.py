"""`evoactors experiment`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .output import INTERRUPTED, note

commands = typer.Typer()


@commands.command()
def experiment(
    plan: Annotated[Path, typer.Argument(help="The plan, a TOML file.")],
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where the runs are stored.")] = None,
    backend: Annotated[str | None, typer.Option(help="local (one core) or ray.")] = None,
    workers: Annotated[int | None, typer.Option(help="How many runs at once; above 1, on Ray.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Check the plan, and run nothing.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Run a plan of problems, configurations and seeds. The same call resumes or extends it."""
    from .. import experiments

    checked = experiments.Plan.read(plan)
    if check:
        print(f"{plan} is sound: {len(checked):,} runs.")
        return
    if out is None:
        raise ValueError("say where the runs are to be stored, with --out FOLDER")
    backend = backend or ("ray" if workers and workers > 1 else "local")
    try:
        results = experiments.run(checked, out, backend=backend, workers=workers, progress=not quiet)
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {out}, and the same command goes on from there.")
        raise typer.Exit(INTERRUPTED) from None
    print(results)
    failed = [row for row in results.runs if row["failure"]]
    if failed:
        place = "{configuration} on {problem}, seed {seed}: {failure}".format(**failed[0])
        note(f"{len(failed):,} of {len(checked):,} runs failed. The first is {place}")
    if len(failed) == len(checked):
        raise typer.Exit(1)
    if not quiet:
        note(f"For tests and plots: evoactors report {shlex.quote(str(out))}")
