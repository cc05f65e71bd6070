"""Saved runs of earlier versions, brought to the present schema one version at a time.

Only the record is converted. An engine's state is passed on as it is, with its version:
`Search.restore` starts a changed engine afresh from the members.
"""

from typing import Any

import numpy as np

from .._space.codec import Codec
from . import container
from .parts import Parts, encoded
from .settings import rebuild

# The origins and statuses of version 3, and the tags by which version 2 told its trials apart.
_PROPOSED, _EXTRA, _GIVEN, _TWIN, _REPEAT, _CHOOSING, _FRESH = range(7)
_ORIGINS = {-1: _GIVEN, -2: _CHOOSING, -3: _FRESH, -4: _REPEAT}
_DROPPED = 2
_UNKNOWN = -2  # the id of a trial that version 2 knew only by its point


def upgraded(saved: dict[str, Any]) -> dict[str, Any]:
    if saved.get("version", 1) == 1:
        state = saved["state"]
        if saved["kind"] == "optimizer":
            state = _optimizer_1_to_2(state)
        else:
            state["budget"] = saved["arguments"]["budget"]
            state["next_barrier"] = state.pop("horizon")
            for island in state["islands"]:
                epoch, due, sent, finished = island["clock"]
                island["clock"] = [epoch, due, epoch + sent, finished]
                island["optimizer"] = _optimizer_1_to_2(island["optimizer"])
        saved = saved | {"version": 2, "state": state}
    if saved["version"] == 2:
        state = saved["state"]
        codec = Codec(rebuild(saved["arguments"]["space"]), saved["arguments"]["seed"])
        if saved["kind"] == "optimizer":
            _optimizer_2_to_3(state, codec)
        elif "islands" in state:
            state["islands"] = _islands_2_to_3(state["islands"], codec)
        saved = saved | {"version": 3}
    return saved


def _islands_2_to_3(islands: Any, codec: Codec) -> Any:
    """Those that Ray hosts saved stay in parts, so that only a few are in memory at a time."""
    converted = (island | {"optimizer": _optimizer_2_to_3(island["optimizer"], codec)} for island in islands)
    if not isinstance(islands, Parts):
        return list(converted)
    parts = Parts(container.from_bytes)
    for items, content in encoded(converted, 0, container.to_bytes):
        parts.add(items, content)
    return parts


def _optimizer_2_to_3(state: dict[str, Any], codec: Codec) -> dict[str, Any]:
    """Each trial gets an origin and a parent. Version 2 found those by comparing points, as is done here."""
    record, engine = state["record"], state["engine"]
    defaults: dict[str, Any] = {
        "user": [1, 0, False, None],
        "residuals": [],
        "frequencies": {},
        "log": None,
        "busiest": 0,
    }
    record.update(defaults | {"archive": None} | record)
    record["best"] = [*[*record["best"], None][:7], _id_of_the_best(record)]
    record["log"] = record["log"] and [*record["log"], True][:5]
    deferred = [*record["stop"], None][4]
    record["stop"] = record["stop"][:4]

    old, repeats = record["trials"], record.pop("repeats", None)
    batch = _batch_2_to_3(record, engine, codec)
    ids, u, x, tags, asked_at = old["unbatched"]
    others = {"ids": ids, "u": u, "x": x} | _labels(tags, _EXTRA)
    pending = [others] if len(ids) else []
    if batch is not None:
        pending.insert(0, batch | {"ids": batch["first"] + np.arange(len(batch["u"]))})
    record["filters"] = repeats and _filters_2_to_3(
        repeats, pending, codec, engine.get("racing", False), deferred
    )
    ring = record.pop("recent")[0]
    record["trials"] = {name: old[name] for name in ("next_id", "handed", "released", "queue")} | {
        "batch": batch,
        "others": [ids, u, x, np.column_stack([others["origin"], others["parent"], asked_at])]
        if len(ids)
        else None,
        "dropped": old.get("dropped", []),
        "results": ring[np.argsort(ring[:, 0])] + [1, 0, 0],
    }
    return state


def _id_of_the_best(record: dict[str, Any]) -> int | None:
    """That of the first logged trial with its score, if there is one."""
    if record["log"] is None or record["best"][4] is None:
        return None
    ids, _, y = record["log"][:3]
    return next(iter(ids[(y[:, :2] == record["best"][4][:2]).all(axis=1)].tolist()), None)


def _labels(tags: Any, own: Any) -> dict[str, Any]:
    """`own` is the origin of the algorithm's trials."""
    origin = np.where(tags >= 0, own, [_ORIGINS.get(tag, 0) for tag in tags.tolist()])
    return {"origin": origin.astype(np.int64), "parent": np.maximum(tags, 0).astype(np.int64)}


def _batch_2_to_3(record: dict[str, Any], engine: dict[str, Any], codec: Codec) -> dict[str, Any] | None:
    if not record["trials"]["batch"]:
        return None
    first, u, y, told, handed, overtaken = record["trials"]["batch"]
    guesses, dropped = record["trials"].get("batch_rows") or (None, [])
    own, known, _, slots, tags = engine.get("proposal") or (u, None, u, None, np.arange(len(u)))
    status = told.astype(np.int8)
    status[dropped] = _DROPPED
    info = dict(record.get("info", ()))
    x = None
    if guesses is not None:
        x = codec.decode(u)
        x[: len(guesses)] = guesses
    return _labels(tags, _PROPOSED if slots is None else np.where(slots >= 0, _PROPOSED, _EXTRA)) | {
        "first": first,
        "number": record["clock"][3],
        "u": u,
        "x": x,
        "y": y,
        "own": None if engine.get("racing") else own,
        "slots": slots,
        "known": known,
        "guesses": 0 if guesses is None else len(guesses),
        "is_first": engine["state"] is None,
        "handed": handed,
        "overtaken": overtaken,
        "status": status,
        "info": [info.get(first + row) for row in range(len(u))] if info else None,
    }


def _filters_2_to_3(
    repeats: dict[str, Any], pending: list[dict[str, Any]], codec: Codec, racing: bool, deferred: str | None
) -> dict[str, Any]:
    noisy, reserve, remembers_own, idle, must_end = repeats["flags"]
    race = repeats["race"]
    for trials in pending:
        for row in np.flatnonzero(trials["origin"] >= _REPEAT):
            finalists: Any = np.flatnonzero((race[0] == trials["u"][row]).all(axis=1)) if race else []
            if len(finalists) and trials["origin"][row] != _REPEAT:
                trials["parent"][row] = finalists[0]
            else:
                trials["origin"][row] = _REPEAT
                trials["parent"][row] = _UNKNOWN - 1
    flags = [reserve, racing, must_end, deferred]
    evidence = [rows and [*rows, codec.decode(rows[0])] for rows in repeats["evidence"] or ()]
    if race:
        points, alive, end, fresh_from, scores, *rest = race
        unknown = [np.full(len(points), np.inf), alive, end, fresh_from, scores, [-1] * len(points), 0]
        race = [points, codec.decode(points), *unknown, *rest]
    return {
        "memory": repeats["memory"] and [*repeats["memory"], remembers_own, idle],
        "test": repeats["test"] and _test_2_to_3(repeats["test"], pending, codec),
        "race": {"evidence": evidence, "race": race, "flags": flags} if noisy else None,
    }


def _test_2_to_3(test: list[Any], pending: list[dict[str, Any]], codec: Codec) -> list[Any]:
    count, due, point, score, best = test
    for trials in pending if point is not None else ():
        same = (trials["u"] == point).all(axis=1)
        if trials["x"] is not None:  # the repeat of a guess had other last digits, and so proves nothing
            same &= (trials["x"] == codec.decode(point[None])).all(axis=1)
        trials["origin"][same & (trials["origin"] != _REPEAT)] = _TWIN
        trials["parent"][same] = _UNKNOWN
    best = best and [_UNKNOWN - 2, best[0], codec.decode(best[0][None])[0], best[1]]
    return [count, due, None if point is None else _UNKNOWN, score, best]


def _optimizer_1_to_2(old: dict[str, Any]) -> dict[str, Any]:
    search, ledger, tally, watch = old["search"], old["ledger"], old["tally"], old["watch"]
    run, batch, dim = search["run"], ledger["batch"], ledger["queue"].shape[1]
    strays = ledger["strays"].reshape(len(ledger["stray_ids"]), -1 if len(ledger["stray_ids"]) else 1 + dim)
    tags = strays[:, 0].astype(np.int64)

    # A chain of stages and the repair wrapper each hold the state that has the members.
    state, stages, evaluated = search["state"], [], []
    chain, repair = {"now", "past", "report"}, {"job", "inner"}  # the attributes that tell them
    while chain <= (names := set(getattr(state, "__dict__", ()))) or repair <= names:
        if "now" in names:
            stages, evaluated = state.report, [[state.past.x, state.past.y]]
        state = getattr(state, "now", state).inner
    if hasattr(state, "seen_x"):
        evaluated = [[state.seen_x, state.seen_y]]

    record = {
        "clock": [run["budget"], run["evaluations"], run["generation"], 0, run["anchor"]],
        "layout": run["layout"],
        "members": [state.x, state.y] if hasattr(state, "x") else None,
        "waiting": search["waiting"],
        "stages": stages,
        "diagnostics": search["diagnostics"],
        "allowance": old["allowance"],
        "trials": {name: ledger[name] for name in ("next_id", "handed", "released", "queue")}
        | {
            "batch": batch and [batch[name] for name in ("first", "u", "y", "told", "handed", "overtaken")],
            "unbatched": [
                ledger["stray_ids"],
                strays[:, 1:-dim],
                strays[:, -dim:],
                tags,
                np.zeros_like(tags),
            ],
        },
        "recent": old["receipts"],
        "best": [tally[name] for name in ("count", "failures", "u", "x", "y", "history")],
        "stop": [watch[name] for name in ("reason", "improved_at", "seconds", "seen")],
    }
    engine = {"version": 1, "state": search["state"], "weights": run["weights"], "evaluated": evaluated}
    engine |= {"randomness": [run["stream"], search["rng"]], "between": search["between"]}
    return {"record": record, "engine": engine | {"extras": search["extras_made"]}}
