"""Eight float64 at a time, for loops that are too short for the compiler to vectorise.

A cell is some 20 pixels wide, and a pixel's year 36 long. `Lanes` is an LLVM vector, so sums run in
the same order on every processor, whatever the width of its registers. These functions exist only
inside kernels, where each one's first parameter is left out.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8
Lanes = Any
"""In a kernel: supports +, -, * and / with its like."""

_numba: Any = extending
_cgutils: Any = cgutils
_intrinsic: Callable[[Any], Callable[..., Any]] = _numba.intrinsic
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_numba.register_model(_LanesType)(
    lambda manager, numba_type: _numba.models.PrimitiveModel(manager, numba_type, _VECTOR)
)
_LANES: Any = _LanesType("Lanes")
_IS_CLEAR = ~np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1
_PLACES = np.argsort(_IS_CLEAR, kind="stable").astype(np.uint8).ravel()
"""For each byte, the places of its set bits and then of the others."""
_PLACES_TYPE: Any = types.uint8[::1]


def _flat(context: Any, builder: Any, signature: Any, args: Any, position: int) -> Any:
    kind = signature.args[position]
    if kind.layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    return context.make_array(kind)(context, builder, args[position])


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(_cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    lowest = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(lowest, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _address(builder: Any, array: Any, start: Any) -> Any:
    kind = ir.VectorType(array.data.type.pointee, WIDTH)
    return builder.bitcast(builder.gep(array.data, [start]), kind.as_pointer())


def _widened(builder: Any, vector: Any) -> Any:
    widen = builder.sitofp if isinstance(vector.type.element, ir.IntType) else builder.fpext
    return vector if vector.type == _VECTOR else widen(vector, _VECTOR)


def _up_to_the_end(builder: Any, array: Any, start: Any) -> Any:
    last = builder.sub(array.nitems, start.type(1))
    vector = ir.Constant(ir.VectorType(array.data.type.pointee, WIDTH), ir.Undefined)
    for lane in range(WIDTH):
        at = builder.add(start, start.type(lane))
        at = builder.select(builder.icmp_signed("<", at, last), at, last)
        value = builder.load(builder.gep(array.data, [at]))
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, _, args: _splat(builder, args[0])


@_intrinsic
def counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, list(map(float, range(WIDTH))))


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]`, which must all lie within the array.

    The array is contiguous, of floats or signed integers, and counts as flattened.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(builder, _flat(context, builder, signature, args, 0), args[1])
        return _widened(builder, builder.load(address, align=1))

    return _LANES(array, types.int64), generate


@_intrinsic
def load_near_end(_: Any, array: Any, start: Any) -> Any:
    """As `load`. Past the array's end, its last element is repeated."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, start = _flat(context, builder, signature, args, 0), args[1]
        fits = builder.icmp_signed("<=", builder.add(start, start.type(WIDTH)), array.nitems)
        with builder.if_else(fits, likely=True) as (inside, at_the_end):
            with inside:
                whole = builder.load(_address(builder, array, start), align=1), builder.block
            with at_the_end:
                part = _up_to_the_end(builder, array, start), builder.block
        vector = builder.phi(whole[0].type)
        vector.add_incoming(*whole)
        vector.add_incoming(*part)
        return _widened(builder, vector)

    return _LANES(array, types.int64), generate


@_intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """Set `array[start : start + WIDTH]`, which must all lie within that array of floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(builder, _flat(context, builder, signature, args, 0), args[1])
        kind = address.type.pointee
        builder.store(
            args[2] if kind == _VECTOR else builder.fptrunc(args[2], kind), address, align=1
        )

    return types.void(array, types.int64, _LANES), generate


@_intrinsic
def transpose_square(
    _: Any, source: Any, start: Any, stride: Any, target: Any, to: Any, to_stride: Any
) -> Any:
    """Copy `WIDTH` rows of `WIDTH` numbers to as many columns. The arrays are of one type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def addresses(k: int) -> list[Any]:
            array, (first, step) = _flat(context, builder, signature, args, k), args[k + 1 : k + 3]
            starts = (builder.add(first, builder.mul(step, step.type(n))) for n in range(WIDTH))
            return [_address(builder, array, at) for at in starts]

        rows, half = [builder.load(at, align=1) for at in addresses(0)], WIDTH // 2
        zips = [
            ir.Constant(
                ir.VectorType(_INDEX, WIDTH), [k + n // 2 + n % 2 * WIDTH for n in range(WIDTH)]
            )
            for k in (0, half)
        ]
        for _ in range(half.bit_length()):
            rows = [builder.shuffle_vector(*rows[n::half], z) for n in range(half) for z in zips]
        for row, at in zip(rows, addresses(3), strict=True):
            builder.store(row, at, align=1)

    return types.void(source, types.int64, types.int64, target, types.int64, types.int64), generate


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, in one step where the processor has it."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _call(builder, f"fmuladd.v{WIDTH}f64", _VECTOR, *args)

    return _LANES(_LANES, _LANES, _LANES), generate


@_intrinsic
def where_known(_: Any, values: Any, other: Any) -> Any:
    """`other` in the lanes where `values` is not NaN, and 0 elsewhere."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        known = builder.fcmp_ordered("==", args[0], args[0])
        return builder.select(known, args[1], ir.Constant(_VECTOR, None))

    return _LANES(_LANES, _LANES), generate


@_intrinsic
def where_above(_: Any, values: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `values` > `limit`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


@_intrinsic
def bits_above(_: Any, values: Any, limit: Any) -> Any:
    """A number with bit k set if `values` > `limit` in lane k."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(_LANES, _LANES), generate


@_intrinsic
def list_bits(_: Any, places: Any, count: Any, bits: Any, first: Any) -> Any:
    """Append `first` + k to `places[:count]` for each bit k, and return the new count.

    `places` is uint32, with `WIDTH` to spare. There is no branch to mispredict.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = context.make_constant_array(builder, _PLACES_TYPE, _PLACES)
        table = context.make_array(_PLACES_TYPE)(context, builder, table)
        row = _address(builder, table, builder.mul(args[2], args[2].type(WIDTH)))
        found = builder.zext(builder.load(row, align=1), ir.VectorType(_INDEX, WIDTH))
        found = builder.add(found, _splat(builder, builder.trunc(args[3], _INDEX)))
        address = _address(builder, _flat(context, builder, signature, args, 0), args[1])
        builder.store(found, address, align=1)
        return builder.add(args[1], builder.ctpop(args[2]))

    return types.uint64(types.uint32[::1], types.uint64, types.uint64, types.int64), generate


@_numba.intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _extremes(_: Any, array: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, size = _flat(context, builder, signature, args, 0).data, count.literal_value
        width = 1 << size.bit_length() - 1
        kind = ir.VectorType(data.type.pointee, width)
        # Two overlapping vectors hold them all, in the array's own narrow type.
        ends = [
            builder.gep(data, [builder.add(args[1], args[1].type(k))]) for k in (0, size - width)
        ]
        head, tail = (builder.load(builder.bitcast(at, kind.as_pointer()), align=1) for at in ends)
        found = [_extreme(builder, sign, _pick(sign)(builder, head, tail)) for sign in "<>"]
        return context.make_tuple(builder, signature.return_type, found)

    pair: Any = types.UniTuple
    return pair(array.dtype, 2)(array, types.int64, count), generate


extremes: Callable[..., Any] = _extremes
"""The lowest and highest of `array[start : start + count]`, for a constant `count`."""

Combine = Callable[[Any, Any, Any], Any]


def _lanewise(combine: Combine) -> Callable[..., Any]:
    @_intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, _, args: combine(builder, *args)

    return operation


def _reduced(builder: Any, combine: Combine, values: Any) -> Any:
    while (half := values.type.count // 2) > 0:
        parts = (
            ir.Constant(ir.VectorType(_INDEX, half), list(range(k, k + half))) for k in (0, half)
        )
        values = combine(builder, *(builder.shuffle_vector(values, values, part) for part in parts))
    return builder.extract_element(values, _INDEX(0))


def _extreme(builder: Any, comparison: str, values: Any) -> Any:
    if not isinstance(number := values.type.element, ir.IntType):
        return _reduced(builder, _pick(comparison), values)
    # Processors have a short cut for this, which the compiler takes only if it is asked by name.
    which = {"<": "smin", ">": "smax"}[comparison]
    return _call(builder, f"vector.reduce.{which}.v{values.type.count}{number}", number, values)


def _across(combine: Combine) -> Callable[..., Any]:
    @_intrinsic
    def reduction(_: Any, values: Any) -> Any:
        return types.float64(_LANES), lambda c, builder, _, args: _reduced(builder, combine, *args)

    return reduction


def _pick(comparison: str) -> Combine:
    def pick(builder: Any, a: Any, b: Any) -> Any:
        is_integer = isinstance(a.type.element, ir.IntType)
        compare = builder.icmp_signed if is_integer else builder.fcmp_ordered
        return builder.select(compare(comparison, b, a), b, a)

    return pick


# These two pass over NaN in their second argument.
lesser, greater = _lanewise(_pick("<")), _lanewise(_pick(">"))
lowest, highest = _across(_pick("<")), _across(_pick(">"))
total = _across(lambda builder, a, b: builder.fadd(a, b))


def _overload(symbols: tuple[Any, ...], instruction: str) -> None:
    operation = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for symbol in symbols:
        _numba.overload(symbol)(
            lambda a, b: (lambda a, b: operation(a, b)) if a == _LANES == b else None
        )


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub,), "fsub")
_overload((operator.mul,), "fmul")
_overload((operator.truediv,), "fdiv")
