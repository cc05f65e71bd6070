"""The saved state of a chain, brought to its present form. What was read is left as it is."""

import json
from typing import Any

from ..._base.registry import PARTS
from ..._base.state import State
from . import runner
from .runner import Running
from .stage import Past, Paused

# In version 4 a stage had no version of its own. These engines were at 2, and all others at 1.
_SECOND_VERSION = ("de", "lshade", "dish", "lsrtde", "clsrde")
_PAST = ("x", "y", "sampled", "value_scale", "runs", "spent", "found", "leader", "searches", "searched_at")


def upgraded_chain(state: State, version: int, present: int) -> State | None:
    """None if the engine of the present stage cannot go on. A paused one that cannot is only forgotten."""
    if version == 4:
        state, version = _chain_4_to_5(state), 5
    if version != present:
        return None
    now = runner.upgraded(state.now)
    following = state.next and runner.upgraded(state.next)
    if now is None or (following is None) != (state.next is None):
        return None
    past = Past(**vars(state.past))
    past.background = _if_unchanged(past.background)
    past.notes = State(**{name: _if_unchanged(note) for name, note in vars(past.notes).items()})
    return State(past=past, now=now, next=following, report=state.report)


def _if_unchanged(value: Any) -> Any:
    """None for a paused engine that has changed, and otherwise the value."""
    if not isinstance(value, State):
        return value
    version = getattr(PARTS.builtin.get(value.name), "state_version", None)
    return value if version == value.version else None


def _chain_4_to_5(state: State) -> State:
    old = state.past
    past = Past(**{name: getattr(old, name) for name in _PAST}, notes=State(**old.notes))
    past.background = old.beside and Paused(name="steady-cmaes", version=1, inner=old.beside)
    if old.notes.get("leader"):
        past.notes.leader = Paused(name="averaging", version=1, inner=old.notes["leader"])
    following = state.next and stage_4_to_5(state.next)
    return State(past=past, now=stage_4_to_5(state.now), next=following, report=state.report)


def stage_4_to_5(old: State) -> Running:
    fields = dict(vars(old), scalarisation=None, spent=0)
    fields["background"] = fields.pop("beside")
    fields["ignores_migrants"] = fields.pop("deaf")
    engine = json.loads(old.engine)
    name = engine["settings"].get("inner", engine)["name"]
    return Running(**fields, version=2 if name in _SECOND_VERSION else 1)
