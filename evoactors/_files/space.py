"""Spaces from files: our TOML, or the specimen XML."""

import unicodedata
from typing import Any

import attrs

from .._base.cells import WRITE_PLAINLY, Numbers, tidy
from .._base.checks import unknown
from .._space.space import Space
from .._space.variables import KINDS, Variable, domain_of
from .._storage.container import FilePath
from .text import LARGEST_SETTINGS, label, parse_toml, read_text

VERSION = 1
MOST_COLUMNS = 100_000
_SYNONYMS = {"float": "real", "int": "integer", "discrete": "choice", "categorical": "choice"}


def read_space(path: FilePath, *, encoding: str | None = None) -> Space:
    """The named space in a TOML file with a `[variables]` table, or in a specimen XML file.

    Parameters
    ----------
    path
        The file.
    encoding
        The code page, if it is neither Unicode nor Windows-1252.
    """
    text, name = unicodedata.normalize("NFC", read_text(path, LARGEST_SETTINGS, encoding)), label(path)
    if text.lstrip().startswith("<"):
        from .specimen import parse_specimen

        entries = parse_specimen(text, name)
    else:
        entries = _entries(parse_toml(text, name), name)
    variables = {}
    for variable, entry in entries.items():
        try:
            variables[variable] = variable_of(entry)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{name}, variable {variable!r}: {error}") from None
    if not variables:
        raise ValueError(f"{name} has no variables")
    if sum(domain_of(variable).width for variable in variables.values()) > MOST_COLUMNS:
        raise ValueError(f"{name} has more than the limit of {MOST_COLUMNS:,} variables and permuted items")
    return Space(variables)


def _entries(document: dict[str, Any], name: str) -> dict[str, Any]:
    document = _lower_keys(document)
    if document.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise ValueError(f"{name} has format version {document['version']}; this evoactors reads {VERSION}")
    if not isinstance(document.get("variables"), dict):
        found = ", ".join(document) or "nothing: the file is empty"
        raise ValueError(f"{name} needs a [variables] table with one entry per variable, and has {found}")
    for key, value in document.items():
        if key != "variables" and isinstance(value, dict) and "type" in value:
            raise ValueError(f"{name}: {key!r} looks like a variable, but stands outside [variables]")
    return document["variables"]


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): value for key, value in table.items()}
    return lowered if len(lowered) == len(table) else table


def variable_of(entry: Any) -> Variable:
    """The variable that one entry of `[variables]` describes."""
    if not isinstance(entry, dict):
        raise ValueError(f'expected a table such as {{ type = "real", low = 0, high = 1 }}, got {entry!r}')
    settings = _lower_keys(entry)
    if "type" not in settings:
        raise ValueError(f"it needs a type, one of {', '.join(KINDS)}")
    kind = tidy(str(settings.pop("type")))
    maker: Any = KINDS.get(_SYNONYMS.get(kind, kind))
    if maker is None:
        raise ValueError(unknown("type", kind, KINDS))
    fields = attrs.fields_dict(maker)
    for key, value in settings.items():
        if key not in fields:
            raise ValueError(unknown("setting", key, fields))
        if key in ("low", "high", "step", "n") and isinstance(value, str):
            settings[key] = Numbers(remedy=WRITE_PLAINLY).number(value)
        if key == "values" and not isinstance(value, list):
            raise ValueError(f"values must be a list, got {value!r}")
    if missing := [key for key, f in fields.items() if f.default is attrs.NOTHING and key not in settings]:
        raise ValueError(f"it needs {' and '.join(missing)}")
    return maker(**settings)
