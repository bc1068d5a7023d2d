"""Asking the processor for a row before it is needed.

A million people do not fit in its cache, and waiting for each row in turn would take most of a run.
"""

from collections.abc import Callable, Sized
from typing import SupportsIndex

from llvmlite import ir
from numba import types
from numba.core import base, cgutils, typing
from numba.extending import intrinsic


def _generate(
    context: base.BaseContext,
    builder: ir.IRBuilder,
    signature: typing.Signature,
    arguments: tuple[ir.Value, ir.Value],
) -> None:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, word(0), word(3), word(1)])


def _prefetch(
    typing_context: typing.Context, array: types.Array, index: types.Integer
) -> tuple[typing.Signature, Callable[..., None]]:
    return types.void(array, types.int64), _generate


# prefetch(array, index) changes nothing, and is harmless for an index that is out of range.
prefetch: Callable[[Sized, SupportsIndex], None] = intrinsic(_prefetch)
