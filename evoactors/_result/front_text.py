"""A front in few words, for a terminal or a notebook."""

from typing import Any

from .._space.space import elements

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
    shown = elements(front.space, MOST_VARIABLES + 1)
    more = ["…"] * (len(shown) > MOST_VARIABLES)
    shown = shown[:MOST_VARIABLES]
    rows = [[*labels(front), *(each.name for each in shown), *more]]
    for point in front.spread(HANDFUL):
        x = point.x.tolist()
        variables = [domain.value(x[own]) if x[own.start] == x[own.start] else "" for _, domain, own in shown]
        rows.append([*map(_cell, [*point.values, *variables]), *more])
    return rows


def _cell(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= WIDEST else f"{text[: WIDEST - 1]}…"
