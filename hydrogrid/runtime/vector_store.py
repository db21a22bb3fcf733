"""One vector instruction that numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic


def _plainly(array: Any, start: int, value: float) -> None:
    array[start : start + 8] = value


@intrinsic
def _at_once(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        vector = ir.Constant(ir.VectorType(ir.DoubleType(), 8), None)
        for lane in range(8):
            vector = builder.insert_element(vector, arguments[2], ir.IntType(32)(lane))
        builder.store(vector, builder.bitcast(builder.gep(data, [arguments[1]]), vector.type.as_pointer()), align=8)

    return (types.none(array, types.intp, types.float64), build) if array == types.float64[::1] else None


# store_eight(array, start, value) sets eight float64 from `start` on. They must all lie within the array.
store_eight: Any = _plainly if config.DISABLE_JIT else _at_once
