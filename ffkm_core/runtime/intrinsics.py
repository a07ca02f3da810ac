"""The LLVM instructions behind each operation of `lanes`, under the same name."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ffkm_core.runtime import WIDTH

_FLAGS = ("contract",)


class Lanes(types.Type):  # type: ignore[misc]
    """numba's type for `count` values of one dtype."""

    def __init__(self, dtype: Any, count: int = WIDTH) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


register_model(Lanes)(_LanesModel)


def _operation(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(context, builder, argument_types, *values)` into a function for kernels."""

    def define(emit: Callable[..., Any]) -> Any:
        def typer(_typing: Any, *arguments: Any) -> Any:
            packed = types.StarArgTuple.from_types(arguments)

            def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
                return emit(context, builder, arguments, *cgutils.unpack_tuple(builder, values[0]))

            return result(*arguments)(packed), generate

        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Lanes(kind.dtype, count))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    suffix = "f32" if isinstance(values[-1].type.element, ir.FloatType) else "f64"
    signature = ir.FunctionType(returns, [value.type for value in values])
    name = f"{name}.v{values[-1].type.count}{suffix}"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, fastmath=("reassoc",))


def _mask(builder: Any, comparison: Any) -> Any:
    bits = builder.bitcast(comparison, ir.IntType(comparison.type.count))
    return builder.zext(bits, ir.IntType(64))


@_operation(lambda array, _offset: Lanes(array.dtype))
def load(context: Any, builder: Any, kinds: Any, array: Any, offset: Any) -> Any:
    return builder.load(_address(context, builder, kinds[0], array, offset, WIDTH), align=1)


@_operation(lambda array, _offset: Lanes(array.dtype, WIDTH // 2))
def load_half(context: Any, builder: Any, kinds: Any, array: Any, offset: Any) -> Any:
    return builder.load(_address(context, builder, kinds[0], array, offset, WIDTH // 2), align=1)


@_operation(lambda *_: types.none)
def store(context: Any, builder: Any, kinds: Any, array: Any, offset: Any, lanes: Any) -> Any:
    address = _address(context, builder, kinds[0], array, offset, lanes.type.count)
    builder.store(lanes, address, align=1)
    return context.get_dummy_value()


@_operation(lambda *_: types.none)
def prefetch(context: Any, builder: Any, kinds: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kinds[0])(context, builder, array).data
    address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
    word = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [address, word(0), word(2), word(1)])  # read, second level, data
    return context.get_dummy_value()


@_operation(lambda array, _base, _offsets: Lanes(array.dtype))
def gather(context: Any, builder: Any, kinds: Any, array: Any, base: Any, offsets: Any) -> Any:
    data = builder.gep(context.make_array(kinds[0])(context, builder, array).data, [base])
    gathered = context.get_value_type(Lanes(kinds[0].dtype))(ir.Undefined)
    for lane in map(ir.IntType(32), range(WIDTH)):
        value = builder.load(builder.gep(data, [builder.extract_element(offsets, lane)]))
        gathered = builder.insert_element(gathered, value, lane)
    return gathered


def _like(kind: Any) -> Lanes:
    return kind if isinstance(kind, Lanes) else Lanes(kind.dtype)


@_operation(lambda like, _value: _like(like))
def fill(context: Any, builder: Any, kinds: Any, _model: Any, value: Any) -> Any:
    value, count = context.cast(builder, value, kinds[1], kinds[0].dtype), _like(kinds[0]).count
    undefined = ir.VectorType(value.type, count)(ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, undefined, ir.VectorType(ir.IntType(32), count)(None))


@_operation(lambda _a, _b, chosen, _other: chosen)
def where_less(_context: Any, builder: Any, _kinds: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), x, y)


@_operation(lambda _bits, lanes: lanes)
def zero_where(_context: Any, builder: Any, _kinds: Any, bits: Any, lanes: Any) -> Any:
    bits = builder.trunc(bits, ir.IntType(lanes.type.count))
    mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), lanes.type.count))
    return builder.select(mask, lanes.type(None), lanes)


@_operation(lambda lanes: Lanes(types.float64, lanes.count))
def widen(_context: Any, builder: Any, _kinds: Any, lanes: Any) -> Any:
    return builder.fpext(lanes, ir.VectorType(ir.DoubleType(), lanes.type.count))


@_operation(lambda a, _b: a)
def minimum(_context: Any, builder: Any, _kinds: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation(lambda lanes: lanes)
def magnitude(_context: Any, builder: Any, _kinds: Any, lanes: Any) -> Any:
    return _call(builder, "llvm.fabs", lanes.type, lanes)


@_operation(lambda lanes: lanes.dtype)
def total(_context: Any, builder: Any, _kinds: Any, lanes: Any) -> Any:
    element = lanes.type.element
    return _call(builder, "llvm.vector.reduce.fadd", element, element(0), lanes)


@_operation(lambda lanes: lanes.dtype)
def least(_context: Any, builder: Any, _kinds: Any, lanes: Any) -> Any:
    undefined, count = lanes.type(ir.Undefined), lanes.type.count
    step = count // 2
    while step:
        order = ir.VectorType(ir.IntType(32), count)([lane ^ step for lane in range(count)])
        other = builder.shuffle_vector(lanes, undefined, order)
        lanes = builder.select(builder.fcmp_ordered("<", lanes, other), lanes, other)
        step //= 2
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_operation(lambda lanes, _lane: lanes.dtype)
def pick(_context: Any, builder: Any, _kinds: Any, lanes: Any, lane: Any) -> Any:
    return builder.extract_element(lanes, lane)


@_operation(lambda _a, _b: types.int64)
def mask_at_most(_context: Any, builder: Any, _kinds: Any, a: Any, b: Any) -> Any:
    return _mask(builder, builder.fcmp_ordered("<=", a, b))


@_operation(lambda _a, _b: types.int64)
def mask_unequal(_context: Any, builder: Any, _kinds: Any, a: Any, b: Any) -> Any:
    return _mask(builder, builder.icmp_signed("!=", a, b))


@_operation(lambda _bits: types.int64)
def lowest_bit(_context: Any, builder: Any, _kinds: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(1))


@_operation(lambda _bits: types.int64)
def count_bits(_context: Any, builder: Any, _kinds: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    def typer(_typing: Any) -> Any:
        return lambda a, b: a if isinstance(a, Lanes) and a == b else None

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=_FLAGS)

    type_callable(symbol)(typer)
    lower_builtin(symbol, Lanes, Lanes)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
