"""Spaces from files: our TOML, or the specimen XML."""

import difflib
import math
import unicodedata
import warnings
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
_NUMBERS = ("low", "high", "step", "n", "shape", "scale")
_SYNONYMS = {"float": "real", "int": "integer", "discrete": "choice", "categorical": "choice"}


def read_space(path: FilePath, *, encoding: str | None = None) -> Space:
    """The named space in a TOML file with a `[variables]` table and any `rules`, or in a specimen XML file.

    Parameters
    ----------
    path
        The file.
    encoding
        The code page, if it is neither Unicode nor Windows-1252.
    """
    text, name = unicodedata.normalize("NFC", read_text(path, LARGEST_SETTINGS, encoding)), label(path)
    rules: list[str] = []
    if text.lstrip().startswith("<"):
        from .specimen import parse_specimen

        entries = parse_specimen(text, name)
    else:
        document = _lower_keys(parse_toml(text, name))
        entries = _entries(document, name)
        rules = _take_rules(document, name)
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
    try:
        return Space(variables, rules)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def _entries(document: dict[str, Any], name: str) -> dict[str, Any]:
    if document.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise ValueError(f"{name} has format version {document['version']}; this evoactors reads {VERSION}")
    if not isinstance(document.get("variables"), dict):
        found = ", ".join(document) or "nothing: the file is empty"
        raise ValueError(f"{name} needs a [variables] table with one entry per variable, and has {found}")
    for key, value in document.items():
        if key != "variables" and isinstance(value, dict) and "type" in value:
            raise ValueError(f"{name}: {key!r} looks like a variable, but stands outside [variables]")
    return document["variables"]


def _take_rules(document: dict[str, Any], name: str) -> list[str]:
    """Removes them. TOML puts a line at the end of a file into the last table, so they may stand in any."""
    variables = document["variables"]
    tables = [each for each in (*variables.values(), *document.values()) if isinstance(each, dict)]
    rules = []
    for table in (document, *tables):
        for key, value in list(table.items()):
            is_variable = table is variables and isinstance(value, dict)
            is_near = table is document and difflib.get_close_matches(tidy(key), ["rules"], cutoff=0.8)
            if is_variable or not (is_near or tidy(key) in ("rules", "rule", "constraints")):
                continue
            if tidy(key) == "rules" and isinstance(value, list) and all(type(each) is str for each in value):
                rules += table.pop(key)
            else:  # other keys have always been free for remarks
                message = f'{name}: {key} is not read. Rules are a list of texts: rules = ["a <= b"]'
                warnings.warn(message, stacklevel=3)
    return rules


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
        if key in _NUMBERS or (key == "default" and "values" not in fields):
            settings[key] = _numbers(value)
        if key == "values" and not isinstance(value, list):
            raise ValueError(f"values must be a list, got {value!r}")
    if missing := [key for key, f in fields.items() if f.default is attrs.NOTHING and key not in settings]:
        raise ValueError(f"it needs {' and '.join(missing)}")
    shape = settings.get("shape")
    sizes = shape if isinstance(shape, list) else [shape]
    if math.prod(size for size in sizes if isinstance(size, int | float)) > MOST_COLUMNS:
        raise ValueError(f"its shape has more than the limit of {MOST_COLUMNS:,} elements")
    return maker(**settings)


def _numbers(value: Any) -> Any:
    """They may stand in quotes, also in a list."""
    if isinstance(value, list):
        return list(map(_numbers, value))
    return Numbers(remedy=WRITE_PLAINLY).number(value) if isinstance(value, str) else value
