"""A front in few words, for a terminal or a notebook."""

from typing import Any

HANDFUL, MOST_VARIABLES, WIDEST = 8, 6, 24


def point_count(front: Any) -> str:
    return f"{len(front):,} point{'s' * (len(front) != 1)}"


def summary_of(front: Any) -> str:
    text = point_count(front) + ", thinned" * front.thinned
    text += ", each the mean of fresh values" * (front.stderr is not None)
    return text + f"; {HANDFUL} are shown, evenly spread" * (len(front) > HANDFUL)


def labels(front: Any) -> list[str]:
    return [
        f"{name} ({'max' if is_max else 'min'})"
        for name, is_max in zip(front.names, front.objectives.maximized, strict=True)
    ]


def handful(front: Any) -> list[list[str]]:
    """A header and a few rows: the objectives, and then the first variables."""
    names = front.space.names or [f"x{index}" for index in range(front.space.dim)]
    more = ["…"] * (len(names) > MOST_VARIABLES)
    rows = [[*labels(front), *names[:MOST_VARIABLES], *more]]
    for point in front.spread(HANDFUL):
        variables = list(point.params.values() if front.space.names else point.params)[:MOST_VARIABLES]
        rows.append([*map(_cell, [*point.values, *variables]), *more])
    return rows


def _cell(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= WIDEST else f"{text[: WIDEST - 1]}…"
