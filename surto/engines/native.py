"""Machine operations that numba's Python cannot express."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic

# Every generated function of a model is f(t, y, c, out): time, state, constants and results.
FUNCTION = "void(float64, CPointer(float64), CPointer(float64), CPointer(float64))"
# A generated stochastic loop is f(until, memory, c, span, rng).
LOOP = "void(float64, CPointer(float64), CPointer(float64), CPointer(float64), CPointer(uint64))"


def _call_through(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    arrays = zip(signature.args[2:], args[2:], strict=True)
    operands = [args[1], *(context.make_array(kind)(context, builder, array).data for kind, array in arrays)]
    function = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    builder.call(builder.inttoptr(args[0], function.as_pointer()), operands)
    return context.get_dummy_value()


@intrinsic
def call(typing: Any, address: Any, t: Any, y: Any, c: Any, out: Any) -> Any:
    """Calls a FUNCTION by its address, so that one compiled driver serves every model."""
    return types.void(types.int64, types.float64, y, c, out), _call_through


@intrinsic
def call_loop(typing: Any, address: Any, until: Any, memory: Any, c: Any, span: Any, rng: Any) -> Any:
    return types.void(types.int64, types.float64, memory, c, span, rng), _call_through


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def as_word(typing: Any, number: Any) -> Any:
    return types.uint64(types.float64), _reinterpret


@intrinsic
def as_float(typing: Any, word: Any) -> Any:
    return types.float64(types.uint64), _reinterpret


@intrinsic
def select(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    """A choice with no branch: quick to compile, and nothing for the processor to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = types.uint64 if yes == types.uint64 else types.float64
    return kind(types.boolean, kind, kind), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of a non-zero word's lowest one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate
