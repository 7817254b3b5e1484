"""Machine operations that numba's Python cannot express."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from surto.engines.packs import MASK, PACK, intrinsic, llvm_function, repeated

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
    return types.void(types.int64, y.dtype, y, c, out), _call_through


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

    if test == MASK or PACK in (yes, no):
        return PACK(MASK, PACK, PACK), generate
    kind = types.uint64 if yes == types.uint64 else types.float64
    return kind(types.boolean, kind, kind), generate


@intrinsic
def floor(typing: Any, number: Any) -> Any:
    kind = PACK if number == PACK else types.float64
    return kind(kind), lambda context, builder, signature, args: llvm_function("floor")(builder, *args)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, in one instruction where the processor has it."""
    kind = PACK if PACK in (a, b, c) else types.float64
    return kind(kind, kind, kind), lambda context, builder, signature, args: llvm_function("fmuladd")(builder, *args)


@intrinsic
def weighted_sum(typing: Any, weights: Any, values: Any) -> Any:
    """Of two tuples, by `multiply_add`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = [
            context.cast(builder, w, weights.dtype, values.dtype) for w in cgutils.unpack_tuple(builder, args[0])
        ]
        first, *rest = zip(factors, cgutils.unpack_tuple(builder, args[1]), strict=True)
        total = builder.fmul(*first)
        for term in rest:
            total = llvm_function("fmuladd")(builder, *term, total)
        return total

    return values.dtype(weights, values), generate


@intrinsic
def rough_power(typing: Any, base: Any, exponent: Any) -> Any:
    """Of a positive number, to within 7% and with no call: a float's bits are nearly its logarithm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = args[0].type
        words = ir.VectorType(ir.IntType(64), floats.count) if base == PACK else ir.IntType(64)
        one = builder.bitcast(ir.Constant(floats, 1.0), words)
        logarithm = builder.sitofp(builder.sub(builder.bitcast(args[0], words), one), floats)
        return builder.bitcast(builder.add(one, builder.fptosi(builder.fmul(logarithm, args[1]), words)), floats)

    return base(base, base), generate


@intrinsic
def prefetch(typing: Any, values: Any, index: Any) -> Any:
    """Asks for an entry that will soon be read. It does no harm if there is no such entry."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(context.make_array(values)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, kept in every cache, as data.
        builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.void(values, types.int64), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of a word's lowest one, or 64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), generate


@intrinsic
def copy_bytes(typing: Any, source: Any, target: Any, count: Any) -> Any:
    """Between two arrays that do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        from_, to = (context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 1))
        cgutils.raw_memcpy(builder, to, from_, args[2], 1)
        return context.get_dummy_value()

    return types.void(source, target, types.int64), generate


@intrinsic
def matching_bits(typing: Any, values: Any, first: Any, wanted: Any) -> Any:
    """A bit for each of 64 bytes, set where the byte is the one wanted."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)
        start = builder.gep(context.make_array(values)(context, builder, args[0]).data, [args[1]])
        loaded = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("==", loaded, repeated(builder, args[2], 64)), ir.IntType(64))

    return types.uint64(values, types.int64, types.uint8), generate
