"""The evaluations in a saved run or a study. Only their records are read, so no algorithm is needed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._result.trials import readings_of
from .._scores.layout import Layout
from .._scores.names import are_numbered
from .._scores.objectives import Objectives
from .._scores.ranking import failed
from .._scores.reading import Readings
from .._space.codec import Codec
from .._space.space import Space
from .._storage.database import transaction
from .._storage.settings import rebuild
from .._storage.upgrades import upgraded
from .found import Found, as_points


def from_run(saved: dict[str, Any], space: Space) -> Iterator[Found]:
    arguments, state = saved["arguments"], upgraded(saved)["state"]
    codec, objectives = Codec(rebuild(arguments["space"]), arguments["seed"]), _objectives(saved)
    signs = objectives.signs if objectives else -1.0 if arguments["maximize"] else 1.0
    optimizers = (island["optimizer"] for island in state["islands"]) if "islands" in state else [state]
    for record in (optimizer["record"] for optimizer in optimizers):
        for x, y in _evaluated(record, codec):
            yield Found(
                as_points(x, codec.space, space),
                readings_of(y, Layout.restored(record["layout"]), signs),
                objectives,
            )


def _objectives(saved: dict[str, Any]) -> Objectives | None:
    return Objectives.of(texts) if (texts := saved["arguments"].get("objectives")) else None


def _evaluated(record: dict[str, Any], codec: Codec) -> Iterator[tuple[Floats, Floats]]:
    if log := record.get("log"):
        yield log[1], log[2]
    elif (archive := record.get("archive")) and len(archive[1]):
        yield archive[1][:, : codec.space.dim], archive[1][:, codec.space.dim :]
    elif (best := record["best"])[2] is not None:
        yield codec.decode(best[2][None]) if best[3] is None else best[3][None], best[4][None]
        for u, y in filter(None, [record["members"], *record["waiting"]]):
            yield codec.decode(u[~failed(y)]), y[~failed(y)]  # a missing result is a failure there too
    if (batch := record["trials"]["batch"]) and batch[2] is not None:
        rows = batch[3] & ~failed(batch[2])
        yield codec.decode(batch[1][rows]), batch[2][rows]


def from_study(path: Path, space: Space) -> Iterator[Found]:
    with transaction(path.absolute()) as database:
        saved = database.saved_optimizer()
        trials = [trial for trial in database.trials() if trial.result]
    if not trials:
        return
    layout = Layout.restored(saved["state"]["record"]["layout"]) or Layout(0, 0)
    if are_numbered(layout.names):
        layout = layout._replace(names=())
    x = np.array([trial.x for trial in trials])
    points = as_points(x, rebuild(saved["arguments"]["space"]), space)
    yield Found(points, study_readings([trial.result for trial in trials], layout), _objectives(saved))


def study_readings(results: list[list[float]], layout: Layout) -> Readings:
    """From rows of the value, the constraints, and the further values."""
    table = np.full((len(results), layout.size + layout.objectives), np.nan)
    for row, result in zip(table, results, strict=True):
        row[: len(result)] = result
    parts = np.split(table, [1, 1 + layout.ineq, 1 + layout.size], axis=1)
    first, ineq, eq, further = map(np.ascontiguousarray, parts)
    return Readings(
        np.hstack([first, further]) if layout.objectives > 1 else first[:, 0], ineq, eq, layout.names
    )
