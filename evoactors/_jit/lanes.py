"""Eight coordinates at a time, for kernels.

LLVM vectorises long loops well, but a row of 30 ends up mostly in its scalar remainder. These
operations say it outright, as portable LLVM vectors that give the same bits as scalar code:

    for j in range(0, dim, WIDTH):
        store(v, i, j, load(x, a, j) + scale * load(x, b, j))

Lanes past the end of a row read as 0 and are not written. Arrays must be C-contiguous float64.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .random import GAMMA, MIX_STEPS

WIDTH = 8
_DOUBLES, _WORDS, _BITS = (ir.VectorType(t, WIDTH) for t in (ir.DoubleType(), ir.IntType(64), ir.IntType(1)))
_INT32 = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    """Numbers, or truth values held as 64-bit words."""


_NUMBERS, _TRUTHS = _Vector("lanes"), _Vector("lane truths")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _DOUBLES if vector == _NUMBERS else _WORDS)


def _operation(typing: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(typing)


def _words(values: Any) -> Any:
    return ir.Constant(_WORDS, [int(v) for v in (values if hasattr(values, "__len__") else [values] * WIDTH)])


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _numbers(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _NUMBERS else _spread(builder, context.cast(builder, value, kind, types.float64))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _place(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> tuple[Any, ...]:
    """The address of array[row, column], its alignment, and which lanes lie within the row."""
    array = context.make_array(kind)(context, builder, array)
    length = builder.extract_value(array.shape, kind.ndim - 1)
    offset = builder.add(builder.mul(row, length), column) if kind.ndim == 2 else column
    inside = builder.icmp_signed("<", _words(range(WIDTH)), _spread(builder, builder.sub(length, column)))
    return builder.bitcast(builder.gep(array.data, [offset]), _DOUBLES.as_pointer()), _INT32(8), inside


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


@_operation
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH]. For a flat array, `row` is ignored."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _place(context, builder, array, *arguments)
        return _call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, *place, ir.Constant(_DOUBLES, None))

    return (_NUMBERS(array, types.int64, types.int64), generate) if _is_table(array) else None


@_operation
def store(_: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _place(context, builder, array, *arguments[:3])
        _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), arguments[3], *place)
        return context.get_dummy_value()

    return (types.none(array, types.int64, types.int64, _NUMBERS), generate) if _is_table(array) else None


@_operation
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        options = (_numbers(context, builder, *pair) for pair in zip(arguments[1:], (yes, no), strict=True))
        return builder.select(builder.trunc(arguments[0], _BITS), *options)

    return _NUMBERS(_TRUTHS, yes, no), generate


@_operation
def bits(_: Any, condition: Any) -> Any:
    """The truth values as an integer, the first lane lowest: 0 if none holds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        packed = builder.bitcast(builder.trunc(arguments[0], _BITS), ir.IntType(WIDTH))
        return builder.zext(packed, ir.IntType(64))

    return types.int64(_TRUTHS), generate


def _lane_test(relation: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        holds = builder.icmp_signed(relation, _words(range(WIDTH)), _spread(builder, arguments[0]))
        return builder.sext(holds, _WORDS)

    return _operation(lambda _, index: (_TRUTHS(types.int64), generate))


lane = _lane_test("==")  # true in that one lane
before = _lane_test("<")  # true in the lanes before it


@_operation
def total(_: Any, values: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for distance in (4, 2, 1):
            partners = ir.Constant(ir.VectorType(_INT32, WIDTH), [lane ^ distance for lane in range(WIDTH)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INT32(0))

    return types.float64(_NUMBERS), generate


@_operation
def uniforms_at(_: Any, key: Any, index: Any) -> Any:
    """`random.uniform_at` for index, index + 1, and so on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.add(arguments[0], builder.mul(arguments[1], ir.IntType(64)(int(GAMMA))))
        z = builder.add(_spread(builder, start), _words([int(GAMMA) * (i + 1) % 2**64 for i in range(WIDTH)]))
        for shift, factor in MIX_STEPS:
            z = builder.mul(builder.xor(z, builder.lshr(z, _words(shift))), _words(factor))
        whole = builder.sitofp(builder.lshr(z, _words(11)), _DOUBLES)
        return builder.fmul(whole, ir.Constant(_DOUBLES, [2.0**-53] * WIDTH))

    return _NUMBERS(types.uint64, types.int64), generate


def _define(function: Any, operands: _Vector, result: _Vector, emit: Callable[[Any, Any, Any], Any]) -> None:
    @_operation
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if operands == _NUMBERS:
                arguments = [
                    _numbers(context, builder, *pair) for pair in zip(arguments, (a, b), strict=True)
                ]
            value = emit(builder, *arguments)
            return builder.sext(value, _WORDS) if value.type == _BITS else value

        return result(a, b), generate

    @overload(function, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda a, b: apply(a, b)) if operands in (a, b) else None


_define(operator.add, _NUMBERS, _NUMBERS, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, _NUMBERS, _NUMBERS, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, _NUMBERS, _NUMBERS, lambda builder, a, b: builder.fmul(a, b))
_define(operator.lt, _NUMBERS, _TRUTHS, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _NUMBERS, _TRUTHS, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.ne, _NUMBERS, _TRUTHS, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_define(operator.or_, _TRUTHS, _TRUTHS, lambda builder, a, b: builder.or_(a, b))
