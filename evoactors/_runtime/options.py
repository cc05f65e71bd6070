"""The options of `minimize`, beyond those of ask and tell."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Annotated, TypedDict

from .._base.checks import flag, number, positive, whole_number
from .._base.options import Flag, Option
from .._islands.plan import Islands, as_islands
from .._optimizer.options import Direction, Listening, SearchOptions, TaskOptions, Waiting
from .._storage.container import FilePath
from .backends.names import backend_names
from .backends.slurm.commands import Slurm


class Evaluating(TypedDict, total=False):
    """Where the objective is called."""

    vectorized: Annotated[
        bool,
        Option(
            False,
            "Whether the objective takes (n, D), and answers for every row.",
            check=flag,
            flag=Flag(bool, "The function takes (n, D).", None, "--vectorized"),
        ),
    ]
    islands: Annotated[
        Islands | int | None,
        Option(None, "An island model.", check=lambda _, value: as_islands(value), must_match=True),
    ]
    backend: Annotated[
        str | Slurm | Executor,
        Option("local", "Where evaluations run.", "{" + backend_names('"') + "}, Slurm or Executor"),
    ]
    workers: Annotated[
        int | None,
        Option(
            None,
            "How many run at once. The default algorithm makes its batches as wide.",
            check=lambda name, value: whole_number(name, value, 1),
            flag=Flag(int, "How many evaluations or island hosts at once.", "N"),
        ),
    ]
    resources: Annotated[
        Mapping[str, float] | None,
        Option(None, 'What each Ray worker needs; {"CPU": 1} by default.', "dict, optional"),
    ]


class Attempts(TypedDict, total=False):
    """How patiently it is called."""

    timeout: Annotated[
        float | None,
        Option(
            None,
            "Seconds after which an evaluation is killed.",
            check=positive,
            flag=Flag(float, "Kill an evaluation that takes longer.", "SECONDS"),
        ),
    ]
    retries: Annotated[
        int | None,
        Option(
            None,
            "Further attempts after an exception, a timeout or a dead worker, before the point counts as "
            "failed. By default only a dead worker's point is tried again.",
            check=lambda name, value: whole_number(name, value, 0),
            flag=Flag(int, "Further attempts before a point counts as failed.", "N"),
        ),
    ]


class Keeping(TypedDict, total=False):
    """What a run writes and shows as it goes."""

    checkpoint: Annotated[
        FilePath | None,
        Option(
            None,
            "A file from which the same call resumes. A second run on it is refused while the first lasts.",
            "path, optional",
            changes_result=False,
            flag=Flag(Path, "Save here; the same command resumes.", "FILE"),
        ),
    ]
    checkpoint_every: Annotated[
        float,
        Option(
            10.0,
            "Seconds between saves.",
            check=lambda name, value: number(name, value, 0),
            changes_result=False,
            flag=Flag(float, "How often to save.", "SECONDS"),
        ),
    ]
    record: Annotated[
        FilePath | None,
        Option(
            None,
            "A file that gets every evaluation as a line of JSON. An earlier run's file is moved aside, "
            "unless it is also the warm start.",
            "path, optional",
            changes_result=False,
            flag=Flag(Path, "Write every evaluation, as lines of JSON.", "FILE"),
        ),
    ]
    progress: Annotated[
        bool,
        Option(
            False,
            "Whether to show the best so far, the failures, the busy workers and the time left.",
            changes_result=False,
        ),
    ]


class MinimizeOptions(SearchOptions, TaskOptions, Evaluating, Attempts, Waiting, Keeping, Listening):
    """Those of `minimize` and `maximize`."""


class RunOptions(MinimizeOptions, Direction):
    """Those of `start`, and of a run however it was begun."""
