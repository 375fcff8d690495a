"""Eight float64 at a time, for loops that are too short for the compiler to vectorise.

A run of pixels is some 20 long, and a pixel's year 36. `Lanes` is an LLVM vector, so the results
are the same on every processor, whatever the width of its registers. These functions exist only
inside kernels, where each one's first parameter is left out.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

WIDTH = 8
Lanes = Any
"""In a kernel: supports +, - and * with its like."""

_numba: Any = extending
_intrinsic: Callable[[Any], Callable[..., Any]] = _numba.intrinsic
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_numba.register_model(_LanesType)(
    lambda manager, numba_type: _numba.models.PrimitiveModel(manager, numba_type, _VECTOR)
)
_LANES: Any = _LanesType("Lanes")


def _flat(context: Any, builder: Any, signature: Any, args: Any, position: int) -> Any:
    kind = signature.args[position]
    if kind.layout != "C":
        raise TypeError("Lanes need a contiguous array.")
    return context.make_array(kind)(context, builder, args[position])


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    lowest = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(lowest, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _scattered(builder: Any, data: Any, places: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(data.type.pointee, WIDTH), ir.Undefined)
    for lane, place in enumerate(places):
        value = builder.load(builder.gep(data, [place]))
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def _up_to(builder: Any, start: Any, stop: Any) -> list[Any]:
    """`WIDTH` indices from `start`, with the last before `stop` repeated if need be."""
    last = builder.sub(stop, stop.type(1))
    places = [builder.add(start, start.type(lane)) for lane in range(WIDTH)]
    return [builder.select(builder.icmp_signed("<", at, last), at, last) for at in places]


def _widened(builder: Any, vector: Any) -> Any:
    widen = builder.sitofp if isinstance(vector.type.element, ir.IntType) else builder.fpext
    return vector if vector.type == _VECTOR else widen(vector, _VECTOR)


def _until(builder: Any, values: Any, start: Any, stop: Any) -> Any:
    """With NaN in the lanes from `stop` on."""
    numbers = ir.Constant(ir.VectorType(start.type, WIDTH), list(range(WIDTH)))
    used = builder.icmp_signed("<", numbers, _splat(builder, builder.sub(stop, start)))
    return builder.select(used, values, ir.Constant(_VECTOR, [float("nan")] * WIDTH))


def _contiguous(builder: Any, array: Any, start: Any) -> Any:
    """Past the array's end, its last element is repeated."""
    fits = builder.icmp_signed("<=", builder.add(start, start.type(WIDTH)), array.nitems)
    kind = ir.VectorType(array.data.type.pointee, WIDTH)
    with builder.if_else(fits, likely=True) as (inside, at_the_end):
        with inside:
            address = builder.bitcast(builder.gep(array.data, [start]), kind.as_pointer())
            whole = builder.load(address, align=1), builder.block
        with at_the_end:
            places = _up_to(builder, start, array.nitems)
            part = _scattered(builder, array.data, places), builder.block
    vector = builder.phi(kind)
    vector.add_incoming(*whole)
    vector.add_incoming(*part)
    return _widened(builder, vector)


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, _, args: _splat(builder, args[0])


@_intrinsic
def load(_: Any, array: Any, start: Any, stop: Any) -> Any:
    """The first lanes of `array[start:stop]`, and NaN where that is shorter.

    The array is contiguous, of floats or signed integers.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = _contiguous(builder, _flat(context, builder, signature, args, 0), args[1])
        return _until(builder, values, *args[1:])

    return _LANES(array, types.int64, types.int64), generate


@_intrinsic
def load_ahead(_: Any, array: Any, start: Any) -> Any:
    """As `load`, for a caller that ignores the lanes that it has no use for."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _contiguous(builder, _flat(context, builder, signature, args, 0), args[1])

    return _LANES(array, types.int64), generate


@_intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """Set `array[start : start + WIDTH]`, which must all lie within that float64 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.gep(_flat(context, builder, signature, args, 0).data, [args[1]])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=1)

    return types.void(types.float64[::1], types.int64, _LANES), generate


@_intrinsic
def gather(_: Any, array: Any, indices: Any, start: Any, stop: Any) -> Any:
    """As `load`, of `array[indices[start:stop]]`. The indices are uint32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, indices = (_flat(context, builder, signature, args, k) for k in (0, 1))
        places = [
            builder.zext(builder.load(builder.gep(indices.data, [at])), at.type)
            for at in _up_to(builder, *args[2:])
        ]
        values = _widened(builder, _scattered(builder, array.data, places))
        return _until(builder, values, *args[2:])

    return _LANES(array, indices, types.int64, types.int64), generate


@_intrinsic
def where_known(_: Any, values: Any, other: Any) -> Any:
    """`other` in the lanes where `values` is not NaN, and 0 elsewhere."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        known = builder.fcmp_ordered("==", args[0], args[0])
        return builder.select(known, args[1], ir.Constant(_VECTOR, None))

    return _LANES(_LANES, _LANES), generate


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
        found = [_reduced(builder, pick, pick(builder, head, tail)) for pick in map(_pick, "<>")]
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
