"""Arithmetic on eight double-precision numbers at once, inside kernels.

A filter cannot be vectorised along its frames, since each waits for the one before. But it can run
for eight sets of parameters together, one in each lane of a vector. Such a vector takes +, −, *, /,
<, >, ==, `abs`, `min`, `max`, `math.sqrt`, `math.copysign` and `np.rint`, also beside a plain
number. `where`, `may_hold` and `power_of_two` take either, so one source serves for both.

A product and a sum of vectors are rounded once where the processor can, as BLAS does. So a lane may
differ from the plain number in its last digit.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import lower_builtin, models, register_model, type_callable

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import inline
from vjpsweep.numerics.vectors import Typed, intrinsic, types

LANES = 8


class _Lanes(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(name=f"Lanes({bits})")


_DOUBLES, _BOOLEANS = _Lanes(64), _Lanes(1)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        booleans = ir.VectorType(ir.IntType(1), LANES)
        super().__init__(manager, kind, _VECTOR if kind.bits == 64 else booleans)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The value itself, or a plain number in every lane."""
    if kind == _DOUBLES:
        return value
    blank, index = _VECTOR(ir.Undefined), ir.IntType(32)
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(blank, number, index(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(index, LANES)(None))


def _define(function: Any, count: int, code: Callable[..., Any], result: Any = _DOUBLES) -> None:
    """Let `function` take vectors. `code` gets the builder and `count` arguments, all vectors."""

    def result_of(*kinds: Any) -> Any:
        plain = all(kind == _DOUBLES or isinstance(kind, types.Number) for kind in kinds)
        return result if plain and _DOUBLES in kinds else None

    # Numba reads the typer's own signature.
    typer = (lambda a: result_of(a)) if count == 1 else (lambda a, b: result_of(a, b))
    type_callable(function)(lambda context: typer)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return code(builder, *(_vector(context, builder, *pair) for pair in pairs))

    mixed = [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]
    for kinds in [(_Lanes,)] if count == 1 else mixed:
        lower_builtin(function, *kinds)(lower)


def _llvm(name: str) -> Callable[..., Any]:
    def code(builder: Any, *vectors: Any) -> Any:
        full, kind = f"llvm.{name}.v{LANES}f64", ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        function = builder.module.globals.get(full) or ir.Function(builder.module, kind, full)
        return builder.call(function, vectors)

    return code


_FUSED = ("contract",)
_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(operator.lt, 2, lambda builder, a, b: builder.fcmp_ordered("<", a, b), _BOOLEANS)
_define(operator.gt, 2, lambda builder, a, b: builder.fcmp_ordered(">", a, b), _BOOLEANS)
_define(operator.eq, 2, lambda builder, a, b: builder.fcmp_ordered("==", a, b), _BOOLEANS)
_define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_define(abs, 1, _llvm("fabs"))
_define(math.sqrt, 1, _llvm("sqrt"))
_define(math.copysign, 2, _llvm("copysign"))
_define(np.rint, 1, _llvm("rint"))


@intrinsic
def in_all_lanes(typing: Any, number: Any) -> Typed:
    """`in_all_lanes(number)`: a vector of one value."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(context, builder, arguments[0], number)

    return _DOUBLES(number), code


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Typed:
    """`where(condition, yes, no)`: `yes if condition else no`, lane by lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], (yes, no), strict=True)
        if condition == _BOOLEANS:
            return builder.select(arguments[0], *(_vector(context, builder, *p) for p in pairs))
        return builder.select(*arguments)

    if condition == _BOOLEANS:
        return _DOUBLES(condition, yes, no), code
    return types.float64(types.boolean, types.float64, types.float64), code


def _any(builder: Any, booleans: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(booleans, bits), bits(0))


@intrinsic
def in_any_lane(typing: Any, condition: Any) -> Typed:
    """`in_any_lane(condition)`: whether it holds in at least one."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _any(builder, arguments[0])

    return (types.boolean(condition), code) if condition == _BOOLEANS else None


@intrinsic
def may_hold(typing: Any, condition: Any) -> Typed:
    """`may_hold(condition)`: `in_any_lane`, for skipping work that no lane needs.

    Of plain numbers it is always true. A loop over them then has no branch, and can be vectorised.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _any(builder, arguments[0]) if condition == _BOOLEANS else ir.IntType(1)(1)

    return types.boolean(condition), code


@intrinsic
def sum_of_lanes(typing: Any, vector: Any) -> Typed:
    """`sum_of_lanes(vector)`, added from the first to the last."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = [builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(LANES)]
        return reduce(builder.fadd, lanes)

    return (types.float64(vector), code) if vector == _DOUBLES else None


@intrinsic
def power_of_two(typing: Any, whole: Any) -> Typed:
    """`power_of_two(whole)`, for a double that is a whole number from −1022 to 1023."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles, integers = arguments[0].type, ir.IntType(64)
        if whole == _DOUBLES:
            integers = ir.VectorType(integers, LANES)
        # Added to 2⁵², a whole number is the last bits of the sum.
        exponent = builder.bitcast(builder.fadd(arguments[0], doubles(2.0**52 + 1023)), integers)
        return builder.bitcast(builder.shl(exponent, integers(52)), doubles)

    return (whole(whole), code) if whole in (_DOUBLES, types.float64) else None


@inline
def empty_rows(count: int) -> Array:
    """Over (row, lane). No row spans two lines of the cache, which would make it slower."""
    room = np.empty((count + 1) * LANES)
    start = -np.int64(room.ctypes.data) // 8 % LANES
    return room[start : start + count * LANES].reshape(count, LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def read(typing: Any, array: Any, row: Any) -> Typed:
    """`read(array, row)`: a vector, from a contiguous array as if over (row, lane); unchecked."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_DOUBLES(array, types.intp), code) if _holds_doubles(array) else None


@intrinsic
def write(typing: Any, vector: Any, array: Any, row: Any) -> Typed:
    """`write(vector, array, row)`: the inverse of `read`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[0], _address(context, builder, array, *arguments[1:]), align=8)
        return context.get_dummy_value()

    fits = vector == _DOUBLES and _holds_doubles(array)
    return (types.none(vector, array, types.intp), code) if fits else None
