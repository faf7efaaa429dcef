"""Sixteen floats as one value, for Numba, whose own vectoriser keeps no tile in registers.

It is LLVM's generic vector, so each processor gets its own instructions. Arithmetic works on it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_CACHE_LINE = 64  # bytes
_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)
_QUARTER = ir.VectorType(ir.FloatType(), LANES // 4)
_HALVES = ir.VectorType(ir.IntType(16), LANES)  # a bfloat16 is the upper half of a float32
_HALF, _UPPER_HALF = _INTS([16] * LANES), _INTS([-(1 << 16)] * LANES)
_PAIRS, _WIDE_PAIRS = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
_ROUNDER = 1.5 * 2**23  # added to a small float, it leaves the nearest integer in the low bits


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _lanes if a == b == _lanes else None)
    # "contract" lets a product and a sum become one instruction.
    lower_builtin(operation, _lanes, _lanes)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values, flags=["contract"])
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any = _FLOATS) -> Any:
    """Of an entry of a contiguous array, counted flat."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, _INTS([0] * LANES))


def _shuffled(builder: Any, pair: Sequence[Any], lanes: Sequence[int]) -> Any:
    """Those ``lanes`` of two vectors side by side."""
    return builder.shuffle_vector(*pair, ir.VectorType(_INT, len(lanes))([*lanes]))


def _rounded(builder: Any, value: Any) -> Any:
    """Bits whose upper half is the nearest bfloat16. A tie goes to the even one, as in torch."""
    bits = builder.bitcast(value, _INTS)
    is_odd = builder.and_(builder.lshr(bits, _HALF), _INTS([1] * LANES))
    return builder.add(builder.add(bits, _INTS([0x7FFF] * LANES)), is_odd)


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """From an array of float32, or of the bits of bfloat16."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.dtype == types.float32:
            return builder.load(_address(context, builder, signature, values), align=4)
        halves = builder.load(_address(context, builder, signature, values, _HALVES), align=2)
        return builder.bitcast(builder.shl(builder.zext(halves, _INTS), _HALF), _FLOATS)

    return _lanes(array, types.intp), code


@intrinsic
def load_two(_: Any, array: Any, place: Any) -> Any:
    """Thirty-two entries, in an order that only ``store_two`` knows.

    Of bfloat16 they are the even ones and the odd ones, which need not change lanes.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, _INTS)
        if array.dtype == types.float32:
            pair = [builder.load(builder.gep(address, [_INT(half)]), align=4) for half in (0, 1)]
        else:
            words = builder.load(address, align=2)
            pair = [builder.shl(words, _HALF), builder.and_(words, _UPPER_HALF)]
        floats = [builder.bitcast(bits, _FLOATS) for bits in pair]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(_lanes, 2)(array, types.intp), code


@intrinsic
def store_two(_: Any, array: Any, place: Any, first: Any, second: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, _INTS)
        if array.dtype == types.float32:
            for half, value in enumerate(values[2:]):
                builder.store(builder.bitcast(value, _INTS), builder.gep(address, [_INT(half)]), align=4)
        else:
            even, odd = (_rounded(builder, value) for value in values[2:])
            words = builder.or_(builder.lshr(even, _HALF), builder.and_(odd, _UPPER_HALF))
            builder.store(words, address, align=2)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes, _lanes), code


@intrinsic
def load_one(_: Any, array: Any, place: Any) -> Any:
    """One entry, in every lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _in_every_lane(
            builder, builder.load(_address(context, builder, signature, values, ir.FloatType()))
        )

    return _lanes(array, types.intp), code


@intrinsic
def load_quarters(_: Any, array: Any, places: Any) -> Any:
    """Four entries from each of four ``places``."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [
            builder.load(_address(context, builder, signature, (values[0], place), _QUARTER), align=4)
            for place in cgutils.unpack_tuple(builder, values[1])
        ]
        halves = [_shuffled(builder, pair, range(LANES // 2)) for pair in (parts[:2], parts[2:])]
        return _shuffled(builder, halves, range(LANES))

    return _lanes(array, types.UniTuple(types.intp, 4)), code


@intrinsic
def interleaved(_: Any, a: Any, b: Any) -> Any:
    """Within each quarter, a₀ b₀ a₁ b₁ and a₂ b₂ a₃ b₃. Two rounds of that transpose four rows of four."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        firsts = [lane - lane % 4 + lane % 4 // 2 + lane % 2 * LANES for lane in range(LANES)]
        pair = [_shuffled(builder, values, [lane + shift for lane in firsts]) for shift in (0, 2)]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(_lanes, 2)(_lanes, _lanes), code


@intrinsic
def store(_: Any, array: Any, place: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.dtype == types.float32:
            builder.store(values[2], _address(context, builder, signature, values), align=4)
        else:
            address = _address(context, builder, signature, values, _HALVES)
            halves = builder.trunc(builder.lshr(_rounded(builder, values[2]), _HALF), _HALVES)
            builder.store(halves, address, align=2)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), code


@intrinsic
def filled(_: Any, value: Any) -> Any:
    return _lanes(types.float32), lambda context, builder, signature, values: _in_every_lane(
        builder, values[0]
    )


@intrinsic
def in_order(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane, the smaller and the larger."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = [builder.select(builder.fcmp_ordered(sign, *values), *values) for sign in "<>"]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(_lanes, 2)(_lanes, _lanes), code


@intrinsic
def paired(_: Any, a: Any, b: Any) -> Any:
    """Both rounded to int16, which share the bits of one lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high = (builder.bitcast(builder.fadd(x, _FLOATS([_ROUNDER] * LANES)), _INTS) for x in values)
        low, high = builder.and_(low, _INTS([0xFFFF] * LANES)), builder.shl(high, _INTS([16] * LANES))
        return builder.bitcast(builder.or_(low, high), _FLOATS)

    return _lanes(_lanes, _lanes), code


@intrinsic
def add_products(_: Any, sums: Any, a: Any, b: Any) -> Any:
    """The bits of the int32 ``sums`` + a₀ b₀ + a₁ b₁, for ``paired`` lanes a and b."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        products = builder.mul(*(builder.sext(builder.bitcast(x, _PAIRS), _WIDE_PAIRS) for x in values[1:]))
        halves = (_shuffled(builder, [products] * 2, range(first, 2 * LANES, 2)) for first in (0, 1))
        return builder.bitcast(builder.add(builder.bitcast(values[0], _INTS), builder.add(*halves)), _FLOATS)

    return _lanes(_lanes, _lanes, _lanes), code


@intrinsic
def as_floats(_: Any, sums: Any) -> Any:
    """From the bits of int32."""
    return _lanes(_lanes), lambda context, builder, signature, values: builder.sitofp(
        builder.bitcast(values[0], _INTS), _FLOATS
    )


@intrinsic
def count_below(_: Any, array: Any, place: Any, bound: Any) -> Any:
    """How many of sixteen int32 entries are below ``bound``."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = builder.load(_address(context, builder, signature, values, _INTS), align=4)
        is_below = builder.icmp_signed("<", entries, _in_every_lane(builder, values[2]))
        return builder.ctpop(builder.bitcast(is_below, ir.IntType(LANES)))

    return types.uint16(array, types.intp, types.int32), code


@intrinsic
def tagged(_: Any, value: Any, tag: Any, mask: Any) -> Any:
    """With the low bits ``mask`` of each float replaced by ``tag``."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kept = builder.and_(
            builder.bitcast(values[0], _INTS), _in_every_lane(builder, builder.not_(values[2]))
        )
        return builder.bitcast(builder.or_(kept, _in_every_lane(builder, values[1])), _FLOATS)

    return _lanes(_lanes, types.int32, types.int32), code


def _prefetching(lines: int) -> Callable[..., Any]:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(lines):
            soon = builder.gep(address, [_INT(_CACHE_LINE * line)])
            builder.call(hint, [soon, _INT(0), _INT(3), _INT(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return code


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to bring that entry's cache line in. It never faults."""
    return types.void(array, types.intp), _prefetching(1)


@intrinsic
def prefetch_two(_: Any, array: Any, place: Any) -> Any:
    """The same for as many lines as ``load_two`` reads, if its entries start with one."""
    return types.void(array, types.intp), _prefetching(2 * LANES * array.dtype.bitwidth // 8 // _CACHE_LINE)


@intrinsic
def word(_: Any, array: Any, place: Any) -> Any:
    """The eight bytes from that entry on, as one integer."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, ir.IntType(64)), align=1)

    return types.int64(array, types.intp), code
