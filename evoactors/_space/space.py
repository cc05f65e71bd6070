"""The search space, in the user's units."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats
from .domains import Domain
from .variables import KINDS, Real, Variable, domain_of


class Placed(NamedTuple):
    """A variable within its space. Without a name of its own it is x0, x1 and so on."""

    name: str
    domain: Domain
    columns: slice


class Space:
    """The variables of a problem.

    A point `x` has one column per variable, with a `Choice` as its index and `Permutation(n)` as n
    columns.

    Parameters
    ----------
    variables : dict, list or scipy.optimize.Bounds
        A (low, high) pair or a variable for each. A dict gives them names.
    """

    names: tuple[str, ...] | None
    variables: tuple[Variable, ...]
    dim: int

    def __init__(self, variables: Any) -> None:
        self.names, given = None, variables
        if isinstance(variables, Space):
            self.names, variables = variables.names, variables.variables
        elif isinstance(variables, Mapping):
            if not all(isinstance(name, str) for name in variables):
                raise TypeError(f"variable names must be strings, got {list(variables)}")
            self.names, variables = tuple(variables), variables.values()
        elif hasattr(variables, "lb") and hasattr(variables, "ub"):
            variables = np.column_stack(np.broadcast_arrays(np.atleast_1d(variables.lb), variables.ub))
        if isinstance(variables, str | set | frozenset) or not isinstance(variables, Iterable):
            raise TypeError(f"a space is a list or dict of (low, high) pairs or variables, got {variables!r}")
        entries = list(variables)
        made: dict[int, Variable] = {}  # [(-5, 5)] * 1000 is one pair, and is checked once
        for index, entry in enumerate(entries):
            if id(entry) not in made:
                made[id(entry)] = self._variable(index, entry)
        self.variables = tuple(made[id(entry)] for entry in entries)
        if not hasattr(given, "lb") and _looks_like_lower_and_upper(given, entries):
            warnings.warn(
                f"a space holds one (low, high) pair per variable, so this is read as {self.variables}. "
                "If it is (lower, upper), pass list(zip(lower, upper)).",
                stacklevel=2,
            )
        if not self.variables:
            raise ValueError("a space needs at least one variable, got none")
        distinct = {key: domain_of(variable) for key, variable in made.items()}
        domains = [distinct[id(entry)] for entry in entries]
        edges = [0, *itertools.accumulate(domain.width for domain in domains)]
        names = self.names or [f"x{index}" for index in range(len(domains))]
        self._placed = list(map(Placed, names, domains, map(slice, edges, edges[1:])))
        self._runs = [(domain, len(list(run)) * domain.width) for domain, run in itertools.groupby(domains)]
        self.dim = edges[-1]

    @property
    def slices(self) -> list[slice]:
        """Each variable's columns of `x`."""
        return [each.columns for each in self._placed]

    @property
    def lower(self) -> Floats:
        """The least value of each column of `x`."""
        return per_column(self, lambda domain: domain.least).astype(float)

    @property
    def upper(self) -> Floats:
        """The greatest value of each column of `x`."""
        return per_column(self, lambda domain: domain.greatest).astype(float)

    @property
    def size(self) -> float:
        """How many points there are: infinite with a real variable."""
        return math.prod(float(each.domain.count) for each in self._placed)

    def params(self, x: Any) -> Any:
        """One point as an objective gets it: a dict of plain values if the space is named, else an array.

        Parameters
        ----------
        x : array
            Its `dim` numbers.
        """
        if len(x) != self.dim:
            raise ValueError(f"a point has {self.dim} numbers, got {len(x)}")
        if self.names is None:
            return np.array(x, dtype=float)
        row = np.asarray(x, dtype=float).tolist()
        return {name: domain.value(row[columns]) for name, domain, columns in self._placed}

    def points(self, given: Any) -> Floats:
        """Points as a new (n, dim) array. They must lie in the space.

        Parameters
        ----------
        given : dict, array, data frame, or a list of points
            One or more points.
        """
        if self.names and (labelled := _by_label(given, self.names)) is not None:
            given = labelled
        if isinstance(given, Mapping):
            given = [given]
        if isinstance(given, list | tuple | Iterator):
            given = [self.row(point) if isinstance(point, Mapping) else point for point in given]
        try:
            x = np.array(given, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise ValueError(f"points must be dicts or rows of {self.dim} numbers: {error}") from None
        if x.shape == (0,):
            return np.empty((0, self.dim))
        if x.ndim not in (1, 2) or x.shape[-1] != self.dim:
            raise ValueError(f"points must have shape ({self.dim},) or (n, {self.dim}), got {x.shape}")
        x = x.reshape(-1, self.dim)
        for index, (_, domain, columns) in enumerate(self._placed):
            outside = np.flatnonzero(~domain.holds(x[:, columns]))
            if len(outside):
                value = x[outside[0], columns].squeeze().tolist()
                raise ValueError(
                    f"point {outside[0]} is outside the space: {self._label(index)} is {value}, "
                    f"expected a value of {self.variables[index]}"
                )
            x[:, columns] = domain.snapped(x[:, columns])
        return x

    def holds(self, x: Floats) -> Flags:
        """Which points lie in the space.

        Parameters
        ----------
        x
            The points, (n, dim).
        """
        return np.all([domain.holds(x[:, columns]) for _, domain, columns in self._placed], axis=0)

    def row(self, params: Mapping[str, Any]) -> list[float]:
        """The columns of `x` for a point, whether or not it lies within the bounds.

        Parameters
        ----------
        params
            Its values by name.
        """
        if self.names is None:
            raise ValueError(f"this space has no names: give rows of {self.dim} numbers, not {params!r}")
        if set(params) != set(self.names):
            raise ValueError(f"a point needs the variables {list(self.names)}, got {list(params)}")
        row = []
        for name, domain, _ in self._placed:
            try:
                row += domain.columns(params[name])
            except (TypeError, ValueError) as error:
                raise type(error)(f"variable {name!r}: {error}") from None
        return row

    def _label(self, index: int) -> str:
        return f"variable {self.names[index]!r}" if self.names else f"variable {index}"

    def _variable(self, index: int, given: Any) -> Variable:
        if isinstance(given, Variable):
            return given
        if not isinstance(given, tuple | list | np.ndarray) or len(given) != 2:
            *others, last = (kind.__name__ for kind in KINDS.values())
            raise TypeError(
                f"{self._label(index)} must be a (low, high) pair, {', '.join(others)} or {last}, "
                f"got {given!r}. Arrays of lower and upper bounds are list(zip(lower, upper))."
            )
        try:
            return Real(given[0], given[1])
        except (TypeError, ValueError) as error:
            raise type(error)(f"{self._label(index)}: {error}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and (self.names, self.variables) == (other.names, other.variables)

    def __hash__(self) -> int:
        return hash((self.names, self.variables))

    def __repr__(self) -> str:
        named = dict(zip(self.names, self.variables, strict=True)) if self.names else list(self.variables)
        return f"Space({named})"


def _looks_like_lower_and_upper(given: Any, entries: list[Any]) -> bool:
    """With two variables, arrays of bounds have the shape of pairs. Their look may tell them apart."""
    if len(entries) != 2 or any(isinstance(entry, Variable) for entry in entries):
        return False
    (a, b), (c, d) = entries
    if isinstance(given, Mapping):
        return (
            [name.lower()[:2] for name in given] in (["lo", "up"], ["lb", "ub"], ["xl", "xu"])
            and a < c
            and b < d
        )
    kinds = set(map(type, entries))
    separate = kinds == {np.ndarray} and not isinstance(given, np.ndarray)
    unusual = separate or (kinds == {list} and isinstance(given, tuple))
    fixed = (a == b and c == d) if kinds == {tuple} and isinstance(given, list) else (a == b or c == d)
    return bool(a < c and b < d and (unusual or fixed))


def _by_label(table: Any, names: tuple[str, ...]) -> list[dict[str, Any]] | None:
    """The rows of a data frame, or a pandas row, that bears these names: their order may be another."""
    if not set(names).isdisjoint(getattr(table, "columns", ())):
        columns = list(table.columns)
        return [
            dict(zip(columns, row, strict=True)) for row in zip(*(table[c] for c in columns), strict=True)
        ]
    if not isinstance(table, Mapping) and hasattr(table, "keys") and not set(names).isdisjoint(table.keys()):
        return [dict(table)]
    return None


def placed(space: Space) -> list[Placed]:
    return space._placed  # noqa: SLF001


def per_column(space: Space, trait: Callable[[Domain], Any]) -> Any:
    """An array of that trait of each column's variable."""
    domains, widths = zip(*space._runs, strict=True)  # noqa: SLF001
    return np.array([trait(domain) for domain in domains]).repeat(widths)


def variable_names(space: Space) -> tuple[str, ...]:
    return tuple(each.name for each in placed(space))
