"""Marks for the settings that earlier releases lacked or chose otherwise, which stored runs keep."""

from typing import Any

import attrs

_EARLIER, _ADDED = "evoactors.earlier", "evoactors.added"


def added(earlier: Any = None) -> dict[str, Any]:
    """The `metadata` of a setting that files of an earlier release lack. Those runs behave as `earlier`."""
    return {_EARLIER: earlier, _ADDED: True}


def changed(earlier: Any) -> dict[str, Any]:
    """The `metadata` of a setting whose default was `earlier`."""
    return {_EARLIER: earlier}


def added_settings(maker: Any) -> dict[str, Any]:
    """The earlier value of each, by name."""
    fields = attrs.fields(maker) if attrs.has(maker) else ()
    return {field.name: field.metadata[_EARLIER] for field in fields if _ADDED in field.metadata}


def earlier_defaults(settings: Any) -> dict[str, Any]:
    """What an earlier release chose for the settings that are at their defaults, where that differs."""
    return {
        field.name: field.metadata[_EARLIER]
        for field in attrs.fields(type(settings))
        if _EARLIER in field.metadata
        and field.metadata[_EARLIER] != field.default == getattr(settings, field.name)
    }
