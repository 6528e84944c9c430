"""Short vectors that kernels hold in the processor's SIMD registers.

A vector is 64 bytes: 16 numbers of 32 bits, or 32 of 16. Arithmetic and comparisons work lane by
lane, and a scalar beside a vector takes the vector's type. LLVM splits each operation into whatever
registers the processor has, so nothing rests on its recognising a loop.

In plain Python a vector is a NumPy array, and each function's body below is its definition.
Compiled, no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

Vector = np.ndarray

BYTES = 64
WIDTH = BYTES // 4
# Loaded as a vector, this is the number of each lane.
LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)


def load(array: np.ndarray, start: int) -> Vector:
    """The entries from a flat index on. The array is C-contiguous, as in `store` and `gather`."""
    return array.ravel()[start : start + BYTES // array.itemsize].copy()


def store(array: np.ndarray, start: int, values: Vector) -> None:
    array.ravel()[start : start + len(values)] = values


def gather(array: np.ndarray, indices: Vector) -> Vector:
    """The entries at flat indices."""
    return array.ravel()[indices]


def select(condition: Vector, chosen: Vector, otherwise: Vector | float) -> Vector:
    return np.where(condition, chosen, np.asarray(otherwise, chosen.dtype))


def floor(values: Vector) -> Vector:
    return np.floor(values)


def truncate(values: Vector) -> Vector:
    """As 32-bit integers."""
    return values.astype(np.int32)


def total(values: Vector) -> float:
    """The sum, halves first, so that it is the same on every processor."""
    while len(values) > 1:
        values = values[: len(values) // 2] + values[len(values) // 2 :]
    return values[0]


def largest(values: Vector) -> float:
    return values.max()


class _Type(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype} x {count})")


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.count))


def _compile_as(
    function: Callable[..., Any],
    result: Callable[..., Any],
    build: Callable[..., Any],
    *patterns: tuple[Any, ...],
) -> None:
    """Teach Numba a function, from the type of its result and the LLVM code that computes it.

    `build` gets the builder, the first vector type in the signature, and the arguments. In a
    pattern, `types.Number` is a scalar to be spread over the lanes.
    """

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            if not any(len(p) == len(given) and all(map(isinstance, given, p)) for p in patterns):
                return None
            numeric = {k for k in given if isinstance(k, _Type) and k.dtype != types.bool_}
            kind = result(*given) if len(numeric) <= 1 else None
            return None if kind is None else signature(kind, *given)

    for pattern in patterns:

        def lower(context: Any, builder: Any, call: Any, given: Any, p: Any = pattern) -> Any:
            kind = _same(*call.args, call.return_type)
            values = []
            for expected, actual, value in zip(p, call.args, given, strict=True):
                if expected is types.Number:
                    value = _spread(builder, context.cast(builder, value, actual, kind.dtype), kind)
                elif expected is types.Array:
                    value = context.make_array(actual)(context, builder, value).data
                values.append(value)
            return build(builder, kind, *values)

        lower_builtin(function, *pattern)(lower)


def _lanes(indices: Any) -> Any:
    indices = list(indices)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)


def _spread(builder: Any, scalar: Any, kind: _Type) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, kind.count), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _lanes([0] * kind.count))


def _address(builder: Any, kind: _Type, data: Any, start: Any) -> Any:
    vector = ir.VectorType(data.type.pointee, kind.count)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _store(builder: Any, kind: _Type, data: Any, start: Any, values: Any) -> Any:
    builder.store(values, _address(builder, kind, data, start), align=1)
    return cgutils.voidptr_t(None)


def _gather(builder: Any, kind: _Type, data: Any, indices: Any) -> Any:
    values = ir.Constant(ir.VectorType(data.type.pointee, kind.count), ir.Undefined)
    for lane in map(ir.IntType(32), range(kind.count)):
        entry = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
        values = builder.insert_element(values, entry, lane)
    return values


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: getattr(builder, "f" * _is_real(kind) + name)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: (
        builder.fcmp_ordered if _is_real(kind) else builder.icmp_signed
    )(sign, a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def call(builder: Any, kind: _Type, values: Any) -> Any:
        unary = ir.FunctionType(values.type, [values.type])
        full_name = f"llvm.{name}.v{kind.count}f{kind.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, unary, full_name)
        return builder.call(function, [values])

    return call


def _by_halves(combine: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(builder: Any, kind: _Type, values: Any) -> Any:
        while (half := values.type.count // 2) > 0:
            low, high = (
                builder.shuffle_vector(values, values, _lanes(range(first, first + half)))
                for first in (0, half)
            )
            values = combine(builder, kind, low, high)
        return builder.extract_element(values, ir.IntType(32)(0))

    return reduce


def _greater(builder: Any, kind: _Type, a: Any, b: Any) -> Any:
    return builder.select(_comparison(">")(builder, kind, a, b), a, b)


def _is_real(kind: _Type) -> bool:
    return isinstance(kind.dtype, types.Float)


def _same(*given: Any) -> _Type:
    return next(k for k in given if isinstance(k, _Type) and k.dtype != types.bool_)


def _from_array(array: Any, _: Any) -> _Type | None:
    return _Type(array.dtype, 8 * BYTES // array.dtype.bitwidth) if array.layout == "C" else None


def _register() -> None:
    one, pairs = (_Type,), [(_Type, _Type), (_Type, types.Number), (types.Number, _Type)]
    for name in ("add", "sub", "mul"):
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _compile_as(function, _same, _arithmetic(name), *pairs)
    _compile_as(operator.truediv, _same, _arithmetic("div"), *pairs)
    for function, sign in ((operator.lt, "<"), (operator.gt, ">")):
        _compile_as(
            function, lambda *k: _Type(types.bool_, _same(*k).count), _comparison(sign), *pairs
        )
    _compile_as(abs, _same, _intrinsic("fabs"), one)
    _compile_as(floor, _same, _intrinsic("floor"), one)
    _compile_as(total, lambda k: k.dtype, _by_halves(_arithmetic("add")), one)
    _compile_as(largest, lambda k: k.dtype, _by_halves(_greater), one)
    _compile_as(
        operator.getitem,
        lambda k, _: k.dtype,
        lambda builder, _, values, lane: builder.extract_element(values, lane),
        (_Type, types.Integer),
    )
    _compile_as(
        select,
        _same,
        lambda builder, _, *values: builder.select(*values),
        (_Type, _Type, _Type),
        (_Type, _Type, types.Number),
    )
    _compile_as(
        truncate,
        lambda k: _Type(types.int32, k.count),
        lambda builder, k, v: builder.fptosi(v, ir.VectorType(ir.IntType(32), k.count)),
        one,
    )
    _compile_as(
        load,
        _from_array,
        lambda builder, *given: builder.load(_address(builder, *given), align=1),
        (types.Array, types.Integer),
    )
    _compile_as(store, lambda *_: types.none, _store, (types.Array, types.Integer, _Type))
    _compile_as(gather, _from_array, _gather, (types.Array, _Type))


_register()
