"""Explicit SIMD for numba: a value that is a fixed number of machine vectors of float64.

A `Vectors(n)` lives in n registers, and an operation on it is unrolled n times. That gives register
tiling and a fixed order of summation, which LLVM's loop vectoriser offers only under fast-math.
A multiplication is fused with an addition only where an operation says so: left to itself, LLVM
would choose differently for each processor.

Memory is reached through unchecked pointers, so the callers own the bounds. Every `count` and
`columns` argument must be a compile-time constant.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from emaccel.kernel.cpu import LANES
from emaccel.kernel.shapes import Builder, Context, Signature

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INT32 = ir.IntType(32)


class Vectors(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Vectors({count})")


@register_model(Vectors)
class _VectorsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vectors) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.count))


def _operation(result_count: Callable[..., int]) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic from a function that emits LLVM instructions.

    The function gets the builder, a list of machine vectors for each `Vectors`, a Python int for
    each constant, and an LLVM value for anything else. It returns a list of machine vectors.
    `result_count` gets the counts and constants, and gives that list's length (0 for no result).
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            vectors = emit(builder, *(_unpack(builder, kind, value) for kind, value in pairs))
            return cgutils.pack_array(builder, vectors) if vectors else context.get_dummy_value()

        def infer(*kinds: Any) -> Any:
            count = result_count(
                *(getattr(kind, "count", getattr(kind, "literal_value", 1)) for kind in kinds)
            )
            return (Vectors(count) if count else types.void)(*kinds), generate

        # numba reads the number of arguments from the typing function's own signature.
        typers: list[Callable[..., Any]] = [
            lambda context, a: infer(a),
            lambda context, a, b: infer(a, b),
            lambda context, a, b, c: infer(a, b, c),
            lambda context, a, b, c, d: infer(a, b, c, d),
            lambda context, a, b, c, d, e: infer(a, b, c, d, e),
        ]
        typer = typers[emit.__code__.co_argcount - 2]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(prefer_literal=True)(typer)

    return decorate


def _unpack(builder: Builder, kind: Any, value: Any) -> Any:
    if isinstance(kind, Vectors):
        return [builder.extract_value(value, i) for i in range(kind.count)]
    return kind.literal_value if isinstance(kind, types.IntegerLiteral) else value


def _shuffle(builder: Builder, left: Any, right: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
    return builder.shuffle_vector(left, right, mask)


def _broadcast(builder: Builder, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _INT32(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [float(value)] * LANES)


def _integer(value: int) -> Any:
    return ir.Constant(_BITS, [value] * LANES)


def _fused(builder: Builder, total: Any, left: Any, right: Any) -> Any:
    """total + left * right, rounded once on any processor with FMA."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [left, right, total])


def _polynomial(builder: Builder, coefficients: Any, x: Any) -> Any:
    series = _constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        series = _fused(builder, _constant(coefficient), series, x)
    return series


def _address(builder: Builder, pointer: Any, stride: Any, row: int, column: int = 0) -> Any:
    index = cgutils.intp_t
    stride = index(stride) if isinstance(stride, int) else stride
    return builder.gep(pointer, [builder.add(builder.mul(stride, index(row)), index(column))])


def _vector_address(builder: Builder, pointer: Any, stride: Any, row: int) -> Any:
    return builder.bitcast(_address(builder, pointer, stride, row), _VECTOR.as_pointer())


# Pointers


@intrinsic
def pointer_to(context: Context, array: Any) -> Any:
    """The first element of a contiguous array, which is an argument, a result or a workspace."""
    if array.layout != "C":
        raise TypeError("a kernel was given an array that is not in C order")

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def at(context: Context, pointer: Any, offset: Any) -> Any:
    """The pointer `offset` elements further on."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.intp), generate


# Memory


@_operation(lambda pointer, stride, count: count)
def load(builder: Builder, pointer: Any, stride: Any, count: int) -> Any:
    """Read `count` vectors that begin `stride` elements apart."""
    return [
        builder.load(_vector_address(builder, pointer, stride, row), align=8)
        for row in range(count)
    ]


@_operation(lambda *arguments: 0)
def store(builder: Builder, pointer: Any, stride: Any, vectors: Any) -> None:
    for row, vector in enumerate(vectors):
        builder.store(vector, _vector_address(builder, pointer, stride, row), align=8)


@_operation(lambda pointer, stride, count: count)
def spread(builder: Builder, pointer: Any, stride: Any, count: int) -> Any:
    """Read `count` numbers that lie `stride` apart, and fill a vector with each."""
    scalars = (builder.load(_address(builder, pointer, stride, row)) for row in range(count))
    return [_broadcast(builder, scalar) for scalar in scalars]


@_operation(lambda value, count: count)
def filled(builder: Builder, value: Any, count: int) -> Any:
    return [_broadcast(builder, value)] * count


@_operation(lambda count: count)
def zeros_like(builder: Builder, vectors: Any) -> Any:
    return [_constant(0)] * len(vectors)


# Arithmetic. A float or a single vector broadcasts against any count.


def _define_operator(symbol: Any, instruction: str) -> None:
    def infer(left: Any, right: Any) -> Any:
        counts = [kind.count for kind in (left, right) if isinstance(kind, Vectors)]
        return Vectors(max(counts)) if counts else None

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        count = signature.return_type.count
        left, right = (
            _unpack(builder, kind, value) * (count // kind.count)
            if isinstance(kind, Vectors)
            else [_broadcast(builder, value)] * count
            for kind, value in zip(signature.args, values, strict=True)
        )
        emit = getattr(builder, instruction)
        results = [emit(a, b) for a, b in zip(left, right, strict=True)]
        return cgutils.pack_array(builder, results)

    type_callable(symbol)(lambda context: infer)
    for kinds in ((Vectors, Vectors), (Vectors, types.float64), (types.float64, Vectors)):
        lower_builtin(symbol, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@_operation(max)
def maximum(builder: Builder, left: Any, right: Any) -> Any:
    pairs = zip(left, right, strict=True)
    return [builder.select(builder.fcmp_ordered(">", a, b), a, b) for a, b in pairs]


@_operation(max)
def where_above(builder: Builder, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Choose, in each lane, `then` if left > right, and else `otherwise`."""
    lanes = zip(left, right, then, otherwise, strict=True)
    return [builder.select(builder.fcmp_ordered(">", a, b), x, y) for a, b, x, y in lanes]


@intrinsic
def any_above(context: Context, vectors: Any, bar: Any) -> Any:
    """Whether any lane is above the number `bar`."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        line = _broadcast(builder, values[1])
        masks = [builder.fcmp_ordered(">", x, line) for x in _unpack(builder, vectors, values[0])]
        bits = builder.bitcast(functools.reduce(builder.or_, masks), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vectors, types.float64), generate


@intrinsic
def lane_sum(context: Context, vectors: Any) -> Any:
    """The sum of all the lanes, by halves, so in one order whatever the vectors' width."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        parts = _unpack(builder, vectors, values[0])
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        total, width = parts[0], LANES
        while width := width // 2:
            halves = (_shuffle(builder, total, total, [*range(i, i + width)]) for i in (0, width))
            total = builder.fadd(*halves)
        return builder.extract_element(total, _INT32(0))

    return types.float64(vectors), generate


@intrinsic
def fused(context: Context, total: Any, left: Any, right: Any) -> Any:
    """total + left * right for plain numbers, rounded once."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Any) -> Any:
        return builder.fma(values[1], values[2], values[0])

    return types.float64(*[types.float64] * 3), generate


def _triangle(size: int) -> list[tuple[int, int]]:
    return [(row, column) for row in range(size) for column in range(row + 1)]


def _each(builder: Builder, operand: Any, count: int) -> list[Any]:
    vectors = operand if isinstance(operand, list) else [_broadcast(builder, operand)]
    return vectors * (count // len(vectors))


@_operation(max)
def plus_product(builder: Builder, totals: Any, left: Any, right: Any) -> Any:
    """totals + left * right, fused."""
    count = max(len(x) for x in (totals, left, right) if isinstance(x, list))
    operands = (_each(builder, x, count) for x in (totals, left, right))
    return [_fused(builder, *three) for three in zip(*operands, strict=True)]


@_operation(lambda vectors, pointer, stride: vectors)
def four_times(builder: Builder, vectors: Any, pointer: Any, stride: Any) -> Any:
    """The first four lanes of `vectors`, times four rows of a matrix that begin `stride` apart.

    The even rows and the odd rows are summed apart, and then added.
    """
    lanes = [_shuffle(builder, vectors[0], vectors[0], [lane] * LANES) for lane in range(4)]
    products = []
    for column in range(0, len(vectors) * LANES, LANES):
        places = (_address(builder, pointer, stride, row, column) for row in range(4))
        rows = [builder.load(builder.bitcast(x, _VECTOR.as_pointer()), align=8) for x in places]
        even, odd = (
            _fused(builder, builder.fmul(rows[i], lanes[i]), rows[i + 2], lanes[i + 2])
            for i in range(2)
        )
        products.append(builder.fadd(even, odd))
    return products


@_operation(operator.mul)
def outer_zeros(builder: Builder, left: Any, right: Any) -> Any:
    return [_constant(0)] * (len(left) * len(right))


@_operation(lambda totals, left, right: totals)
def plus_outer(builder: Builder, totals: Any, left: Any, right: Any) -> Any:
    """Add every product left[i] * right[j], row by row."""
    pairs = ((a, b) for a in left for b in right)
    return [_fused(builder, total, *pair) for total, pair in zip(totals, pairs, strict=True)]


@_operation(lambda size: len(_triangle(size)))
def triangle_zeros(builder: Builder, vectors: Any) -> Any:
    return [_constant(0)] * len(_triangle(len(vectors)))


@_operation(lambda totals, left, right: totals)
def plus_lower_outer(builder: Builder, totals: Any, left: Any, right: Any) -> Any:
    """Add the products left[i] * right[j] with j <= i, row by row."""
    places = zip(totals, _triangle(len(left)), strict=True)
    return [_fused(builder, total, left[i], right[j]) for total, (i, j) in places]


@_operation(lambda tile, pointer, stride, vectors, columns: tile)
def plus_lower_times(
    builder: Builder, tile: Any, pointer: Any, stride: Any, vectors: Any, columns: int
) -> Any:
    """Add a lower-triangular matrix in memory, times a tile of vectors that is `columns` wide."""
    for i, j in sorted(_triangle(len(vectors) // columns), key=lambda place: place[1]):
        entry = _broadcast(builder, builder.load(_address(builder, pointer, stride, i, j)))
        for column in range(columns):
            place = i * columns + column
            tile[place] = _fused(builder, tile[place], entry, vectors[j * columns + column])
    return tile


@_operation(lambda totals, vectors: totals)
def minus_squares(builder: Builder, totals: Any, vectors: Any) -> Any:
    """Subtract from each total the squares in its column of the tile `vectors`."""
    for i, vector in enumerate(vectors):
        totals[i % len(totals)] = _fused(
            builder, totals[i % len(totals)], builder.fneg(vector), vector
        )
    return totals


# 2**x on [-1/2, 1/2] to 5e-16: its Taylor series to degree 15, economised to degree 10 through
# Chebyshev polynomials. Working that out here would go through BLAS, and differ in the last bits.
_EXP2 = (
    *(1.0, 0.69314718055995, 0.24022650695910155),
    *(0.05550410866444768, 0.009618129107587255, 0.0013333558230170625),
    *(0.0001540353046372786, 1.5252657257186107e-05, 1.3215432534332424e-06),
    *(1.0208690835910265e-07, 7.074194544050076e-09),
)
# Adding this rounds to an integer n, and leaves the exponent field of 2**n in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
# Smaller powers become zero, which keeps slow subnormal numbers out of the sums.
_LOWEST_POWER = -900.0


@_operation(lambda count: count)
def exp2(builder: Builder, vectors: Any) -> Any:
    """2**x for x <= 0. A NaN stays a NaN."""
    powers = []
    for x in vectors:
        rounded = builder.fadd(x, _constant(_ROUNDER))
        fraction = builder.fsub(x, builder.fsub(rounded, _constant(_ROUNDER)))
        series = _polynomial(builder, _EXP2, fraction)
        exponent = builder.shl(builder.bitcast(rounded, _BITS), _integer(52))
        power = builder.fmul(series, builder.bitcast(exponent, _VECTOR))
        tiny = builder.fcmp_ordered("<", x, _constant(_LOWEST_POWER))
        powers.append(builder.select(tiny, _constant(0), power))
    return powers


# log((1 + s) / (1 - s)) / s as a series in s squared, which is under 0.03 here.
_ATANH = [2 / (2 * n + 1) for n in range(10)]
_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


@_operation(lambda count: count)
def log(builder: Builder, vectors: Any) -> Any:
    """The natural logarithm of positive numbers that are not subnormal. A NaN stays a NaN."""
    logs = []
    for x in vectors:
        # x = 2**n m, with m between the roots of 1/2 and 2.
        bits = builder.add(builder.bitcast(x, _BITS), _integer(_ONE - _ROOT_HALF))
        field = builder.or_(builder.lshr(bits, _integer(52)), _integer(_TWO_TO_52))
        n = builder.fsub(builder.bitcast(field, _VECTOR), _constant(2**52 + 1023))
        mantissa = builder.add(builder.and_(bits, _integer(2**52 - 1)), _integer(_ROOT_HALF))
        m = builder.bitcast(mantissa, _VECTOR)
        s = builder.fdiv(builder.fsub(m, _constant(1)), builder.fadd(m, _constant(1)))
        series = builder.fmul(s, _polynomial(builder, _ATANH, builder.fmul(s, s)))
        total = _fused(builder, series, n, _constant(math.log(2)))
        logs.append(builder.select(builder.fcmp_ordered("==", x, x), total, x))
    return logs


# Reductions


def _accumulate(builder: Builder, addresses: list[Any], vectors: list[Any]) -> None:
    """Add each vector's lanes into its address, halving two vectors with one addition."""
    width = LANES  # Each sum is spread over this many adjacent lanes.
    while width > 1:
        width //= 2
        low = [lane for lane in range(2 * LANES) if lane % (2 * width) < width]
        high = [lane + width for lane in low]
        vectors = vectors + vectors[-1:] * (len(vectors) % 2)
        vectors = [
            builder.fadd(_shuffle(builder, a, b, low), _shuffle(builder, a, b, high))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    before = [builder.load(address) for address in addresses]
    for i, address in enumerate(addresses):
        total = builder.extract_element(vectors[i // LANES], _INT32(i % LANES))
        builder.store(builder.fadd(before[i], total), address)


@_operation(lambda *arguments: 0)
def add_to_row(builder: Builder, pointer: Any, vectors: Any) -> None:
    """Add the sum of each vector's lanes to consecutive numbers in memory."""
    _accumulate(builder, [_address(builder, pointer, 1, i) for i in range(len(vectors))], vectors)


@_operation(lambda *arguments: 0)
def add_to_tile(builder: Builder, pointer: Any, stride: Any, vectors: Any, columns: int) -> None:
    """The same for the result of `plus_outer`, into a matrix whose rows lie `stride` apart."""
    places = (divmod(i, columns) for i in range(len(vectors)))
    _accumulate(builder, [_address(builder, pointer, stride, *place) for place in places], vectors)


@_operation(lambda *arguments: 0)
def add_to_triangle(builder: Builder, pointer: Any, stride: Any, vectors: Any) -> None:
    """The same for the result of `plus_lower_outer`."""
    places = _triangle(math.isqrt(2 * len(vectors)))
    _accumulate(builder, [_address(builder, pointer, stride, *place) for place in places], vectors)
