"""Default populations, which islands divide among them, and given ones, which stay as they are."""

import contextlib
import math
from typing import Any

import attrs

from .._base.checks import whole_number
from .._run import Run

LEAST_ON_AN_ISLAND = 20  # with fewer members, migrants take over and all islands stall at one point
_OPEN = "evoactors.population"


class _Default(int):
    """A number that the user has not chosen."""


def population_setting(default: int | None, least: int = 1) -> Any:
    """An attrs field for `population` or `final_population`, whose default islands divide among them.

    Parameters
    ----------
    default
        For a run without islands. None leaves it to `size`.
    least
        A smaller one is refused.
    """
    marked = None if default is None else _Default(default)

    def convert(value: Any, field: "attrs.Attribute[Any]") -> int | None:
        is_default = value is marked or isinstance(value, _Default)
        return marked if is_default else whole_number(field.name, value, least)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=marked, converter=converter, metadata={_OPEN: True})


def default_populations(algorithm: Any) -> list[str]:
    """The names of those settings that the user has left open. A given `population` closes both."""
    fields = (field.name for field in attrs.fields(type(algorithm)) if field.metadata.get(_OPEN))
    names = [name for name in fields if isinstance(getattr(algorithm, name), _Default | None)]
    return names if "population" in names else []


def divided(algorithm: Any, run: Run, islands: int) -> Any:
    """The algorithm with an island's share of its default population, which never shrinks below the floor."""
    if islands == 1 or not (names := default_populations(algorithm)):
        return algorithm
    size = algorithm.size(run)
    floors = {name: min(size, LEAST_ON_AN_ISLAND) for name in names}
    for population in range(max(math.ceil(size / islands), floors["population"]), size + 1):
        with contextlib.suppress(ValueError):  # its other settings need more members
            return attrs.evolve(algorithm, **floors | {"population": population})
    return algorithm


def growth(population: int | None, final_population: int) -> str | None:
    """What is wrong with these sizes for a population that shrinks, if anything."""
    if population is None or population >= final_population:
        return None
    return (
        f"the population shrinks: expected final_population of at most {population}, got {final_population}"
    )
