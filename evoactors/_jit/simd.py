"""Four coordinates at a time, for the one loop that LLVM vectorises badly: that over a short row.

    at = block(j)                                # columns j .. j + 3, which must all exist
    trial[at] = where(chosen, a[at] + f * b[at], target[at])

The vectors are LLVM's portable ones, and give the bits of scalar code. In plain Python a block is a slice,
so each function's body below is its definition. Rows must be contiguous arrays of float64.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 4
ALL = 2**WIDTH - 1  # the `bits` of a condition that holds in every lane
_INDEX, _WORD, _BITS = ir.IntType(32), ir.IntType(64), ir.VectorType(ir.IntType(1), WIDTH)


class _SimdType(types.Type):  # type: ignore[misc]
    """A Numba type that is one plain LLVM value."""

    def __init__(self, name: str, value: Any) -> None:
        super().__init__(f"simd {name}")
        self.value = value


register_model(_SimdType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.value))
_BLOCK = _SimdType("block", _WORD)
_NUMBERS = _SimdType("numbers", ir.VectorType(ir.DoubleType(), WIDTH))
_TRUTHS = _SimdType("truths", ir.VectorType(_WORD, WIDTH))  # as wide as the numbers, which spares conversions
_ROW = types.float64[::1]


def block(first: int) -> Any:
    return slice(first, first + WIDTH)


def where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no)


def bits(condition: Any) -> int:
    """The truth values as an integer, the first lane lowest."""
    return int(condition @ 2 ** np.arange(WIDTH))


def lane(index: int) -> Any:
    """True in that one lane, if there is such a lane."""
    return np.arange(WIDTH) == index


def quarters_below(word: np.uint64, limit: int) -> Any:
    """Whether each 16-bit quarter of the word, the lowest first, is below the limit."""
    return np.array([word], "<u8").view("<u2").astype(np.int64) < limit


def total(numbers: Any) -> float:
    return (numbers[0] + numbers[2]) + (numbers[1] + numbers[3])


def _define(function: Any, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach Numba `function` for exactly these types. `emit(builder, *values)` writes its instructions."""

    def typer(*given: Any) -> Any:
        return result(*operands) if tuple(map(types.unliteral, given)) == operands else None

    fixed = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: fixed[len(operands) - 1])

    @lower_builtin(function, *operands)  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(operands[0], types.Array):  # a row and a block become the address of its numbers
            data = context.make_array(operands[0])(context, builder, values[0]).data
            values = builder.bitcast(builder.gep(data, [values[1]]), _NUMBERS.value.as_pointer()), *values[2:]
        value = emit(builder, *values)
        if result == _TRUTHS and value.type == _BITS:
            return builder.sext(value, _TRUTHS.value)
        return context.get_dummy_value() if result == types.none else value


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, WIDTH)(None))


def _bits(builder: Any, truths: Any) -> Any:
    return builder.icmp_signed("<", truths, _TRUTHS.value(None))


def _quarters_below(builder: Any, word: Any, limit: Any) -> Any:
    quarters = builder.bitcast(word, ir.VectorType(ir.IntType(16), WIDTH))
    return builder.icmp_signed(
        "<", builder.zext(quarters, ir.VectorType(_WORD, WIDTH)), _spread(builder, limit)
    )


def _total(builder: Any, numbers: Any) -> Any:
    a, b, c, d = (builder.extract_element(numbers, _INDEX(index)) for index in range(WIDTH))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


_PAIR, _LANES = (_NUMBERS, _NUMBERS), ir.VectorType(_WORD, WIDTH)(list(range(WIDTH)))
_define(block, _BLOCK, (types.int64,), lambda _, first: first)
for _row in (_ROW, _ROW.copy(readonly=True)):
    _define(operator.getitem, _NUMBERS, (_row, _BLOCK), lambda b, address: b.load(address, align=8))
_define(operator.setitem, types.none, (_ROW, _BLOCK, _NUMBERS), lambda b, to, v: b.store(v, to, align=8))
_define(operator.add, _NUMBERS, _PAIR, lambda b, u, v: b.fadd(u, v))
_define(operator.sub, _NUMBERS, _PAIR, lambda b, u, v: b.fsub(u, v))
_define(operator.mul, _NUMBERS, _PAIR, lambda b, u, v: b.fmul(u, v))
_define(operator.mul, _NUMBERS, (types.float64, _NUMBERS), lambda b, u, v: b.fmul(_spread(b, u), v))
_define(operator.sub, _NUMBERS, (_NUMBERS, types.float64), lambda b, u, v: b.fsub(u, _spread(b, v)))
_define(operator.le, _TRUTHS, _PAIR, lambda b, u, v: b.fcmp_ordered("<=", u, v))
_define(operator.and_, _TRUTHS, (_TRUTHS, _TRUTHS), lambda b, u, v: b.and_(u, v))
_define(operator.or_, _TRUTHS, (_TRUTHS, _TRUTHS), lambda b, u, v: b.or_(u, v))
_define(
    where, _NUMBERS, (_TRUTHS, *_PAIR), lambda b, condition, yes, no: b.select(_bits(b, condition), yes, no)
)
_define(bits, types.int64, (_TRUTHS,), lambda b, v: b.zext(b.bitcast(_bits(b, v), ir.IntType(WIDTH)), _WORD))
_define(lane, _TRUTHS, (types.int64,), lambda b, index: b.icmp_signed("==", _LANES, _spread(b, index)))
_define(quarters_below, _TRUTHS, (types.uint64, types.int64), _quarters_below)
_define(total, types.float64, (_NUMBERS,), _total)
