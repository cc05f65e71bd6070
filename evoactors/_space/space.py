"""The search space, in the user's units."""

import functools
import itertools
import math
import reprlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, distinct_rows
from .conditions import Conditions, values_of
from .domains import Domain, Placed
from .repair import Repair
from .rules import Rules
from .variables import KINDS, NO_DEFAULT, Real, Variable, domain_of

MOST_COUNTED = 4096  # points, among which those that differ and are allowed are counted one by one


class Space:
    """The variables of a problem.

    A point `x` has one column per variable, with a `Choice` as its index, `Permutation(n)` as n columns, and
    an array flattened. The columns of a variable that does not apply are NaN.

    Parameters
    ----------
    variables : dict, list or scipy.optimize.Bounds
        A (low, high) pair or a variable for each. A dict gives them names.
    rules : list of str or callable, optional
        What every point must satisfy, such as "sum(mix) == 1". A function gets `params`, and returns True for
        an allowed point, or numbers that must be at most 0.
    """

    names: tuple[str, ...] | None
    variables: tuple[Variable, ...]
    dim: int
    _defaults: Floats | None  # NaN where there is none
    _conditions: Conditions | None
    _rules: Rules | None
    rules: tuple[str | Callable[..., Any], ...] = ()

    def __init__(self, variables: Any, rules: Any = None) -> None:
        rules = _checked_rules(rules)
        if isinstance(variables, Space) and not rules:
            vars(self).update(vars(variables))
            return
        self.names, given = None, variables
        if isinstance(variables, Space):
            rules = variables.rules + rules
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
        self._has_arrays = any(domain.shape for domain in distinct.values())
        self._defaults = self._conditions = self._rules = None
        if rules or any(each.when is not None or each.default is not NO_DEFAULT for each in made.values()):
            self._relate(rules)

    def _relate(self, rules: tuple[Any, ...]) -> None:
        """Read the defaults, the conditions and the rules."""
        self._defaults = np.full(self.dim, np.nan)
        conditions = {}
        for variable, (name, domain, columns) in zip(self.variables, self._placed, strict=True):
            if variable.default is not NO_DEFAULT:
                self._defaults[columns] = domain.columns(variable.default)
            if variable.when is not None:
                conditions[name] = variable.when
        if conditions:
            self._conditions = Conditions(self._placed, conditions)
            self._conditions.masked(typical_point(self)[None])  # so that a mistake shows at once
        if rules:
            self.rules = rules
            self._rules = Rules(rules, self._placed, self._conditions, self._defaults, self.names is not None)

    @property
    def slices(self) -> list[slice]:
        """Each variable's columns of `x`."""
        return [each.columns for each in self._placed]

    @property
    def lower(self) -> Floats:
        """The least value of each column of `x`."""
        return per_column(self, lambda domain: domain.bounds[0]).astype(float)

    @property
    def upper(self) -> Floats:
        """The greatest value of each column of `x`."""
        return per_column(self, lambda domain: domain.bounds[1]).astype(float)

    @property
    def size(self) -> float:
        """How many points there are: infinite with a real variable.

        Rules and conditions are counted in only up to 4,096 combinations.
        """
        return self._size

    @functools.cached_property
    def _size(self) -> float:
        size = math.prod(float(each.domain.count) for each in self._placed)
        if size > MOST_COUNTED or not (self._rules or self._conditions):
            return size
        values = (each.domain.listed() for each in elements(self))
        x = np.array([np.concatenate(parts) for parts in itertools.product(*values)])
        x = x[self._rules.allow(x)] if self._rules else x
        return float(len(distinct_rows(self._conditions.masked(x) if self._conditions else x)))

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
        if self._has_arrays or self._conditions:
            return values_of(self._placed, np.asarray(x, dtype=float))
        row = np.asarray(x, dtype=float).tolist()
        return {name: domain.value(row[columns]) for name, domain, columns in self._placed}

    def points(self, given: Any) -> Floats:
        """Points as a new (n, dim) array. They must lie in the space, and break no rule.

        What a point leaves out, or has as NaN, takes its default if it applies.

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
        x, applies = self._completed(x.reshape(-1, self.dim))
        for index, (_, domain, columns) in enumerate(self._placed):
            outside = np.flatnonzero(~domain.holds(x[:, columns]) & applies[:, columns.start])
            if len(outside):
                value = x[outside[0], columns].squeeze().tolist()
                found = "missing" if self._conditions and np.isnan(value).all() else reprlib.repr(value)
                raise ValueError(
                    f"point {outside[0]} is outside the space: {self._label(index)} is "
                    f"{found}, expected a value of {self.variables[index]}"
                )
            x[:, columns] = domain.snapped(x[:, columns])
        for row in np.flatnonzero(~self._rules.allow(x))[:1] if self._rules else ():
            broken = " and ".join(map(repr, self._rules.broken_by(x[row])))  # type: ignore[union-attr]
            raise ValueError(f"point {row} is outside the space: it breaks the rule {broken}")
        return x

    def holds(self, x: Floats) -> Flags:
        """Which points lie in the space, and break no rule.

        Parameters
        ----------
        x
            The points, (n, dim).
        """
        x, applies = self._completed(np.asarray(x, float))
        held = [domain.holds(x[:, own]) | ~applies[:, own.start] for _, domain, own in self._placed]
        inside = np.all(held, axis=0)
        if self._rules:
            inside[inside] = self._rules.allow(x[inside])
        return inside

    def row(self, params: Mapping[str, Any]) -> list[float]:
        """The columns of `x` for a point, whether or not it lies within the bounds.

        Parameters
        ----------
        params
            Its values by name.
        """
        if self.names is None:
            raise ValueError(f"this space has no names: give rows of {self.dim} numbers, not {params!r}")
        needed = needed_names(self)
        if not set(needed) <= set(params) <= set(self.names):
            optional = [name for name in self.names if name not in needed]
            others = f", and may have {optional}" if optional else ""
            raise ValueError(f"a point needs the variables {needed}{others}, got {list(params)}")
        row: Any = np.full(self.dim, np.nan)
        for name, domain, columns in self._placed:
            try:
                if name in needed or not _is_missing(params.get(name, math.nan), domain):
                    row[columns] = domain.columns(params[name])
            except (TypeError, ValueError) as error:
                raise type(error)(f"variable {name!r}: {error}") from None
        return row if self._has_arrays else row.tolist()

    def _completed(self, x: Floats) -> tuple[Floats, Flags]:
        """With defaults for what is missing, and NaN for what does not apply; and which columns do."""
        applies = np.ones(x.shape, np.bool_)
        if self._defaults is not None:
            x = np.where(np.isnan(x), self._defaults, x)
        if (conditions := self._conditions) is not None:
            readable = x.copy()  # a parent that lies outside the space has no value to test
            for _, domain, columns in self._placed:
                readable[~domain.holds(x[:, columns]), columns] = np.nan
            for name in conditions.order:
                idle, columns = ~conditions.applies(name, readable), conditions.variables[name].columns
                readable[idle, columns] = x[idle, columns] = np.nan
                applies[idle, columns] = False
        return x, applies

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
        return isinstance(other, Space) and _settings(self) == _settings(other)

    def __hash__(self) -> int:
        return hash((self.names, self.variables))

    def __repr__(self) -> str:
        named = dict(zip(self.names, self.variables, strict=True)) if self.names else list(self.variables)
        return f"Space({named}, rules={list(self.rules)})" if self.rules else f"Space({named})"


def _settings(space: Space) -> tuple[Any, ...]:
    return space.names, space.variables, space.rules


def _checked_rules(given: Any) -> tuple[Any, ...]:
    rules = () if given is None else [given] if isinstance(given, str) or callable(given) else given
    if not isinstance(rules, list | tuple) or not all(
        isinstance(rule, str) or callable(rule) for rule in rules
    ):
        raise TypeError(f"rules must be a list of texts or functions, such as ['a <= b'], got {given!r}")
    return tuple(rules)


def _is_missing(value: Any, domain: Domain) -> bool:
    if value is None:
        return None not in (domain.labels or ())
    return isinstance(value, float) and math.isnan(value)


def _looks_like_lower_and_upper(given: Any, entries: list[Any]) -> bool:
    """With two variables, arrays of bounds have the shape of pairs. Their look may tell them apart."""
    if len(entries) != 2 or any(isinstance(entry, Variable) for entry in entries):
        return False
    (a, b), (c, d) = entries
    if not all(np.isscalar(bound) for bound in (a, b, c, d)):
        return False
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
    traits = [trait(domain) for domain in domains]
    if not any(type(each) is np.ndarray for each in traits):
        return np.array(traits).repeat(widths)
    return np.concatenate([np.resize(each, width) for each, width in zip(traits, widths, strict=True)])


def variable_names(space: Space) -> tuple[str, ...]:
    return tuple(each.name for each in placed(space))


def needed_names(space: Space) -> list[str]:
    """Of the variables that no point may leave out: they always apply, and have no default."""
    pairs = zip(variable_names(space), space.variables, strict=True)
    return [name for name, each in pairs if each.when is None and each.default is NO_DEFAULT]


def elements(space: Space, most: int | None = None) -> list[Placed]:
    """As `placed`, but with each element of an array apart, or the first `most`, for tables and pictures."""
    found = []
    for name, domain, columns in placed(space):
        first = columns.start
        for label, part in domain.elements(name, most):
            found.append(Placed(label, part, slice(first, first + part.width)))
            first += part.width
    return found


def with_names(space: Space) -> Space:
    """The same, with the names x0, x1 and so on if it has none, and then without rules that are functions."""
    if space.names:
        return space
    texts = [rule for rule in space.rules if isinstance(rule, str)]
    return Space(dict(zip(variable_names(space), space.variables, strict=True)), texts)


def typical_point(space: Space) -> Floats:
    """The middle of where a search starts, with a value for every variable. It may break a rule."""
    parts = []
    for _, domain, _ in placed(space):
        middle = np.zeros((1, domain.width)) + sum(domain.start) / 2
        parts.append(np.clip(domain.decode(middle), domain.least, domain.greatest)[0])
    return np.concatenate(parts)


def defaults_of(space: Space) -> Floats:
    """For each column; NaN where its variable has none."""
    defaults = space._defaults  # noqa: SLF001
    return np.full(space.dim, np.nan) if defaults is None else defaults


def with_defaults(space: Space, x: Floats) -> Floats:
    """Points in which a variable that does not apply has its default, if there is one."""
    return x if conditions_of(space) is None else np.where(np.isnan(x), defaults_of(space), x)


def conditions_of(space: Space) -> Conditions | None:
    return space._conditions  # noqa: SLF001


def repair_for(space: Space) -> Repair | None:
    """Raises if its rules allow no point. A function may have changed its mind, so only texts are cached."""
    if not space.rules:
        return None
    return (_cached_repair if all(isinstance(rule, str) for rule in space.rules) else _repair)(space)


def _repair(space: Space) -> Repair:
    return Repair(space._rules, placed(space))  # type: ignore[arg-type]  # noqa: SLF001


_cached_repair = functools.lru_cache(maxsize=8)(_repair)
