"""A SIMD vector for numba, so that a formula written for one particle or pixel serves many at once.

A `Lanes` value takes Python's operators, with another vector or with a number. LLVM maps it to the registers that the
processor has (one with AVX-512, two with AVX2, four with NEON), so speed does not hang on an auto-vectoriser. No
operation is reordered or approximated. The functions here exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
"""Particles in a group. It fixes the order of the random numbers, so it is the same on every processor."""

Lanes = Any
"""In annotations: a vector with one value for each particle of a group."""

Row = Any
"""In annotations: a pointer to `Lanes`, one for each coordinate."""

primitive: Callable[[Callable[..., Any]], Any] = intrinsic
"""Defines a function by the code that it emits. Callers leave out its first parameter, numba's typing context."""


class Vector(types.Type):
    """The numba type of `count` numbers in one register."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"{element}x{count}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


DOUBLES = Vector(types.float64, WIDTH)
WORDS = Vector(types.uint64, WIDTH)
SINGLES = Vector(types.float32, 2 * WIDTH)
HALF_WORDS = Vector(types.int32, 2 * WIDTH)
_TWO_GROUPS = Vector(types.float64, 2 * WIDTH)

_INDEX = ir.IntType(32)
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}
_INSTRUCTIONS = {  # For floats, signed integers and unsigned ones.
    (operator.add, operator.iadd): ("fadd", "add", "add"),
    (operator.sub, operator.isub): ("fsub", "sub", "sub"),
    (operator.mul, operator.imul): ("fmul", "mul", "mul"),
    (operator.truediv,): ("fdiv", "", ""),
    (operator.and_, operator.iand): ("", "and_", "and_"),
    (operator.or_, operator.ior): ("", "or_", "or_"),
    (operator.xor,): ("", "xor", "xor"),
    (operator.lshift,): ("", "shl", "shl"),
    (operator.rshift,): ("", "ashr", "lshr"),
}


def _vector_among(*kinds: Any) -> Any:
    """The one vector type among vectors and numbers, or None."""
    others = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return others.pop() if len(others) == 1 and isinstance(next(iter(others)), Vector) else None


def _is_float(vector: Vector) -> bool:
    return isinstance(vector.element, types.Float)


def _pick(builder: Any, value: Any, indices: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(indices)), indices))


def _halves(builder: Any, value: Any) -> list[Any]:
    return [_pick(builder, value, list(range(start, start + WIDTH))) for start in (0, WIDTH)]


def _spread(context: Any, builder: Any, vector: Vector, kind: Any, value: Any) -> Any:
    """A number copied to every lane, or a vector as it is."""
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(ir.Constant(context.get_value_type(vector), ir.Undefined), number, _INDEX(0))
    return _pick(builder, first, [0] * vector.count)


def _define(function: Callable[..., Any], typer: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach numba a function of vectors and numbers: `emit(builder, vector type, *vectors)` writes its code."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector_among(*signature.args)
        spread = (_spread(context, builder, vector, *pair) for pair in zip(signature.args, values, strict=True))
        return emit(builder, vector, *spread)

    type_callable(function)(lambda _: typer)
    for kinds in [(Vector,)] if arity == 1 else [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
        lower_builtin(function, *kinds)(lower)


def _llvm(builder: Any, name: str, vector: Vector, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    full_name = f"llvm.{name}.v{vector.count}f{vector.element.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)


def _arithmetic(instructions: tuple[str, str, str]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
        column = 0 if _is_float(vector) else 1 if getattr(vector.element, "signed", False) else 2
        return getattr(builder, instructions[column])(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, _, left, right: builder.fcmp_ordered(symbol, left, right)


def _extreme(symbol: str) -> Callable[..., Any]:
    """`min` or `max`, giving the second argument where either is NaN: so min(x, limit) is always a number."""
    return lambda builder, _, left, right: builder.select(builder.fcmp_ordered(symbol, left, right), left, right)


def _same_type(left: Any, right: Any) -> Any:
    return _vector_among(left, right)


def _mask_type(left: Any, right: Any) -> Any:
    vector = _vector_among(left, right)
    return vector and Vector(types.boolean, vector.count)


for _functions, _instructions in _INSTRUCTIONS.items():
    for _function in _functions:
        _define(_function, _same_type, 2, _arithmetic(_instructions))
for _function, _symbol in _COMPARISONS.items():
    _define(_function, _mask_type, 2, _comparison(_symbol))
_define(min, _same_type, 2, _extreme("<"))
_define(max, _same_type, 2, _extreme(">"))
_define(operator.neg, lambda value: _vector_among(value), 1, lambda builder, _, value: builder.fneg(value))
_define(abs, lambda value: _vector_among(value), 1, lambda builder, kind, value: _llvm(builder, "fabs", kind, value))


def _unary(name: str) -> Any:
    def typer(_: Any, value: Any) -> Any:
        return value(value), lambda context, builder, signature, values: _llvm(builder, name, value, *values)

    return primitive(typer)


sqrt = _unary("sqrt")
floor = _unary("floor")
rint = _unary("rint")


@primitive
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return DOUBLES(number), lambda context, builder, _, values: _spread(context, builder, DOUBLES, number, values[0])


@primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    vector = _vector_among(a, b, c)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        spread = (_spread(context, builder, vector, *pair) for pair in zip((a, b, c), values, strict=True))
        return _llvm(builder, "fmuladd", vector, *spread)

    return vector(a, b, c), emit


@primitive
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + … by Horner's rule."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, values[1])
        *terms, total = (_spread(context, builder, x, coefficients.dtype, number) for number in numbers)
        for term in reversed(terms):
            total = _llvm(builder, "fmuladd", x, total, values[0], term)
        return total

    return x(x, coefficients), emit


@primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """The second argument in the lanes where the mask holds, the third elsewhere."""
    vector = _vector_among(yes, no) or DOUBLES

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        spread = (_spread(context, builder, vector, *pair) for pair in zip((yes, no), values[1:], strict=True))
        return builder.select(values[0], *spread)

    return vector(mask, yes, no), emit


@primitive
def mask_bits(_: Any, mask: Any) -> Any:
    """A mask as an integer with one bit a lane: 0 if it holds nowhere."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


def _reinterpreter(target: Vector) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return primitive(lambda _, value: (target(value), emit))


@primitive
def to_singles(_: Any, integers: Any) -> Any:
    """The values of 32-bit integers, as single-precision floats."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.sitofp(values[0], context.get_value_type(SINGLES))

    return SINGLES(integers), emit


@primitive
def widen(_: Any, singles: Any) -> Any:
    """Sixteen singles as twice eight doubles."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = [builder.fpext(half, context.get_value_type(DOUBLES)) for half in _halves(builder, values[0])]
        return context.make_tuple(builder, signature.return_type, doubles)

    return types.UniTuple(DOUBLES, 2)(singles), emit


@primitive
def beside(_: Any, left: Any, right: Any) -> Any:
    """Two groups' lanes as one vector, so that their sums overlap in time."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.shuffle_vector(*values, ir.Constant(ir.VectorType(_INDEX, 2 * WIDTH), list(range(2 * WIDTH))))

    return _TWO_GROUPS(left, right), emit


@primitive
def halves(_: Any, both: Any) -> Any:
    """The inverse of `beside`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _halves(builder, values[0]))

    return types.UniTuple(DOUBLES, 2)(both), emit


@primitive
def numbers(_: Any, row: Any) -> Any:
    """A row seen as plain doubles: lane j of entry d is number d·WIDTH + j."""
    pointer = types.CPointer(types.float64)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(pointer))

    return pointer(row), emit


@primitive
def gather(_: Any, row: Any, offsets: Any) -> Any:
    """The doubles of a row at eight integer offsets."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        numbers = builder.bitcast(values[0], ir.DoubleType().as_pointer())
        result = ir.Constant(context.get_value_type(DOUBLES), ir.Undefined)
        for lane in map(_INDEX, range(WIDTH)):
            number = builder.load(builder.gep(numbers, [builder.extract_element(values[1], lane)]))
            result = builder.insert_element(result, number, lane)
        return result

    return DOUBLES(row, offsets), emit


as_doubles, as_words, as_singles, as_half_words = map(_reinterpreter, (DOUBLES, WORDS, SINGLES, HALF_WORDS))
