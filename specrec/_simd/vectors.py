"""Vectors in plain arrays, and a way to call compiled code on such arrays.

Importing this costs as much as numba does, about half a second, so only work that repays it may ask for it.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from specrec._simd.compiling import Kernel
from specrec._simd.lanes import DOUBLES, SINGLES, primitive

_VECTORS = {types.float32: SINGLES, types.float64: DOUBLES}
_VECTOR_BYTES = 64
_NUMBERS = {int: (types.int64, ctypes.c_int64), float: (types.float64, ctypes.c_double)}


class Compiled:
    """A function of arrays, which it sees as flat pointers, and of numbers. It runs without the interpreter lock."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._versions: dict[tuple[Any, ...], tuple[Kernel, Any]] = {}

    def __call__(self, *arguments: Any) -> None:
        kinds = tuple(one.dtype if isinstance(one, np.ndarray) else type(one).__name__ for one in arguments)
        if kinds not in self._versions:
            in_numba, in_c = zip(*map(_types_of, arguments), strict=True)
            version = Kernel(self._function, types.void(*in_numba)), ctypes.CFUNCTYPE(None, *in_c)
            self._versions.setdefault(kinds, version)
        kernel, prototype = self._versions[kinds]
        assert all(one.flags.c_contiguous for one in arguments if isinstance(one, np.ndarray))
        prototype(kernel.address)(*(one.ctypes.data if isinstance(one, np.ndarray) else one for one in arguments))


def _types_of(argument: Any) -> tuple[Any, Any]:
    if isinstance(argument, np.ndarray):
        return types.CPointer(getattr(types, argument.dtype.name)), ctypes.c_void_p
    return _NUMBERS[type(argument)]


def scratch(vectors: int, precision: Any) -> np.ndarray:
    """Zeros for so many vectors, each within one cache line."""
    memory = np.zeros((vectors + 1) * _VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % _VECTOR_BYTES
    return memory[start : start + vectors * _VECTOR_BYTES].view(precision)


def _address(context: Any, builder: Any, vector: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), context.get_value_type(vector).as_pointer())


@primitive
def load(_: Any, pointer: Any, index: Any) -> Any:
    """The vector that starts at a number's index."""
    vector = _VECTORS[pointer.dtype]

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, vector, *values), align=4)

    return vector(pointer, types.int64), emit


@primitive
def store(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, vector, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, vector), emit


@primitive
def zeros(_: Any, pointer: Any) -> Any:
    """A vector of zeros at the precision of an array."""
    vector = _VECTORS[pointer.dtype]
    return vector(pointer), lambda context, *_: context.get_constant_null(vector)


@primitive
def lanes_of(_: Any, pointer: Any) -> Any:
    """How many of an array's numbers make a vector."""
    return types.int64(pointer), lambda context, *_: context.get_constant(types.int64, _VECTORS[pointer.dtype].count)


@primitive
def transpose(_: Any, pointer: Any, source: Any, target: Any) -> Any:
    """Write the square of vectors that starts at one index to another, or the same, with rows and lanes exchanged."""
    vector = _VECTORS[pointer.dtype]
    half, kind = vector.count // 2, ir.VectorType(ir.IntType(32), vector.count)
    zipped = [[start + lane // 2 + lane % 2 * vector.count for lane in range(vector.count)] for start in (0, half)]

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source, target = (_address(context, builder, vector, values[0], index) for index in values[1:])
        places = [[ir.IntType(32)(row)] for row in range(vector.count)]
        rows = [builder.load(builder.gep(source, place), align=4) for place in places]
        for _ in range(half.bit_length()):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(*pair, ir.Constant(kind, order)) for pair in pairs for order in zipped]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, builder.gep(target, place), align=4)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, types.int64), emit
