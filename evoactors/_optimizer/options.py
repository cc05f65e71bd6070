"""The options of ask and tell. `minimize`, studies, experiments and the command have them from here."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypedDict

from .._base.checks import flag, number, one_of
from .._base.options import Flag, Option
from ..algorithms import Algorithm
from ..events import Event
from .stop import Stop


def _stop(name: str, value: Any) -> Stop:
    if not isinstance(value, Stop):
        raise TypeError(f"{name} must be a Stop, such as Stop(target=0.0), got {value!r}")
    return value


def checked_listener(name: str, value: Any) -> Any:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function that takes an event, got {value!r}")
    return value


class TaskOptions(TypedDict, total=False):
    """What is optimised, and when to stop. A saved run keeps these, and the core has them in `Task`."""

    seed: Annotated[
        int | None,
        Option(
            None,
            "The same seed gives the same run. By default one is drawn, and reported in the result.",
            "int",
            must_match=True,
            flag=Flag(int, "By default one is drawn, and reported.", "N"),
        ),
    ]
    stop: Annotated[
        Stop | None,
        Option(
            None,
            "Reasons to end before the budget is spent, such as `Stop(target=0, seconds=3600)`.",
            check=_stop,
        ),
    ]
    eq_tolerance: Annotated[
        float,
        Option(
            1e-4,
            "Within this, an equality constraint holds.",
            check=lambda name, value: number(name, value, 0),
            must_match=True,
            flag=Flag(float, "Within this, an equality holds.", "VALUE"),
        ),
    ]
    noisy: Annotated[
        bool | None,
        Option(
            None,
            "Whether the objective gives other values at the same point. With True the run ends by racing "
            "its finalists, and the answer is a mean of fresh values. With False no point is evaluated "
            "twice. By default `auto` finds out, and a named algorithm runs as published.",
            check=flag,
            must_match=True,
            flag=Flag(
                bool, "Whether a point gives other values when evaluated again.", None, "--noisy/--no-noisy"
            ),
        ),
    ]
    seeds: Annotated[
        str | None,
        Option(
            None,
            'With "shared", trials that are compared get the same `trial.seed`, so that its luck cancels, '
            'and the objective counts as noisy. By default, or with "own", each trial has another.',
            check=lambda name, value: None if one_of(name, value, ("own", "shared")) == "own" else value,
            must_match=True,
            flag=Flag(str, "With shared, trials that are compared get the same {seed}.", "own|shared"),
        ),
    ]
    objectives: Annotated[
        Any,
        Option(
            None,
            'Several objectives: how many, their names, or {"cost": "min", "gain": "max"}. A result is then '
            "that many numbers or a dict of them, and the answer is `result.front`. A built-in problem or a "
            "`Program` may declare its own.",
            "int, list of str, or dict, optional",
            stored=lambda objectives: objectives.texts,
            must_match=True,
        ),
    ]


class Direction(TypedDict, total=False):
    """A task's option too, but `minimize` and `maximize` say it by their names."""

    maximize: Annotated[
        bool,
        Option(
            False,
            "Whether greater values are better.",
            check=flag,
            must_match=True,
            flag=Flag(bool, "Look for the greatest value.", None, "--maximize"),
        ),
    ]


class SearchOptions(TypedDict, total=False):
    """What searches, and from where."""

    algorithm: Annotated[
        str | Algorithm | Sequence[str | Algorithm],
        Option(
            "auto",
            'A name such as "dish", or an object such as `DISH(population=50)`. The default chooses by '
            "itself. Islands may be dealt a list in turn. They divide a default population among them, and "
            "a given one is each island's.",
            "str or Algorithm",
            must_match=True,
        ),
    ]
    x0: Annotated[
        Any,
        Option(
            None,
            "One guess or several. They are evaluated first, and the search starts around them. Islands are "
            "dealt them in turn.",
            "dict, array, or a list of them, optional",
        ),
    ]
    warm_start: Annotated[
        Any,
        Option(
            None,
            "Earlier results, which spend no budget. A path names a table, record, checkpoint or study. A "
            "resumed run ignores these and `x0`.",
            "path, Study, Result, data frame, or a list of them, optional",
        ),
    ]


class Listening(TypedDict, total=False):
    """Who hears what happens."""

    on_event: Annotated[
        Callable[[Event], object] | None,
        Option(
            None,
            'Called with each event. Raising StopIteration ends the run, with the stop_reason "stopped".',
            "callable, optional",
            check=checked_listener,
            changes_result=False,
        ),
    ]


class Waiting(TypedDict, total=False):
    """Whether anyone waits for another."""

    synchronous: Annotated[
        bool,
        Option(
            True,
            "If False, no worker or island waits for another, islands whose results come back sooner spend "
            "more, and the run is not repeatable.",
            check=flag,
            must_match=True,
            flag=Flag(bool, "Nobody waits; not repeatable.", None, " /--async"),
        ),
    ]


class StoredOptions(TaskOptions, Direction):
    """The `arguments` of a saved run, besides its space and budget."""


class StudyOptions(SearchOptions, StoredOptions):
    """Those of `Study.create`."""


class OptimizerOptions(StudyOptions, Listening):
    """Those of `Optimizer`."""


class ArchipelagoOptions(OptimizerOptions, Waiting):
    """Those of `Archipelago`."""
