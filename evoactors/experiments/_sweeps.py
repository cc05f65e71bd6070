"""Values in a plan that are not one value: sweeps, and those that depend on the problem."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._base.checks import number

Swept = dict[tuple[str, ...], Any]  # the value chosen for each sweep, by its path of keys


def sweep(values: Iterable[Any]) -> dict[str, list[Any]]:
    """Try each of these values in turn. Several sweeps in one entry give every combination.

    Parameters
    ----------
    values
        Those of one setting.
    """
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"sweep takes a list of values, got {values!r}")
    return {"sweep": list(values)}


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Says where in the plan a mistake is."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{place}: {error}") from error


def expand(value: Any, path: tuple[str, ...] = ()) -> list[tuple[Any, Swept]]:
    """Every combination of the sweeps inside `value`, each with the choices that gave it."""
    if not isinstance(value, Mapping):
        return [(value, {})]
    if set(value) == {"sweep"}:
        choices = value["sweep"]
        if not isinstance(choices, list | tuple) or not choices:
            raise ValueError(f"the sweep of {'.'.join(path)} needs a list of values, got {choices!r}")
        return [(made, {path: _shown(made)}) for choice in choices for made, _ in expand(choice, path)]
    combinations = itertools.product(*(expand(item, (*path, str(key))) for key, item in value.items()))
    return [
        (
            {key: made for key, (made, _) in zip(value, parts, strict=True)},
            {where: choice for _, swept in parts for where, choice in swept.items()},
        )
        for parts in combinations
    ]


def short_names(swept: Swept) -> dict[str, Any]:
    """The choices by their last key, or by the whole path where that would be ambiguous."""
    last = [path[-1] if path else "value" for path in swept]
    return {
        name if last.count(name) == 1 and name not in ("name", "dim", "seed") else ".".join(path): choice
        for name, (path, choice) in zip(last, swept.items(), strict=True)
    }


def labelled(name: str, choices: Mapping[str, Any]) -> str:
    return " ".join([name, *(f"{key}={_shown(value)}" for key, value in choices.items())])


def _shown(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return f"({', '.join(f'{key}={_shown(item)}' for key, item in value.items())})"
    if isinstance(value, str | int | float):
        return value
    return getattr(value, "__name__", None) or repr(value)


def settle(value: Any, names: tuple[str, ...], dim: int) -> Any:
    """`value` for one problem, with every `per_dim`, `by_dim` and `by_problem` inside it looked up."""
    if isinstance(value, list):
        return [settle(item, names, dim) for item in value]
    if not isinstance(value, Mapping):
        return value
    if set(value) == {"per_dim"}:
        number("per_dim", factor := settle(value["per_dim"], names, dim))
        return factor * dim
    for form, wanted in (("by_dim", (str(dim),)), ("by_problem", names)):
        if set(value) == {form}:
            if not isinstance(value[form], Mapping):
                raise TypeError(f"{form} must be a table of values, got {value[form]!r}")
            table = {str(key): item for key, item in value[form].items()}
            if (key := next((key for key in (*wanted, "default") if key in table), None)) is None:
                raise ValueError(f"{form} has no entry for {wanted[0]} and no default, only {list(table)}")
            return settle(table[key], names, dim)
    return {key: settle(item, names, dim) for key, item in value.items()}
