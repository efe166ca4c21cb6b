"""A SIMD vector of eight float64 for Numba, whose own vectoriser passes over loops this short.

LLVM splits the vector to suit the processor, so this runs anywhere. It rests on Numba's internals:
import it through `simd`, which does without it if they have changed.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from lrsm.support.compiling import compiled

# Untyped, because callers see an intrinsic's signature without its first argument.
intrinsic: Any = extending.intrinsic

WIDTH = 8
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("float64x8")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the pointer to array[*index, 0], as a pointer to a vector."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    indices = [
        context.cast(builder, value, given, types.intp)
        for value, given in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    first = cgutils.get_item_pointer(context, builder, array_type, array, [*indices, indices[0].type(0)])
    return builder.bitcast(first, _LLVM_VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[*index, :], from a C-ordered array whose last axis has length WIDTH."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[*index, :] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """The same number in every element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(_LLVM_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))

    return _VECTOR(types.float64), generate


@intrinsic
def scratch(_: Any, rows: Any, columns: Any) -> Any:
    """A flat buffer of len(rows) × len(columns) vectors on the stack, which can live in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = cgutils.alloca_once(builder, ir.ArrayType(_LLVM_VECTOR, len(rows) * len(columns)))
        return builder.bitcast(block, _LLVM_VECTOR.as_pointer())

    return types.CPointer(_VECTOR)(rows, columns), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Let a Python operator on two vectors compile to one LLVM instruction."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _VECTOR(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares this signature to the lambda's.
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@compiled()
def _use_every_operation(rows: Any) -> None:
    held = scratch((0, 0), (0,))
    held[0] = load(rows, (0,))
    held[1] = load(rows, (1,))
    store(rows, (2,), (held[0] + held[1]) * held[0] / repeat(2.0) - held[1])


def verify() -> None:
    """Raise unless every operation compiles, and gives NumPy's answer."""
    first, second, result = rows = np.arange(3.0 * WIDTH).reshape(3, WIDTH)
    _use_every_operation(rows)
    if not np.array_equal(result, (first + second) * first / 2 - second):
        raise ArithmeticError("the vector operations give wrong answers")
