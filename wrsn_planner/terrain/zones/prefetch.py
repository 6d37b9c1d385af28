"""The processor's prefetch instruction, which numba does not offer."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_TO_READ, _TO_KEEP, _AS_DATA = 0, 3, 1


def _prefetch(_: Any, array: Any, offset: Any) -> tuple[Any, Any]:
    """For compiled code: start loading an array's item, counted flat. No offset can fault."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        items = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(items, [arguments[1]]), cgutils.voidptr_t)
        flags = [*map(cgutils.int32_t, (_TO_READ, _TO_KEEP, _AS_DATA))]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *flags)])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *flags])

    return types.void(array, offset), emit


prefetch: Any = intrinsic(_prefetch)
