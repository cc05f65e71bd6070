"""Saved runs of earlier versions, brought to the present schema one version at a time.

Only the record is converted. An engine's state is passed on as it is, with its version:
`AlgorithmRunner.restore` starts a changed engine afresh from the members.
"""

from typing import Any

import numpy as np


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
    return saved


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
