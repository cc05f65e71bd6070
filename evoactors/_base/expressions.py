"""The small language of values, requirements and rules, such as `max(abs(U[:, 1:])) <= 2`.

A text is parsed into a tree, and never run as Python. The parser is our own, since Python's would refuse
outputs named `yield` or `lambda`, and would change the µ in a name. Arithmetic is in floats, and no operator
returns more than it was given, so no text can take long or fill the memory.
"""

import difflib
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

MAX_LENGTH = 2000
MAX_DEPTH = 100


class Expression:
    """A checked text, and also each node of its tree. Whatever is wrong with it is a ValueError.

    With `known`, other names are refused, and a text or a side of a comparison that is exactly a known name,
    such as CL/CD, means that name.

    | operator | value | operands |
    |---|---|---|
    | "constant", "name" | the constant, the name | |
    | "+", "-", "*", "/", "//", "%", "**", "and", "or" | | two |
    | "negative", "not" | | one |
    | "compare" | the relations | one more than there are relations |
    | a function's name, "list" | | the arguments, the items |
    | "index" | | what is indexed, then an index for each axis |
    | "slice" | | start, stop and step, each the constant None if left out |
    """

    text: str
    operator: str
    value: Any
    operands: tuple["Expression", ...]
    names: tuple[str, ...]  # in the order of their first mention
    key: str  # the same for texts that differ only in spaces, quotes and needless parentheses
    depth: int

    def __init__(self, text: str, known: Iterable[str] | None = None) -> None:
        if not isinstance(text, str):
            raise TypeError(f"an expression must be a text such as 'gain >= 30', got {text!r}")
        vars(self).update(vars(_Parser(text.strip(), known).whole()), text=text.strip())

    def __call__(self, values: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> Any:
        """A number, a truth, a string or an array. `stored`, as from `drawn`, stands in for parts of it."""
        with np.errstate(all="ignore"):
            result = _array(_evaluate(self, values, stored or {}))
        return result.item() if result.ndim == 0 else result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __deepcopy__(self, memo: Any) -> "Expression":
        return self  # it never changes

    def walk(self) -> Iterator["Expression"]:
        """Itself and all that it consists of."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def comparisons(self) -> "list[Comparison] | None":
        """What must all hold, if it is a comparison, a chain of them, or several joined by `and`."""
        if self.operator == "and":
            left, right = (operand.comparisons() for operand in self.operands)
            return left + right if left and right else None
        if self.operator != "compare":
            return None
        if len(self.value) == 1:
            return [Comparison(self.operands[0], self.value[0], self.operands[1], self.text)]
        links = zip(self.operands, self.value, self.operands[1:], strict=False)
        return [Comparison(a, relation, b, f"{a.text} {relation} {b.text}") for a, relation, b in links]

    def parts(self, name: str) -> list["Expression"]:
        """The largest parts that depend on `name` alone. Of a condition they are its sides, not its truth."""
        if self.names == (name,) and self.operator not in ("compare", "and", "or", "not", "slice"):
            return [self]
        return list(dict.fromkeys(part for operand in self.operands for part in operand.parts(name)))

    def drawn(self, name: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """By their keys, the values of `parts(name)` and the single numbers that those are made from."""
        drawn = {}
        for part in self.parts(name):
            drawn[part.key] = part(values)
            for inner in part.walk():
                if inner.names and inner.operator in ("index", *_SUMMARIES):
                    value = inner(values)
                    if np.ndim(value) == 0:
                        drawn[inner.key] = value
        return drawn


class Comparison(NamedTuple):
    """Two sides, and the relation that must hold between them."""

    left: Expression
    relation: str  # <, <=, >, >=, ==, !=, in, not in
    right: Expression
    text: str


def _unknown(kind: str, name: str, known: Iterable[str]) -> str:
    names = list(map(str, known))
    by_lower = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    hint = f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else "."
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"unknown {kind} {name!r}{hint} Known: {listed or 'none'}"


# Evaluating


def _evaluate(node: Expression, values: Mapping[str, Any], stored: Mapping[str, Any]) -> Any:
    if node.key in stored:
        return stored[node.key]
    if node.operator == "constant":
        return node.value
    if node.operator == "name":
        if node.value not in values:
            raise ValueError(_unknown("name", node.value, values))
        return values[node.value]
    operands = []
    for operand in node.operands:
        operands.append(_evaluate(operand, values, stored))
        # `mode == 'steam' and steam > 1` needs no steam in another mode.
        settled = node.operator in ("and", "or") and isinstance(operands[0], bool | np.bool_)
        if settled and operands[0] == (node.operator == "or"):
            return operands[0]
    try:
        if node.operator == "compare":
            return _compare(node.value, operands)
        return _OPERATORS[node.operator](*operands)
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        cause = f"there is no {error}" if type(error) is KeyError else error
        raise ValueError(f"cannot evaluate {node.text!r}: {cause}") from None


def _array(value: Any) -> np.ndarray:
    if isinstance(value, list | tuple):
        return _list(*value)
    return np.asarray(value, dtype=object if isinstance(value, str) else None)


def _list(*items: Any) -> np.ndarray:
    arrays = [_array(item) for item in items]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("the items of a list must have one shape")
    return np.stack(arrays) if arrays else np.empty(0)


def _numbers(value: Any) -> np.ndarray:
    array = _array(value)
    if array.dtype.kind in "biuf":
        return array
    items = array.ravel().tolist()
    for item in items:
        if not isinstance(item, int | float | np.integer | np.floating | np.bool_):
            raise ValueError(f"{item!r} is no number")
    plain = np.array(items)
    return (plain.astype(float) if plain.dtype == object else plain).reshape(array.shape)


def _truths(value: Any) -> np.ndarray:
    array = _numbers(value)
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError(f"and, or and not need conditions such as x > 0, got {value}")
    return array.astype(bool)


def _matched(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """They broadcast as in NumPy, but only to a shape that one of them has: a column and a row do not."""
    shapes = [array.shape for array in arrays]
    if len(set(shapes) - {()}) > 1:
        try:
            shapes.index(np.broadcast_shapes(*shapes))
        except ValueError:
            raise ValueError(f"the shapes {' and '.join(map(str, shapes))} do not match") from None
    return arrays


def _arithmetic(function: Callable[..., Any], keeps_whole: bool = True) -> Callable[..., Any]:
    """In floats, which cannot grow or wrap around. Whole numbers stay whole, for counts and indices."""

    def apply(*operands: Any) -> Any:
        arrays = _matched(*map(_numbers, operands))
        result = function(*(array.astype(float, copy=False) for array in arrays))
        whole = keeps_whole and all(array.dtype.kind != "f" for array in arrays)
        if whole and np.all((abs(result) <= 2**53) & (result == np.floor(result))):
            return result.astype(np.int64)
        return result

    return apply


def _summary(of_all: Callable[..., Any], of_two: Any = None) -> Callable[..., Any]:
    def apply(*arrays: np.ndarray) -> Any:
        if len(arrays) > 1:
            return functools.reduce(of_two, arrays)
        if not arrays[0].size:
            raise ValueError("the array is empty")
        return of_all(arrays[0])

    return apply


def _diff(array: np.ndarray) -> np.ndarray:
    if not array.ndim:
        raise ValueError("diff needs an array, and got one number")
    return np.diff(array)


def _logic(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*_matched(*map(_truths, operands)))


def _compare(relations: Sequence[str], sides: Sequence[Any]) -> Any:
    truths = [np.asarray(_relate(*link)) for link in zip(sides, relations, sides[1:], strict=False)]
    return functools.reduce(np.logical_and, _matched(*truths))[()]


def _relate(left: Any, relation: str, right: Any) -> Any:
    if relation in _ORDERS:
        return _ORDERS[relation](*_matched(_numbers(left), _numbers(right)))
    a, b = _array(left), _array(right)
    numeric = a.dtype.kind in "biuf" and b.dtype.kind in "biuf"
    if relation in ("==", "!="):
        found = np.equal(*(_matched(a, b) if numeric else _matched(a.astype(object), b.astype(object))))
    elif numeric:
        found = np.isin(a, b)
    else:
        options = set(b.ravel().tolist())
        found = np.array([item in options for item in a.ravel().tolist()], dtype=bool).reshape(a.shape)
    return found if relation in ("==", "in") else ~found


def _whole(value: Any) -> int:
    array = _numbers(value)
    if array.ndim or array.dtype == bool or not float(array).is_integer():
        raise ValueError(f"an index must be a whole number, got {value}")
    return int(array)


def _slice(*ends: Any) -> slice:
    return slice(*(None if end is None else _whole(end) for end in ends))


def _index(target: Any, *indices: Any) -> Any:
    """A table gets its own keys, so that it can look up a column by its name."""

    def key_of(index: Any) -> Any:
        is_mask = isinstance(index, np.ndarray) and index.dtype == bool and index.ndim > 0
        return index if is_mask or isinstance(index, str | slice) else _whole(index)

    keys = tuple(map(key_of, indices))
    if isinstance(target, str | np.generic) or not hasattr(target, "__getitem__"):
        raise ValueError(f"{target} is one value, and has no elements")
    if isinstance(target, list | tuple | np.ndarray):
        if any(isinstance(key, str) for key in keys):
            raise ValueError("its columns have no names; count them from 0")
        target = _array(target)
    return target[keys if len(keys) > 1 else keys[0]]


_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_SUMMARIES = {
    "min": _arithmetic(_summary(np.min, np.minimum)),
    "max": _arithmetic(_summary(np.max, np.maximum)),
    "sum": _arithmetic(np.sum),
    "mean": _arithmetic(_summary(np.mean), keeps_whole=False),
    "std": _arithmetic(_summary(np.std), keeps_whole=False),
}
_FUNCTIONS = {
    **_SUMMARIES,
    "abs": _arithmetic(np.abs),
    "sqrt": _arithmetic(np.sqrt, keeps_whole=False),
    "exp": _arithmetic(np.exp, keeps_whole=False),
    "log": _arithmetic(np.log, keeps_whole=False),
    "log10": _arithmetic(np.log10, keeps_whole=False),
    "diff": _arithmetic(_diff),
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    **_FUNCTIONS,
    "+": _arithmetic(np.add),
    "-": _arithmetic(np.subtract),
    "*": _arithmetic(np.multiply),
    "/": _arithmetic(np.divide, keeps_whole=False),
    "//": _arithmetic(np.floor_divide),
    "%": _arithmetic(np.mod),
    "**": _arithmetic(np.power),
    "negative": _arithmetic(np.negative),
    "and": _logic(np.logical_and),
    "or": _logic(np.logical_or),
    "not": _logic(np.logical_not),
    "list": _list,
    "index": _index,
    "slice": _slice,
}


# Parsing

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<string>'[^']*'|"[^"]*")
    | (?P<odd>`[^`]+`)
    | (?P<sign>(?:not\s+in|and|or|not|in)\b|\*\*|//|[<>=!]=|=[<>]|<>|&&|\|\|)
    | (?P<name>[^\W\d]\w*(?:\.\w+)*)
    | (?P<other>.|$)""",
    re.VERBOSE | re.DOTALL,
)
_END_OF_SIDE = re.compile(r"\s*(?:$|[<>≤≥≠]|[=!]=)|\s+(?:and|or|in|not)\b")
_SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "\N{MINUS SIGN}": "-"}
_CONSTANTS = {"True": True, "False": False, "None": None}
_RELATIONS = (*_ORDERS, "==", "!=", "in", "not in")
_NOT, _COMPARE, _SIGN = 3, 4, 7  # how tightly they bind, as in Python
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "//": 6, "%": 6, "**": 8}
_BINDING |= dict.fromkeys(_RELATIONS, _COMPARE)
_MEANT = {"^": "**", "=": "==", "=<": "<=", "=>": ">=", "<>": "!=", "!": "not", "~": "not"}
_MEANT |= {"&&": "and", "&": "and", "||": "or", "|": "or"}


class _Parser:
    """Precedence climbing, with one token of look-ahead."""

    def __init__(self, text: str, known: Iterable[str] | None) -> None:
        self.text = text
        self.known = None if known is None else dict.fromkeys(known)
        mentioned = [name for name in self.known or () if name and name in text]
        self.mentioned = sorted(mentioned, key=len, reverse=True)
        self.nesting = 0
        self.move_to(0)

    def whole(self) -> Expression:
        if len(self.text) > MAX_LENGTH:
            raise ValueError(f"an expression has at most {MAX_LENGTH} characters, got {len(self.text)}")
        if not self.text:
            raise ValueError("an expression cannot be empty")
        tree = self.expression()
        if self.token:
            self.unexpected("an operator")
        return tree

    def move_to(self, position: int) -> None:
        self.consumed = position
        self.start = len(self.text) - len(self.text[position:].lstrip())
        found = _TOKEN.match(self.text, self.start)
        assert found is not None  # `other` matches anything
        self.kind = found.lastgroup
        self.end = found.end()
        self.token = " ".join(found[0].split()) if self.kind == "sign" else _SPELLINGS.get(found[0], found[0])

    def take(self, *tokens: str) -> str | None:
        token = self.token
        if token not in tokens:
            return None
        self.move_to(self.end)
        return token

    def fail(self, cause: str) -> NoReturn:
        raise ValueError(f"cannot read {self.text!r}: {cause}")

    def unexpected(self, expected: str) -> NoReturn:
        if self.token in _MEANT:
            self.fail(f"write {_MEANT[self.token]} in place of {self.token}")
        if self.token in ("'", '"', "`"):
            self.fail(f"the {self.token} at character {self.start + 1} is not closed")
        if not self.token:
            self.fail(f"expected {expected} at its end")
        odd = self.kind in ("name", "number", "other") and self.token not in "()[],*/%<>"
        hint = ". Numbers have no units, and odd names go in backticks" if odd else ""
        self.fail(f"expected {expected} at character {self.start + 1}, got {self.token!r}{hint}")

    def node(self, start: int, operator: str, *operands: Expression, value: Any = None) -> Expression:
        node = Expression.__new__(Expression)
        node.text = self.text[start : self.consumed]
        node.operator = operator
        node.value = value
        node.operands = operands
        mentioned = [value] if operator == "name" else [name for each in operands for name in each.names]
        node.names = tuple(dict.fromkeys(mentioned))
        node.key = _key(node)
        node.depth = 1 + max((operand.depth for operand in operands), default=0)
        self.check_depth(node.depth)
        takes_text = operator in ("list", "index") or (operator == "compare" and not _ORDERS.keys() & value)
        for operand in operands:
            if operand.operator == "constant" and isinstance(operand.value, str) and not takes_text:
                self.fail(f"{operand.text} is a string, which only ==, != and in can take")
        return node

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.fail(f"it has more than {MAX_DEPTH} levels; a long sum can be written sum([a, b, c])")

    def expression(self, above: int = 0) -> Expression:
        """Up to the first operator that binds no more tightly than `above`."""
        self.nesting += 1
        self.check_depth(self.nesting)
        start = self.start
        left = (above <= _COMPARE and self.known_side()) or self.operand(above)
        while _BINDING.get(self.token, 0) > above:
            if self.token in _RELATIONS:
                relations, sides = [], [left]
                while relation := self.take(*_RELATIONS):
                    relations.append(relation)
                    sides.append(self.expression(_COMPARE))
                left = self.node(start, "compare", *sides, value=tuple(relations))
            else:
                operator = self.token
                self.take(operator)
                right = self.expression(_SIGN if operator == "**" else _BINDING[operator])
                left = self.node(start, operator, left, right)
        self.nesting -= 1
        return left

    def known_side(self) -> Expression | None:
        """The longest known name that fills a side of a comparison, unless it reads as a limit."""
        start = self.start
        for name in self.mentioned:
            end = start + len(name)
            if self.text.startswith(name, start) and _END_OF_SIDE.match(self.text, end):
                if self.kind == "number" and end == self.end and name != self.text:
                    return None
                self.move_to(end)
                return self.node(start, "name", value=name)
        return None

    def operand(self, above: int) -> Expression:
        start = self.start
        if above <= _NOT and self.take("not"):
            return self.node(start, "not", self.expression(_NOT))
        if self.take("-"):
            return self.node(start, "negative", self.expression(_SIGN))
        if self.take("+"):
            return self.expression(_SIGN)
        operand = self.atom()
        while self.take("["):
            indices = self.items("]", self.index)
            if not indices:
                self.fail("[] needs an index")
            operand = self.node(start, "index", operand, *indices)
        return operand

    def atom(self) -> Expression:
        start, kind, token = self.start, self.kind, self.token
        if self.take("["):
            return self.node(start, "list", *self.items("]", self.expression))
        if self.take("("):
            items = self.items(")", self.expression)
            if len(items) == 1 and not self.text[: self.consumed - 1].rstrip().endswith(","):
                return items[0]
            return self.node(start, "list", *items)
        if kind in ("sign", "other"):
            self.unexpected("a number or a name")
        self.take(token)
        if kind == "number":
            number = float(token)
            whole = token.replace("_", "").isdigit() and number <= 2**53
            return self.node(start, "constant", value=int(number) if whole else number)
        if kind == "string" or token in _CONSTANTS:
            return self.node(start, "constant", value=_CONSTANTS.get(token, token[1:-1]))
        if kind == "name" and self.take("("):
            return self.call(start, token)
        name = token.strip("`")
        if self.known is not None and name not in self.known:
            odd = [each for each in self.mentioned if name in each]
            self.fail(f"write `{odd[0]}` in backticks" if odd else _unknown("name", name, self.known))
        return self.node(start, "name", value=name)

    def call(self, start: int, function: str) -> Expression:
        if function not in _FUNCTIONS:
            self.fail(_unknown("function", function, _FUNCTIONS))
        arguments = self.items(")", self.expression)
        if not arguments or (len(arguments) > 1 and function not in ("min", "max")):
            hint = f"; write {function}([a, b])" if arguments and function in _SUMMARIES else ""
            self.fail(f"{function} takes one argument, got {len(arguments)}{hint}")
        return self.node(start, function, *arguments)

    def items(self, closing: str, item: Callable[[], Expression]) -> list[Expression]:
        items = []
        while not self.take(closing):
            items.append(item())
            if not self.take(",") and self.token != closing:
                self.unexpected(repr(closing))
        return items

    def index(self) -> Expression:
        start = self.start
        absent = self.node(start, "constant")
        ends = [absent if self.token == ":" else self.expression()]
        while len(ends) < 3 and self.take(":"):
            ends.append(absent if self.token in (":", ",", "]") else self.expression())
        return ends[0] if len(ends) == 1 else self.node(start, "slice", *[*ends, absent][:3])


def _key(node: Expression) -> str:
    """The node's text in one spelling. Keys are stored with outputs, so the spelling must not change."""

    def enclosed(operand: Expression) -> str:
        loose = operand.operator in (*_BINDING, "compare", "negative", "not")
        return f"({operand.key})" if loose else operand.key

    keys = [operand.key for operand in node.operands]
    match node.operator:
        case "constant":
            return repr(node.value)
        case "name":
            plain = node.value.isidentifier() and node.value not in (*_CONSTANTS, "inf", "not", *_BINDING)
            return node.value if plain else f"`{node.value}`"
        case "negative" | "not":
            return ("not " if node.operator == "not" else "-") + enclosed(node.operands[0])
        case "list":
            return f"[{', '.join(keys)}]"
        case "index":
            return f"{enclosed(node.operands[0])}[{', '.join(keys[1:])}]"
        case "slice":
            return ":".join("" if key == "None" else key for key in keys).removesuffix(":")
        case function if function in _FUNCTIONS:
            return f"{function}({', '.join(keys)})"
    signs = node.value or (node.operator,)
    rest = (f" {sign} {enclosed(operand)}" for sign, operand in zip(signs, node.operands[1:], strict=True))
    return enclosed(node.operands[0]) + "".join(rest)
