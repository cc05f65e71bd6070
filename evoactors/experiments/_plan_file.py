"""A plan as a TOML file: the arguments of `Plan`, with the user's code named as file.py:name."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from .._base.checks import one_of
from .._files.code import is_reference, load_function, load_value
from .._files.space import read_space, variable_of
from .._files.text import LARGEST_SETTINGS, label, parse_toml, read_text
from .._storage.container import FilePath
from ._sweeps import within

Made = TypeVar("Made")
_REQUIRED = {
    "problems": 'problems = [{ name = "rastrigin", dim = 10 }]',
    "configurations": '[configurations.adaptive] with algorithm = "dish"',
    "seeds": "seeds = 10",
}


def read_plan(path: FilePath, make: Callable[..., Made]) -> tuple[Made, str]:
    """The plan and its text. Paths in it start from its own folder."""
    text, folder = read_text(path, LARGEST_SETTINGS), Path(path).parent
    table = parse_toml(text, label(path))
    with within(label(path)):
        for key in table:
            one_of("key", key, inspect.signature(make).parameters)
        for key, example in _REQUIRED.items():
            if key not in table:
                raise ValueError(f"{key} is missing: add, above any other [table], for instance {example}")
        if isinstance(table["problems"], list):
            table["problems"] = [_problem(entry, folder) for entry in table["problems"]]
        table["configurations"] = _with_code(table["configurations"], folder)
        return make(**{"title": f"Experiment: {Path(path).stem}"} | table), text


def _problem(entry: Any, folder: Path) -> Any:
    if isinstance(entry, str) and is_reference(entry):
        entry = {"objective": entry}
    if not isinstance(entry, dict):
        return entry
    if "objective" not in entry and is_reference(str(entry.get("name"))):
        entry["objective"] = entry.pop("name")
    if isinstance(entry.get("objective"), str):
        entry["objective"] = load_function(entry["objective"], folder)
    if "space" in entry:
        entry["space"] = _space(entry["space"], folder)
    if isinstance(entry.get("data"), str):
        entry["data"] = folder / Path(entry["data"]).expanduser()
    return entry


def _space(given: Any, folder: Path) -> Any:
    """A space file, a space in the user's code, a list of [low, high], or a table of variables."""
    if isinstance(given, str):
        return load_value(given, folder) if ".py:" in given else read_space(folder / given)
    if isinstance(given, dict):
        for name, entry in given.items():
            with within(f"variable {name!r}"):
                given[name] = variable_of(entry) if isinstance(entry, dict) else entry
    return given


def _with_code(value: Any, folder: Path) -> Any:
    """A user's own algorithm, policy or topology, wherever one is named."""
    if isinstance(value, Mapping):
        return {key: _with_code(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_code(item, folder) for item in value]
    return load_value(value, folder) if isinstance(value, str) and ".py:" in value else value
