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


def _widened(builder: Any, vector: Any, start: Any, stop: Any) -> Any:
    """As float64, with NaN in the lanes from `stop` on."""
    numbers = ir.Constant(ir.VectorType(start.type, WIDTH), list(range(WIDTH)))
    used = builder.icmp_signed("<", numbers, _splat(builder, builder.sub(stop, start)))
    widen = builder.sitofp if isinstance(vector.type.element, ir.IntType) else builder.fpext
    wide = vector if vector.type == _VECTOR else widen(vector, _VECTOR)
    return builder.select(used, wide, ir.Constant(_VECTOR, [float("nan")] * WIDTH))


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
        array, (start, stop) = _flat(context, builder, signature, args, 0), args[1:]
        fits = builder.icmp_signed("<=", builder.add(start, start.type(WIDTH)), array.nitems)
        kind = ir.VectorType(array.data.type.pointee, WIDTH)
        with builder.if_else(fits, likely=True) as (inside, at_the_end):
            with inside:
                address = builder.bitcast(builder.gep(array.data, [start]), kind.as_pointer())
                whole = builder.load(address, align=1), builder.block
            with at_the_end:
                part = _scattered(builder, array.data, _up_to(builder, start, stop)), builder.block
        vector = builder.phi(kind)
        vector.add_incoming(*whole)
        vector.add_incoming(*part)
        return _widened(builder, vector, start, stop)

    return _LANES(array, types.int64, types.int64), generate


@_intrinsic
def gather(_: Any, array: Any, indices: Any, start: Any, stop: Any) -> Any:
    """As `load`, of `array[indices[start:stop]]`. The indices are uint32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, indices = (_flat(context, builder, signature, args, k) for k in (0, 1))
        places = [
            builder.zext(builder.load(builder.gep(indices.data, [at])), at.type)
            for at in _up_to(builder, *args[2:])
        ]
        return _widened(builder, _scattered(builder, array.data, places), *args[2:])

    return _LANES(array, indices, types.int64, types.int64), generate


@_intrinsic
def where_known(_: Any, values: Any, other: Any) -> Any:
    """`other` in the lanes where `values` is not NaN, and 0 elsewhere."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        known = builder.fcmp_ordered("==", args[0], args[0])
        return builder.select(known, args[1], ir.Constant(_VECTOR, None))

    return _LANES(_LANES, _LANES), generate


@_intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """Set `array[start : start + WIDTH]`, which must all lie within that float32 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = _flat(context, builder, signature, args, 0).data
        kind = ir.VectorType(ir.FloatType(), WIDTH)
        address = builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())
        builder.store(builder.fptrunc(args[2], kind), address, align=1)

    return (
        (types.void(array, types.int64, _LANES), generate) if array.dtype == types.float32 else None
    )


Combine = Callable[[Any, Any, Any], Any]


def _lanewise(combine: Combine) -> Callable[..., Any]:
    @_intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, _, args: combine(builder, *args)

    return operation


def _across(combine: Combine) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        (values,) = args
        for half in (4, 2, 1):
            partners = ir.Constant(ir.VectorType(_INDEX, WIDTH), [k ^ half for k in range(WIDTH)])
            values = combine(builder, values, builder.shuffle_vector(values, values, partners))
        return builder.extract_element(values, _INDEX(0))

    @_intrinsic
    def reduction(_: Any, values: Any) -> Any:
        return types.float64(_LANES), generate

    return reduction


def _pick(comparison: str) -> Combine:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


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
