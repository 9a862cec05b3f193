"""Short vectors of single-precision numbers, which a kernel keeps in registers.

Numba vectorises a loop over an array, but sends a sum of rows to memory and back at every row.
These are LLVM's portable vectors, which it splits to suit the processor. They exist only inside
kernels. An index counts the elements of a contiguous array, whatever its shape, and is not checked.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.extending import models, register_model

from vjpsweep.core.arrays import Array32

_LINE = 64  # bytes in a line of the cache

types: Any = numba.types
intrinsic: Callable[..., Any] = extending.intrinsic  # its functions lose their first argument
Typed = tuple[Any, Callable[..., Any]] | None  # a signature and its code, or None to refuse


def aligned(*shape: int) -> Array32:
    """Zeros that start on a line of the cache. A vector that spans two takes twice as long."""
    count = math.prod(shape)
    room = np.zeros(count + _LINE // 4, dtype=np.float32)
    start = -room.ctypes.data % _LINE // 4
    return room[start : start + count].reshape(shape)


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"Vector({lanes})")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _llvm(vector))


def _llvm(vector: _Vector) -> ir.VectorType:
    return ir.VectorType(ir.FloatType(), vector.lanes)


def _holds_singles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: _Vector) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _llvm(vector).as_pointer())


@intrinsic(prefer_literal=True)
def full(typing: Any, lanes: Any, value: Any) -> Typed:
    """`full(lanes, value)`: a vector of one value. `lanes` must be a constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = _Vector(lanes.literal_value)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blank, index = _llvm(vector)(ir.Undefined), ir.IntType(32)
        first = builder.insert_element(blank, arguments[1], index(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(index, vector.lanes)(None))

    return vector(lanes, types.float32), code


@intrinsic(prefer_literal=True)
def load(typing: Any, lanes: Any, array: Any, index: Any) -> Typed:
    """`load(lanes, array, index)`: the elements from `index` on. `lanes` must be a constant."""
    if not (isinstance(lanes, types.IntegerLiteral) and _holds_singles(array)):
        return None
    vector = _Vector(lanes.literal_value)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            _address(context, builder, array, arguments[1], arguments[2], vector), align=4
        )

    return vector(lanes, array, types.intp), code


@intrinsic
def store(typing: Any, vector: Any, array: Any, index: Any) -> Typed:
    """`store(vector, array, index)`: write the elements from `index` on."""
    if not (isinstance(vector, _Vector) and _holds_singles(array)):
        return None

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[1], arguments[2], vector)
        builder.store(arguments[0], address, align=4)
        return context.get_dummy_value()

    return types.none(vector, array, types.intp), code


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Typed:
    """`multiply_add(a, b, c)`: a b + c, rounded once where the processor can, as BLAS does."""
    if not (isinstance(a, _Vector) and a == b == c):
        return None

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, kind = f"llvm.fmuladd.v{a.lanes}f32", ir.FunctionType(_llvm(a), [_llvm(a)] * 3)
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, arguments)

    return a(a, a, a), code
