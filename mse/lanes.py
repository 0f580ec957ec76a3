"""Arithmetic on several neighbouring numbers at once, for the hottest loops over ages.

    total = 0.0
    for c in groups(len(numbers)):
        total += numbers[c] * weight[c]
    biomass = add_up(total)

In Python `c` is a slice, and this is NumPy. In a kernel, `numbers[c]` is one SIMD register. The compiler finds such
code by itself only in long loops, and never for a sum, whose order it may not change; here the order is written down.

Arrays must be float64, contiguous along their last axis, and `padded` there. Groups have + - * / and
the functions here, and mix with plain numbers.
"""

import math
import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_jitable,
    register_model,
    type_callable,
)

WIDTH = 8


@register_jitable
def padded(count: int) -> int:
    """The length of the whole groups that hold `count` numbers."""
    return -(-count // WIDTH) * WIDTH


def pad(values: Any, fill: float = 0.0) -> Any:
    """A copy whose last axis is filled out to whole groups."""
    *leading, count = np.shape(values)
    out = np.full((*leading, padded(count)), fill)
    out[..., :count] = values
    return out


def group(start: int) -> Any:
    """The index of the WIDTH numbers from `start`."""
    return slice(start, start + WIDTH)


def groups(count: int) -> Iterator[Any]:
    """The index of each whole group among `count` numbers."""
    return map(group, range(0, count - WIDTH + 1, WIDTH))


def add_up(values: Any) -> float:
    """The sum of a group. A plain number counts as a group of its copies."""
    return float(np.broadcast_to(values, WIDTH).sum())


def largest(values: Any) -> float:
    """The largest of a group."""
    return float(np.max(values))


def sqrt(x: Any) -> Any:
    return np.sqrt(x)


def log(x: Any) -> Any:
    return np.log(x)


def least(a: Any, b: Any) -> Any:
    """The smaller of the two, or NaN if `a` is."""
    return np.minimum(a, b)


def most(a: Any, b: Any) -> Any:
    """The larger of the two, or NaN if `a` is."""
    return np.maximum(a, b)


def fused(a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return a * b + c


# The rest teaches Numba the above.

_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)


class _Lanes(types.Type):
    def unify(self, context: Any, other: types.Type) -> Any:
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _Group(types.Type):
    pass


class _Groups(types.SimpleIteratorType):
    pass


_LANES, _GROUP = _Lanes("lanes"), _Group("group")
_GROUPS = _Groups("groups", _GROUP)

register_model(_Lanes)(lambda manager, type: models.PrimitiveModel(manager, type, _DOUBLES))
register_model(_Group)(lambda manager, type: models.PrimitiveModel(manager, type, cgutils.intp_t))
register_model(_Groups)(
    lambda manager, type: models.StructModel(manager, type, [("at", types.CPointer(types.intp)), ("count", types.intp)])
)


@lower_cast(types.Number, _Lanes)
def _copies(context: Any, builder: Any, source: types.Type, target: types.Type, value: Any) -> Any:
    number, out = context.cast(builder, value, source, types.float64), _DOUBLES(ir.Undefined)
    for lane in range(WIDTH):
        out = builder.insert_element(out, number, cgutils.int32_t(lane))
    return out


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    signature, suffix = ir.FunctionType(kind, [kind] * len(values)), f"v{WIDTH}f64" if kind == _DOUBLES else "f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)


def _define(function: Any, count: int, emit: Callable[..., Any], plain_too: bool = False) -> None:
    """Let `function` of `count` arguments take groups, and numbers mixed with them."""

    def result(*given: Any) -> Any:
        given = given[:count]
        if all(isinstance(each, types.Number | _Lanes) for each in given) and (plain_too or _LANES in given):
            kind = _LANES if _LANES in given else types.float64
            return kind(*[kind] * count)
        return None

    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda context: typers[count - 1])
    for kind in (_Lanes, types.Float) if plain_too else (_Lanes,):
        lower_builtin(function, *[kind] * count)(lambda context, builder, signature, values: emit(builder, *values))


def _choose(comparison: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _fold(emit: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Combine the halves of a group, until one number is left."""
    parts = [builder.extract_element(values[0], cgutils.int32_t(lane)) for lane in range(WIDTH)]
    while (half := len(parts) // 2) > 0:
        parts = list(map(partial(emit, builder), parts[:half], parts[half:]))
    return parts[0]


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, 2, getattr(ir.IRBuilder, _instruction))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(sqrt, 1, lambda builder, x: _call(builder, "sqrt", x), plain_too=True)
_define(fused, 3, lambda builder, *values: _call(builder, "fmuladd", *values), plain_too=True)
_define(least, 2, partial(_choose, "<"), plain_too=True)
_define(most, 2, partial(_choose, ">"), plain_too=True)

for _reduction, _emit in {add_up: ir.IRBuilder.fadd, largest: partial(_choose, ">")}.items():
    type_callable(_reduction)(lambda context: lambda values: types.float64(_LANES))
    lower_builtin(_reduction, _Lanes)(partial(_fold, _emit))

type_callable(group)(lambda context: lambda start: _GROUP(types.intp))
type_callable(groups)(lambda context: lambda count: _GROUPS(types.intp))
lower_builtin(group, types.intp)(lambda context, builder, signature, values: values[0])
lower_builtin("getiter", _Groups)(lambda context, builder, signature, values: values[0])


@lower_builtin(groups, types.intp)
def _start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, cgutils.intp_t(0)), values[0]])


@lower_builtin("iternext", _Groups)
@iternext_impl(RefType.UNTRACKED)
def _step(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    pointer, count = cgutils.unpack_tuple(builder, values[0], 2)
    start = builder.load(pointer)
    end = builder.add(start, cgutils.intp_t(WIDTH))
    builder.store(end, pointer)
    result.set_valid(builder.icmp_signed("<=", end, count))
    result.yield_(start)


def _is_group_of(array: types.Type, index: types.Type) -> bool:
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    suits = isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"
    return suits and len(parts) == array.ndim and parts[-1] == _GROUP


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[:2]
    positions = [values[1]] if index == _GROUP else cgutils.unpack_tuple(builder, values[1])
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, positions), _DOUBLES.as_pointer())


@intrinsic
def _load(context: Any, array: Any, index: Any) -> Any:
    return _LANES(array, index), lambda *given: given[1].load(_address(*given), align=8)


@intrinsic
def _store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.void(array, index, _LANES), emit


_INLINED = {"jit_options": {"forceinline": True, "_nrt": False}, "strict": False}


@overload(operator.getitem, **_INLINED)
def _get(array: Any, index: Any) -> Any:
    return (lambda array, index: _load(array, index)) if _is_group_of(array, index) else None


@overload(operator.setitem, **_INLINED)
def _set(array: Any, index: Any, value: Any) -> Any:
    return (lambda array, index, value: _store(array, index, value)) if _is_group_of(array, index) else None


@intrinsic
def _split(context: Any, x: Any) -> Any:
    """m and k such that x = m 2^k, with m between the square roots of 1/2 and 2. m is NaN unless x is positive."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        root_half, one, two_to_52 = (int(np.float64(each).view(np.int64)) for each in (math.sqrt(0.5), 1, 2**52))
        bits = builder.add(builder.bitcast(values[0], _BITS), _BITS(one - root_half))
        mantissa = builder.bitcast(builder.add(builder.and_(bits, _BITS(2**52 - 1)), _BITS(root_half)), _DOUBLES)
        exponent = builder.bitcast(builder.or_(builder.lshr(bits, _BITS(52)), _BITS(two_to_52)), _DOUBLES)
        mantissa = builder.select(builder.fcmp_ordered(">", values[0], _DOUBLES(0.0)), mantissa, _DOUBLES(math.nan))
        parts = (mantissa, builder.fsub(exponent, _DOUBLES(2.0**52 + 1023)))
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(x), emit


@overload(log, **_INLINED)
def _log(x: Any) -> Any:
    def of_group(x: Any) -> Any:
        """ln m = 2 (s + s^3 / 3 + s^5 / 5 + ...) for s = (m - 1) / (m + 1), to within rounding."""
        mantissa, exponent = _split(x)
        s = (mantissa - 1.0) / (mantissa + 1.0)
        s2 = s * s
        s4 = s2 * s2
        even = fused(fused(fused(fused(2 / 17, s4, 2 / 13), s4, 2 / 9), s4, 2 / 5), s4, 2.0)
        odd = fused(fused(fused(fused(2 / 19, s4, 2 / 15), s4, 2 / 11), s4, 2 / 7), s4, 2 / 3)
        return fused(s, fused(odd, s2, even), exponent * math.log(2.0))

    return of_group if x == _LANES else lambda x: math.log(x)
