"""Frozen settings as plain JSON, and back. Only registered names are ever rebuilt."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._base.registry import ALGORITHMS, TOPOLOGIES, Registry
from .._base.releases import added_settings
from .._space.space import Space

BY_NAME = {
    "evoactors.by_name": True
}  # the `metadata` of a setting that holds code, whose insides are not saved


class NotRebuildable(ValueError):
    """The settings hold something of the user's own, of which only a label was saved."""


def describe(value: Any) -> Any:
    """`value` as JSON. A class or function that has no registered name becomes {"own": its name}."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": {str(key): describe(item) for key, item in value.items()}}
    if isinstance(value, Space):
        rules = {"rules": [_described_rule(rule) for rule in value.rules]} if value.rules else {}
        return {"names": describe(value.names), "variables": describe(value.variables), **rules}
    if not attrs.has(type(value)):
        return _named(value)
    settings = {
        field.alias: (_named if BY_NAME.keys() & field.metadata else describe)(getattr(value, field.name))
        for field in fields_of(value)
    }
    return _identify(type(value)) | {"settings": settings}


def _named(code: Any) -> Any:
    return None if code is None else {"own": getattr(code, "__name__", type(code).__name__)}


def _described_rule(rule: Any) -> Any:
    return rule if isinstance(rule, str) else _named(rule)


def restored_space(described: dict[str, Any], rules: Any, *, only_to_read: bool = False) -> Space:
    """Of a rule that is a function only the name was saved, so it is among `rules`, or is left out."""
    names, variables, saved = described["names"], rebuild(described["variables"]), described.get("rules", [])
    space = dict(zip(names, variables, strict=True)) if names else variables
    given = [] if rules is None else list(rules) if isinstance(rules, list | tuple) else [rules]
    functions = [rule for rule in given if not isinstance(rule, str)]
    had = [rule["own"] for rule in saved if not isinstance(rule, str)]
    if only_to_read:
        return Space(space, [rule for rule in saved if isinstance(rule, str)])
    if had and not functions:
        raise ValueError(
            f"this run was saved with your own rule {' and '.join(had)}, which the file only names: "
            "hand it in again with load(path, rules=[...])"
        )
    if had != [_described_rule(rule)["own"] for rule in functions] or any(
        isinstance(rule, str) and rule not in saved for rule in given
    ):
        raise ValueError(f"the file was saved with other rules: {[label_of(rule) for rule in saved]}")
    return Space(space, [rule if isinstance(rule, str) else functions.pop(0) for rule in saved])


def fields_of(settings: Any) -> list["attrs.Attribute[Any]"]:
    """Without the added ones that have their earlier value, so that stored descriptions stay true."""
    added = added_settings(type(settings))
    unset = {name for name, earlier in added.items() if _is_same(getattr(settings, name), earlier)}
    return [field for field in attrs.fields(type(settings)) if field.init and field.name not in unset]


def _is_same(value: Any, other: Any) -> bool:
    return type(value) is type(other) and bool(value == other)


def _identify(maker: type) -> dict[str, Any]:
    builtin = [(registry, False) for registry in Registry.kinds.values()]
    for registry, offered in [*builtin, (ALGORITHMS, True), (TOPOLOGIES, True)]:
        if name := registry.name_of(maker, offered=offered):
            return {"kind": registry.kind, "name": name}
    return {"own": maker.__name__}


def rebuild(described: Any) -> Any:
    if isinstance(described, list):
        return tuple(rebuild(item) for item in described)
    if not isinstance(described, dict):
        return described
    if "own" in described:
        raise NotRebuildable(described["own"])
    if "mapping" in described:
        return {key: rebuild(item) for key, item in described["mapping"].items()}
    if "variables" in described:
        return restored_space(described, None, only_to_read=True)
    return _maker(described)(**{key: rebuild(item) for key, item in _settings(described).items()})


def _maker(described: dict[str, Any]) -> Any:
    return Registry.kinds[described["kind"]].find(described["name"])


def _settings(described: dict[str, Any]) -> dict[str, Any]:
    """With those that `fields_of` left out."""
    added = added_settings(_maker(described)) if "kind" in described else {}
    if "variables" in described:
        added = {"rules": []}
    return added | described.get("settings", described)


def in_full(described: Any) -> str:
    """A description for a reader, as a call with every setting."""
    if isinstance(described, list):
        return f"[{', '.join(map(in_full, described))}]"
    if not isinstance(described, dict):
        return repr(described)
    try:
        settings = described.get("mapping") or (_settings(described) if "settings" in described else {})
    except ValueError:  # its package is not installed here
        settings = described["settings"]
    texts = (f"{name}={in_full(value)}" for name, value in settings.items())
    return f"{label_of(described) or ''}({', '.join(texts)})"


def differences(saved: Any, given: Any, path: str) -> Iterator[str]:
    """Where two descriptions differ, in words. Other settings newer than `saved` are not compared."""
    if isinstance(saved, dict) and isinstance(given, dict) and label_of(saved) == label_of(given):
        saved, given = _settings(saved), _settings(given)
        for key in saved:
            if not (key == "parallel" and given.get(key) is None):  # left open, it follows the saved run
                yield from differences(saved.get(key), given.get(key), f"{path}.{key}")
    elif isinstance(saved, list) and isinstance(given, list):
        if len(saved) != len(given):
            yield f"{path} has {len(saved)} entries there and {len(given)} here"
        else:
            for index, pair in enumerate(zip(saved, given, strict=True)):
                yield from differences(pair[0], pair[1], f"{path}[{index}]")
    elif saved != given:
        yield f"{path} is {label_of(saved)!r} there and {label_of(given)!r} here"


def label_of(described: Any) -> Any:
    return described.get("name", described.get("own")) if isinstance(described, dict) else described


def restored(argument: str, saved: Any, given: Any) -> Any:
    """What a saved description stands for: rebuilt, or handed in again by the user and then checked."""
    if given is None:
        try:
            return rebuild(saved)
        except NotRebuildable as own:
            raise ValueError(
                f"this run was saved with your own {own}, of which the file holds only the name: "
                f"hand it in again with load(path, {argument}=...)"
            ) from None
    if found := list(differences(saved, describe(given), argument)):
        raise ValueError(f"the file was saved with other settings: {'; '.join(found)}")
    return given
