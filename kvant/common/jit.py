"""Compiled loops. Importing numba takes half a second, so only their modules import this one."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from kvant.common.units import Codes

F = TypeVar("F", bound=Callable[..., Any])

# The loops allocate nothing, so they do without reference counts, which would double their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}


def compiled(function: F) -> F:
    """A loop that Python calls: compiled once and kept on disk, where there is a place to write."""
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """A step that only compiled loops call."""
    return cast(
        F, njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    )


def _word_at(context: Any, data: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(start, [values[1]]), ir.IntType(64).as_pointer())
        return builder.load(address, align=1)

    return types.int64(data, types.int64), emit


def _matches_at(context: Any, data: Any, offset: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)
        start = context.make_array(signature.args[0])(context, builder, values[0]).data
        loaded = builder.load(builder.bitcast(builder.gep(start, [values[1]]), vector.as_pointer()), align=1)
        matches = []
        for byte in values[2:]:
            first = builder.insert_element(
                vector(None), builder.trunc(byte, ir.IntType(8)), ir.IntType(32)(0)
            )
            every = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 64)(None))
            matches.append(builder.icmp_unsigned("==", loaded, every))
        return builder.bitcast(reduce(builder.or_, matches), ir.IntType(64))

    return types.int64(data, *[types.int64] * 4), emit


def _lowest_bit(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.int64), emit


def _move_items(context: Any, array: Any, target: Any, source: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, values[0]).data
        to, origin = builder.gep(start, [values[1]]), builder.gep(start, [values[2]])
        cgutils.raw_memmove(builder, to, origin, values[3], signature.args[0].dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, types.int64), emit


if TYPE_CHECKING:

    def word_at(data: Codes, offset: int) -> int:
        """Eight bytes from any offset, as one integer in the machine's byte order."""

    def matches_at(data: Codes, offset: int, a: int, b: int, c: int) -> int:
        """A bit for each of the 64 bytes from an offset, set where it is one of three values."""

    def lowest_bit(word: int) -> int:
        """The position of the lowest set bit."""

    def move_items(array: Codes, target: int, source: int, count: int) -> None:
        """``memmove`` within a contiguous array, counted in items."""

else:
    word_at, matches_at = intrinsic(_word_at), intrinsic(_matches_at)
    lowest_bit, move_items = intrinsic(_lowest_bit), intrinsic(_move_items)
