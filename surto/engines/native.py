"""Machine operations that numba's Python cannot express."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic

# Every generated function of a model is f(t, y, c, out): time, state, constants and results.
FUNCTION = "void(float64, CPointer(float64), CPointer(float64), CPointer(float64))"
# A generated stochastic loop is f(until, y, c, progress, rng), and returns why it stopped.
LOOP = "int64(float64, CPointer(float64), CPointer(float64), CPointer(float64), CPointer(uint64))"


def _call_through(returned: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[2:], args[2:], strict=True)
        operands = [args[1], *(context.make_array(kind)(context, builder, array).data for kind, array in arrays)]
        function = ir.FunctionType(returned, [operand.type for operand in operands])
        result = builder.call(builder.inttoptr(args[0], function.as_pointer()), operands)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return generate


@intrinsic
def call(typing: Any, address: Any, t: Any, y: Any, c: Any, out: Any) -> Any:
    """Calls a FUNCTION by its address, so that one compiled driver serves every model."""
    return types.void(types.int64, types.float64, y, c, out), _call_through(ir.VoidType())


@intrinsic
def call_loop(typing: Any, address: Any, until: Any, y: Any, c: Any, progress: Any, rng: Any) -> Any:
    return types.int64(types.int64, types.float64, y, c, progress, rng), _call_through(ir.IntType(64))


@intrinsic
def select(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """A choice with no branch: quick to compile, and nothing for the processor to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.float64(types.boolean, types.float64, types.float64), generate
