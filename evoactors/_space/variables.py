"""The kinds of variable, as users declare them."""

import enum
import json
import math
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._base.checks import number, positive, setting, whole_number
from .._base.registry import PARTS
from .._base.releases import added
from .domains import (
    LARGEST_INTEGER,
    ON_GRID,
    Array,
    Categories,
    Domain,
    Grid,
    Interval,
    Orders,
    WholeGrid,
    Wholes,
    identity,
)

Scalar: TypeAlias = str | int | float | bool | None
LARGEST_REAL = 1e300  # sums of a few differences stay finite
KINDS: dict[str, type["Variable"]] = {}  # by their names in a space file


class Unset(enum.Enum):
    """None may be a value of a `Choice`, so it cannot stand for having no default."""

    NO_DEFAULT = enum.auto()

    def __repr__(self) -> str:
        return "<none>"


NO_DEFAULT = Unset.NO_DEFAULT


class Variable:
    """The base of every kind. Defining one makes it known to space files and stored runs."""

    __slots__ = ()
    when: str | None
    default: Any

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            KINDS[cls.__name__.lower()] = cls
            PARTS.add(cls)

    def _domain(self) -> Domain:
        raise NotImplementedError


def domain_of(variable: Variable) -> Domain:
    return variable._domain()  # noqa: SLF001


def _switch(name: str, value: Any) -> bool:
    """A further number is easily meant as a step, or as one more value of a `Choice`."""
    if not isinstance(value, bool | np.bool_):
        if value not in (0, 1):
            raise TypeError(f"{name} must be True or False, got {value!r}; a step is given as step=")
        warnings.warn(
            f"the argument {value!r} is read as {name}={bool(value)}, not as a step or a value", stacklevel=6
        )
    return bool(value)


def _bound(name: str, value: Any, check: Any, open_end: float) -> Any:
    """A number; None for an open side; or an array, which is infinite there."""
    if value is None or (isinstance(value, float | np.floating) and value == open_end):
        return None
    if not isinstance(value, list | tuple | np.ndarray) or (isinstance(value, np.ndarray) and not value.ndim):
        return check(name, value.item() if isinstance(value, np.ndarray) else value)
    array = np.array(value)
    if array.dtype == object:
        array = np.array(np.where(np.equal(array, None), open_end, array).tolist())  # type: ignore[call-overload]
    if array.dtype.kind not in "iuf" or not array.size or (~np.isfinite(array) & (array != open_end)).any():
        raise ValueError(f"{name} must be a number, or an array of numbers, got {reprlib.repr(value)}")
    array = array.astype(float)
    if check is whole_number and (array != np.floor(array)).any():
        raise ValueError(f"{name} must hold whole numbers, got {reprlib.repr(value)}")
    array.flags.writeable = False
    return array


def _scale(name: str, value: Any) -> Any:
    scale = _bound(name, value, positive, math.nan)
    if np.min(scale) <= 0:
        raise ValueError(f"{name} must be above 0, got {reprlib.repr(value)}")
    return scale


def _shape(name: str, value: Any) -> tuple[int, ...]:
    sizes = value if isinstance(value, list | tuple) else [value]
    if not sizes:
        raise ValueError(f"{name} must have at least one axis; a single number needs no shape")
    return tuple(whole_number(name, size, 1) for size in sizes)


def _when(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a text such as \"mode == 'steam'\", got {value!r}")
    return value


def _default(value: Any) -> Any:
    return (
        value if value is NO_DEFAULT else _option(value.tolist() if isinstance(value, np.ndarray) else value)
    )


def _comparable(value: Any) -> Any:
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def _later(check: Any, **options: Any) -> Any:
    """A setting that files of earlier releases lack."""
    return setting(None, check, kw_only=True, metadata=added(), **options)


def _default_setting() -> Any:
    return attrs.field(
        default=NO_DEFAULT, converter=_default, eq=identity, kw_only=True, metadata=added(NO_DEFAULT)
    )


def _ends(variable: "Real | Integer") -> tuple[Any, Any]:
    """Infinite on an open side, and flat where each element has its own."""
    ends = (
        -math.inf if variable.low is None else variable.low,
        math.inf if variable.high is None else variable.high,
    )
    return _flat(variable, ends[0]), _flat(variable, ends[1])


def _flat(variable: "Real | Integer", value: Any) -> Any:
    return np.broadcast_to(value, variable.shape or ()).ravel() if isinstance(value, np.ndarray) else value


def _check_range(variable: "Real | Integer", largest: float) -> None:
    shapes = [
        each.shape for each in (variable.low, variable.high, variable.scale) if isinstance(each, np.ndarray)
    ]
    if shapes:
        _settle_shape(variable, shapes)
    low, high = _ends(variable)
    some: Any = np.any if shapes else bool
    if some(low > high):
        raise ValueError(f"low must not exceed high, got low={variable.low} and high={variable.high}")
    if variable.log and some(low <= 0):
        raise ValueError(f"log=True needs low above 0, got {variable.low}")
    if some(((abs(low) > largest) & (low > -math.inf)) | ((abs(high) > largest) & (high < math.inf))):
        raise ValueError(f"bounds must lie within ±{largest:g}, got {variable.low} and {variable.high}")
    if step := variable.step:
        if variable.scale is not None or some(high - low == math.inf):
            raise ValueError("a step needs both bounds, and no scale")
        if some((high > low) & (high - low < step * (1 - ON_GRID))):
            raise ValueError(f"the step {step} is longer than the range, {variable.low} to {variable.high}")
        if some(np.maximum(-low, high) > step * LARGEST_INTEGER):
            raise ValueError(f"the step {step} is too small to tell numbers of this size apart")
    _check_default(variable)


def _settle_shape(variable: "Real | Integer", shapes: list[tuple[int, ...]]) -> None:
    """Arrays among its settings must fit its shape, or else give it."""
    try:
        common = np.broadcast_shapes(*shapes, variable.shape or ())
    except ValueError:
        common = None
    if common is None or variable.shape not in (None, common):
        raise ValueError(
            f"its bounds and scale have the shapes {shapes}, and do not fit shape={variable.shape}"
        )
    object.__setattr__(variable, "shape", common)


def _check_default(variable: Variable) -> None:
    """One that also stands for not applying may lie outside the bounds, as no steam at all does."""
    if variable.default is not NO_DEFAULT:
        domain = domain_of(variable)
        try:
            x = np.array([domain.columns(variable.default)], float)
        except (TypeError, ValueError) as error:
            raise type(error)(f"default: {error}") from None
        if variable.when is None and not domain.holds(x)[0]:
            raise ValueError(f"the default {reprlib.repr(variable.default)} is no value of {variable}")


def _shaped(kind: Interval | Categories, shape: tuple[int, ...] | None) -> Domain:
    return kind if shape is None else Array(kind, shape)


def _call(variable: Any) -> str:
    """Without the later settings that are not used."""
    settings = ((field, getattr(variable, field.name)) for field in attrs.fields(type(variable)))
    used = [
        (field.name, value) for field, value in settings if not field.kw_only or value is not field.default
    ]
    texts = (
        f"{name}={reprlib.repr(v.tolist()) if isinstance(v, np.ndarray) else repr(v)}" for name, v in used
    )
    return f"{type(variable).__name__}({', '.join(texts)})"


@attrs.frozen(repr=False)
class Real(Variable):
    """A number from low to high, or an array of such numbers.

    Parameters
    ----------
    low, high : float or array, optional
        Both are included. None leaves that side open. Arrays give each element its own.
    log : bool
        Whether every decade gets the same attention.
    step : float, optional
        Allows only low, low + step, and so on.
    shape : int or tuple of int, optional
        Makes it an array.
    scale : float or array, optional
        A typical size, where the bounds say nothing of it. With an open side it is 1 by default.
    when : str, optional
        A condition on other variables, such as "mode == 'steam'". Where it fails, this one does not apply.
    default : float or array, optional
        Stands in where a value is needed and none is known.
    """

    low: Any = setting(None, _bound, number, -math.inf, eq=_comparable)
    high: Any = setting(None, _bound, number, math.inf, eq=_comparable)
    log: bool = setting(False, _switch)
    step: float | None = _later(positive)
    shape: tuple[int, ...] | None = _later(_shape)
    scale: Any = _later(_scale, eq=_comparable)
    when: str | None = _later(_when)
    default: Any = _default_setting()
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_REAL)

    def _domain(self) -> Domain:
        if self.step:
            return _shaped(Grid(*_ends(self), self.log, self.step), self.shape)
        return _shaped(Interval(*_ends(self), self.log, _flat(self, self.scale)), self.shape)


@attrs.frozen(repr=False)
class Integer(Variable):
    """A whole number from low to high, or an array of such numbers.

    Parameters
    ----------
    low, high : int or array, optional
        Both are included. None leaves that side open. Arrays give each element its own.
    log : bool
        Whether every decade gets the same attention.
    step : int, optional
        Allows only low, low + step, and so on.
    shape : int or tuple of int, optional
        Makes it an array.
    scale : float or array, optional
        A typical size, as for `Real`.
    when : str, optional
        A condition on other variables. Where it fails, this one does not apply.
    default : int or array, optional
        Stands in where a value is needed and none is known.
    """

    low: Any = setting(None, _bound, whole_number, -math.inf, eq=_comparable)
    high: Any = setting(None, _bound, whole_number, math.inf, eq=_comparable)
    log: bool = setting(False, _switch)
    step: int | None = setting(None, whole_number, 1, kw_only=True, metadata=added())
    shape: tuple[int, ...] | None = _later(_shape)
    scale: Any = _later(_scale, eq=_comparable)
    when: str | None = _later(_when)
    default: Any = _default_setting()
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_range(self, LARGEST_INTEGER)

    def _domain(self) -> Domain:
        if self.step:
            return _shaped(WholeGrid(*_ends(self), self.log, self.step), self.shape)
        return _shaped(Wholes(*_ends(self), self.log, _flat(self, self.scale)), self.shape)


def _options(values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"a Choice takes a list of values, got {values!r}")
    if isinstance(values, Mapping):
        warnings.warn(
            f"a Choice takes a list of values, so of this dict only {list(values)} count", stacklevel=3
        )
    plain = tuple(map(_option, values))
    if not plain:
        raise ValueError("a Choice needs at least one value, got none")
    if len(set(map(identity, plain))) < len(plain):
        raise ValueError(f"the values of a Choice must differ, got {list(plain)}")
    return plain


def _option(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list):
        return tuple(map(_option, value))
    if not isinstance(value, Scalar) or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError(
            f"a Choice holds strings, finite numbers, booleans, None and tuples of them, got {value!r}"
        )
    return json.loads(json.dumps(value))  # as it will be after a load: a str enum becomes a str


@attrs.frozen(repr=False)
class Choice(Variable):
    """One of some values, or an array of such choices.

    Parameters
    ----------
    values : list
        Strings, numbers, booleans, None, and tuples of those.
    ordered : bool
        Whether neighbours in the list are alike. If not, its order has no effect on the search.
    shape : int or tuple of int, optional
        Makes it an array.
    when : str, optional
        A condition on other variables. Where it fails, this one does not apply.
    default : one of the values, or a list of them, optional
        Stands in where a value is needed and none is known.
    """

    values: tuple[Any, ...] = attrs.field(converter=_options, eq=identity)
    ordered: bool = setting(False, _switch)
    shape: tuple[int, ...] | None = _later(_shape)
    when: str | None = _later(_when)
    default: Any = _default_setting()
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_default(self)

    def _domain(self) -> Domain:
        return _shaped(Categories(self.values, self.ordered), self.shape)


@attrs.frozen(repr=False)
class Permutation(Variable):
    """An order of 0 .. n - 1.

    Parameters
    ----------
    n
        How many items are ordered.
    when : str, optional
        A condition on other variables. Where it fails, this one does not apply.
    default : list of int, optional
        Stands in where a value is needed and none is known.
    """

    n: int = setting(attrs.NOTHING, whole_number, 1)
    when: str | None = _later(_when)
    default: Any = _default_setting()
    __repr__ = _call

    def __attrs_post_init__(self) -> None:
        _check_default(self)

    def _domain(self) -> Domain:
        return Orders(self.n)
