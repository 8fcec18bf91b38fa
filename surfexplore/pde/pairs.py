"""Two floats at a time, for Numba kernels: one load and one multiply-add serve two fields."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

intrinsic: Any = _intrinsic  # callers leave out the first argument, which its own types deny

_VECTOR = ir.VectorType(ir.DoubleType(), 2)
_LANE = ir.IntType(32)


class _PairType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="surfexplore.float64x2")


@register_model(_PairType)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_pair = _PairType()


@intrinsic
def zeros(typing: Any) -> Any:
    return _pair(), lambda context, builder, signature, arguments: ir.Constant(_VECTOR, None)


@intrinsic
def lane(typing: Any, pair: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_pair, types.intp), generate


@intrinsic
def accumulate(typing: Any, total: Any, weight: Any, array: Any, index: Any) -> Any:
    """total + weight · array[index : index + 2], for a flat contiguous array. Unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, weight, array, index = arguments
        data = context.make_array(signature.args[2])(context, builder, array).data
        address = builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())
        weights = ir.Constant(_VECTOR, None)
        for position in range(2):
            weights = builder.insert_element(weights, weight, _LANE(position))
        values = builder.load(address, align=8, typ=_VECTOR)
        product = builder.fmul(weights, values, flags=["contract"])
        return builder.fadd(total, product, flags=["contract"])

    return _pair(_pair, types.float64, array, types.uintp), generate
